/*
 * Mifare Classic: authentication, blocks and values. The driver holds the authentication, so a
 * presence check or a refused block does not cost the client its sector.
 */
#include "card/family/classic.h"

#include "card/family.h"
#include "card/family/blocks.h"

/* The layout of sectors and values. */

/* The first and the last block of the sector that holds `block`. */
static unsigned classic_sector_of(unsigned block)
{
    return block - block % classic_sector_blocks(block);
}

static unsigned classic_trailer_of(unsigned block)
{
    return classic_sector_of(block) + classic_sector_blocks(block) - 1;
}

/* The block's bit in a set of the blocks of one sector. */
static unsigned classic_bit_of(unsigned block)
{
    return 1U << (block - classic_sector_of(block));
}

static bool classic_is_trailer(unsigned block)
{
    return block == classic_trailer_of(block);
}

/* The value plain, inverted and plain; then an address byte plain and inverted, twice. */
static bool classic_holds_value(const uint8_t *block)
{
    uint32_t value = read_le32(block);
    const uint8_t *address = block + CLASSIC_BLOCK_SIZE - 4;

    return read_le32(block + VALUE_SIZE) == ~value && read_le32(address - VALUE_SIZE) == value &&
           (address[0] ^ address[1]) == 0xFF && read_be16(address) == read_be16(address + 2);
}

/* Authentication, reads and writes. */

enum {
    KEY_B_AT = 10,
    GUESSING_LASTS = 2, /* right keys in a row end it */
};

bool classic_may_have(const struct card *card, unsigned block)
{
    return block < MAX(card->blocks, CLASSIC_2K_BLOCKS);
}

enum jmy_error classic_access(const struct card *card, unsigned block, unsigned count)
{
    if (block + count > card->blocks)
        return JMY_NO_SUCH_BLOCK;
    if (!card->state.classic.authenticated ||
        classic_sector_of(block) != card->state.classic.sector ||
        block + count - 1 > classic_trailer_of(block))
        return JMY_NOT_AUTHENTICATED;
    return JMY_OK;
}

static enum jmy_error authenticate_again(struct card *card)
{
    if (!module_can(card->module, CAN_AUTHENTICATE) || !card->state.classic.authenticated)
        return JMY_OK;
    return module_authenticate(card->module, &card->state.classic.key, card->state.classic.sector);
}

/* Notes which of these blocks hold no value. With `known` false, they may now hold anything. */
static void note_contents(struct card *card, unsigned block, struct span data, bool known)
{
    struct classic_state *state = &card->state.classic;

    for (size_t at = 0; at < data.length; at += CLASSIC_BLOCK_SIZE, block++) {
        state->without_value &= ~classic_bit_of(block);
        if (known && !classic_holds_value(data.data + at))
            state->without_value |= classic_bit_of(block);
    }
}

static unsigned read_count(struct card *card, unsigned block, unsigned wanted, bool read_ahead)
{
    return MIN(read_ahead ? classic_trailer_of(block) + 1 - block : wanted,
               module_classic_read_limit(card->module));
}

static enum jmy_error fetch_step(struct card *card, void *context)
{
    struct block_transfer *fetch = context;
    enum jmy_error error = module_classic_read(card->module, &card->state.classic.key, fetch->block,
                                               fetch->count, &fetch->data);

    if (error == JMY_OK) {
        card->state.classic.key_has_read = true;
        note_contents(card, fetch->block, fetch->data, true);
    }
    return error;
}

static const struct block_reader reader = {CLASSIC_BLOCK_SIZE, read_count, fetch_step};

/* Reads one block from the card for our own use. `data` lasts until the next command. */
static enum jmy_error classic_peek(struct card *card, unsigned block, const uint8_t **data)
{
    struct block_transfer fetch = {.block = block, .count = 1};
    enum jmy_error error = card_try_read(card, fetch_step, &fetch);

    *data = fetch.data.data;
    return error;
}

/*
 * A key B that can be read passes an authentication, and then opens nothing. Only a read that fails
 * would show that, which after a write proves nothing. So this reads first, unless the key has.
 */
static enum jmy_error classic_try_key_b(struct card *card)
{
    const struct classic_state *state = &card->state.classic;
    const uint8_t *trailer;

    if (!state->key.is_b || state->key_has_read)
        return JMY_OK;
    return classic_peek(card, classic_trailer_of(state->sector), &trailer);
}

/* card_try has authenticated by the time that it calls this. */
static enum jmy_error no_step(struct card *card, void *context)
{
    (void)card;
    (void)context;
    return JMY_OK;
}

/*
 * If the module has no command to authenticate, a read proves the key. The first try is the read
 * that the client is likely to ask for next. But a right key may be barred from that; any key that
 * is good for anything may read the access bits in the trailer. So a client that is guessing keys
 * gets that read alone.
 */
static enum jmy_error prove_key(struct card *card, unsigned block)
{
    struct read_ahead *ahead = &card->state.ahead;
    unsigned sector = classic_sector_of(block);
    /* Programs that go through a card may read each trailer, or skip it. */
    bool sequential = (ahead->streak > 0 || (ahead->streak == 0 && ahead->last_count > 1)) &&
                      (ahead->next_block == sector || ahead->next_block + 1 == sector);
    enum jmy_error error = JMY_REFUSED;

    card_drop_read_ahead(card);
    card->resumed = false;
    if (module_can(card->module, CAN_AUTHENTICATE))
        return card_try(card, ATTEMPT_READ, no_step, NULL);
    if (card->state.key_guesses > 0) {
        sequential = false;
    } else if (sequential) {
        ahead->next_block = sector;
        error = blocks_fetch(card, &reader, ATTEMPT_PROBE, sector,
                             blocks_read_ahead_count(card, &reader, sector, ahead->last_count));
        ahead->served_at = clock_now();
    } else if (!classic_is_trailer(block)) {
        error = blocks_fetch(card, &reader, ATTEMPT_PROBE, block, 1);
    }
    if (error != JMY_REFUSED)
        return error;
    if (sequential)
        blocks_back_off(card);
    return blocks_fetch(card, &reader, ATTEMPT_READ, classic_trailer_of(block), 1);
}

static bool same_key(const struct classic_key *a, const struct classic_key *b)
{
    return a->is_b == b->is_b && a->stored == b->stored && a->index == b->index &&
           span_equal(SPAN(a->bytes), SPAN(b->bytes));
}

static enum jmy_error open_sector(struct card *card, const struct classic_key *key, unsigned block)
{
    card->state.classic = (struct classic_state){
        .authenticated = true, .sector = classic_sector_of(block), .key = *key};

    enum jmy_error error = prove_key(card, block);
    if (error == JMY_REFUSED)
        card->state.key_guesses = GUESSING_LASTS;
    else if (card->state.key_guesses > 0)
        card->state.key_guesses--;
    if (error != JMY_OK)
        wipe(&card->state.classic, sizeof card->state.classic);
    return error;
}

/* A SAK can promise too little, as that of a Mifare Plus 2K does. Only the card can tell. */
static enum jmy_error open_unpromised_sector(struct card *card, const struct classic_key *key,
                                             unsigned block)
{
    struct classic_state before = card->state.classic;
    enum jmy_error error = open_sector(card, key, block);

    if (error == JMY_OK)
        card->blocks = block < CLASSIC_1K_BLOCKS ? CLASSIC_1K_BLOCKS : CLASSIC_2K_BLOCKS;
    if (error == JMY_REFUSED)
        card->state.classic = before;
    wipe(&before, sizeof before);
    return error == JMY_REFUSED ? JMY_NO_SUCH_BLOCK : error;
}

enum jmy_error classic_authenticate(struct card *card, const struct classic_key *key,
                                    unsigned block)
{
    if (!classic_may_have(card, block))
        return JMY_NO_SUCH_BLOCK;
    if (block >= card->blocks)
        return open_unpromised_sector(card, key, block);
    /* Many programs authenticate again before every block. A stored key may have changed. */
    if (classic_access(card, block, 1) == JMY_OK && !key->stored &&
        same_key(key, &card->state.classic.key))
        return JMY_OK;
    return open_sector(card, key, block);
}

enum jmy_error classic_read(struct card *card, unsigned block, size_t size, struct buffer *out)
{
    enum jmy_error error = classic_access(card, block, blocks_in(size, CLASSIC_BLOCK_SIZE));

    return error == JMY_OK ? blocks_read(card, &reader, block, size, false, out) : error;
}

static enum jmy_error write_step(struct card *card, void *context)
{
    const struct block_transfer *write = context;
    enum jmy_error error =
        module_classic_write(card->module, &card->state.classic.key, write->block, write->data);

    note_contents(card, write->block, write->data, error == JMY_OK);
    return error;
}

static enum jmy_error write_trailer(struct card *card, unsigned block, struct span data)
{
    struct classic_key *key = &card->state.classic.key;
    uint8_t held[CLASSIC_BLOCK_SIZE];
    const uint8_t *old = held;
    /* The access bits are read first, since afterwards they might be the new ones. */
    enum jmy_error error =
        blocks_take(card, sizeof held, block, held) ? JMY_OK : classic_peek(card, block, &old);

    if (error != JMY_OK)
        return error;

    bool permitted = classic_permits(old, block, CLASSIC_WRITE, key->is_b);
    bool keeps_keys = permitted && !classic_permits(old, block, CLASSIC_WRITE_KEYS, key->is_b);
    wipe(held, sizeof held);
    error = card_try(card, ATTEMPT_ONCE, write_step,
                     &(struct block_transfer){.block = block, .data = data});
    /* Other readers stay authenticated when the key changes. To do so, we need the new one. */
    if (error == JMY_OK && !keeps_keys) {
        *key = (struct classic_key){.is_b = key->is_b};
        memcpy(key->bytes, data.data + (key->is_b ? KEY_B_AT : 0), CLASSIC_KEY_SIZE);
    }
    card->state.classic.key_has_read = false; /* the new access bits may let key B be read */
    if (error == JMY_OK || (error == JMY_REFUSED && (!permitted || !card->change_sent)))
        return error;
    wipe(&card->state.classic, sizeof card->state.classic); /* either key may be the card's */
    return error == JMY_REFUSED ? card_unconfirmed(card, "a write to a trailer") : error;
}

/* Block 0 goes by itself, so that reading it back speaks for the whole command. */
static size_t max_write_length(const struct card *card, unsigned block)
{
    return (size_t)(block == 0 ? 1 : module_classic_write_limit(card->module)) * CLASSIC_BLOCK_SIZE;
}

static bool read_block_zero(struct card *card, unsigned block, uint8_t *data)
{
    const uint8_t *held;

    if (block != 0 || classic_peek(card, block, &held) != JMY_OK)
        return false;
    memcpy(data, held, CLASSIC_BLOCK_SIZE);
    return true;
}

/* Block 0 is the maker's only on a genuine card. */
static bool forbids_writing(struct card *card, unsigned block)
{
    const uint8_t *trailer;

    return block != 0 && classic_peek(card, classic_trailer_of(block), &trailer) == JMY_OK &&
           !classic_permits(trailer, block, CLASSIC_WRITE, card->state.classic.key.is_b);
}

/* A card with a changeable UID takes a wrong check byte, and then answers no reader again. */
static bool spoils_uid(const struct card *card, unsigned block, const uint8_t *data)
{
    return block == 0 && card->id.uid_length == SINGLE_UID_SIZE &&
           (data[0] ^ data[1] ^ data[2] ^ data[3]) != data[SINGLE_UID_SIZE];
}

enum jmy_error classic_write(struct card *card, unsigned block, struct span data)
{
    static const struct block_writer writer = {CLASSIC_BLOCK_SIZE, max_write_length, write_step,
                                               read_block_zero, forbids_writing};
    unsigned count = blocks_in(data.length, CLASSIC_BLOCK_SIZE);
    enum jmy_error error = classic_access(card, block, 1);

    if (error != JMY_OK)
        return error;
    if (spoils_uid(card, block, data.data))
        return JMY_HARMFUL;
    if (block + count > classic_trailer_of(block))
        return count == 1 && classic_access_bits_agree(data.data) ? write_trailer(card, block, data)
                                                                  : JMY_HARMFUL;
    error = classic_try_key_b(card);
    return error == JMY_OK ? blocks_write(card, &writer, block, data) : error;
}

const struct card_family classic_family = {
    .name = "Mifare Classic",
    .kind = CARD_CLASSIC,
    .type = CARD_TYPE_14443A,
    .select = type_a_select,
    .resume = authenticate_again,
};

void classic_found(struct card *card, const struct card_id *id)
{
    enum storage_name name = NAME_CLASSIC_1K;

    card->blocks = card_id_classic_blocks(id);
    if (card->blocks == CLASSIC_MINI_BLOCKS)
        name = NAME_MINI;
    else if (card->blocks == CLASSIC_4K_BLOCKS)
        name = NAME_CLASSIC_4K;
    card_found(card, &classic_family, id, atr_storage(STANDARD_14443A_3, name));
}

/* Value blocks. Every dialect's debit ends here. */

static enum jmy_error change_step(struct card *card, void *context)
{
    static const uint8_t codes[] = {[VALUE_SET] = CMD_VALUE_SET,
                                    [VALUE_ADD] = CMD_VALUE_ADD,
                                    [VALUE_SUBTRACT] = CMD_VALUE_SUBTRACT};
    const struct value_change *change = context;
    const struct classic_key *key = &card->state.classic.key;

    card->state.classic.without_value &= ~classic_bit_of(change->target);
    if (change->action == VALUE_COPY)
        return module_value_copy(card->module, key, change->block, change->target);
    return module_value_change(card->module, key, codes[change->action], change->block,
                               change->value);
}

static enum jmy_error check_blocks(const struct card *card, const struct value_change *change)
{
    enum jmy_error error = classic_access(card, change->block, 1);

    if (error == JMY_OK)
        error = classic_access(card, change->target, 1);
    /* A value written into a trailer would lock its sector for good. */
    if (error == JMY_OK &&
        (classic_is_trailer(change->block) || classic_is_trailer(change->target)))
        return JMY_HARMFUL;
    return error;
}

static bool is_permitted(const struct card *card, const uint8_t *trailer,
                         const struct value_change *change)
{
    static const enum classic_right rights[] = {[VALUE_SET] = CLASSIC_WRITE,
                                                [VALUE_ADD] = CLASSIC_ADD,
                                                [VALUE_SUBTRACT] = CLASSIC_SUBTRACT,
                                                [VALUE_COPY] = CLASSIC_SUBTRACT};
    bool key_b = card->state.classic.key.is_b;

    return classic_permits(trailer, change->block, rights[change->action], key_b) &&
           classic_permits(trailer, change->target, rights[change->action], key_b);
}

/*
 * Finds the first change that the access bits forbid, or whose block holds no value by then.
 * `culprit` is `count` if there is none. A read that fails proves nothing, and is an error.
 */
static enum jmy_error find_impossible(struct card *card, const struct value_change *changes,
                                      size_t count, size_t *culprit)
{
    unsigned values = 0; /* a bit for each block of the sector that holds one */
    const uint8_t *data;
    size_t permitted = 0;
    enum jmy_error error = classic_peek(card, classic_trailer_of(changes->block), &data);

    while (error == JMY_OK && permitted < count && is_permitted(card, data, &changes[permitted]))
        permitted++;
    for (*culprit = 0; *culprit < permitted; ++*culprit) {
        const struct value_change *change = &changes[*culprit];

        if (change->action != VALUE_SET && (values & classic_bit_of(change->block)) == 0) {
            error = classic_peek(card, change->block, &data);
            if (error != JMY_OK || !classic_holds_value(data))
                break;
        }
        values |= classic_bit_of(change->block) | classic_bit_of(change->target);
    }
    return error;
}

/*
 * After a failed change: true if the card shows a reason to have refused it. That its block holds
 * no value is a reason only if this change cannot be what spoilt it, by a torn write.
 */
static bool shows_reason(struct card *card, const struct value_change *change, bool had_no_value)
{
    const uint8_t *data;

    if (classic_peek(card, classic_trailer_of(change->block), &data) != JMY_OK)
        return false;
    if (!is_permitted(card, data, change))
        return true;
    return change->action != VALUE_SET && classic_peek(card, change->block, &data) == JMY_OK &&
           !classic_holds_value(data) && (had_no_value || change->block != change->target);
}

static enum jmy_error change_one(struct card *card, struct value_change change)
{
    bool had_no_value = (card->state.classic.without_value & classic_bit_of(change.block)) != 0;
    enum jmy_error error = change.action == VALUE_SET ? classic_try_key_b(card) : JMY_OK;

    if (error != JMY_OK)
        return error;
    error = card_try(card, ATTEMPT_ONCE, change_step, &change);
    if (error == JMY_REFUSED && card->change_sent && !shows_reason(card, &change, had_no_value))
        return card_unconfirmed(card, "a change of a value");
    return error;
}

enum jmy_error classic_value_change_all(struct card *card, const struct value_change *changes,
                                        size_t count, size_t *culprit)
{
    size_t impossible = 0;
    enum jmy_error error = JMY_OK;

    for (size_t i = 0; i < count && error == JMY_OK; i++) {
        error = check_blocks(card, &changes[i]);
        if (error == JMY_OK && changes[i].target == 0)
            error = JMY_HARMFUL; /* to a changeable UID */
    }
    /* A single change is checked only if it fails, which keeps a debit to one command. */
    if (error == JMY_OK && count > 1) {
        error = find_impossible(card, changes, count, &impossible);
        if (error == JMY_OK && impossible < count)
            error = JMY_REFUSED;
    }
    if (culprit != NULL)
        *culprit = error == JMY_REFUSED ? impossible : 0;
    if (error == JMY_OK)
        error = change_one(card, changes[0]);
    for (size_t i = 1; i < count && error == JMY_OK; i++) {
        struct value_change change = changes[i];

        error = card_part_done(card, card_try(card, ATTEMPT_ONCE, change_step, &change));
    }
    return error;
}

static enum jmy_error read_value_step(struct card *card, void *context)
{
    struct value_change *read = context;

    return module_value_read(card->module, &card->state.classic.key, read->block, &read->value);
}

enum jmy_error classic_value_read(struct card *card, unsigned block, uint32_t *value)
{
    struct value_change read = {.block = block, .target = block};
    uint8_t held[CLASSIC_BLOCK_SIZE];
    enum jmy_error error = check_blocks(card, &read);

    if (error != JMY_OK)
        return error;
    /* The read that proved the key may have fetched it. */
    if (blocks_take(card, sizeof held, block, held) && classic_holds_value(held))
        read.value = read_le32(held);
    else
        error = card_try(card, ATTEMPT_READ, read_value_step, &read);
    if (error == JMY_OK)
        card->state.classic.without_value &= ~classic_bit_of(block);
    wipe(held, sizeof held);
    *value = read.value;
    return error;
}
