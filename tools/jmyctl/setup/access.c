#include "jmyctl/setup/access.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/bundle.h"
#include "jmyctl/setup/installed.h"

#include <ctype.h>
#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#define RULES_DIR "/etc/polkit-1/rules.d"
#define RULE_PREFIX "50-" FILE_PREFIX
#define RULE_SUFFIX ".rules"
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

/* Writes each byte but a letter, a digit or one of ._- as % and two hexadecimal digits. */
static const char *escape(struct job *job, const char *name)
{
    const char *text = "";

    for (; *name != '\0'; name++) {
        if (isalnum((unsigned char)*name) || strchr("._-", *name) != NULL)
            text = job_format(job, "%s%c", text, *name);
        else
            text = job_format(job, "%s%%%02X", text, (unsigned char)*name);
    }
    return text;
}

/* The name in a rule's path, with JavaScript's escapes. NULL unless `escape` could have made it. */
static const char *name_in(struct job *job, const char *path, const struct subject *subject)
{
    const char *start = job_format(job, RULE_PREFIX "%s-", subject->noun);
    const char *text = "";

    if (strncmp(file_name(path), start, strlen(start)) != 0)
        return NULL;
    for (const char *at = file_name(path) + strlen(start); strcmp(at, RULE_SUFFIX) != 0; at++) {
        if (!isalnum((unsigned char)*at) && strchr("._-%", *at) == NULL)
            return NULL;
        text = *at == '%' ? job_format(job, "%s\\x", text) : job_format(job, "%s%c", text, *at);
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

static int compare_names(const void *a, const void *b)
{
    return strcmp(json_object_get_string(*(json_object *const *)a),
                  json_object_get_string(*(json_object *const *)b));
}

/* Sorted, so that the same readers give the same rule. Bytes that are no text would break it. */
static const char *list_text(struct job *job, json_object *names)
{
    char *printed = NULL;
    size_t length = 0;
    FILE *stream = open_memstream(&printed, &length);

    json_object_array_sort(names, compare_names);
    if (stream != NULL) {
        text_print(stream,
                   text_span(json_object_to_json_string_ext(names, JSON_C_TO_STRING_PLAIN)));
        fclose(stream);
    }

    const char *text = job_format(job, "%s", printed != NULL ? printed : "[]");
    free(printed);
    json_object_put(names);
    return text;
}

static void add_bundle_names(struct job *job, const struct usb_ids *ids, json_object *names)
{
    for (size_t i = 0; i < ids->count; i++)
        json_object_array_add(names, json_object_new_string(job_copy(job, ids->names[i])));
}

/* The lines that name the readers of setup's entries, and those that pcscd hot-plugs for us. */
static const char *readers_text(const struct plan *plan)
{
    struct job *job = plan->job;
    struct plan ahead = *plan;
    json_object *entries = json_object_new_array();
    json_object *plugged = json_object_new_array();

    ahead.looks_ahead = true;
    for (const struct installed *entry = installed_read(&ahead); entry != NULL;
         entry = entry->next) {
        if (entry->ours)
            json_object_array_add(entries, json_object_new_string(entry->name));
    }
    add_bundle_names(job, bundle_read_package(&ahead), plugged);
    add_bundle_names(job, bundle_read(&ahead), plugged);
    return job_format(job, "    var entries = %s;\n    var plugged = %s;\n",
                      list_text(job, entries), list_text(job, plugged));
}

/* pcscd ends a name with two numbers. Before those, a USB device's may have "[...]" and "(...)". */
static const char *rule_text(const struct plan *plan, const struct subject *subject,
                             const char *name)
{
    return job_format(
        plan->job,
        "// " SETUP_MARK "\n"
        "polkit.addRule(function (action, subject) {\n"
        "%s"
        "    function isOurs(reader) {\n"
        "        var name = String(reader).replace(/ [0-9A-F]{2} [0-9A-F]{2}$/, \"\");\n"
        "        return entries.indexOf(name) >= 0 || plugged.some(function (start) {\n"
        "            return name.indexOf(start) == 0 &&\n"
        "                /^($| [\\[(])/.test(name.slice(start.length));\n"
        "        });\n"
        "    }\n"
        "    if ((action.id == \"org.debian.pcsc-lite.access_pcsc\" ||\n"
        "         (action.id == \"org.debian.pcsc-lite.access_card\" &&\n"
        "          isOurs(action.lookup(\"reader\")))) &&\n"
        "        %s\"%s\"%s)\n"
        "        return polkit.Result.YES;\n"
        "});\n",
        readers_text(plan), subject->before, name, subject->after);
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

    const char *path = job_format(job, RULES_DIR "/" RULE_PREFIX "%s-%s" RULE_SUFFIX, subject->noun,
                                  escape(job, name));
    if (!job_has(job, FLAG_UNDO)) {
        /* A rule for a mistyped name would let in whoever is given that name later. */
        if (!is_known(plan, subject, name))
            return job_fail(job, BAD_INPUT,
                            "%s: there is no %s \"%s\"; check the name, or add the %s first",
                            subject->option, subject->noun, name, subject->noun);
        plan_watched_file(plan, path, rule_text(plan, subject, name_in(job, path, subject)));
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
    return plan_list(plan, RULES_DIR, RULE_PREFIX "*" RULE_SUFFIX);
}

void access_follow_readers(struct plan *plan)
{
    struct plan ahead = *plan;

    ahead.looks_ahead = true;
    for (const char **rule = list_rules(&ahead); *rule != NULL; rule++) {
        for (size_t i = 0; i < COUNT(subjects) && plan_is_ours(plan_read(&ahead, *rule)); i++) {
            const char *name = name_in(plan->job, *rule, &subjects[i]);

            if (name != NULL)
                plan_watched_file(plan, *rule, rule_text(plan, &subjects[i], name));
        }
    }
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
        job_note(job, job_format(
                          job,
                          "%s stays, for the other readers that setup makes; --undo with --allow, "
                          "--allow-group or --all removes it",
                          *rule));
}
