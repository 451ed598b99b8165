#include "jmyctl/setup/system.h"

#include "jmyctl/files.h"
#include "jmyctl/parse/pcscd_files.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/systemd.h"

#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    COMMAND_WORDS_MAX = 16,
    STOP_TRIES = 3, /* a client may start pcscd again before we have the device */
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
        job_note(job,
                 job_format(job,
                            "where systemd runs pcscd, it may keep it from writing the trace; "
                            "if pcscd's log says so, put ReadWritePaths=%s under [Service]%s",
                            file_folder(job, path), systemd_hint(" (sudo systemctl edit pcscd)")));
}

void system_hold_signals(void)
{
    static const int signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    sigset_t held;

    sigemptyset(&held);
    for (size_t i = 0; i < COUNT(signals); i++)
        sigaddset(&held, signals[i]);
    sigprocmask(SIG_BLOCK, &held, NULL);
}

static bool spawn(pid_t *child, char **words, const posix_spawn_file_actions_t *actions)
{
    posix_spawnattr_t attributes;
    sigset_t none;

    sigemptyset(&none);
    if (posix_spawnattr_init(&attributes) != 0)
        return false;

    bool started = posix_spawnattr_setsigmask(&attributes, &none) == 0 &&
                   posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK) == 0 &&
                   posix_spawnp(child, words[0], actions, &attributes, words, environ) == 0;
    posix_spawnattr_destroy(&attributes);
    return started;
}

/* With no shell and no signal held, and with its output kept out of ours. */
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
        spawn(&child, words, &actions))
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

static bool may_restart(const struct job *job)
{
    return !job_has(job, FLAG_NO_RESTART) && !job_has(job, FLAG_ROOT) &&
           !job_has(job, FLAG_DRY_RUN);
}

/* Only the lock on a node names its holder. A device without a node is taken to be pcscd's. */
static bool is_held_by_pcscd(struct job *job, const struct options *options)
{
    const struct link_address *address = &options->address;

    return address->path[0] == '\0' || !link_traits(address->kind)->has_node ||
           device_holder(job, options).is_pcscd;
}

enum outcome system_take_device(struct job *job, const struct options *options,
                                struct module *module, bool *stopped_pcscd)
{
    enum outcome outcome = device_connect(job, options, module);

    for (int tries = 0; tries < STOP_TRIES && outcome == BUSY; tries++) {
        if (!is_held_by_pcscd(job, options) || !may_restart(job) ||
            !run(job, "systemctl stop pcscd.service"))
            break;
        *stopped_pcscd = true;
        module_close(module);
        outcome = device_connect_without_pcscd(job, options, module);
    }
    return outcome;
}

static bool run_or_note(struct job *job, const char *command, const char *note)
{
    bool done = run(job, command);

    if (!done)
        job_note(job, note != NULL ? note : job_format(job, "could not run: %s", command));
    return done;
}

bool system_restart_pcscd(struct job *job)
{
    return run_or_note(job, "systemctl try-restart pcscd.service",
                       systemd_is_running()
                           ? "could not restart pcscd: systemctl try-restart pcscd.service failed"
                           : "restart pcscd yourself, since systemd does not run here");
}

void system_activate(struct job *job)
{
    bool done = may_restart(job);

    if (done) {
        done &= run_or_note(job, "udevadm control --reload", NULL);
        done &= run_or_note(job,
                            "udevadm trigger --settle --action=change --subsystem-match=tty "
                            "--subsystem-match=i2c-dev --subsystem-match=spidev "
                            "--subsystem-match=hidraw --subsystem-match=usb",
                            NULL);
        done &= system_restart_pcscd(job);
    }
    put_truth(job->result, "activated", done);
    if (!done)
        job_note(job, "the change takes effect once udev has seen the device anew and pcscd has "
                      "restarted, or at the next boot");
}
