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
    bool in_file = image_knows(&plan->file, at, size);
    bool on_card = image_knows(card, at, size);

    if (in_file && on_card && memcmp(card->memory + at, plan->file.memory + at, size) == 0)
        return NULL;
    if (part != PART_DATA && !plan->trailers && !(in_file && on_card))
        return NULL;

    struct change *change = plan_add(plan, part, block);
    change->size = size;
    memcpy(change->from, card->memory + at, size);
    memcpy(change->to, plan->file.memory + at, size);
    if (!in_file)
        plan_skip(change, memchr(plan->file.certainty + at, IMAGE_DOUBTFUL, size) != NULL
                              ? "the file has zeros where a dump could not read"
                              : "the file does not know it");
    return change;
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

bool plan_write_block(struct plan *plan, const struct change *change)
{
    return pcsc_send_joined(plan->card.pcsc,
                            BYTES(0xFF, 0xD6, 0x00, (uint8_t)change->block, (uint8_t)change->size),
                            (struct span){change->to, change->size});
}

bool plan_block_is_written(struct plan *plan, const struct change *change)
{
    return reading_fetch(&plan->card, change->block, 1) &&
           memcmp(plan->card.image.memory + change->block * change->size, change->to,
                  change->size) == 0;
}
