/* Reading and writing the blocks of a storage card, for every family that has them. */
#ifndef JMY_CARD_BLOCKS_H
#define JMY_CARD_BLOCKS_H

#include "card/family.h"

enum {
    BLOCKS_MAX = 256, /* module commands have one byte for the block */
};

/* The argument of a card_step that reads or writes blocks with one command. */
struct block_transfer {
    unsigned block, count;
    struct span data;
    /* A read lowers this from SIZE_MAX if only the start of `data` is sure to be those blocks. */
    size_t trusted_length;
};

struct block_reader {
    size_t block_size;
    /*
     * How many blocks one command should fetch from `block` on, when a client wants `wanted`.
     * With `read_ahead` that may be more than it wants.
     */
    unsigned (*count)(struct card *card, unsigned block, unsigned wanted, bool read_ahead);
    card_step *fetch;
};

/* Appends `size` bytes, from `block` on. With `may_wrap`, they may go past `trusted_length`. */
enum jmy_error blocks_read(struct card *card, const struct block_reader *reader, unsigned block,
                           size_t size, bool may_wrap, struct buffer *out);

/* Copies a block if it has been read ahead, and drops all that was. */
bool blocks_take(struct card *card, size_t block_size, unsigned block, uint8_t *data);

/* Reads blocks from the card for a later blocks_read. */
enum jmy_error blocks_fetch(struct card *card, const struct block_reader *reader,
                            enum attempt attempt, unsigned block, unsigned count);

/* How many blocks to fetch for a client that reads in sequence, and now wants `wanted`. */
unsigned blocks_read_ahead_count(struct card *card, const struct block_reader *reader,
                                 unsigned block, unsigned wanted);

/* Stops reading ahead for a while, after it has failed. */
void blocks_back_off(struct card *card);

struct block_writer {
    size_t block_size;
    /* The most bytes that one command writes from `block` on. */
    size_t (*max_length)(const struct card *card, unsigned block);
    card_step *write;
    /*
     * Reads a block that is seldom changed, so that reading it before each change costs little.
     * False for any other block, and if the read fails. May be NULL.
     */
    bool (*read_if_rare)(struct card *card, unsigned block, uint8_t *data);
    /* After a failure: true if the card shows a reason to refuse, as for card_unconfirmed. */
    bool (*had_to_refuse)(struct card *card, unsigned block);
};

/* Writes whole blocks, each once. JMY_REFUSED only if the card is unchanged. */
enum jmy_error blocks_write(struct card *card, const struct block_writer *writer, unsigned block,
                            struct span data);

/* The number of blocks that `size` bytes take. */
static inline unsigned blocks_in(size_t size, size_t block_size)
{
    return (unsigned)((size + block_size - 1) / block_size);
}

#endif
