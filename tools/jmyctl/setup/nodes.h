/* What /sys and /dev tell of device nodes. Nothing here opens one. */
#ifndef JMY_JMYCTL_SETUP_NODES_H
#define JMY_JMYCTL_SETUP_NODES_H

#include "jmyctl/job.h"
#include "jmyctl/parse/pcscd_files.h"

/* The /dev/serial/by-id name of a port, if it has one. A link that the user chose is kept. */
const char *node_stable_name(struct job *job, const char *path);

/* False unless the node belongs to a USB device. */
bool node_usb_id(struct job *job, const char *path, struct usb_id *id);

/* True for a known USB-serial bridge, or a plugged-in device that has a serial port. */
bool usb_is_bridge(struct job *job, struct usb_id id);

/* Adds `candidates` to the result. */
void nodes_list(struct job *job);

#endif
