#include "jmyctl/parse/text.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>

enum {
    CODE_POINT_MAX = 0x10FFFF,
    UTF16_UNIT = 2,
};

static const char padding[] = " \t\r\n\"'";

static bool is_among(uint8_t byte, const char *set)
{
    return byte != '\0' && strchr(set, byte) != NULL;
}

struct span text_trim(struct span text)
{
    while (text.length > 0 && is_among(text.data[0], padding))
        text = span_from(text, 1);
    while (text.length > 0 && is_among(text.data[text.length - 1], padding))
        text.length--;
    return text;
}

struct span text_cut(struct span *text, const char *marks)
{
    struct span head = {text->data, 0};

    while (head.length < text->length && !is_among(text->data[head.length], marks))
        head.length++;
    if (text->length > 0)
        *text = span_from(*text, MIN(head.length + 1, text->length));
    return head;
}

static unsigned digit_value(uint8_t digit)
{
    return (unsigned)(isdigit(digit) ? digit - '0' : tolower(digit) - 'a' + 10);
}

static bool has_hex_prefix(struct span text)
{
    return text.length > 2 && text.data[0] == '0' && tolower(text.data[1]) == 'x';
}

bool text_to_bytes(struct span text, struct buffer *bytes)
{
    text = text_trim(text);
    while (text.length > 0) {
        if (is_among(text.data[0], " \t\r\n:-,")) {
            text = span_from(text, 1);
            continue;
        }
        if (has_hex_prefix(text))
            text = span_from(text, 2);
        if (text.length < 2 || !isxdigit(text.data[0]) || !isxdigit(text.data[1]))
            return false;
        buffer_add_byte(bytes, digit_value(text.data[0]) << 4 | digit_value(text.data[1]));
        text = span_from(text, 2);
    }
    return !bytes->overflow;
}

bool text_to_number(const char *text, int base, unsigned max, unsigned *number)
{
    struct span digits = text_trim(text_span(text));
    uint64_t value = 0;

    if (has_hex_prefix(digits)) {
        base = 16;
        digits = span_from(digits, 2);
    }
    for (size_t i = 0; i < digits.length; i++) {
        if (!isxdigit(digits.data[i]) || digit_value(digits.data[i]) >= (unsigned)base)
            return false;
        value = value * (unsigned)base + digit_value(digits.data[i]);
        if (value > max)
            return false;
    }
    *number = (unsigned)value;
    return digits.length > 0;
}

void text_from_bytes(struct span bytes, char *hex)
{
    *hex = '\0';
    for (size_t i = 0; i < bytes.length; i++)
        snprintf(hex + 2 * i, sizeof "00", "%02X", bytes.data[i]);
}

bool text_from_utf16(struct span utf16, bool big_endian, struct buffer *utf8)
{
    iconv_t converter = iconv_open("UTF-8", big_endian ? "UTF-16BE" : "UTF-16LE");

    if ((intptr_t)converter == -1)
        return false;
    while (utf16.length > 0 && !utf8->overflow) {
        /* iconv leaves its input alone, but does not declare so. */
        union {
            const uint8_t *given;
            char *taken;
        } in = {utf16.data};
        char *out = (char *)utf8->data + utf8->length;
        size_t room = utf8->size - utf8->length;
        bool stuck = iconv(converter, &in.taken, &utf16.length, &out, &room) == (size_t)-1;

        utf16.data = in.given;
        utf8->length = utf8->size - room;
        if (stuck && errno == E2BIG) {
            utf8->overflow = true;
        } else if (stuck) {
            buffer_add(utf8, text_span("\uFFFD"));
            utf16 = span_from(utf16, MIN(utf16.length, UTF16_UNIT));
        }
    }
    iconv_close(converter);
    return !utf8->overflow;
}

/* Returns the length of the first character, or 0 if it is not UTF-8. */
static size_t decode_utf8(struct span text, uint32_t *point)
{
    static const uint32_t min_point[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = text.data[0];
    size_t length = 0;

    while (length < COUNT(min_point) && (lead & 0x80 >> length) != 0)
        length++;
    *point = lead & 0x7FU >> length;
    if (length == 0)
        return 1;
    if (length == 1 || length == COUNT(min_point) || length > text.length)
        return 0;
    for (size_t i = 1; i < length; i++) {
        if ((text.data[i] & 0xC0) != 0x80)
            return 0;
        *point = *point << 6 | (text.data[i] & 0x3F);
    }
    if (*point < min_point[length] || *point > CODE_POINT_MAX || (*point & ~0x7FFU) == 0xD800)
        return 0;
    return length;
}

static bool is_control(uint32_t point)
{
    /* C0, DEL and C1; then Unicode's line separators and marks of direction. */
    static const uint32_t ranges[][2] = {
        {0x00, 0x1F},     {0x7F, 0x9F},     {0x061C, 0x061C},
        {0x200E, 0x200F}, {0x2028, 0x202E}, {0x2066, 0x2069},
    };

    for (size_t i = 0; i < COUNT(ranges); i++) {
        if (point >= ranges[i][0] && point <= ranges[i][1])
            return true;
    }
    return false;
}

void text_print(FILE *stream, struct span text)
{
    while (text.length > 0) {
        uint32_t point = 0;
        size_t length = decode_utf8(text, &point);

        if (length == 0)
            fputs("\uFFFD", stream);
        else if (is_control(point))
            fprintf(stream, "\\u%04x", point);
        else
            fwrite(text.data, 1, length, stream);
        text = span_from(text, MAX(length, 1));
    }
}
