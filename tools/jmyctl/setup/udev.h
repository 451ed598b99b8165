/* The udev rules that let a pcscd without root's rights open a device. */
#ifndef JMY_JMYCTL_SETUP_UDEV_H
#define JMY_JMYCTL_SETUP_UDEV_H

#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/setup/plan.h"
#include "link/link.h"

/* `stem` names the rule's file. */
void udev_plan_node(struct plan *plan, const char *stem, const struct link_address *address);
void udev_plan_usb(struct plan *plan, const char *stem, struct usb_id id);
void udev_plan_removal(struct plan *plan, const char *stem);

#endif
