/* Setting up a serial, I2C or SPI module: one file in pcscd's folder, holding one entry. */
#ifndef JMY_JMYCTL_SETUP_SETUP_NODE_H
#define JMY_JMYCTL_SETUP_SETUP_NODE_H

#include "config/options.h"
#include "jmyctl/setup/plan.h"

/* INCOMPLETE means that the plan is whole, but --fast failed. */
enum outcome setup_node(struct plan *plan, const struct options *options);
enum outcome undo_node(struct plan *plan, const struct options *options);
void undo_every_node(struct plan *plan);

#endif
