#include "jmysim/util/options.h"

#include <strings.h>

void options_init(struct options *options, struct text *error)
{
    memset(options, 0, sizeof(*options));
    options->error = error;
}

static bool note(struct options *options, bool good)
{
    options->failed |= !good;
    return good;
}

void options_refuse(struct options *options, const char *cause)
{
    if (!options->failed)
        note(options, text_fail(options->error, "%s", cause));
}

static const char *keep(struct options *options, struct span string)
{
    char *copy = options->storage + options->stored;
    memcpy(copy, string.data, string.len);
    copy[string.len] = '\0';
    options->stored += string.len + 1;
    return copy;
}

void options_add(struct options *options, struct span key, const char *value)
{
    if (options->count == OPTIONS_MAX ||
        key.len + strlen(value) + 2 > OPTIONS_STORAGE - options->stored) {
        options_refuse(options, "there are too many options, or they are too long");
        return;
    }
    options->item[options->count].key = keep(options, key);
    options->item[options->count++].value = keep(options, span_of_string(value));
}

void options_add_words(struct options *options, const char *const *word, size_t count)
{
    for (size_t i = 0; i < count && !options->failed; i++) {
        const char *equals = strchr(word[i], '=');
        if (equals)
            options_add(options,
                        (struct span){(const uint8_t *)word[i], (size_t)(equals - word[i])},
                        equals + 1);
        else
            note(options, text_fail(options->error, "expected key=value, not '%.40s'", word[i]));
    }
}

bool options_done(struct options *options)
{
    for (size_t i = 0; i < options->count && !options->failed; i++) {
        if (options->item[i].used)
            continue;
        note(options, text_fail(options->error, "unknown option '%.40s'; the choices are",
                                options->item[i].key));
        for (size_t k = 0; k < options->asked_count; k++)
            text_word(options->error, "%s", options->asked[k]);
    }
    return !options->failed;
}

static void remember_key(struct options *options, const char *key)
{
    for (size_t i = 0; i < options->asked_count; i++)
        if (strcmp(options->asked[i], key) == 0)
            return;
    if (options->asked_count < OPTIONS_MAX)
        options->asked[options->asked_count++] = key;
}

const char *option_string(struct options *options, const char *key)
{
    const char *value = NULL;
    remember_key(options, key);
    for (size_t i = options->count; i-- > 0;) {
        if (strcasecmp(options->item[i].key, key) == 0) {
            options->item[i].used = true;
            value = options->item[i].value;
        }
    }
    return options->failed ? NULL : value;
}

bool option_hex(struct options *options, const char *key, size_t min, size_t max,
                struct octets *value)
{
    struct buffer bytes = {0};
    const char *word = option_string(options, key);
    if (!word || !note(options, parse_hex(word, key, &bytes, options->error)))
        return false;
    if (bytes.len >= min && bytes.len <= max) {
        octets_assign(value, SPAN_OF(bytes));
        return true;
    }
    if (min == max)
        text_fail(options->error, "%s must be %zu bytes, not %zu", key, min, bytes.len);
    else
        text_fail(options->error, "%s must be %zu to %zu bytes, not %zu", key, min, max, bytes.len);
    return note(options, false);
}

bool option_bytes(struct options *options, const char *key, uint8_t *value, size_t len)
{
    struct octets bytes;
    if (!option_hex(options, key, len, len, &bytes))
        return false;
    memcpy(value, bytes.data, len);
    return true;
}

bool option_number(struct options *options, const char *key, size_t min, size_t max, size_t *value)
{
    long long number = 0;
    const char *word = option_string(options, key);
    if (!word || !note(options, parse_number(word, key, (long long)min, (long long)max, &number,
                                             options->error)))
        return false;
    *value = (size_t)number;
    return true;
}

bool option_choice(struct options *options, const char *key, const char *const *choices,
                   unsigned *value)
{
    const char *word = option_string(options, key);
    return word && note(options, parse_choice(word, key, choices, value, options->error));
}

bool option_switch(struct options *options, const char *key, bool *value)
{
    const char *word = option_string(options, key);
    return word && note(options, parse_switch(word, key, value, options->error));
}
