/* The commands that back up a card and restore it. Their rows are in commands.c. */
#ifndef JMY_JMYCTL_BACKUP_COMMANDS_H
#define JMY_JMYCTL_BACKUP_COMMANDS_H

#include "jmyctl/output.h"

job_step run_dump, run_restore;

#endif
