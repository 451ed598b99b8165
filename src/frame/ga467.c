/*
 * Preamble, length(2), then class and command or three status bytes, data, checksum.
 * The length counts all that follows it.
 */
#include "frame/frame.h"

static const uint8_t preamble[] = {0xAA, 0xAA, 0xAA, 0x96, 0x69};

enum {
    BODY_AT = sizeof preamble + 2,
    REQUEST_HEADER = BODY_AT + 2,
    REPLY_HEADER = BODY_AT + 3,
    /* The manual states no limit; this is that of the maker's other long frame. */
    LIMIT = FRAME_REQUEST_DATA_MAX,
};

static void encode(const struct frame_request *request, struct buffer *out)
{
    buffer_add(out, SPAN(preamble));
    buffer_add_be16(out, REQUEST_HEADER - BODY_AT + request->data.length + 1);
    buffer_add(out, BYTES(request->group, request->code));
    frame_finish(out, sizeof preamble, request->data, LIMIT);
}

static enum frame_verdict decode(struct span input, struct frame_reply *reply)
{
    if (!span_agrees(input, SPAN(preamble)))
        return FRAME_NO_HEADER;
    if (input.length < BODY_AT)
        return frame_needs(reply, REPLY_HEADER + 1 - input.length);

    size_t size = BODY_AT + read_be16(input.data + sizeof preamble);
    enum frame_verdict verdict = frame_take(input, size, sizeof preamble, REPLY_HEADER, reply);
    if (verdict == FRAME_WHOLE)
        memcpy(reply->outcome, input.data + BODY_AT, sizeof reply->outcome);
    return verdict;
}

static enum frame_fit fit(const struct frame_request *request, const struct frame_reply *reply)
{
    uint8_t status = reply->outcome[FRAME_OUTCOME_MAX - 1];

    /* A frame with a class in place of a status is an echo. */
    if (reply->outcome[0] == request->group || reply->outcome[0] == GROUP_MODULE)
        return FIT_NONE;
    return status == STATUS_DONE || status == STATUS_FOUND ? FIT_DONE : FIT_REFUSAL;
}

static const struct dialect dialect = {
    .has_class = true,
    .outcome_size = FRAME_OUTCOME_MAX,
    .slowest_baud = 4800,
    .fit = fit,
    .old_info_code = 0xF1, /* before 2015 */
    .info_min = JCP_NAME_SIZE,
    .identity_size = SIZE_MAX,
    .info_has_words = true,
};

const struct codec codec_ga467 = {
    .framing = FRAMING_GA467,
    .name = "ga467",
    .dialect = &dialect,
    .data_limit = LIMIT,
    .max_reply_data = FRAME_REPLY_DATA_MAX,
    .request_header = REQUEST_HEADER,
    .reply_header = REPLY_HEADER,
    .filler_size = FRAME_LONG_FILLER,
    .has_preamble = true,
    .encode = encode,
    .decode = decode,
};
