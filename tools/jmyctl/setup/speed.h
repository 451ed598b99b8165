/* Raising a serial module's baud rate, for setup --fast. */
#ifndef JMY_JMYCTL_SETUP_SPEED_H
#define JMY_JMYCTL_SETUP_SPEED_H

#include "jmyctl/job.h"
#include "module/module.h"

enum {
    FAST_BAUD = 115200,
};

/* Notes what --fast would give a module that runs at `baud`, if anything. */
void speed_advise(struct job *job, unsigned baud);

/*
 * Stores FAST_BAUD and tests the line. INCOMPLETE means that this failed and the module answers at
 * the rate it had; or at `usual`, if it had FAST_BAUD already, as after a run that was cut short.
 */
enum outcome speed_raise(struct job *job, struct module *module, unsigned usual);

#endif
