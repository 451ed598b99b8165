#include "threads.h"

#include "story.h"

#include "jmysim/util/random.h"

#include <pthread.h>
#include <stdlib.h>
#include <ucontext.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>

/* TSan would wait a second at every exit, for threads that cannot run. */
const char *__tsan_default_options(void);
const char *__tsan_default_options(void)
{
    return "atexit_sleep_ms=0";
}
#endif

enum {
    THREADS_MAX = 128,
    STACK_SIZE = 1 << 20, /* jmysim keeps large texts on the stack */
    LATENESS_MAX = 50000,
    PREEMPT_ONE_IN = 16,
};

static struct thread {
    int64_t wakes_at;
    const void *event;
    bool done;
    unsigned mutexes; /* that it holds */
    void (*run)(void *);
    void *argument;
    void *stack, *fiber;
    size_t stack_size;
} threads[THREADS_MAX];

static ucontext_t contexts[THREADS_MAX];
static size_t count = 1;
static struct thread *current = threads;
static struct random chance;
static nanos now = 1000 * SECOND;

void threads_seed(uint64_t seed)
{
    chance.state = seed;
    chance.state = (uint64_t)random_next(&chance) << 32 | seed;
}

size_t draw(size_t bound)
{
    return random_below(&chance, bound);
}

int64_t time_now(void)
{
    return now;
}

static nanos a_little_after(nanos time)
{
    return time == NEVER ? NEVER : later(time, now) + 1 + (nanos)draw(LATENESS_MAX);
}

/* A sanitizer must be told of each change of stack, before it and after it. */
static void announce_switch(struct thread *to, void **saved)
{
    (void)to, (void)saved;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(saved, to->stack, to->stack_size);
#endif
#ifdef __SANITIZE_THREAD__
    current->fiber = __tsan_get_current_fiber();
    to->fiber = to->fiber ? to->fiber : __tsan_create_fiber(0);
    __tsan_switch_to_fiber(to->fiber, 0);
#endif
}

static void confirm_switch(void *saved)
{
    (void)saved;
#ifdef __SANITIZE_ADDRESS__
    /* The first switch leaves the program's own stack, and so tells where that is. */
    bool first = threads[0].stack == NULL;
    __sanitizer_finish_switch_fiber(saved, first ? (void *)&threads[0].stack : NULL,
                                    first ? &threads[0].stack_size : NULL);
#endif
}

void thread_wait(const void *event, int64_t until)
{
    struct thread *self = current;
    struct thread *next = self;
    void *saved = NULL;

    require(self->mutexes == 0, "a thread waits while it holds a mutex");
    self->event = event;
    self->wakes_at = a_little_after(until);
    for (struct thread *each = threads; each < threads + count; each++)
        next = each->wakes_at < next->wakes_at ? each : next;
    require(next->wakes_at != NEVER, "every thread waits for another");
    now = next->wakes_at;
    next->event = NULL;
    if (next == self)
        return;
    announce_switch(next, &saved);
    current = next;
    swapcontext(&contexts[self - threads], &contexts[next - threads]);
    confirm_switch(saved);
}

void thread_sleep(int64_t span)
{
    thread_wait(NULL, now + span);
}

static void wake(struct thread *thread)
{
    thread->event = NULL;
    thread->wakes_at = earlier(thread->wakes_at, a_little_after(now));
}

void thread_signal(const void *event)
{
    for (struct thread *each = threads; each < threads + count; each++)
        if (each->event == event)
            wake(each);
}

static void run_thread(void)
{
    confirm_switch(NULL);
    current->run(current->argument);
    current->done = true;
    thread_signal(current);
    thread_wait(NULL, NEVER);
}

struct thread *thread_start(void (*run)(void *), void *argument)
{
    void *stack = malloc(STACK_SIZE);

    require(stack && count < THREADS_MAX, "no room for another thread");
    threads[count] = (struct thread){.wakes_at = a_little_after(now),
                                     .run = run,
                                     .argument = argument,
                                     .stack = stack,
                                     .stack_size = STACK_SIZE};
    getcontext(&contexts[count]);
    contexts[count].uc_stack = (stack_t){.ss_sp = threads[count].stack, .ss_size = STACK_SIZE};
    makecontext(&contexts[count], run_thread, 0);
    /* Or ASan would forget all that it knows of this stack at every switch. */
    contexts[count].uc_stack = (stack_t){0};
    return &threads[count++];
}

void thread_join(struct thread *thread)
{
    while (!thread->done)
        thread_wait(thread, NEVER);
}

/* The linker sends the driver's calls here. No thread waits with a mutex, so each is free. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    /* Another thread may have come first. */
    if (current->mutexes == 0 && draw(PREEMPT_ONE_IN) == 0)
        thread_sleep(0);
    require(pthread_mutex_trylock(mutex) == 0, "a thread locks a mutex twice");
    current->mutexes++;
    return 0;
}

int __real_pthread_mutex_unlock(pthread_mutex_t *mutex);

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    require(current->mutexes-- > 0, "a thread unlocks a mutex that it does not hold");
    return __real_pthread_mutex_unlock(mutex);
}

int __wrap_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    pthread_mutex_unlock(mutex);
    thread_wait(condition, NEVER);
    return pthread_mutex_lock(mutex);
}

/* POSIX does not say which of the waiters a signal wakes. */
int __wrap_pthread_cond_signal(pthread_cond_t *condition)
{
    struct thread *chosen = NULL;
    size_t seen = 0;

    for (struct thread *each = threads; each < threads + count; each++)
        if (each->event == condition && draw(++seen) == 0)
            chosen = each;
    if (chosen)
        wake(chosen);
    return 0;
}

int __wrap_pthread_cond_broadcast(pthread_cond_t *condition)
{
    thread_signal(condition);
    return 0;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
