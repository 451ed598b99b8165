/*
 * Reading blocks, and reading ahead once a client reads in sequence. What was read ahead is served
 * once and soon. card_try drops it at every write and every failure.
 */
#include "card/family.h"

#define LIFETIME MILLISECONDS(250)
/* Data that took longer to fetch, or a client that paused longer, would outlast that lifetime. */
#define FETCH_TIME_MAX MILLISECONDS(100)
#define PAUSE_MAX MILLISECONDS(60)

enum {
    BACK_OFF_READS = 8, /* after reading ahead has failed */
};

void blocks_back_off(struct card *card)
{
    card->state.ahead.streak = -BACK_OFF_READS;
}

static enum jmy_error fetch_blocks(struct card *card, const struct block_reader *reader,
                                   enum attempt attempt, struct fetch *fetch)
{
    struct ahead *ahead = &card->state.ahead;
    micros asked_at = clock_now();

    fetch->sure = SIZE_MAX;
    card_drop_read_ahead(card);

    enum jmy_error error = card_try(card, attempt, reader->fetch, fetch);
    if (error != JMY_OK)
        return error;
    ahead->block = fetch->block;
    ahead->length = LESSER(LESSER(fetch->data.length, fetch->sure), sizeof ahead->data);
    ahead->asked_at = asked_at;
    memcpy(ahead->data, fetch->data.data, ahead->length);
    return JMY_OK;
}

enum jmy_error blocks_fetch(struct card *card, const struct block_reader *reader,
                            enum attempt attempt, unsigned block, unsigned count)
{
    return fetch_blocks(card, reader, attempt, &(struct fetch){.block = block, .count = count});
}

/* The bytes that are held from `block` on. */
static struct span held(const struct ahead *ahead, size_t unit, unsigned block)
{
    if (block < ahead->block || (block - ahead->block) * unit >= ahead->length)
        return NO_BYTES;
    return span_from((struct span){ahead->data, ahead->length}, (block - ahead->block) * unit);
}

/* Drops all that is held before `block`, so that none of it is served again. */
static void pass(struct ahead *ahead, size_t unit, unsigned block)
{
    struct span rest = held(ahead, unit, block);

    if (rest.length > 0)
        memmove(ahead->data, rest.data, rest.length);
    wipe(ahead->data + rest.length, ahead->length - rest.length);
    ahead->block = block;
    ahead->length = rest.length;
}

unsigned blocks_reach_ahead(struct card *card, const struct block_reader *reader, unsigned block,
                            unsigned wanted)
{
    micros each = GREATER(link_wire_time(module_link(card->module), reader->unit), 1);
    unsigned affordable = (unsigned)(FETCH_TIME_MAX / each);
    unsigned count = reader->reach(card, block, wanted, true);

    return LESSER(count, GREATER(affordable, wanted));
}

static enum jmy_error fetch_for(struct card *card, const struct block_reader *reader,
                                unsigned wanted, struct fetch *fetch)
{
    int streak = card->state.ahead.streak;
    unsigned plain = reader->reach(card, fetch->block, wanted, false);
    bool greedy = streak > 0 || (streak == 0 && wanted > plain);

    fetch->count = greedy ? blocks_reach_ahead(card, reader, fetch->block, wanted) : plain;
    if (fetch->count > plain) {
        enum jmy_error error = fetch_blocks(card, reader, ATTEMPT_PROBE, fetch);

        if (error != JMY_REFUSED && error != JMY_UNSUPPORTED && !jmy_is_wire_fault(error))
            return error;
        blocks_back_off(card);
    }
    fetch->count = plain;
    return fetch_blocks(card, reader, ATTEMPT_READ, fetch);
}

enum jmy_error blocks_read(struct card *card, const struct block_reader *reader, unsigned block,
                           size_t size, bool unsure, struct buffer *out)
{
    struct ahead *ahead = &card->state.ahead;
    size_t unit = reader->unit;

    if (block == ahead->next && clock_now() - ahead->served_at < PAUSE_MAX)
        ahead->streak = LESSER(ahead->streak + 1, BLOCKS_MAX);
    else
        ahead->streak = 0;
    /* Half an answer is no use where only the card can say what follows it. */
    if (clock_now() - ahead->asked_at > LIFETIME + module_line_delay(card->module) ||
        card->epoch != module_epoch(card->module) ||
        (unsure && held(ahead, unit, block).length < size))
        card_drop_read_ahead(card);

    while (size > 0) {
        struct span data = held(ahead, unit, block);

        if (data.length == 0) {
            struct fetch fetch = {.block = block};
            enum jmy_error error = block < BLOCKS_MAX
                                       ? fetch_for(card, reader, blocks_in(size, unit), &fetch)
                                       : JMY_REFUSED;

            if (error != JMY_OK)
                return error;
            data = unsure ? fetch.data : held(ahead, unit, block);
        }
        data.length = LESSER(data.length, size);
        buffer_add(out, data);
        size -= data.length;
        block += blocks_in(data.length, unit);
        pass(ahead, unit, block);
    }
    ahead->next = block;
    ahead->served_at = clock_now();
    return JMY_OK;
}
