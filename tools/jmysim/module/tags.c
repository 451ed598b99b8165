/* ISO 15693 and FeliCa commands. */
#include "jmysim/card/felica.h"
#include "jmysim/card/vicinity.h"
#include "jmysim/module/command.h"
#include "jmysim/module/detect.h"

enum {
    JCP_BLOCKS_MAX = 32,
    GA467_BLOCKS_MAX = 62,
};

enum code {
    FELICA = 0x2F,
    READ_BLOCKS = 0x54,
    WRITE_BLOCKS = 0x55,
    LOCK_BLOCK = 0x56,
    WRITE_AFI = 0x57,
    LOCK_AFI = 0x58,
    WRITE_DSFID = 0x59,
    LOCK_DSFID = 0x5A,
    BLOCK_SECURITY = 0x5B,
    STAY_QUIET = 0x5D,
    SYSTEM_INFORMATION = 0x5E,
    RESET_TO_READY = 0x5F,
};

static bool inventory(struct call *call)
{
    struct firmware *firmware = call->firmware;
    struct search search = {.technology = TECHNOLOGY_VICINITY,
                            .afi = call->in.len ? call->in.data[0] : 0};
    if (detect_is_on(firmware))
        return detect_recall(call->firmware, call->code, &call->out);
    bool usable = field_use(firmware, TECHNOLOGY_VICINITY);
    const struct card *card = call_reach(call, usable ? field_search(firmware, &search) : NULL);
    if (card)
        field_identify(card, &call->out);
    return card != NULL;
}

static struct card *addressed(struct call *call, struct span uid)
{
    struct card *card = NULL;
    size_t at = 0;
    if (field_use(call->firmware, TECHNOLOGY_VICINITY)) {
        do
            card = field_next(call->firmware, TECHNOLOGY_VICINITY, &at);
        while (card && !span_same(uid, SPAN_OF(card->uid)));
    }
    return call_reach(call, card);
}

static struct card *current_tag(struct call *call)
{
    return addressed(call, SPAN_OF(call->firmware->now.current_tag));
}

static bool one_block(struct call *call, struct card *card, size_t index)
{
    size_t block = call->in.data[0] + index;
    if (call->code == WRITE_BLOCKS)
        return vicinity_write(card, block, call->in.data + 2 + index * VICINITY_BLOCK);
    if (call->code == READ_BLOCKS)
        return vicinity_read(card, block, &call->out);
    return vicinity_security(card, block, &call->out);
}

/* A write that fails part of the way leaves the blocks before it written. */
static bool several_blocks(struct call *call)
{
    size_t count = call->in.data[1];
    size_t limit = firmware_has(call->firmware, HAS_JCP) ? JCP_BLOCKS_MAX : GA467_BLOCKS_MAX;
    if (count == 0 || (call->code != BLOCK_SECURITY && count > limit) ||
        (call->code == WRITE_BLOCKS && call->in.len != 2 + count * VICINITY_BLOCK))
        return false;
    struct card *card = current_tag(call);
    if (card && !vicinity_takes_range(card, call->in.data[0], count))
        return false;
    for (size_t i = 0; card && i < count; i++)
        if (!one_block(call, card, i))
            return false;
    return card != NULL;
}

static bool manage(struct call *call)
{
    struct card *card = current_tag(call);
    enum vicinity_register which = call->code <= LOCK_AFI ? VICINITY_AFI : VICINITY_DSFID;
    if (!card)
        return false;
    switch (call->code) {
    case LOCK_BLOCK:
        return vicinity_lock(card, call->in.data[0]);
    case WRITE_AFI:
    case WRITE_DSFID:
        return vicinity_write_register(card, which, call->in.data[0]);
    default:
        return vicinity_lock_register(card, which);
    }
}

/*
 * The modules send this without an address. Every tag that is not quiet answers, and they collide.
 */
static bool system_information(struct call *call)
{
    struct card *answering = NULL;
    struct card *card;
    size_t count = 0;
    size_t at = 0;
    bool usable = field_use(call->firmware, TECHNOLOGY_VICINITY);

    while (usable && (card = field_next(call->firmware, TECHNOLOGY_VICINITY, &at))) {
        if (card->state != STATE_QUIET) {
            answering = card;
            count++;
        }
    }
    card = call_reach(call, count == 1 ? answering : NULL);
    return card && vicinity_system_information(card, &call->out);
}

/* No tag answers this, so the module cannot know whether one obeyed. */
static bool stay_quiet(struct call *call)
{
    struct card *card = current_tag(call);
    if (card)
        vicinity_stay_quiet(card);
    return call->firmware->now.current_tag.len > 0 &&
           call->firmware->now.technology == TECHNOLOGY_VICINITY;
}

static bool reset_to_ready(struct call *call)
{
    struct card *card = addressed(call, call->in);
    return card && vicinity_reset_to_ready(card);
}

static bool felica(struct call *call)
{
    struct card *card;
    size_t at = 0;
    field_use(call->firmware, TECHNOLOGY_FELICA);
    do
        card = field_next(call->firmware, TECHNOLOGY_FELICA, &at);
    while (card && !felica_exchange(card, call->in, &call->out));
    return call_reach(call, card) != NULL;
}

const struct command_row tag_commands[] = {
    {FELICA, HAS_FELICA, 1, UINT8_MAX, felica},
    {READ_BLOCKS, HAS_VICINITY, 2, 2, several_blocks},
    {WRITE_BLOCKS, HAS_VICINITY, 2, ANY_LENGTH, several_blocks},
    {LOCK_BLOCK, HAS_VICINITY, 1, 1, manage},
    {WRITE_AFI, HAS_VICINITY, 1, 1, manage},
    {LOCK_AFI, HAS_VICINITY, 0, 0, manage},
    {WRITE_DSFID, HAS_VICINITY, 1, 1, manage},
    {LOCK_DSFID, HAS_VICINITY, 0, 0, manage},
    {BLOCK_SECURITY, HAS_VICINITY, 2, 2, several_blocks},
    {CODE_INVENTORY, HAS_VICINITY, 0, 1, inventory},
    {STAY_QUIET, HAS_VICINITY, 0, 0, stay_quiet},
    {SYSTEM_INFORMATION, HAS_VICINITY, 0, 0, system_information},
    {RESET_TO_READY, HAS_VICINITY, VICINITY_UID, VICINITY_UID, reset_to_ready},
    {0},
};
