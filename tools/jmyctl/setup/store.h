/* Reaching the module during setup, and what setup stores in it besides a baud rate. */
#ifndef JMY_JMYCTL_SETUP_STORE_H
#define JMY_JMYCTL_SETUP_STORE_H

#include "jmyctl/direct/device.h"

/* True if a flag asks setup to store something, so that it cannot do without the module. */
bool store_is_wanted(const struct job *job);

/* As device_connect, or with `must_have` as system_take_device. */
enum outcome store_connect(struct job *job, const struct options *options, bool must_have,
                           struct module *module);

/* Carries out --multi-card, if it was given. INCOMPLETE if the module does not take the setting. */
enum outcome store_multi_card(struct job *job, struct module *module);

#endif
