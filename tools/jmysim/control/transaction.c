#include "jmysim/control/transaction.h"

bool bus_say(struct transaction *t, const char *answer)
{
    text_word(t->out, "%s", answer);
    return true;
}

bool bus_say_bytes(struct transaction *t, struct span bytes, size_t len, uint8_t filler)
{
    struct buffer padded;
    buffer_assign(&padded, (struct span){bytes.data, smaller(bytes.len, len)});
    buffer_pad(&padded, len, filler);
    text_add(t->out, "ok%s", len ? " " : "");
    text_hex(t->out, SPAN_OF(padded));
    return true;
}

bool bus_has_paused(const struct transaction *t)
{
    return !t->device->firmware.doubt[DOUBT_KEEPS_PARTIAL] &&
           t->exchange->now - t->bus->last_byte_at > t->device->bus_pause;
}

bool bus_collect(struct transaction *t, struct span bytes)
{
    struct buffer *request = &t->bus->request;
    struct wire_frame frame;
    size_t used = 0;

    if (bus_has_paused(t))
        request->len = 0;
    t->bus->last_byte_at = t->exchange->now;
    buffer_append(request, bytes);
    enum wire_result result =
        wire_decode(device_rules(t->device), SPAN_OF(*request), &frame, &used);
    if (result == WIRE_PARTIAL)
        return false;
    if (result != WIRE_JUNK)
        device_receive(t->device, (struct span){request->data, used}, 0, t->exchange->now);
    request->len = 0;
    device_run(t->device, t->exchange->now);
    return true;
}

struct span bus_reply(const struct transaction *t)
{
    return uart_message(&t->device->outgoing);
}
