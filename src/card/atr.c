#include "card/atr.h"

enum {
    DIRECT_CONVENTION = 0x3B,
    INVERSE_CONVENTION = 0x3F,
    HISTORICAL_MAX = 15,
    HAS_TA = 0x10,
    HAS_TD = 0x80,
    HAS_TA_TB_TC = 0x70,
    LOW_NIBBLE = 0x0F,
    HIGH_NIBBLE = 0xF0,
    ATQB_APPLICATION_AT = 5,
    ATQB_APPLICATION_AND_PROTOCOL = 7,
};

struct atr atr_contactless(struct span historical)
{
    struct atr atr = {.length = 0};
    struct buffer out = BUFFER(atr.bytes);

    historical.length = MIN(historical.length, HISTORICAL_MAX);
    buffer_add(&out, BYTES(DIRECT_CONVENTION, (uint8_t)(HAS_TD | historical.length), 0x80, 0x01));
    buffer_add(&out, historical);
    buffer_add_byte(&out, span_xor(span_from(buffer_span(&out), 1)));
    atr.length = out.length;
    return atr;
}

struct atr atr_storage(enum storage_standard standard, enum storage_name name)
{
    /* An application identifier under the RID of the PC/SC workgroup. */
    return atr_contactless(BYTES(0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06, (uint8_t)standard,
                                 (uint8_t)(name >> 8), (uint8_t)name, 0, 0, 0, 0));
}

struct atr atr_type_b(const uint8_t *atqb, uint8_t attrib)
{
    uint8_t historical[ATQB_APPLICATION_AND_PROTOCOL + 1];

    memcpy(historical, atqb + ATQB_APPLICATION_AT, ATQB_APPLICATION_AND_PROTOCOL);
    historical[ATQB_APPLICATION_AND_PROTOCOL] = attrib & HIGH_NIBBLE; /* MBLI */
    return atr_contactless(SPAN(historical));
}

static size_t interface_bytes(uint8_t indicator)
{
    return (size_t)__builtin_popcount(indicator & HAS_TA_TB_TC);
}

struct span ats_historical(struct span ats)
{
    if (ats.length < 2)
        return NO_BYTES;

    size_t start = 2 + interface_bytes(ats.data[1]);
    return start < ats.length ? span_from(ats, start) : NO_BYTES;
}

/* Where the historical bytes start, which may be past the end. Sets a bit for each T of a TD. */
static size_t skip_interface_bytes(struct span atr, unsigned *offered)
{
    size_t at = 1; /* T0, then each TD */

    for (*offered = 0; at < atr.length;) {
        uint8_t indicator = atr.data[at];

        *offered |= at > 1 ? 1U << (indicator & LOW_NIBBLE) : 0;
        at += interface_bytes(indicator) + 1;
        if ((indicator & HAS_TD) == 0)
            return at;
    }
    return at + 1;
}

struct span atr_historical(const struct atr *atr)
{
    size_t count = atr->bytes[1] & LOW_NIBBLE;
    size_t at = skip_interface_bytes(atr_span(atr), &(unsigned){0});

    return at + count <= atr->length ? (struct span){atr->bytes + at, count} : NO_BYTES;
}

bool atr_read(struct span bytes, struct atr_facts *facts)
{
    /* ISO 7816-3, tables 7 and 8. */
    static const uint16_t f[16] = {372, 372, 558, 744, 1116, 1488, 1860,
                                   0,   0,   512, 768, 1024, 1536, 2048};
    static const uint8_t d[16] = {0, 1, 2, 4, 8, 16, 32, 64, 12, 20};
    unsigned offered;

    *facts = (struct atr_facts){0};
    if (bytes.length < 2 ||
        (bytes.data[0] != DIRECT_CONVENTION && bytes.data[0] != INVERSE_CONVENTION))
        return false;

    uint8_t t0 = bytes.data[1];
    size_t td1_at = 2 + interface_bytes(t0);
    facts->length = skip_interface_bytes(bytes, &offered) + (t0 & LOW_NIBBLE);
    facts->length += (offered & ~1U) != 0; /* TCK, which T=0 alone does without */
    if (facts->length > MIN(bytes.length, ATR_MAX))
        return false;
    if ((t0 & HAS_TA) != 0) {
        facts->fi = f[bytes.data[2] >> 4];
        facts->di = d[bytes.data[2] & LOW_NIBBLE];
    }
    if ((t0 & HAS_TD) == 0)
        return true;

    facts->protocol = bytes.data[td1_at] & LOW_NIBBLE;
    facts->offers_t1 = (offered & 1U << 1) != 0;
    if ((bytes.data[td1_at] & HAS_TA) != 0) {
        /* TA2: the card is in its specific mode, and negotiates nothing. */
        facts->protocol = bytes.data[td1_at + 1] & LOW_NIBBLE;
        facts->offers_t1 = facts->protocol == 1;
        facts->fi = facts->di = 0;
    }
    return true;
}
