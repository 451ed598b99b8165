/* How the chips of the Ultralight family lay out their memory. For that family's files only. */
#ifndef SIM_CARD_ULTRALIGHT_CHIP_H
#define SIM_CARD_ULTRALIGHT_CHIP_H

#include "jmysim/card/ultralight.h"

enum {
    LOCK_PAGE = 2,
    OTP_PAGE = 3,
    VERSION_LEN = 8,
    /* The last pages of an NTAG203, and those that an Ultralight C has after them. */
    COUNTER_PAGE = 41,
    C_AUTH0_PAGE = 42,
    C_AUTH1_PAGE = 43,
    C_KEY_PAGE = 44,
    C_PAGES = 48,
    COUNTER_LOCK_BIT = 12, /* those of AUTH0, AUTH1 and the key follow */
    C_AUTH1_WRITES_ONLY = 0x01,
    /* The last pages of a chip with a password, counted from its end. */
    CONFIG_0 = 4,
    CONFIG_1 = 3,
    PASSWORD = 2,
    PACK = 1,
    AUTH0_BYTE = 3,
    ACCESS_PROTECT_READS = 0x80,
    ACCESS_CONFIG_LOCKED = 0x40,
    ACCESS_NFC_COUNTER_ON = 0x10,
    ACCESS_NFC_COUNTER_PROTECTED = 0x08,
    ACCESS_ATTEMPT_LIMIT = 0x07,
    COUNTERS = 3, /* of an Ultralight EV1. An NTAG213, 215 or 216 has only the last */
    PRODUCT_ULTRALIGHT = 3,
    SUBTYPE_50_PF = 2, /* among NTAGs, the 213, 215 and 216 */
};

struct chip {
    size_t dynamic_lock; /* its page, or 0 */
    size_t pages_a_lock_bit;
    /* From GET_VERSION. Chips that lack it have no password either. */
    struct {
        uint8_t type, subtype, storage;
    } product;
    uint8_t delivered[12]; /* pages 3 to 5 */
};

extern const struct chip ultralight_chips[];

struct protection {
    size_t from; /* AUTH0 */
    bool of_reads;
};

struct ultralight {
    struct protection old_protection;
    unsigned long configured_in;   /* the activation through which that holds, or 0 */
    unsigned wrong_passwords;      /* since the last right one, while AUTHLIM is on */
    unsigned wrong_passwords_ever; /* for tests to read */
    uint8_t version[VERSION_LEN];
    uint32_t counters[COUNTERS];
    /* An Ultralight C's authentication: */
    unsigned long challenged_in; /* the activation in which it has begun, or 0 */
    uint8_t random[ULTRALIGHT_C_RANDOM], challenge[ULTRALIGHT_C_RANDOM];
};

static inline const struct chip *chip_of(const struct card *card)
{
    return &ultralight_chips[card->kind->variant];
}

static inline bool is_ultralight(const struct card *card)
{
    return card->kind->family == &ultralight_family;
}

static inline bool is_ultralight_c(const struct card *card)
{
    return is_ultralight(card) && card->kind->variant == CHIP_ULTRALIGHT_C;
}

static inline bool has_version(const struct card *card)
{
    return is_ultralight(card) && chip_of(card)->product.storage != 0;
}

static inline bool has_password(const struct card *card)
{
    return has_version(card) && card->kind->variant != CHIP_NTAG_I2C_2K;
}

/* Between the two steps of its authentication, an Ultralight C refuses any other command. */
static inline bool awaits_response(const struct card *card)
{
    const struct ultralight *tag = card->own;
    return is_ultralight_c(card) && tag->challenged_in != 0 &&
           tag->challenged_in == card->activations;
}

/* An Ultralight C's memory holds each half of its key backwards. This converts both ways. */
static inline void reverse_key_halves(uint8_t *to, const uint8_t *from)
{
    for (size_t i = 0; i < ULTRALIGHT_C_KEY; i++)
        to[i] = from[i ^ (ULTRALIGHT_C_KEY / 2 - 1)];
}

static inline size_t pages_of(const struct card *card)
{
    return card->size / ULTRALIGHT_PAGE;
}

static inline uint8_t *page_at(struct card *card, size_t page)
{
    return card->memory + page * ULTRALIGHT_PAGE;
}

static inline uint8_t *config(struct card *card, size_t which)
{
    return page_at(card, pages_of(card) - which);
}

#endif
