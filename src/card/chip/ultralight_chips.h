/*
 * The chips of the Ultralight and NTAG family, and where each keeps its locks and its protection.
 * These are a table and pure functions, which jmyctl uses too.
 */
#ifndef JMY_CARD_ULTRALIGHT_CHIPS_H
#define JMY_CARD_ULTRALIGHT_CHIPS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    ULTRALIGHT_STATIC_LOCK_PAGE = 2, /* its last two bytes lock the first 16 pages */
    ULTRALIGHT_OTP_PAGE = 3, /* one-time bits, which NDEF uses as its capability container */
    ULTRALIGHT_FIRST_USER_PAGE = 4,
    ULTRALIGHT_STATIC_PAGES = 16,
    ULTRALIGHT_CHIPS = 10, /* the rows of the table */
    /* On a chip with a password, these follow the page of AUTH0 by so many pages. */
    ULTRALIGHT_ACCESS_AFTER_AUTH0 = 1,
    ULTRALIGHT_PASSWORD_AFTER_AUTH0 = 2,
    ULTRALIGHT_PACK_AFTER_AUTH0 = 3,
    /* The bits of ACCESS, which is the first byte of its page. */
    ULTRALIGHT_ACCESS_PROTECTS_READS = 0x80,
    ULTRALIGHT_ACCESS_CONFIG_LOCKED = 0x40,
    ULTRALIGHT_ACCESS_ATTEMPT_LIMIT = 0x07,
};

struct ultralight_chip {
    const char *name;
    unsigned pages;
    unsigned readable_pages;  /* an Ultralight C's last four hold its key, which is never shown */
    unsigned unreadable_from; /* the same number, unless the row is approximate */
    unsigned user_end;        /* the page after user memory, which has any dynamic lock bits */
    unsigned
        pages_per_lock_bit; /* of the dynamic lock bits; 0 if there are none that we can read */
    /*
     * Where AUTH0 is, which names the first protected page. Page 0 if the chip has no protection.
     */
    unsigned auth0_page, auth0_byte;
    uint8_t size_code;      /* in the answer to GET_VERSION; 0 if that does not identify the chip */
    uint8_t container_size; /* as its capability container gives it, in units of 8 bytes */
    bool approximate;       /* the row covers several chips, which agree only up to AUTH0 */
};

/* Ends with a NULL name. The exact rows are in order of their readable pages. */
extern const struct ultralight_chip ultralight_chip_table[ULTRALIGHT_CHIPS + 1];

/* Each gives an exact row, or NULL. `version` is the 8 bytes that GET_VERSION gives. */
const struct ultralight_chip *ultralight_chip_by_version(const uint8_t *version);
const struct ultralight_chip *ultralight_chip_by_pages(unsigned pages_or_readable_pages);

/* The chips with a password are also those that answer GET_VERSION. */
static inline bool ultralight_has_password(const struct ultralight_chip *chip)
{
    return chip->auth0_byte != 0;
}

/* A bit of a page, where the page is read as a little-endian number. */
struct ultralight_bit {
    unsigned page, bit;
};

/* Finds the lock bit of the OTP page or of a user page. False if none is known. */
bool ultralight_lock_bit(const struct ultralight_chip *chip, unsigned page,
                         struct ultralight_bit *found);

#endif
