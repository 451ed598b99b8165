/* The machine around the files: the installed driver, udev and the pcscd service. */
#ifndef JMY_JMYCTL_SETUP_SYSTEM_H
#define JMY_JMYCTL_SETUP_SYSTEM_H

#include "jmyctl/direct/device.h"
#include "jmyctl/setup/plan.h"

/* Fails unless the driver is installed there. pcscd would not start with an entry that lacks it. */
enum outcome system_need_driver(const struct plan *plan, const char *path);

/* Warns of a trace, if there is one, that a pcscd under systemd may be unable to write. */
void system_note_trace(struct job *job, const char *path);

/* From now on Ctrl-C, a closed terminal or a polite kill waits for jmyctl to finish. */
void system_hold_signals(void);

/*
 * As device_connect, but a pcscd that holds the device is stopped until its next client comes.
 * --no-restart, --root and --dry-run forbid that.
 */
enum outcome system_take_device(struct job *job, const struct options *options,
                                struct module *module, bool *stopped_pcscd);

/* pcscd opens its readers only as it starts. One that is not running starts on demand. */
bool system_restart_pcscd(struct job *job);

/* Has udev and pcscd take changed files up, unless --no-restart or --root forbids it. */
void system_activate(struct job *job);

#endif
