/* How long a client's session is spared a presence check that its card would see. */
#include "card/family.h"

/* A distant server may be working on the answer. */
#define PENDING_HOLD SECONDS(15)

enum {
    SW_DESFIRE_NEXT_FRAME = 0x91AF,
    INS_INITIALIZE = 0x50, /* GlobalPlatform's secure channel, or a PBOC purchase */
    INS_GET_CHALLENGE = 0x84,
    SW1_WARNING_MAX = 0x63,
    SW1_DONE_MIN = 0x90,
};

/* After these, a foreign command ends a DESFire's or Mifare Plus's session. */
static bool is_native_authentication(uint8_t code)
{
    static const uint8_t codes[] = {0x0A, 0x1A, 0xAA, 0x71, 0x77, 0x70, 0x73, 0x76};

    return memchr(codes, code, sizeof codes) != NULL;
}

static bool is_authentication(const struct apdu *apdu)
{
    /* Manage security environment; external, general and internal authenticate; Calypso's. */
    static const uint8_t instructions[] = {0x22, 0x82, 0x86, 0x87, 0x88, 0x8A};

    return memchr(instructions, apdu->ins, sizeof instructions) != NULL;
}

/* If INITIALIZE begins a secure channel, the next command shows that by its class. */
static bool awaits_next_command(const struct apdu *apdu)
{
    return apdu->ins == INS_GET_CHALLENGE || (apdu->ins == INS_INITIALIZE && apdu->data.length > 0);
}

/* A DESFire's status comes first in a native response, and last in one that is wrapped. */
static bool awaits_next_frame(struct span response, unsigned sw)
{
    return sw == SW_DESFIRE_NEXT_FRAME ||
           (response.length > 0 && response.data[0] == DESFIRE_NEXT_FRAME && sw != SW_DONE);
}

static void note_exchange(struct card_session *session, struct span command, struct span response)
{
    unsigned sw =
        response.length >= SW_SIZE ? read_be16(response.data + response.length - SW_SIZE) : 0;
    unsigned sw1 = sw >> 8;
    bool accepted = sw1 <= SW1_WARNING_MAX || sw1 >= SW1_DONE_MIN;
    struct apdu apdu;
    bool parsed = apdu_parse(command, &apdu);
    bool wrapped = parsed && apdu.cla == CLASS_DESFIRE;
    bool secures = is_native_authentication(wrapped ? apdu.ins : command.data[0]) ||
                   (parsed && (apdu_is_secured(&apdu) || (accepted && is_authentication(&apdu))));
    bool link = parsed && (apdu.cla & CLASS_CHAINING) != 0 && !wrapped;

    *session = (struct card_session){
        .open = true,
        .secured = session->secured || secures,
        .pending = sw1 == SW_MORE >> 8 || awaits_next_frame(response, sw) ||
                   (parsed && accepted && (link || awaits_next_command(&apdu))),
        .used_at = clock_now(),
    };
}

enum jmy_error hold_transmit(struct card *card, enum relay_route route, struct span command,
                             struct buffer *out)
{
    struct relay *relay = &card->state.relay;

    relay->module = card->module;
    relay->route = route;
    relay->timeout = card->context->timeout;
    relay->historical = ats_historical(card_ats(card));

    enum jmy_error error = relay_transmit(relay, command, out);
    if (!relay->sent)
        return error;
    card->touched = true;
    note_exchange(&card->state.session, command, buffer_span(out));
    if (error == JMY_OK)
        card->proven_at = clock_now();
    return error;
}

bool session_is_held(const struct card *card)
{
    const struct card_session *session = &card->state.session;
    micros hold = card->module->options.hold;

    if (session->secured || session->pending)
        hold = MAX(hold, session->secured ? card->module->options.hold_secure : PENDING_HOLD);
    return session->open && !session->released && clock_now() - session->used_at < hold;
}
