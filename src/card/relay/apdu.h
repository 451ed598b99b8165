/* ISO 7816-4 commands and status words. */
#ifndef JMY_CARD_APDU_H
#define JMY_CARD_APDU_H

#include "base/bytes.h"
#include "base/error.h"

enum {
    SW_DONE = 0x9000,
    SW_MORE = 0x6100,
    SW_END_OF_DATA = 0x6282,
    SW_REFUSED = 0x6300,
    SW_WRITE_FAILED = 0x6581,
    SW_WRONG_LENGTH = 0x6700,
    SW_NOT_AUTHENTICATED = 0x6982,
    SW_KEY_TYPE = 0x6986,
    SW_KEY_NUMBER = 0x6988,
    SW_KEY_LENGTH = 0x6989,
    SW_WRONG_DATA = 0x6A80,
    SW_UNSUPPORTED = 0x6A81,
    SW_NO_SUCH_BLOCK = 0x6A82,
    SW_WRONG_PARAMETERS = 0x6A86,
    SW_WRONG_P1_P2 = 0x6B00,
    SW_WRONG_LE = 0x6C00,
    SW_UNKNOWN_INSTRUCTION = 0x6D00,
    SW_UNKNOWN_CLASS = 0x6E00,
    SW1_MASK = 0xFF00,
    SW_SIZE = 2,
};

enum {
    CLASS_CHAINING = 0x10,
    CLASS_PROPRIETARY = 0x80,
    CLASS_DESFIRE = 0x90, /* of an APDU that holds a native command */
    CLASS_PSEUDO = 0xFF,
    DESFIRE_NEXT_FRAME = 0xAF, /* any data follows it, and may look like an APDU by chance */
    INS_SELECT = 0xA4,
    INS_GET_RESPONSE = 0xC0,
    APDU_HEADER_SIZE = 4,
    SHORT_LE_MAX = 256,
    EXTENDED_LE_MAX = 65536,
};

struct apdu {
    uint8_t cla, ins, p1, p2;
    struct span data;
    size_t le;    /* 0 when absent */
    bool le_zero; /* Le was coded as zero, which asks for all there is */
    bool extended;
};

/* False unless the lengths fit one of the standard's cases. */
bool apdu_parse(struct span bytes, struct apdu *apdu);

void apdu_build(const struct apdu *apdu, struct buffer *out);

/* The number of bytes that apdu_build appends. */
size_t apdu_size(const struct apdu *apdu);

/* True if the class byte announces secure messaging. */
bool apdu_is_secured(const struct apdu *apdu);

/* The class of a command on the same logical channel that is neither proprietary nor secured. */
uint8_t apdu_plain_class(const struct apdu *apdu);

/* True if a card's historical bytes say that it takes chained commands. */
bool historical_declares_chaining(struct span historical);

static inline uint8_t apdu_unchained_class(const struct apdu *apdu)
{
    return apdu->cla & (uint8_t)~CLASS_CHAINING;
}

static inline unsigned apdu_p1p2(const struct apdu *apdu)
{
    return (unsigned)apdu->p1 << 8 | apdu->p2;
}

/* Le, or `usual` if Le is absent or zero. */
static inline size_t apdu_le_or(const struct apdu *apdu, size_t usual)
{
    return apdu->le == 0 || apdu->le_zero ? usual : apdu->le;
}

/* True for 61 xx: the card has more of the response, for GET RESPONSE to fetch. */
static inline bool status_word_offers_more(unsigned sw)
{
    return (sw & SW1_MASK) == SW_MORE;
}

/* True for 64 00 to 6F FF. */
static inline bool status_word_is_error(unsigned sw)
{
    return sw >= 0x6400 && sw <= 0x6FFF;
}

/* The number of bytes that 61 xx or 6C xx names. */
static inline size_t status_word_count(unsigned sw)
{
    return (uint8_t)sw != 0 ? (uint8_t)sw : SHORT_LE_MAX;
}

/* Ends a response. Returns JMY_OK, so that a handler can return it. */
static inline enum jmy_error respond(struct buffer *out, unsigned status_word)
{
    buffer_add_be16(out, status_word);
    return JMY_OK;
}

/* Replaces whatever a response holds so far by a status word. */
static inline enum jmy_error respond_only(struct buffer *out, unsigned status_word)
{
    wipe(out->data, out->length);
    out->length = 0;
    out->overflow = false;
    return respond(out, status_word);
}

#endif
