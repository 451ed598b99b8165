/* Telling the user what a restore will do, and what it did. Keys and passwords are never shown. */
#ifndef JMY_JMYCTL_BACKUP_REPORT_H
#define JMY_JMYCTL_BACKUP_REPORT_H

#include "jmyctl/backup/plan.h"

/* Prints the result so far, with its notes, and the changes. The end will not repeat them. */
void report_plan(struct job *job, struct plan *plan);

/* Adds the changes to the result. */
void report_result(struct job *job, const struct plan *plan);

#endif
