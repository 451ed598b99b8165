/*
 * The resident ID card. All have the same PUPI, so only their UID tells two apart; a reader with
 * nothing but a SAMV cannot read that, and compares records instead.
 */
#include "card/family/id_card.h"

#include "base/log.h"
#include "card/family.h"

/* A record is served unchecked this long after its card answered. With no UID, after its use. */
#define RECORD_LIFETIME MILLISECONDS(250)

enum {
    READ_TRIES = 3,
};

/* A reader with nothing but a SAMV cannot read a UID. */
static bool lacks_uid(const struct card *card)
{
    return module_is_samv_only(card->module);
}

static enum jmy_error compare_uid(struct card *card)
{
    struct span uid;
    enum jmy_error error = module_id_uid(card->module, &uid);

    if (error == JMY_REFUSED)
        error = module_id_uid(card->module, &uid);
    if (error == JMY_UNSUPPORTED || (error == JMY_OK && !span_equal(uid, card_uid(card))))
        return JMY_NO_CARD;
    return error;
}

static enum jmy_error select_by_uid(struct card *card)
{
    struct card_id found;
    enum jmy_error error = card_activate_b(card->module, CARD_TECHNOLOGY_ID, &found);

    return error == JMY_OK ? compare_uid(card) : error;
}

static enum jmy_error confirm_uid(struct card *card)
{
    enum jmy_error error = card->selected ? compare_uid(card) : JMY_REFUSED;

    if (error != JMY_REFUSED)
        return error;
    return card->state.session.open ? JMY_NO_CARD : card_select_anew(card);
}

static enum jmy_error check(struct card *card)
{
    return session_is_held(card) ? JMY_OK : confirm_uid(card);
}

static enum jmy_error transmit(struct card *card, struct span command, struct buffer *out)
{
    enum jmy_error error = card->state.session.open ? JMY_OK : card_select(card);

    if (error == JMY_OK)
        error = hold_transmit(card, ROUTE_ID_CARD, command, out);
    return error == JMY_REFUSED ? relay_conclude(&card->state.relay, confirm_uid(card)) : error;
}

/* Names a SAMV's refusal in the log. One that is not there at all is JMY_UNSUPPORTED. */
static enum jmy_error log_refusal(const struct module *module, enum jmy_error error,
                                  const char *action)
{
    if (error != JMY_REFUSED)
        return error;
    log_error("%s: the SAMV could not %s: %s (%02X)", module->options.label, action,
              samv_status_name(module_status(module)), module_status(module));
    return module_status(module) == STATUS_BAD_COMMAND || module_status(module) == STATUS_FAILED
               ? JMY_UNSUPPORTED
               : JMY_REFUSED;
}

/* Keeps a record, unless it is another holder's than the one before. */
static enum jmy_error keep_record(struct card *card, const struct id_record *record)
{
    if (card->state.id.held && !span_equal(record->text, SPAN(card->state.id.text)))
        return JMY_NO_CARD;
    memcpy(card->state.id.text, record->text.data, ID_TEXT_SIZE);
    memcpy(card->state.id.photo, record->photo.data, record->photo.length);
    memcpy(card->state.id.fingerprints, record->fingerprints.data, record->fingerprints.length);
    card->state.id.photo_length = record->photo.length;
    card->state.id.fingerprints_length = record->fingerprints.length;
    card->state.id.held = true;
    return JMY_OK;
}

static enum jmy_error read_once(struct card *card)
{
    struct module *module = card->module;
    struct id_record record;
    /* The SAMV activates the card by itself, and finds none that is active already. */
    enum jmy_error error = module_cycle_field(module);

    if (error == JMY_OK)
        error = module_samv_find(module);
    if (error == JMY_REFUSED && !lacks_uid(card) && (error = module_rest_field(module)) == JMY_OK)
        error = module_samv_find(module);
    if (error == JMY_OK)
        error = log_refusal(module, module_samv_select(module), "select the card");
    else if (error == JMY_REFUSED && lacks_uid(card))
        error = JMY_OK; /* it cannot reset a card, so one that it has selected stays so */
    else
        error = log_refusal(module, error, "find the card");
    if (error == JMY_OK)
        error = log_refusal(module, module_samv_read(module, &record), "read the card");
    return error == JMY_OK ? keep_record(card, &record) : error;
}

static enum jmy_error read_record(struct card *card)
{
    enum jmy_error error = JMY_TIMEOUT;

    card->touched = true;
    card->state.session.open = false;
    for (int tries = 0; tries < READ_TRIES && jmy_is_wire_fault(error); tries++)
        error = read_once(card);
    card->state.id.refusal = error == JMY_REFUSED ? module_status(card->module) : 0;
    if (lacks_uid(card) && (error == JMY_OK || error == JMY_NO_CARD))
        return error;

    /* The record is ours only if the same card is there after the read as before it. */
    enum jmy_error presence = card_select_anew(card);
    if (presence != JMY_OK && !lacks_uid(card))
        wipe(&card->state.id, sizeof card->state.id);
    return presence != JMY_OK ? presence : error;
}

static enum jmy_error refresh_record(struct card *card, bool text)
{
    bool held = card->state.id.held;
    enum jmy_error error = JMY_OK;

    if (lacks_uid(card)) {
        held = held && !text && clock_now() - card->state.id.used_at < RECORD_LIFETIME;
    } else {
        /* The pieces that follow the text belong with it, even if the card has just left. */
        if (held && !text && clock_now() - card->proven_at < RECORD_LIFETIME)
            return JMY_OK;
        error = JMY_TIMEOUT;
        for (int tries = 0; tries < READ_TRIES && jmy_is_wire_fault(error); tries++)
            error = confirm_uid(card);
    }
    if (error == JMY_OK && !held)
        error = read_record(card);
    if (error == JMY_OK)
        card->state.id.used_at = card->proven_at = clock_now();
    return error;
}

enum jmy_error id_card_record(struct card *card, bool for_text, struct id_record *record)
{
    enum jmy_error error = refresh_record(card, for_text);

    *record = (struct id_record){
        .text = SPAN(card->state.id.text),
        .photo = {card->state.id.photo, card->state.id.photo_length},
        .fingerprints = {card->state.id.fingerprints, card->state.id.fingerprints_length},
    };
    return error;
}

enum jmy_error id_card_ask_samv(struct module *module, enum samv_request request,
                                struct buffer *out)
{
    static const uint8_t groups[] = {
        [SAMV_RESET] = GROUP_SAMV_RESET,
        [SAMV_STATUS] = GROUP_SAMV_STATUS,
        [SAMV_IDENTIFY] = GROUP_SAMV_ID,
    };
    struct span data = NO_BYTES;
    enum jmy_error error = module_samv(module, groups[request], &data);

    if (error == JMY_OK)
        buffer_add(out, data);
    return log_refusal(module, error, "answer");
}

static enum jmy_error select_by_samv(struct card *card)
{
    struct id_record record;
    enum jmy_error error = JMY_REFUSED;

    for (int misses = 1; misses < MISSES_MAX && error == JMY_REFUSED; misses++)
        error = module_samv_find(card->module);
    if (error != JMY_REFUSED)
        return error;
    /* A card that was selected may answer no search; then only a read shows that it is there. */
    error = module_samv_read(card->module, &record);
    if (error == JMY_OK && card->state.id.held)
        return keep_record(card, &record);
    return error;
}

static const struct card_family family = {
    .name = "resident ID card",
    .kind = CARD_ID,
    .type = CARD_TYPE_14443B,
    .select = select_by_uid,
    .check = check,
    .transmit = transmit,
};

static const struct card_family family_without_uid = {
    .name = "resident ID card",
    .kind = CARD_ID,
    .type = CARD_TYPE_14443B,
    .select = select_by_samv,
};

enum jmy_error id_card_found(struct card *card, struct card_id id)
{
    enum jmy_error error = JMY_OK;

    if (!lacks_uid(card)) {
        /* Any type B card may have answered, and is now active. */
        card->module->field_needs_cycle = true;
        if (!card_id_is_anonymous(&id))
            return JMY_UNSUPPORTED;
        error = card_request_id_uid(card->module, &id);
    }
    if (error == JMY_OK)
        card_found(card, lacks_uid(card) ? &family_without_uid : &family, &id,
                   atr_type_b(id.type_b.atqb, id.type_b.attrib));
    return error == JMY_REFUSED ? JMY_UNSUPPORTED : error;
}
