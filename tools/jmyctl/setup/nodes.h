/* What /sys and /dev tell of device nodes. Nothing here opens one. */
#ifndef JMY_JMYCTL_SETUP_NODES_H
#define JMY_JMYCTL_SETUP_NODES_H

#include "jmyctl/job.h"
#include "jmyctl/parse/pcscd_files.h"

#define BY_PATH "/dev/serial/by-path"

/*
 * A name for a port that survives replugging: its /dev/serial/by-id name, or its by-path name if
 * the adapter has no serial number of its own. A link that the user made is kept.
 */
const char *node_stable_name(struct job *job, const char *path);

/* True if `name` is a by-id name that fits both `port` and another adapter that is plugged in. */
bool node_name_is_shared(struct job *job, const char *name, const char *port);

/* False unless the node belongs to a USB device. */
bool node_usb_id(struct job *job, const char *path, struct usb_id *id);

/* True for a known USB-serial bridge, or a plugged-in device that has a serial port. */
bool usb_is_bridge(struct job *job, struct usb_id id);

/* Adds `candidates` to the result. */
void nodes_list(struct job *job);

#endif
