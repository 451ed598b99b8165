#include "slot/rounds.h"

/* This keeps an idle reader under 1% of a core. */
#define IDLE_PAUSE MILLISECONDS(15)
#define HURRY_FOR SECONDS(5)
/* Least time between searches, for links that have no baud rate to slow them. */
#define HURRY_PERIOD MILLISECONDS(2)
/* With time for the command that turns to the technology. */
#define DWELL_TIME (SLOW_WAKE_TIME + MILLISECONDS(10))
#define DWELL_PERIOD SECONDS(3)
/* So that a prompt card never waits for two dwells, nor for one just after pcscd's start. */
#define DWELL_GAP MILLISECONDS(800)

static unsigned technology_at_step(const struct rounds *rounds)
{
    return (rounds->usual + rounds->step) % CARD_TECHNOLOGIES;
}

/* Moves past the technologies that are not wanted. False at the end of the round. */
static bool has_more(struct rounds *rounds, const struct card *card)
{
    while (rounds->step < CARD_TECHNOLOGIES &&
           !card_search_wanted(card, technology_at_step(rounds)))
        rounds->step++;
    return rounds->step < CARD_TECHNOLOGIES;
}

static bool favours_usual(const struct rounds *rounds, const struct card *card)
{
    return rounds->started && !rounds->mixed && card->module->options.poll == POLL_AUTO &&
           card_search_wanted(card, rounds->usual);
}

static unsigned next_in_round(struct rounds *rounds, const struct card *card)
{
    /* The four other technologies then take ten searches, which is as long as two plain rounds. */
    static const bool is_for_usual[] = {true, true, false, true, false};
    bool favoured = favours_usual(rounds, card);

    if (favoured && is_for_usual[rounds->searches++ % COUNT(is_for_usual)])
        return rounds->usual;
    if (favoured && rounds->step == 0)
        rounds->step++;
    if (!has_more(rounds, card))
        return favoured ? rounds->usual : CARD_TECHNOLOGIES;

    unsigned technology = technology_at_step(rounds);
    rounds->step++;
    return technology;
}

unsigned rounds_next(struct rounds *rounds, const struct card *card)
{
    bool dwells = rounds->searched_at < rounds->dwell_until;
    unsigned technology = dwells ? rounds->last : next_in_round(rounds, card);
    bool may_be_slow = technology == CARD_TECHNOLOGY_A || technology == CARD_TECHNOLOGY_B ||
                       technology == CARD_TECHNOLOGY_ID;

    rounds->searched_at = clock_now();
    if (!rounds->started)
        rounds->dwell_until = rounds->searched_at;
    if (may_be_slow && technology != rounds->last &&
        clock_now() - rounds->dwell_until > DWELL_GAP &&
        clock_now() - rounds->dwelt_at[technology] > DWELL_PERIOD) {
        rounds->dwelt_at[technology] = clock_now();
        rounds->dwell_until = clock_now() + DWELL_TIME;
    }
    return rounds->last = technology;
}

micros rounds_pause(struct rounds *rounds, const struct card *card)
{
    micros poll = card->module->options.poll;

    if (!has_more(rounds, card)) {
        rounds->step = 0;
        rounds->started = true;
    } else if (poll != POLL_AUTO || !rounds->started) {
        return 0;
    }
    if (poll != POLL_AUTO)
        return poll;
    if (clock_now() < rounds->hurry_until)
        return MAX(rounds->searched_at + HURRY_PERIOD - clock_now(), 0);
    return IDLE_PAUSE;
}

void rounds_found(struct rounds *rounds, unsigned technology)
{
    *rounds =
        (struct rounds){.usual = technology, .mixed = technology != rounds->usual, .started = true};
}

void rounds_hurry(struct rounds *rounds)
{
    rounds->hurry_until = clock_now() + HURRY_FOR;
    for (size_t i = 0; i < COUNT(rounds->dwelt_at); i++)
        rounds->dwelt_at[i] = clock_now();
}
