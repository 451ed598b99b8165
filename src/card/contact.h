/* A SAM, or a card in the full-size socket. */
#ifndef JMY_CARD_CONTACT_H
#define JMY_CARD_CONTACT_H

#include "card/atr.h"
#include "card/relay/relay.h"

struct contact {
    struct relay relay;
    struct atr atr;
    unsigned protocol; /* which the module is taken to speak with it */
    bool offers_t1;
    unsigned rate;    /* to reset at */
    bool pps_untried; /* no APDU has been sent since a PPS */
    /* A card that is reset at this rate gets no PPS, until such a reset gets no ATR. Or 0. */
    unsigned no_pps_rate;
};

/* Keeps `no_pps_rate`, since a card that a PPS has made mute is removed and found anew. */
void contact_init(struct contact *card, struct module *module, unsigned socket);

/* Resets at `card->rate`, then speeds up if the card can. JMY_NO_CARD if none answers. */
enum jmy_error contact_reset(struct contact *card);

/* Moves on to the next rate worth trying. False when that is the first again. */
bool contact_next_rate(struct contact *card);

/* `by_t1`: the client has been given T=1, whichever protocol the card speaks. */
enum jmy_error contact_transmit(struct contact *card, struct span command, bool by_t1,
                                struct buffer *out);

#endif
