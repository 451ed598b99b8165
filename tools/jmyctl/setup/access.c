#include "jmyctl/setup/access.h"

#include "jmyctl/files.h"

#include <ctype.h>
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#define RULES_DIR "/etc/polkit-1/rules.d"
#define RULE_PREFIX "50-" FILE_PREFIX
/* The last four are for the names that directory services give, such as "SHOP\till users". */
#define NAME_MARKS "._-$@\\ "

enum {
    ACCOUNT_NAME_MAX = 64,
    ACCOUNT_FILE_MAX = 16 << 20,
};

static bool user_exists(const char *name)
{
    return getpwnam(name) != NULL;
}

static bool group_exists(const char *name)
{
    return getgrnam(name) != NULL;
}

static const struct subject {
    enum flag flag;
    const char *option, *noun;
    const char *database;
    bool (*exists)(const char *name); /* on this system, in any of its databases */
    const char *before, *after;       /* the rule's test, around the quoted name */
} subjects[] = {
    {FLAG_ALLOW, "--allow", "user", "/etc/passwd", user_exists, "subject.user == ", ""},
    {FLAG_ALLOW_GROUP, "--allow-group", "group", "/etc/group", group_exists, "subject.isInGroup(",
     ")"},
};

static bool is_name(const char *name)
{
    size_t length = 0;

    while (isalnum((unsigned char)name[length]) ||
           (name[length] != '\0' && strchr(NAME_MARKS, name[length]) != NULL))
        length++;
    return name[length] == '\0' && length > 0 && length <= ACCOUNT_NAME_MAX;
}

/* Writes each byte but a letter, a digit or one of ._- as `lead` and two hexadecimal digits. */
static const char *escape(struct job *job, const char *name, const char *lead)
{
    const char *text = "";

    for (; *name != '\0'; name++) {
        if (isalnum((unsigned char)*name) || strchr("._-", *name) != NULL)
            text = job_format(job, "%s%c", text, *name);
        else
            text = job_format(job, "%s%s%02X", text, lead, (unsigned char)*name);
    }
    return text;
}

static bool is_known(const struct plan *plan, const struct subject *subject, const char *name)
{
    struct span text = NO_BYTES;

    if (*plan->root == '\0')
        return subject->exists(name);
    if (!file_read(plan->job, plan_path(plan, subject->database), ACCOUNT_FILE_MAX, &text))
        return false;
    while (text.length > 0) {
        struct span line = text_cut(&text, "\n");

        if (span_equal(text_cut(&line, ":"), text_span(name)))
            return true;
    }
    return false;
}

static const char *rule_text(struct job *job, const struct subject *subject, const char *name)
{
    return job_format(job,
                      "// " SETUP_MARK "\n"
                      "polkit.addRule(function (action, subject) {\n"
                      "    if ((action.id == \"org.debian.pcsc-lite.access_pcsc\" ||\n"
                      "         action.id == \"org.debian.pcsc-lite.access_card\") &&\n"
                      "        %s\"%s\"%s)\n"
                      "        return polkit.Result.YES;\n"
                      "});\n",
                      subject->before, escape(job, name, "\\x"), subject->after);
}

/* polkit keeps its folder from ordinary users, to whom every rule would seem to be missing. */
static bool is_hidden(const struct plan *plan)
{
    return access(plan_path(plan, RULES_DIR), R_OK | X_OK) != 0 && errno == EACCES;
}

static enum outcome plan_rule(struct plan *plan, const struct subject *subject)
{
    struct job *job = plan->job;
    const char *name = job_copy(job, text_trim(text_span(job->flags[subject->flag])));

    if (!is_name(name))
        return job_fail(
            job, BAD_INPUT,
            "%s takes one %s's name: up to %d ASCII letters, digits, spaces and ._-$@\\",
            subject->option, subject->noun, ACCOUNT_NAME_MAX);

    const char *path = job_format(job, RULES_DIR "/" RULE_PREFIX "%s-%s.rules", subject->noun,
                                  escape(job, name, "%"));
    if (!job_has(job, FLAG_UNDO)) {
        /* A rule for a mistyped name would let in whoever is given that name later. */
        if (!is_known(plan, subject, name))
            return job_fail(job, BAD_INPUT,
                            "%s: there is no %s \"%s\"; check the name, or add the %s first",
                            subject->option, subject->noun, name, subject->noun);
        plan_watched_file(plan, path, rule_text(job, subject, name));
    } else if (is_hidden(plan)) {
        return job_fail(job, DENIED, "cannot read %s: permission denied; use sudo",
                        plan_path(plan, RULES_DIR));
    } else {
        if (plan_read(plan, path) == NULL)
            job_note(job, job_format(job, "jmyctl setup has no rule for the %s %s", subject->noun,
                                     name));
        plan_watched_file(plan, path, NULL);
    }
    return DONE;
}

enum outcome access_plan(struct plan *plan)
{
    enum outcome outcome = DONE;

    for (size_t i = 0; i < COUNT(subjects) && outcome == DONE; i++) {
        if (job_has(plan->job, subjects[i].flag))
            outcome = plan_rule(plan, &subjects[i]);
    }
    return outcome;
}

static const char **list_rules(const struct plan *plan)
{
    return plan_list(plan, RULES_DIR, RULE_PREFIX "*.rules");
}

void access_undo_all(struct plan *plan)
{
    if (is_hidden(plan))
        job_note(plan->job, "only root can see the rules of --allow, so any such rule stays");
    for (const char **rule = list_rules(plan); *rule != NULL; rule++)
        plan_watched_file(plan, *rule, NULL);
}

void access_advise(const struct plan *plan)
{
    struct job *job = plan->job;
    const char **rule = list_rules(plan);

    if (!job_has(job, FLAG_UNDO)) {
        if (*rule == NULL)
            job_note(job, "where pcscd asks polkit, as on Debian 13, it refuses services and SSH "
                          "logins; let such an account in with: sudo jmyctl setup --allow USER");
        return;
    }
    for (; *rule != NULL; rule++)
        job_note(job, job_format(job,
                                 "%s holds for every reader, and stays; --undo with --allow, "
                                 "--allow-group or --all removes it",
                                 *rule));
}
