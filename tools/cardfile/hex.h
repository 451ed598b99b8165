/* Bytes as pairs of hex digits. Spaces, quotes, `:`, `-`, `,` and 0x may stand between them. */
#ifndef CARDFILE_HEX_H
#define CARDFILE_HEX_H

#include "cardfile/lines.h"

#define HEX_DIGITS "0123456789ABCDEFabcdef"
#define HEX_WRONG SIZE_MAX

/* How many bytes the text has, of which `room` are stored. HEX_WRONG if it is anything else. */
size_t hex_read(const char *text, uint8_t *bytes, size_t room);

/* The same into an image, where `--` or `??` is a byte that is not known. */
size_t hex_read_image(const char *text, struct image *image, size_t offset, size_t room);

/* What that would return. */
size_t hex_count(const char *text);

/* A numbered block, in the size that the image's family has. The image grows to hold it. */
bool hex_read_block(struct lines *lines, const char *text, struct image *image, unsigned block);

/* A field of exactly that size. */
bool hex_read_field(struct lines *lines, const char *name, const char *text, size_t size,
                    struct image_field *field);

/* A UID of any size. `printed` says that an ISO 15693 tag's is expected to start with E0. */
bool hex_read_uid(struct lines *lines, const char *text, bool printed, struct image *image);

/* `text` has room for twice the bytes, and one more. Returns it. */
char *hex_text(const uint8_t *bytes, size_t size, char *text);

/* `gap` goes between the bytes. */
void hex_write(FILE *out, const uint8_t *bytes, size_t size, const char *gap);

/* `unknown` stands for each unknown byte. If it is NULL, they are written as filler. */
void hex_write_image(FILE *out, const struct image *image, size_t offset, size_t size,
                     const char *gap, const char *unknown);

/* An ISO 15693 UID is printed, and a Flipper's ATQA is, in the reverse of the order sent. */
struct image_field hex_reversed(const struct image_field *field);

#endif
