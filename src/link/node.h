/* Opening and locking a device node, for the links. */
#ifndef JMY_LINK_NODE_H
#define JMY_LINK_NODE_H

#include "link/link.h"

/* Turns the errno of a failed open or lock into an error and advice. */
enum jmy_error link_open_failed(struct problem *problem, const char *path, int cause);

/* 0 if `path` leads to no character device. */
dev_t link_device_at(const char *path);

/* Sets link->fd and link->device. */
enum jmy_error link_open_node(struct link *link, const char *path, struct problem *problem);

/* The lock is on the node itself, so it needs no writable directory and ends with its holder. */
enum jmy_error link_lock_node(const struct link *link, const char *path, struct problem *problem);

#endif
