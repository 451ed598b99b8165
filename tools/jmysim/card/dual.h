/* A CPU card that also emulates a Mifare Classic. Its memory is the Classic side's. */
#ifndef SIM_CARD_DUAL_H
#define SIM_CARD_DUAL_H

#include "jmysim/card/card.h"

extern const struct card_family dual_family;

#endif
