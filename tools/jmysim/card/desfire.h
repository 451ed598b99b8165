/* A few of a DESFire's native commands, and the mode that its first command puts it in. */
#ifndef SIM_CARD_DESFIRE_H
#define SIM_CARD_DESFIRE_H

#include "jmysim/card/card.h"

/* All zeros after an activation. */
struct desfire {
    enum {
        DESFIRE_UNDECIDED,
        DESFIRE_NATIVE,
        DESFIRE_ISO,
    } mode;
    unsigned version_part; /* the one that AF fetches, or 0 */
};

/* False if the command is an APDU for the application instead. */
bool desfire_answer(struct desfire *desfire, const struct card *card, uint32_t purse,
                    struct span command, struct buffer *response);

#endif
