/* The driver's clock and link, which take the place of the real ones at link time. */
#include "rig_link.h"
#include "threads.h"

#include "link/link.h"

static int64_t to_nanos(micros time)
{
    return time >= INT64_MAX / 2000 ? INT64_MAX : MAX(time, 0) * 1000;
}

micros clock_now(void)
{
    return time_now() / 1000;
}

void clock_sleep(micros span)
{
    thread_sleep(to_nanos(span));
}

void clock_init_condition(pthread_cond_t *condition)
{
    pthread_cond_init(condition, NULL);
}

void clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, micros time)
{
    pthread_mutex_unlock(mutex);
    thread_wait(condition, to_nanos(time));
    pthread_mutex_lock(mutex);
}

struct timespec clock_timespec(micros span)
{
    (void)span;
    return (struct timespec){0, 0};
}

static enum jmy_error send_frame(struct link *link, struct span frame, micros deadline)
{
    (void)deadline;
    return rig_write(link->state, frame.data, frame.length) ? JMY_OK : JMY_IO;
}

static enum jmy_error receive(struct link *link, struct link_read *read, micros deadline)
{
    ssize_t got = rig_read(link->state, read->data, read->room, to_nanos(deadline));

    if (got <= 0)
        return got == 0 ? JMY_TIMEOUT : JMY_IO;
    read->got = (size_t)got;
    return JMY_OK;
}

enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem)
{
    static const struct link_ops ops = {.send = send_frame, .receive = receive};
    bool busy = false;
    struct rig *rig = rig_open(address->path, &busy);

    *link = (struct link){.kind = address->kind, .stream = true, .pushes = true, .state = rig};
    if (rig == NULL)
        return problem_set(problem, busy ? JMY_BUSY : JMY_NO_DEVICE, "%s is %s", address->path,
                           busy ? "busy" : "unplugged");
    link->ops = &ops;
    return JMY_OK;
}

void link_close(struct link *link)
{
    if (link->ops != NULL)
        rig_close(link->state);
    link->ops = NULL;
}

enum jmy_error link_set_mode(struct link *link, unsigned mode)
{
    if (mode == link->mode)
        return JMY_OK;
    if (!rig_set_baud(link->state, mode))
        return JMY_IO;
    link->mode = mode;
    link->byte_nanos = (unsigned)(UINT64_C(10000000000) / mode);
    return JMY_OK;
}

void link_end_exchange(struct link *link)
{
    (void)link;
}
