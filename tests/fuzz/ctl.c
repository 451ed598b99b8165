/* jmyctl's parsers. */
#include "fuzz.h"
#include "ifd/service.h"
#include "jmyctl/parse/dumps.h"
#include "jmyctl/parse/id_text.h"
#include "jmyctl/parse/keys.h"
#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/parse/text.h"
#include "module/commands.h"

static void require_harmless(struct span text)
{
    char *printed = NULL;
    size_t length = 0;
    FILE *stream = open_memstream(&printed, &length);

    require(stream != NULL);
    text_print(stream, text);
    fclose(stream);
    for (size_t i = 0; i < length; i++)
        require((uint8_t)printed[i] >= ' ' && printed[i] != 0x7F);
    free(printed);
}

static void id_text(const uint8_t *data, size_t size)
{
    json_object *fields = json_object_new_object();
    struct problem problem;

    require(fields != NULL);
    if (id_text_decode((struct span){data, size}, fields, &problem) == JMY_OK) {
        require(size == ID_TEXT_SIZE && json_object_object_get(fields, "kind") != NULL);
        require_harmless(text_span(json_object_to_json_string(fields)));
    }
    json_object_put(fields);
    require_harmless((struct span){data, size});
}

static void key_file(const uint8_t *data, size_t size)
{
    struct keys keys = {0};
    struct problem problem = {""};

    require(keys_add_file(&keys, (struct span){data, size}, &problem) == JMY_OK ||
            problem.text[0] != '\0');
    require(keys.count <= size / SECTOR_KEY_SIZE);
    keys_free(&keys);
}

/* What is written and read again may know less, but nothing else and nothing more. */
static void require_round_trip(const struct image *image, enum cardfile_format format)
{
    static uint8_t text[CARDFILE_WRITTEN_MAX];
    static struct image again;
    struct cardfile_error error;
    FILE *out = fmemopen(text, sizeof text, "w");

    require(out != NULL);
    require(cardfile_write(image, format, out));

    long length = ftell(out);
    require(!ferror(out) && fclose(out) == 0 && length > 0 && (size_t)length < sizeof text);
    require(dump_read((struct cardfile){text, (size_t)length}, &again, &error));
    require(again.family == image->family);
    for (size_t i = 0; i < again.size; i++) {
        require(!image_knows(&again, i, 1) ||
                (image_knows(image, i, 1) && again.memory[i] == image->memory[i]));
    }
}

static void dump_file(const uint8_t *data, size_t size)
{
    static struct image image;
    struct cardfile_error error = {0};

    if (!dump_read((struct cardfile){data, size}, &image, &error)) {
        require(error.text[0] != '\0');
        for (const char *letter = error.text; *letter != '\0'; letter++)
            require(*letter >= ' ' && *letter <= '~');
        return;
    }
    require(image.size > 0 && image.size <= IMAGE_SIZE_MAX);
    for (size_t i = 0; i < IMAGE_SIZE_MAX; i++)
        require(image_knows(&image, i, 1) ? i < image.size : image.memory[i] == 0);
    if (image.family == IMAGE_UNMARKED)
        return;
    require(image_blocks(&image) <= IMAGE_BLOCKS_MAX);
    require_round_trip(&image, CARDFILE_JSON);
    require_round_trip(&image, CARDFILE_NFC);
    if (image.family == IMAGE_ISO15693 && image.uid.size > 0)
        require_round_trip(&image, CARDFILE_EML);
    if (image.family == IMAGE_CLASSIC) {
        require_round_trip(&image, CARDFILE_EML);
        require_round_trip(&image, CARDFILE_MCT);
    }
}

static void pcscd_files(const uint8_t *data, size_t size)
{
    static struct usb_ids ids;
    struct span rest = {data, size};
    struct conf_entry entry;

    for (size_t before = size; conf_next_entry(&rest, &entry); before = rest.length) {
        require(rest.length < before);
        require_harmless(entry.device);
    }
    ids.count = 0;
    require(!plist_read_ids((struct span){data, size}, &ids) || ids.count <= USB_IDS_MAX);
}

static void service_reply(const uint8_t *data, size_t size)
{
    struct message reply;

    if (!message_take(&reply, (struct span){data, size}))
        return;

    struct module_facts facts = service_read_facts(&reply);
    require(jmy_strerror(service_read_status(&reply)) != NULL);
    require(link_kind_name(facts.link) != NULL && codec_for(facts.framing) != NULL);
    require(strlen(facts.path) < sizeof facts.path && facts.sams <= SAMS_MAX);
    require(strlen(facts.info.name) < sizeof facts.info.name);
    require(facts.info.raw_length <= sizeof facts.info.raw);
}

const struct fuzz_target fuzz_targets[] = {
    {"id-text", id_text},         {"key-file", key_file},           {"dump-file", dump_file},
    {"pcscd-files", pcscd_files}, {"service-reply", service_reply}, {NULL, NULL},
};
