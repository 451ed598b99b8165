/* Connects a device to the outside, and runs it in real time. */
#ifndef SIM_HOST_SERVER_H
#define SIM_HOST_SERVER_H

#include "jmysim/device/device.h"

/* Each may be NULL. */
struct server_paths {
    const char *pty, *bus, *control, *script;
};

/* Returns after a quit command or a signal, or false with a cause. */
bool server_run(struct device *device, const struct server_paths *paths, struct text *error);

#endif
