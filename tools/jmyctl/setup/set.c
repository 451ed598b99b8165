/* jmyctl set: stores a setting in the module, and has setup's entry follow it. */
#include "jmyctl/setup/commands.h"
#include "jmyctl/setup/follow.h"
#include "jmyctl/setup/system.h"

struct request {
    struct plan plan;
    struct setting_change change;
};

/* The option of a device name that the setting bears on, or NULL. */
static const char *option_of(const struct setting_change *change, enum link_kind kind)
{
    if (change->stored == STORED_BAUD && kind == LINK_SERIAL)
        return "baud";
    if (change->stored == (kind == LINK_I2C ? STORED_I2C_ADDRESS : STORED_ADDRESS))
        return "addr";
    return NULL;
}

static enum outcome store(struct job *job, struct module *module, void *data)
{
    struct request *request = data;
    struct setting_change *change = &request->change;
    const struct link_address *address = &module->options.address;
    const char *option = option_of(change, address->kind);
    bool rate = option != NULL && change->stored == STORED_BAUD;
    const struct installed *all = option != NULL ? installed_read(&request->plan) : NULL;
    const struct installed *entry = installed_find(job, all, address, true);
    enum outcome outcome = set_prepare(job, module, change);

    if (outcome != DONE)
        return outcome;

    bool needed = !set_holds(module, change);
    if (needed) {
        system_hold_signals();
        /* If the entry cannot be written, follow_mend says so. */
        if (rate)
            follow_unpin(&request->plan, entry);
        outcome = set_store(job, module, change);
    }
    if (outcome == DONE) {
        put_text(job->result, "setting", change->name);
        put_truth(job->result, "changed", needed);
        if (rate)
            put_number(job->result, "answers_at", module_link(module)->mode);
        if (needed && option != NULL && entry == NULL)
            job_note(job, job_format(job, "a device name that has or needs %s= must now follow",
                                     option));
    }
    if (entry != NULL && (outcome == DONE || outcome == FAILED))
        follow_mend(&request->plan, entry, module);
    return outcome;
}

enum outcome run_set(struct job *job)
{
    struct request request;

    plan_start(&request.plan, job);

    enum outcome outcome = request.plan.outcome;
    if (outcome == DONE)
        outcome = set_parse(job, job->words[1], job->words[2], &request.change);
    return outcome == DONE ? device_run(job, store, &request) : outcome;
}
