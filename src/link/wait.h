/* Waiting until a deadline, for the links. */
#ifndef JMY_LINK_WAIT_H
#define JMY_LINK_WAIT_H

#include "base/clock.h"

#include <stdbool.h>

/* A loop that polls for something until a deadline. */
struct link_poll {
    micros since, deadline;
    micros polled_at; /* when the latest poll began */
};

struct link_poll link_poll_until(micros deadline);

/*
 * Sleeps before the next poll, longer as the wait grows. False once a poll that began after the
 * deadline has failed, so that a host which stalls is not taken for a silent module.
 */
bool link_poll_again(struct link_poll *poll);

/* Rounded up, and never negative. */
int link_milliseconds_until(micros deadline);

#endif
