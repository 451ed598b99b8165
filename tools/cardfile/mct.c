/* MifareClassicTool's text: "+Sector: N", then its blocks, with dashes for what is not known. */
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/infer.h"
#include "cardfile/sectors.h"

#include <string.h>

bool mct_claims(char *line)
{
    /* Text that the app shares or shows has no plus signs. */
    return lines_after(line + strspn(line, "+ "), "Sector") != NULL;
}

static bool read_sector(struct lines *lines, char *heading, struct image *image)
{
    char *number = lines_after(heading + strspn(heading, "+ "), "Sector");
    unsigned value = 0;

    if (number == NULL || !lines_number(number + strspn(number, " :"), 10, SECTORS_MAX - 1, &value))
        return lines_fail(lines, "expected +Sector: and a number from 0 to %d", SECTORS_MAX - 1);

    struct sector sector = sector_numbered(value);
    for (unsigned block = sector.first; block <= sector.trailer; block++) {
        char *line = lines_next_bare(lines);

        /* As in "*No keys found or dead sector". */
        if (line != NULL && block == sector.first && (*line == '*' || lines_after(line, "No keys")))
            break;
        if (line == NULL || mct_claims(line))
            return lines_fail(lines, "sector %u ends after %u of its %u blocks", sector.number,
                              block - sector.first, sector.trailer + 1 - sector.first);
        if (!hex_read_block(lines, line, image, block))
            return false;
    }

    size_t end = ((size_t)sector.trailer + 1) * SECTOR_BLOCK_SIZE;
    image->size = image->size > end ? image->size : end;
    return true;
}

bool mct_read(struct lines *lines, const struct cardfile_chips *chips, struct image *image)
{
    (void)chips;
    image->family = IMAGE_CLASSIC;
    for (char *line; (line = lines_next_bare(lines)) != NULL;) {
        if (!read_sector(lines, line, image))
            return false;
    }
    infer_partial_classic(image);
    return true;
}

bool mct_write(const struct image *image, FILE *out)
{
    for (unsigned block = 0; block < image_blocks(image); block++) {
        struct sector sector = sector_of_block(block);

        if (block == sector.first)
            fprintf(out, "+Sector: %u\n", sector.number);
        hex_write_image(out, image, (size_t)block * SECTOR_BLOCK_SIZE, SECTOR_BLOCK_SIZE, "", "--");
        fputc('\n', out);
    }
    return true;
}
