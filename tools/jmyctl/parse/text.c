#include "jmyctl/parse/text.h"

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

bool text_from_utf16le(struct span utf16, struct buffer *utf8)
{
    struct cardfile rest = {utf16.data, utf16.length};

    while (!utf8->overflow) {
        utf8->length += lines_recode("UTF-8", "UTF-16LE", &rest, utf8->data + utf8->length,
                                     utf8->size - utf8->length);
        if (rest.size < UTF16_UNIT)
            return true;
        /* Only half of a surrogate pair can be wrong. */
        if ((rest.data[1] & 0xF8) != 0xD8)
            return false;
        buffer_add(utf8, text_span("\uFFFD"));
        rest = (struct cardfile){rest.data + UTF16_UNIT, rest.size - UTF16_UNIT};
    }
    return false;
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
        wchar_t point = text.data[0];
        struct cardfile rest = {text.data, text.length};

        if (point >= 0x80)
            lines_recode("WCHAR_T", "UTF-8", &rest, &point, sizeof point);

        size_t length = text.data[0] < 0x80 ? 1 : text.length - rest.size;
        if (length == 0 || point > CODE_POINT_MAX)
            fputs("\uFFFD", stream);
        else if (is_control((uint32_t)point))
            fprintf(stream, "\\u%04x", (unsigned)point);
        else
            fwrite(text.data, 1, length, stream);
        text = span_from(text, MAX(length, 1));
    }
}
