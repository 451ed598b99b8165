/*
 * The USB ids that pcscd hot-plugs. Added ids go into a bundle of their own, which an upgrade of
 * the package leaves alone. pcscd numbers readers anew for each library path, so they must all
 * share one bundle, and that needs a copy of the driver to itself.
 */
#ifndef JMY_JMYCTL_SETUP_BUNDLE_H
#define JMY_JMYCTL_SETUP_BUNDLE_H

#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/setup/plan.h"

#define PACKAGE_BUNDLE "ifd-jmy.bundle"
#define SPARE_DRIVER PACKAGE_BUNDLE "/Contents/Linux/libifdjmy-local.so"

/* The ids and names in setup's own bundle. None if setup did not write it. */
struct usb_ids *bundle_read(const struct plan *plan);

struct usb_ids *bundle_read_package(const struct plan *plan);

/* Writes setup's own bundle, or with no ids removes it. */
void bundle_plan(struct plan *plan, const struct usb_ids *ids);

/* The bundle, other than setup's own, that lists the id; or NULL. */
const char *bundle_find_other(const struct plan *plan, struct usb_id id);

#endif
