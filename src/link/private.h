/* The help that the links get. */
#ifndef JMY_LINK_PRIVATE_H
#define JMY_LINK_PRIVATE_H

#include "base/clock.h"
#include "link/address.h"
#include "link/link.h"

#include <stdbool.h>
#include <stddef.h>

/* node.c: opening and locking a device node. */

/* A sentence to add to the message of a failure with that errno, or an empty one. */
const char *link_selinux_hint(int cause);

/* Turns the errno of a failed open or lock into an error and advice. */
enum jmy_error link_open_failed(struct problem *problem, const char *path, int cause);

/* 0 if `path` leads to no character device. */
dev_t link_device_at(const char *path);

/* Sets link->fd and link->device. */
enum jmy_error link_open_node(struct link *link, const char *path, struct problem *problem);

/* The lock is on the node itself, so it needs no writable directory and ends with its holder. */
enum jmy_error link_lock_node(const struct link *link, const char *path, struct problem *problem);

/* place.c: the ways to write where a module is, after the prefix. Each is a link's parse_place. */

enum jmy_error link_parse_path(const char *place, const char *name, struct link_address *address,
                               struct problem *problem);

/* VENDOR/PRODUCT, or with a colon as lsusb prints it; then what pcscd adds on a hot plug. */
enum jmy_error link_parse_usb_id(const char *place, const char *name, struct link_address *address,
                                 struct problem *problem);

enum jmy_error link_parse_path_or_usb_id(const char *place, const char *name,
                                         struct link_address *address, struct problem *problem);

/* HOST:PORT, where HOST is a name, an IPv4 address, or an IPv6 address with or without brackets. */
enum jmy_error link_parse_host_and_port(const char *place, const char *name,
                                        struct link_address *address, struct problem *problem);

/* If `*text` begins with `start`, in any case, moves it past that and gives true. */
bool link_skip(const char **text, const char *start);

/* wait.c: waiting until a deadline. */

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

/* `event` is POLLIN or POLLOUT. JMY_IO if the descriptor fails or is hung up instead. */
enum jmy_error link_wait_for_event(int fd, short event, micros deadline);

/* The `receive` of a link whose descriptor is a stream of bytes. */
enum jmy_error link_read_stream(struct link *link, struct link_read *step, micros deadline);

/*
 * task.c: a call that can block for seconds, run in a thread of its own so that its caller can stop
 * waiting. The driver is linked with -z nodelete, so a task that outlives its reader is safe.
 */

struct link_task;

typedef void link_task_step(void *data);

/*
 * Runs `run` on a copy of `data`. `clean_up`, unless NULL, gets that copy once the task has both
 * ended and been released. NULL if the host is out of memory or threads.
 */
struct link_task *link_task_start(link_task_step *run, link_task_step *clean_up, const void *data,
                                  size_t size);

/* The task's copy of its data once it has ended, or NULL if it has not by the deadline. */
void *link_task_wait(struct link_task *task, micros deadline);

/* That copy at any time, for the parts of it that `run` does not change. */
const void *link_task_data(const struct link_task *task);

/* Never waits. Harmless on NULL. */
void link_task_release(struct link_task *task);

#endif
