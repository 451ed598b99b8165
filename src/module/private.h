/* What the files of this folder share. */
#ifndef JMY_MODULE_PRIVATE_H
#define JMY_MODULE_PRIVATE_H

#include "module/commands.h"

/*
 * The mode command has just been answered. A quicker reboot may give no sign, so it is repeated
 * each second. On a slow line that takes at most about a quarter of the time.
 */
static inline void module_note_mode(struct module *module)
{
    module->answered_at = module_heard_at(module);
    module->mode_due = module->answered_at + SECONDS(1) + 4 * module_line_delay(module);
}

/* control.c. After module_sleep_field, switches the field on and gives the cards time to wake. */
enum jmy_error module_wake_field(struct module *module);

/* limits.c: what long frames show of a module. */

/* For every command that was sent. */
void limits_note(struct module *module, const struct command *command, enum jmy_error error,
                 struct span reply);

/* Returns `error`, the outcome of an APDU, or JMY_UNCONFIRMED if the response was cut short. */
enum jmy_error limits_check_response(struct module *module, struct span apdu, enum jmy_error error,
                                     struct span response);

/* connect.c */

/* Asks again for what the module seemed to lack, if that is due. Only while the field is empty. */
enum jmy_error probe_again(struct module *module);

/* secrets.c: which bytes of each command a trace may show. */

trace_policy secrets_rule;

#endif
