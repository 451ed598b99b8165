/* Carries a client's APDU to a card through frames that may be too short for it. */
#ifndef JMY_CARD_RELAY_H
#define JMY_CARD_RELAY_H

#include "card/relay/apdu.h"
#include "module/commands.h"

enum relay_route {
    ROUTE_ANTENNA,
    ROUTE_ID_CARD,
    ROUTE_SOCKET,
};

struct relay {
    /* The caller sets these: */
    struct module *module;
    enum relay_route route;
    unsigned socket;
    micros timeout;         /* for a client's APDU; 0 for that of the options */
    struct span historical; /* the card's historical bytes, which may declare chaining */
    bool hides_t0; /* the card speaks T=0, and the client expects neither 61 xx nor 6C xx */

    /* What clients have begun on the card. All zeros for a card that has just been reset. */
    const struct known_application *application; /* the selected one, or NULL for any other */
    bool chaining;     /* the card has accepted a link of a client's chain... */
    uint8_t chain_ins; /* ...with this instruction */

    /* About the last relay_transmit: */
    bool sent;       /* some of it went to the module; if not, the card has seen nothing */
    bool only_reads; /* it cannot have changed the card */
    bool secured;    /* it was under secure messaging */
    size_t last_le;  /* the Le in its last frame, or 0 for none */
};

/*
 * Appends the card's response, which from a DESFire can be a single byte. JMY_TOO_LONG means that
 * the card is unchanged. JMY_REFUSED means that the module got no response: see relay_conclude.
 * After JMY_NO_CARD the card must be reset.
 */
enum jmy_error relay_transmit(struct relay *relay, struct span command, struct buffer *out);

/* The card has been reset, which ends its selection and any chain. */
void relay_note_reset(struct relay *relay);

/* Sends a command that leaves the basic channel alone. JMY_NO_CARD if nothing answers. */
enum jmy_error relay_probe(struct relay *relay);

/* What a refused relay_transmit comes to, given the outcome of a presence check made since. */
enum jmy_error relay_conclude(const struct relay *relay, enum jmy_error presence);

#endif
