#include "jmyctl/setup/store.h"

#include "jmyctl/direct/set.h"
#include "jmyctl/setup/system.h"

enum {
    STOP_TRIES = 3, /* a client may start pcscd again before we have the device */
};

bool store_is_wanted(const struct job *job)
{
    return job_has(job, FLAG_FAST) || job_has(job, FLAG_MULTI_CARD);
}

/* Only the lock on a node names its holder. A device without a node is taken to be pcscd's. */
static bool is_held_by_pcscd(struct job *job, const struct options *options)
{
    const struct link_address *address = &options->address;

    return address->path[0] == '\0' || !link_traits(address->kind)->has_node ||
           device_holder(job, options).is_pcscd;
}

enum outcome store_connect(struct job *job, const struct options *options, bool must_have,
                           struct module *module)
{
    struct options untraced = *options;

    /* A trace that root began could not be carried on by pcscd's own user. */
    untraced.trace[0] = '\0';

    enum outcome outcome = device_connect(job, &untraced, module);
    for (int tries = 0; tries < STOP_TRIES && outcome == BUSY && must_have; tries++) {
        if (!is_held_by_pcscd(job, options) || !system_stop_pcscd(job))
            break;
        module_close(module);
        outcome = device_connect_without_pcscd(job, &untraced, module);
    }
    return outcome;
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
