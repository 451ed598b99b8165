/* Mifare Classic keys: the well-known ones, and those in key files. */
#ifndef JMY_JMYCTL_PARSE_KEYS_H
#define JMY_JMYCTL_PARSE_KEYS_H

#include "module/commands.h"

enum {
    KEYS_MAX = 4096,
    KEY_FILE_MAX = 1 << 20,
    CLASSIC_MINI_SIZE = 320,
    CLASSIC_1K_SIZE = 1024,
    CLASSIC_4K_SIZE = 4096,
    TRAILER_KEY_B = 10, /* its offset */
};

/* Each key once, in the order given. */
struct keys {
    uint8_t list[KEYS_MAX][CLASSIC_KEY_SIZE];
    size_t count;
};

bool key_parse(struct span text, uint8_t key[CLASSIC_KEY_SIZE]);

/* False if there is no room for it. */
bool keys_add(struct keys *keys, const uint8_t key[CLASSIC_KEY_SIZE]);

void keys_add_well_known(struct keys *keys);

/* One key a line with # or // comments, in UTF-8 or UTF-16; or an earlier dump of a card. */
enum jmy_error keys_add_file(struct keys *keys, struct span file, struct problem *problem);

#endif
