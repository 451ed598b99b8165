/* A storage card's memory, as it is being read. */
#ifndef JMY_JMYCTL_BACKUP_READING_H
#define JMY_JMYCTL_BACKUP_READING_H

#include "cardfile/image.h"
#include "jmyctl/client/pcsc.h"

enum {
    /* Loaded keys are shared by all of a reader's clients, which use the low numbers. */
    READING_KEY_NUMBER = 0xFE,
};

struct reading {
    struct pcsc *pcsc;
    struct span password;   /* from --password */
    unsigned stated_blocks; /* from --blocks, or 0 */
    struct image image;
    /* The blocks that the card gave. It gives zeros for keys, which the image does not know. */
    bool read[IMAGE_BLOCKS_MAX];
    const char *hint;    /* why the other blocks could not be read, or what might get them */
    const char *missing; /* why the card may have more than the image has room for, or NULL */
    bool sent_secret;    /* the card may be open to whoever uses it next */
    bool uses_loaded_key;
    size_t wrong_keys; /* how many the card has refused */
};

/* Takes --password and --blocks. */
enum outcome reading_take_flags(struct job *job, struct reading *reading);

/* Waits for a storage card, and adds its type and UID to the image and the result. */
enum outcome reading_take_card(struct pcsc *pcsc, struct reading *reading);

/* Takes any key back from the reader, and resets the card if a key or password has opened it. */
void reading_close_card(struct reading *reading);

/* Loads a Classic's key as READING_KEY_NUMBER, or zeros if it is NULL. */
bool reading_load_key(struct reading *reading, const uint8_t *key);

/* Reads that many blocks with one APDU. */
bool reading_fetch(struct reading *reading, unsigned block, unsigned count);

/* For blocks of four bytes. Returns the first block that was refused, or `end`. */
unsigned reading_until_refused(struct reading *reading, unsigned block, unsigned end);

/* The same, but it goes on past refusals. Returns the block after the last that was read, or 0. */
unsigned reading_all(struct reading *reading, unsigned first, unsigned end);

/* Sets the size of a tag that does not tell it, but has shown that it has at least these blocks. */
void reading_settle_untold_size(struct reading *reading, unsigned shown_blocks);

/* Fails if --blocks disagrees with the size that the image has by now. */
enum outcome reading_check_stated_blocks(struct reading *reading);

/* Fills the field if the APDU is answered with that many bytes. */
bool reading_ask(struct reading *reading, struct span apdu, size_t size, struct image_field *field);

unsigned reading_unread_blocks(const struct reading *reading);

#endif
