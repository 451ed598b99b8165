/* All the cards that exist, by name. */
#ifndef SIM_CARD_DECK_H
#define SIM_CARD_DECK_H

#include "jmysim/card/card.h"

enum {
    DECK_MAX = 160
};

/* Which card a search finds when several answer it. */
enum {
    FINDS_FIRST,
    FINDS_IN_TURN,
    FINDS_RANDOM,
};

struct deck {
    size_t count;
    struct card *card[DECK_MAX];
    unsigned last_id;
    uint64_t seed;
    unsigned finds;       /* one of FINDS_ */
    uint64_t collisions;  /* how many searches several cards have answered */
    bool missing_request; /* the cards in the field do not hear the request in hand */
    bool no_files; /* refuse cards that reach outside the process: files, sockets, databases */
};

struct card *deck_named(const struct deck *deck, const char *name);
struct card *deck_with_id(const struct deck *deck, unsigned id);
struct card *deck_at(const struct deck *deck, int place);
/* The card that a spec names or describes, or NULL with a cause. */
struct card *deck_resolve(struct deck *deck, const char *const *spec, size_t count,
                          struct text *error);
/* A card that moves loses its power. */
void card_move(struct card *card, int place);
void deck_empty_place(struct deck *deck, int place);
void deck_release(struct deck *deck);

#endif
