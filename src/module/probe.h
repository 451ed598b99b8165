/* Asking a module for what its name does not tell. Private to this folder. */
#ifndef JMY_MODULE_PROBE_H
#define JMY_MODULE_PROBE_H

#include "module/module.h"

/* Sets the model, after asking for jcp05 where the module may have it. */
void probe_model(struct module *module);

/* Learns whether the module wants CMD_SELECT_TECHNOLOGY, where it may. */
enum jmy_error probe_select(struct module *module);

/* Repeats whichever of those found nothing and is due. Only for while the field is empty. */
enum jmy_error probe_again(struct module *module);

#endif
