/* Learning how long a frame may be. Private to this folder. */
#ifndef JMY_MODULE_LIMITS_H
#define JMY_MODULE_LIMITS_H

#include "module/module.h"

/* For every command that was sent. */
void limits_note(struct module *module, const struct command *command, enum jmy_error error,
                 struct span reply);

#endif
