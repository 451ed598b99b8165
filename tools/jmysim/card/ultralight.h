/* Mifare Ultralight and NTAG. A refused command sends the card back to idle or halted. */
#ifndef SIM_CARD_ULTRALIGHT_H
#define SIM_CARD_ULTRALIGHT_H

#include "jmysim/card/card.h"

enum {
    ULTRALIGHT_PAGE = 4
};

enum ultralight_chip {
    CHIP_ULTRALIGHT,
    CHIP_ULTRALIGHT_C,
    CHIP_EV1_48,
    CHIP_EV1_128,
    CHIP_NTAG203,
    CHIP_NTAG210,
    CHIP_NTAG212,
    CHIP_NTAG213,
    CHIP_NTAG215,
    CHIP_NTAG216,
};

extern const struct card_family ultralight_family;

/* The bytes at the end of memory that no read reaches, and that a dump may so lack. Any kind. */
size_t ultralight_key_size(const struct card_kind *kind);

/* These take any selected type A card: one of another family refuses. */
bool ultralight_read(struct card *card, size_t page, struct buffer *out);
bool ultralight_write(struct card *card, size_t page, const uint8_t *data);
bool ntag_version(struct card *card, struct buffer *out);
bool ntag_fast_read(struct card *card, size_t first, size_t last, struct buffer *out);
bool ntag_authenticate(struct card *card, const uint8_t *password, struct buffer *out);
bool ntag_signature(struct card *card, struct buffer *out);

#endif
