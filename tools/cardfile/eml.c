/* Proxmark's .eml: a raw dump, with a block in hexadecimal on each line. */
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

    return size == IMAGE_PAGE || size > SECTOR_KEY_SIZE * 2 ||
           strspn(line, "0123456789ABCDEFabcdef") > SECTOR_KEY_SIZE * 4;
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

bool eml_read(struct lines *lines, struct image *image)
{
    unsigned block = 0;

    if (!read_uid_comment(lines, image))
        return false;
    for (char *line; (line = lines_next_bare(lines)) != NULL; block++) {
        if (block == 0 && image->family == IMAGE_UNMARKED && hex_count(line) != IMAGE_PAGE)
            image->family = IMAGE_CLASSIC;
        if (!hex_read_block(lines, line, image, block))
            return false;
    }
    if (image->family == IMAGE_CLASSIC && !infer_whole_classic(image, lines->error))
        return false;
    if (image->family == IMAGE_UNMARKED && !raw_settle_pages(image, lines->error))
        return false;
    infer_doubts(image);
    return true;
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

void eml_write(const struct image *image, FILE *out)
{
    size_t size = image_block_size(image);

    if (image->family == IMAGE_ISO15693 && image->uid.size > 0) {
        struct image_field uid = hex_reversed(&image->uid);

        fputs(UID_COMMENT " ", out);
        hex_write(out, uid.bytes, uid.size, "");
        fputc('\n', out);
    }
    if (image->family == IMAGE_ULTRALIGHT &&
        image->size + RAW_HEADER_SIZE <= IMAGE_BLOCKS_MAX * IMAGE_PAGE)
        write_header(image, out);
    for (size_t at = 0; at < image->size; at += size) {
        hex_write_image(out, image, at, size, "", "--");
        fputc('\n', out);
    }
}
