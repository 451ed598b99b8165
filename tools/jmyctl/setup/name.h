/* A reader's name in PC/SC. */
#ifndef JMY_JMYCTL_SETUP_NAME_H
#define JMY_JMYCTL_SETUP_NAME_H

#include "jmyctl/setup/installed.h"

/* "Jinmuyu" and the model, which may be empty. */
const char *name_of_model(struct job *job, const char *model);

/* Fails if pcscd could not read the name from reader.conf. */
enum outcome name_check(struct job *job, const char *name);

/*
 * Applies --name and --as to `*name`, which is the reader's name so far. `acr122u` tells whether
 * its options now have that dialect.
 */
enum outcome name_choose(struct job *job, bool acr122u, const char **name);

/*
 * The name, with a number added if an entry other than `own` has it. When a reader fails to open,
 * pcscd drops every reader of that name.
 */
const char *name_unique(struct job *job, const struct installed *all, const struct installed *own,
                        const char *name);

/* Notes each pair of entries that share a name, if one of them is this driver's. */
void name_note_clashes(struct job *job, const struct installed *all);

#endif
