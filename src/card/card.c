/* What all card families share: staying with the right card, and when to try again. */
#include "base/log.h"
#include "card/family.h"

/* A failure this soon after a selection is the card's, and not due to a reboot of the module. */
#define JUST_SELECTED MILLISECONDS(30)
#define STORAGE_INTERVAL MILLISECONDS(60)
/* Checking a card that takes APDUs can cost a whole activation. */
#define SMART_CARD_INTERVAL MILLISECONDS(150)

enum {
    TRIES_MAX = 3,
};

void card_init(struct card *card, struct module *module, struct card_context *context)
{
    wipe(card, sizeof *card);
    card->module = module;
    card->context = context;
}

static void note_selected(struct card *card)
{
    card->selected = true;
    card->resumed = false;
    card->epoch = module_epoch(card->module);
    card->selected_at = card->proven_at = module_heard_at(card->module);
}

void card_found(struct card *card, const struct card_family *family, const struct card_id *id,
                struct atr atr)
{
    card->id = *id;
    card->family = card->found_as = family;
    card->atr = atr;
    card->found_at = clock_now();
    note_selected(card);
}

void card_drop_read_ahead(struct card *card)
{
    struct read_ahead *ahead = &card->state.ahead;

    wipe(ahead->data, sizeof ahead->data);
    ahead->length = 0;
}

void card_distrust(struct card *card)
{
    card->selected = false;
    card->state.session.open = card->state.session.secured = card->state.session.pending = false;
    relay_note_reset(&card->state.relay);
    card_drop_read_ahead(card);
}

enum jmy_error card_note_raw_command(struct card *card, bool may_have_activated)
{
    /* It may have left a card in session, or the field off. */
    if (card->family == NULL) {
        card->module->field_needs_cycle = card->module->field_needs_rest = true;
        return JMY_OK;
    }
    card->touched = true;
    /* No other card can answer an APDU, so the session either goes on or is seen to fail. */
    if (card->state.session.open && !may_have_activated)
        return JMY_OK;
    card_distrust(card);
    if (card_kind(card) == CARD_CLASSIC)
        card->state.classic.without_value = 0;
    return card_lacks_identity(card) ? JMY_NO_CARD : JMY_OK;
}

bool card_lacks_identity(const struct card *card)
{
    return card->family != NULL && card_takes_apdus(card) && !card_has_fixed_uid(card);
}

/* A module that has rebooted may have chosen another card, which would take our writes. */
static enum jmy_error doubt_selection(struct card *card)
{
    bool same_epoch = card->epoch == module_epoch(card->module);
    bool in_doubt = !same_epoch || (!card_takes_apdus(card) &&
                                    module_may_have_rebooted(card->module, card->proven_at));
    enum jmy_error error = JMY_REFUSED;

    if (!in_doubt && !card->needs_proof)
        return JMY_OK;
    card->needs_proof = false;
    if (card->selected && card->family->prove != NULL)
        error = card->family->prove(card, in_doubt);
    card->selected = error == JMY_OK;
    if (!same_epoch && error != JMY_OK)
        card_distrust(card);
    return error == JMY_REFUSED ? JMY_OK : error;
}

void card_note_proof(struct card *card)
{
    if (card->epoch != module_epoch(card->module))
        card_drop_read_ahead(card);
    card->epoch = module_epoch(card->module);
    card->proven_at = module_heard_at(card->module);
}

static enum jmy_error select_once(struct card *card)
{
    enum jmy_error error = module_settle(card->module);

    if (error == JMY_OK)
        error = doubt_selection(card);
    if (error != JMY_OK || card->selected)
        return error;
    if (card->needs_power_cycle)
        error = module_cycle_field(card->module);
    if (error != JMY_OK)
        return error;
    card->needs_power_cycle = false;
    error = card->family->select(card);
    if (error == JMY_OK)
        note_selected(card);
    return error == JMY_REFUSED || error == JMY_UNSUPPORTED ? JMY_NO_CARD : error;
}

enum jmy_error card_select(struct card *card)
{
    enum jmy_error error = select_once(card);

    for (int tries = 1; tries < TRIES_MAX && jmy_is_wire_fault(error); tries++)
        error = select_once(card);
    return error;
}

enum jmy_error card_select_anew(struct card *card)
{
    card->selected = false;
    return card_select(card);
}

static enum jmy_error resume(struct card *card)
{
    enum jmy_error error = JMY_OK;

    if (!card->resumed && card->family->resume != NULL)
        error = card->family->resume(card);
    card->resumed = error == JMY_OK;
    return error;
}

enum jmy_error card_try(struct card *card, enum attempt attempt, card_step *step, void *context)
{
    card->touched = true;
    if (attempt == ATTEMPT_ONCE)
        card_drop_read_ahead(card);
    for (int tries = 1;; tries++) {
        enum jmy_error error = select_once(card);
        bool just_selected =
            clock_now() - card->selected_at < JUST_SELECTED + module_line_delay(card->module) ||
            tries > 1;

        if (error == JMY_OK)
            error = resume(card);

        unsigned exchanges = module_exchanges(card->module);
        bool sent = error == JMY_OK;
        if (sent)
            error = step(card, context);
        if (jmy_is_wire_fault(error) && module_exchanges(card->module) == exchanges)
            sent = false;
        if (attempt == ATTEMPT_ONCE)
            card->change_sent = sent;
        if (error == JMY_OK)
            card->proven_at = module_heard_at(card->module);
        if (error != JMY_REFUSED && !jmy_is_wire_fault(error))
            return error;

        /* After a failure the card is idle, or the module has selected whichever card it found. */
        card_distrust(card);
        if (error == JMY_REFUSED && (just_selected || (sent && attempt != ATTEMPT_READ))) {
            error = card_select(card);
            return error == JMY_OK ? JMY_REFUSED : error;
        }
        if (tries == TRIES_MAX || (sent && attempt == ATTEMPT_ONCE))
            return error;
    }
}

enum jmy_error card_try_read(struct card *card, card_step *step, void *context)
{
    enum jmy_error error = card_try(card, ATTEMPT_PROBE, step, context);

    return error == JMY_REFUSED ? card_try(card, ATTEMPT_PROBE, step, context) : error;
}

enum jmy_error card_unconfirmed(const struct card *card, const char *what)
{
    log_error("%s: %s failed, and the card does not show that it is unchanged; it may have been "
              "carried out, or a part of it",
              card->module->options.label, what);
    return JMY_UNCONFIRMED;
}

enum jmy_error card_part_done(const struct card *card, enum jmy_error error)
{
    return error == JMY_OK || error == JMY_NO_CARD
               ? error
               : card_unconfirmed(card, "a later step of a command");
}

enum jmy_error card_check(struct card *card)
{
    if (card->family->check != NULL)
        return card->family->check(card);
    card->needs_proof = true;
    return card_select(card);
}

micros card_check_interval(const struct card *card)
{
    return MAX(card->module->options.poll,
               card_takes_apdus(card) ? SMART_CARD_INTERVAL : STORAGE_INTERVAL);
}

bool card_takes_apdus(const struct card *card)
{
    return card->family->transmit != NULL;
}

bool card_in_session(const struct card *card)
{
    if (card->family != NULL && card->family->in_session != NULL)
        return card->family->in_session(card);
    return card->state.session.open && !card->state.session.released;
}

enum jmy_error card_transmit(struct card *card, struct span command, struct buffer *out)
{
    return card->family->transmit(card, command, out);
}

void card_power_down(struct card *card)
{
    wipe(&card->state, sizeof card->state);
    card->family = card->found_as;
    if (card->touched) {
        card->selected = false;
        card->needs_power_cycle = true;
    }
    card->touched = false;
}

void card_reset(struct card *card)
{
    card->touched = true;
    card_power_down(card);
}

void card_end_switch(struct card *card)
{
    if (card->family != card->found_as)
        card_reset(card);
}

enum jmy_error card_power_up(struct card *card)
{
    card_power_down(card);
    return card_select(card);
}

enum card_kind card_kind(const struct card *card)
{
    return card->family != NULL ? card->family->kind : CARD_NONE;
}

enum card_type card_type(const struct card *card)
{
    return card->family->type;
}

const char *card_name(const struct card *card)
{
    return card->family->name;
}
