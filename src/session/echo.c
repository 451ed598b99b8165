#include "session/echo.h"

void echo_expect_probe(struct echo *echo, struct span frame)
{
    size_t slot = ++echo->probes_sent % ECHO_PROBES;
    struct buffer room = BUFFER(echo->probes[slot].bytes);

    buffer_add(&room, frame);
    echo->probes[slot].length = room.length;
}

static void forget_command(struct echo *echo)
{
    wipe(echo->command, echo->command_length);
    echo->command_length = 0;
}

void echo_expect_command(struct echo *echo, struct span frame)
{
    struct buffer room = BUFFER(echo->command);

    if (!echo->present)
        return;
    forget_command(echo);
    buffer_add(&room, frame);
    echo->command_length = room.length;
}

static bool agrees(struct span input, const uint8_t *bytes, size_t length)
{
    return input.length > 0 && length > 0 && span_agrees(input, (struct span){bytes, length});
}

size_t echo_take(struct echo *echo, struct span input)
{
    size_t length = echo->command_length;

    if (agrees(input, echo->command, length)) {
        if (input.length >= length)
            forget_command(echo);
        return length;
    }
    /* Oldest first, as they come back. */
    for (size_t age = 1; age <= ECHO_PROBES; age++) {
        size_t slot = (echo->probes_sent + age) % ECHO_PROBES;

        length = echo->probes[slot].length;
        if (!agrees(input, echo->probes[slot].bytes, length))
            continue;
        if (input.length >= length) {
            echo->probes[slot].length = 0;
            echo->present = true;
        }
        return length;
    }
    return 0;
}

bool echo_misses_probe(const struct echo *echo)
{
    return echo->probes[echo->probes_sent % ECHO_PROBES].length > 0;
}

void echo_forget(struct echo *echo)
{
    forget_command(echo);
    for (size_t slot = 0; slot < ECHO_PROBES; slot++)
        echo->probes[slot].length = 0;
}
