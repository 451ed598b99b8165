/* jmyctl setup: plan the changes, make them, and have udev and pcscd take them up. */
#include "jmyctl/direct/device.h"
#include "jmyctl/setup/commands.h"
#include "jmyctl/setup/setup_node.h"
#include "jmyctl/setup/setup_usb.h"
#include "jmyctl/setup/system.h"

static enum outcome make_plan(struct plan *plan)
{
    struct job *job = plan->job;
    bool undo = job_has(job, FLAG_UNDO);
    bool all = job_has(job, FLAG_ALL);
    struct options options;

    if (all ? !undo || job->word_count > 0 : job->word_count == 0)
        return job_fail(job, BAD_INPUT,
                        "usage: jmyctl setup DEVICE, jmyctl setup --undo DEVICE, or jmyctl setup "
                        "--undo --all; jmyctl probe lists devices");
    if (all) {
        undo_every_node(plan);
        undo_every_usb(plan);
        return DONE;
    }

    enum outcome outcome = device_parse(job, job->words[0], &options);
    if (outcome != DONE)
        return outcome;
    if (options.address.kind == LINK_HID || options.address.kind == LINK_USB)
        return undo ? undo_usb(plan, &options) : setup_usb(plan, &options);
    return undo ? undo_node(plan, &options) : setup_node(plan, &options);
}

enum outcome run_setup(struct job *job)
{
    struct plan plan;
    bool changed = false;

    plan_start(&plan, job);

    enum outcome outcome = plan.outcome == DONE ? make_plan(&plan) : plan.outcome;
    if (outcome == DONE)
        outcome = plan_apply(&plan, &changed);
    if (outcome != DONE) {
        json_object_object_del(job->result, "reader");
        json_object_object_del(job->result, "device_name");
    } else if (changed) {
        system_activate(job);
    }
    return outcome;
}
