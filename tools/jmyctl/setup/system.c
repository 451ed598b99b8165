#include "jmyctl/setup/system.h"

#include "jmyctl/files.h"
#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/setup/entry.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    COMMAND_WORDS_MAX = 16,
};

enum outcome system_need_driver(const struct plan *plan, const char *path)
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

void system_note_trace(struct job *job, const char *path)
{
    if (*path != '\0')
        job_note(job, job_format(
                          job,
                          "systemd may keep pcscd from writing the trace; if its log says so, run "
                          "sudo systemctl edit pcscd, and put ReadWritePaths=%s under [Service]",
                          file_folder(job, path)));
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

void system_activate(struct job *job)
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
