/* Time, in microseconds. */
#ifndef JMY_BASE_CLOCK_H
#define JMY_BASE_CLOCK_H

#include <pthread.h>
#include <stdint.h>
#include <time.h>

typedef int64_t micros;

#define MILLISECONDS(n) ((micros)(n)*1000)
#define SECONDS(n) ((micros)(n)*1000000)
#define NEVER (INT64_MAX / 2)

/* Runs on through a suspend, so that nothing read before one passes for fresh after it. */
micros clock_now(void);

void clock_sleep(micros span);

void clock_init_condition(pthread_cond_t *condition);

/* Waits for a signal, but not past `time`. `condition` is from clock_init_condition. */
void clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, micros time);

/* A negative span counts as zero. */
struct timespec clock_timespec(micros span);

#endif
