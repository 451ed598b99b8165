/* ISO 14443-3 type A: finding the same card again, among any others. */
#include "card/family.h"

static bool is_ours(const struct card *card, const struct card_id *found)
{
    if (card->random_uid)
        return found->uid_length == card->id.uid_length && found->uid[0] == card->id.uid[0];
    return span_equal(card_uid(card), card_id_uid(found));
}

enum jmy_error type_a_put_aside(struct module *module)
{
    enum jmy_error error = card_halt(module, CARD_TECHNOLOGY_A);

    module->field_needs_cycle = true;
    return error == JMY_REFUSED ? JMY_OK : error;
}

enum jmy_error type_a_select(struct card *card)
{
    bool still_selected = card->selected_on == module_exchanges(card->module);
    int misses_max = card->answers_at_once ? MISSES_MAX - 1 : MISSES_MAX;
    struct card_id previous = {.uid_length = 0};
    int others = 0;

    for (int misses = 0; misses < misses_max && others < TYPE_A_OTHERS_MAX;) {
        struct card_id found;
        enum jmy_error error = card_request(card->module, CARD_TECHNOLOGY_A, others == 0, &found);

        if (error == JMY_REFUSED) {
            misses++;
            continue;
        }
        if (error != JMY_OK)
            return error;
        if (is_ours(card, &found)) {
            if (still_selected)
                card->answers_at_once = misses == 0;
            return JMY_OK;
        }
        /* A module that drops the field at each request wakes the card that was halted. */
        misses += span_equal(card_id_uid(&found), card_id_uid(&previous));
        previous = found;
        others++;
        error = type_a_put_aside(card->module);
        if (error != JMY_OK)
            return error;
    }
    return JMY_NO_CARD;
}
