/*
 * Reading and writing blocks. Once a client reads in sequence, the driver reads ahead. What was
 * read ahead is served once and soon, and card_try drops it at every write and every failure.
 */
#include "card/family/blocks.h"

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
                                   enum attempt attempt, struct block_transfer *fetch)
{
    struct read_ahead *ahead = &card->state.ahead;
    micros started = clock_now();

    fetch->trusted_length = SIZE_MAX;
    card_drop_read_ahead(card);

    enum jmy_error error = card_try(card, attempt, reader->fetch, fetch);
    if (error != JMY_OK)
        return error;
    ahead->block = fetch->block;
    ahead->length = MIN(MIN(fetch->data.length, fetch->trusted_length), sizeof ahead->data);
    ahead->fetched_at = started;
    memcpy(ahead->data, fetch->data.data, ahead->length);
    return JMY_OK;
}

enum jmy_error blocks_fetch(struct card *card, const struct block_reader *reader,
                            enum attempt attempt, unsigned block, unsigned count)
{
    return fetch_blocks(card, reader, attempt,
                        &(struct block_transfer){.block = block, .count = count});
}

/* The bytes that have been read ahead, from `block` on. */
static struct span held_from(const struct read_ahead *ahead, size_t block_size, unsigned block)
{
    size_t offset = (block - ahead->block) * block_size;

    if (block < ahead->block || offset >= ahead->length)
        return NO_BYTES;
    return span_from((struct span){ahead->data, ahead->length}, offset);
}

/* No block is served twice. */
static void drop_before(struct read_ahead *ahead, size_t block_size, unsigned block)
{
    struct span rest = held_from(ahead, block_size, block);

    if (rest.length > 0)
        memmove(ahead->data, rest.data, rest.length);
    wipe(ahead->data + rest.length, ahead->length - rest.length);
    ahead->block = block;
    ahead->length = rest.length;
}

unsigned blocks_read_ahead_count(struct card *card, const struct block_reader *reader,
                                 unsigned block, unsigned wanted)
{
    unsigned count = reader->count(card, block, wanted, true);
    micros block_time = MAX(link_wire_time(module_link(card->module), reader->block_size), 1);

    return MIN(count, MAX((unsigned)(FETCH_TIME_MAX / block_time), wanted));
}

/*
 * Fetches the `wanted` blocks, or the first of them. Tries for more if the client will want more.
 */
static enum jmy_error fetch_wanted(struct card *card, const struct block_reader *reader,
                                   unsigned wanted, struct block_transfer *fetch)
{
    int streak = card->state.ahead.streak;
    unsigned plain = reader->count(card, fetch->block, wanted, false);
    bool read_ahead = streak > 0 || (streak == 0 && wanted > plain);

    fetch->count = read_ahead ? blocks_read_ahead_count(card, reader, fetch->block, wanted) : plain;
    if (fetch->count > plain) {
        enum jmy_error error = fetch_blocks(card, reader, ATTEMPT_PROBE, fetch);

        if (error != JMY_REFUSED && error != JMY_UNSUPPORTED && error != JMY_TOO_LONG &&
            !jmy_is_wire_fault(error))
            return error;
        blocks_back_off(card);
    }
    fetch->count = plain;

    enum jmy_error error = fetch_blocks(card, reader, ATTEMPT_READ, fetch);
    /* An I2C adapter may just have refused so long a reply, which lowers the count. */
    fetch->count = reader->count(card, fetch->block, wanted, false);
    if (error != JMY_OK && error != JMY_NO_CARD && fetch->count < plain)
        error = fetch_blocks(card, reader, ATTEMPT_READ, fetch);
    return error;
}

static bool is_stale(const struct card *card)
{
    return clock_now() - card->state.ahead.fetched_at >
               LIFETIME + module_line_delay(card->module) ||
           card->epoch != module_epoch(card->module);
}

bool blocks_take(struct card *card, size_t block_size, unsigned block, uint8_t *data)
{
    struct span held = held_from(&card->state.ahead, block_size, block);
    bool found = !is_stale(card) && held.length > 0 && held.length >= block_size;

    if (found)
        memcpy(data, held.data, block_size);
    card_drop_read_ahead(card);
    return found;
}

enum jmy_error blocks_read(struct card *card, const struct block_reader *reader, unsigned block,
                           size_t size, bool may_wrap, struct buffer *out)
{
    struct read_ahead *ahead = &card->state.ahead;
    size_t block_size = reader->block_size;
    bool in_sequence = block == ahead->next_block && clock_now() - ahead->served_at < PAUSE_MAX;

    ahead->streak = in_sequence ? MIN(ahead->streak + 1, BLOCKS_MAX) : 0;
    ahead->last_count = blocks_in(size, block_size);
    /* Only the card can say where a read wraps, so such a read is not put together from two. */
    if (is_stale(card) || (may_wrap && held_from(ahead, block_size, block).length < size))
        card_drop_read_ahead(card);

    for (bool fetched = false; size > 0;) {
        struct span data = held_from(ahead, block_size, block);

        if (data.length == 0) {
            struct block_transfer fetch = {.block = block};

            if (fetched)
                module_give_way(card->module);
            fetched = true;

            enum jmy_error error =
                block < BLOCKS_MAX ? fetch_wanted(card, reader, blocks_in(size, block_size), &fetch)
                                   : JMY_REFUSED;

            if (error != JMY_OK)
                return error;
            data = may_wrap ? fetch.data : held_from(ahead, block_size, block);
        }
        data.length = MIN(data.length, size);
        buffer_add(out, data);
        size -= data.length;
        block += blocks_in(data.length, block_size);
        drop_before(ahead, block_size, block);
    }
    ahead->next_block = block;
    ahead->served_at = clock_now();
    return JMY_OK;
}

/* Sends one command. A module stops at the first block that fails, so that one speaks for all. */
static enum jmy_error write_once(struct card *card, const struct block_writer *writer,
                                 struct block_transfer write, bool is_first)
{
    uint8_t before[CLASSIC_BLOCK_SIZE] = {0}, after[CLASSIC_BLOCK_SIZE] = {0};
    bool was_read =
        is_first && writer->read_if_rare != NULL && writer->read_if_rare(card, write.block, before);
    enum jmy_error error = card_try(card, ATTEMPT_ONCE, writer->write, &write);

    if (is_first && error == JMY_REFUSED && card->change_sent &&
        !(was_read && writer->read_if_rare(card, write.block, after) &&
          span_equal(SPAN(before), SPAN(after))) &&
        !writer->had_to_refuse(card, write.block))
        error = card_unconfirmed(card, "a write");
    wipe(before, sizeof before);
    wipe(after, sizeof after);
    return error;
}

enum jmy_error blocks_write(struct card *card, const struct block_writer *writer, unsigned block,
                            struct span data)
{
    for (size_t done = 0; done < data.length;) {
        unsigned first = block + blocks_in(done, writer->block_size);
        size_t length = MIN(data.length - done, writer->max_length(card, first));
        struct block_transfer write = {.block = first, .data = {data.data + done, length}};
        enum jmy_error error = write_once(card, writer, write, done == 0);

        /* An I2C adapter has refused the frame, unsent, which lowers the length. */
        if (error == JMY_TOO_LONG && writer->max_length(card, first) < length)
            continue;
        if (error != JMY_OK)
            return done > 0 ? card_part_done(card, error) : error;
        done += length;
        if (done < data.length)
            module_give_way(card->module);
    }
    return JMY_OK;
}
