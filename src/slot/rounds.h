/* The order and the pace of the search: each technology in turn, then a pause. */
#ifndef JMY_SLOT_ROUNDS_H
#define JMY_SLOT_ROUNDS_H

#include "card/search.h"

/* Starts as zeros. */
struct rounds {
    unsigned first;        /* the technology seen last, which the next card most likely has too */
    unsigned step;         /* within the round */
    bool seen;             /* there has been a card */
    bool uniform;          /* the last card was of the same technology as the one before, if any */
    unsigned short_rounds; /* still to come: rounds for `first` alone */
    bool is_short;
    micros hurry_until;
    micros cpu_at; /* the thread's CPU time at the end of the last round */
    micros cost;   /* the CPU time of a round, smoothed */
};

/* The technology to look for now, or CARD_TECHNOLOGIES if the round has no more. */
unsigned rounds_next(struct rounds *rounds, const struct card *card);

/* How long to wait after a search that found nothing. */
micros rounds_pause(struct rounds *rounds, const struct card *card);

void rounds_found(struct rounds *rounds, unsigned search);

/* A card has just left, so another may well follow. */
void rounds_hurry(struct rounds *rounds);

#endif
