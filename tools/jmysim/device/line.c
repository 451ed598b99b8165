#include "jmysim/device/line.h"

enum {
    DAMAGED_BIT = 0x10
};

struct uart_timing line_to_module(const struct line *line, unsigned baud)
{
    return (struct uart_timing){baud, line->paced ? byte_time(baud) : 0, 0};
}

struct uart_timing line_to_host(const struct line *line, unsigned baud)
{
    struct uart_timing timing = line_to_module(line, baud);
    timing.latency = baud ? line->latency : 0;
    return timing;
}

void line_carry(const struct line *line, struct span frame, unsigned baud, struct buffer *carried)
{
    buffer_assign(carried, frame);
    if (line->max_baud && baud > line->max_baud && carried->len > line->good_bytes)
        carried->data[line->good_bytes] ^= DAMAGED_BIT;
}

void line_hear(const struct line *line, struct span sent, unsigned host_baud, unsigned baud,
               struct buffer *heard)
{
    heard->len = 0;
    if (host_baud == baud || line->wrong_baud == WRONG_BAUD_HEARD)
        line_carry(line, sent, baud, heard);
    else if (line->wrong_baud == WRONG_BAUD_GARBLED && host_baud && baud)
        uart_resample(sent, host_baud, baud, heard);
}

nanos line_batch_due(const struct line *line, nanos due)
{
    if (line->batch_time == 0 || due == NEVER)
        return due;
    return (due + line->batch_time - 1) / line->batch_time * line->batch_time;
}
