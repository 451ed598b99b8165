/* Proxmark's .eml: a raw dump, with a block in hexadecimal on each line. */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/infer.h"
#include "cardfile/sectors.h"

#include <string.h>

/* Such a tag's UID is not in its memory, so it goes in a comment. */
#define UID_COMMENT "# ISO 15693 UID:"

/* A line with a digit amiss is claimed too, so that the error names it. */
bool eml_claims(char *line)
{
    size_t size = hex_count(line);

    return size == IMAGE_PAGE || (size > SECTOR_KEY_SIZE * 2 && size != HEX_WRONG) ||
           strspn(line, HEX_DIGITS) > SECTOR_KEY_SIZE * 4;
}

static bool read_uid_comment(struct lines *lines, struct image *image)
{
    char *uid = lines_after(lines->rest + strspn(lines->rest, " \r\n"), UID_COMMENT);

    if (uid == NULL)
        return true;
    image->family = IMAGE_ISO15693;
    lines_next(lines);
    return hex_read_uid(lines, uid, true, image);
}

bool eml_read(struct lines *lines, const struct cardfile_chips *chips, struct image *image)
{
    unsigned block = 0;

    if (!read_uid_comment(lines, image))
        return false;
    /* Only our own files have that comment. */
    if (image->family != IMAGE_ISO15693)
        image->zeros = IMAGE_ZEROS_MAY_BE_UNREAD;
    for (char *line; (line = lines_next_bare(lines)) != NULL; block++) {
        if (block == 0 && image->family == IMAGE_UNMARKED && hex_count(line) != IMAGE_PAGE)
            image->family = IMAGE_CLASSIC;
        if (!hex_read_block(lines, line, image, block))
            return false;
    }
    if (image->family == IMAGE_CLASSIC && !infer_whole_classic(image, lines->error))
        return false;
    if (image->family == IMAGE_UNMARKED && !raw_settle_pages(chips, image, lines->error))
        return false;
    return annotations_read_comments(lines->file, image, lines->error);
}

static void write_header(const struct image *image, FILE *out)
{
    uint8_t header[RAW_HEADER_SIZE];

    raw_make_header(image, header);
    for (size_t at = 0; at < sizeof header; at += IMAGE_PAGE) {
        hex_write(out, header + at, IMAGE_PAGE, "");
        fputc('\n', out);
    }
}

/*
 * Not every program that reads a Classic's .eml takes comments, so it has none that it can spare.
 */
static bool needs_annotations(const struct image *image)
{
    if (image->family != IMAGE_CLASSIC || image->size_guessed ||
        !image_knows(image, 0, image->size))
        return true;
    /* A key of zeros would be taken for one that was not found. */
    for (unsigned i = 0; i < sector_count(image); i++) {
        struct sector sector = sector_numbered(i);

        if (image_is_filled(image, sector_key_at(sector, SECTOR_KEY_A), SECTOR_KEY_SIZE, 0) ||
            image_is_filled(image, sector_key_at(sector, SECTOR_KEY_B), SECTOR_KEY_SIZE, 0))
            return true;
    }
    return false;
}

bool eml_write(const struct image *image, FILE *out)
{
    size_t size = image_block_size(image);

    if (image->family == IMAGE_ISO15693 && image->uid.size > 0) {
        struct image_field uid = hex_reversed(&image->uid);

        fputs(UID_COMMENT " ", out);
        hex_write(out, uid.bytes, uid.size, "");
        fputc('\n', out);
    }
    if (needs_annotations(image))
        annotations_write_comments(image, true, out);
    if (image->family == IMAGE_ULTRALIGHT &&
        image->size + RAW_HEADER_SIZE <= IMAGE_BLOCKS_MAX * IMAGE_PAGE)
        write_header(image, out);
    for (size_t at = 0; at < image->size; at += size) {
        hex_write_image(out, image, at, size, "", NULL);
        fputc('\n', out);
    }
    return true;
}
