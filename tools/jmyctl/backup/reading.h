/* A storage card's memory, as it is being read. */
#ifndef JMY_JMYCTL_BACKUP_READING_H
#define JMY_JMYCTL_BACKUP_READING_H

#include "cardfile/image.h"
#include "jmyctl/client/pcsc.h"

struct reading {
    struct pcsc *pcsc;
    struct span password; /* from --password */
    struct image image;
    /* The blocks that the card gave. It gives zeros for keys, which the image does not know. */
    bool read[IMAGE_BLOCKS_MAX];
    const char *hint; /* what might get the rest */
};

enum outcome reading_take_password(struct job *job, struct reading *reading);

/* Waits for a storage card, and adds its type and UID to the image and the result. */
enum outcome reading_take_card(struct pcsc *pcsc, struct reading *reading);

/* Reads that many blocks with one APDU. */
bool reading_fetch(struct reading *reading, unsigned block, unsigned count);

/* For blocks of four bytes. Returns the first block that was refused, or `end`. */
unsigned reading_until_refused(struct reading *reading, unsigned block, unsigned end);

/* Fills the field if the APDU is answered with that many bytes. */
bool reading_ask(struct reading *reading, struct span apdu, size_t size, struct image_field *field);

unsigned reading_unread_blocks(const struct reading *reading);

#endif
