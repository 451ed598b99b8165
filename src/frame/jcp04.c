/* length, command, data, checksum. The length counts from itself to the end of the data. */
#include "frame/frame.h"

enum {
    HEADER = 2,
    COMMON_LIMIT = 251,
    WIDEST_LIMIT = 252, /* the JMY635 */
};

static void encode(const struct frame_request *request, struct buffer *out)
{
    buffer_add_byte(out, HEADER + request->data.length);
    buffer_add_byte(out, request->code);
    frame_finish(out, 0, request->data, WIDEST_LIMIT);
}

static enum frame_verdict decode(struct span input, struct frame_reply *reply)
{
    if (input.length == 0)
        return frame_needs(reply, HEADER + 1);
    if (input.data[0] > HEADER + WIDEST_LIMIT)
        return FRAME_BAD;

    enum frame_verdict verdict = frame_take(input, input.data[0] + 1U, 0, HEADER, reply);
    if (verdict == FRAME_WHOLE)
        reply->outcome[0] = input.data[1];
    return verdict;
}

static enum frame_fit fit(const struct frame_request *request, const struct frame_reply *reply)
{
    /* The reply to a change of address comes from the new one. */
    bool has_moved = request->code == CMD_SET_UART_ADDRESS && request->data.length == 1 &&
                     reply->address == request->data.data[0];

    if (request->address != 0 && reply->address != request->address && !has_moved)
        return FIT_NONE;
    if (reply->outcome[0] == request->code)
        return FIT_DONE;
    return (reply->outcome[0] ^ request->code) == UINT8_MAX && reply->data.length == 0 ? FIT_REFUSAL
                                                                                       : FIT_NONE;
}

const struct dialect dialect_jcp = {
    .outcome_size = 1,
    .names_command = true,
    .states_limit = true,
    .slowest_baud = 9600,
    .fit = fit,
    .info_min = JCP_IDENTITY_SIZE,
    .identity_size = JCP_IDENTITY_SIZE,
};

const struct codec codec_jcp04 = {
    .framing = FRAMING_JCP04,
    .name = "jcp04",
    .dialect = &dialect_jcp,
    .data_limit = COMMON_LIMIT,
    .max_reply_data = WIDEST_LIMIT,
    .request_header = HEADER,
    .reply_header = HEADER,
    .filler_size = FRAME_SHORT_FILLER,
    .encode = encode,
    .decode = decode,
};
