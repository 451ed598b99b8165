/* Time, in nanoseconds of the monotonic clock. */
#ifndef SIM_UTIL_MOMENT_H
#define SIM_UTIL_MOMENT_H

#include <stdint.h>
#include <time.h>

typedef int64_t nanos;

#define MILLISECOND ((nanos)1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

static inline nanos moment_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

static inline nanos earlier(nanos a, nanos b)
{
    return a < b ? a : b;
}

static inline nanos later(nanos a, nanos b)
{
    return a > b ? a : b;
}

/* A start bit, eight data bits and a stop bit. A rate of 0 is a link that is not paced. */
static inline nanos byte_time(unsigned baud)
{
    return baud ? 10 * SECOND / baud : 0;
}

#endif
