/* The commands that find a module and make pcscd serve it. Their rows are in commands.c. */
#ifndef JMY_JMYCTL_SETUP_COMMANDS_H
#define JMY_JMYCTL_SETUP_COMMANDS_H

#include "jmyctl/output.h"

job_step run_probe, run_setup, run_set;
printer print_probe, print_setup;

#endif
