#include "jmyctl/setup/setup_node.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/installed.h"
#include "jmyctl/setup/line.h"
#include "jmyctl/setup/name.h"
#include "jmyctl/setup/nodes.h"
#include "jmyctl/setup/rate.h"
#include "jmyctl/setup/store.h"
#include "jmyctl/setup/system.h"
#include "jmyctl/setup/udev.h"

#include <ctype.h>

enum {
    SLUG_MAX = 64,
};

/* Readable, and told apart from every other by an FNV-1a hash of the whole address. */
static const char *make_stem(struct job *job, const struct options *options)
{
    const struct link_address *address = &options->address;
    const char *whole = job_format(job, "%s:%02x", address->path, address->i2c_address);
    char *slug = job_format(job, "%.*s", SLUG_MAX, file_name(address->path));
    uint32_t hash = 2166136261U;

    for (; *whole != '\0'; whole++)
        hash = (hash ^ (uint8_t)*whole) * 16777619U;
    for (char *letter = slug; *letter != '\0'; letter++)
        *letter = (char)(isalnum((unsigned char)*letter) ? *letter : '-');

    const char *stem = job_format(job, FILE_PREFIX "%s-%08x", slug, hash);
    unsigned on_line = device_line_address(options);
    return on_line != 0 ? job_format(job, "%s-addr%02X", stem, on_line) : stem;
}

/* A file of ours that was edited to name another device keeps its name. */
static const char *free_stem(struct job *job, const struct installed *list, const char *stem)
{
    const struct installed *entry = list;

    while (entry != NULL) {
        bool taken = strcmp(file_name(entry->file), stem) == 0;

        stem = taken ? job_format(job, "%s-2", stem) : stem;
        entry = taken ? list : entry->next;
    }
    return stem;
}

/* The options given before, or added to the file since, stay unless they are given anew. */
static void inherit(struct job *job, struct entry *entry, const struct installed *old)
{
    const char *device = entry_options(job, old->device, HINT_KEYS);
    const char *probed = *old->probed != '\0' ? strstr(device, old->probed) : NULL;
    const char *after = probed != NULL ? probed + strlen(old->probed) : "";

    entry->hints = entry_options(job, old->device, job_format(job, "%s%s", device, entry->options));
    if (probed != NULL && (*after == '\0' || *after == ':')) {
        device = job_format(job, "%.*s%s", (int)(probed - device), device, after);
        entry->probed = entry_options(job, old->probed, entry->options);
    }
    entry->options =
        job_format(job, "%s%s", entry_options(job, device, entry->options), entry->options);
    entry->name = old->name;
}

/* DONE with the module unconnected means that the entry is to be written without its word. */
static enum outcome ask_module(struct job *job, struct entry *entry, const struct installed *all,
                               const struct installed *old, struct module *module)
{
    struct options options;
    enum outcome outcome =
        device_parse(job, job_format(job, "%s%s", entry->address, entry->options), &options);

    if (outcome != DONE)
        return outcome;

    /* Once set up, the device is pcscd's; and with a model given, it need not be here yet. */
    bool named = options.model[0] != '\0';
    bool joins_line = old == NULL && !named && line_neighbour(job, all, &options) != NULL;
    outcome = store_connect(job, &options, store_is_wanted(job) || joins_line, module);
    if (outcome == DONE) {
        struct module_facts facts = module_facts(module);

        entry_learn(job, entry, &options, &facts);
    }
    if (outcome == BUSY && joins_line && !store_is_wanted(job))
        return job_fail(job, BUSY,
                        "%s. Or add model= to the name, so that the module need not be asked",
                        job_format(job, "%s", job->problem.text));
    if (outcome == DONE || store_is_wanted(job))
        return outcome;
    if (outcome == BUSY && (old != NULL || named))
        job_note(job, "the device is in use, so the module was not asked");
    else if (outcome == NOT_FOUND && named)
        job_note(job, job_format(job, "set up unchecked: %s", job->problem.text));
    else
        return outcome;
    if (entry->name == NULL)
        entry->name = name_of_model(job, options.model);
    return DONE;
}

static enum outcome choose_name(struct job *job, struct entry *entry, const struct installed *all,
                                const struct installed *old)
{
    struct options options;
    enum outcome outcome = device_parse(job, entry_device_name(job, entry), &options);

    if (outcome == DONE)
        outcome = name_choose(job, options.acr122u, &entry->name);
    if (outcome != DONE)
        return outcome;

    const char *wanted = entry->name;
    /* Programs may know a reader by its name, so one that it has already is never changed. */
    if (old == NULL || strcmp(wanted, old->name) != 0)
        entry->name = name_unique(job, all, old, wanted);
    if (job_has(job, FLAG_NAME) && strcmp(wanted, entry->name) != 0)
        job_note(job, "another entry has that name, so this one's has a number added");
    return DONE;
}

/* What people have noted in the old file, each on a line of its own. */
static const char *old_comments(const struct plan *plan, const struct installed *old)
{
    const char *text = old != NULL ? plan_read(plan, old->file) : NULL;
    const char *comments = "";

    for (struct span rest = text_span(text != NULL ? text : ""); rest.length > 0;) {
        const char *comment =
            strchr(conf_comment(job_copy(plan->job, text_cut(&rest, "\r\n"))), '#');

        if (comment != NULL && !plan_is_ours(comment) && strstr(comment, &PROBED_LINE[1]) == NULL)
            comments = job_format(plan->job, "%s%s\n", comments, comment);
    }
    return comments;
}

static enum outcome plan_entry(struct plan *plan, const struct entry *entry,
                               const struct installed *all, const struct installed *old)
{
    struct job *job = plan->job;
    const char *text = NULL;
    struct options options;
    enum outcome outcome = entry_text(job, entry, &text);

    if (outcome == DONE)
        outcome = device_parse(job, entry_device_name(job, entry), &options);
    if (outcome != DONE)
        return outcome;

    const char *stem =
        old != NULL ? file_name(old->file) : free_stem(job, all, make_stem(job, &options));
    const char *probed =
        *entry->probed != '\0' ? job_format(job, PROBED_LINE "%s", entry->probed) : "";
    system_note_trace(job, options.trace);
    udev_plan_node(plan, stem, &options.address);
    plan_file(plan, job_format(job, READER_CONF_DIR "/%s", stem),
              job_format(job, "# %s%s\n%s%s", SETUP_MARK, probed, old_comments(plan, old), text));
    put_text(job->result, "reader", entry->name);
    put_text(job->result, "device_name", entry_device_name(job, entry));
    return DONE;
}

/* Refuses to make an entry that would compete with another for the device. */
static enum outcome check_others(const struct plan *plan, const struct installed *all,
                                 const struct options *options)
{
    const struct link_address *address = &options->address;
    const struct installed *foreign = installed_find(plan->job, all, options, false);

    for (const struct installed *entry = all; entry != NULL; entry = entry->next) {
        const char *name = entry->options.address.path;

        if (entry->ours && node_name_is_shared(plan->job, name, address->path))
            return job_fail(plan->job, FAILED,
                            "an entry names %s, which fits more than one adapter here. Unplug all "
                            "but the one it was made for and set that one up again, which ties it "
                            "to its USB socket; or remove the entry with --undo and that name",
                            name);
    }
    if (foreign != NULL)
        return job_fail(plan->job, FAILED,
                        "%s has an entry for this device that jmyctl setup does not manage; "
                        "change or remove that one",
                        plan_path(plan, foreign->file));
    return DONE;
}

static void note_socket(struct job *job, const struct entry *entry, const struct installed *old)
{
    if (strstr(entry->address, BY_PATH) == NULL || strstr(job->words[0], BY_PATH) != NULL)
        return;
    if (old == NULL)
        job_note(job, "the adapter has no serial number of its own, so the entry names its USB "
                      "socket; keep it in that socket");
    else if (strstr(old->device, BY_PATH) == NULL)
        job_note(job, job_format(job,
                                 "the entry that named %s now names this adapter's USB socket; "
                                 "keep it in that socket, and set up any other adapter by itself",
                                 old->options.address.path));
}

static enum outcome check_line(struct job *job, const struct installed *all,
                               const struct options *options)
{
    enum outcome outcome = line_check_named(job, all, options);

    if (outcome == DONE)
        outcome = line_check_spelling(job, all, options);
    if (outcome == DONE)
        outcome = line_check_room(job, all, options);
    if (outcome == DONE && job_has(job, FLAG_FAST) && device_line_address(options) != 0 &&
        line_neighbour(job, all, options) != NULL)
        return job_fail(job, BAD_INPUT,
                        "all modules on a line need one rate, and --fast would change only this "
                        "one; run jmyctl set DEVICE baud 115200 for each address instead");
    return outcome;
}

static void note_new_address(struct job *job, const struct options *options,
                             const struct installed *old)
{
    if (old != NULL && device_line_address(&old->options) == 0 && device_line_address(options) != 0)
        job_note(job, job_format(job,
                                 "the entry for this line had no address, and now serves only "
                                 "address %02X; set up any other module with its own addr=",
                                 device_line_address(options)));
}

/* An INCOMPLETE step does not stop the next one: the entry is written all the same. */
static enum outcome store_settings(const struct plan *plan, struct entry *entry,
                                   const struct installed *old, struct module *module)
{
    /* Nothing is stored for a setup that would then be refused. */
    enum outcome first = store_is_wanted(plan->job) && !job_has(plan->job, FLAG_DRY_RUN)
                             ? plan_check(plan, READER_CONF_DIR "/" FILE_PREFIX)
                             : DONE;

    if (first == DONE)
        first = store_multi_card(plan->job, module);
    if (first != DONE && first != INCOMPLETE)
        return first;

    struct problem cause = plan->job->problem;
    enum outcome second = rate_settle(plan, entry, old, module);
    if (second != DONE)
        return second;
    plan->job->problem = cause;
    return first;
}

static enum outcome plan_module(struct plan *plan, const struct options *options,
                                struct module *module)
{
    struct job *job = plan->job;
    const struct installed *all = installed_read(plan);
    const struct installed *old = installed_find(job, all, options, true);
    enum outcome outcome = check_line(job, all, options);
    struct entry entry;

    entry_start(job, &entry, options);
    if (old != NULL)
        inherit(job, &entry, old);
    if (outcome == DONE)
        outcome = check_others(plan, all, options);
    if (outcome == DONE)
        outcome = ask_module(job, &entry, all, old, module);
    if (outcome == DONE)
        outcome = choose_name(job, &entry, all, old);
    if (outcome == DONE && module_connected(module))
        outcome = store_settings(plan, &entry, old, module);
    if (outcome != DONE && outcome != INCOMPLETE)
        return outcome;
    note_socket(job, &entry, old);
    note_new_address(job, options, old);
    if (module_connected(module))
        line_note_rates(job, all, options, link_baud(module_link(module)));

    enum outcome planned = plan_entry(plan, &entry, all, old);
    return planned == DONE ? outcome : planned;
}

enum outcome setup_node(struct plan *plan, const struct options *options)
{
    struct module *module = job_alloc(plan->job, sizeof *module);
    enum outcome outcome = system_need_driver(plan, SERIAL_DRIVER);

    if (outcome == DONE)
        outcome = plan_module(plan, options, module);
    /* Without a codec it was never started, and has nothing to close. */
    if (module_codec(module) != NULL)
        module_close(module);
    return outcome;
}

static void plan_removal(struct plan *plan, const struct installed *entry)
{
    plan_file(plan, entry->file, NULL);
    udev_plan_removal(plan, file_name(entry->file));
}

enum outcome undo_node(struct plan *plan, const struct options *options)
{
    struct job *job = plan->job;
    const struct installed *all = installed_read(plan);
    const struct installed *entry = installed_find(job, all, options, true);
    enum outcome outcome = line_check_named(job, all, options);

    if (outcome != DONE)
        return outcome;
    if (entry != NULL) {
        plan_removal(plan, entry);
        return DONE;
    }
    job_note(job, job_format(job, "jmyctl setup has no entry of its own for %s", options->label));
    /* An unplugged adapter is known only by the name that it was set up under. */
    for (entry = all; entry != NULL; entry = entry->next) {
        if (entry->has_our_driver)
            job_note(job, job_format(job, "%s names %s", entry->file, entry->device));
    }
    return DONE;
}

void undo_every_node(struct plan *plan)
{
    for (const struct installed *entry = installed_read(plan); entry != NULL; entry = entry->next) {
        if (entry->ours)
            plan_removal(plan, entry);
        else if (entry->has_our_driver)
            job_note(plan->job,
                     job_format(plan->job, "%s is not jmyctl's, and stays", entry->file));
    }
}
