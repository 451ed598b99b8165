/* Reading Proxmark's .json: the card's identity under "Card", and its memory under "blocks". */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/infer.h"

#include <errno.h>
#include <json.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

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
    size_t max_size = IMAGE_BLOCKS_MAX * IMAGE_PAGE;
    unsigned block = 0;

    if (blocks == NULL && image->family == IMAGE_ISO15693) {
        /* The oldest form has all the bytes in one string. */
        size_t size = hex_read_image(text_member(root, "raw"), image, 0, max_size);

        image->size = size <= max_size && size % IMAGE_PAGE == 0 ? size : 0;
    } else if (blocks != NULL) {
        json_object_object_foreach (blocks, key, value) {
            if (!lines_number(key, 10, IMAGE_BLOCKS_MAX - 1, &block))
                return lines_fail(lines, "a block's name is not a number from 0 to %d",
                                  IMAGE_BLOCKS_MAX - 1);
            if (!hex_read_block(lines, text_of(value), image, block))
                return false;
        }
    }
    return image->size > 0 || lines_fail(lines, "the file has no \"blocks\"");
}

static bool read_annotation(struct lines *lines, const char *name, json_object *value,
                            struct image *image)
{
    if (*text_of(value) == '\0')
        return lines_fail(lines, "each member of \"" PM3_JSON_CREATOR
                                 "\" must be text, or an array of it");

    char *text = strdup(text_of(value));
    bool good = text != NULL ? annotation_read(lines, name, lines_trim(text), image)
                             : cardfile_out_of_memory(lines->error);
    free(text);
    return good;
}

static bool read_annotations(struct lines *lines, json_object *root, struct image *image)
{
    json_object *annotations = member(root, PM3_JSON_CREATOR, json_type_object);

    if (annotations == NULL)
        return true;
    json_object_object_foreach (annotations, name, value) {
        bool is_array = json_object_is_type(value, json_type_array);

        for (size_t i = 0; i < (is_array ? json_object_array_length(value) : 1); i++) {
            if (!read_annotation(lines, name,
                                 is_array ? json_object_array_get_idx(value, i) : value, image))
                return false;
        }
    }
    return true;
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

static bool read_ultralight(struct lines *lines, const struct cardfile_chips *chips,
                            json_object *card, struct image *image)
{
    const char *signature = text_member(card, "Signature");

    /* Later chips have longer ones, which are of no use here. */
    if (hex_read(signature, image->signature.bytes, IMAGE_SIGNATURE_SIZE) == IMAGE_SIGNATURE_SIZE)
        image->signature.size = IMAGE_SIGNATURE_SIZE;
    return read_field(lines, card, "Version", IMAGE_VERSION_SIZE, &image->version) &&
           infer_ultralight_size(chips, image, lines->error);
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

static bool read_card(struct lines *lines, const struct cardfile_chips *chips, json_object *root,
                      struct image *image)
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
    if (strcasecmp(text_member(root, "Created"), PM3_JSON_CREATOR) != 0)
        image->zeros = IMAGE_ZEROS_MAY_BE_UNREAD;
    if (!read_blocks(lines, root, image) || !read_annotations(lines, root, image) ||
        (*uid != '\0' && !hex_read_uid(lines, uid, false, image)))
        return false;
    if (image->family == IMAGE_ISO15693)
        return read_iso15693(lines, card, image);
    return image->family == IMAGE_CLASSIC ? read_classic(lines, root, image)
                                          : read_ultralight(lines, chips, card, image);
}

bool pm3_json_read(struct lines *lines, const struct cardfile_chips *chips, struct image *image)
{
    json_tokener *tokener = json_tokener_new();

    if (tokener == NULL)
        return cardfile_out_of_memory(lines->error);
    errno = 0;

    json_object *root = json_tokener_parse_ex(tokener, lines->text, (int)strlen(lines->text) + 1);
    /*
     * json-c has no error for this. It reports success, with what it has parsed so far or nothing.
     */
    bool out_of_memory = errno == ENOMEM;
    /* After a comment with no line end, json-c counts the NUL as parsed. */
    size_t end = strnlen(lines->text, json_tokener_get_parse_end(tokener));
    bool done = false;

    if (root != NULL && lines->text[end + strspn(lines->text + end, " \r\n")] == '\0') {
        done = read_card(lines, chips, root, image);
    } else if (out_of_memory) {
        cardfile_out_of_memory(lines->error);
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
