/* Setting up a HID or bulk module, which pcscd hot-plugs by its id. */
#ifndef JMY_JMYCTL_SETUP_SETUP_USB_H
#define JMY_JMYCTL_SETUP_SETUP_USB_H

#include "config/options.h"
#include "jmyctl/setup/plan.h"

enum outcome setup_usb(struct plan *plan, const struct options *typed);
enum outcome undo_usb(struct plan *plan, const struct options *options);
void undo_every_usb(struct plan *plan);

#endif
