/* Mifare Classic keys: the well-known ones, and those in key files. */
#ifndef JMY_JMYCTL_PARSE_KEYS_H
#define JMY_JMYCTL_PARSE_KEYS_H

#include "base/bytes.h"
#include "base/error.h"
#include "cardfile/cardfile.h"
#include "cardfile/sectors.h"

struct known_key {
    uint8_t bytes[SECTOR_KEY_SIZE];
    uint8_t likely[SECTORS_MAX]; /* which of each sector's keys a file has said it is */
};

/* Each key once, in the order given. */
struct keys {
    struct known_key **list;
    size_t count;
    void *tree;
    bool out_of_memory; /* so some are missing */
};

extern const uint8_t *const factory_key;

bool key_parse(const char *text, uint8_t key[SECTOR_KEY_SIZE]);
bool key_is_well_known(const uint8_t *key);

/* `which` is the key's enum sector_key in that sector, or 0 if that is not known. */
void keys_add(struct keys *keys, const uint8_t *key, unsigned sector, unsigned which);
void keys_add_well_known(struct keys *keys);
void keys_add_image(struct keys *keys, const struct image *image);

/* After JMY_OK, `problem` is empty, or names the lines that were skipped. */
enum jmy_error keys_add_file(struct keys *keys, struct span file, struct problem *problem);

void keys_free(struct keys *keys);

#endif
