/* Cards that take APDUs, at the antenna or in a socket. */
#ifndef SIM_CARD_CPU_H
#define SIM_CARD_CPU_H

#include "jmysim/card/card.h"

enum cpu_variant {
    CPU_TYPE_A,
    CPU_TYPE_B,
    CPU_PHONE,
    CPU_DESFIRE,
};

enum {
    ATR_MAX_LEN = 33
};

extern const struct card_family application_family, cac_family, vpcd_family;

/* Reads the options that say how such a card introduces itself. A hosted card's ATR stays empty. */
void cpu_setup(struct card *card, struct options *options);
/* The first protocol that the card's ATR offers. */
unsigned cpu_protocol(const struct card *card);

#endif
