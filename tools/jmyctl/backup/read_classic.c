#include "jmyctl/backup/read_classic.h"

#include "card/chip/classic_access.h"
#include "jmyctl/backup/sector_login.h"

enum {
    READ_BLOCKS_MAX = 4,
    /* Sectors that a Plus 2K has. Not 16 or 17, where a 1K EV1 hides its signature. */
    PLUS_SECTOR_LOW = 18,
    PLUS_SECTOR_HIGH = 31,
    PLUS_KEYS_TRIED = 6, /* at least, from the head of the list */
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

/* A key that opens the sector moves to the head of the list: the next is likely to share it. */
static bool try_key(struct reading *reading, struct login *login, size_t index)
{
    struct known_key **list = reading->pcsc->job->keys.list;
    struct known_key *key = list[index];

    login->found = sector_login(reading, login->sector, login->which, key->bytes);
    reading->wrong_keys += !login->found;
    if (!login->found)
        return false;
    memcpy(login->key, key->bytes, SECTOR_KEY_SIZE);
    memmove(list + 1, list, index * sizeof(void *));
    list[0] = key;
    return true;
}

/* Tries the keys that a file gives for this very place, and then the first `most` of the list. */
static bool find_key(struct reading *reading, size_t most, struct login *login)
{
    struct keys *keys = &reading->pcsc->job->keys;
    size_t count = MIN(keys->count, most);
    unsigned sector = login->sector.number;

    for (size_t i = 0; i < keys->count; i++) {
        if ((keys->list[i]->likely[sector] & login->which) != 0 && try_key(reading, login, i))
            return true;
    }
    for (size_t i = 0; i < count && reading->pcsc->outcome == DONE; i++) {
        progress("Sector %u: key %c, try %zu of %zu", sector,
                 login->which == SECTOR_KEY_A ? 'A' : 'B', i + 1, count);
        if ((keys->list[i]->likely[sector] & login->which) == 0 && try_key(reading, login, i))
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

static void read_sector(struct reading *reading, struct sector sector)
{
    struct image *image = &reading->image;
    const uint8_t *trailer = sector_trailer(image, sector);
    struct login a = {.sector = sector, .which = SECTOR_KEY_A};
    struct login b = {.sector = sector, .which = SECTOR_KEY_B};

    progress("Reading sector %u", sector.number);
    if (find_key(reading, SIZE_MAX, &a))
        read_blocks(reading, &a);
    b.found = reading->read[sector.trailer] && classic_key_b_is_readable(trailer);
    if (b.found)
        memcpy(b.key, trailer + SECTOR_KEY_B_AT, sizeof b.key);
    else if (find_key(reading, SIZE_MAX, &b))
        read_blocks(reading, &b);
    put_key(image, &a);
    put_key(image, &b);
}

static bool opens(struct reading *reading, unsigned sector, enum sector_key which, size_t most)
{
    struct login login = {.sector = sector_numbered(sector), .which = which};
    bool opened = find_key(reading, most, &login);

    wipe(login.key, sizeof login.key);
    return opened;
}

/*
 * A Plus 2K has a 1K's ATR, and shows what it is only by letting a key into its upper half. Most
 * such cards are a 1K, so a long list is tried only as far as the lower half has tried it.
 */
static bool has_upper_half(struct reading *reading, const struct image *file)
{
    struct keys *keys = &reading->pcsc->job->keys;
    size_t most = MAX(reading->wrong_keys, PLUS_KEYS_TRIED);

    if (reading->image.sak.bytes[0] == SAK_CLASSIC_2K)
        return true;
    if (reading->stated_blocks > 0)
        return reading->stated_blocks == SECTORS_2K / SECTOR_BLOCK_SIZE;
    /* A file of 1K has nothing to write there. */
    if (file != NULL && file->size <= SECTORS_1K)
        return false;
    keys_add(keys, factory_key, PLUS_SECTOR_LOW, SECTOR_KEY_A);
    keys_add(keys, factory_key, PLUS_SECTOR_HIGH, SECTOR_KEY_A);
    for (unsigned sector = PLUS_SECTOR_LOW; sector <= PLUS_SECTOR_HIGH; sector++) {
        bool is_end = sector == PLUS_SECTOR_LOW || sector == PLUS_SECTOR_HIGH;

        if (opens(reading, sector, SECTOR_KEY_A, is_end ? most : 0) ||
            opens(reading, sector, SECTOR_KEY_B, 0))
            return true;
    }
    if (keys->count > most)
        job_note(reading->pcsc->job, "not every key was tried for the upper half of a Plus 2K; if "
                                     "this is one, give --blocks 128");
    return false;
}

static void read_sectors(struct reading *reading, unsigned first)
{
    for (unsigned i = first; i < sector_count(&reading->image) && reading->pcsc->outcome == DONE;
         i++)
        read_sector(reading, sector_numbered(i));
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

enum outcome read_classic(struct reading *reading, const struct image *file)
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
    if (file != NULL)
        keys_add_image(&pcsc->job->keys, file);
    read_sectors(reading, 0);
    if (pcsc->type == TYPE_CLASSIC_1K && has_upper_half(reading, file)) {
        image->size = SECTORS_2K;
        read_sectors(reading, SECTORS_OF_1K);
        drop_mirrored_half(reading);
    }
    return pcsc->outcome;
}
