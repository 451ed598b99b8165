/*
 * The options of a hot-plugged USB module. pcscd makes such a reader's device name itself, so they
 * come from a file for the module's USB id, which jmyctl setup writes. See docs/setup.md.
 */
#ifndef JMY_CONFIG_HOTPLUG_H
#define JMY_CONFIG_HOTPLUG_H

#include "base/bytes.h"
#include "config/options.h"

/* Beside the bundles, which even a confined pcscd can read. */
#define HOTPLUG_DIR USB_DROP_DIR "/ifd-jmy-usb"
#define HOTPLUG_FILE HOTPLUG_DIR "/%04x-%04x.conf"

/* As options_parse. If pcscd made the name, the options in the id's file apply too. */
enum jmy_error hotplug_parse(const char *device_name, struct options *options,
                             struct problem *problem);

/* Checks the text of such a file, and gives its options, each as :key=value. */
enum jmy_error hotplug_read(struct span text, char joined[DEVICE_NAME_MAX + 1],
                            struct problem *problem);

#endif
