#include "jmysim/device/cable.h"

#include <stdlib.h>

enum {
    WRONG_RATE_BITS = 0xE0,
};

void cable_destroy(struct cable *cable)
{
    while (cable->count > 0)
        device_destroy(cable->device[--cable->count]);
    free(cable);
}

void cable_follow(struct cable *cable, const struct device *leader)
{
    for (size_t i = 0; i < cable->count; i++) {
        struct device *device = cable->device[i];
        device->line = leader->line;
        device->firmware.doubt[DOUBT_ECHOES] = leader->firmware.doubt[DOUBT_ECHOES];
        if (device->plugged != leader->plugged) {
            device->plugged = leader->plugged;
            device_reboot(device);
        }
    }
    if (!leader->plugged)
        uart_clear(&cable->to_host);
}

/* While two senders drive the wires, the level is anyone's guess. */
static void garble(struct cable *cable, uint8_t *byte)
{
    *byte ^= (uint8_t)(1 + random_below(&cable->random, UINT8_MAX));
    cable->collisions++;
}

/* A byte that ends at `end` meets the host's: garbles what each module hears of that one. */
static void garble_request(struct cable *cable, nanos end, nanos duration)
{
    for (size_t i = 0; i < cable->count; i++) {
        uint8_t *heard = uart_byte_near(&cable->device[i]->received, end, duration);
        if (heard)
            garble(cable, heard);
    }
}

/* Moves all that a module has sent onto the wires. */
static void put_on_wires(struct cable *cable, struct device *device)
{
    struct uart_queue *sent = &device->outgoing;

    for (; sent->first < sent->end; uart_drop(sent, 1)) {
        size_t at = sent->first;
        struct uart_timing timing = line_to_host(&device->line, sent->baud[at]);
        nanos end = sent->due[at] - timing.latency;
        uint8_t *other = uart_byte_near(&cable->to_host, sent->due[at], timing.byte_time);

        if (end > cable->host_sends_from && end - timing.byte_time < cable->host_sends_until) {
            garble(cable, &sent->byte[at]);
            garble_request(cable, end, timing.byte_time);
        }
        if (other)
            garble(cable, other);
        else
            uart_insert(&cable->to_host, sent, at);
    }
}

/* Garbles the host's bytes that meet a transceiver which has not yet let go. */
static void meet_transceivers(struct cable *cable, struct buffer *bytes, nanos start, nanos each)
{
    for (size_t i = 0; i < cable->count; i++) {
        const struct device *device = cable->device[i];
        nanos from = start;

        if (device->release_time == 0)
            continue;
        for (size_t at = 0; at < bytes->len && from < device->released_at; at++, from += each)
            if (from + each >= device->last_byte_at)
                garble(cable, &bytes->data[at]);
    }
}

/* Puts the host's bytes on the wires, and garbles those that meet a module's. */
static void send_on_wires(struct cable *cable, struct buffer *bytes, unsigned baud, nanos now)
{
    struct device *first = cable->device[0];
    struct uart_timing timing = line_to_host(&first->line, baud);
    struct uart_queue echo;

    uart_clear(&echo);
    if (now > cable->host_sends_until)
        cable->host_sends_from = now;
    cable->host_sends_until =
        uart_push(&echo, SPAN_OF(*bytes), later(now, cable->host_sends_until), timing, JOINT_END);
    for (size_t at = 0; at < echo.end; at++) {
        uint8_t *other = uart_byte_near(&cable->to_host, echo.due[at], timing.byte_time);
        if (other) {
            garble(cable, other);
            garble(cable, &bytes->data[at]);
        } else if (first->firmware.doubt[DOUBT_ECHOES]) {
            uart_insert(&cable->to_host, &echo, at);
        }
    }
}

void cable_receive(struct cable *cable, struct span bytes, unsigned host_baud, nanos now)
{
    struct device *first = cable->device[0];
    nanos start = later(now, cable->two_wire ? cable->host_sends_until : first->received.free_at);
    struct buffer carried;

    buffer_assign(&carried, bytes);
    meet_transceivers(cable, &carried, start, line_to_module(&first->line, host_baud).byte_time);
    if (!cable->two_wire) {
        device_receive(first, SPAN_OF(carried), host_baud, now);
        return;
    }
    send_on_wires(cable, &carried, host_baud, now);
    for (size_t i = 0; i < cable->count; i++)
        device_hear(cable->device[i], SPAN_OF(carried), host_baud, now);
}

nanos cable_run(struct cable *cable, nanos now)
{
    nanos next = NEVER;

    for (size_t i = 0; i < cable->count; i++) {
        struct device *device = cable->device[i];
        bool was_plugged = device->plugged;

        next = earlier(next, device_run(device, now));
        if (device->plugged != was_plugged)
            cable_follow(cable, device);
        if (cable->two_wire)
            put_on_wires(cable, device);
    }
    return next;
}

nanos cable_deliver(struct cable *cable, unsigned host_baud, nanos now, struct buffer *heard)
{
    struct device *first = cable->device[0];
    struct uart_queue *queue = cable->two_wire ? &cable->to_host : &first->outgoing;

    heard->len = 0;
    for (;;) {
        struct span chunk = uart_chunk(queue);
        nanos due = line_batch_due(&first->line, uart_due(queue, chunk.len));
        if (due > now || heard->len + chunk.len > BUFFER_MAX)
            return due;
        bool clear =
            first->line.wrong_baud == WRONG_BAUD_HEARD || host_baud == queue->baud[queue->first];
        for (size_t i = 0; i < chunk.len; i++)
            buffer_byte(heard, chunk.data[i] | (clear ? 0 : WRONG_RATE_BITS));
        uart_drop(queue, chunk.len);
    }
}
