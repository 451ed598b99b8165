/* A Mifare Classic's sectors, and what their access bits allow. */
#ifndef CARDFILE_SECTORS_H
#define CARDFILE_SECTORS_H

#include "cardfile/image.h"

enum {
    SECTORS_MAX = 40,
    SECTOR_BLOCK_SIZE = 16,
    SECTOR_KEY_SIZE = 6,
    /* Offsets in a trailer. Three bytes of access bits are followed by one that is free. */
    SECTOR_KEY_A_AT = 0,
    SECTOR_ACCESS_AT = 6,
    SECTOR_KEY_B_AT = 10,
    SECTOR_ACCESS_SIZE = 4,
    /* The cards' sizes. */
    SECTORS_MINI = 320,
    SECTORS_1K = 1024,
    SECTORS_2K = 2048,
    SECTORS_4K = 4096,
};

/* A set of keys is the sum of these. */
enum sector_key {
    SECTOR_KEY_A = 1,
    SECTOR_KEY_B = 2,
};

struct sector {
    unsigned number, first, trailer; /* the last two are blocks */
};

struct sector sector_numbered(unsigned number);
struct sector sector_of_block(unsigned block);

/* How many sectors a Classic's image has. */
unsigned sector_count(const struct image *image);

const uint8_t *sector_trailer(const struct image *image, struct sector sector);

/* The key's offset in the image. */
size_t sector_key_at(struct sector sector, enum sector_key key);

/* The set of keys that the image knows. */
unsigned sector_known_keys(const struct image *image, struct sector sector);

extern const uint8_t sector_factory_access[SECTOR_ACCESS_SIZE];

/* Access bits that contradict their inverted copy shut a sector for good. */
bool sector_access_is_valid(const uint8_t *trailer);

/* A key B that can be read is only data, and opens nothing. */
bool sector_shows_key_b(const uint8_t *trailer);

/* Each gives the set of keys that may. `block` is a data block. */
unsigned sector_may_read(const uint8_t *trailer, unsigned block);
unsigned sector_may_write(const uint8_t *trailer, unsigned block);
unsigned sector_may_write_keys(const uint8_t *trailer);
unsigned sector_may_write_access(const uint8_t *trailer);

#endif
