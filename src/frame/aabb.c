/* AA BB, then a jcp04 frame with 00 added after every AA. */
#include "frame/frame.h"

enum {
    MARK = 0xAA,
    STUFFING = 0x00,
    HEADER = 4,
    LIMIT = 251,
    INNER_MAX = 256,
};

static const uint8_t preamble[] = {MARK, 0xBB};

/*
 * The manual does not say whether a checksum of AA is stuffed. Sending the 00 suits either kind
 * of module: one that does not expect it is looking for the next preamble by then.
 */
static void encode(const struct frame_request *request, struct buffer *out)
{
    uint8_t room[INNER_MAX];
    struct buffer inner = BUFFER(room);

    codec_jcp04.encode(request, &inner);
    out->overflow = inner.overflow;
    buffer_add(out, SPAN(preamble));
    for (size_t i = 0; i < inner.length; i++) {
        buffer_add_byte(out, room[i]);
        if (room[i] == MARK)
            buffer_add_byte(out, STUFFING);
    }
    wipe(room, inner.length);
}

/* Copies the inner frame out, and says in `reply->size` where it ends in `input`. */
static enum frame_verdict unstuff(struct span input, struct buffer *inner,
                                  struct frame_reply *reply)
{
    size_t at = sizeof preamble;
    size_t wanted = codec_jcp04.reply_header + 1;

    while (inner->length < wanted) {
        if (at >= input.length)
            return frame_needs(reply, at - input.length + wanted - inner->length);

        uint8_t byte = input.data[at++];
        if (inner->length == 0)
            wanted = byte + 1U;
        buffer_add_byte(inner, byte);
        if (byte != MARK)
            continue;

        bool stuffed = at < input.length && input.data[at] == STUFFING;
        bool checksum = inner->length == wanted;
        if (!stuffed && !checksum && at < input.length)
            return FRAME_BAD;
        if (stuffed || !checksum)
            at++;
    }
    reply->size = at;
    return FRAME_WHOLE;
}

static enum frame_verdict decode(struct span input, struct frame_reply *reply)
{
    uint8_t room[INNER_MAX];
    struct buffer inner = BUFFER(room);

    if (!span_agrees(input, SPAN(preamble)))
        return FRAME_NO_HEADER;

    enum frame_verdict verdict = unstuff(input, &inner, reply);
    if (verdict == FRAME_WHOLE) {
        size_t size = reply->size;

        verdict = codec_jcp04.decode(buffer_span(&inner), reply);
        reply->size = size;
    }
    wipe(room, inner.length);
    return verdict;
}

const struct codec codec_aabb = {
    .framing = FRAMING_AABB,
    .name = "aabb",
    .dialect = &dialect_jcp,
    .data_limit = LIMIT,
    .max_reply_data = LIMIT + 1,
    .request_header = HEADER,
    .reply_header = HEADER,
    .filler_size = FRAME_SHORT_FILLER,
    .has_preamble = true,
    .is_stuffed = true,
    .encode = encode,
    .decode = decode,
};
