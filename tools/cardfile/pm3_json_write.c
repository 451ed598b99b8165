/* Writing Proxmark's .json. */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/sectors.h"

#include <json.h>
#include <string.h>

/* An object that is being filled. `failed` is shared by all the objects of a file. */
struct builder {
    json_object *object;
    bool *failed;
};

/* Returns `value`, or NULL if memory has run out. */
static json_object *add(struct builder to, const char *name, json_object *value)
{
    if (to.object != NULL && value != NULL && json_object_object_add(to.object, name, value) == 0)
        return value;
    json_object_put(value);
    *to.failed = true;
    return NULL;
}

static struct builder add_object(struct builder to, const char *name)
{
    return (struct builder){add(to, name, json_object_new_object()), to.failed};
}

static void add_hex(struct builder to, const char *name, const uint8_t *bytes, size_t size)
{
    char text[2 * IMAGE_BLOCKS_MAX + 1];

    if (size > 0)
        add(to, name, json_object_new_string(hex_text(bytes, size, text)));
    explicit_bzero(text, sizeof text);
}

static void add_field(struct builder to, const char *name, const struct image_field *field)
{
    add_hex(to, name, field->bytes, field->size);
}

static void add_iso15693(struct builder card, const struct image *image)
{
    unsigned blocks = image_blocks(image);
    uint8_t locks[IMAGE_BLOCKS_MAX];

    for (unsigned block = 0; block < IMAGE_BLOCKS_MAX; block++)
        locks[block] = image->locked[block];
    add_field(card, "uid", &image->uid);
    add_field(card, "dsfid", &image->dsfid);
    add_field(card, "afi", &image->afi);
    add_hex(card, "bytesperpage", &(uint8_t){IMAGE_PAGE}, 1);
    /* The count is one byte. It is better left out than wrong. */
    if (blocks <= UINT8_MAX)
        add_hex(card, "pagescount", &(uint8_t){(uint8_t)blocks}, 1);
    add_field(card, "ic", &image->ic_reference);
    add_hex(card, "locks", locks, blocks);
}

static void add_card(struct builder card, const struct image *image)
{
    if (image->family == IMAGE_ISO15693) {
        add_iso15693(card, image);
        return;
    }
    add_field(card, "UID", &image->uid);
    add_field(card, "ATQA", &image->atqa);
    add_field(card, "SAK", &image->sak);
    add_field(card, "Version", &image->version);
    add_field(card, "Signature", &image->signature);
}

/* Each annotation is an array of the parts of its value. */
static void add_annotation(void *context, const char *name, const char *value)
{
    struct builder *annotations = context;
    json_object *parts = json_object_object_get(annotations->object, name);
    json_object *part = json_object_new_string(value);

    if (parts == NULL)
        parts = add(*annotations, name, json_object_new_array());
    if (parts == NULL || part == NULL || json_object_array_add(parts, part) != 0) {
        json_object_put(part);
        *annotations->failed = true;
    }
}

static void add_blocks(struct builder blocks, const struct image *image)
{
    size_t size = image_block_size(image);
    uint8_t bytes[SECTOR_BLOCK_SIZE];

    for (unsigned block = 0; block < image_blocks(image); block++) {
        char name[sizeof "4294967295"];

        for (size_t i = 0; i < size; i++)
            bytes[i] = image_byte_or_filler(image, block * size + i);
        snprintf(name, sizeof name, "%u", block);
        add_hex(blocks, name, bytes, size);
    }
    explicit_bzero(bytes, sizeof bytes);
}

bool pm3_json_write(const struct image *image, FILE *out)
{
    static const char *const types[] = {
        [IMAGE_CLASSIC] = "mfcard", [IMAGE_ULTRALIGHT] = "mfu", [IMAGE_ISO15693] = "15693 v4"};
    bool failed = false;
    struct builder root = {json_object_new_object(), &failed};

    add(root, "Created", json_object_new_string(PM3_JSON_CREATOR));
    add(root, "FileType", json_object_new_string(types[image->family]));

    struct builder annotations = add_object(root, PM3_JSON_CREATOR);
    annotations_write(image, false, add_annotation, &annotations);
    add_card(add_object(root, "Card"), image);
    add_blocks(add_object(root, "blocks"), image);

    const char *text = failed ? NULL
                              : json_object_to_json_string_ext(
                                    root.object, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED);
    if (text != NULL)
        fprintf(out, "%s\n", text);
    json_object_put(root.object);
    return text != NULL;
}
