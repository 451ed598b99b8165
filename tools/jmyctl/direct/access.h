/* A module for the commands that work whether or not pcscd has it. */
#ifndef JMY_JMYCTL_DIRECT_ACCESS_H
#define JMY_JMYCTL_DIRECT_ACCESS_H

#include "jmyctl/direct/device.h"

struct access {
    struct job *job;
    struct options options; /* as typed */
    struct module_facts facts;
    /* One of these is NULL: */
    struct module *module;
    struct driver *driver;
    /* The last reply: */
    enum jmy_error status;
    struct message reply;
};

typedef enum outcome access_step(struct job *job, struct access *access, void *request);

/*
 * Runs `step` on the device that the job's first word names: directly if it can be opened, and
 * else through the driver that has it.
 */
enum outcome access_run(struct job *job, access_step *step, void *request);

/* Carries out one service operation. `what` names it in the message of a failure. */
enum outcome access_call(struct access *access, const char *what, const char *operation,
                         unsigned value);

#endif
