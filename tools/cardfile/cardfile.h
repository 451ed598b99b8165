/*
 * Card dumps and key files in the formats of several tools, told apart by their content. This
 * library works on memory alone. jmyctl and jmysim both link it, so it uses nothing of the driver
 * or the simulator, and holds no table of chips: each caller supplies its own.
 */
#ifndef CARDFILE_CARDFILE_H
#define CARDFILE_CARDFILE_H

#include "cardfile/image.h"

#include <stdio.h>

enum {
    CARDFILE_MAX = 1 << 20,             /* the longest file that is read */
    CARDFILE_WRITTEN_MAX = 1 << 15,     /* and the longest that is written */
    CARDFILE_PROXMARK_BLOCKS_MAX = 160, /* of an ISO 15693 tag that Proxmark can load */
    CARDFILE_NAMED_LINES_MAX = 8,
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
    bool out_of_memory; /* and so not the file's fault */
};

enum cardfile_tag {
    CARDFILE_NO_TAG,
    CARDFILE_TAG_WITHOUT_PASSWORD,
    CARDFILE_TAG_WITH_PASSWORD,
};

/*
 * What the caller knows of chips. Some formats do not say what card they hold, or how large it is.
 */
struct cardfile_chips {
    /* Whether 16 bytes could be a Classic's sector trailer. */
    bool (*is_trailer)(const uint8_t *block);
    /* The Ultralight or NTAG of which a dump has that many pages. */
    enum cardfile_tag (*tag_by_pages)(size_t pages);
    /* The pages of the chip that gives this answer to GET_VERSION, or 0 if it is not known. */
    size_t (*pages_by_version)(const uint8_t *version);
};

enum cardfile_format cardfile_format_of(struct cardfile file);

/* For the formats that are written, also the usual ending of a file's name. */
const char *cardfile_format_name(enum cardfile_format format);

/* It marks no byte as doubtful: that is for the caller, by the image's `zeros`. */
bool cardfile_read(struct cardfile file, const struct cardfile_chips *chips, struct image *image,
                   struct cardfile_error *error);

bool cardfile_can_write(enum cardfile_format format, enum image_family family);

/* False if memory ran out. Errors of the stream are left in it. */
bool cardfile_write(const struct image *image, enum cardfile_format format, FILE *out);

/* Annotations after a raw dump, for what its bytes alone would not show. */
void cardfile_write_raw_footer(const struct image *image, FILE *out);
bool cardfile_read_raw_footer(struct cardfile file, struct image *image,
                              struct cardfile_error *error);

/* The size of a raw dump, without any such footer. */
size_t cardfile_raw_size(struct cardfile file);

/* Where a file's keys go, and what is learnt of the file. The caller fills in the first two. */
struct cardfile_keys {
    /* `which` is the enum sector_key that the key is in that sector, or 0 if the file does not say.
     */
    void (*take)(void *context, const uint8_t *key, unsigned sector, unsigned which);
    void *context;
    size_t count;
    size_t bad_lines; /* of a list: those that hold no key, and are no comment */
    unsigned bad_numbers[CARDFILE_NAMED_LINES_MAX]; /* of the first ones */
};

/* The keys in a Classic's dump, a list or a key.bin. Fails if there is no key at all. */
bool cardfile_read_keys(struct cardfile file, const struct cardfile_chips *chips,
                        struct cardfile_keys *keys, struct cardfile_error *error);
void cardfile_image_keys(const struct image *image, struct cardfile_keys *keys);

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
