/*
 * Threads in virtual time, in nanoseconds. They are coroutines: one runs until it waits, and then
 * time jumps to whichever wakes next. Each wakes a little late, by an amount drawn from the seed,
 * so a seed decides every race. The program's own thread is one of them.
 */
#ifndef TESTS_VIRTUAL_THREADS_H
#define TESTS_VIRTUAL_THREADS_H

#include <stddef.h>
#include <stdint.h>

struct thread;

void threads_seed(uint64_t seed);
/* A number below `bound`, from the seed. */
size_t draw(size_t bound);
int64_t time_now(void);

struct thread *thread_start(void (*run)(void *), void *argument);
void thread_join(struct thread *thread);
void thread_sleep(int64_t span);
/* Until that time, which may be INT64_MAX, or until `event` is signalled. Any address will do. */
void thread_wait(const void *event, int64_t until);
/* Wakes all that wait for it. */
void thread_signal(const void *event);

#endif
