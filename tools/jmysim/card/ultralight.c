/* The commands of Ultralight and NTAG, and what they refuse. */
#include "jmysim/card/ultralight_chip.h"

enum {
    STATIC_PAGES = 16,
    PAGES_A_READ = 4,
    SIGNATURE_LEN = 32,
    COUNTER_MAX = 0xFFFFFF,
    NOT_TORN = 0xBD,
};

static unsigned load_le16(const uint8_t *p)
{
    return (unsigned)p[1] << 8 | p[0];
}

static size_t ultralight_c_end(struct card *card, bool writing)
{
    size_t end = writing ? C_PAGES : C_KEY_PAGE;
    if (card->state == STATE_AUTHENTICATED ||
        (!writing && page_at(card, C_AUTH1_PAGE)[0] & C_AUTH1_WRITES_ONLY))
        return end;
    return smaller(end, page_at(card, C_AUTH0_PAGE)[0]);
}

/* A write to AUTH0 or ACCESS counts only from the tag's next selection. */
static struct protection protection_of(struct card *card)
{
    const struct ultralight *tag = card->own;
    if (tag->configured_in != 0 && tag->configured_in == card->activations)
        return tag->old_protection;
    return (struct protection){config(card, CONFIG_0)[AUTH0_BYTE],
                               config(card, CONFIG_1)[0] & ACCESS_PROTECT_READS};
}

/* The first page that cannot be reached now. */
static size_t end_for(struct card *card, bool writing)
{
    if (!is_ultralight(card) || awaits_response(card))
        return 0;
    if (is_ultralight_c(card))
        return ultralight_c_end(card, writing);
    size_t pages = pages_of(card);
    if (!has_password(card) || card->state == STATE_AUTHENTICATED ||
        !(writing || protection_of(card).of_reads))
        return pages;
    return smaller(pages, protection_of(card).from);
}

static void add_page(struct card *card, size_t page, struct buffer *out)
{
    if (has_password(card) && page + PASSWORD >= pages_of(card))
        buffer_be32(out, 0);
    else
        buffer_add(out, page_at(card, page), ULTRALIGHT_PAGE);
}

bool ultralight_read(struct card *card, size_t page, struct buffer *out)
{
    size_t end = end_for(card, false);
    if (page >= end)
        return card_fall_back(card);
    for (size_t i = 0; i < PAGES_A_READ; i++)
        add_page(card, (page + i) % end, out);
    card->reads++;
    return true;
}

bool ntag_fast_read(struct card *card, size_t first, size_t last, struct buffer *out)
{
    if (!has_version(card) || first > last || last >= end_for(card, false))
        return card_fall_back(card);
    for (size_t page = first; page <= last; page++)
        add_page(card, page, out);
    card->reads++;
    return true;
}

/* The NTAG203 and the Ultralight C. */
static bool has_counter_page(const struct card *card)
{
    return !has_version(card) && pages_of(card) > COUNTER_PAGE;
}

static bool is_locked(struct card *card, size_t page)
{
    const struct chip *chip = chip_of(card);
    if (page < STATIC_PAGES)
        return (page < LOCK_PAGE && !card->changeable_uid) ||
               (page > LOCK_PAGE && load_le16(page_at(card, LOCK_PAGE) + 2) >> page & 1);
    unsigned locks = load_le16(page_at(card, chip->dynamic_lock));
    if (page < chip->dynamic_lock) {
        size_t bit = (page - STATIC_PAGES) / chip->pages_a_lock_bit;
        if (!has_password(card))
            bit += 1 + bit / 3; /* on the older chips, bits 0 and 4 lock no page */
        return locks >> bit & 1;
    }
    if (!has_password(card))
        return has_counter_page(card) && page >= COUNTER_PAGE &&
               locks >> (COUNTER_LOCK_BIT + smaller(page, C_KEY_PAGE) - COUNTER_PAGE) & 1;
    return config(card, CONFIG_1)[0] & ACCESS_CONFIG_LOCKED &&
           (page + CONFIG_0 == pages_of(card) || page + CONFIG_1 == pages_of(card));
}

/* Each of the three lowest lock bits freezes a group of the others. */
static void set_static_locks(uint8_t *locks, unsigned wanted)
{
    static const unsigned frozen_by[] = {0x0008, 0x03F0, 0xFC00};
    for (size_t bit = 0; bit < COUNT_OF(frozen_by); bit++)
        if (locks[0] >> bit & 1)
            wanted &= ~frozen_by[bit];
    locks[0] |= (uint8_t)wanted;
    locks[1] |= (uint8_t)(wanted >> 8);
}

/* The first write sets the counter; each later one adds up to 15. */
static bool count_up(uint8_t *counter, unsigned step)
{
    unsigned value = load_le16(counter);
    if ((value > 0 && step > 0x0F) || value + step > UINT16_MAX)
        return false;
    store_le32(counter, value + step);
    return true;
}

bool ultralight_write(struct card *card, size_t page, const uint8_t *data)
{
    if (page >= end_for(card, true) || is_locked(card, page))
        return card_fall_back(card);
    struct ultralight *tag = card->own;
    uint8_t *target = page_at(card, page);
    if (has_password(card) && page + CONFIG_0 >= pages_of(card)) {
        tag->old_protection = protection_of(card);
        tag->configured_in = card->activations;
    }
    if (page == LOCK_PAGE) {
        set_static_locks(target + 2, load_le16(data + 2));
    } else if (page == OTP_PAGE || page == chip_of(card)->dynamic_lock) {
        store_le32(target, load_le32(target) | load_le32(data));
    } else if (has_counter_page(card) && page == COUNTER_PAGE) {
        if (!count_up(target, load_le16(data)))
            return card_fall_back(card);
    } else {
        memcpy(target, data, ULTRALIGHT_PAGE);
    }
    if (page < LOCK_PAGE)
        card->kind->family->adopt(card);
    card->writes++;
    return true;
}

bool ntag_version(struct card *card, struct buffer *out)
{
    const struct ultralight *tag = card->own;
    if (!has_version(card))
        return card_fall_back(card);
    buffer_add(out, tag->version, VERSION_LEN);
    return true;
}

bool ntag_authenticate(struct card *card, const uint8_t *password, struct buffer *out)
{
    struct ultralight *tag = card->own;
    if (!has_password(card))
        return card_fall_back(card);
    unsigned limit = config(card, CONFIG_1)[0] & ACCESS_ATTEMPT_LIMIT;
    bool wrong = memcmp(password, config(card, PASSWORD), ULTRALIGHT_PAGE) != 0;
    tag->wrong_passwords_ever += wrong;
    if (limit > 0 && tag->wrong_passwords >= limit)
        return card_fall_back(card);
    if (wrong) {
        tag->wrong_passwords += limit > 0;
        return card_fall_back(card);
    }
    tag->wrong_passwords = 0;
    card->state = STATE_AUTHENTICATED;
    buffer_add(out, config(card, PACK), 2);
    return true;
}

/* Fixed for a UID, but no maker's signature. */
bool ntag_signature(struct card *card, struct buffer *out)
{
    struct random from_uid = {load_be32(card->uid.data + 3)};
    if (!has_password(card))
        return card_fall_back(card);
    random_append(&from_uid, out, SIGNATURE_LEN);
    return true;
}

static bool is_ev1_counter(const struct card *card, size_t counter)
{
    return has_password(card) && chip_of(card)->product.type == PRODUCT_ULTRALIGHT &&
           counter < COUNTERS;
}

/* A real NTAG counts its taps there. This one's stays at zero. */
static bool is_open_nfc_counter(struct card *card, size_t counter)
{
    if (!has_password(card) || chip_of(card)->product.subtype != SUBTYPE_50_PF ||
        counter != COUNTERS - 1)
        return false;
    unsigned access = config(card, CONFIG_1)[0];
    return access & ACCESS_NFC_COUNTER_ON &&
           (!(access & ACCESS_NFC_COUNTER_PROTECTED) || card->state == STATE_AUTHENTICATED);
}

bool ultralight_read_counter(struct card *card, size_t counter, struct buffer *out)
{
    const struct ultralight *tag = card->own;
    uint8_t value[sizeof(uint32_t)];
    if (!is_ev1_counter(card, counter) && !is_open_nfc_counter(card, counter))
        return card_fall_back(card);
    store_le32(value, tag->counters[counter]);
    buffer_add(out, value, ULTRALIGHT_COUNTER);
    return true;
}

bool ultralight_add_to_counter(struct card *card, size_t counter, const uint8_t *amount)
{
    struct ultralight *tag = card->own;
    uint32_t step = (uint32_t)amount[2] << 16 | load_le16(amount);
    if (!is_ev1_counter(card, counter) || tag->counters[counter] + step > COUNTER_MAX)
        return card_fall_back(card);
    tag->counters[counter] += step;
    card->writes++;
    return true;
}

bool ultralight_check_tearing(struct card *card, size_t counter, struct buffer *out)
{
    if (!is_ev1_counter(card, counter))
        return card_fall_back(card);
    buffer_byte(out, NOT_TORN);
    return true;
}
