/*
 * Mifare Classic. One sector is authenticated at a time, and every other operation must lie within
 * it. After JMY_REFUSED the card is unchanged.
 */
#ifndef JMY_CARD_CLASSIC_H
#define JMY_CARD_CLASSIC_H

#include "card/card.h"
#include "card/chip/classic_access.h"
#include "module/commands.h"

enum {
    CLASSIC_MINI_BLOCKS = 20,
    CLASSIC_1K_BLOCKS = 64,
    CLASSIC_2K_BLOCKS = 128,
    CLASSIC_4K_BLOCKS = 256,
};

/* False for a block that no card of this SAK has. */
bool classic_may_have(const struct card *card, unsigned block);

/* JMY_OK if `count` blocks from `block` on exist, and lie in the authenticated sector. */
enum jmy_error classic_access(const struct card *card, unsigned block, unsigned count);

enum jmy_error classic_authenticate(struct card *card, const struct classic_key *key,
                                    unsigned block);
enum jmy_error classic_read(struct card *card, unsigned block, size_t size, struct buffer *out);

/* `data` is one or more whole blocks. */
enum jmy_error classic_write(struct card *card, unsigned block, struct span data);

enum value_action {
    VALUE_SET,
    VALUE_ADD,
    VALUE_SUBTRACT,
    VALUE_COPY,
};

struct value_change {
    enum value_action action;
    unsigned block;
    unsigned target; /* of a copy; otherwise the block itself */
    uint32_t value;
};

/*
 * Makes the changes in order, once all have been checked against the card. After JMY_REFUSED none
 * has been made, and `culprit`, unless it is NULL, is the index of the one that the card forbids.
 */
enum jmy_error classic_value_change_all(struct card *card, const struct value_change *changes,
                                        size_t count, size_t *culprit);

static inline enum jmy_error classic_value_change(struct card *card,
                                                  const struct value_change *change)
{
    return classic_value_change_all(card, change, 1, NULL);
}

enum jmy_error classic_value_read(struct card *card, unsigned block, uint32_t *value);

extern const struct card_family classic_family;

/* Fills the empty `card` with the one that has just answered a request. */
void classic_found(struct card *card, const struct card_id *id);

#endif
