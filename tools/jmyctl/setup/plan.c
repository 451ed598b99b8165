#include "jmyctl/setup/plan.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/commands.h"

#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SYSTEM_FILE_MAX = 1 << 20,
    MARK_WITHIN = 100,
    /* Whatever the umask: pcscd may run as a user of its own. */
    FILE_MODE = 0644,
    FOLDER_MODE = 0755,
};

enum action {
    ACTION_KEEP,
    ACTION_WRITE,
    ACTION_LINK,
    ACTION_REMOVE,
    ACTION_PRUNE,
};

struct change {
    struct change *next;
    enum action action;
    const char *path; /* with the root */
    const char *content;
    bool watched;
};

void plan_start(struct plan *plan, struct job *job)
{
    const char *root = job->flags[FLAG_ROOT];
    struct stat status;

    *plan = (struct plan){.job = job, .root = "", .last = &plan->first};
    if (root == NULL)
        return;
    plan->root = file_resolve(job, root);
    if (stat(root, &status) != 0 || !S_ISDIR(status.st_mode))
        plan->outcome = job_fail(job, BAD_INPUT, "--root: %s is not a directory", root);
}

const char *plan_path(const struct plan *plan, const char *path)
{
    return job_format(plan->job, "%s%s", plan->root, path);
}

/* `path` has the root. */
static struct change *find_change(const struct plan *plan, const char *path)
{
    struct change *change = plan->first;

    while (change != NULL && strcmp(change->path, path) != 0)
        change = change->next;
    return change;
}

const char *plan_read(const struct plan *plan, const char *path)
{
    struct stat status;
    struct span text;

    path = plan_path(plan, path);

    const struct change *change = plan->looks_ahead ? find_change(plan, path) : NULL;
    if (change != NULL)
        return change->content;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode) ||
        !file_read(plan->job, path, SYSTEM_FILE_MAX, &text))
        return NULL;
    return (const char *)text.data;
}

const char **plan_list(const struct plan *plan, const char *folder, const char *pattern)
{
    const char **paths = file_list(plan->job, plan_path(plan, folder), pattern);
    const char *wanted = job_format(plan->job, "%s/%s", folder, pattern);
    size_t count = 0;

    while (paths[count] != NULL)
        count++;
    for (const struct change *change = plan->looks_ahead ? plan->first : NULL; change != NULL;
         change = change->next) {
        if (change->action != ACTION_WRITE || access(change->path, F_OK) == 0 ||
            fnmatch(wanted, change->path + strlen(plan->root), FNM_PATHNAME) != 0)
            continue;
        paths =
            memcpy(job_alloc(plan->job, (count + 2) * sizeof *paths), paths, count * sizeof *paths);
        paths[count++] = change->path;
    }
    for (const char **path = paths; *path != NULL; path++)
        *path += strlen(plan->root);
    return paths;
}

bool plan_is_ours(const char *text)
{
    const char *mark = text != NULL ? strstr(text, SETUP_MARK) : NULL;

    return mark != NULL && mark - text < MARK_WITHIN;
}

/* A second change of a file takes the place of the first. */
static void add(struct plan *plan, enum action action, const char *path, const char *content)
{
    struct change *change =
        action != ACTION_PRUNE ? find_change(plan, plan_path(plan, path)) : NULL;

    if (change == NULL) {
        *plan->last = change = job_alloc(plan->job, sizeof *change);
        plan->last = &change->next;
    }
    *change = (struct change){change->next, action, plan_path(plan, path), content, false};
}

/* `wanted` is ACTION_WRITE or ACTION_LINK, or ACTION_REMOVE. */
static void weigh(struct plan *plan, const char *path, const char *content, enum action wanted,
                  bool ours, bool same)
{
    struct job *job = plan->job;
    const char *real = plan_path(plan, path);
    struct stat status;

    if (ours)
        add(plan, same && wanted != ACTION_REMOVE ? ACTION_KEEP : wanted, path, content);
    else if (lstat(real, &status) != 0 && wanted != ACTION_REMOVE)
        add(plan, wanted, path, content);
    else if (wanted != ACTION_REMOVE && plan->outcome == DONE)
        plan->outcome = job_fail(job, FAILED,
                                 "%s is in the way, and was not written by jmyctl setup; nothing "
                                 "was changed",
                                 real);
    else if (lstat(real, &status) == 0)
        job_note(job, job_format(job, "%s was not written by jmyctl setup, and stays", real));
}

void plan_file(struct plan *plan, const char *path, const char *text)
{
    const char *old = plan_read(plan, path);

    weigh(plan, path, text, text != NULL ? ACTION_WRITE : ACTION_REMOVE, plan_is_ours(old),
          old != NULL && text != NULL && strcmp(old, text) == 0);
}

void plan_watched_file(struct plan *plan, const char *path, const char *text)
{
    plan_file(plan, path, text);

    struct change *change = find_change(plan, plan_path(plan, path));
    if (change != NULL)
        change->watched = true;
}

void plan_link(struct plan *plan, const char *path, const char *target, bool wanted)
{
    char old[PATH_MAX] = "";
    bool ours =
        readlink(plan_path(plan, path), old, sizeof old - 1) > 0 && strcmp(old, target) == 0;

    weigh(plan, path, target, wanted ? ACTION_LINK : ACTION_REMOVE, ours, true);
}

void plan_prune(struct plan *plan, const char *path)
{
    add(plan, ACTION_PRUNE, path, NULL);
}

/* With `create` false, only checks that the folders above `path` could be made and written to. */
static enum outcome check_folders(struct job *job, const char *path, bool create)
{
    char *folder = job_format(job, "%s", path);
    const char *deepest = "/";

    for (char *slash = folder; (slash = strchr(slash + 1, '/')) != NULL; *slash = '/') {
        *slash = '\0';
        if (access(folder, F_OK) == 0)
            deepest = job_format(job, "%s", folder);
        else if (create && (mkdir(folder, FOLDER_MODE) != 0 || chmod(folder, FOLDER_MODE) != 0))
            return job_fail_system(job, "make", folder);
    }
    if (create || access(deepest, W_OK) == 0)
        return DONE;
    if (errno == EACCES)
        return job_fail(job, DENIED, "cannot write to %s: permission denied; use sudo", deepest);
    return job_fail_system(job, "write to", deepest);
}

static enum outcome make_change(struct job *job, const struct change *change)
{
    enum outcome outcome = change->action == ACTION_WRITE || change->action == ACTION_LINK
                               ? check_folders(job, change->path, true)
                               : DONE;

    if (outcome != DONE)
        return outcome;
    if (change->action == ACTION_WRITE)
        return file_replace(job, change->path, text_span(change->content), FILE_MODE);
    if (change->action == ACTION_LINK && symlink(change->content, change->path) != 0)
        return job_fail_system(job, "make", change->path);
    if (change->action == ACTION_REMOVE && unlink(change->path) != 0)
        return job_fail_system(job, "remove", change->path);
    if (change->action == ACTION_PRUNE)
        rmdir(change->path);
    return DONE;
}

static bool alters(const struct change *change)
{
    return change->action != ACTION_KEEP && change->action != ACTION_PRUNE;
}

static void report(struct job *job, const struct change *change)
{
    static const char *const names[] = {[ACTION_KEEP] = "keep",
                                        [ACTION_WRITE] = "write",
                                        [ACTION_LINK] = "link",
                                        [ACTION_REMOVE] = "remove"};

    if (change->action == ACTION_PRUNE)
        return;

    json_object *item = put_item(job->result, "changes");
    put_text(item, "action", names[change->action]);
    put_text(item, "path", change->path);
    if (change->action == ACTION_WRITE || change->action == ACTION_LINK)
        put_text(item, "content", change->content);
}

static enum outcome check_changes(const struct plan *plan)
{
    enum outcome outcome = plan->outcome;

    for (struct change *change = plan->first; change != NULL; change = change->next) {
        if (outcome == DONE && alters(change))
            outcome = check_folders(plan->job, change->path, false);
    }
    return outcome;
}

enum outcome plan_check(const struct plan *plan, const char *path)
{
    enum outcome outcome = check_changes(plan);

    return outcome == DONE ? check_folders(plan->job, plan_path(plan, path), false) : outcome;
}

enum outcome plan_write_now(const struct plan *plan, const char *path, const char *text)
{
    return file_replace(plan->job, plan_path(plan, path), text_span(text), FILE_MODE);
}

enum outcome plan_apply(struct plan *plan, bool *needs_restart)
{
    struct job *job = plan->job;
    bool dry = job_has(job, FLAG_DRY_RUN);
    enum outcome outcome = dry ? plan->outcome : check_changes(plan);

    if (outcome != DONE)
        return outcome;
    put_truth(job->result, "dry_run", dry);
    put_list(job->result, "changes");
    for (struct change *change = plan->first; change != NULL; change = change->next) {
        outcome = dry ? DONE : make_change(job, change);
        if (outcome != DONE)
            break;
        report(job, change);
        *needs_restart |= !dry && alters(change) && !change->watched;
    }
    return outcome;
}

void print_setup(json_object *result)
{
    bool dry = json_object_get_boolean(json_object_object_get(result, "dry_run"));
    json_object *item;

    for (size_t i = 0; (item = get_item(result, "changes", i)) != NULL; i++) {
        print_line(stdout, "%s%s %s", dry ? "would " : "", get_text(item, "action"),
                   get_text(item, "path"));
        if (get_text(item, "content") != NULL && dry)
            print_block("    ", get_text(item, "content"));
    }
    if (get_text(result, "reader") != NULL)
        print_line(stdout, "reader: %s", get_text(result, "reader"));
    if (get_text(result, "baud") != NULL)
        print_line(stdout, "baud: %s", get_text(result, "baud"));
}
