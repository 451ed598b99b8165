#include "card/chip/ultralight_chips.h"

#include <stddef.h>

enum {
    VERSION_SUBTYPE_AT = 3,
    VERSION_MAJOR_AT = 4,
    VERSION_SIZE_CODE_AT = 6,
    FIRST_STATIC_LOCK_BIT = 16,
    /* On a chip without a password, a bit that locks no page comes before each three that do. */
    OLD_LOCK_BITS_IN_A_GROUP = 3,
};

const struct ultralight_chip ultralight_chip_table[] = {
    {"Ultralight", 16, 16, 16, 16, 0, 0, 0, 0x00, 0x06, false},
    {"Ultralight EV1 or NTAG210", 20, 20, 20, 16, 0, 16, 3, 0x0B, 0x06, false},
    {"Ultralight EV1 or NTAG212", 41, 41, 41, 36, 2, 37, 3, 0x0E, 0x10, false},
    {"NTAG203", 42, 42, 42, 40, 4, 0, 0, 0x00, 0x12, false},
    {"Ultralight C", 48, 44, 44, 40, 4, 42, 0, 0x00, 0x12, false},
    {"NTAG213", 45, 45, 45, 40, 2, 41, 3, 0x0F, 0x12, false},
    {"Ultralight AES or NTAG213 TT", 60, 46, 60, 40, 0, 41, 3, 0x00, 0x12, true},
    {"NTAG215", 135, 135, 135, 130, 16, 131, 3, 0x11, 0x3E, false},
    {"NTAG216", 231, 231, 231, 226, 16, 227, 3, 0x13, 0x6D, false},
    {"NTAG I2C plus", 235, 232, 235, 226, 16, 227, 3, 0x00, 0x6D, true},
    {0},
};

const struct ultralight_chip *ultralight_chip_by_version(const uint8_t *version)
{
    /* Other chips, such as NTAG I2C and Ultralight AES, use the same codes for other layouts. */
    if (version[VERSION_SUBTYPE_AT] > 2 || version[VERSION_MAJOR_AT] != 1)
        return NULL;
    for (const struct ultralight_chip *chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if (chip->size_code != 0 && chip->size_code == version[VERSION_SIZE_CODE_AT])
            return chip;
    }
    return NULL;
}

const struct ultralight_chip *ultralight_chip_by_pages(unsigned pages_or_readable_pages)
{
    for (const struct ultralight_chip *chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if (!chip->approximate && (chip->pages == pages_or_readable_pages ||
                                   chip->readable_pages == pages_or_readable_pages))
            return chip;
    }
    return NULL;
}

bool ultralight_lock_bit(const struct ultralight_chip *chip, unsigned page,
                         struct ultralight_bit *found)
{
    if (page < ULTRALIGHT_STATIC_PAGES) {
        *found = (struct ultralight_bit){ULTRALIGHT_STATIC_LOCK_PAGE, FIRST_STATIC_LOCK_BIT + page};
        return page >= ULTRALIGHT_OTP_PAGE;
    }
    if (page >= chip->user_end || chip->pages_per_lock_bit == 0)
        return false;

    unsigned bit = (page - ULTRALIGHT_STATIC_PAGES) / chip->pages_per_lock_bit;
    if (!ultralight_has_password(chip))
        bit += 1 + bit / OLD_LOCK_BITS_IN_A_GROUP;
    *found = (struct ultralight_bit){chip->user_end, bit};
    return true;
}
