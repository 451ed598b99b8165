#include "jmyctl/setup/line.h"

#include "jmyctl/client/same_device.h"
#include "jmyctl/direct/device.h"

const struct installed *line_neighbour(struct job *job, const struct installed *all,
                                       const struct options *options)
{
    for (const struct installed *entry = all; entry != NULL; entry = entry->next) {
        if (entry->has_our_driver && installed_is_at(job, entry, &options->address) &&
            device_line_address(&entry->options) != 0 &&
            device_line_address(&entry->options) != device_line_address(options))
            return entry;
    }
    return NULL;
}

static unsigned count_neighbours(struct job *job, const struct installed *all,
                                 const struct options *options)
{
    unsigned count = 0;

    for (; (all = line_neighbour(job, all, options)) != NULL; all = all->next)
        count++;
    return count;
}

enum outcome line_check_named(struct job *job, const struct installed *all,
                              const struct options *options)
{
    const char *addresses = "";

    if (device_line_address(options) != 0 || count_neighbours(job, all, options) < 2)
        return DONE;
    for (; (all = line_neighbour(job, all, options)) != NULL; all = all->next)
        addresses = job_format(job, " :addr=%02X%s", device_line_address(&all->options), addresses);
    return job_fail(job, BAD_INPUT, "several modules share %s; add one of these to the name:%s",
                    options->label, addresses);
}

enum outcome line_check_spelling(struct job *job, const struct installed *all,
                                 const struct options *options)
{
    const struct link_address *typed = &options->address;

    if (!link_traits(typed->kind)->has_host_name)
        return DONE;
    for (; all != NULL; all = all->next) {
        const struct link_address *other = &all->options.address;

        if (all->has_our_driver && other->kind == typed->kind &&
            !installed_is_at(job, all, typed) && same_server(job, typed, other->path))
            return job_fail(job, BAD_INPUT,
                            "the reader \"%s\" is on the same server, under the name %s; use that "
                            "name, or the two would take the connection from each other",
                            all->name, other->path);
    }
    return DONE;
}

enum outcome line_check_room(struct job *job, const struct installed *all,
                             const struct options *options)
{
    if (count_neighbours(job, all, options) < LINE_MODULES_MAX)
        return DONE;
    return job_fail(job, BAD_INPUT, "%s has entries for %d modules, and a line takes no more",
                    options->label, LINE_MODULES_MAX);
}

enum outcome line_check_address_free(struct job *job, const struct installed *all,
                                     const struct options *options, unsigned address)
{
    if (device_line_address(options) == 0)
        return DONE;
    for (; (all = line_neighbour(job, all, options)) != NULL; all = all->next) {
        if (device_line_address(&all->options) == address)
            return job_fail(job, BAD_INPUT,
                            "the reader \"%s\" on this line has address %02X, and both modules "
                            "would answer at once; choose another, or undo that entry first",
                            all->name, address);
    }
    return DONE;
}

/* The rate at which the entry expects its module, or 0 if it does not tell. */
static unsigned expected_baud(const struct options *options)
{
    struct model model;

    if (options->baud != OPTION_UNSET)
        return (unsigned)options->baud;
    if (options->try_baud != OPTION_UNSET)
        return (unsigned)options->try_baud;
    return model_by_name(options->model, &model) ? model.baud : 0;
}

void line_note_rates(struct job *job, const struct installed *all, const struct options *options,
                     unsigned baud)
{
    if (baud == 0 || device_line_address(options) == 0)
        return;
    for (; (all = line_neighbour(job, all, options)) != NULL; all = all->next) {
        unsigned other = expected_baud(&all->options);

        if (other != 0 && other != baud)
            job_note(job,
                     job_format(job,
                                "all modules on a line need one rate, but \"%s\" was set up "
                                "at %u baud; to change it, run jmyctl set %s:addr=%02X baud %u",
                                all->name, other, options->label,
                                device_line_address(&all->options), baud));
    }
}
