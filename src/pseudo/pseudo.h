/* Class FF: the commands that a reader answers itself, in each vendor's wording. */
#ifndef JMY_PSEUDO_PSEUDO_H
#define JMY_PSEUDO_PSEUDO_H

#include "card/card.h"

/*
 * Answers a command of class FF, and passes any other to the card. A failure is JMY_NO_CARD if the
 * card has gone; any other leaves the outcome unknown.
 */
enum jmy_error pseudo_transmit(struct card *card, struct span command, struct buffer *out);

#endif
