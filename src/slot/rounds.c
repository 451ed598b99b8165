/*
 * A short pause finds a card sooner, and costs more CPU; how much more depends on the host. So an
 * idle reader measures what a round costs, and pauses just long enough to keep within its budget.
 */
#include "slot/rounds.h"

#define PAUSE_MIN MILLISECONDS(8)
#define PAUSE_MAX MILLISECONDS(120)
#define HURRY_FOR SECONDS(5)
/* A round that seems to cost more has had other work counted in. */
#define COST_MAX MILLISECONDS(5)

enum {
    BUDGET = 220, /* one part in so many of a core */
    SMOOTHING = 8,
    SHORT_ROUNDS = 3, /* between two whole ones */
};

static unsigned at_step(const struct rounds *rounds)
{
    return (rounds->first + rounds->step) % CARD_TECHNOLOGIES;
}

static bool has_more(struct rounds *rounds, const struct card *card)
{
    if (rounds->is_short && rounds->step > 0)
        return false;
    while (rounds->step < CARD_TECHNOLOGIES && !card_search_wanted(card, at_step(rounds)))
        rounds->step++;
    return rounds->step < CARD_TECHNOLOGIES;
}

unsigned rounds_next(struct rounds *rounds, const struct card *card)
{
    if (!has_more(rounds, card))
        return CARD_TECHNOLOGIES;

    unsigned search = at_step(rounds);
    rounds->step++;
    return search;
}

micros rounds_pause(struct rounds *rounds, const struct card *card)
{
    if (has_more(rounds, card))
        return 0;
    rounds->step = 0;
    if (card->module->options.poll != POLL_AUTO)
        return card->module->options.poll;

    /* Where all cards are of one technology, most rounds look for that one alone. */
    rounds->is_short = rounds->uniform && rounds->short_rounds > 0;
    rounds->short_rounds = rounds->is_short ? rounds->short_rounds - 1 : SHORT_ROUNDS;

    micros cpu = clock_thread_cpu();
    micros cost = cpu - rounds->cpu_at;
    rounds->cpu_at = cpu;
    if (clock_now() < rounds->hurry_until)
        return PAUSE_MIN;
    if (cost > 0 && cost < COST_MAX)
        rounds->cost += (cost - rounds->cost) / SMOOTHING;
    return LESSER(GREATER(PAUSE_MIN, rounds->cost * BUDGET), PAUSE_MAX);
}

void rounds_found(struct rounds *rounds, unsigned search)
{
    rounds->uniform = !rounds->seen || rounds->first == search;
    rounds->seen = true;
    rounds->is_short = false;
    rounds->short_rounds = SHORT_ROUNDS;
    rounds->first = search;
    rounds->step = 0;
}

void rounds_hurry(struct rounds *rounds)
{
    rounds->hurry_until = clock_now() + HURRY_FOR;
}
