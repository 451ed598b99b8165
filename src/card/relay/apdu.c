#include "card/relay/apdu.h"

enum {
    CLASS_FURTHER = 0x40, /* the coding for logical channels 4 to 19 */
    FURTHER_SECURED = 0x20,
    FIRST_SECURED = 0x0C,
    FURTHER_CHANNEL = 0x0F,
    FIRST_CHANNEL = 0x03,
};

static bool parse_le(struct span field, struct apdu *apdu)
{
    if (field.length == 0)
        return true;
    if (field.length != (apdu->extended ? 2 : 1))
        return false;
    apdu->le = apdu->extended ? read_be16(field.data) : field.data[0];
    apdu->le_zero = apdu->le == 0;
    if (apdu->le_zero)
        apdu->le = apdu->extended ? EXTENDED_LE_MAX : SHORT_LE_MAX;
    return true;
}

bool apdu_parse(struct span bytes, struct apdu *apdu)
{
    if (bytes.length < APDU_HEADER_SIZE)
        return false;
    *apdu = (struct apdu){
        .cla = bytes.data[0], .ins = bytes.data[1], .p1 = bytes.data[2], .p2 = bytes.data[3]};

    struct span body = span_from(bytes, APDU_HEADER_SIZE);
    apdu->extended = body.length > 2 && body.data[0] == 0;
    if (apdu->extended)
        body = span_from(body, 1);

    size_t field = apdu->extended ? 2 : 1;
    if (body.length <= field)
        return parse_le(body, apdu);

    size_t lc = apdu->extended ? read_be16(body.data) : body.data[0];
    if (lc == 0 || lc > body.length - field)
        return false;
    apdu->data = (struct span){body.data + field, lc};
    return parse_le(span_from(body, field + lc), apdu);
}

void apdu_build(const struct apdu *apdu, struct buffer *out)
{
    void (*add_length)(struct buffer *, size_t) =
        apdu->extended ? buffer_add_be16 : buffer_add_byte;

    buffer_add(out, BYTES(apdu->cla, apdu->ins, apdu->p1, apdu->p2));
    if (apdu->extended)
        buffer_add_byte(out, 0);
    if (apdu->data.length > 0) {
        add_length(out, apdu->data.length);
        buffer_add(out, apdu->data);
    }
    if (apdu->le > 0)
        add_length(out, apdu->le);
}

size_t apdu_size(const struct apdu *apdu)
{
    size_t length_fields = (size_t)(apdu->data.length > 0) + (apdu->le > 0);

    return APDU_HEADER_SIZE + apdu->data.length +
           (apdu->extended ? 1 + 2 * length_fields : length_fields);
}

bool apdu_is_secured(const struct apdu *apdu)
{
    return (apdu->cla & ((apdu->cla & CLASS_FURTHER) != 0 ? FURTHER_SECURED : FIRST_SECURED)) != 0;
}

uint8_t apdu_plain_class(const struct apdu *apdu)
{
    return apdu->cla &
           ((apdu->cla & CLASS_FURTHER) != 0 ? CLASS_FURTHER | FURTHER_CHANNEL : FIRST_CHANNEL);
}

bool historical_declares_chaining(struct span historical)
{
    enum {
        /* The first byte says what follows: compact-TLV objects, with or without a status. */
        CATEGORY_OBJECTS = 0x80,
        CATEGORY_OBJECTS_AND_STATUS = 0x00,
        STATUS_SIZE = 3,
        OBJECT_LENGTH_MASK = 0x0F,
        CARD_CAPABILITIES = 0x73, /* tag 7, with all three of its bytes */
        CAPABILITY_CHAINING = 0x80,
    };

    if (historical.length > STATUS_SIZE && historical.data[0] == CATEGORY_OBJECTS_AND_STATUS)
        historical.length -= STATUS_SIZE;
    else if (historical.length == 0 || historical.data[0] != CATEGORY_OBJECTS)
        return false;
    for (size_t at = 1; at < historical.length;) {
        size_t last = at + (historical.data[at] & OBJECT_LENGTH_MASK);

        if (historical.data[at] == CARD_CAPABILITIES && last < historical.length)
            return (historical.data[last] & CAPABILITY_CHAINING) != 0;
        at = last + 1;
    }
    return false;
}
