/* Binary dumps: a card's memory, which for an Ultralight may have a header or a signature too. */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/infer.h"
#include "cardfile/sectors.h"

#include <string.h>

/* The footer is text: this line, and then annotations. */
#define FOOTER_START "\n# jmyctl raw dump 1\n"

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
    image_forget(image, size, image->size - size);
    image->size = size;
}

static bool strip_header(const struct cardfile_chips *chips, struct image *image, size_t size,
                         size_t signature_at)
{
    /* A version starts with a zero, and a UID never does. */
    if (image->memory[0] != 0 || !infer_is_ultralight(chips, image, size))
        return false;
    image_set_field(&image->version, image->memory, IMAGE_VERSION_SIZE);
    image_set_field(&image->signature, image->memory + signature_at, IMAGE_SIGNATURE_SIZE);
    keep(image, size, image->size - size);
    return true;
}

/* Amiibo tools leave out the password's two pages, or add the signature. */
static void settle_end(const struct cardfile_chips *chips, struct image *image)
{
    size_t pages = image->size / IMAGE_PAGE;
    size_t before_signature = pages - IMAGE_SIGNATURE_SIZE / IMAGE_PAGE;

    if (chips->tag_by_pages(before_signature) == CARDFILE_TAG_WITH_PASSWORD) {
        image_set_field(&image->signature, image->memory + before_signature * IMAGE_PAGE,
                        IMAGE_SIGNATURE_SIZE);
        keep(image, 0, before_signature * IMAGE_PAGE);
    } else if (chips->tag_by_pages(pages + IMAGE_PASSWORD_PAGES) == CARDFILE_TAG_WITH_PASSWORD) {
        image->size += IMAGE_PASSWORD_PAGES * IMAGE_PAGE;
    }
}

bool raw_settle_pages(const struct cardfile_chips *chips, struct image *image,
                      struct cardfile_error *error)
{
    if (!strip_header(chips, image, RAW_HEADER_SIZE, SIGNATURE_AT) &&
        !strip_header(chips, image, OLD_HEADER_SIZE, OLD_SIGNATURE_AT)) {
        if (!infer_is_ultralight(chips, image, 0))
            return true;
        settle_end(chips, image);
    }
    image->family = IMAGE_ULTRALIGHT;
    return infer_ultralight_size(chips, image, error);
}

size_t cardfile_raw_size(struct cardfile file)
{
    const uint8_t *footer = memmem(file.data, file.size, FOOTER_START, strlen(FOOTER_START));

    return footer != NULL && footer > file.data ? (size_t)(footer - file.data) : file.size;
}

bool raw_read(struct cardfile file, const struct cardfile_chips *chips, struct image *image,
              struct cardfile_error *error)
{
    size_t size = cardfile_raw_size(file);

    if (size > IMAGE_SIZE_MAX)
        return cardfile_fail(error,
                             "a dump of %zu bytes is larger than any card, which has up to %d",
                             size, IMAGE_SIZE_MAX);
    image->size = size;
    image_put(image, 0, file.data, size);
    if (infer_is_classic(chips, image))
        image->family = IMAGE_CLASSIC;
    if (!(image->family == IMAGE_CLASSIC ? infer_whole_classic(image, error)
                                         : raw_settle_pages(chips, image, error)))
        return false;
    /* A bare ISO 15693 tag is most likely our own dump, which has a footer if any is unknown. */
    if (image->family != IMAGE_UNMARKED)
        image->zeros = IMAGE_ZEROS_MAY_BE_UNREAD;
    return cardfile_read_raw_footer(file, image, error);
}

bool cardfile_read_raw_footer(struct cardfile file, struct image *image,
                              struct cardfile_error *error)
{
    size_t size = cardfile_raw_size(file);

    return annotations_read_comments((struct cardfile){file.data + size, file.size - size}, image,
                                     error);
}

bool raw_write(const struct image *image, FILE *out)
{
    for (size_t i = 0; i < image->size; i++)
        fputc(image_byte_or_filler(image, i), out);
    return true;
}

void cardfile_write_raw_footer(const struct image *image, FILE *out)
{
    fputs(FOOTER_START, out);
    annotations_write_comments(image, true, out);
}
