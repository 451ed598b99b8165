/*
 * Changes to the system's files. All are checked before any is made, and none touches a file that
 * jmyctl did not write. Paths here are the system's own; --root is put before them.
 */
#ifndef JMY_JMYCTL_SETUP_PLAN_H
#define JMY_JMYCTL_SETUP_PLAN_H

#include "jmyctl/job.h"

/* Stands in the first lines of each file, which is how ours are known. */
#define SETUP_MARK "Written by jmyctl setup, format 1."
/* Starts the name of each file, in a folder that is shared with others. */
#define FILE_PREFIX "ifd-jmy-"

struct plan {
    struct job *job;
    const char *root; /* empty for this system */
    struct change *first, **last;
    enum outcome outcome; /* of the first check that failed */
    bool looks_ahead;     /* plan_read and plan_list give the files as they will be */
};

void plan_start(struct plan *plan, struct job *job);

const char *plan_path(const struct plan *plan, const char *path);

/* The text of a plain file, or NULL. */
const char *plan_read(const struct plan *plan, const char *path);

/* The system's own paths of the files in `folder` that match, ending with NULL. */
const char **plan_list(const struct plan *plan, const char *folder, const char *pattern);

bool plan_is_ours(const char *text);

/* A `text` of NULL removes the file. */
void plan_file(struct plan *plan, const char *path, const char *text);

/* The same for a file that its reader watches, so that nothing needs a restart. */
void plan_watched_file(struct plan *plan, const char *path, const char *text);

/* A symbolic link to `target`, or its removal. */
void plan_link(struct plan *plan, const char *path, const char *target, bool wanted);

/* Removes the folder if it is empty by then. */
void plan_prune(struct plan *plan, const char *path);

/* Fails if a change that is planned so far, or a file at `path`, could not be made. */
enum outcome plan_check(const struct plan *plan, const char *path);

/* Replaces a file of ours at once, outside the plan. */
enum outcome plan_write_now(const struct plan *plan, const char *path, const char *text);

/* Makes the changes in order, unless this is a dry run, and lists them in the result. */
enum outcome plan_apply(struct plan *plan, bool *needs_restart);

#endif
