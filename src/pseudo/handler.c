/* What the handlers share: status words and data objects. */
#include "pseudo/handler.h"

enum jmy_error conclude(enum jmy_error error, unsigned refused, struct buffer *out)
{
    switch (error) {
    case JMY_OK:
        return respond(out, SW_DONE);
    case JMY_REFUSED:
        return respond_only(out, refused);
    case JMY_UNSUPPORTED:
        return respond_only(out, SW_UNSUPPORTED);
    case JMY_TOO_LONG:
        return respond_only(out, SW_WRONG_LENGTH);
    case JMY_NO_SUCH_BLOCK:
        return respond_only(out, SW_NO_SUCH_BLOCK);
    case JMY_NOT_AUTHENTICATED:
        return respond_only(out, SW_NOT_AUTHENTICATED);
    case JMY_BUSY:
        return respond_only(out, SW_IN_SESSION);
    case JMY_HARMFUL:
        return respond_only(out, SW_WRONG_DATA);
    default:
        return error;
    }
}

/* The BER-TLV data objects of FF C2. */

enum {
    TAG_CONTINUES = 0x1F, /* in a second byte, if all of these bits are set */
    LENGTH_IN_ONE_BYTE = 0x81,
    LENGTH_IN_TWO_BYTES = 0x82,
    SHORT_LENGTH_MAX = 0x7F,
};

/* Takes a big-endian number of `size` bytes off the front of `rest`. */
static bool take_number(struct span *rest, size_t size, unsigned *number)
{
    if (rest->length < size)
        return false;
    *number = size == 1 ? rest->data[0] : read_be16(rest->data);
    *rest = span_from(*rest, size);
    return true;
}

bool tlv_take(struct span *rest, struct tlv *object)
{
    bool long_tag = rest->length > 0 && (rest->data[0] & TAG_CONTINUES) == TAG_CONTINUES;
    unsigned length;

    if (!take_number(rest, long_tag ? 2 : 1, &object->tag) || !take_number(rest, 1, &length))
        return false;
    if ((length == LENGTH_IN_ONE_BYTE || length == LENGTH_IN_TWO_BYTES) &&
        !take_number(rest, length == LENGTH_IN_ONE_BYTE ? 1 : 2, &length))
        return false;
    if (length > rest->length)
        return false;
    object->value = (struct span){rest->data, length};
    *rest = span_from(*rest, length);
    return true;
}

void tlv_add(struct buffer *out, uint8_t tag, struct span value)
{
    buffer_add_byte(out, tag);
    if (value.length > UINT8_MAX)
        buffer_add(out, BYTES(LENGTH_IN_TWO_BYTES, (uint8_t)(value.length >> 8)));
    else if (value.length > SHORT_LENGTH_MAX)
        buffer_add_byte(out, LENGTH_IN_ONE_BYTE);
    buffer_add_byte(out, value.length);
    buffer_add(out, value);
}

void tlv_add_status(struct buffer *out, size_t failed_object, unsigned sw)
{
    enum {
        TAG_STATUS = 0xC0
    };

    tlv_add(out, TAG_STATUS, BYTES((uint8_t)failed_object, (uint8_t)(sw >> 8), (uint8_t)sw));
}
