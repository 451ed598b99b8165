/* Waiting until a deadline, for the links. */
#include "link/private.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <unistd.h>

enum {
    /* A pause is this fraction of the time already waited, which bounds the delay that it adds. */
    PAUSE_DIVISOR = 8,
    SHORTEST_PAUSE = 500,
    LONGEST_PAUSE = MILLISECONDS(50),
};

struct link_poll link_poll_until(micros deadline)
{
    micros now = clock_now();

    return (struct link_poll){.since = now, .deadline = deadline, .polled_at = now};
}

bool link_poll_again(struct link_poll *poll)
{
    micros now = clock_now();
    micros span = MAX((now - poll->since) / PAUSE_DIVISOR, SHORTEST_PAUSE);

    if (poll->polled_at >= poll->deadline)
        return false;
    span = MIN(span, LONGEST_PAUSE);
    if (now < poll->deadline)
        clock_sleep(MIN(span, poll->deadline - now));
    poll->polled_at = clock_now();
    return true;
}

int link_milliseconds_until(micros deadline)
{
    micros left = (deadline - clock_now() + MILLISECONDS(1) - 1) / MILLISECONDS(1);

    return left < 0 ? 0 : (int)MIN(left, INT_MAX);
}

enum jmy_error link_wait_for_event(int fd, short event, micros deadline)
{
    struct pollfd watch = {.fd = fd, .events = event};
    int ready;

    do {
        struct timespec left = clock_timespec(deadline - clock_now());
        ready = ppoll(&watch, 1, &left, NULL);
    } while (ready < 0 && errno == EINTR);
    if (ready == 0)
        return JMY_TIMEOUT;
    return ready > 0 && (watch.revents & event) != 0 ? JMY_OK : JMY_IO;
}

enum jmy_error link_read_stream(struct link *link, struct link_read *step, micros deadline)
{
    do {
        enum jmy_error error = link_wait_for_event(link->fd, POLLIN, deadline);
        if (error != JMY_OK)
            return error;

        ssize_t got = read(link->fd, step->data, step->room);
        if (got > 0) {
            step->got = (size_t)got;
            return JMY_OK;
        }
        /* An unplugged tty and a closed connection both poll as readable, and read as empty. */
        if (got == 0 || (errno != EAGAIN && errno != EINTR))
            return JMY_IO;
    } while (clock_now() < deadline);
    return JMY_TIMEOUT;
}
