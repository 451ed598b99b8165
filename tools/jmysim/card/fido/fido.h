/* A FIDO security key, as CTAP's NFC binding describes it. */
#ifndef SIM_CARD_FIDO_FIDO_H
#define SIM_CARD_FIDO_FIDO_H

#include "jmysim/card/card.h"

extern const struct card_family fido_family;

#endif
