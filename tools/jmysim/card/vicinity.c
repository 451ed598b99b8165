#include "jmysim/card/vicinity.h"

enum {
    BLOCKS_MAX = 256,
    UID_MARK = 0xE0,
    ALL_INFORMATION_PRESENT = 0x0F,
    IC_REFERENCE = 0x01,
};

struct vicinity {
    bool block_locked[BLOCKS_MAX];
    bool register_locked[VICINITY_REGISTERS];
    uint8_t registers[VICINITY_REGISTERS];
};

static bool has_block(const struct card *card, size_t block)
{
    return block < card->size / VICINITY_BLOCK;
}

bool afi_matches(uint8_t wanted, uint8_t own)
{
    return wanted == 0 || wanted == own || wanted == (own & 0xF0);
}

bool vicinity_answers_inventory(const struct card *card, uint8_t afi)
{
    const struct vicinity *tag = card->own;
    return card->state != STATE_QUIET && afi_matches(afi, tag->registers[VICINITY_AFI]);
}

void vicinity_identify(const struct card *card, struct buffer *out)
{
    const struct vicinity *tag = card->own;
    buffer_byte(out, tag->registers[VICINITY_DSFID]);
    buffer_append(out, SPAN_OF(card->uid));
}

bool vicinity_system_information(const struct card *card, struct buffer *out)
{
    const struct vicinity *tag = card->own;
    buffer_byte(out, ALL_INFORMATION_PRESENT);
    buffer_append(out, SPAN_OF(card->uid));
    buffer_byte(out, tag->registers[VICINITY_DSFID]);
    buffer_byte(out, tag->registers[VICINITY_AFI]);
    buffer_byte(out, card->size / VICINITY_BLOCK - 1);
    buffer_byte(out, VICINITY_BLOCK - 1);
    buffer_byte(out, IC_REFERENCE);
    /* The modules ask for it without an address, which a quiet tag ignores. */
    return card->state != STATE_QUIET;
}

bool vicinity_read(struct card *card, size_t block, struct buffer *out)
{
    if (!has_block(card, block))
        return false;
    buffer_add(out, card->memory + block * VICINITY_BLOCK, VICINITY_BLOCK);
    card->reads++;
    return true;
}

bool vicinity_write(struct card *card, size_t block, const uint8_t *data)
{
    const struct vicinity *tag = card->own;
    if (!has_block(card, block) || tag->block_locked[block])
        return false;
    memcpy(card->memory + block * VICINITY_BLOCK, data, VICINITY_BLOCK);
    card->writes++;
    return true;
}

static bool lock_once(struct card *card, bool *locked)
{
    if (*locked)
        return false;
    *locked = true;
    card->writes++;
    return true;
}

bool vicinity_lock(struct card *card, size_t block)
{
    struct vicinity *tag = card->own;
    return has_block(card, block) && lock_once(card, &tag->block_locked[block]);
}

bool vicinity_security(const struct card *card, size_t block, struct buffer *out)
{
    const struct vicinity *tag = card->own;
    if (!has_block(card, block))
        return false;
    buffer_byte(out, tag->block_locked[block]);
    return true;
}

bool vicinity_write_register(struct card *card, enum vicinity_register which, uint8_t value)
{
    struct vicinity *tag = card->own;
    if (tag->register_locked[which])
        return false;
    tag->registers[which] = value;
    card->writes++;
    return true;
}

bool vicinity_lock_register(struct card *card, enum vicinity_register which)
{
    struct vicinity *tag = card->own;
    return lock_once(card, &tag->register_locked[which]);
}

static void setup(struct card *card, struct options *options)
{
    struct vicinity *tag = card->own;
    uint8_t maker = (uint8_t)card->kind->variant;
    uint8_t *uid = card->uid.data;
    size_t blocks = card->size / VICINITY_BLOCK;

    card->technology = TECHNOLOGY_VICINITY;
    card_invent_uid(card, BYTES(UID_MARK, maker, maker == VICINITY_NXP), VICINITY_UID);
    bool given = option_hex(options, "uid", VICINITY_UID, VICINITY_UID, &card->uid);
    if (!given || (uid[0] == UID_MARK && uid[VICINITY_UID - 1] != UID_MARK)) {
        struct octets printed = card->uid;
        for (size_t i = 0; i < VICINITY_UID; i++)
            uid[i] = printed.data[VICINITY_UID - 1 - i];
    }
    option_number(options, "blocks", 1, BLOCKS_MAX, &blocks);
    card->size = blocks * VICINITY_BLOCK;
    option_bytes(options, "afi", &tag->registers[VICINITY_AFI], 1);
    option_bytes(options, "dsfid", &tag->registers[VICINITY_DSFID], 1);
}

const struct card_family vicinity_family = {
    .block_size = VICINITY_BLOCK,
    .own_size = sizeof(struct vicinity),
    .setup = setup,
};
