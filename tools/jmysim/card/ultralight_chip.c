/* Each chip as it leaves the factory. */
#include "jmysim/card/ultralight_chip.h"

enum {
    UID_LEN = 7,
    SHORT_UID_LEN = 4,
    RANDOM_UID_MARK = 0x08,
    CASCADE_TAG = 0x88,
};

const struct chip ultralight_chips[] = {
    [CHIP_ULTRALIGHT] = {0, 0, {0}, {0}},
    [CHIP_ULTRALIGHT_C] = {40, 4, {0}, {0}},
    [CHIP_EV1_48] = {0, 0, {3, 1, 0x0B}, {0}},
    [CHIP_EV1_128] = {36, 2, {3, 1, 0x0E}, {0}},
    [CHIP_NTAG203] = {40, 4, {0}, {0xE1, 0x10, 0x12, 0, 1, 3, 0xA0, 0x10, 0x44, 3, 0, 0xFE}},
    [CHIP_NTAG210] = {0, 0, {4, 1, 0x0B}, {0xE1, 0x10, 0x06, 0, 3, 0, 0xFE}},
    [CHIP_NTAG212] = {36,
                      2,
                      {4, 1, 0x0E},
                      {0xE1, 0x10, 0x10, 0, 1, 3, 0x90, 0x0A, 0x34, 3, 0, 0xFE}},
    [CHIP_NTAG213] = {40,
                      2,
                      {4, 2, 0x0F},
                      {0xE1, 0x10, 0x12, 0, 1, 3, 0xA0, 0x0C, 0x34, 3, 0, 0xFE}},
    [CHIP_NTAG215] = {130, 16, {4, 2, 0x11}, {0xE1, 0x10, 0x3E, 0, 3, 0, 0xFE}},
    [CHIP_NTAG216] = {226, 16, {4, 2, 0x13}, {0xE1, 0x10, 0x6D, 0, 3, 0, 0xFE}},
    /* Its first sector, since no module can select the second. */
    [CHIP_NTAG_I2C_2K] = {0, 0, {4, 5, 0x15}, {0xE1, 0x10, 0xEA, 0, 3, 0, 0xFE}},
};

size_t ultralight_key_size(const struct card_kind *kind)
{
    bool has_key = kind->family == &ultralight_family && kind->variant == CHIP_ULTRALIGHT_C;
    return has_key ? (C_PAGES - C_KEY_PAGE) * ULTRALIGHT_PAGE : 0;
}

/* Says whether reads are protected too. `auth0` comes holding its default. */
static bool take_protection(struct options *options, uint8_t *auth0)
{
    static const char *const protections[] = {"write", "read", NULL};
    unsigned protect_reads = 0;
    size_t first = *auth0;

    option_number(options, "auth0", 0, UINT8_MAX, &first);
    option_choice(options, "protect", protections, &protect_reads);
    *auth0 = (uint8_t)first;
    return protect_reads;
}

static void configure_ultralight_c(struct card *card, struct options *options)
{
    uint8_t key[ULTRALIGHT_C_KEY] = {0x49, 0x45, 0x4D, 0x4B, 0x41, 0x45, 0x52, 0x42,
                                     0x21, 0x4E, 0x41, 0x43, 0x55, 0x4F, 0x59, 0x46};
    uint8_t *auth0 = page_at(card, C_AUTH0_PAGE);

    option_bytes(options, "key", key, sizeof(key));
    reverse_key_halves(page_at(card, C_KEY_PAGE), key);
    *auth0 = C_PAGES;
    if (!take_protection(options, auth0) && *auth0 < C_PAGES)
        page_at(card, C_AUTH1_PAGE)[0] = C_AUTH1_WRITES_ONLY;
}

static void set_version(struct card *card, struct options *options)
{
    const struct chip *chip = chip_of(card);
    bool is_i2c = card->kind->variant == CHIP_NTAG_I2C_2K;
    const uint8_t version[VERSION_LEN] = {
        0x00,           0x04,           chip->product.type,    chip->product.subtype,
        is_i2c ? 2 : 1, is_i2c ? 1 : 0, chip->product.storage, 0x03};
    struct ultralight *tag = card->own;

    memcpy(tag->version, version, VERSION_LEN);
    option_bytes(options, "version", tag->version, VERSION_LEN);
}

static void configure_password(struct card *card, struct options *options)
{
    const struct chip *chip = chip_of(card);
    uint8_t *auth0 = &config(card, CONFIG_0)[AUTH0_BYTE];
    size_t attempt_limit = 0;

    if (chip->dynamic_lock != 0)
        page_at(card, chip->dynamic_lock)[3] = 0xBD;
    config(card, CONFIG_0)[0] = chip->product.subtype == 2 ? 0x04 : 0; /* strong modulation */
    *auth0 = UINT8_MAX;
    config(card, CONFIG_1)[0] = take_protection(options, auth0) ? ACCESS_PROTECT_READS : 0;
    option_number(options, "authlim", 0, ACCESS_ATTEMPT_LIMIT, &attempt_limit);
    config(card, CONFIG_1)[0] |= (uint8_t)attempt_limit;
    config(card, CONFIG_1)[1] = 0x05;
    memset(config(card, PASSWORD), 0xFF, ULTRALIGHT_PAGE);
    option_bytes(options, "password", config(card, PASSWORD), ULTRALIGHT_PAGE);
    option_bytes(options, "pack", config(card, PACK), 2);
}

static void setup(struct card *card, struct options *options)
{
    const uint8_t *uid = card->uid.data;
    card->atqa[0] = 0x44;
    card_invent_uid(card, BYTES(0x04), UID_LEN);
    option_hex(options, "uid", UID_LEN, UID_LEN, &card->uid);
    memcpy(page_at(card, 0), uid, 3);
    page_at(card, 0)[3] = CASCADE_TAG ^ xor_of(uid, 3);
    memcpy(page_at(card, 1), uid + 3, 4);
    page_at(card, LOCK_PAGE)[0] = xor_of(uid + 3, 4);
    page_at(card, LOCK_PAGE)[1] = 0x48;
    memcpy(page_at(card, OTP_PAGE), chip_of(card)->delivered, sizeof(chip_of(card)->delivered));
    if (has_version(card))
        set_version(card, options);
    if (has_password(card))
        configure_password(card, options);
    else if (is_ultralight_c(card))
        configure_ultralight_c(card, options);
    option_switch(options, "changeable-uid", &card->changeable_uid);
    if (option_hex(options, "short-uid", SHORT_UID_LEN, SHORT_UID_LEN, &card->uid)) {
        card->atqa[0] = 0x04;
        card->random_uid_mark = card->uid.data[0];
        card->random_uid = card->random_uid_mark == RANDOM_UID_MARK;
    }
}

static void adopt(struct card *card)
{
    memcpy(card->uid.data, page_at(card, 0), 3);
    memcpy(card->uid.data + 3, page_at(card, 1), 4);
}

static void describe(const struct card *card, struct text *out)
{
    const struct ultralight *tag = card->own;
    text_word(out, "wrong_passwords=%u", tag->wrong_passwords_ever);
}

const struct card_family ultralight_family = {
    .block_size = ULTRALIGHT_PAGE,
    .own_size = sizeof(struct ultralight),
    .setup = setup,
    .adopt = adopt,
    .describe = describe,
};
