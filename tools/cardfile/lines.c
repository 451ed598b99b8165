#include "cardfile/lines.h"

#include <ctype.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    DOS_END = 0x1A,
};

size_t lines_recode(const char *to, const char *from, struct cardfile *in, void *out, size_t room)
{
    iconv_t converter = iconv_open(to, from);
    /* iconv leaves its input alone, but does not declare so. */
    union {
        const uint8_t *given;
        char *taken;
    } next = {in->data};
    size_t left = room;

    if ((intptr_t)converter == -1)
        return 0;
    iconv(converter, &next.taken, &in->size, &(char *){out}, &left);
    iconv_close(converter);
    in->data = next.given;
    return room - left;
}

bool lines_open_bytes(struct lines *lines, struct cardfile file, struct cardfile_error *error)
{
    static const char mark[] = "\uFEFF";
    unsigned start = file.size >= 2 ? (unsigned)file.data[0] << 8 | file.data[1] : 0;
    struct cardfile rest = file;
    size_t size = 0;

    *lines = (struct lines){
        .file = file, .room = file.size * 3 / 2 + 1, .is_ascii = true, .error = error};
    if (file.size > CARDFILE_MAX)
        return cardfile_fail(error, "the file is longer than %d bytes", CARDFILE_MAX);
    lines->text = lines->rest = calloc(lines->room, 1);
    if (lines->text == NULL)
        return cardfile_out_of_memory(error);
    if (start == 0xFFFE || start == 0xFEFF)
        size = lines_recode("UTF-8", start == 0xFFFE ? "UTF-16LE" : "UTF-16BE", &rest, lines->text,
                            lines->room - 1);
    if (rest.size > 0)
        memcpy(lines->text, file.data, size = file.size);
    lines->text[size] = '\0';
    if (strncmp(lines->text, mark, strlen(mark)) == 0)
        memset(lines->text, ' ', strlen(mark));
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = (uint8_t)lines->text[i];

        lines->is_binary |= byte == 0xFF || (byte < ' ' && !isspace(byte) && byte != DOS_END);
        lines->is_ascii &= byte <= '~';
        if (byte == 0)
            lines->text[i] = ' ';
    }
    return true;
}

void lines_make_plain(char *text)
{
    char *to = text;

    for (uint8_t byte, last = 0; (byte = (uint8_t)*text++) != '\0'; last = byte) {
        if ((byte >= ' ' && byte <= '~') || byte == '\n' || byte == '\r')
            *to++ = (char)byte;
        else if (last <= '~')
            *to++ = ' ';
    }
    *to = '\0';
}

bool lines_open(struct lines *lines, struct cardfile file, struct cardfile_error *error)
{
    if (!lines_open_bytes(lines, file, error))
        return false;
    lines_make_plain(lines->text);
    return true;
}

void lines_close(struct lines *lines)
{
    if (lines->text != NULL)
        explicit_bzero(lines->text, lines->room);
    free(lines->text);
}

static char *strip(char *text, const char *padding)
{
    text += strspn(text, padding);
    for (size_t size = strlen(text); size > 0 && strchr(padding, text[size - 1]) != NULL;)
        text[--size] = '\0';
    return text;
}

char *lines_trim(char *text)
{
    return strip(text, " ");
}

char *lines_next(struct lines *lines)
{
    while (*lines->rest != '\0') {
        char *line = lines->rest;
        char *end = line + strcspn(line, "\r\n");

        lines->rest = end + (end[0] == '\r' && end[1] == '\n' ? 2 : end[0] != '\0');
        lines->number++;
        *end = '\0';
        line = lines_trim(line);
        if (*line != '\0')
            return line;
    }
    lines->number = 0;
    return NULL;
}

char *lines_next_bare(struct lines *lines)
{
    for (char *line; (line = lines_next(lines)) != NULL;) {
        line[strcspn(line, "#")] = '\0';

        char *slashes = strstr(line, "//");
        if (slashes != NULL)
            *slashes = '\0';
        line = strip(line, " \"'");
        if (*line != '\0')
            return line;
    }
    return NULL;
}

char *lines_after(char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0 ? text + strlen(start) : NULL;
}

bool cardfile_fail(struct cardfile_error *error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    error->out_of_memory = false;
    return false;
}

bool cardfile_out_of_memory(struct cardfile_error *error)
{
    *error = (struct cardfile_error){"out of memory", true};
    return false;
}

bool lines_fail(struct lines *lines, const char *format, ...)
{
    struct cardfile_error cause;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    if (lines->number == 0)
        return cardfile_fail(lines->error, "%s", cause.text);
    return cardfile_fail(lines->error, "line %u: %s", lines->number, cause.text);
}

bool lines_number(const char *text, int base, unsigned max, unsigned *number)
{
    static const char padding[] = " \t\r\n\"'";
    char *end = NULL;

    text += strspn(text, padding);

    unsigned long long value = strtoull(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : base);
    if (!isxdigit((uint8_t)*text) || end[strspn(end, padding)] != '\0' || value > max)
        return false;
    *number = (unsigned)value;
    return true;
}
