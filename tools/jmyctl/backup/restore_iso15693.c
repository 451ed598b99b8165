/* Restoring an ISO 15693 tag: its blocks, and then its AFI, DSFID and locks. */
#include "jmyctl/backup/plan.h"
#include "jmyctl/backup/read_iso15693.h"

/* A size that is not certain is only the least that the tag, or the file's tag, can have. */
static bool sizes_agree(const struct image *file, const struct image *card)
{
    if (file->size < card->size)
        return file->size_guessed || card->size_guessed;
    return file->size == card->size;
}

static enum outcome read_card(struct plan *plan)
{
    const struct image *card = &plan->card.image;
    enum outcome outcome = read_iso15693(&plan->card);

    if (outcome != DONE)
        return outcome;
    if (!sizes_agree(&plan->file, card) && card->size_guessed)
        return job_fail(plan->card.pcsc->job, BAD_INPUT,
                        "the file has %u blocks, but the tag shows only %u and does not tell its "
                        "size; nothing was written. If it has more, say so with --blocks",
                        image_blocks(&plan->file), image_blocks(card));
    if (!sizes_agree(&plan->file, card))
        return plan_wrong_size(plan);
    return DONE;
}

/* Without --trailers, nothing was asked of it. */
static void skip_unknown_setting(struct plan *plan, enum part part, enum image_setting setting)
{
    if (plan->trailers && (plan->file.unknown_settings & setting) != 0)
        plan_skip(plan_add(plan, part, NO_BLOCK), "the file does not know it");
}

static void plan_setting(struct plan *plan, enum part part, const struct image_field *now,
                         const struct image_field *wanted)
{
    if (wanted->size == 0 || (now->size > 0 && now->bytes[0] == wanted->bytes[0]))
        return;

    struct change *change = plan_add(plan, part, NO_BLOCK);
    change->size = 1;
    change->from[0] = now->bytes[0];
    change->to[0] = wanted->bytes[0];
    if (now->size == 0)
        plan_skip(change, "the tag does not tell it");
}

static void plan_lock(struct plan *plan, unsigned block)
{
    struct change *change = plan_add(plan, PART_LOCK, block);

    change->permanent = true;
    if (plan_skips_data(plan, block, block + 1))
        plan_skip(change, "it would lock a block that is not restored");
    if ((plan->card.image.unknown_settings & IMAGE_LOCKS) != 0)
        plan_skip(change, "the tag does not tell its locks");
}

static void make_plan(struct plan *plan)
{
    const struct image *card = &plan->card.image;
    const struct image *file = &plan->file;
    unsigned data_blocks = image_blocks(card) - iso15693_ends_with_counter(card);

    for (unsigned block = 0; block < data_blocks; block++) {
        struct change *change = plan_block(plan, PART_DATA, block);

        if (!plan->card.read[block])
            plan_skip(change, "the tag does not let it be read");
        if (card->locked[block])
            plan_skip(change, "it is locked on the tag");
    }
    if (data_blocks < image_blocks(card))
        plan_counter(plan, data_blocks);
    plan_setting(plan, PART_AFI, &card->afi, &file->afi);
    plan_setting(plan, PART_DSFID, &card->dsfid, &file->dsfid);
    for (unsigned block = 0; block < data_blocks; block++) {
        if (file->locked[block] && !card->locked[block])
            plan_lock(plan, block);
    }
    skip_unknown_setting(plan, PART_AFI, IMAGE_AFI);
    skip_unknown_setting(plan, PART_DSFID, IMAGE_DSFID);
    skip_unknown_setting(plan, PART_LOCK, IMAGE_LOCKS);
}

static enum tag_item item_of(const struct change *change)
{
    return change->part == PART_AFI ? TAG_ITEM_AFI : TAG_ITEM_DSFID;
}

static bool write_part(struct plan *plan, const struct change *change)
{
    struct pcsc *pcsc = plan->card.pcsc;

    if (change->part == PART_LOCK)
        return pcsc_send(pcsc, BYTES(0xFF, 0x30, 0x00, 0x02, 0x05, 0x01, 0x00, 0x00, 0x00,
                                     (uint8_t)change->block));
    return pcsc_send(pcsc, BYTES(0xFF, 0x30, 0x00, 0x01, 0x04, 0x01, (uint8_t)item_of(change), 0x00,
                                 change->to[0]));
}

static bool verify(struct plan *plan, const struct change *change, bool acknowledged)
{
    struct image_field value;

    (void)acknowledged;
    if (change->part == PART_LOCK)
        return read_iso15693_locks(&plan->card, change->block, 1) &&
               plan->card.image.locked[change->block];
    return read_iso15693_item(&plan->card, item_of(change), &value) &&
           value.bytes[0] == change->to[0];
}

const struct restorer iso15693_restorer = {read_card, make_plan, NULL, NULL, write_part, verify};
