/* What the codecs share: a length, data and an XOR checksum. */
#include "frame/frame.h"

enum frame_verdict frame_needs(struct frame_reply *reply, size_t more)
{
    reply->size = more;
    return FRAME_PARTIAL;
}

enum frame_verdict frame_take(struct span input, size_t size, size_t first, size_t header,
                              struct frame_reply *reply)
{
    if (size <= header || size - header - 1 > reply->data.size)
        return FRAME_BAD;
    if (input.length < size)
        return frame_needs(reply, size - input.length);
    if (span_xor((struct span){input.data + first, size - first}) != 0)
        return FRAME_BAD;
    reply->data.length = 0;
    buffer_add(&reply->data, (struct span){input.data + header, size - header - 1});
    reply->size = size;
    return FRAME_WHOLE;
}

void frame_finish(struct buffer *out, size_t first, struct span data, size_t limit)
{
    buffer_add(out, data);
    if (data.length > limit)
        out->overflow = true;
    if (!out->overflow)
        buffer_add_byte(out, span_xor(span_from(buffer_span(out), first)));
}
