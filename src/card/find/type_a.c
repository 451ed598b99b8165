/* ISO 14443-3 type A: finding the same card again, among any others. */
#include "card/family.h"

static bool is_ours(const struct card *card, const struct card_id *found)
{
    if (card->random_uid)
        return found->uid_length == card->id.uid_length && found->uid[0] == card->id.uid[0] &&
               found->sak == card->id.sak;
    return span_equal(card_uid(card), card_id_uid(found));
}

enum jmy_error type_a_put_aside(struct module *module)
{
    enum jmy_error error = card_halt(module, CARD_TECHNOLOGY_A);

    module->field_needs_cycle = true;
    return error == JMY_REFUSED ? JMY_OK : error;
}

static enum jmy_error find_ours(struct card *card, int misses_max)
{
    struct card_id previous = {.uid_length = 0};
    int others = 0;

    for (int misses = 0; misses < misses_max && others < TYPE_A_OTHERS_MAX;) {
        struct card_id found;
        enum jmy_error error = card_request(card->module, CARD_TECHNOLOGY_A, others == 0, &found);

        if (error == JMY_REFUSED) {
            misses++;
            continue;
        }
        if (error != JMY_OK || is_ours(card, &found))
            return error;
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

/*
 * A selected card ignores every second request, so it takes two to find it, and four if an answer
 * is lost. After a rest it answers the first. But a random UID does not outlast a rest.
 */
enum jmy_error type_a_select(struct card *card)
{
    enum jmy_error error =
        find_ours(card, card_id_is_random(&card->id) ? 2 * QUICK_MISSES : QUICK_MISSES);

    if (error != JMY_NO_CARD)
        return error;
    error = module_rest_field(card->module);
    return error == JMY_OK ? find_ours(card, 1) : error;
}
