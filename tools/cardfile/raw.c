/* Binary dumps: a card's memory, which for an Ultralight may have a header or a signature too. */
#include "cardfile/formats.h"
#include "cardfile/infer.h"
#include "cardfile/sectors.h"
#include "cardfile/tags.h"

#include <string.h>

/* Proxmark's header starts with the version. The older one had no last page, and no counters. */
enum {
    OLD_HEADER_SIZE = 48,
    OLD_SIGNATURE_AT = 16,
    LAST_PAGE_AT = 11,
    SIGNATURE_AT = 12,
};

void raw_make_header(const struct image *image, uint8_t header[RAW_HEADER_SIZE])
{
    memset(header, 0, RAW_HEADER_SIZE);
    memcpy(header, image->version.bytes, image->version.size);
    header[LAST_PAGE_AT] = (uint8_t)(image_blocks(image) - 1);
    memcpy(header + SIGNATURE_AT, image->signature.bytes, image->signature.size);
}

static void keep(struct image *image, size_t offset, size_t size)
{
    memmove(image->memory, image->memory + offset, size);
    memmove(image->certainty, image->certainty + offset, size);
    memset(image->memory + size, 0, image->size - size);
    memset(image->certainty + size, IMAGE_UNKNOWN, image->size - size);
    image->size = size;
}

static bool strip_header(struct image *image, size_t size, size_t signature_at)
{
    /* A version starts with a zero, and a UID never does. */
    if (image->memory[0] != 0 || !infer_is_ultralight(image, size))
        return false;
    image_set_field(&image->version, image->memory, IMAGE_VERSION_SIZE);
    image_set_field(&image->signature, image->memory + signature_at, IMAGE_SIGNATURE_SIZE);
    keep(image, size, image->size - size);
    return true;
}

/* Amiibo tools leave out the password's two pages, or add the signature. */
static void settle_end(struct image *image)
{
    for (const struct tag_model *model = tag_models; model->name != NULL; model++) {
        size_t size = (size_t)model->pages * IMAGE_PAGE;

        if (model->storage != 0 && image->size == size + IMAGE_SIGNATURE_SIZE) {
            image_set_field(&image->signature, image->memory + size, IMAGE_SIGNATURE_SIZE);
            keep(image, 0, size);
        } else if (model->storage != 0 && image->size == size - TAG_PASSWORD_PAGE * IMAGE_PAGE) {
            image->size = size;
        }
    }
}

bool raw_settle_pages(struct image *image, struct cardfile_error *error)
{
    if (!strip_header(image, RAW_HEADER_SIZE, SIGNATURE_AT) &&
        !strip_header(image, OLD_HEADER_SIZE, OLD_SIGNATURE_AT)) {
        if (!infer_is_ultralight(image, 0))
            return true;
        settle_end(image);
    }
    image->family = IMAGE_ULTRALIGHT;
    return infer_ultralight_size(image, error);
}

bool raw_read(struct cardfile file, struct image *image, struct cardfile_error *error)
{
    if (file.size > IMAGE_SIZE_MAX)
        return cardfile_fail(error,
                             "a dump of %zu bytes is larger than any card, which has up to %d",
                             file.size, IMAGE_SIZE_MAX);
    image->size = file.size;
    image_put(image, 0, file.data, file.size);
    if (infer_is_classic(image))
        image->family = IMAGE_CLASSIC;
    if (!(image->family == IMAGE_CLASSIC ? infer_whole_classic(image, error)
                                         : raw_settle_pages(image, error)))
        return false;
    infer_doubts(image);
    return true;
}

void raw_write(const struct image *image, FILE *out)
{
    for (size_t i = 0; i < image->size; i++) {
        size_t in_block = i % SECTOR_BLOCK_SIZE;
        unsigned block = (unsigned)(i / SECTOR_BLOCK_SIZE);
        bool access = image->family == IMAGE_CLASSIC && sector_of_block(block).trailer == block &&
                      in_block >= SECTOR_ACCESS_AT && in_block < SECTOR_KEY_B_AT;

        /* Access bits of zero would shut a sector for good, if another tool wrote them. */
        if (image_knows(image, i, 1))
            fputc(image->memory[i], out);
        else
            fputc(access ? sector_factory_access[in_block - SECTOR_ACCESS_AT] : 0, out);
    }
}
