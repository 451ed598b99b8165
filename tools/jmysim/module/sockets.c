/* Contact cards, in both command sets. */
#include "jmysim/card/apdu.h"
#include "jmysim/card/cpu.h"
#include "jmysim/module/command.h"

enum {
    FULL_SIZE_SOCKET = 0,
    JMY602_SOCKET = 1,
    JMY602_RESERVED_RATE = 3,
    JMY602_LAST_RATE = 5,
    FETCHES_MAX = 32,
};

/* What a request is about, and its remaining bytes. */
struct target {
    struct socket *socket;
    struct card *card; /* or NULL */
    struct span in;
};

static bool find_target(struct call *call, struct target *target)
{
    struct firmware *firmware = call->firmware;
    bool numbered = firmware_has(firmware, HAS_SOCKETS);
    int number = numbered ? call->in.data[0] : JMY602_SOCKET;
    if (number >= SOCKET_COUNT)
        return false;
    *target = (struct target){&firmware->sockets[number], deck_at(firmware->deck, number),
                              span_from(call->in, numbered)};
    if (numbered)
        buffer_byte(&call->out, (size_t)number);
    if (target->card && !card_attached(target->card))
        target->card = NULL;
    /* This much passes if no card answers. */
    call->duration = firmware->no_sam_time;
    return true;
}

static bool find_powered(struct call *call, struct target *target)
{
    return find_target(call, target) && target->card && target->card->state == STATE_SESSION;
}

/* 0 for a reserved code. The JMY602A skips code 3. */
static size_t rate_of(const struct call *call, size_t code)
{
    static const size_t rates[] = {9600, 19200, 38400, 55800, 57600, 115200, 230400};
    if (firmware_has(call->firmware, HAS_SOCKETS))
        return code < COUNT_OF(rates) ? rates[code] : 0;
    if (code == JMY602_RESERVED_RATE || code > JMY602_LAST_RATE)
        return 0;
    return rates[code > JMY602_RESERVED_RATE ? code - 1 : code];
}

static bool set_reset_rate(struct call *call)
{
    size_t rate = rate_of(call, call->in.data[0]);
    if (rate)
        call->firmware->now.reset_rate = rate;
    return rate != 0;
}

static bool reset(struct call *call)
{
    struct target target;
    if (!find_target(call, &target))
        return false;
    size_t rate = target.in.len ? rate_of(call, target.in.data[0]) : call->firmware->now.reset_rate;
    struct socket *socket = target.socket;
    *socket = (struct socket){
        .rate = rate, .resets = socket->resets + 1, .reset_at = call->firmware->requests};
    if (!target.card)
        return false;
    target.card->warm_reset =
        call->firmware->doubt[DOUBT_WARM_RESET] && target.card->state == STATE_SESSION;
    card_power_down(target.card);
    if (rate != target.card->reset_rate)
        return false;
    card_start_session(call_reach(call, target.card));
    buffer_append(&call->out, SPAN_OF(*cpu_atr(target.card)));
    return target.card->state == STATE_SESSION;
}

/* A card that gets a PPS it cannot take, or gets one late, is mute until the next reset. */
static bool change_rate(struct call *call)
{
    struct target target;
    if (!find_powered(call, &target))
        return false;
    size_t rate = rate_of(call, target.in.data[0]);
    if (rate == 0)
        return false;
    if (!target.card->takes_pps || target.socket->reset_at + 1 != call->firmware->requests) {
        card_power_down(target.card);
        return call->firmware->doubt[DOUBT_PPS_MUTES];
    }
    target.socket->rate = rate;
    return call_reach(call, target.card) != NULL;
}

static bool power_down(struct call *call)
{
    struct target target;
    if (!find_target(call, &target))
        return false;
    if (target.card)
        card_power_down(target.card);
    call->firmware->ejections += call->in.data[0] == FULL_SIZE_SOCKET;
    call->out.len = 0;
    call->duration = 0;
    return true;
}

static bool ask(struct call *call, struct card *card, struct span apdu, struct buffer *response)
{
    bool answered = card_exchange(card, apdu, response);
    call->duration += card->delay;
    return answered;
}

/* The module follows up each 61 xx by itself. */
static bool fetch_all(struct call *call, struct card *card, struct span apdu)
{
    struct buffer response;
    if (!ask(call, card, apdu, &response))
        return false;
    for (int i = 0; i < FETCHES_MAX && response.len >= 2; i++) {
        const uint8_t *status = response.data + response.len - 2;
        if (status[0] != SW_MORE >> 8)
            break;
        buffer_add(&call->out, response.data, response.len - 2);
        if (!ask(call, card, BYTES(0, INS_GET_RESPONSE, 0, 0, status[1]), &response))
            return false;
    }
    buffer_append(&call->out, SPAN_OF(response));
    return true;
}

/* Sends the held response as T=0 allows: only to a command with no data that asks for no more. */
static void serve_held(struct buffer *held, const struct command_apdu *apdu, struct buffer *out)
{
    size_t available = held->len - 2;
    bool fetching = apdu->ins == INS_GET_RESPONSE || available > APDU_SHORT_LE_MAX;
    if (apdu->data.len > 0 || apdu->le == 0) {
        buffer_be16(out, status_more(available));
    } else if (apdu->le == available) {
        buffer_append(out, SPAN_OF(*held));
        held->len = 0;
    } else if (apdu->le < available && fetching) {
        buffer_add(out, held->data, apdu->le);
        buffer_drop(held, apdu->le);
        buffer_be16(out, status_more(available - apdu->le));
    } else {
        buffer_be16(out, SW_WRONG_LE | (available & UINT8_MAX));
    }
}

/* The module hands on what a T=0 card says. The applications know no T=0, so it is added here. */
static bool pass_t0(struct call *call, const struct target *target)
{
    struct socket *socket = target->socket;
    struct command_apdu apdu = {0};
    bool well_formed = command_apdu_parse(target->in, &apdu);
    bool follows_up = well_formed && socket->held.len > 0 && apdu.data.len == 0 &&
                      (apdu.ins == INS_GET_RESPONSE ||
                       memcmp(socket->held_for, target->in.data, APDU_HEADER) == 0);
    if (!follows_up && !ask(call, target->card, target->in, &socket->held))
        return false;
    if (well_formed && socket->held.len > 2) {
        memcpy(socket->held_for, target->in.data, APDU_HEADER);
        serve_held(&socket->held, &apdu, &call->out);
    } else {
        buffer_append(&call->out, SPAN_OF(socket->held));
        socket->held.len = 0;
    }
    return true;
}

static bool exchange(struct call *call)
{
    struct target target;
    struct buffer response;
    if (!find_powered(call, &target))
        return false;
    call_reach(call, target.card);
    if (cpu_protocol(target.card) == 0)
        return call->firmware->doubt[DOUBT_PASSES_T0] ? pass_t0(call, &target)
                                                      : fetch_all(call, target.card, target.in);
    if (!ask(call, target.card, target.in, &response))
        return false;
    buffer_append(&call->out, SPAN_OF(response));
    return true;
}

const struct command_row socket_commands[] = {
    {0x4C, HAS_600_EXTRAS, 1, 1, power_down},
    {0x4D, HAS_SOCKETS, 2, 2, reset},
    {0x4E, HAS_SOCKETS, 2, 2, change_rate},
    {0x4F, HAS_SOCKETS, 2, ANY_LENGTH, exchange},
    {0x50, HAS_602_EXTRAS, 1, 1, set_reset_rate},
    {0x51, HAS_602_EXTRAS, 0, 0, reset},
    {0x52, HAS_602_EXTRAS, 1, 1, change_rate},
    {0x53, HAS_602_EXTRAS, 1, ANY_LENGTH, exchange},
    {0},
};
