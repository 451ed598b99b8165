/* Searching the antenna for a card, and choosing its family. */
#include "card/card.h"

#include "base/log.h"
#include "card/family.h"
#include "card/family/classic.h"
#include "card/family/felica.h"
#include "card/family/id_card.h"
#include "card/family/iso14443.h"
#include "card/family/ultralight.h"
#include "card/family/vicinity.h"

/* For this long after a fault on the line, a card must answer twice to be believed. */
#define CONFIRM_FOR SECONDS(2)
/* With no card for so long after a cycle of the field, that may have been too quick. */
#define REST_AFTER MILLISECONDS(500)

enum {
    RECOVERY_EXCHANGES = 8,    /* that can come between a fault and the next search */
    HIDDEN_GONE_SEARCHES = 32, /* a card that is not shown has left if so many have not met it */
};

/* A card that the module can find but not speak to still has a UID, which is all a door needs. */
static const struct card_family uid_only = {
    .name = "type A card",
    .kind = CARD_UID_ONLY,
    .type = CARD_TYPE_14443A,
    .select = type_a_select,
};

static void uid_only_found(struct card *card, const struct card_id *id, enum storage_name name)
{
    card_found(card, &uid_only, id, atr_storage(STANDARD_14443A_3, name));
    card->random_uid = card_id_is_random(id);
}

/* Says why a card is not shown, once for as long as it stays. Returns JMY_UNSUPPORTED. */
static enum jmy_error hide(struct card *card, const char *reason)
{
    if (card->context->hidden_card_countdown == 0)
        log_error("%s: a card is in the field, but is not shown: %s", card->module->options.label,
                  reason);
    card->context->hidden_card_countdown = HIDDEN_GONE_SEARCHES;
    return JMY_UNSUPPORTED;
}

/* JMY_UNSUPPORTED for a card that is not to be shown. */
static enum jmy_error identify_a(struct card *card, struct card_id *id)
{
    if (card_id_is_ambiguous(id) && (card->module->model.cards & CARDS_ULTRALIGHT) != 0) {
        enum jmy_error error = ultralight_recognise(card, id);

        if (error != JMY_OK)
            return error;
    }

    unsigned families = card_id_families(id);
    unsigned wanted = families & cards_wanted(card);
    unsigned allowed = card->module->options.cards;

    if ((wanted & CARDS_ISO14443A) != 0 && !card->context->no_rats) {
        enum jmy_error error = iso14443a_found(card, id);

        if (error != JMY_UNSUPPORTED)
            return error;
        if ((wanted & CARDS_CLASSIC) == 0 && !iso14443_may_lack_rats(card->module))
            return hide(card, "its SAK promises ISO 14443-4, but it gives no ATS");
    }
    if ((wanted & CARDS_CLASSIC) != 0)
        classic_found(card, id);
    else if ((wanted & CARDS_ULTRALIGHT) != 0)
        ultralight_found(card, id);
    else if ((families & allowed) != 0 || (allowed & CARDS_TYPE_A) == CARDS_TYPE_A)
        uid_only_found(card, id, families == CARDS_ULTRALIGHT ? NAME_ULTRALIGHT : NAME_UNKNOWN);
    return card->family != NULL ? JMY_OK : hide(card, "cards= leaves out this kind of type A card");
}

/* A write to a Classic whose UID is random could reach another card. */
static const struct card_family *family_without_rats(struct card *card)
{
    if ((card_id_families(&card->id) & CARDS_CLASSIC) == 0 || card->random_uid)
        return &uid_only;
    card->blocks = MAX(card->blocks, card_id_classic_blocks(&card->id));
    return &classic_family;
}

enum jmy_error card_switch_layer(struct card *card, bool to_apdus)
{
    if (card_takes_apdus(card) == to_apdus)
        return JMY_OK;
    if (to_apdus && (card->module->model.cards & CARDS_ISO14443A) == 0)
        return JMY_UNSUPPORTED;
    card_reset(card);
    if (card_takes_apdus(card) != to_apdus)
        card->family = to_apdus ? &iso14443a_family : family_without_rats(card);
    card->touched = true;

    enum jmy_error error = card_select(card);
    if (error == JMY_OK)
        return JMY_OK;
    card_reset(card);
    return error == JMY_NO_CARD && (error = card_select(card)) == JMY_OK ? JMY_REFUSED : error;
}

/* Goes on to the cards behind one that is not to be shown. */
static enum jmy_error found_a(struct card *card, struct card_id id)
{
    for (int others = 1;; others++) {
        enum jmy_error error = identify_a(card, &id);

        if (error != JMY_UNSUPPORTED)
            return error;
        error = type_a_put_aside(card->module);
        if (error == JMY_OK)
            error = others < TYPE_A_OTHERS_MAX
                        ? card_request(card->module, CARD_TECHNOLOGY_A, false, &id)
                        : JMY_NO_CARD;
        if (error != JMY_OK)
            return error;
    }
}

static enum jmy_error found_b(struct card *card, struct card_id id)
{
    struct module *module = card->module;

    module->field_needs_cycle = true;
    if (!card_id_is_anonymous(&id) || (module->model.cards & CARDS_ID) == 0)
        return iso14443b_found(card, &id);

    /* The module has commands of its own for an ID card, which reach the record too. */
    enum jmy_error error = card_activate_b(module, CARD_TECHNOLOGY_ID, &id);
    if (error == JMY_OK)
        error = id_card_found(card, id);
    if (error == JMY_OK && (cards_wanted(card) & CARDS_ID) == 0)
        return hide(card, "cards= leaves out resident ID cards");
    if (error != JMY_UNSUPPORTED)
        return error;
    error = card_activate_b(module, CARD_TECHNOLOGY_B, &id);
    module->field_needs_cycle = true;
    return error == JMY_OK ? iso14443b_found(card, &id) : error;
}

/* Any type B card answers the search for an ID card. */
static enum jmy_error found_id(struct card *card, struct card_id id)
{
    enum jmy_error error = id_card_found(card, id);

    if (error != JMY_UNSUPPORTED)
        return error;
    if ((cards_wanted(card) & CARDS_ISO14443B) == 0)
        return hide(card, "it is of type B, and does not answer as a resident ID card");
    error = card_activate_b(card->module, CARD_TECHNOLOGY_B, &id);
    return error == JMY_OK ? iso14443b_found(card, &id) : error;
}

static enum jmy_error find(struct card *card, enum card_technology technology)
{
    struct card_id id;
    enum jmy_error error = card_request(card->module, technology, true, &id);

    if (error != JMY_OK)
        return error;
    switch (technology) {
    case CARD_TECHNOLOGY_A:
        return found_a(card, id);
    case CARD_TECHNOLOGY_B:
        return found_b(card, id);
    case CARD_TECHNOLOGY_15693:
        vicinity_found(card, &id);
        return JMY_OK;
    case CARD_TECHNOLOGY_FELICA:
        felica_found(card, &id);
        return JMY_OK;
    default:
        return found_id(card, id);
    }
}

bool card_search_wanted(const struct card *card, enum card_technology technology)
{
    return (cards_wanted(card) & card_technology_families(technology)) != 0;
}

static enum jmy_error confirm(struct card *card)
{
    const struct module *module = card->module;

    /* A card that takes APDUs has answered more than once just to be activated. */
    if (card_takes_apdus(card))
        return JMY_OK;
    if (module_last_error_at(module) != 0 &&
        clock_now() - module_last_error_at(module) <
            CONFIRM_FOR + RECOVERY_EXCHANGES * module_line_delay(module))
        return card_select_anew(card);
    return card_select(card);
}

/* A card that was left halted, quiet or in session answers no request until it is reset. */
static enum jmy_error reset_cards(struct module *module)
{
    if (module->field_needs_cycle)
        return module_cycle_field(module);
    if (module->field_needs_rest && clock_now() - module->field_on_at > REST_AFTER)
        return module_rest_field(module);
    return JMY_OK;
}

enum jmy_error card_search(struct card *card, enum card_technology technology)
{
    struct module *module = card->module;
    enum jmy_error error = reset_cards(module);

    if (card->context->hidden_card_countdown > 0)
        card->context->hidden_card_countdown--;
    if (error == JMY_OK)
        error = find(card, technology);
    if (error == JMY_OK)
        error = confirm(card);
    if (error == JMY_OK)
        return JMY_OK;
    if (card->family != NULL) {
        module->field_needs_cycle = true;
        card_init(card, module, card->context);
    }
    return error == JMY_REFUSED || error == JMY_UNSUPPORTED ? JMY_NO_CARD : error;
}
