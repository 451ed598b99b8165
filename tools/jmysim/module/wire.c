#include "jmysim/module/wire.h"

const char *const wire_framing_names[] = {"jcp04", "aabb", "jcp05", "ga467", NULL};

enum {
    JCP05_FIRST_BYTE_MAX = 0x01,
    /* A ga467 class of 00 must not pass for a module command. */
    NO_SUCH_CODE = 0xFFFF,
};

static const struct layout {
    uint8_t header[5];
    size_t header_len;
    size_t length_len;
    size_t address_len;
    size_t overhead; /* what the length counts beside the content */
    size_t content_min, content_max;
} layouts[WIRE_FRAMINGS] = {
    [WIRE_JCP04] = {{0}, 0, 1, 0, 1, 1, 253},
    [WIRE_AABB] = {{0xAA, 0xBB}, 2, 1, 0, 1, 1, 253},
    [WIRE_JCP05] = {{0}, 0, 2, 1, 3, 1, 507},
    [WIRE_GA467] = {{0xAA, 0xAA, 0xAA, 0x96, 0x69}, 5, 2, 0, 1, 2, WIRE_GA467_DATA_MAX + 3},
};

size_t wire_content_offset(enum wire_framing framing)
{
    const struct layout *layout = &layouts[framing];
    return layout->header_len + layout->length_len + layout->address_len;
}

/* The framing whose start agrees with the bytes so far. */
static enum wire_framing recognise(unsigned framings, struct span bytes)
{
    static const enum wire_framing order[] = {WIRE_GA467, WIRE_AABB, WIRE_JCP05, WIRE_JCP04};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        const struct layout *layout = &layouts[order[i]];
        if (!(framings & WIRE_ONLY(order[i])) ||
            (order[i] == WIRE_JCP05 && bytes.data[0] > JCP05_FIRST_BYTE_MAX))
            continue;
        if (memcmp(bytes.data, layout->header, smaller(bytes.len, layout->header_len)) == 0)
            return order[i];
    }
    return WIRE_FRAMINGS;
}

struct reader {
    struct span bytes;
    size_t at;
    bool stuffed;
    uint8_t sum;
    enum wire_result result;
};

/* The next byte, or 0 once the reader has stopped. */
static uint8_t take(struct reader *reader)
{
    if (reader->result != WIRE_GOOD)
        return 0;
    struct span rest = span_from(reader->bytes, reader->at);
    size_t len = rest.len > 0 && reader->stuffed && rest.data[0] == WIRE_ESCAPE ? 2 : 1;
    if (rest.len < len) {
        reader->result = WIRE_PARTIAL;
        return 0;
    }
    if (len == 2 && rest.data[1] != 0) {
        reader->result = WIRE_JUNK; /* it may be the next frame's header */
        return 0;
    }
    reader->at += len;
    reader->sum ^= rest.data[0];
    return rest.data[0];
}

static void read_body(struct reader *reader, struct wire_frame *frame, struct wire_rules rules)
{
    const struct layout *layout = &layouts[frame->framing];
    size_t length = take(reader);
    if (layout->length_len == 2)
        length = length << 8 | take(reader);
    if (length == 0 && frame->framing == WIRE_JCP04 && rules.zero_is_256)
        length = UINT8_MAX + 1;
    else if (reader->result == WIRE_GOOD && (length < layout->overhead + layout->content_min ||
                                             length > layout->overhead + layout->content_max))
        reader->result = WIRE_JUNK;
    frame->address = layout->address_len ? take(reader) : 0;
    frame->content.len = 0;
    while (reader->result == WIRE_GOOD && frame->content.len + layout->overhead < length)
        buffer_byte(&frame->content, take(reader));
    reader->stuffed &= !rules.bare_checksum;
    take(reader);
    if (reader->result == WIRE_GOOD && reader->sum != 0)
        reader->result = WIRE_BAD_CHECKSUM;
}

enum wire_result wire_decode(struct wire_rules rules, struct span bytes, struct wire_frame *frame,
                             size_t *used)
{
    if (bytes.len == 0)
        return WIRE_PARTIAL;
    *used = 1;
    frame->framing = recognise(rules.framings, bytes);
    if (frame->framing == WIRE_FRAMINGS)
        return WIRE_JUNK;
    struct reader reader = {bytes, layouts[frame->framing].header_len, frame->framing == WIRE_AABB,
                            0, WIRE_GOOD};
    read_body(&reader, frame, rules);
    if (reader.result != WIRE_JUNK)
        *used = reader.at;
    return reader.result;
}

void wire_encode(const struct wire_frame *frame, bool bare_checksum, struct buffer *out)
{
    const struct layout *layout = &layouts[frame->framing];
    size_t length = frame->content.len + layout->overhead;
    struct buffer body;

    body.len = 0;
    if (layout->length_len == 2)
        buffer_byte(&body, length >> 8);
    buffer_byte(&body, length);
    buffer_add(&body, &frame->address, layout->address_len);
    buffer_append(&body, SPAN_OF(frame->content));
    buffer_byte(&body, xor_of(body.data, body.len));

    buffer_add(out, layout->header, layout->header_len);
    for (size_t i = 0; i < body.len; i++) {
        bool bare = bare_checksum && i == body.len - 1;
        buffer_byte(out, body.data[i]);
        if (frame->framing == WIRE_AABB && body.data[i] == WIRE_ESCAPE && !bare)
            buffer_byte(out, 0);
    }
}

unsigned wire_code(const struct wire_frame *request)
{
    const uint8_t *content = request->content.data;
    if (request->framing != WIRE_GA467)
        return content[0];
    if (content[0] == WIRE_MODULE_CLASS)
        return content[1];
    return content[0] ? load_be16(content) : NO_SUCH_CODE;
}

struct span wire_data(const struct wire_frame *request)
{
    return span_from(SPAN_OF(request->content), request->framing == WIRE_GA467 ? 2 : 1);
}
