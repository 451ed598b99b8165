/* Whether a device name that the user typed means a module that a running driver has. */
#ifndef JMY_JMYCTL_CLIENT_SAME_DEVICE_H
#define JMY_JMYCTL_CLIENT_SAME_DEVICE_H

#include "ifd/service.h"
#include "jmyctl/job.h"

/* `place` is HOST:PORT. One of them may give the server's name, and the other its address. */
bool same_server(struct job *job, const struct link_address *typed, const char *place);

/* True if both lead to one port, bus, USB device or server, however each is spelt. */
bool same_line(struct job *job, const struct options *typed, const struct module_facts *facts);

/*
 * Several modules may share an I2C bus or an RS-485 line. A name without addr= fits any on a line.
 */
bool same_address(const struct options *typed, const struct module_facts *facts);

#endif
