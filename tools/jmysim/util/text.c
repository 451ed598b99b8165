#include "jmysim/util/text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <wchar.h>
#include <wctype.h>

enum {
    CAUSE_MAX = 1024
};

void text_clear(struct text *text)
{
    text->len = 0;
    text->data[0] = '\0';
}

__attribute__((format(printf, 2, 0))) static void add(struct text *text, const char *format,
                                                      va_list arguments)
{
    size_t room = TEXT_MAX - text->len;
    int written = vsnprintf(text->data + text->len, room, format, arguments);
    if (written > 0)
        text->len += smaller((size_t)written, room - 1);
}

void text_add(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add(text, format, arguments);
    va_end(arguments);
}

void text_word(struct text *text, const char *format, ...)
{
    va_list arguments;
    if (text->len > 0)
        text_add(text, " ");
    va_start(arguments, format);
    add(text, format, arguments);
    va_end(arguments);
}

void text_hex(struct text *text, struct span bytes)
{
    for (size_t i = 0; i < bytes.len; i++)
        text_add(text, "%02X", bytes.data[i]);
}

/* An error quotes its input, which may be in any encoding, or cut in the middle of a letter. */
static void make_printable(struct text *text)
{
    for (size_t at = 0; at < text->len;) {
        wchar_t letter = 0;
        size_t len = mbrtowc(&letter, text->data + at, text->len - at, &(mbstate_t){0});
        if (len == 0 || len > text->len - at || iswcntrl((wint_t)letter))
            text->data[at++] = '?';
        else
            at += len;
    }
}

bool text_fail(struct text *text, const char *format, ...)
{
    va_list arguments;
    text_clear(text);
    va_start(arguments, format);
    add(text, format, arguments);
    va_end(arguments);
    make_printable(text);
    return false;
}

bool text_locate(struct text *text, const char *place, size_t line)
{
    char cause[CAUSE_MAX] = "";
    memcpy(cause, text->data, smaller(text->len, CAUSE_MAX - 1));
    if (line > 0)
        return text_fail(text, "%s %zu: %s", place, line, cause);
    return text_fail(text, "%s: %s", place, cause);
}

size_t space_length(struct span rest)
{
    if (span_starts(rest, BYTES(0xEF, 0xBB, 0xBF)) || span_starts(rest, BYTES(0xE3, 0x80, 0x80)))
        return 3;
    if (span_starts(rest, BYTES(0xC2, 0xA0)))
        return 2;
    return rest.len > 0 && isspace(rest.data[0]) ? 1 : 0;
}

/* Copies one word without its quotes. False if a quote stays open. */
static bool take_word(struct span *rest, char **to)
{
    uint8_t quote = 0;
    for (; rest->len > 0 && (quote || !space_length(*rest)); *rest = span_from(*rest, 1)) {
        uint8_t c = rest->data[0];
        if (c == quote)
            quote = 0;
        else if (!quote && (c == '"' || c == '\''))
            quote = c;
        else
            *(*to)++ = (char)c;
    }
    *(*to)++ = '\0';
    return !quote;
}

bool words_split(struct words *words, struct span line, struct text *error)
{
    char *to = words->storage;
    words->count = 0;
    if (line.len > LINE_LIMIT)
        return text_fail(error, "the line is longer than %d bytes", LINE_LIMIT);
    if (line.len > 0 && memchr(line.data, '\0', line.len))
        return text_fail(error, "the line holds a NUL byte: text must be UTF-8, not UTF-16");
    while (line.len > 0 && line.data[0] != '#') {
        size_t space = space_length(line);
        line = span_from(line, space);
        if (space > 0)
            continue;
        if (words->count == WORDS_MAX)
            return text_fail(error, "the line has more than %d words", WORDS_MAX);
        words->word[words->count++] = to;
        if (!take_word(&line, &to))
            return text_fail(error, "a quote is not closed");
    }
    return true;
}

bool next_line(struct span *rest, struct span *line)
{
    if (rest->len == 0)
        return false;
    *line = (struct span){rest->data, 0};
    while (line->len < rest->len && rest->data[line->len] != '\n' && rest->data[line->len] != '\r')
        line->len++;
    *rest = span_from(*rest, line->len);
    *rest = span_from(*rest, span_starts(*rest, BYTES('\r', '\n')) ? 2 : 1);
    return true;
}

uint8_t *read_whole_file(const char *path, size_t limit, size_t *len, struct text *error)
{
    struct stat status;
    uint8_t *content = NULL;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) != 0) {
        text_fail(error, "cannot open %s: %s", path, strerror(errno));
    } else if (!S_ISREG(status.st_mode)) {
        text_fail(error, "%s is not a regular file", path);
    } else if (status.st_size > (off_t)limit) {
        text_fail(error, "%s is larger than the limit of %zu bytes", path, limit);
    } else {
        *len = (size_t)status.st_size;
        content = malloc(*len + 1);
        if (!content || read(fd, content, *len) != status.st_size) {
            text_fail(error, "cannot read %s", path);
            free(content);
            content = NULL;
        }
    }
    if (fd >= 0)
        close(fd);
    return content;
}
