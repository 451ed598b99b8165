#include "card/contact.h"

#include "base/log.h"

enum {
    USUAL_RATE = 9600,
    TRANSIT_SAM_RATE = 38400, /* of the SAMs in China's transit systems */
};

void contact_init(struct contact *card, struct module *module, unsigned socket)
{
    int rate = module->options.sam_rate;

    *card = (struct contact){
        .relay = {.module = module, .route = ROUTE_SOCKET, .socket = socket},
        .rate = rate != OPTION_UNSET ? (unsigned)rate : USUAL_RATE,
        .no_pps_rate = card->no_pps_rate,
    };
}

bool contact_next_rate(struct contact *card)
{
    if (card->relay.module->options.sam_rate != OPTION_UNSET)
        return false;
    card->rate = card->rate == USUAL_RATE ? TRANSIT_SAM_RATE : USUAL_RATE;
    return card->rate != USUAL_RATE;
}

/* The rate to negotiate, or 0. */
static unsigned better_rate(const struct contact *card, const struct atr_facts *facts)
{
    /* Fastest first, with the F and D that give each at a clock of 3.57 MHz. */
    static const struct {
        unsigned rate, f, d;
    } rates[] = {{230400, 512, 32}, {115200, 372, 12}, {57600, 744, 12},
                 {55800, 512, 8},   {38400, 372, 4},   {19200, 372, 2}};
    const struct module *module = card->relay.module;

    if (module->options.sam_pps == PPS_OFF || card->rate == card->no_pps_rate)
        return 0;
    if (module->options.sam_pps != OPTION_UNSET)
        return (unsigned)module->options.sam_pps;
    if (card->rate != USUAL_RATE)
        return 0;
    for (size_t i = 0; i < COUNT(rates); i++) {
        /* ISO 7816-3 allows F up to Fi and D up to Di. Nor do we outrun the card's own rate. */
        if (rates[i].f <= facts->fi && rates[i].d <= facts->di &&
            rates[i].f * facts->di >= facts->fi * rates[i].d &&
            module_socket_may_propose(module, rates[i].rate))
            return rates[i].rate;
    }
    return 0;
}

static enum jmy_error reset_once(struct contact *card)
{
    struct module *module = card->relay.module;
    struct atr_facts facts;
    struct span atr;
    enum jmy_error error = module_socket_reset(module, card->relay.socket, card->rate, &atr);

    if (error == JMY_REFUSED && card->rate == card->no_pps_rate)
        card->no_pps_rate = 0;
    if (error != JMY_OK)
        return error == JMY_REFUSED || error == JMY_UNSUPPORTED ? JMY_NO_CARD : error;
    if (!atr_read(atr, &facts)) {
        session_report_reply(&module->session, "a whole ATR");
        return JMY_NO_CARD;
    }
    if (atr.length > facts.length)
        session_report_reply(&module->session, "an ATR that ends after %zu bytes", facts.length);
    memcpy(card->atr.bytes, atr.data, facts.length);
    card->atr.length = facts.length;
    card->pps_untried = false;
    card->protocol = facts.protocol;
    card->offers_t1 = facts.offers_t1;
    relay_note_reset(&card->relay);

    unsigned rate = better_rate(card, &facts);
    if (rate == 0 || rate == card->rate)
        return JMY_OK;
    error = module_socket_pps(module, card->relay.socket, rate);
    card->pps_untried = error == JMY_OK;
    if (error == JMY_REFUSED || error == JMY_UNSUPPORTED) {
        log_info("%s: the card in socket %u stays at %u bit/s: PPS to %u failed",
                 module->options.label, card->relay.socket, card->rate, rate);
        card->no_pps_rate = card->rate;
        return JMY_REFUSED;
    }
    return error;
}

enum jmy_error contact_reset(struct contact *card)
{
    enum jmy_error error = reset_once(card);

    /* After a failed PPS a card must be reset. A reset may also be repeated without harm. */
    for (int tries = 0; tries < 2 && (error == JMY_REFUSED || jmy_is_wire_fault(error)); tries++)
        error = reset_once(card);
    return error;
}

enum jmy_error contact_transmit(struct contact *card, struct span command, bool by_t1,
                                struct buffer *out)
{
    struct apdu apdu;

    /* Under T=0 a wrong length would leave the module and the card waiting for each other. */
    if (!apdu_parse(command, &apdu))
        return respond(out, SW_WRONG_LENGTH);
    card->relay.historical = atr_historical(&card->atr);
    card->relay.hides_t0 = by_t1 && card->protocol == 0;

    enum jmy_error error = relay_transmit(&card->relay, command, out);
    if (card->pps_untried && card->relay.sent && error != JMY_OK) {
        session_report(&card->relay.module->session,
                       "the first APDU after a PPS failed, so the card in socket %u will stay at "
                       "%u bit/s",
                       card->relay.socket, card->rate);
        card->no_pps_rate = card->rate;
    }
    card->pps_untried &= !card->relay.sent;
    if (error == JMY_REFUSED)
        error = relay_conclude(&card->relay, relay_probe(&card->relay));
    return error == JMY_TOO_LONG ? respond_only(out, SW_WRONG_LENGTH) : error;
}
