#include "cardfile/hex.h"

#include "cardfile/sectors.h"

#include <ctype.h>
#include <string.h>

static unsigned digit_value(char digit)
{
    return (unsigned)(isdigit(digit) ? digit - '0' : tolower(digit) - 'a' + 10);
}

/* With no `certainty`, every byte must be known. */
static size_t parse(const char *text, uint8_t *bytes, uint8_t *certainty, size_t room)
{
    size_t count = 0;

    while (*text != '\0') {
        bool unknown = certainty != NULL && (*text == '-' || *text == '?') && text[1] == *text;

        if (!unknown && strchr(" \t\r\n:-,\"'", *text) != NULL) {
            text++;
            continue;
        }
        if (text[0] == '0' && tolower((uint8_t)text[1]) == 'x')
            text += 2;
        if (!unknown && (!isxdigit((uint8_t)text[0]) || !isxdigit((uint8_t)text[1])))
            return HEX_WRONG;
        if (count < room)
            bytes[count] = unknown ? 0 : (uint8_t)(digit_value(*text) << 4 | digit_value(text[1]));
        if (count < room && certainty != NULL)
            certainty[count] = unknown ? IMAGE_UNKNOWN : IMAGE_KNOWN;
        count++;
        text += 2;
    }
    return count;
}

size_t hex_read(const char *text, uint8_t *bytes, size_t room)
{
    return parse(text, bytes, NULL, room);
}

size_t hex_read_image(const char *text, struct image *image, size_t offset, size_t room)
{
    return parse(text, image->memory + offset, image->certainty + offset, room);
}

size_t hex_count(const char *text)
{
    return parse(text, NULL, &(uint8_t){0}, 0);
}

bool hex_read_block(struct lines *lines, const char *text, struct image *image, unsigned block)
{
    size_t size = image_block_size(image);
    size_t offset = block * size;

    if (block >= IMAGE_BLOCKS_MAX)
        return lines_fail(lines, "a card has at most %d blocks", IMAGE_BLOCKS_MAX);
    if (memchr(image->certainty + offset, IMAGE_KNOWN, size) != NULL)
        return lines_fail(lines, "block %u is given twice", block);
    if (hex_read_image(text, image, offset, size) != size)
        return lines_fail(lines, "block %u is not %zu bytes in hex digits", block, size);
    if (image->size < offset + size)
        image->size = offset + size;
    return true;
}

bool hex_read_field(struct lines *lines, const char *name, const char *text, size_t size,
                    struct image_field *field)
{
    if (hex_read(text, field->bytes, size) != size)
        return lines_fail(lines, "%s is not %zu hex digits", name, 2 * size);
    field->size = size;
    return true;
}

bool hex_read_uid(struct lines *lines, const char *text, bool printed, struct image *image)
{
    struct image_field *uid = &image->uid;
    size_t size = hex_read(text, uid->bytes, sizeof uid->bytes);

    if (size != 4 && size != 7 && size != IMAGE_ISO15693_UID && size != 10)
        return lines_fail(lines, "the UID is not 4, 7, 8 or 10 bytes in hex digits");
    uid->size = size;
    if (size == IMAGE_ISO15693_UID && uid->bytes[0] == IMAGE_ISO15693_UID_MARK &&
        (printed || uid->bytes[size - 1] != IMAGE_ISO15693_UID_MARK))
        *uid = hex_reversed(uid);
    return true;
}

char *hex_text(const uint8_t *bytes, size_t size, char *text)
{
    *text = '\0';
    for (size_t i = 0; i < size; i++)
        snprintf(text + 2 * i, sizeof "FF", "%02X", bytes[i]);
    return text;
}

void hex_write(FILE *out, const uint8_t *bytes, size_t size, const char *gap)
{
    for (size_t i = 0; i < size; i++)
        fprintf(out, "%s%02X", i > 0 ? gap : "", bytes[i]);
}

void hex_write_image(FILE *out, const struct image *image, size_t offset, size_t size,
                     const char *gap, const char *unknown)
{
    for (size_t i = offset; i < offset + size; i++) {
        fputs(i > offset ? gap : "", out);
        if (unknown == NULL || image_knows(image, i, 1))
            fprintf(out, "%02X", image_byte_or_filler(image, i));
        else
            fputs(unknown, out);
    }
}

struct image_field hex_reversed(const struct image_field *field)
{
    struct image_field reversed = {.size = field->size};

    for (size_t i = 0; i < field->size; i++)
        reversed.bytes[i] = field->bytes[field->size - 1 - i];
    return reversed;
}
