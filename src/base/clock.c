#include "base/clock.h"

#include <errno.h>

static micros read_clock(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return SECONDS(now.tv_sec) + now.tv_nsec / 1000;
}

micros clock_now(void)
{
    return read_clock(CLOCK_BOOTTIME);
}

struct timespec clock_timespec(micros span)
{
    if (span < 0)
        span = 0;
    return (struct timespec){(time_t)(span / SECONDS(1)), (long)(span % SECONDS(1) * 1000)};
}

void clock_sleep(micros span)
{
    struct timespec left = clock_timespec(span);

    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

/* Condition variables cannot use the clock that runs through a suspend. */
void clock_init_condition(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;

    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

void clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, micros time)
{
    struct timespec until = clock_timespec(read_clock(CLOCK_MONOTONIC) + time - clock_now());

    pthread_cond_timedwait(condition, mutex, &until);
}
