/* The parts of jmyctl setup. */
#ifndef JMY_JMYCTL_SETUP_SETUP_H
#define JMY_JMYCTL_SETUP_SETUP_H

#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/plan.h"

#define FILE_PREFIX "ifd-jmy-"

/* setup_node.c: serial, I2C and SPI, which get an entry in reader.conf. */
enum outcome setup_node(struct plan *plan, const struct options *options);
enum outcome undo_node(struct plan *plan, const struct options *options);
void undo_every_node(struct plan *plan);

/* The file of an entry of this driver's that names the id, or NULL. */
const char *entry_file_of_usb(const struct plan *plan, struct usb_id id);

/* setup_usb.c: HID and bulk devices, whose ids go into a bundle. */
enum outcome setup_usb(struct plan *plan, const struct options *options);
enum outcome undo_usb(struct plan *plan, const struct options *options);
void undo_every_usb(struct plan *plan);

/* setup.c */

/* Fails unless the driver is installed there. pcscd would not start with an entry that lacks it. */
enum outcome setup_need_driver(const struct plan *plan, const char *path);

/* udev.c. `stem` names the rule's file. */
void udev_plan_node(struct plan *plan, const char *stem, const struct link_address *address);
void udev_plan_usb(struct plan *plan, const char *stem, struct usb_id id);
void udev_plan_removal(struct plan *plan, const char *stem);

#endif
