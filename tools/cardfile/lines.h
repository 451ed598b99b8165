/* Text files as people save them, reduced to lines of ASCII. */
#ifndef CARDFILE_LINES_H
#define CARDFILE_LINES_H

#include "cardfile/cardfile.h"

struct lines {
    struct cardfile file;
    char *text, *rest;
    size_t room;
    bool is_binary; /* it has a byte that no text has, such as a card's filler */
    bool is_ascii;
    unsigned number; /* of the line in hand; 0 before the first and after the last */
    struct cardfile_error *error;
};

/* iconv, until `out` is full or `in` is wrong. Takes that off `in`, and returns what it wrote. */
size_t lines_recode(const char *to, const char *from, struct cardfile *in, void *out, size_t room);

/* Makes a copy, which lines_close wipes. UTF-16 with a byte-order mark becomes UTF-8. */
bool lines_open_bytes(struct lines *lines, struct cardfile file, struct cardfile_error *error);

/* The formats are all ASCII, so other bytes become a space, and no encoding matters. */
void lines_make_plain(char *text);

/* Does both. */
bool lines_open(struct lines *lines, struct cardfile file, struct cardfile_error *error);
void lines_close(struct lines *lines);

/* The next line that is not blank, trimmed, for the caller to cut up. NULL at the end. */
char *lines_next(struct lines *lines);

/* The same, without comments that start with # or //, and without quotes around it. */
char *lines_next_bare(struct lines *lines);

/* Strips spaces from both ends. */
char *lines_trim(char *text);

/* What follows `start`, or NULL if `text` does not begin with it. Letter case is ignored. */
char *lines_after(char *text, const char *start);

/* These record the cause, the second with the number of the line in hand. Both return false. */
bool cardfile_fail(struct cardfile_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
bool lines_fail(struct lines *lines, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Records that cause, and returns false. */
bool cardfile_out_of_memory(struct cardfile_error *error);

/* `base` is 10 or 16; 0x always means 16. */
bool lines_number(const char *text, int base, unsigned max, unsigned *number);

#endif
