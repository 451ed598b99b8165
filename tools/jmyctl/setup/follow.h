/* Keeps setup's own entry true to a module whose baud rate or address is changed. */
#ifndef JMY_JMYCTL_SETUP_FOLLOW_H
#define JMY_JMYCTL_SETUP_FOLLOW_H

#include "jmyctl/direct/set.h"
#include "jmyctl/setup/installed.h"

/*
 * Before the rate changes: takes baud= out of the entry, which may be NULL, so that the driver
 * finds the module at either rate even if jmyctl gets no further.
 */
enum outcome follow_unpin(const struct plan *plan, const struct installed *entry);

/* Afterwards, with the entry as it was before: puts in what the module now has. */
void follow_mend(const struct plan *plan, const struct installed *entry,
                 const struct module *module);

#endif
