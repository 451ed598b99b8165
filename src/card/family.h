/* What a card family supplies, and the help that it gets. Private to this folder. */
#ifndef JMY_CARD_FAMILY_H
#define JMY_CARD_FAMILY_H

#include "card/card.h"

enum {
    MISSES_MAX = 3, /* of a harmless command, any of whose answers the air may lose */
};

struct card_family {
    const char *name;
    enum card_kind kind;
    enum card_type type;
    /* Makes this very card the module's current one, or gives JMY_NO_CARD. */
    enum jmy_error (*select)(struct card *card);
    /* Gives a card that was selected again the key or password that it had. May be NULL. */
    enum jmy_error (*resume)(struct card *card);
    /*
     * Proves a storage card that is selected, where selecting it again would cost it something.
     * `in_doubt`: the module may have selected it anew, unseen. JMY_REFUSED if it has to be
     * selected after all. May be NULL.
     */
    enum jmy_error (*prove)(struct card *card, bool in_doubt);
    /* NULL for a storage card, whose check is to prove it. */
    enum jmy_error (*check)(struct card *card);
    /* True while the card has a login that `resume` cannot restore. May be NULL. */
    bool (*in_session)(const struct card *card);
    /* NULL if the card takes no APDUs. */
    enum jmy_error (*transmit)(struct card *card, struct span command, struct buffer *out);
};

/* Fills the empty `card` with one that the module has just selected. */
void card_found(struct card *card, const struct card_family *family, const struct card_id *id,
                struct atr atr);

/* For `prove`: this very card has just answered. */
void card_note_proof(struct card *card);

/* The families that the module has, `cards=` allows, and no client has switched off. */
static inline unsigned cards_wanted(const struct card *card)
{
    return card->module->model.cards & card->module->options.cards & ~card->context->unwanted;
}

/*
 * Selects the card, unless it is known to be selected. That is not known in a new epoch, nor of a
 * storage card whose last answer is older than a reboot takes. Tries again after a fault on the
 * wire.
 */
enum jmy_error card_select(struct card *card);

/* Selects the card even if it is believed to be. */
enum jmy_error card_select_anew(struct card *card);

/* How often card_try may send a command. */
enum attempt {
    ATTEMPT_ONCE,  /* It changes the card, so it is sent at most once. */
    ATTEMPT_PROBE, /* It is harmless, and sent again after a fault on the wire. */
    ATTEMPT_READ,  /* The same, and also after a failure that a reboot may have caused. */
};

typedef enum jmy_error card_step(struct card *card, void *context);

/*
 * Runs one module command on the right card, with its authentication in place. JMY_REFUSED means
 * that the card is still there, and said no or was not heard.
 */
enum jmy_error card_try(struct card *card, enum attempt attempt, card_step *step, void *context);

/* For a read of the driver's own, on which an answer depends. It gets a second try if it fails. */
enum jmy_error card_try_read(struct card *card, card_step *step, void *context);

/*
 * A module reports a card's lost answer just as it does a refusal, and a client that is told of a
 * refusal repeats the command. So a change that was sent is JMY_REFUSED only if a read that worked
 * shows that the card had to refuse, for a reason that the change cannot have made, or that it
 * holds what it held just before. Otherwise the caller returns this function's JMY_UNCONFIRMED,
 * which is logged.
 */
enum jmy_error card_unconfirmed(const struct card *card, const char *what);

/* Once earlier steps of a command have changed the card, no failure may pass for a refusal. */
enum jmy_error card_part_done(const struct card *card, enum jmy_error error);

/* find/type_a.c: finding the same type A card again, among any others. */

enum {
    TYPE_A_OTHERS_MAX = 16, /* other cards to halt on the way to ours */
};

/* A card_family's `select`. */
enum jmy_error type_a_select(struct card *card);

/* Halts the card that answered, so that a plain request can reach one behind it. */
enum jmy_error type_a_put_aside(struct module *module);

/* family/hold.c: a client's session of APDUs, and how long it is spared a presence check. */

/* Passes a client's APDU on by that route, and notes what it has begun. As relay_transmit. */
enum jmy_error hold_transmit(struct card *card, enum relay_route route, struct span command,
                             struct buffer *out);

/* True while a session must not be disturbed. */
bool session_is_held(const struct card *card);

#endif
