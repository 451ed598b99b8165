/* jmyctl setup: plan the changes, make them, and have udev and pcscd take them up. */
#include "jmyctl/direct/set.h"
#include "jmyctl/setup/access.h"
#include "jmyctl/setup/commands.h"
#include "jmyctl/setup/name.h"
#include "jmyctl/setup/setup_node.h"
#include "jmyctl/setup/setup_usb.h"
#include "jmyctl/setup/system.h"

static bool names_account(const struct job *job)
{
    return job_has(job, FLAG_ALLOW) || job_has(job, FLAG_ALLOW_GROUP);
}

static enum outcome check_usage(struct job *job)
{
    bool undo = job_has(job, FLAG_UNDO);
    bool device = job->word_count > 0;
    bool target = device || names_account(job);

    if (job_has(job, FLAG_ALL) ? !undo || target : !target)
        return job_fail(
            job, BAD_INPUT,
            "usage: jmyctl setup DEVICE, jmyctl setup --allow USER, either with --undo, "
            "or jmyctl setup --undo --all; jmyctl probe lists devices");
    if (!undo && !device && job_has(job, FLAG_NAME))
        return job_fail(job, BAD_INPUT, "--name needs a DEVICE");
    if ((undo || !device) && job_has(job, FLAG_AS))
        return job_fail(job, BAD_INPUT,
                        "--as needs a DEVICE, and no --undo; --as standard takes it back");
    if ((undo || !device) && job_has(job, FLAG_FAST))
        return job_fail(
            job, BAD_INPUT,
            "--fast needs a DEVICE, and no --undo; jmyctl set DEVICE baud 19200 takes it back");
    if ((undo || !device) && job_has(job, FLAG_MULTI_CARD))
        return job_fail(job, BAD_INPUT,
                        "--multi-card needs a DEVICE, and no --undo; jmyctl set DEVICE multi-card "
                        "off takes it back");
    return DONE;
}

/* Leaves the flag's value in its plain spelling. */
static enum outcome check_dialect(struct job *job)
{
    static const char *const dialects[] = {"acr122u", "standard", NULL};
    unsigned index = 0;

    if (!job_has(job, FLAG_AS))
        return DONE;

    enum outcome outcome = job_choose(job, "--as", job->flags[FLAG_AS], dialects, &index);
    job->flags[FLAG_AS] = dialects[index];
    return outcome;
}

static enum outcome plan_device(struct plan *plan)
{
    struct job *job = plan->job;
    bool undo = job_has(job, FLAG_UNDO);
    struct options options;
    enum outcome outcome = device_parse(job, job->words[0], &options);

    /* An entry for a link that this build leaves out can still be undone. */
    if (outcome == DONE && !undo)
        outcome = outcome_of(link_check_built(options.address.kind, &job->problem));
    if (outcome == DONE && job_has(job, FLAG_FAST))
        outcome = set_check_link(job, &options, "--fast");
    if (outcome != DONE)
        return outcome;

    const struct link_traits *link = link_traits(options.address.kind);
    if (job_has(job, FLAG_FAST) && !link->sets_baud)
        return job_fail(job, BAD_INPUT, "--fast is for serial links only; %s", link->why_no_baud);
    if (link->is_usb)
        return undo ? undo_usb(plan, &options) : setup_usb(plan, &options);
    return undo ? undo_node(plan, &options) : setup_node(plan, &options);
}

static enum outcome make_plan(struct plan *plan)
{
    struct job *job = plan->job;
    enum outcome outcome = check_usage(job);

    if (outcome == DONE)
        outcome = check_dialect(job);
    if (outcome == DONE)
        outcome = access_plan(plan);
    if (outcome == DONE && job->word_count > 0)
        outcome = plan_device(plan);
    if (outcome == DONE && job_has(job, FLAG_ALL)) {
        undo_every_node(plan);
        undo_every_usb(plan);
        access_undo_all(plan);
    }
    if (outcome == DONE || outcome == INCOMPLETE)
        access_follow_readers(plan);
    return outcome;
}

enum outcome run_setup(struct job *job)
{
    struct plan plan;
    bool needs_restart = false;

    plan_start(&plan, job);

    enum outcome outcome = plan.outcome == DONE ? make_plan(&plan) : plan.outcome;
    enum outcome applied =
        outcome == DONE || outcome == INCOMPLETE ? plan_apply(&plan, &needs_restart) : outcome;
    if (applied != DONE) {
        json_object_object_del(job->result, "reader");
        json_object_object_del(job->result, "device_name");
        return applied;
    }
    if (needs_restart)
        system_activate(job);
    if (!job_has(job, FLAG_DRY_RUN)) {
        const struct installed *entries = installed_read(&plan);

        name_note_clashes(job, entries);
        installed_note_slots(job, entries);
    }
    if (job->word_count > 0 && !names_account(job))
        access_advise(&plan);
    return outcome;
}
