/*
 * key=value words. Each getter leaves its result alone if the key is absent, so callers set the
 * default first. The first error is kept, and options_done reports it or an unknown key.
 */
#ifndef SIM_UTIL_OPTIONS_H
#define SIM_UTIL_OPTIONS_H

#include "jmysim/util/text.h"

enum {
    OPTIONS_MAX = 32,
    OPTIONS_STORAGE = 8192,
};

struct options {
    size_t count;
    struct {
        const char *key, *value;
        bool used;
    } item[OPTIONS_MAX];
    size_t asked_count;
    const char *asked[OPTIONS_MAX];
    size_t stored;
    char storage[OPTIONS_STORAGE];
    bool failed;
    struct text *error;
};

void options_init(struct options *options, struct text *error);
void options_add(struct options *options, struct span key, const char *value);
void options_add_words(struct options *options, const char *const *word, size_t count);
void options_refuse(struct options *options, const char *cause);
bool options_done(struct options *options);

/* The value that was added first, or NULL. */
const char *option_string(struct options *options, const char *key);
/* These say whether the key was there and good. */
bool option_hex(struct options *options, const char *key, size_t min, size_t max,
                struct octets *value);
bool option_bytes(struct options *options, const char *key, uint8_t *value, size_t len);
bool option_number(struct options *options, const char *key, size_t min, size_t max, size_t *value);
bool option_choice(struct options *options, const char *key, const char *const *choices,
                   unsigned *value);
bool option_switch(struct options *options, const char *key, bool *value);

#endif
