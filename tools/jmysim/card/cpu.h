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

extern const struct card_family cac_family, vpcd_family;

/* Reads the options that say how such a card introduces itself. A hosted card's ATR stays empty. */
void cpu_setup(struct card *card, struct options *options);
/* Parts of that: for a card with no contacts, and for the ATS alone. */
void cpu_setup_antenna(struct card *card, struct options *options);
void cpu_setup_ats(struct card *card, struct options *options);
/* The answer to the last reset. */
const struct octets *cpu_atr(const struct card *card);
/* The first protocol that this ATR offers. */
unsigned cpu_protocol(const struct card *card);

#endif
