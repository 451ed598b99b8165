/* A call that can block for seconds, in a thread of its own. */
#include "link/private.h"

#include "base/bytes.h"

#include <poll.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct link_task {
    link_task_step *run, *clean_up;
    atomic_int holders; /* its thread, and whoever started it */
    atomic_bool ended;
    int end_signal; /* an eventfd, which becomes readable at the end */
    size_t size;
    alignas(max_align_t) unsigned char data[];
};

static void destroy(struct link_task *task)
{
    if (task->end_signal >= 0)
        close(task->end_signal);
    wipe(task->data, task->size);
    free(task);
}

void link_task_release(struct link_task *task)
{
    if (task == NULL || atomic_fetch_sub(&task->holders, 1) > 1)
        return;
    if (task->clean_up != NULL)
        task->clean_up(task->data);
    destroy(task);
}

static void *run_task(void *argument)
{
    struct link_task *task = argument;

    task->run(task->data);
    atomic_store(&task->ended, true);
    eventfd_write(task->end_signal, 1);
    link_task_release(task);
    return NULL;
}

struct link_task *link_task_start(link_task_step *run, link_task_step *clean_up, const void *data,
                                  size_t size)
{
    struct link_task *task = calloc(1, sizeof *task + size);
    pthread_t thread;

    if (task == NULL)
        return NULL;
    task->run = run;
    task->clean_up = clean_up;
    atomic_init(&task->holders, 2);
    atomic_init(&task->ended, false);
    task->end_signal = eventfd(0, EFD_CLOEXEC);
    task->size = size;
    memcpy(task->data, data, size);
    if (task->end_signal < 0 || pthread_create(&thread, NULL, run_task, task) != 0) {
        destroy(task);
        return NULL;
    }
    pthread_detach(thread);
    return task;
}

void *link_task_wait(struct link_task *task, micros deadline)
{
    link_wait_for_event(task->end_signal, POLLIN, deadline);
    return atomic_load(&task->ended) ? task->data : NULL;
}

const void *link_task_data(const struct link_task *task)
{
    return task->data;
}
