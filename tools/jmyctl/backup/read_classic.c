/* Dumping a Mifare Classic: for each sector, find its keys and read what they open. */
#include "jmyctl/backup/reading.h"

enum {
    KEY_A = 0x60,
    KEY_B = 0x61,
    /* Loaded keys are shared by all of a reader's clients, which use the low numbers. */
    KEY_NUMBER = 0xFE,
    ACCESS_BITS = 6, /* their offset in a trailer */
    READ_BLOCKS_MAX = 4,
};

struct sector {
    unsigned number, first, trailer;
};

static bool load_key(struct pcsc *pcsc, const uint8_t key[CLASSIC_KEY_SIZE])
{
    return pcsc_send_joined(pcsc, BYTES(0xFF, 0x82, 0x00, KEY_NUMBER, CLASSIC_KEY_SIZE),
                            (struct span){key, CLASSIC_KEY_SIZE});
}

static bool authenticate(struct pcsc *pcsc, const struct sector *sector, uint8_t type)
{
    return pcsc_send(pcsc, BYTES(0xFF, 0x86, 0x00, 0x00, 0x05, 0x01, 0x00, (uint8_t)sector->trailer,
                                 type, KEY_NUMBER));
}

/* The key that opens the sector moves to the head of the list: the next is likely to share it. */
static bool find_key(struct pcsc *pcsc, const struct sector *sector, uint8_t type,
                     uint8_t found[CLASSIC_KEY_SIZE])
{
    struct keys *keys = &pcsc->job->keys;

    for (size_t i = 0; i < keys->count && pcsc->outcome == DONE; i++) {
        progress("Sector %u: key %c, try %zu of %zu", sector->number, type == KEY_A ? 'A' : 'B',
                 i + 1, keys->count);
        if (!load_key(pcsc, keys->list[i]) || !authenticate(pcsc, sector, type))
            continue;
        memcpy(found, keys->list[i], CLASSIC_KEY_SIZE);
        memmove(keys->list[1], keys->list[0], i * CLASSIC_KEY_SIZE);
        memcpy(keys->list[0], found, CLASSIC_KEY_SIZE);
        return true;
    }
    return false;
}

/* A refused block costs some readers the authentication. */
static bool read_or_renew(struct dump *dump, const struct sector *sector, uint8_t type,
                          unsigned block, unsigned count)
{
    bool done = dump_read(dump, block, count);

    if (!done)
        authenticate(dump->pcsc, sector, type);
    return done;
}

static void read_sector(struct dump *dump, const struct sector *sector, uint8_t type)
{
    for (unsigned block = sector->first; block <= sector->trailer; block++) {
        if (dump->read[block])
            continue;
        if (block % READ_BLOCKS_MAX != 0 || type != KEY_A ||
            !read_or_renew(dump, sector, type, block, READ_BLOCKS_MAX))
            read_or_renew(dump, sector, type, block, 1);
    }
}

/* The trailer's own bits C1 C2 C3 are then 000, 010 or 001. Such a key opens nothing. */
static bool shows_key_b(const uint8_t *trailer)
{
    bool c1 = (trailer[ACCESS_BITS + 1] & 0x80) != 0;
    bool c2 = (trailer[ACCESS_BITS + 2] & 0x08) != 0;
    bool c3 = (trailer[ACCESS_BITS + 2] & 0x80) != 0;

    return !c1 && !(c2 && c3);
}

static void list_sector(struct dump *dump, const char *list, const struct sector *sector, bool add)
{
    json_object *sectors = put_list(dump->pcsc->job->result, list);

    if (add)
        json_object_array_add(sectors, json_object_new_int((int)sector->number));
}

static void dump_sector(struct dump *dump, const struct sector *sector)
{
    /* Should the file be written to a card, access bits of zero would lock the sector for good. */
    static const uint8_t transport_bits[] = {0xFF, 0x07, 0x80, 0x69};
    uint8_t *trailer = dump->memory + (size_t)sector->trailer * CLASSIC_BLOCK_SIZE;
    uint8_t key_a[CLASSIC_KEY_SIZE] = {0};
    uint8_t key_b[CLASSIC_KEY_SIZE] = {0};
    bool has_a = find_key(dump->pcsc, sector, KEY_A, key_a);

    if (has_a)
        read_sector(dump, sector, KEY_A);

    bool has_b = dump->read[sector->trailer] && shows_key_b(trailer);
    if (has_b) {
        memcpy(key_b, trailer + TRAILER_KEY_B, sizeof key_b);
    } else if (find_key(dump->pcsc, sector, KEY_B, key_b)) {
        has_b = true;
        read_sector(dump, sector, KEY_B);
    }
    memcpy(trailer, key_a, sizeof key_a);
    memcpy(trailer + TRAILER_KEY_B, key_b, sizeof key_b);
    if (!dump->read[sector->trailer])
        memcpy(trailer + ACCESS_BITS, transport_bits, sizeof transport_bits);
    wipe(key_a, sizeof key_a);
    wipe(key_b, sizeof key_b);

    bool whole = true;
    for (unsigned block = sector->first; block <= sector->trailer; block++)
        whole &= dump->read[block];
    list_sector(dump, "unread_sectors", sector, !whole);
    list_sector(dump, "sectors_without_key_a", sector, !has_a);
    list_sector(dump, "sectors_without_key_b", sector, !has_b);
    dump->lacks_keys |= !has_a || !has_b;
}

enum outcome dump_classic(struct dump *dump)
{
    static const unsigned sizes[] = {
        [TYPE_MINI] = CLASSIC_MINI_SIZE,
        [TYPE_CLASSIC_1K] = CLASSIC_1K_SIZE,
        [TYPE_CLASSIC_4K] = CLASSIC_4K_SIZE,
    };
    static const uint8_t no_key[CLASSIC_KEY_SIZE];
    struct pcsc *pcsc = dump->pcsc;
    struct sector sector = {0};

    dump->block_size = CLASSIC_BLOCK_SIZE;
    dump->blocks = sizes[pcsc->type] / CLASSIC_BLOCK_SIZE;
    dump->hint = "give the card's keys with --key or --keys";
    if (!load_key(pcsc, no_key) && pcsc->outcome == DONE)
        return job_fail(pcsc->job, UNSUPPORTED, "this reader does not take key %02X (%04X)",
                        KEY_NUMBER, pcsc->sw);
    keys_add_well_known(&pcsc->job->keys);
    while (sector.first < dump->blocks && pcsc->outcome == DONE) {
        sector.trailer = sector.first + classic_sector_blocks(sector.first) - 1;
        dump_sector(dump, &sector);
        sector = (struct sector){.number = sector.number + 1, .first = sector.trailer + 1};
    }
    /* Or the last key would stay in the driver, for any client to use. */
    load_key(pcsc, no_key);
    return pcsc->outcome;
}
