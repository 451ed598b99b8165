#include "jmyctl/backup/read_classic.h"

enum {
    TYPE_KEY_A = 0x60,
    TYPE_KEY_B = 0x61,
    /* Loaded keys are shared by all of a reader's clients, which use the low numbers. */
    KEY_NUMBER = 0xFE,
    READ_BLOCKS_MAX = 4,
    /* Sectors that a Plus 2K has. Not 16 or 17, where a 1K EV1 hides its signature. */
    PLUS_SECTOR_LOW = 18,
    PLUS_SECTOR_HIGH = 31,
};

static const uint8_t no_key[SECTOR_KEY_SIZE];

static bool load_key(struct pcsc *pcsc, const uint8_t key[SECTOR_KEY_SIZE])
{
    return pcsc_send_joined(pcsc, BYTES(0xFF, 0x82, 0x00, KEY_NUMBER, SECTOR_KEY_SIZE),
                            (struct span){key, SECTOR_KEY_SIZE});
}

static bool authenticate(struct pcsc *pcsc, struct sector sector, enum sector_key key)
{
    return pcsc_send(pcsc, BYTES(0xFF, 0x86, 0x00, 0x00, 0x05, 0x01, 0x00, (uint8_t)sector.trailer,
                                 key == SECTOR_KEY_A ? TYPE_KEY_A : TYPE_KEY_B, KEY_NUMBER));
}

bool open_sector(struct pcsc *pcsc, const struct image *image, struct sector sector,
                 enum sector_key key)
{
    return load_key(pcsc, image->memory + sector_key_at(sector, key)) &&
           authenticate(pcsc, sector, key);
}

/* The reader still takes a key after a command to the card has failed. */
void forget_key(struct pcsc *pcsc)
{
    struct problem problem = pcsc->job->problem;
    enum outcome outcome = pcsc->outcome;

    pcsc->outcome = DONE;
    load_key(pcsc, no_key);
    pcsc->outcome = outcome;
    pcsc->job->problem = problem;
}

/* The key that opens the sector moves to the head of the list: the next is likely to share it. */
static bool find_key(struct pcsc *pcsc, const struct image *likely, struct sector sector,
                     enum sector_key key, uint8_t found[SECTOR_KEY_SIZE])
{
    struct keys *keys = &pcsc->job->keys;

    if (likely != NULL && (sector_known_keys(likely, sector) & key) != 0 &&
        open_sector(pcsc, likely, sector, key)) {
        memcpy(found, likely->memory + sector_key_at(sector, key), SECTOR_KEY_SIZE);
        return true;
    }
    for (size_t i = 0; i < keys->count && pcsc->outcome == DONE; i++) {
        progress("Sector %u: key %c, try %zu of %zu", sector.number,
                 key == SECTOR_KEY_A ? 'A' : 'B', i + 1, keys->count);
        if (!load_key(pcsc, keys->list[i]) || !authenticate(pcsc, sector, key))
            continue;
        memcpy(found, keys->list[i], SECTOR_KEY_SIZE);
        memmove(keys->list[1], keys->list[0], i * SECTOR_KEY_SIZE);
        memcpy(keys->list[0], found, SECTOR_KEY_SIZE);
        return true;
    }
    return false;
}

/* A refused block costs some readers the authentication. */
static bool read_or_renew(struct reading *reading, struct sector sector, enum sector_key key,
                          unsigned block, unsigned count)
{
    bool done = reading_fetch(reading, block, count);

    if (!done)
        authenticate(reading->pcsc, sector, key);
    return done;
}

static void read_blocks(struct reading *reading, struct sector sector, enum sector_key key)
{
    for (unsigned block = sector.first; block <= sector.trailer; block++) {
        if (reading->read[block])
            continue;
        if (block % READ_BLOCKS_MAX != 0 || key != SECTOR_KEY_A ||
            !read_or_renew(reading, sector, key, block, READ_BLOCKS_MAX))
            read_or_renew(reading, sector, key, block, 1);
    }
}

static void put_key(struct image *image, size_t at, const uint8_t *key, bool found)
{
    image_put(image, at, found ? key : no_key, SECTOR_KEY_SIZE);
    if (!found)
        memset(image->certainty + at, IMAGE_UNKNOWN, SECTOR_KEY_SIZE);
}

static void read_sector(struct reading *reading, const struct image *likely, struct sector sector)
{
    struct image *image = &reading->image;
    const uint8_t *trailer = sector_trailer(image, sector);
    uint8_t key_a[SECTOR_KEY_SIZE] = {0};
    uint8_t key_b[SECTOR_KEY_SIZE] = {0};

    progress("Reading sector %u", sector.number);

    bool has_a = find_key(reading->pcsc, likely, sector, SECTOR_KEY_A, key_a);
    if (has_a)
        read_blocks(reading, sector, SECTOR_KEY_A);

    bool has_b = reading->read[sector.trailer] && sector_shows_key_b(trailer);
    if (has_b) {
        memcpy(key_b, trailer + SECTOR_KEY_B_AT, sizeof key_b);
    } else if (find_key(reading->pcsc, likely, sector, SECTOR_KEY_B, key_b)) {
        has_b = true;
        read_blocks(reading, sector, SECTOR_KEY_B);
    }
    put_key(image, sector_key_at(sector, SECTOR_KEY_A), key_a, has_a);
    put_key(image, sector_key_at(sector, SECTOR_KEY_B), key_b, has_b);
    wipe(key_a, sizeof key_a);
    wipe(key_b, sizeof key_b);
}

/* A Plus 2K has a 1K's ATR, and shows what it is only by letting a key into its upper half. */
static bool is_plus_2k(struct pcsc *pcsc, const struct image *likely)
{
    uint8_t key[SECTOR_KEY_SIZE];
    bool opened = find_key(pcsc, likely, sector_numbered(PLUS_SECTOR_LOW), SECTOR_KEY_A, key) ||
                  find_key(pcsc, likely, sector_numbered(PLUS_SECTOR_HIGH), SECTOR_KEY_A, key);

    wipe(key, sizeof key);
    return opened;
}

/* A 1K that ignores a block number's upper bits has its block 0 again where a second half would be.
 */
static void drop_mirrored_half(struct reading *reading)
{
    struct image *image = &reading->image;
    unsigned half = SECTORS_1K / SECTOR_BLOCK_SIZE;

    if (image->size != SECTORS_2K || !reading->read[0] || !reading->read[half] ||
        memcmp(image->memory, image->memory + SECTORS_1K, SECTOR_BLOCK_SIZE) != 0)
        return;
    image->size = SECTORS_1K;
    memset(image->certainty + SECTORS_1K, IMAGE_UNKNOWN, SECTORS_1K);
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
    if (!load_key(pcsc, no_key) && pcsc->outcome == DONE)
        return job_fail(pcsc->job, UNSUPPORTED, "this reader does not take key %02X (%04X)",
                        KEY_NUMBER, pcsc->sw);
    keys_add_well_known(&pcsc->job->keys);
    if (likely != NULL)
        keys_add_image(&pcsc->job->keys, likely);
    if (pcsc->type == TYPE_CLASSIC_1K && is_plus_2k(pcsc, likely))
        image->size = SECTORS_2K;
    for (unsigned i = 0; i < sector_count(image) && pcsc->outcome == DONE; i++)
        read_sector(reading, likely, sector_numbered(i));
    drop_mirrored_half(reading);
    forget_key(pcsc);
    return pcsc->outcome;
}
