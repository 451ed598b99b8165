/* Proxmark's .json: the card's identity under "Card", and its memory under "blocks". */
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/infer.h"

#include <json.h>
#include <string.h>
#include <strings.h>

/* In a file of ours, zeros are zeros. */
#define CREATOR "jmyctl"

bool pm3_json_claims(char *line)
{
    return *line == '{' && strchr("\"}", line[1 + strspn(line + 1, " ")]) != NULL;
}

/* Proxmark's own spelling varies from one kind of card to the next. */
static json_object *member(json_object *object, const char *name, json_type type)
{
    if (!json_object_is_type(object, json_type_object))
        return NULL;
    json_object_object_foreach (object, key, value) {
        if (strcasecmp(key, name) == 0 && json_object_is_type(value, type))
            return value;
    }
    return NULL;
}

/* Empty if there is none, or if an escape has made it anything but printable ASCII. */
static const char *text_of(json_object *value)
{
    if (!json_object_is_type(value, json_type_string))
        return "";

    const char *text = json_object_get_string(value);
    for (int i = 0; i < json_object_get_string_len(value); i++) {
        if (text[i] < ' ' || text[i] > '~')
            return "";
    }
    return text + strspn(text, " ");
}

static const char *text_member(json_object *object, const char *name)
{
    return text_of(member(object, name, json_type_string));
}

static bool read_field(struct lines *lines, json_object *card, const char *name, size_t size,
                       struct image_field *field)
{
    const char *text = text_member(card, name);

    return *text == '\0' || hex_read_field(lines, name, text, size, field);
}

static bool read_blocks(struct lines *lines, json_object *root, struct image *image)
{
    json_object *blocks = member(root, "blocks", json_type_object);
    size_t most = IMAGE_BLOCKS_MAX * IMAGE_PAGE;
    unsigned block = 0;

    if (blocks == NULL && image->family == IMAGE_ISO15693) {
        /* The oldest form has all the bytes in one string. */
        size_t size = hex_read_image(text_member(root, "raw"), image, 0, most);

        image->size = size <= most && size % IMAGE_PAGE == 0 ? size : 0;
    } else if (blocks != NULL) {
        json_object_object_foreach (blocks, key, value) {
            if (!lines_number(key, IMAGE_BLOCKS_MAX - 1, &block))
                return lines_fail(lines, "a block's name is not a number from 0 to %d",
                                  IMAGE_BLOCKS_MAX - 1);
            if (!hex_read_block(lines, text_of(value), image, block))
                return false;
        }
    }
    return image->size > 0 || lines_fail(lines, "the file has no \"blocks\"");
}

static bool read_classic(struct lines *lines, json_object *root, struct image *image)
{
    json_object *card = member(root, "Card", json_type_object);
    size_t uid_size = infer_classic_uid_size(image);

    /* Older versions cut these from block 0 as if every UID had 4 bytes. */
    if (uid_size > image->uid.size && memcmp(image->uid.bytes, image->memory, image->uid.size) == 0)
        image->uid.size = 0;
    else if (!read_field(lines, card, "ATQA", 2, &image->atqa) ||
             !read_field(lines, card, "SAK", 1, &image->sak))
        return false;
    /* MifareClassicTool's export leaves out the sectors that it did not read. */
    if (json_object_object_length(member(root, "blocks", json_type_object)) !=
            (int)image_blocks(image) ||
        strcasecmp(text_member(root, "Created"), "MifareClassicTool") == 0) {
        infer_partial_classic(image);
        return true;
    }
    return infer_whole_classic(image, lines->error);
}

static bool read_ultralight(struct lines *lines, json_object *card, struct image *image)
{
    const char *signature = text_member(card, "Signature");

    /* Later chips have longer ones, which are of no use here. */
    if (hex_read(signature, image->signature.bytes, IMAGE_SIGNATURE_SIZE) == IMAGE_SIGNATURE_SIZE)
        image->signature.size = IMAGE_SIGNATURE_SIZE;
    return read_field(lines, card, "Version", IMAGE_VERSION_SIZE, &image->version) &&
           infer_ultralight_size(image, lines->error);
}

static bool read_iso15693(struct lines *lines, json_object *card, struct image *image)
{
    uint8_t locks[IMAGE_BLOCKS_MAX] = {0};
    const char *text = text_member(card, "locks");

    if (*text != '\0' && hex_read(text, locks, sizeof locks) != image_blocks(image))
        return lines_fail(lines, "\"locks\" is not one byte for each block");
    for (unsigned block = 0; block < image_blocks(image); block++)
        image->locked[block] = (locks[block] & 1) != 0;
    return read_field(lines, card, "afi", 1, &image->afi) &&
           read_field(lines, card, "dsfid", 1, &image->dsfid) &&
           read_field(lines, card, "ic", 1, &image->ic_reference);
}

static bool read_card(struct lines *lines, json_object *root, struct image *image)
{
    json_object *card = member(root, "Card", json_type_object);
    const char *type = text_member(root, "FileType");
    const char *uid = text_member(card, "UID");

    if (strncasecmp(type, "mfc", strlen("mfc")) == 0)
        image->family = IMAGE_CLASSIC;
    else if (strncasecmp(type, "mfu", strlen("mfu")) == 0)
        image->family = IMAGE_ULTRALIGHT;
    else if (strncmp(type, "15693", strlen("15693")) == 0)
        image->family = IMAGE_ISO15693;
    else
        return lines_fail(lines, "its \"FileType\" is \"%.20s\", and not mfcard, mfc, mfu or 15693",
                          type);
    if (!read_blocks(lines, root, image) ||
        (*uid != '\0' && !hex_read_uid(lines, uid, false, image)))
        return false;
    if (image->family == IMAGE_ISO15693)
        return read_iso15693(lines, card, image);
    if (!(image->family == IMAGE_CLASSIC ? read_classic(lines, root, image)
                                         : read_ultralight(lines, card, image)))
        return false;
    if (strcmp(text_member(root, "Created"), CREATOR) != 0)
        infer_doubts(image);
    return true;
}

bool pm3_json_read(struct lines *lines, struct image *image)
{
    json_tokener *tokener = json_tokener_new();

    if (tokener == NULL)
        return lines_fail(lines, "out of memory");

    json_object *root = json_tokener_parse_ex(tokener, lines->text, (int)strlen(lines->text) + 1);
    /* After a comment with no line end, json-c counts the NUL as parsed. */
    size_t end = strnlen(lines->text, json_tokener_get_parse_end(tokener));
    bool done = false;

    if (root != NULL && lines->text[end + strspn(lines->text + end, " \r\n")] == '\0') {
        done = read_card(lines, root, image);
    } else {
        lines->number = 1;
        for (size_t i = 0; i < end; i++)
            lines->number += lines->text[i] == '\n';
        lines_fail(lines, "this is not valid JSON: %s",
                   root != NULL ? "there is more after its end"
                                : json_tokener_error_desc(json_tokener_get_error(tokener)));
    }
    json_object_put(root);
    json_tokener_free(tokener);
    return done;
}

/* Writes the members of an object, with a comma between them. */
struct members {
    FILE *out;
    unsigned count;
};

static void start_member(struct members *members, const char *name)
{
    fprintf(members->out, "%s\n    \"%s\": \"", members->count++ > 0 ? "," : "", name);
}

static void write_bytes(struct members *members, const char *name, const uint8_t *bytes,
                        size_t size)
{
    if (size == 0)
        return;
    start_member(members, name);
    hex_write(members->out, bytes, size, "");
    fputc('"', members->out);
}

static void write_field(struct members *members, const char *name, const struct image_field *field)
{
    write_bytes(members, name, field->bytes, field->size);
}

static void write_iso15693(struct members *card, const struct image *image)
{
    uint8_t locks[IMAGE_BLOCKS_MAX];
    const uint8_t sizes[] = {IMAGE_PAGE, (uint8_t)image_blocks(image)};

    for (unsigned block = 0; block < IMAGE_BLOCKS_MAX; block++)
        locks[block] = image->locked[block];
    write_field(card, "uid", &image->uid);
    write_field(card, "dsfid", &image->dsfid);
    write_field(card, "afi", &image->afi);
    write_bytes(card, "bytesperpage", &sizes[0], 1);
    write_bytes(card, "pagescount", &sizes[1], 1);
    write_field(card, "ic", &image->ic_reference);
    write_bytes(card, "locks", locks, image_blocks(image));
}

void pm3_json_write(const struct image *image, FILE *out)
{
    static const char *const types[] = {
        [IMAGE_CLASSIC] = "mfcard", [IMAGE_ULTRALIGHT] = "mfu", [IMAGE_ISO15693] = "15693 v4"};
    struct members card = {out, 0};
    struct members blocks = {out, 0};
    size_t size = image_block_size(image);

    fprintf(out, "{\n  \"Created\": \"" CREATOR "\",\n  \"FileType\": \"%s\",\n  \"Card\": {",
            types[image->family]);
    if (image->family == IMAGE_ISO15693) {
        write_iso15693(&card, image);
    } else {
        write_field(&card, "UID", &image->uid);
        write_field(&card, "ATQA", &image->atqa);
        write_field(&card, "SAK", &image->sak);
        write_field(&card, "Version", &image->version);
        write_field(&card, "Signature", &image->signature);
    }
    fputs("\n  },\n  \"blocks\": {", out);
    for (unsigned block = 0; block < image_blocks(image); block++) {
        char name[sizeof "4294967295"];

        snprintf(name, sizeof name, "%u", block);
        start_member(&blocks, name);
        hex_write_image(out, image, block * size, size, "", "--");
        fputc('"', out);
    }
    fputs("\n  }\n}\n", out);
}
