#include "jmyctl/setup/installed.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/entry.h"

#include <fnmatch.h>

enum {
    PCSCD_SLOTS_MAX = 16,
};

static void read_file(const struct plan *plan, const char *file, struct installed **list)
{
    struct job *job = plan->job;
    const char *text = plan_read(plan, file);
    struct span rest = text_span(text != NULL ? text : "");
    const char *line = text != NULL ? strstr(text, PROBED_LINE) : NULL;
    struct span probed = text_span(line != NULL ? line + strlen(PROBED_LINE) : "");
    /* A copy under another name is its maker's, mark and all. */
    bool ours = plan_is_ours(text) && fnmatch(FILE_PREFIX "*", file_name(file), 0) == 0;
    struct installed *before = *list;
    struct conf_entry entry;

    probed = text_trim(text_cut(&probed, "\n"));
    while (conf_next_entry(&rest, &entry)) {
        struct installed *found = job_alloc(job, sizeof *found);
        struct options options;
        struct problem ignored;

        *found = (struct installed){
            .next = *list,
            .file = file,
            .name = job_copy(job, entry.name),
            .device = job_copy(job, entry.device),
            .probed = job_copy(job, probed),
            .ours = ours,
            .has_our_driver = strcmp(file_name(job_copy(job, entry.library)), DRIVER_NAME) == 0,
        };
        if (options_parse(found->device, &options, &ignored) == JMY_OK)
            found->options = options;
        /* A file to which someone has added an entry is no longer ours to replace. */
        if (*list != before)
            found->ours = (*list)->ours = false;
        *list = found;
    }
}

struct installed *installed_read(const struct plan *plan)
{
    struct installed *list = NULL;

    for (const char **file = plan_list(plan, READER_CONF_DIR, "*"); *file != NULL; file++)
        read_file(plan, *file, &list);
    return list;
}

bool installed_is_at(struct job *job, const struct installed *entry,
                     const struct link_address *address)
{
    const struct link_address *own = &entry->options.address;

    if (own->kind != address->kind || own->i2c_address != address->i2c_address)
        return false;
    if (!link_traits(address->kind)->has_node)
        return strcmp(own->path, address->path) == 0;
    return strcmp(file_resolve(job, own->path), file_resolve(job, address->path)) == 0;
}

/* A name without addr= reaches whichever module is on the line, so it may mean any of them. */
static bool may_be_same_module(const struct options *a, const struct options *b)
{
    return device_line_address(a) == device_line_address(b) || device_line_address(a) == 0 ||
           device_line_address(b) == 0;
}

const struct installed *installed_find(struct job *job, const struct installed *list,
                                       const struct options *options, bool ours)
{
    for (; list != NULL; list = list->next) {
        if (list->ours == ours && installed_is_at(job, list, &options->address) &&
            may_be_same_module(&list->options, options))
            return list;
    }
    return NULL;
}

void installed_note_slots(struct job *job, const struct installed *list)
{
    unsigned slots = 0;

    for (; list != NULL; list = list->next) {
        const struct options *options = &list->options;
        struct model model = {.sams = 0};

        model_by_name(options->model, &model);
        slots += 1 + (options->sams != OPTION_UNSET ? (unsigned)options->sams : model.sams) +
                 options->contact;
    }
    if (slots > PCSCD_SLOTS_MAX)
        job_note(job, job_format(job,
                                 "the entries have %u slots in all, and most versions of pcscd "
                                 "serve only %d; set modules that need no SAM up with :sams=0",
                                 slots, PCSCD_SLOTS_MAX));
}

const char *installed_file_of_usb(const struct plan *plan, struct usb_id id)
{
    for (const struct installed *entry = installed_read(plan); entry != NULL; entry = entry->next) {
        if (entry->has_our_driver && entry->options.address.vendor == id.vendor &&
            entry->options.address.product == id.product)
            return entry->file;
    }
    return NULL;
}

enum outcome installed_set_device(const struct plan *plan, const struct installed *entry,
                                  const char *device)
{
    struct job *job = plan->job;
    const char *text = plan_read(plan, entry->file);
    struct span rest = text_span(text != NULL ? text : "");
    struct conf_entry found;

    if (text == NULL || !conf_next_entry(&rest, &found) || found.device.length == 0)
        return job_fail(job, FAILED, "%s has just changed", plan_path(plan, entry->file));
    if (span_equal(found.device, text_span(device)))
        return DONE;

    const char *start = (const char *)found.device.data;
    return plan_write_now(plan, entry->file,
                          job_format(job, "%.*s%s%s", (int)(start - text), text, device,
                                     start + found.device.length));
}
