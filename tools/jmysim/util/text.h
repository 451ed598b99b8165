/* Text that people type, and text that they read. */
#ifndef SIM_UTIL_TEXT_H
#define SIM_UTIL_TEXT_H

#include "jmysim/util/buffer.h"
#include "jmysim/util/moment.h"

enum {
    TEXT_MAX = 40000,
    LINE_LIMIT = 16383,
    WORDS_MAX = 4400, /* a buffer's bytes, typed with spaces */
};

/* A result, or the cause of a failure. Always terminated. */
struct text {
    size_t len;
    char data[TEXT_MAX];
};

void text_clear(struct text *text);
void text_add(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* As text_add, after a space unless the text is empty. */
void text_word(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_hex(struct text *text, struct span bytes);
/* Replaces the text with a cause, control characters made harmless. Returns false. */
bool text_fail(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Puts "place: " before a cause. Returns false. */
bool text_locate(struct text *text, const char *place, size_t line);

struct words {
    size_t count;
    const char *word[WORDS_MAX];
    char storage[LINE_LIMIT + 1];
};

/* The length of the space that starts `rest`, which may be a no-break one or a byte-order mark. */
size_t space_length(struct span rest);
/* Splits at white space, minding quotes and comments. */
bool words_split(struct words *words, struct span line, struct text *error);
/* Takes the next line off `rest`, without its LF, CRLF or CR. False at the end. */
bool next_line(struct span *rest, struct span *line);

static inline struct span span_of_string(const char *string)
{
    return (struct span){(const uint8_t *)string, strlen(string)};
}

/* Each parser names `what` in its error. */
bool parse_number(const char *word, const char *what, long long min, long long max,
                  long long *value, struct text *error);
bool parse_size(const char *word, const char *what, size_t max, size_t *value, struct text *error);
bool parse_milliseconds(const char *word, const char *what, nanos *value, struct text *error);
/* Appends to `bytes`. Spaces, colons and a leading 0x are allowed. */
bool parse_hex(const char *word, const char *what, struct buffer *bytes, struct text *error);
bool parse_hex_words(const char *const *word, size_t count, struct buffer *bytes,
                     struct text *error);
/* A command code: one byte, or a class and a code. */
bool parse_code(const char *word, unsigned *code, struct text *error);
/* `choices` ends with NULL. */
bool parse_choice(const char *word, const char *what, const char *const *choices, unsigned *index,
                  struct text *error);
bool parse_switch(const char *word, const char *what, bool *on, struct text *error);

static inline const char *on_off(bool on)
{
    return on ? "on" : "off";
}

/* Reads a regular file of at most `limit` bytes. The caller frees the result. */
uint8_t *read_whole_file(const char *path, size_t limit, size_t *len, struct text *error);

#endif
