/* FeliCa, without encryption. */
#ifndef SIM_CARD_FELICA_H
#define SIM_CARD_FELICA_H

#include "jmysim/card/card.h"

extern const struct card_family felica_family;

/* Both frames start with their length byte. False if the card does not answer. */
bool felica_exchange(struct card *card, struct span frame, struct buffer *out);

#endif
