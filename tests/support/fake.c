#include "fake.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    QUEUE_SIZE = 1 << 15,
    BUS_BAUD = 115200, /* the pace of a link that is not serial */
};

static struct {
    fake_module *module;
    bool unplugged;
    struct fake_line kind;
    unsigned mode;
    unsigned byte_nanos;
    micros request_end;
    size_t first, end;
    uint8_t bytes[QUEUE_SIZE];
    micros times[QUEUE_SIZE];
    unsigned modes[QUEUE_SIZE];
} line;

static micros now = SECONDS(1000);

micros clock_now(void)
{
    return now;
}

void clock_sleep(micros span)
{
    now += MAX(span, 0);
}

void clock_init_condition(pthread_cond_t *condition)
{
    pthread_cond_init(condition, NULL);
}

/* With one thread no signal can come, so the wait ends at once. */
void clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, micros time)
{
    (void)condition, (void)mutex, (void)time;
}

struct timespec clock_timespec(micros span)
{
    (void)span;
    return (struct timespec){0, 0};
}

void fake_start(fake_module *module)
{
    line.module = module;
    line.unplugged = false;
    line.first = line.end = 0;
    line.kind = (struct fake_line){.unpaced = false};
}

void fake_set_line(struct fake_line kind)
{
    line.kind = kind;
}

void fake_plug(bool plugged)
{
    line.unplugged = !plugged;
}

unsigned fake_mode(void)
{
    return line.mode;
}

void fake_reply(struct span bytes, micros delay)
{
    micros time = MAX(line.request_end, now) + delay;

    if (line.first == line.end)
        line.first = line.end = 0;
    else
        time = MAX(time, line.times[line.end - 1]);
    for (size_t i = 0; i < bytes.length && line.end < QUEUE_SIZE; i++) {
        time += line.kind.unpaced ? 0 : line.byte_nanos / 1000;
        line.bytes[line.end] = bytes.data[i];
        line.modes[line.end] = line.mode;
        line.times[line.end++] = time;
    }
}

static enum jmy_error fake_send(struct link *link, struct span frame, micros deadline)
{
    (void)deadline;
    if (line.unplugged)
        return JMY_IO;

    micros start = MAX(now, line.request_end);

    line.request_end = start;
    if (line.kind.echoes)
        fake_reply(frame, 0);
    line.request_end = start + (line.kind.unpaced ? 0 : link_wire_time(link, frame.length));
    line.module(frame);
    return JMY_OK;
}

static enum jmy_error fake_receive(struct link *link, struct link_read *read, micros deadline)
{
    (void)link;
    if (line.unplugged)
        return JMY_IO;
    if (line.first == line.end || line.times[line.first] > MAX(deadline, now)) {
        now = MAX(now, deadline);
        return JMY_TIMEOUT;
    }
    if (read->room < read->need)
        abort();
    now = MAX(now, line.times[line.first]);
    for (read->got = 0;
         read->got < read->room && line.first < line.end && line.times[line.first] <= now;
         line.first++) {
        /* What was sent at another baud rate is garbage. */
        read->data[read->got++] =
            line.modes[line.first] == line.mode ? line.bytes[line.first] : 0xF8;
    }
    return JMY_OK;
}

static void set_baud(struct link *link, unsigned baud)
{
    line.byte_nanos = link->byte_nanos = (unsigned)(UINT64_C(10000000000) / baud);
}

enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem)
{
    static const struct link_ops ops = {.send = fake_send, .receive = fake_receive};

    if (line.unplugged)
        return problem_set(problem, JMY_NO_DEVICE, "unplugged");
    *link = (struct link){
        .ops = &ops,
        .kind = address->kind,
        .stream = link_traits(address->kind)->is_stream,
        .pushes = address->kind != LINK_I2C && address->kind != LINK_SPI,
        .report_size = address->kind == LINK_HID ? 64 : 0,
    };
    set_baud(link, BUS_BAUD);
    return JMY_OK;
}

void link_close(struct link *link)
{
    link->ops = NULL;
}

void link_end_exchange(struct link *link)
{
    (void)link;
}

enum jmy_error link_set_mode(struct link *link, unsigned mode)
{
    line.mode = link->mode = mode;
    if (link_traits(link->kind)->sets_baud)
        set_baud(link, mode);
    return JMY_OK;
}

struct span hex(const char *text)
{
    static uint8_t rooms[8][1024];
    static size_t next;
    uint8_t *room = rooms[next++ % COUNT(rooms)];
    size_t length = 0;

    for (; *text != '\0' && length < sizeof rooms[0]; text++) {
        if (isxdigit((unsigned char)text[0])) {
            room[length++] = (uint8_t)strtoul((const char[]){text[0], text[1], '\0'}, NULL, 16);
            text++;
        }
    }
    return (struct span){room, length};
}
