/* A storage card's memory, as it is being read. */
#ifndef JMY_JMYCTL_BACKUP_READING_H
#define JMY_JMYCTL_BACKUP_READING_H

#include "jmyctl/client/pcsc.h"

enum {
    DUMP_BLOCKS_MAX = 256,
};

struct dump {
    struct pcsc *pcsc;
    struct span password;
    unsigned block_size, blocks;
    bool read[DUMP_BLOCKS_MAX];
    uint8_t memory[DUMP_BLOCKS_MAX * CLASSIC_BLOCK_SIZE];
    bool lacks_keys;  /* a Classic trailer has zeros for a key */
    const char *hint; /* what might get the rest */
};

/* Reads that many blocks with one APDU. */
bool dump_read(struct dump *dump, unsigned block, unsigned count);

/* Each fills in the sizes and reads all that it can. */
enum outcome dump_classic(struct dump *dump);
enum outcome dump_ultralight(struct dump *dump);
enum outcome dump_iso15693(struct dump *dump);

#endif
