#include "strict.h"

#include <stdio.h>

struct strict strict;

static micros busy_until;
static uint8_t partial[UINT8_MAX + 1];
static size_t partial_length;

void strict_start(enum framing framing, unsigned baud, micros delay)
{
    strict = (struct strict){.framing = framing, .baud = baud, .delay = delay};
    strict.name = framing == FRAMING_GA467 ? "JMY613C" : "JMY602A";
    busy_until = 0;
    partial_length = 0;
    strict_knows(CMD_MODE, "");
}

void strict_knows(uint8_t code, const char *hex)
{
    strict.commands[code].known = true;
    strict.commands[code].hex = hex;
}

static bool stores_or_writes(uint8_t code)
{
    struct span codes =
        hex("0F 16 17 18 19 1A 1B 1C 1D 1E 22 23 25 26 27 2B 2D 42 4C 55 56 57 58 59 5A");

    return memchr(codes.data, code, codes.length) != NULL;
}

static void execute(uint8_t code)
{
    bool info = code == (strict.old_info ? CMD_OLD_INFO : CMD_INFO);
    bool refused = info ? strict.refuses_info : strict.commands[code].refused;
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer reply = BUFFER(room);
    char text[32];
    struct span data = {(const uint8_t *)text, 0};

    strict.commands[code].count++;
    strict.harmful += stores_or_writes(code);
    if (strict.mute || (!info && !strict.commands[code].known))
        return;
    if (info)
        data.length = (size_t)snprintf(text, sizeof text, "%-8s1.00 20110420", strict.name);
    else
        data = hex(strict.commands[code].hex);
    encode_reply(strict.framing, code, !refused, refused ? NO_BYTES : data, &reply);
    busy_until = clock_now() + strict.delay + strict.commands[code].time;
    fake_reply(buffer_span(&reply), strict.delay + strict.commands[code].time);
}

static void count_byte(uint8_t byte)
{
    if (clock_now() < busy_until || (partial_length == 0 && byte < 2))
        return;
    partial[partial_length++] = byte;
    if (partial_length <= partial[0])
        return;
    if (span_xor((struct span){partial, partial_length}) == 0)
        execute(partial[1]);
    partial_length = 0;
}

/* The line's level `time` into the frame, counted in a unit that both bit times are whole in. */
static bool level(struct span frame, uint64_t time)
{
    uint64_t bit = time / (2 * (uint64_t)strict.baud);

    if (bit / 10 >= frame.length || bit % 10 == 9)
        return true;
    return bit % 10 != 0 && (frame.data[bit / 10] >> (bit % 10 - 1) & 1) != 0;
}

/* A UART starts at a low level, and samples the middle of each of its own bits. */
static void count_at_another_rate(struct span frame)
{
    uint64_t half_bit = fake_mode();
    uint64_t end = frame.length * 10 * 2 * strict.baud;

    for (uint64_t time = 0; time < end; time += half_bit / 8) {
        unsigned byte = 0;

        if (level(frame, time) || level(frame, time + half_bit))
            continue;
        for (unsigned bit = 0; bit < 8; bit++)
            byte |= (unsigned)level(frame, time + (2 * bit + 3) * half_bit) << bit;
        count_byte((uint8_t)byte);
        for (time += 19 * half_bit; !strict.restarts_low && !level(frame, time);)
            time += half_bit / 8;
    }
}

static enum framing framing_of(struct span frame)
{
    if (frame.data[0] == 0xAA)
        return frame.data[1] == 0xBB ? FRAMING_AABB : FRAMING_GA467;
    return frame.data[0] <= 1 ? FRAMING_JCP05 : FRAMING_JCP04;
}

void strict_module(struct span frame)
{
    bool right_rate = strict.baud == 0 || fake_mode() == strict.baud;
    bool own = !is_filler(frame) && framing_of(frame) == strict.framing;

    if (strict.dead)
        return;
    strict.foreign += right_rate && !own && !is_filler(frame);
    if (strict.framing == FRAMING_JCP04 && !right_rate) {
        count_at_another_rate(frame);
    } else if (strict.framing == FRAMING_JCP04) {
        for (size_t i = 0; i < frame.length; i++)
            count_byte(frame.data[i]);
    } else if (right_rate && own && clock_now() >= busy_until) {
        execute(frame.data[codec_for(strict.framing)->request_header - 1]);
    }
}
