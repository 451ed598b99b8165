#include "jmyctl/setup/setup_usb.h"

#include "config/hotplug.h"
#include "jmyctl/files.h"
#include "jmyctl/setup/bundle.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/installed.h"
#include "jmyctl/setup/name.h"
#include "jmyctl/setup/nodes.h"
#include "jmyctl/setup/store.h"
#include "jmyctl/setup/system.h"
#include "jmyctl/setup/udev.h"

#define READER_NAME "JMY module"

static const char *stem_of(struct job *job, struct usb_id id)
{
    return job_format(job, FILE_PREFIX "usb-%04x-%04x", id.vendor, id.product);
}

static enum outcome find_id(struct job *job, const struct options *options, struct usb_id *id)
{
    *id = (struct usb_id){options->address.vendor, options->address.product};
    if (id->vendor != 0 || node_usb_id(job, options->address.path, id))
        return DONE;
    return job_fail(job, NOT_FOUND,
                    "%s is not a USB device that is plugged in; name its id, as hid:1234/5678",
                    options->label);
}

static enum outcome check_id(const struct plan *plan, struct usb_id id, const char *bundle)
{
    struct job *job = plan->job;
    const char *file = installed_file_of_usb(plan, id);

    if (usb_is_bridge(job, id))
        return job_fail(job, BAD_INPUT,
                        "%04x/%04x is a USB-serial bridge, which may be wired to anything; set up "
                        "its port instead, such as /dev/ttyUSB0",
                        id.vendor, id.product);
    if (bundle != NULL && strcmp(file_name(bundle), PACKAGE_BUNDLE) != 0)
        return job_fail(job, FAILED, "%04x/%04x belongs to another driver, %s", id.vendor,
                        id.product, plan_path(plan, bundle));
    if (file != NULL)
        return job_fail(job, FAILED, "%s has an entry for this device; remove that one first",
                        plan_path(plan, file));
    return bundle != NULL ? DONE : system_need_driver(plan, USB_DROP_DIR "/" SPARE_DRIVER);
}

static const char *options_path(struct job *job, struct usb_id id)
{
    return job_format(job, HOTPLUG_FILE, id.vendor, id.product);
}

/* `options` are each :key=value, and each goes on a new line. */
static char *as_lines(struct job *job, const char *options)
{
    char *text = job_format(job, "%s", options);

    for (char *colon = text; (colon = strchr(colon, ':')) != NULL;)
        *colon = '\n';
    return text;
}

/* With no text, the file goes. */
static void plan_options(struct plan *plan, struct usb_id id, const char *text)
{
    plan_file(plan, options_path(plan->job, id), text);
    plan_prune(plan, HOTPLUG_DIR);
}

/* The old lines stay as they are, but for the value of an option that is given anew. */
static const char *edit_options(struct job *job, const char *old, const char *typed)
{
    const char *text = "";
    char joined[DEVICE_NAME_MAX + 1];
    struct problem ignored;

    for (struct span rest = text_span(old); rest.length > 0;) {
        const char *line = job_copy(job, text_cut(&rest, "\n"));

        joined[0] = '\0';
        hotplug_read(text_span(line), joined, &ignored);

        const char *others = entry_options(job, typed, entry_options(job, joined, ""));
        const char *anew = entry_options(job, typed, others);
        if (*anew != '\0')
            line = job_format(
                job, "%s%s",
                as_lines(job, job_format(job, "%s%s", entry_options(job, joined, anew), anew)) + 1,
                conf_comment(line));
        text = job_format(job, "%s\n%s", text, line);
        typed = others;
    }
    return job_format(job, "%s%s\n", text, as_lines(job, typed)) + 1;
}

/* Gives the text of the file, or NULL if there is to be none, and all the options in it. */
static enum outcome gather_options(const struct plan *plan, struct usb_id id, const char **text,
                                   char *joined)
{
    struct job *job = plan->job;
    const char *old = plan_read(plan, options_path(job, id));
    const char *typed = entry_typed_options(job);
    struct problem cause;

    if (plan_is_ours(old) && hotplug_read(text_span(old), joined, &cause) != JMY_OK)
        return job_fail(job, FAILED, "%s: %s", plan_path(plan, options_path(job, id)), cause.text);
    if (hotplug_read(text_span(as_lines(job, typed)), joined, &job->problem) != JMY_OK)
        return BAD_INPUT;
    if (strcmp(joined, typed) != 0)
        return job_fail(job, BAD_INPUT,
                        "the file of options cannot hold a line break, or a # after a space");
    if (!plan_is_ours(old) && *typed == '\0')
        return DONE;
    *text = edit_options(job, plan_is_ours(old) ? old : "# " SETUP_MARK, typed);
    return hotplug_read(text_span(*text), joined, &job->problem) == JMY_OK ? DONE : BAD_INPUT;
}

/* A device that is here must prove to be a module. */
static enum outcome ask_module(struct job *job, const struct options *options,
                               struct module *module)
{
    enum outcome outcome = store_connect(job, options, store_is_wanted(job), module);
    bool silent = outcome == NOT_FOUND && module_link(module)->ops != NULL;

    if (store_is_wanted(job))
        return outcome;
    if (outcome == BUSY)
        job_note(job, "the device is in use, so the module was not asked");
    else if (outcome == NOT_FOUND && !silent)
        job_note(job, job_format(job, "set up unchecked: %s", job->problem.text));
    else
        return outcome;
    return DONE;
}

static enum outcome plan_id(struct plan *plan, struct usb_id id, bool acr122u)
{
    struct job *job = plan->job;
    struct usb_ids *ids = bundle_read(plan);
    size_t place = usb_ids_find(ids, id);

    if (place == USB_IDS_MAX)
        return job_fail(job, FAILED, "the bundle is full, with %d ids", USB_IDS_MAX);

    const char *name = place < ids->count ? job_copy(job, ids->names[place]) : READER_NAME;
    enum outcome outcome = name_choose(job, acr122u, &name);
    if (outcome != DONE)
        return outcome;
    if (strpbrk(name, "<&") != NULL)
        return job_fail(job, BAD_INPUT, "a hot-plugged reader's name has no < or &");
    ids->list[place] = id;
    ids->names[place] = text_span(name);
    ids->count = MAX(ids->count, place + 1);
    udev_plan_usb(plan, stem_of(job, id), id);
    bundle_plan(plan, ids);
    put_text(job->result, "reader", name);
    return DONE;
}

/* Of two bundles that list an id, pcscd takes either, so setup's own cannot rename this one. */
static enum outcome keep_built_in_id(struct job *job)
{
    if (job_has(job, FLAG_NAME) || job_has(job, FLAG_AS))
        return job_fail(job, BAD_INPUT,
                        "the driver was built with this id, so --name and --as cannot change the "
                        "reader's name; options such as :dialect=acr122u can be given");
    job_note(job, "the driver's own bundle and udev rule list this id already");
    return DONE;
}

enum outcome setup_usb(struct plan *plan, const struct options *typed)
{
    struct job *job = plan->job;
    const char *text = NULL;
    char joined[DEVICE_NAME_MAX + 1] = "";
    struct options options;
    struct usb_id id;
    enum outcome outcome = find_id(job, typed, &id);
    const char *bundle = bundle_find_other(plan, id);

    if (outcome == DONE)
        outcome = check_id(plan, id, bundle);
    if (outcome == DONE)
        outcome = gather_options(plan, id, &text, joined);
    if (outcome == DONE)
        outcome = device_parse(job, job_format(job, "%s%s", typed->label, joined), &options);
    if (outcome != DONE)
        return outcome;

    struct module *module = job_alloc(job, sizeof *module);
    outcome = ask_module(job, &options, module);
    if (outcome == DONE) {
        system_note_trace(job, options.trace);
        plan_options(plan, id, text);
        outcome = bundle != NULL ? keep_built_in_id(job) : plan_id(plan, id, options.acr122u);
    }
    /* Nothing is stored for a setup that would then be refused. */
    if (outcome == DONE && store_is_wanted(job) && !job_has(job, FLAG_DRY_RUN))
        outcome = plan_check(plan, options_path(job, id));
    if (outcome == DONE)
        outcome = store_multi_card(job, module);
    module_close(module);
    return outcome;
}

enum outcome undo_usb(struct plan *plan, const struct options *options)
{
    struct job *job = plan->job;
    struct usb_ids *ids = bundle_read(plan);
    struct usb_id id;
    enum outcome outcome = find_id(job, options, &id);
    size_t place = usb_ids_find(ids, id);

    if (outcome != DONE)
        return outcome;
    if (place < ids->count) {
        ids->count--;
        ids->list[place] = ids->list[ids->count];
        ids->names[place] = ids->names[ids->count];
        bundle_plan(plan, ids);
    } else if (plan_read(plan, options_path(job, id)) == NULL) {
        job_note(job,
                 job_format(job, "jmyctl setup has not added %04x/%04x", id.vendor, id.product));
    }
    plan_options(plan, id, NULL);
    udev_plan_removal(plan, stem_of(job, id));
    return DONE;
}

void undo_every_usb(struct plan *plan)
{
    struct usb_ids *ids = bundle_read(plan);

    while (ids->count > 0)
        udev_plan_removal(plan, stem_of(plan->job, ids->list[--ids->count]));
    bundle_plan(plan, ids);
    for (const char **file = plan_list(plan, HOTPLUG_DIR, "*.conf"); *file != NULL; file++)
        plan_file(plan, *file, NULL);
    plan_prune(plan, HOTPLUG_DIR);
}
