/* Bringing the cards at hand into a known state. */
#include "jmyctl/selftest/doubts.h"

enum {
    FORMS = 2, /* of RATS, and of the type B request */
    SAMPLES = 5,
};

bool is_type_a(const struct card_seen *card)
{
    return card->family == FAMILY_A;
}

bool takes_apdus(const struct card_seen *card)
{
    return card->family == FAMILY_B || (is_type_a(card) && (card->sak & SAK_ISO14443_4) != 0);
}

const struct card_seen *bench_card(const struct bench *bench, card_test *test)
{
    for (size_t i = bench->field.count; i-- > 0;) {
        if (test(&bench->field.cards[i]))
            return &bench->field.cards[i];
    }
    return NULL;
}

size_t bench_count(const struct bench *bench, enum family family)
{
    size_t count = 0;

    for (size_t i = 0; i < bench->field.count; i++)
        count += bench->field.cards[i].family == family;
    return count;
}

static bool halt_next(struct module *module, enum family family)
{
    struct card_seen found;

    return field_find(module, family, &found) == JMY_OK && field_halt(module, family) == JMY_OK;
}

/* Cards answer in the same order each time. A UID cannot be relied on, as it may be random. */
static bool find_in_order(struct bench *bench, const struct card_seen *card)
{
    struct card_seen found;
    bool ready = true;

    for (const struct card_seen *other = bench->field.cards; other < card && ready; other++) {
        if (other->family == card->family)
            ready = halt_next(bench->module, card->family);
    }
    return ready && field_find(bench->module, card->family, &found) == JMY_OK &&
           found.sak == card->sak;
}

bool bench_select(struct bench *bench, const struct card_seen *card)
{
    return (field_restart(bench->module) == JMY_OK && find_in_order(bench, card)) ||
           (module_rest_field(bench->module) == JMY_OK && find_in_order(bench, card));
}

bool bench_activate(struct bench *bench, const struct card_seen *card)
{
    struct span ats;

    for (int form = 0; form < FORMS; form++) {
        if (bench_select(bench, card) &&
            (!is_type_a(card) || module_rats(bench->module, &ats) == JMY_OK))
            return true;
    }
    return false;
}

bool bench_halt_all(struct bench *bench, enum family family)
{
    bool ready = module_rest_field(bench->module) == JMY_OK;

    for (size_t left = bench_count(bench, family); left > 0 && ready; left--)
        ready = halt_next(bench->module, family);
    return ready;
}

micros bench_plain_time(struct bench *bench)
{
    micros shortest = NEVER;

    for (int i = 0; i < SAMPLES; i++) {
        micros start = clock_now();

        if (module_set_field(bench->module, true) != JMY_OK)
            return -1;
        shortest = MIN(shortest, clock_now() - start);
    }
    return shortest;
}
