/* China's resident ID card, with invented records. */
#ifndef SIM_CARD_IDCARD_H
#define SIM_CARD_IDCARD_H

#include "jmysim/card/card.h"

enum {
    IDCARD_TEXT = 256,
    IDCARD_PHOTO = 1024,
    IDCARD_FINGERPRINTS = 1024,
    IDCARD_SIZE = IDCARD_TEXT + IDCARD_PHOTO + IDCARD_FINGERPRINTS,
    IDCARD_UID = 8,
    IDCARD_INS_UID = 0x36,
};

extern const struct card_family idcard_family;

/* Appends the lengths and the parts. Returns 0, or the SW3 that the card was told to fail with. */
uint8_t idcard_read(struct card *card, bool with_fingerprints, struct buffer *out);

#endif
