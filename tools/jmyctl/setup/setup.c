/* jmyctl setup: plan the changes, make them, and have udev and pcscd take them up. */
#include "jmyctl/setup/setup.h"

#include "jmyctl/setup/commands.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    COMMAND_WORDS_MAX = 16,
};

enum outcome setup_need_driver(const struct plan *plan, const char *path)
{
    struct job *job = plan->job;

    if (!conf_is_word(SERIAL_DRIVER))
        return job_fail(job, UNSUPPORTED, "reader.conf cannot hold the driver's path, %s",
                        SERIAL_DRIVER);
    if (access(plan_path(plan, path), R_OK) == 0)
        return DONE;
    return job_fail(job, FAILED,
                    "the driver is not installed: there is no %s. Install the package, or run "
                    "make install",
                    plan_path(plan, path));
}

/* With no shell, and with its output kept out of ours. */
static bool run(struct job *job, const char *command)
{
    char *words[COMMAND_WORDS_MAX + 1] = {NULL};
    posix_spawn_file_actions_t actions;
    struct span rest = text_span(command);
    pid_t child = 0;
    int status = -1;

    for (size_t i = 0; i == 0 || (i < COMMAND_WORDS_MAX && rest.length > 0); i++)
        words[i] = job_copy(job, text_cut(&rest, " "));
    if (posix_spawn_file_actions_init(&actions) != 0)
        return false;
    if (posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO) == 0 &&
        posix_spawnp(&child, words[0], &actions, NULL, words, environ) == 0)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

static void activate(struct job *job)
{
    /* pcscd reads its files only as it starts. One that is not running starts on demand. */
    static const char *const commands[] = {
        "udevadm control --reload",
        ("udevadm trigger --settle --action=change --subsystem-match=tty --subsystem-match=i2c-dev "
         "--subsystem-match=spidev --subsystem-match=hidraw --subsystem-match=usb"),
        "systemctl try-restart pcscd.service",
    };
    bool wanted = !job_has(job, FLAG_NO_RESTART) && !job_has(job, FLAG_ROOT);
    bool done = wanted;

    for (size_t i = 0; i < COUNT(commands) && wanted; i++) {
        if (run(job, commands[i]))
            continue;
        job_note(job, job_format(job, "could not run: %s", commands[i]));
        done = false;
    }
    put_truth(job->result, "activated", done);
    if (!done)
        job_note(job, "the change takes effect once udev has seen the device anew and pcscd has "
                      "restarted, or at the next boot");
}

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
        activate(job);
    }
    return outcome;
}
