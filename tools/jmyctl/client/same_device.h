/* Whether a device name stands for a module that the driver has. Nothing here opens a device. */
#ifndef JMY_JMYCTL_CLIENT_SAME_DEVICE_H
#define JMY_JMYCTL_CLIENT_SAME_DEVICE_H

#include "ifd/service.h"
#include "jmyctl/job.h"

bool same_device(struct job *job, const struct options *typed, const struct module_facts *facts);

#endif
