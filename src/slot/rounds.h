/*
 * The order and the pace of the search. A round looks for each technology in turn.
 *
 * The driver pauses 15 ms after each search, or not at all for 5 s after a card has left; and while
 * cards are all of one technology, three searches in five are for that one. With `poll=`, it makes
 * plain rounds with that pause between them.
 *
 * A module may drop the field whenever it turns to another technology, and a slow card would then
 * never wake. So every 3 s the search dwells on each of those that slow cards have.
 */
#ifndef JMY_SLOT_ROUNDS_H
#define JMY_SLOT_ROUNDS_H

#include "card/card.h"

/* Starts as zeros. */
struct rounds {
    unsigned usual;    /* the technology of the last card, with which each round begins */
    bool mixed;        /* the card before that had another */
    bool started;      /* the first round is over; it is plain and quick, as pcscd waits for it */
    unsigned step;     /* within the round */
    unsigned searches; /* since the last card */
    micros hurry_until;
    micros searched_at;
    unsigned last; /* the technology of that search */
    micros dwell_until, dwelt_at[CARD_TECHNOLOGIES];
};

/* The technology to look for now, or CARD_TECHNOLOGIES if none is wanted. */
unsigned rounds_next(struct rounds *rounds, const struct card *card);

/* How long to wait after a search that found nothing. */
micros rounds_pause(struct rounds *rounds, const struct card *card);

void rounds_found(struct rounds *rounds, unsigned technology);

/* A card has just left, so another may well follow. */
void rounds_hurry(struct rounds *rounds);

#endif
