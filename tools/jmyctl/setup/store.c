#include "jmyctl/setup/store.h"

#include "jmyctl/direct/set.h"
#include "jmyctl/setup/system.h"

bool store_is_wanted(const struct job *job)
{
    return job_has(job, FLAG_FAST) || job_has(job, FLAG_MULTI_CARD);
}

enum outcome store_connect(struct job *job, const struct options *options, bool must_have,
                           struct module *module)
{
    struct options untraced = *options;

    /* A trace that root began could not be carried on by pcscd's own user. */
    untraced.trace[0] = '\0';
    return must_have ? system_take_device(job, &untraced, module, &(bool){false})
                     : device_connect(job, &untraced, module);
}

enum outcome store_multi_card(struct job *job, struct module *module)
{
    struct setting_change change;

    if (!job_has(job, FLAG_MULTI_CARD))
        return DONE;
    if (set_parse(job, "multi-card", "on", &change) != DONE ||
        set_prepare(job, module, &change) != DONE)
        return INCOMPLETE;
    if (set_is_needed(module, &change) && job_has(job, FLAG_DRY_RUN)) {
        job_note(job, "--multi-card would store that setting in the module");
        return DONE;
    }

    enum outcome outcome = set_is_needed(module, &change) ? set_store(job, module, &change) : DONE;
    if (outcome == DONE)
        put_text(job->result, "multi_card", "on");
    return outcome == FAILED ? INCOMPLETE : outcome;
}
