/* The machine around the files: the installed driver, udev and the pcscd service. */
#ifndef JMY_JMYCTL_SETUP_SYSTEM_H
#define JMY_JMYCTL_SETUP_SYSTEM_H

#include "jmyctl/setup/plan.h"

/* Fails unless the driver is installed there. pcscd would not start with an entry that lacks it. */
enum outcome system_need_driver(const struct plan *plan, const char *path);

/* Warns of a trace, if there is one, that a pcscd under systemd may be unable to write. */
void system_note_trace(struct job *job, const char *path);

/* From now on Ctrl-C, a closed terminal or a polite kill waits for jmyctl to finish. */
void system_hold_signals(void);

/* Stops pcscd until its next client comes. False if that failed, or --no-restart or --root forbids
 * it. */
bool system_stop_pcscd(struct job *job);

/* Has udev and pcscd take changed files up, unless --no-restart or --root forbids it. */
void system_activate(struct job *job);

#endif
