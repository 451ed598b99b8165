#include "jmyctl/direct/access.h"

#include "jmyctl/client/driver.h"

/* `error` and the job's problem say why the device could not be opened. */
static enum outcome reach_driver(struct job *job, struct access *access, enum jmy_error error,
                                 struct holder holder)
{
    const struct options *options = &access->options;
    const char *cause = job_format(job, "%s", job->problem.text);

    if (holder.name != NULL && !holder.is_pcscd)
        return device_held(job, options);
    progress("Asking pcscd");

    enum outcome outcome = driver_open(job, options, &access->driver, &access->facts);
    const char *obstacle = job_format(job, "%s", job->problem.text);
    progress_end();
    if (outcome == DONE && !access->facts.connected)
        return job_fail(job, NOT_FOUND,
                        "pcscd's driver is still looking for a module at %s; pcscd's log says why",
                        options->label);
    if (outcome == DONE || outcome == BAD_INPUT)
        return outcome;
    if (holder.is_pcscd)
        return job_fail(job, outcome == NOT_FOUND ? BUSY : outcome, "%s is held by %s, but %s",
                        options->label, holder.name, obstacle);
    if (outcome == NOT_FOUND)
        return job_fail(job, outcome_of(error), "%s", cause);
    return job_fail(job, outcome == BUSY ? outcome_of(error) : outcome,
                    "%s. pcscd may have it, but %s", cause, obstacle);
}

enum outcome access_run(struct job *job, access_step *step, void *request)
{
    struct access *access = job_alloc(job, sizeof *access);
    struct module *module = job_alloc(job, sizeof *module);
    enum outcome outcome = device_parse(job, job->words[0], &access->options);

    if (outcome != DONE)
        return outcome;
    access->job = job;
    outcome = device_check_remote(job, &access->options);
    if (outcome != DONE && outcome != BUSY)
        return outcome;

    bool opens = outcome == DONE;
    enum jmy_error error = opens ? device_open(job, &access->options, module) : JMY_BUSY;
    if (error == JMY_OK) {
        access->module = module;
        access->facts = module_facts(module);
    }
    /* After jmyctl setup the device may belong to pcscd's account, and be closed to this one. */
    if (error == JMY_BUSY || error == JMY_DENIED)
        outcome = reach_driver(job, access, error,
                               opens ? device_holder(job, &access->options)
                                     : (struct holder){"pcscd", true});
    else
        outcome = outcome_of(error);
    if (outcome == DONE)
        outcome = step(job, access, request);
    if (access->driver != NULL)
        driver_close(access->driver);
    if (opens)
        module_close(module);
    return outcome;
}

enum outcome access_call(struct access *access, const char *what, const char *operation,
                         unsigned value)
{
    enum outcome outcome = DONE;

    if (access->driver == NULL)
        service_run(access->module, operation, value, &access->reply);
    else
        outcome = driver_call(access->driver, operation, value, &access->reply);
    access->status = outcome == DONE ? service_read_status(&access->reply) : JMY_IO;
    return outcome == DONE ? facts_outcome(access->job, &access->facts, what, access->status)
                           : outcome;
}
