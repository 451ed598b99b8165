/* PC/SC part 3: FF C2 00 03, which adds to and subtracts from a Classic's values. */
#include "card/classic.h"
#include "pseudo/handler.h"

enum {
    P1P2_VALUE_OBJECTS = 0x0003,
    TAG_ADD = 0xA0,
    TAG_SUBTRACT = 0xA1,
    TAG_BLOCK = 0x80,
    TAG_VALUE = 0x81,
    TAG_STATUS = 0xC0,
    OBJECT_SIZE = 11,
};

static bool parse_object(const uint8_t *object, struct value_change *change)
{
    *change = (struct value_change){object[0] == TAG_ADD ? VALUE_ADD : VALUE_SUBTRACT, object[4],
                                    object[4], read_le32(object + 7)};
    return (object[0] == TAG_ADD || object[0] == TAG_SUBTRACT) &&
           span_equal((struct span){object + 1, 3}, BYTES(OBJECT_SIZE - 2, TAG_BLOCK, 1)) &&
           span_equal((struct span){object + 5, 2}, BYTES(TAG_VALUE, VALUE_SIZE));
}

/* Part 3 names the object that failed, counting from 1: those before it were carried out. */
static enum jmy_error report(struct buffer *out, size_t object, unsigned sw)
{
    buffer_add(out, BYTES(TAG_STATUS, 3, (uint8_t)object));
    buffer_add_be16(out, sw);
    return respond(out, sw);
}

enum jmy_error part3_values(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    size_t count = apdu->data.length / OBJECT_SIZE;
    struct value_change change;

    if (apdu_p1p2(apdu) != P1P2_VALUE_OBJECTS)
        return respond(out, SW_WRONG_P1_P2);
    if (count == 0 || count > UINT8_MAX || apdu->data.length % OBJECT_SIZE != 0)
        return respond(out, SW_WRONG_LENGTH);
    /* All are looked over first, so that a mistake in the last does not leave the first done. */
    for (size_t i = 0; i < count; i++) {
        if (!parse_object(apdu->data.data + i * OBJECT_SIZE, &change))
            return respond(out, SW_WRONG_DATA);

        enum jmy_error error = classic_value_admit(card, &change);
        if (error != JMY_OK)
            return conclude(error, SW_REFUSED, out);
    }
    for (size_t i = 0; i < count; i++) {
        parse_object(apdu->data.data + i * OBJECT_SIZE, &change);

        enum jmy_error error = classic_value_change(card, &change);
        if (error != JMY_OK)
            return error == JMY_REFUSED ? report(out, i + 1, SW_REFUSED) : error;
    }
    return report(out, 0, SW_DONE);
}
