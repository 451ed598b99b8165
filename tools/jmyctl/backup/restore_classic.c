/* Restoring a Mifare Classic: the data with the keys that the card has, and then the trailers. */
#include "card/chip/classic_access.h"
#include "jmyctl/backup/plan.h"
#include "jmyctl/backup/read_classic.h"
#include "jmyctl/backup/sector_login.h"

static unsigned keys_that_write_access(const uint8_t *trailer, struct sector sector)
{
    return classic_usable_keys(trailer, sector.trailer, CLASSIC_WRITE_ACCESS_BITS);
}

static enum outcome read_card(struct plan *plan)
{
    const struct image *file = &plan->file;
    struct image *card = &plan->card.image;
    enum outcome outcome = read_classic(&plan->card, file);

    if (outcome != DONE)
        return outcome;
    /* Many dumps of a 2K have only its first half. */
    if (card->size == SECTORS_2K && file->size == SECTORS_1K) {
        job_note(plan->card.pcsc->job, "the card is a Plus 2K, and the file has only its first 1K");
        card->size = SECTORS_1K;
    }
    if (file->size_guessed ? image_known_end(file) > card->size : file->size != card->size)
        return plan_wrong_size(plan);
    return DONE;
}

/* `allowed` is the set of keys that the card's access bits let write it. */
static void choose_keys(struct plan *plan, struct change *change, unsigned allowed)
{
    struct sector sector = sector_of_block(change->block);

    change->keys = allowed & sector_known_keys(&plan->card.image, sector);
    if (!plan->card.read[sector.trailer])
        plan_skip(change, "no key opens its sector");
    else if (allowed == 0)
        plan_skip(change, "the card's access bits forbid writing it");
    else if (change->keys == 0)
        plan_skip(change, allowed == SECTOR_KEY_A ? "it needs the card's key A"
                                                  : "it needs the card's key B");
}

static bool differs(const struct plan *plan, size_t at, size_t size)
{
    return !image_knows(&plan->card.image, at, size) ||
           memcmp(plan->card.image.memory + at, plan->file.memory + at, size) != 0;
}

/* Whether the new trailer would keep a block that is skipped now from ever being written. */
static bool seals_a_gap(const struct plan *plan, struct sector sector, const uint8_t *trailer)
{
    for (unsigned block = sector.first; block < sector.trailer; block++) {
        if (plan_skips_data(plan, block, block + 1) &&
            classic_usable_keys(trailer, block, CLASSIC_WRITE) == 0)
            return keys_that_write_access(trailer, sector) == 0;
    }
    return false;
}

static void plan_trailer(struct plan *plan, struct sector sector)
{
    size_t at = sector_key_at(sector, SECTOR_KEY_A);
    const uint8_t *now = sector_trailer(&plan->card.image, sector);
    unsigned allowed = SECTOR_KEY_A | SECTOR_KEY_B;

    /* A key of zeros is no longer in doubt when the card has it too. */
    if (memchr(plan->file.certainty + at, IMAGE_UNKNOWN, SECTOR_BLOCK_SIZE) == NULL &&
        !differs(plan, at, SECTOR_BLOCK_SIZE))
        return;

    struct change *change = plan_block(plan, PART_TRAILER, sector.trailer);
    if (change == NULL)
        return;
    if (!classic_access_bits_agree(change->to))
        plan_skip(change, "its access bits in the file would shut the sector for good");
    /* A card writes the parts that it may and keeps the rest, which would be neither trailer. */
    if (differs(plan, at, SECTOR_KEY_SIZE) || differs(plan, at + SECTOR_KEY_B_AT, SECTOR_KEY_SIZE))
        allowed &= classic_usable_keys(now, sector.trailer, CLASSIC_WRITE_KEYS);
    if (differs(plan, at + SECTOR_ACCESS_AT, SECTOR_ACCESS_SIZE))
        allowed &= keys_that_write_access(now, sector);
    choose_keys(plan, change, allowed);
    if (seals_a_gap(plan, sector, change->to))
        plan_skip(change, "it would lock a block that is not restored");
    change->permanent = keys_that_write_access(change->to, sector) == 0;
}

static void make_plan(struct plan *plan)
{
    const struct image *card = &plan->card.image;

    /* Block 0 is the maker's. Where it can be written, a wrong one kills the card. */
    for (unsigned block = 1; block < image_blocks(card); block++) {
        struct sector sector = sector_of_block(block);
        struct change *change = block != sector.trailer ? plan_block(plan, PART_DATA, block) : NULL;

        if (change != NULL)
            choose_keys(plan, change,
                        classic_usable_keys(sector_trailer(card, sector), block, CLASSIC_WRITE));
    }
    for (unsigned i = 0; i < sector_count(card); i++)
        plan_trailer(plan, sector_numbered(i));
}

static bool hides(const struct plan *plan, const struct image *image, unsigned block)
{
    struct sector sector = sector_of_block(block);
    unsigned readers = classic_usable_keys(sector_trailer(image, sector), block, CLASSIC_READ);

    (void)plan;
    for (enum sector_key key = SECTOR_KEY_A; key <= SECTOR_KEY_B; key++) {
        if ((readers & sector_known_keys(image, sector) & key) != 0 &&
            key_is_well_known(image->memory + sector_key_at(sector, key)))
            return false;
    }
    return image_knows(image, sector_key_at(sector, SECTOR_KEY_A) + SECTOR_ACCESS_AT, 1);
}

static bool open_for(struct plan *plan, const struct change *change)
{
    return sector_login_from(&plan->card, sector_of_block(change->block),
                             (change->keys & SECTOR_KEY_A) != 0 ? SECTOR_KEY_A : SECTOR_KEY_B,
                             &plan->card.image);
}

/* A key that cannot be read is proved by using it. */
static bool trailer_is_written(struct plan *plan, const struct change *change, bool acknowledged)
{
    struct sector sector = sector_of_block(change->block);
    bool shows_b = classic_key_b_is_readable(change->to);

    (void)acknowledged;
    return sector_login_from(&plan->card, sector, SECTOR_KEY_A, &plan->file) &&
           reading_fetch(&plan->card, change->block, 1) &&
           memcmp(sector_trailer(&plan->card.image, sector) + SECTOR_ACCESS_AT,
                  change->to + SECTOR_ACCESS_AT,
                  SECTOR_ACCESS_SIZE + (shows_b ? SECTOR_KEY_SIZE : 0)) == 0 &&
           (shows_b || sector_login_from(&plan->card, sector, SECTOR_KEY_B, &plan->file));
}

const struct restorer classic_restorer = {read_card, make_plan,        hides,
                                          open_for,  plan_write_block, trailer_is_written};
