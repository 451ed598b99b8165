#include "cardfile/sectors.h"

enum {
    SMALL_SECTORS = 32,
    SMALL_BLOCKS = 4,
    LARGE_BLOCKS = 16,
    LARGE_START = SMALL_SECTORS * SMALL_BLOCKS,
    LARGE_GROUP = 5, /* in a large sector, that many blocks share their access bits */
    TRAILER_GROUP = 3,
    A = SECTOR_KEY_A,
    B = SECTOR_KEY_B,
};

const uint8_t sector_factory_access[SECTOR_ACCESS_SIZE] = {0xFF, 0x07, 0x80, 0x69};

struct sector sector_numbered(unsigned number)
{
    bool small = number < SMALL_SECTORS;
    unsigned first =
        small ? number * SMALL_BLOCKS : LARGE_START + (number - SMALL_SECTORS) * LARGE_BLOCKS;

    return (struct sector){number, first, first + (small ? SMALL_BLOCKS : LARGE_BLOCKS) - 1};
}

struct sector sector_of_block(unsigned block)
{
    return sector_numbered(block < LARGE_START
                               ? block / SMALL_BLOCKS
                               : SMALL_SECTORS + (block - LARGE_START) / LARGE_BLOCKS);
}

unsigned sector_count(const struct image *image)
{
    return sector_of_block((unsigned)(image->size / SECTOR_BLOCK_SIZE)).number;
}

const uint8_t *sector_trailer(const struct image *image, struct sector sector)
{
    return image->memory + (size_t)sector.trailer * SECTOR_BLOCK_SIZE;
}

size_t sector_key_at(struct sector sector, enum sector_key key)
{
    return (size_t)sector.trailer * SECTOR_BLOCK_SIZE +
           (key == SECTOR_KEY_A ? SECTOR_KEY_A_AT : SECTOR_KEY_B_AT);
}

unsigned sector_known_keys(const struct image *image, struct sector sector)
{
    return (image_knows(image, sector_key_at(sector, SECTOR_KEY_A), SECTOR_KEY_SIZE) ? A : 0U) |
           (image_knows(image, sector_key_at(sector, SECTOR_KEY_B), SECTOR_KEY_SIZE) ? B : 0U);
}

bool sector_access_is_valid(const uint8_t *trailer)
{
    const uint8_t *bits = trailer + SECTOR_ACCESS_AT;

    return ((bits[0] ^ bits[1] >> 4) & 0x0F) == 0x0F && ((bits[0] >> 4 ^ bits[2]) & 0x0F) == 0x0F &&
           ((bits[1] ^ bits[2] >> 4) & 0x0F) == 0x0F;
}

/* The bits C1 C2 C3 of a group of blocks, as a number. */
static unsigned condition(const uint8_t *trailer, unsigned group)
{
    const uint8_t *bits = trailer + SECTOR_ACCESS_AT;

    return (bits[1] >> (4 + group) & 1U) << 2 | (bits[2] >> group & 1U) << 1 |
           (bits[2] >> (4 + group) & 1U);
}

bool sector_shows_key_b(const uint8_t *trailer)
{
    return condition(trailer, TRAILER_GROUP) <= 2;
}

static unsigned look_up(const uint8_t rights[8], const uint8_t *trailer, unsigned group)
{
    if (!sector_access_is_valid(trailer))
        return 0;
    return rights[condition(trailer, group)] & (sector_shows_key_b(trailer) ? A : A | B);
}

static unsigned group_of(unsigned block)
{
    return block < LARGE_START ? block % SMALL_BLOCKS : block % LARGE_BLOCKS / LARGE_GROUP;
}

unsigned sector_may_read(const uint8_t *trailer, unsigned block)
{
    return look_up((const uint8_t[]){A | B, A | B, A | B, B, A | B, B, A | B, 0}, trailer,
                   group_of(block));
}

unsigned sector_may_write(const uint8_t *trailer, unsigned block)
{
    return look_up((const uint8_t[]){A | B, 0, 0, B, B, 0, B, 0}, trailer, group_of(block));
}

unsigned sector_may_write_keys(const uint8_t *trailer)
{
    return look_up((const uint8_t[]){A, A, 0, B, B, 0, 0, 0}, trailer, TRAILER_GROUP);
}

unsigned sector_may_write_access(const uint8_t *trailer)
{
    return look_up((const uint8_t[]){0, A, 0, B, 0, B, 0, 0}, trailer, TRAILER_GROUP);
}
