/* The parsers of single words that text.h declares. */
#include "jmysim/util/text.h"

#include "cardfile/hex.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

enum {
    LONGEST_TIME_MS = 3600000
};

bool parse_number(const char *word, const char *what, long long min, long long max,
                  long long *value, struct text *error)
{
    char *end;
    errno = 0;
    long long number = strtoll(word, &end, strncasecmp(word, "0x", 2) == 0 ? 16 : 10);
    if (errno || end == word || *end || number < min || number > max) {
        text_fail(error, "%s must be a number from %lld to %lld, not '%.40s'", what, min, max,
                  word);
        return false;
    }
    *value = number;
    return true;
}

bool parse_size(const char *word, const char *what, size_t max, size_t *value, struct text *error)
{
    long long number;
    if (!parse_number(word, what, 0, (long long)max, &number, error))
        return false;
    *value = (size_t)number;
    return true;
}

bool parse_milliseconds(const char *word, const char *what, nanos *value, struct text *error)
{
    char *end;
    double ms = strtod(word, &end);
    if (end == word || (*end && strcasecmp(end, "ms") != 0) || !(ms >= 0 && ms <= LONGEST_TIME_MS))
        return text_fail(error, "%s must be 0 to %d milliseconds, not '%.40s'", what,
                         LONGEST_TIME_MS, word);
    *value = (nanos)(ms * MILLISECOND);
    return true;
}

bool parse_hex(const char *word, const char *what, struct buffer *bytes, struct text *error)
{
    size_t count = hex_read(word, bytes->data + bytes->len, BUFFER_MAX - bytes->len);
    if (count == HEX_WRONG)
        return text_fail(error, "%s must be pairs of hex digits, not '%.40s'", what, word);
    if (count > BUFFER_MAX - bytes->len)
        return text_fail(error, "%s is longer than %d bytes", what, BUFFER_MAX);
    bytes->len += count;
    return true;
}

bool parse_hex_words(const char *const *word, size_t count, struct buffer *bytes,
                     struct text *error)
{
    bytes->len = 0;
    for (size_t i = 0; i < count; i++)
        if (!parse_hex(word[i], "the data", bytes, error))
            return false;
    return true;
}

bool parse_code(const char *word, unsigned *code, struct text *error)
{
    static const uint8_t module_class = 0xFA;
    struct buffer bytes = {0};
    if (!parse_hex(word, "a command code", &bytes, error))
        return false;
    if (bytes.len < 1 || bytes.len > 2)
        return text_fail(error, "a command code is one or two bytes, not '%.40s'", word);
    if (bytes.len == 2 && bytes.data[0] != module_class)
        *code = load_be16(bytes.data);
    else
        *code = bytes.data[bytes.len - 1];
    return true;
}

bool parse_choice(const char *word, const char *what, const char *const *choices, unsigned *index,
                  struct text *error)
{
    for (unsigned i = 0; choices[i]; i++) {
        if (strcasecmp(word, choices[i]) == 0) {
            *index = i;
            return true;
        }
    }
    text_fail(error, "unknown %s '%.40s'; the choices are", what, word);
    for (unsigned i = 0; choices[i]; i++)
        text_word(error, "%s", choices[i]);
    return false;
}

bool parse_switch(const char *word, const char *what, bool *on, struct text *error)
{
    static const char *const choices[] = {"off", "on", "no", "yes", "0", "1", NULL};
    unsigned index = 0;
    if (!parse_choice(word, what, choices, &index, error))
        return text_fail(error, "%s must be on or off, not '%.40s'", what, word);
    *on = index % 2;
    return true;
}
