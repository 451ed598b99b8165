/* Who may use pcscd: one polkit rule for each account or group that was let in. */
#ifndef JMY_JMYCTL_SETUP_ACCESS_H
#define JMY_JMYCTL_SETUP_ACCESS_H

#include "jmyctl/setup/plan.h"

/* Adds the rules that --allow and --allow-group ask for, or with --undo removes them. */
enum outcome access_plan(struct plan *plan);

/* Comes last: has every rule name the readers that the plan leaves. */
void access_follow_readers(struct plan *plan);

void access_undo_all(struct plan *plan);

/* Notes who has been let in, or else how to let someone in. */
void access_advise(const struct plan *plan);

#endif
