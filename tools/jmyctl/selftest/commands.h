/* The commands that test a real module. Their rows are in commands.c. */
#ifndef JMY_JMYCTL_SELFTEST_COMMANDS_H
#define JMY_JMYCTL_SELFTEST_COMMANDS_H

#include "jmyctl/output.h"

job_step run_selftest;
printer print_selftest;

#endif
