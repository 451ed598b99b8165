#include "jmyctl/direct/device.h"

#include "jmyctl/client/driver.h"
#include "jmyctl/files.h"
#include "jmyctl/systemd.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    LOCKS_SIZE_MAX = 1 << 20,
    PROGRAM_NAME_MAX = 64,
};

enum outcome device_parse(struct job *job, const char *name, struct options *options)
{
    enum jmy_error error = options_parse(name, options, &job->problem);

    return outcome_of(error == JMY_OK ? model_check(options, &job->problem) : error);
}

unsigned device_line_address(const struct options *options)
{
    return options_share_line(options) ? (unsigned)options->addr : 0;
}

/* /proc/locks names the holder even to a user who may not look into its process. */
static const char *find_lock_holder(struct job *job, const char *path)
{
    struct stat node;
    struct span locks;

    if (stat(path, &node) != 0 || !file_read(job, "/proc/locks", LOCKS_SIZE_MAX, &locks))
        return NULL;

    const char *text = (const char *)locks.data;
    const char *at = strstr(text, job_format(job, " %02x:%02x:%ju ", major(node.st_dev),
                                             minor(node.st_dev), (uintmax_t)node.st_ino));
    if (at == NULL)
        return NULL;
    while (at > text && at[-1] != ' ')
        at--;

    long process = strtol(at, NULL, 10);
    struct span name;
    if (!file_read(job, job_format(job, "/proc/%ld/comm", process), PROGRAM_NAME_MAX, &name))
        return NULL;
    return job_format(job, "%s (process %ld)", job_copy(job, text_trim(name)), process);
}

struct holder device_holder(struct job *job, const struct options *options)
{
    const char *name = find_lock_holder(job, options->address.path);

    return (struct holder){name, name != NULL && strncmp(name, "pcscd ", strlen("pcscd ")) == 0};
}

static const char *advice_to_stop_pcscd(struct job *job)
{
    return job_format(
        job,
        "this command cannot go through it: its driver passes on nothing that could store a "
        "setting, reveal a secret or disturb a card. Stop pcscd first%s, and start it again "
        "afterwards%s",
        systemd_hint(" (sudo systemctl stop pcscd.socket pcscd.service)"),
        systemd_hint(" (sudo systemctl start pcscd.socket)"));
}

enum outcome device_held(struct job *job, const struct options *options)
{
    struct holder holder = device_holder(job, options);
    const char *cause = job_format(job, "%s", job->problem.text);

    if (holder.name == NULL)
        return job_fail(job, BUSY, "%s. If pcscd has it, %s", cause, advice_to_stop_pcscd(job));
    return job_fail(job, BUSY, "%s is held by %s; %s", options->label, holder.name,
                    holder.is_pcscd ? advice_to_stop_pcscd(job) : "close that program first");
}

/*
 * A network link's lock goes by the server's name as it was typed. Under another name we would get
 * a second connection, for which the server may drop pcscd's. So pcscd is asked first.
 */
enum outcome device_check_remote(struct job *job, const struct options *options)
{
    return link_traits(options->address.kind)->has_host_name ? driver_check_line(job, options)
                                                             : DONE;
}

static void note_unusable_reply(void *context, const char *words)
{
    struct job *job = context;

    json_object_array_add(
        put_list(job->result, job->unusable_key != NULL ? job->unusable_key : "notes"),
        json_object_new_string(words));
}

enum jmy_error device_open(struct job *job, const struct options *options, struct module *module)
{
    enum jmy_error error = module_init(module, options, &job->problem);

    module->session.reports.listener = note_unusable_reply;
    module->session.reports.context = job;
    progress("Looking for a module");
    if (error == JMY_OK)
        error = module_connect(module, &job->problem);
    progress_end();
    if (error == JMY_NO_DEVICE && link_traits(options->address.kind)->has_node)
        problem_set(&job->problem, error, "%s; jmyctl probe lists the candidates",
                    job_format(job, "%s", job->problem.text));
    return error;
}

enum outcome device_connect_without_pcscd(struct job *job, const struct options *options,
                                          struct module *module)
{
    enum jmy_error error = device_open(job, options, module);

    return error == JMY_BUSY ? device_held(job, options) : outcome_of(error);
}

enum outcome device_connect(struct job *job, const struct options *options, struct module *module)
{
    enum outcome outcome = device_check_remote(job, options);

    if (outcome == DONE)
        return device_connect_without_pcscd(job, options, module);
    /* The caller closes the module in any case. */
    module_init(module, options, &(struct problem){""});
    if (outcome != BUSY)
        return outcome;
    return job_fail(job, BUSY, "%s is held by pcscd; %s", options->label,
                    advice_to_stop_pcscd(job));
}

enum outcome device_run(struct job *job, device_step *step, void *request)
{
    struct module *module = job_alloc(job, sizeof *module);
    struct options options;
    enum outcome outcome = device_parse(job, job->words[0], &options);

    if (outcome != DONE)
        return outcome;
    outcome = device_connect(job, &options, module);
    if (outcome == DONE)
        outcome = step(job, module, request);
    module_close(module);
    return outcome;
}

enum outcome facts_outcome(struct job *job, const struct module_facts *facts, const char *what,
                           enum jmy_error error)
{
    if (error == JMY_OK)
        return DONE;
    if (error == JMY_UNSUPPORTED)
        return job_fail(job, UNSUPPORTED, "%s: the %s has no such command", what, facts->info.name);
    return job_fail(job, outcome_of(error), "%s: %s", what, jmy_strerror(error));
}

enum outcome device_outcome(struct job *job, const struct module *module, const char *what,
                            enum jmy_error error)
{
    struct module_facts facts = module_facts(module);

    return facts_outcome(job, &facts, what, error);
}

enum outcome device_write_outcome(struct job *job, const struct module *module, const char *what,
                                  enum jmy_error error)
{
    if (!jmy_is_wire_fault(error) && error != JMY_IO)
        return device_outcome(job, module, what, error);
    return job_fail(job, UNCONFIRMED,
                    "%s: %s. It was sent once, and may or may not have been carried out", what,
                    jmy_strerror(error));
}

void facts_describe(const struct module_facts *facts, json_object *object)
{
    /* As the option cards= names them. */
    static const struct {
        unsigned cards;
        const char *name;
    } families[] = {
        {CARDS_CLASSIC, "classic"},
        {CARDS_ULTRALIGHT, "ultralight"},
        {CARDS_ISO14443A, "iso14443a"},
        {CARDS_ISO14443B, "iso14443b"},
        {CARDS_ISO15693, "iso15693"},
        {CARDS_FELICA, "felica"},
        {CARDS_ID, "id"},
    };

    put_text(object, "model", facts->info.name);
    put_text(object, "firmware", facts->info.version);
    put_text(object, "firmware_date", facts->info.date);
    put_text(object, "link", link_kind_name(facts->link));
    put_text(object, "framing", codec_for(facts->framing)->name);
    if (facts->baud != 0)
        put_number(object, "baud", facts->baud);
    for (size_t i = 0; i < COUNT(families); i++) {
        if ((facts->cards & families[i].cards) != 0)
            json_object_array_add(put_list(object, "families"),
                                  json_object_new_string(families[i].name));
    }
}

void device_describe(const struct module *module, json_object *object)
{
    struct module_facts facts = module_facts(module);

    facts_describe(&facts, object);
}
