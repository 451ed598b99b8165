#include "cardfile/tags.h"

enum {
    VERSION_TYPE_AT = 2,
    VERSION_SUBTYPE_AT = 3,
    VERSION_MAJOR_AT = 4,
    VERSION_STORAGE_AT = 6,
    ULTRALIGHT_C_PAGES = 44,
};

const struct tag_model tag_models[] = {
    {"ultralight", 16, 16, 0, 0, 0, 0x00, 0x06},
    {"ultralight-ev1-48", 20, 16, 0, 3, 1, 0x0B, 0x06},
    {"ntag210", 20, 16, 0, 4, 1, 0x0B, 0x06},
    {"ultralight-ev1-128", 41, 36, 2, 3, 1, 0x0E, 0x10},
    {"ntag212", 41, 36, 2, 4, 1, 0x0E, 0x10},
    {"ntag203", 42, 40, 4, 0, 0, 0x00, 0x12},
    {"ultralight-c", ULTRALIGHT_C_PAGES, 40, 4, 0, 0, 0x00, 0x12},
    {"ntag213", 45, 40, 2, 4, 2, 0x0F, 0x12},
    {"ntag215", 135, 130, 16, 4, 2, 0x11, 0x3E},
    {"ntag216", 231, 226, 16, 4, 2, 0x13, 0x6D},
    {0},
};

const struct tag_model *tag_by_version(const uint8_t version[IMAGE_VERSION_SIZE])
{
    const struct tag_model *found = NULL;

    /* Other chips, such as NTAG I2C and Ultralight AES, use the same codes for other sizes. */
    if (version[VERSION_SUBTYPE_AT] > 2 || version[VERSION_MAJOR_AT] != 1)
        return NULL;
    for (const struct tag_model *model = tag_models; model->name != NULL; model++) {
        if (model->storage != 0 && model->storage == version[VERSION_STORAGE_AT] &&
            (found == NULL || model->type == version[VERSION_TYPE_AT]))
            found = model;
    }
    return found;
}

const struct tag_model *tag_by_pages(size_t pages)
{
    if (pages == ULTRALIGHT_C_PAGES + TAG_C_KEY_PAGES)
        pages = ULTRALIGHT_C_PAGES;
    for (const struct tag_model *model = tag_models; model->name != NULL; model++) {
        if (model->pages == pages)
            return model;
    }
    return NULL;
}

const struct tag_model *tag_of_image(const struct image *image)
{
    return image->version.size > 0 ? tag_by_version(image->version.bytes)
                                   : tag_by_pages(image->size / IMAGE_PAGE);
}

bool tag_is_ultralight_c(const struct tag_model *model)
{
    return model->pages == ULTRALIGHT_C_PAGES;
}

struct image_field tag_version(const struct tag_model *model)
{
    if (model->storage == 0)
        return (struct image_field){0};
    return (struct image_field){
        IMAGE_VERSION_SIZE,
        {0x00, 0x04, model->type, model->subtype, 0x01, 0x00, model->storage, 0x03}};
}
