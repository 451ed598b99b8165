#include "jmyctl/backup/plan.h"

struct change *plan_add(struct plan *plan, enum part part, unsigned block)
{
    bool wanted = part == PART_DATA || plan->trailers;
    struct change *change = &plan->changes[plan->count];

    *change = (struct change){.part = part, .block = block};
    plan->count += wanted;
    plan->left_alone += !wanted;
    return change;
}

struct change *plan_block(struct plan *plan, enum part part, unsigned block)
{
    const struct image *card = &plan->card.image;
    size_t size = image_block_size(card);
    size_t at = block * size;
    bool is_doubtful = !image_knows(&plan->file, at, size) &&
                       memchr(plan->file.certainty + at, IMAGE_UNKNOWN, size) == NULL;
    bool in_file = image_knows(&plan->file, at, size) ||
                   (is_doubtful && plan->trust_zeros && part == PART_DATA);
    bool on_card = image_knows(card, at, size);

    if (in_file && on_card && memcmp(card->memory + at, plan->file.memory + at, size) == 0)
        return NULL;
    if (part != PART_DATA && !plan->trailers && !(in_file && on_card))
        return NULL;

    struct change *change = plan_add(plan, part, block);
    change->size = size;
    memcpy(change->from, card->memory + at, size);
    memcpy(change->to, plan->file.memory + at, size);
    if (!in_file && !is_doubtful)
        plan_skip(change, "the file does not know it");
    else if (!in_file)
        plan_skip(change, part == PART_DATA ? "the file has zeros where a dump may have failed to "
                                              "read; --trust-zeros writes them"
                                            : "the file has zeros where a dump could not read");
    return change;
}

void plan_counter(struct plan *plan, unsigned block)
{
    unsigned left_alone = plan->left_alone;

    plan_skip(plan_block(plan, PART_COUNTER, block), "it is a counter, which is never written");
    /* --trailers would not write it either. */
    if (plan->left_alone > left_alone)
        job_note(plan->card.pcsc->job,
                 job_format(plan->card.pcsc->job, "block %u is a counter, and keeps its own value",
                            block));
    plan->left_alone = left_alone;
}

void plan_skip(struct change *change, const char *reason)
{
    if (change == NULL || change->state != CHANGE_PLANNED)
        return;
    change->state = CHANGE_SKIPPED;
    change->reason = reason;
    change->shown = false;
}

bool plan_skips_data(const struct plan *plan, unsigned first, unsigned end)
{
    for (const struct change *change = plan->changes; change < plan->changes + plan->count;
         change++) {
        if (change->part == PART_DATA && change->state == CHANGE_SKIPPED &&
            change->block >= first && change->block < end)
            return true;
    }
    return false;
}

size_t plan_count(const struct plan *plan, enum change_state state)
{
    size_t count = 0;

    for (size_t i = 0; i < plan->count; i++)
        count += plan->changes[i].state == state;
    return count;
}

enum outcome plan_wrong_size(struct plan *plan)
{
    return job_fail(
        plan->card.pcsc->job, BAD_INPUT,
        "the file is from a card of %zu bytes, but this one has %zu; nothing was written",
        plan->file.size, plan->card.image.size);
}

bool plan_write_blocks(struct plan *plan, const struct change *first, size_t count)
{
    uint8_t room[UINT8_MAX];
    struct buffer data = BUFFER(room);

    for (const struct change *change = first; change < first + count; change++)
        buffer_add(&data, (struct span){change->to, change->size});

    bool done = pcsc_send_joined(
        plan->card.pcsc, BYTES(0xFF, 0xD6, 0x00, (uint8_t)first->block, (uint8_t)data.length),
        buffer_span(&data));
    wipe(room, sizeof room);
    return done;
}

bool plan_block_matches(const struct plan *plan, const struct change *change)
{
    return memcmp(plan->card.image.memory + change->block * change->size, change->to,
                  change->size) == 0;
}

bool plan_write_block(struct plan *plan, const struct change *change)
{
    return plan_write_blocks(plan, change, 1);
}
