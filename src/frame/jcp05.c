/* length(2), address, command, data, checksum. The length counts as in jcp04. */
#include "frame/frame.h"

enum {
    HEADER = 4,
    LIMIT = 506,
};

static void encode(const struct frame_request *request, struct buffer *out)
{
    buffer_add_be16(out, HEADER + request->data.length);
    buffer_add(out, BYTES(request->address, request->code));
    frame_finish(out, 0, request->data, LIMIT);
}

static enum frame_verdict decode(struct span input, struct frame_reply *reply)
{
    if (input.length < 2)
        return frame_needs(reply, HEADER + 1 - input.length);
    if (read_be16(input.data) > HEADER + LIMIT)
        return FRAME_BAD;

    enum frame_verdict verdict = frame_take(input, read_be16(input.data) + 1U, 0, HEADER, reply);
    if (verdict == FRAME_WHOLE) {
        reply->address = input.data[2];
        reply->outcome[0] = input.data[3];
    }
    return verdict;
}

const struct codec codec_jcp05 = {
    .framing = FRAMING_JCP05,
    .name = "jcp05",
    .dialect = &dialect_jcp,
    .data_limit = LIMIT,
    .max_reply_data = LIMIT + 1,
    .request_header = HEADER,
    .reply_header = HEADER,
    .filler_size = FRAME_LONG_FILLER,
    .encode = encode,
    .decode = decode,
};
