/* ISO 15693 tags, in addressed mode. */
#ifndef SIM_CARD_VICINITY_H
#define SIM_CARD_VICINITY_H

#include "jmysim/card/card.h"

enum {
    VICINITY_BLOCK = 4,
    VICINITY_UID = 8,
    /* Makers' codes. */
    VICINITY_NXP = 0x04,
    VICINITY_TI = 0x07,
    VICINITY_OTHER = 0x16,
};

enum vicinity_register {
    VICINITY_AFI,
    VICINITY_DSFID,
    VICINITY_REGISTERS,
};

extern const struct card_family vicinity_family;

/* The rule that ISO 15693 and ISO 14443 type B share. */
bool afi_matches(uint8_t wanted, uint8_t own);

bool vicinity_answers_inventory(const struct card *card, uint8_t afi);
/* DSFID and UID. */
void vicinity_identify(const struct card *card, struct buffer *out);
bool vicinity_system_information(const struct card *card, struct buffer *out);
bool vicinity_read(struct card *card, size_t block, struct buffer *out);
bool vicinity_write(struct card *card, size_t block, const uint8_t *data);
bool vicinity_lock(struct card *card, size_t block);
bool vicinity_security(const struct card *card, size_t block, struct buffer *out);
bool vicinity_write_register(struct card *card, enum vicinity_register which, uint8_t value);
bool vicinity_lock_register(struct card *card, enum vicinity_register which);

#endif
