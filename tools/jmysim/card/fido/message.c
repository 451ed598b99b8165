#include "jmysim/card/fido/message.h"

#ifdef HAVE_FIDO

#include "jmysim/util/text.h"

#include <cbor.h>

enum {
    MAJOR_TYPE_SHIFT = 5,
    ARGUMENT_MASK = 0x1F,
    ARGUMENT_ONE_BYTE = 24,
};

/* libcbor allocates for a declared count before it sees the members, so 255 is the most. */
static bool counts_are_small(struct span bytes)
{
    while (bytes.len > 0) {
        unsigned type = bytes.data[0] >> MAJOR_TYPE_SHIFT;
        if ((type == CBOR_TYPE_ARRAY || type == CBOR_TYPE_MAP) &&
            (bytes.data[0] & ARGUMENT_MASK) > ARGUMENT_ONE_BYTE)
            return false;
        struct cbor_decoder_result step =
            cbor_stream_decode(bytes.data, bytes.len, &cbor_empty_callbacks, NULL);
        if (step.status != CBOR_DECODER_FINISHED)
            return false;
        bytes = span_from(bytes, step.read);
    }
    return true;
}

cbor_item_t *message_parse(struct span bytes)
{
    struct cbor_load_result result;
    cbor_item_t *item = counts_are_small(bytes) ? cbor_load(bytes.data, bytes.len, &result) : NULL;
    if (!item || (cbor_isa_map(item) && result.read == bytes.len))
        return item;
    message_free(item);
    return NULL;
}

void message_free(cbor_item_t *message)
{
    cbor_decref(&message);
}

static size_t pairs_of(const cbor_item_t *map)
{
    return map && cbor_isa_map(map) ? cbor_map_size(map) : 0;
}

const cbor_item_t *item_numbered(const cbor_item_t *map, int key)
{
    for (size_t i = 0; i < pairs_of(map); i++)
        if (item_is_number(cbor_map_handle(map)[i].key, key))
            return cbor_map_handle(map)[i].value;
    return NULL;
}

const cbor_item_t *item_named(const cbor_item_t *map, const char *key)
{
    for (size_t i = 0; i < pairs_of(map); i++)
        if (span_same(item_text(cbor_map_handle(map)[i].key), span_of_string(key)))
            return cbor_map_handle(map)[i].value;
    return NULL;
}

const cbor_item_t *item_at(const cbor_item_t *array, size_t index)
{
    bool there = array && cbor_isa_array(array) && index < cbor_array_size(array);
    return there ? cbor_array_handle(array)[index] : NULL;
}

struct span item_bytes(const cbor_item_t *item)
{
    if (!item || !cbor_isa_bytestring(item) || !cbor_bytestring_is_definite(item))
        return (struct span){0};
    return (struct span){cbor_bytestring_handle(item), cbor_bytestring_length(item)};
}

struct span item_text(const cbor_item_t *item)
{
    if (!item || !cbor_isa_string(item) || !cbor_string_is_definite(item))
        return (struct span){0};
    return (struct span){cbor_string_handle(item), cbor_string_length(item)};
}

/* CBOR holds a negative number n as -1 - n. */
static uint64_t argument_of(int number)
{
    return (uint64_t)(number < 0 ? -1 - number : number);
}

bool item_is_number(const cbor_item_t *item, int number)
{
    return item && (number < 0 ? cbor_isa_negint(item) : cbor_isa_uint(item)) &&
           cbor_get_int(item) == argument_of(number);
}

bool item_is_bool(const cbor_item_t *item, bool value)
{
    return item && cbor_isa_float_ctrl(item) && cbor_float_ctrl_is_ctrl(item) &&
           cbor_ctrl_value(item) == (value ? CBOR_CTRL_TRUE : CBOR_CTRL_FALSE);
}

#define PUT(out, encode, argument)                                                                 \
    ((out)->len += (encode)((argument), (out)->data + (out)->len, BUFFER_MAX - (out)->len))

void put_map(struct buffer *out, size_t pairs)
{
    PUT(out, cbor_encode_map_start, pairs);
}

void put_array(struct buffer *out, size_t count)
{
    PUT(out, cbor_encode_array_start, count);
}

void put_number(struct buffer *out, int number)
{
    PUT(out, number < 0 ? cbor_encode_negint : cbor_encode_uint, argument_of(number));
}

void put_bytes(struct buffer *out, struct span bytes)
{
    PUT(out, cbor_encode_bytestring_start, bytes.len);
    buffer_append(out, bytes);
}

void put_text(struct buffer *out, const char *text)
{
    PUT(out, cbor_encode_string_start, strlen(text));
    buffer_append(out, span_of_string(text));
}

#endif
