/* The options of the command line. */
#ifndef JMY_JMYCTL_FLAGS_H
#define JMY_JMYCTL_FLAGS_H

#include "jmyctl/job.h"

#define WITH(name) (1U << FLAG_##name)
#define COMMON_FLAGS (WITH(JSON) | WITH(VERBOSE) | WITH(HELP) | WITH(VERSION))

/* Fills the job's flags, keys and words. The command's name is still the first word. */
enum outcome flags_parse(struct job *job, int count, char **arguments);

/* Fails if an option outside `allowed` was given. */
enum outcome flags_check(struct job *job, const char *command, unsigned allowed);

void flags_print(unsigned flags);

#endif
