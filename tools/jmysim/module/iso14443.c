/* Finding ISO 14443 cards, and sessions with them. */
#include "jmysim/card/idcard.h"
#include "jmysim/module/command.h"
#include "jmysim/module/detect.h"

enum {
    REQUEST_AWAKE_ONLY = 1, /* 0 wakes halted cards too */
    FOUND_TYPE_A = 0x41,
    FOUND_TYPE_B = 0x42,
    FOUND_SEVERAL = 0x4D,
};

static struct card *search_for(struct call *call, struct search search)
{
    struct firmware *firmware = call->firmware;
    bool usable = field_use(firmware, search.technology);
    return call_reach(call, usable ? field_search(firmware, &search) : NULL);
}

static bool request_a(struct call *call)
{
    uint8_t mode = call->in.data[0];
    if (mode > REQUEST_AWAKE_ONLY)
        return false;
    if (detect_is_on(call->firmware))
        return detect_recall(call->firmware, call->code, &call->out);
    const struct card *card =
        search_for(call, (struct search){.technology = TECHNOLOGY_A, .wake = !mode});
    if (card)
        field_identify(card, &call->out);
    return card != NULL;
}

/* No card answers a halt, so the module cannot know whether one obeyed. One in session does not. */
static bool halt_a(struct call *call)
{
    if (!field_use(call->firmware, TECHNOLOGY_A))
        return false;
    struct card *card = field_selected(call->firmware);
    if (card)
        card->state = STATE_HALTED;
    return call->firmware->now.mode & MODE_FIELD;
}

/* Whether the request has `len` bytes, and then the 00 that new firmware may want. */
static bool has_length(const struct call *call, size_t len)
{
    if (!call->firmware->doubt[DOUBT_EXTRA_BYTE])
        return call->in.len == len;
    return call->in.len == len + 1 && call->in.data[len] == 0;
}

/* A Mifare Plus answers RATS although its SAK does not promise that. */
static bool open_type_a(struct call *call, struct card *card)
{
    if (!card->kind->family->apdu || !(card->sak & SAK_ISO14443_4 || card->kind->family->classic))
        return card_fall_back(card);
    buffer_append(&call->out, SPAN_OF(card->ats));
    return field_start_session(call->firmware, card);
}

static bool open_type_b(struct call *call, struct card *card)
{
    buffer_add(&call->out, card->atqb, ATQB_LEN);
    if (card->attrib_given)
        buffer_append(&call->out, SPAN_OF(card->attrib));
    else if (firmware_has(call->firmware, HAS_JCP))
        buffer_byte(&call->out, 0);
    return field_start_session(call->firmware, card);
}

static bool rats(struct call *call)
{
    struct firmware *firmware = call->firmware;
    if (!has_length(call, 0) || !field_use(firmware, TECHNOLOGY_A))
        return false;
    struct card *card = call_reach(call, field_selected(firmware));
    if (!card || !open_type_a(call, card))
        return false;
    if (firmware_has(firmware, HAS_DETECT_ENDED_BY_RATS))
        firmware->now.mode &= MODE_FIELD;
    return true;
}

static bool find_type_b(struct call *call, bool wake, uint8_t afi)
{
    struct card *card =
        search_for(call, (struct search){.technology = TECHNOLOGY_B, .wake = wake, .afi = afi});
    return card && open_type_b(call, card);
}

static bool jcp_request_b(struct call *call)
{
    return has_length(call, 2) && call->in.data[0] <= REQUEST_AWAKE_ONLY &&
           find_type_b(call, !call->in.data[0], call->in.data[1]);
}

static bool ga467_request_b(struct call *call)
{
    return has_length(call, 0) && find_type_b(call, true, 0);
}

/* Nothing in a type B request asks for ID cards alone, so any type B card answers. */
static bool reset_id_card(struct call *call)
{
    return find_type_b(call, true, 0);
}

/* EMV's polling: both types, and one card only. */
static bool activate(struct call *call)
{
    struct firmware *firmware = call->firmware;
    struct search a = {.technology = TECHNOLOGY_A, .wake = true, .single = true};
    struct search b = {.technology = TECHNOLOGY_B, .wake = true, .single = true};
    bool has_b = firmware_has(firmware, HAS_TYPE_B);

    /* A real JMY6801 finds even a card that it has just selected. */
    field_cycle(firmware);
    struct card *card_b = has_b ? field_search(firmware, &b) : NULL;
    struct card *card_a = field_search(firmware, &a);
    if (a.answered + b.answered > 1) {
        buffer_byte(&call->out, FOUND_SEVERAL);
        return true;
    }
    struct card *card = call_reach(call, card_a ? card_a : card_b);
    if (!card)
        return false;
    firmware->now.technology = card->technology;
    buffer_byte(&call->out, card_a ? FOUND_TYPE_A : FOUND_TYPE_B);
    if (!card_a)
        return open_type_b(call, card);
    buffer_byte(&call->out, card->uid.len);
    field_identify(card, &call->out);
    return card->sak & SAK_ISO14443_4 ? open_type_a(call, card) : card_fall_back(card);
}

static struct card *card_in_session(struct call *call)
{
    struct firmware *firmware = call->firmware;
    struct card *card = deck_with_id(firmware->deck, firmware->now.session_card);
    bool there = card && card->place == PLACE_FIELD && card->state == STATE_SESSION;
    call->card_timeout = firmware->doubt[DOUBT_MUTE_CARD_WAITS] * firmware->now.waiting_time;
    return call_reach(call, there ? card : NULL);
}

/* Ends a command that no card answered. Returns false. */
static bool time_out(struct call *call)
{
    call->duration += call->card_timeout;
    call->card_timeout = 0;
    return false;
}

static bool call_apdu(struct call *call, struct span apdu)
{
    struct card *card = card_in_session(call);
    if (!card)
        return time_out(call);
    bool answered = card_exchange(card, apdu, &call->out);
    call->duration += card->delay;
    return answered || time_out(call);
}

static bool exchange(struct call *call)
{
    unsigned empty = call->firmware->doubt[DOUBT_EMPTY_APDU];
    if (call->in.len > 0 || empty == EMPTY_APDU_DELIVERED)
        return call_apdu(call, call->in);
    if (empty == EMPTY_APDU_REFUSED)
        return false;
    const struct card *card = card_in_session(call);
    if (empty == EMPTY_APDU_ECHOED)
        return card || time_out(call);
    call->card_timeout = later(call->card_timeout, call->firmware->now.waiting_time);
    return time_out(call);
}

static bool read_id_card_uid(struct call *call)
{
    return call_apdu(call, BYTES(0x00, IDCARD_INS_UID, 0x00, 0x00, IDCARD_UID)) &&
           call->out.len == IDCARD_UID + 2;
}

const struct command_row iso14443_commands[] = {
    {0x20, HAS_MIFARE, 1, 1, request_a},
    {0x28, HAS_MIFARE, 0, 0, halt_a},
    {0x30, HAS_RATS, 0, 1, rats},
    {0x31, HAS_RATS, 0, ANY_LENGTH, exchange},
    {0x32, HAS_RATS | HAS_ACTIVATE, 0, 0, activate},
    {0x60, HAS_TYPE_B | HAS_JCP, 2, 3, jcp_request_b},
    {0x60, HAS_GA467, 0, 1, ga467_request_b},
    {0x90, HAS_GA467, 0, 0, reset_id_card},
    {0x91, HAS_GA467, 0, ANY_LENGTH, exchange},
    {0x92, HAS_GA467, 0, 0, read_id_card_uid},
    {0},
};
