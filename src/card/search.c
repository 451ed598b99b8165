/* The technologies that the antenna is searched for. */
#include "card/family.h"

/* For this long after a fault on the line, a card must answer twice to be believed. */
#define WARY_FOR SECONDS(2)

static const struct {
    unsigned cards;
    enum jmy_error (*find)(struct card *card);
} searches[CARD_SEARCHES] = {
    {CARDS_TYPE_A, type_a_find}, {CARDS_ISO14443B, iso14443b_find}, {CARDS_ISO15693, vicinity_find},
    {CARDS_FELICA, felica_find}, {CARDS_ID, id_card_find},
};

bool card_search_wanted(const struct module *module, unsigned search)
{
    return (cards_wanted(module) & searches[search].cards) != 0;
}

static enum jmy_error confirm(struct card *card)
{
    const struct module *module = card->module;

    /* A card that takes APDUs has answered more than once just to be activated. */
    if (card->family->transmit != NULL)
        return JMY_OK;
    if (module_troubled_at(module) != 0 && clock_now() - module_troubled_at(module) < WARY_FOR)
        return card_select_anew(card);
    return card_select(card);
}

enum jmy_error card_search(struct card *card, unsigned search)
{
    struct module *module = card->module;
    /* A card that was left halted, quiet or in session answers no request until it is reset. */
    enum jmy_error error = module->field_suspect ? module_cycle_field(module) : JMY_OK;

    if (error == JMY_OK)
        error = searches[search].find(card);
    if (error == JMY_OK)
        error = confirm(card);
    if (error == JMY_OK)
        return JMY_OK;
    if (card->family != NULL) {
        module->field_suspect = true;
        card_init(card, module, card->keys);
    }
    return error == JMY_REFUSED || error == JMY_UNSUPPORTED ? JMY_NO_CARD : error;
}
