#include "jmyctl/backup/read_classic.h"

#include "card/chip/classic_access.h"
#include "jmyctl/backup/sector_login.h"

enum {
    READ_BLOCKS_MAX = 4,
    /* Sectors that a Plus 2K has. Not 16 or 17, where a 1K EV1 hides its signature. */
    PLUS_SECTOR_LOW = 18,
    PLUS_SECTOR_HIGH = 31,
    PLUS_KEYS_TRIED = 5, /* from the head of the list */
    SECTORS_OF_1K = 16,
    SAK_CLASSIC_2K = 0x19,
};

_Static_assert((int)SECTOR_KEY_A == (int)CLASSIC_BY_KEY_A &&
                   (int)SECTOR_KEY_B == (int)CLASSIC_BY_KEY_B,
               "an image's known keys are compared with those that the access bits allow");

/* One of a sector's two keys, and the search for it. */
struct login {
    struct sector sector;
    enum sector_key which;
    bool found;
    uint8_t key[SECTOR_KEY_SIZE];
};

static bool try_key(struct reading *reading, struct login *login, const uint8_t *key)
{
    login->found = sector_login(reading, login->sector, login->which, key);
    if (login->found)
        memcpy(login->key, key, SECTOR_KEY_SIZE);
    return login->found;
}

/*
 * Tries the key that `likely` has, and then up to `max_keys` of the job's. The one that opens the
 * sector moves to the head of the list: the next sector is likely to share it.
 */
static bool find_key(struct reading *reading, const struct image *likely, size_t max_keys,
                     struct login *login)
{
    struct keys *keys = &reading->pcsc->job->keys;
    size_t count = MIN(keys->count, max_keys);

    if (likely != NULL && (sector_known_keys(likely, login->sector) & login->which) != 0 &&
        try_key(reading, login, likely->memory + sector_key_at(login->sector, login->which)))
        return true;
    for (size_t i = 0; i < count && reading->pcsc->outcome == DONE; i++) {
        progress("Sector %u: key %c, try %zu of %zu", login->sector.number,
                 login->which == SECTOR_KEY_A ? 'A' : 'B', i + 1, count);
        if (!try_key(reading, login, keys->list[i]))
            continue;
        memmove(keys->list[1], keys->list[0], i * SECTOR_KEY_SIZE);
        memcpy(keys->list[0], login->key, SECTOR_KEY_SIZE);
        return true;
    }
    return false;
}

/* A refused block costs some readers the authentication. */
static bool read_or_renew(struct reading *reading, const struct login *login, unsigned block,
                          unsigned count)
{
    bool done = reading_fetch(reading, block, count);

    if (!done)
        sector_login(reading, login->sector, login->which, login->key);
    return done;
}

static void read_blocks(struct reading *reading, const struct login *login)
{
    for (unsigned block = login->sector.first; block <= login->sector.trailer; block++) {
        if (reading->read[block])
            continue;
        if (block % READ_BLOCKS_MAX != 0 || login->which != SECTOR_KEY_A ||
            !read_or_renew(reading, login, block, READ_BLOCKS_MAX))
            read_or_renew(reading, login, block, 1);
    }
}

/* Moves the key into the image, in place of the zeros that the card gave for it. */
static void put_key(struct image *image, struct login *login)
{
    size_t at = sector_key_at(login->sector, login->which);

    if (login->found)
        image_put(image, at, login->key, SECTOR_KEY_SIZE);
    else
        image_forget(image, at, SECTOR_KEY_SIZE);
    wipe(login->key, sizeof login->key);
}

static void read_sector(struct reading *reading, const struct image *likely, struct sector sector)
{
    struct image *image = &reading->image;
    const uint8_t *trailer = sector_trailer(image, sector);
    struct login a = {.sector = sector, .which = SECTOR_KEY_A};
    struct login b = {.sector = sector, .which = SECTOR_KEY_B};

    progress("Reading sector %u", sector.number);
    if (find_key(reading, likely, KEYS_MAX, &a))
        read_blocks(reading, &a);
    b.found = reading->read[sector.trailer] && classic_key_b_is_readable(trailer);
    if (b.found)
        memcpy(b.key, trailer + SECTOR_KEY_B_AT, sizeof b.key);
    else if (find_key(reading, likely, KEYS_MAX, &b))
        read_blocks(reading, &b);
    put_key(image, &a);
    put_key(image, &b);
}

static bool opens_upper_sector(struct reading *reading, const struct image *likely, unsigned number)
{
    static const uint8_t factory_key[] = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};
    struct login login = {.sector = sector_numbered(number), .which = SECTOR_KEY_A};
    bool opened =
        find_key(reading, likely, PLUS_KEYS_TRIED, &login) || try_key(reading, &login, factory_key);

    wipe(login.key, sizeof login.key);
    return opened;
}

/*
 * A Plus 2K has a 1K's ATR, and shows what it is only by letting a key into its upper half. Most
 * such cards are a 1K, so only the likeliest keys are tried: those that opened the lower half come
 * first.
 */
static bool has_upper_half(struct reading *reading, const struct image *likely)
{
    if (reading->image.sak.bytes[0] == SAK_CLASSIC_2K)
        return true;
    if (reading->stated_blocks > 0)
        return reading->stated_blocks == SECTORS_2K / SECTOR_BLOCK_SIZE;
    /* A file of 1K has nothing to write there. */
    if (likely != NULL && likely->size <= SECTORS_1K)
        return false;
    return opens_upper_sector(reading, likely, PLUS_SECTOR_LOW) ||
           opens_upper_sector(reading, likely, PLUS_SECTOR_HIGH);
}

static void read_sectors(struct reading *reading, const struct image *likely, unsigned first)
{
    for (unsigned i = first; i < sector_count(&reading->image) && reading->pcsc->outcome == DONE;
         i++)
        read_sector(reading, likely, sector_numbered(i));
}

/* A 1K that ignores a block number's upper bits shows its block 0 again as block 64. */
static void drop_mirrored_half(struct reading *reading)
{
    struct image *image = &reading->image;
    unsigned half = SECTORS_1K / SECTOR_BLOCK_SIZE;

    if (image->size != SECTORS_2K || !reading->read[0] || !reading->read[half] ||
        memcmp(image->memory, image->memory + SECTORS_1K, SECTOR_BLOCK_SIZE) != 0)
        return;
    image->size = SECTORS_1K;
    image_forget(image, SECTORS_1K, SECTORS_1K);
}

enum outcome read_classic(struct reading *reading, const struct image *likely)
{
    static const unsigned sizes[] = {
        [TYPE_MINI] = SECTORS_MINI,
        [TYPE_CLASSIC_1K] = SECTORS_1K,
        [TYPE_CLASSIC_4K] = SECTORS_4K,
    };
    struct pcsc *pcsc = reading->pcsc;
    struct image *image = &reading->image;

    image->size = sizes[pcsc->type];
    reading->hint = "give the card's keys with --key or --keys";

    enum outcome outcome = sector_login_start(reading);
    if (outcome != DONE)
        return outcome;
    reading_ask(reading, BYTES(0xFF, 0xCA, 0x02, 0x00, 0x00), 1, &image->sak);
    keys_add_well_known(&pcsc->job->keys);
    if (likely != NULL)
        keys_add_image(&pcsc->job->keys, likely);
    read_sectors(reading, likely, 0);
    if (pcsc->type == TYPE_CLASSIC_1K && has_upper_half(reading, likely)) {
        image->size = SECTORS_2K;
        read_sectors(reading, likely, SECTORS_OF_1K);
        drop_mirrored_half(reading);
    }
    return pcsc->outcome;
}
