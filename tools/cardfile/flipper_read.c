/* Reading Flipper Zero's .nfc, versions 2 to 4: lines of "Name: value". */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/infer.h"
#include "cardfile/sectors.h"

#include <limits.h>
#include <string.h>
#include <strings.h>

enum {
    VERSION_FIRST = 2,
    VERSION_LAST = 4,
    SAK_PLUS_2K = 0x08,
    SAK_CLASSIC_2K = 0x19,
};

struct flipper {
    struct lines *lines;
    struct image *image;
    unsigned version, data_version;
    unsigned blocks;      /* that the file says the card has */
    unsigned block_lines; /* that it has */
    unsigned pages_read;
    bool is_plain_iso15693; /* its device type is none of the chips that Flipper knows better */
};

bool flipper_claims(char *line)
{
    return lines_after(line, "Filetype") != NULL;
}

static bool is(const char *name, const char *wanted)
{
    return strcasecmp(name, wanted) == 0;
}

static bool read_number(struct flipper *file, const char *name, const char *value, unsigned max,
                        unsigned *number)
{
    return lines_number(value, 10, max, number) ||
           lines_fail(file->lines, "%.30s is not a number from 0 to %u", name, max);
}

static bool read_block(struct flipper *file, const char *number, const char *value)
{
    unsigned block = 0;

    file->block_lines++;
    return read_number(file, "the block", number, IMAGE_BLOCKS_MAX - 1, &block) &&
           hex_read_block(file->lines, value, file->image, block);
}

static bool read_device_type(struct flipper *file, char *type)
{
    if (file->image->family != IMAGE_UNMARKED)
        return lines_fail(file->lines, "a second card starts here");
    file->is_plain_iso15693 = is(type, "ISO15693-3");
    if (is(type, "Mifare Classic"))
        file->image->family = IMAGE_CLASSIC;
    else if (lines_after(type, "NTAG") || lines_after(type, "Mifare Ultralight"))
        file->image->family = IMAGE_ULTRALIGHT;
    else if (lines_after(type, "ISO15693") || lines_after(type, "SLIX"))
        file->image->family = IMAGE_ISO15693;
    else
        return lines_fail(file->lines,
                          "a device of type %.30s is no Classic, Ultralight, NTAG or ISO 15693 tag",
                          type);
    return true;
}

static bool read_classic_line(struct flipper *file, char *name, char *value)
{
    static const struct {
        const char *name;
        unsigned size;
    } types[] = {
        {"MINI", SECTORS_MINI}, {"1K", SECTORS_1K}, {"2K", SECTORS_2K}, {"4K", SECTORS_4K}};
    struct image *image = file->image;

    if (lines_after(name, "Block "))
        return read_block(file, lines_after(name, "Block "), value);
    if (is(name, "ATQA"))
        return hex_read_field(file->lines, "ATQA", value, 2, &image->atqa);
    if (is(name, "SAK"))
        return hex_read_field(file->lines, "SAK", value, 1, &image->sak);
    if (!is(name, "Mifare Classic type"))
        return true;
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        if (strcasestr(value, types[i].name) != NULL)
            file->blocks = types[i].size / SECTOR_BLOCK_SIZE;
    }
    return file->blocks > 0 || lines_fail(file->lines, "the type is not MINI, 1K, 2K or 4K");
}

static bool read_ultralight_line(struct flipper *file, char *name, char *value)
{
    struct image *image = file->image;

    if (lines_after(name, "Page "))
        return read_block(file, lines_after(name, "Page "), value);
    if (is(name, "Pages total"))
        return read_number(file, name, value, IMAGE_BLOCKS_MAX, &file->blocks);
    if (is(name, "Pages read"))
        return read_number(file, name, value, IMAGE_BLOCKS_MAX, &file->pages_read);
    if (is(name, "Mifare version"))
        return hex_read_field(file->lines, "the version", value, IMAGE_VERSION_SIZE,
                              &image->version);
    if (is(name, "Signature") &&
        hex_read(value, image->signature.bytes, IMAGE_SIGNATURE_SIZE) == IMAGE_SIGNATURE_SIZE)
        image->signature.size = IMAGE_SIGNATURE_SIZE;
    return true;
}

/* Before version 4, one more byte came first, for the locks of the DSFID and the AFI. */
static bool read_locks(struct flipper *file, const char *value)
{
    uint8_t status[IMAGE_BLOCKS_MAX + 1];
    size_t count = hex_read(value, status, sizeof status);

    if (count != file->blocks && count != file->blocks + 1)
        return lines_fail(file->lines, "the security status is not one byte for each block");
    for (size_t block = 0; block < file->blocks; block++)
        file->image->locked[block] = (status[block + count - file->blocks] & 1) != 0;
    return true;
}

static bool read_iso15693_line(struct flipper *file, char *name, char *value)
{
    struct image *image = file->image;
    size_t size = (size_t)file->blocks * IMAGE_PAGE;
    uint8_t block_size = 0;

    if (is(name, "DSFID"))
        return hex_read_field(file->lines, "DSFID", value, 1, &image->dsfid);
    if (is(name, "AFI"))
        return hex_read_field(file->lines, "AFI", value, 1, &image->afi);
    if (is(name, "IC Reference"))
        return hex_read_field(file->lines, "the IC reference", value, 1, &image->ic_reference);
    if (is(name, "Block Count"))
        return read_number(file, name, value, IMAGE_BLOCKS_MAX, &file->blocks);
    if (is(name, "Security Status"))
        return read_locks(file, value);
    if (is(name, "Block Size") &&
        (hex_read(value, &block_size, 1) != 1 || block_size != IMAGE_PAGE))
        return lines_fail(file->lines, "only blocks of %d bytes are supported", IMAGE_PAGE);
    if (!is(name, "Data Content"))
        return true;
    image->size = size;
    file->block_lines = file->blocks;
    return hex_read_image(value, image, 0, size) == size ||
           lines_fail(file->lines, "the data is not %zu bytes in hex digits", size);
}

static bool read_line(struct flipper *file, char *line)
{
    char *colon = strchr(line, ':');

    if (colon == NULL)
        return lines_fail(file->lines, "expected a name, a colon and a value");
    *colon = '\0';

    char *name = lines_trim(line);
    char *value = lines_trim(colon + 1);
    if (is(name, "Filetype") && !is(value, "Flipper NFC device"))
        return lines_fail(file->lines, "a file of type \"%.40s\" holds no card", value);
    if (is(name, "Version"))
        return (lines_number(value, 10, VERSION_LAST, &file->version) &&
                file->version >= VERSION_FIRST) ||
               lines_fail(file->lines, "only versions %d to %d are read", VERSION_FIRST,
                          VERSION_LAST);
    if (is(name, "Device type"))
        return read_device_type(file, value);
    if (is(name, "UID"))
        return hex_read_uid(file->lines, value, true, file->image);
    if (is(name, "Data format version"))
        return read_number(file, name, value, UINT_MAX, &file->data_version);
    if (file->image->family == IMAGE_CLASSIC)
        return read_classic_line(file, name, value);
    if (file->image->family == IMAGE_ULTRALIGHT)
        return read_ultralight_line(file, name, value);
    return file->image->family != IMAGE_ISO15693 || read_iso15693_line(file, name, value);
}

static void finish_classic(struct flipper *file)
{
    struct image *image = file->image;

    if (file->version > VERSION_FIRST)
        image->atqa = hex_reversed(&image->atqa);
    /* The format has no type for a card of 2K, which is saved as half of a 4K. */
    if (image->size == SECTORS_4K &&
        (image->sak.bytes[0] == SAK_PLUS_2K || image->sak.bytes[0] == SAK_CLASSIC_2K) &&
        image_known_end(image) <= SECTORS_2K)
        image->size = SECTORS_2K;
    /* The first form had zeros where the second has question marks. */
    if (file->data_version >= 2)
        image->zeros = IMAGE_ZEROS_ARE_DATA;
}

static bool finish_ultralight(struct flipper *file, const struct cardfile_chips *chips)
{
    struct image *image = file->image;

    if (!infer_ultralight_size(chips, image, file->lines->error))
        return false;
    /* Annotations are more exact than the count of pages read. */
    if (image->zeros == IMAGE_ZEROS_ARE_DATA || file->pages_read == UINT_MAX)
        return true;

    size_t end = (size_t)file->pages_read * IMAGE_PAGE;
    image_forget(image, end, IMAGE_SIZE_MAX - end);
    image->zeros = IMAGE_ZERO_PASSWORD_MAY_BE_UNREAD;
    return true;
}

/*
 * A Flipper puts comments in every file. Earlier releases of jmyctl put none, not even annotations,
 * and wrote question marks for what they could not read.
 */
static bool is_from_earlier_jmyctl(const struct flipper *file)
{
    struct cardfile text = file->lines->file;

    return file->is_plain_iso15693 && memchr(text.data, '#', text.size) == NULL;
}

bool flipper_read(struct lines *lines, const struct cardfile_chips *chips, struct image *image)
{
    struct flipper file = {lines, image, VERSION_LAST, .pages_read = UINT_MAX};

    for (char *line; (line = lines_next_bare(lines)) != NULL;) {
        if (!read_line(&file, line))
            return false;
    }
    if (file.block_lines == 0)
        return lines_fail(lines, "the file holds none of the card's memory");
    if (file.block_lines != file.blocks || image_blocks(image) != file.blocks)
        return lines_fail(lines, "the file says that the card has %u blocks, but has %u, up to %u",
                          file.blocks, file.block_lines, image_blocks(image) - 1);
    if (!is_from_earlier_jmyctl(&file))
        image->zeros = IMAGE_ZEROS_MAY_BE_UNREAD;
    if (!annotations_read_comments(lines->file, image, lines->error))
        return false;
    if (image->family == IMAGE_CLASSIC)
        finish_classic(&file);
    return image->family != IMAGE_ULTRALIGHT || finish_ultralight(&file, chips);
}
