/* ISO 14443-3 type A: finding a card, telling its family, and finding the same one again. */
#include "card/family.h"

enum {
    SAK_CLASSIC = 0x08,
    SAK_PART_4 = 0x20,
    SAK_ULTRALIGHT = 0x00,
    RANDOM_UID_SIZE = 4,
    RANDOM_UID_MARK = 0x08,
    DESFIRE_RANDOM_UID_MARK = 0x80,
    DESFIRE_ATQA_HIGH = 0x03,
};

/* A card that the module can find but not speak to still has a UID, which is all a door needs. */
static const struct card_family uid_only = {
    .name = "type A card",
    .type = CARD_TYPE_14443A,
    .select = type_a_select,
};

/* A DESFire EV1 does not use the standard's mark, and other cards' fixed UIDs may start as its do.
 */
bool type_a_has_random_uid(const struct type_a *found)
{
    return found->uid_length == RANDOM_UID_SIZE &&
           (found->uid[0] == RANDOM_UID_MARK ||
            (found->uid[0] == DESFIRE_RANDOM_UID_MARK && found->atqa[1] == DESFIRE_ATQA_HIGH));
}

static void uid_only_found(struct card *card, const struct type_a *found, enum storage_name name)
{
    card_found(card, &uid_only, (struct span){found->uid, found->uid_length},
               atr_storage(STANDARD_14443A_3, name));
    card->random_uid = type_a_has_random_uid(found);
}

static bool is_ours(const struct card *card, const struct type_a *found)
{
    if (card->random_uid)
        return found->uid_length == card->uid_length && found->uid[0] == card->uid[0];
    return span_equal(card_uid(card), (struct span){found->uid, found->uid_length});
}

/* Halts the card that answered, so that a plain request can reach one behind it. */
static enum jmy_error put_aside(struct module *module)
{
    enum jmy_error error = module_halt_a(module);

    module->field_suspect = true;
    return error == JMY_REFUSED ? JMY_OK : error;
}

enum jmy_error type_a_select(struct card *card)
{
    bool still_selected = card->selected_on == module_exchanges(card->module);
    int misses_max = card->prompt ? MISSES_MAX - 1 : MISSES_MAX;
    int others = 0;

    for (int misses = 0; misses < misses_max && others < OTHERS_MAX;) {
        struct type_a found;
        enum jmy_error error = module_request_a(card->module, others == 0, &found);

        if (error == JMY_REFUSED) {
            misses++;
            continue;
        }
        if (error != JMY_OK)
            return error;
        if (is_ours(card, &found)) {
            if (still_selected)
                card->prompt = misses == 0;
            return JMY_OK;
        }
        others++;
        error = put_aside(card->module);
        if (error != JMY_OK)
            return error;
    }
    return JMY_NO_CARD;
}

static enum jmy_error identify(struct card *card, const struct type_a *found)
{
    unsigned wanted = cards_wanted(card->module);
    unsigned kind = found->sak == SAK_ULTRALIGHT ? CARDS_ULTRALIGHT : 0;

    kind |= (found->sak & SAK_CLASSIC) != 0 ? CARDS_CLASSIC : 0;
    kind |= (found->sak & SAK_PART_4) != 0 ? CARDS_ISO14443A : 0;
    if ((kind & wanted & CARDS_ISO14443A) != 0) {
        enum jmy_error error = iso14443a_found(card, found);

        if (error != JMY_UNSUPPORTED)
            return error;
    }
    if ((kind & wanted & CARDS_CLASSIC) != 0)
        classic_found(card, found);
    else if ((kind & wanted & CARDS_ULTRALIGHT) != 0)
        ultralight_found(card, found);
    else if ((kind & card->module->options.cards) != 0 ||
             (card->module->options.cards & CARDS_TYPE_A) == CARDS_TYPE_A)
        uid_only_found(card, found, kind == CARDS_ULTRALIGHT ? NAME_ULTRALIGHT : NAME_UNKNOWN);
    return card->family != NULL ? JMY_OK : JMY_UNSUPPORTED;
}

enum jmy_error type_a_find(struct card *card)
{
    for (int others = 0; others < OTHERS_MAX; others++) {
        struct type_a found;
        enum jmy_error error = module_request_a(card->module, others == 0, &found);

        if (error != JMY_OK)
            return error;
        error = identify(card, &found);
        if (error != JMY_UNSUPPORTED)
            return error;
        error = put_aside(card->module);
        if (error != JMY_OK)
            return error;
    }
    return JMY_NO_CARD;
}
