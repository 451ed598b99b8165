/* The security module that reads resident ID cards. */
#include "jmysim/card/idcard.h"
#include "jmysim/module/command.h"

enum code {
    RESET = 0x10FF,
    STATUS = 0x11FF,
    IDENTIFY = 0x12FF,
    FIND = 0x2001,
    SELECT = 0x2002,
    READ = 0x3001,
    READ_WITH_FINGERPRINTS = 0x3010,
};

enum {
    FIND_REPLY_LEN = 4,
    SELECT_REPLY_LEN = 8,
};

static bool fail_with(struct call *call, uint8_t sw3)
{
    call->sw3 = sw3;
    return false;
}

static struct card *found_card(struct call *call, enum card_state state)
{
    struct firmware *firmware = call->firmware;
    field_use(firmware, TECHNOLOGY_B);
    struct card *card = deck_with_id(firmware->deck, firmware->now.samv_card);
    return call_reach(call, card && card->state == state ? card : NULL);
}

static bool find(struct call *call)
{
    struct firmware *firmware = call->firmware;
    struct search search = {.technology = TECHNOLOGY_B, .wake = true, .family = &idcard_family};
    field_use(firmware, TECHNOLOGY_B);
    const struct card *card = call_reach(call, field_search(firmware, &search));
    if (!card)
        return fail_with(call, SW3_NOT_FOUND);
    firmware->now.samv_card = card->id;
    buffer_pad(&call->out, FIND_REPLY_LEN, 0);
    call->sw3 = SW3_FOUND;
    return true;
}

static bool select_card(struct call *call)
{
    struct card *card = found_card(call, STATE_READY);
    if (!card)
        return fail_with(call, SW3_NOT_SELECTED);
    buffer_pad(&call->out, SELECT_REPLY_LEN, 0);
    return field_start_session(call->firmware, card);
}

static bool read_record(struct call *call)
{
    struct card *card = found_card(call, STATE_SESSION);
    if (!card)
        return fail_with(call, SW3_READ_FAILED);
    call->duration = call->firmware->id_read_time;
    call->sw3 = idcard_read(card, call->code == READ_WITH_FINGERPRINTS, &call->out);
    return call->sw3 == 0;
}

static bool run(struct call *call)
{
    if (call->firmware->samv_error)
        return fail_with(call, call->firmware->samv_error);
    switch (call->code) {
    case RESET:
        call->firmware->now.samv_card = 0;
        return true;
    case STATUS:
        return true;
    case IDENTIFY:
        buffer_append(&call->out, BYTES(0x05, 0x00, 0x03, 0x00, 0x23, 0x2D, 0x33, 0x01, 0x9F, 0xCF,
                                        0x17, 0x00, 0xE6, 0x6C, 0x2B, 0x79));
        return true;
    case FIND:
        return find(call);
    case SELECT:
        return select_card(call);
    default:
        return read_record(call);
    }
}

const struct command_row samv_commands[] = {
    {RESET, HAS_SAMV, 0, 0, run},
    {STATUS, HAS_SAMV, 0, 0, run},
    {IDENTIFY, HAS_SAMV, 0, 0, run},
    {FIND, HAS_SAMV, 0, 0, run},
    {SELECT, HAS_SAMV, 0, 0, run},
    {READ, HAS_SAMV, 0, 0, run},
    {READ_WITH_FINGERPRINTS, HAS_SAMV, 0, 0, run},
    {0},
};
