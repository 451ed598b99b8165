/* What an entry says of a module's baud rate and framing, after --fast if that was asked for. */
#ifndef JMY_JMYCTL_SETUP_RATE_H
#define JMY_JMYCTL_SETUP_RATE_H

#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/installed.h"

/* `old` is the entry that this one replaces, or NULL. INCOMPLETE is as for speed_raise. */
enum outcome rate_settle(const struct plan *plan, struct entry *entry, const struct installed *old,
                         struct module *module);

#endif
