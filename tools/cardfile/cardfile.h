/*
 * Card dumps and key files in the formats of several tools, told apart by their content. This
 * library works on memory alone, and uses nothing of the driver or the simulator.
 */
#ifndef CARDFILE_CARDFILE_H
#define CARDFILE_CARDFILE_H

#include "cardfile/image.h"

#include <stdio.h>

enum {
    CARDFILE_MAX = 1 << 20,        /* the longest file that is read */
    CARDFILE_WRITTEN_MAX = 1 << 15 /* and the longest that is written */
};

enum cardfile_format {
    CARDFILE_RAW,
    CARDFILE_EML,  /* Proxmark */
    CARDFILE_JSON, /* Proxmark */
    CARDFILE_NFC,  /* Flipper Zero */
    CARDFILE_MCT,  /* MifareClassicTool */
    CARDFILE_JMYSIM,
    CARDFILE_OTHER_TEXT,
};

struct cardfile {
    const uint8_t *data;
    size_t size;
};

/* One line of ASCII. It never quotes a card's bytes, which may be keys. */
struct cardfile_error {
    char text[240];
};

enum cardfile_format cardfile_format_of(struct cardfile file);

/* For the formats that are written, also the usual ending of a file's name. */
const char *cardfile_format_name(enum cardfile_format format);

bool cardfile_read(struct cardfile file, struct image *image, struct cardfile_error *error);

bool cardfile_can_write(enum cardfile_format format, enum image_family family);
void cardfile_write(const struct image *image, enum cardfile_format format, FILE *out);

/* Returns false to stop the reading, which then fails with an empty error. */
typedef bool cardfile_key_taker(void *context, const uint8_t *key);

/* The Classic keys in a list, a Proxmark key table or key.bin, or any dump. */
bool cardfile_read_keys(struct cardfile file, cardfile_key_taker *take, void *context,
                        struct cardfile_error *error);
bool cardfile_image_keys(const struct image *image, cardfile_key_taker *take, void *context);

/* Returns false with the cause in `error`. */
typedef bool cardfile_option_taker(void *context, const char *name, const char *value,
                                   struct cardfile_error *error);

/*
 * A jmysim-card file may describe any simulated card, so jmysim reads it in two steps: the options,
 * which say how large the card is, and then its memory, into an image whose size is set.
 */
bool cardfile_read_options(struct cardfile file, cardfile_option_taker *take, void *context,
                           struct cardfile_error *error);
bool cardfile_read_memory(struct cardfile file, size_t block_size, struct image *image,
                          struct cardfile_error *error);

#endif
