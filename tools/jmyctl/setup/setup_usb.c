/*
 * Setting up a USB module. Added ids go into a bundle of their own, which an upgrade of the package
 * leaves alone. pcscd numbers readers anew for each library path, so they must all share one
 * bundle, and that needs a copy of the driver to itself.
 */
#include "jmyctl/setup/setup_usb.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/installed.h"
#include "jmyctl/setup/nodes.h"
#include "jmyctl/setup/system.h"
#include "jmyctl/setup/udev.h"

#define PACKAGE_BUNDLE "ifd-jmy.bundle"
#define SPARE_DRIVER PACKAGE_BUNDLE "/Contents/Linux/libifdjmy-local.so"
#define BUNDLE USB_DROP_DIR "/ifd-jmy-local.bundle"
#define PLIST "/Contents/Info.plist"
#define READER_NAME "JMY module"

static struct usb_ids *read_ids(const struct plan *plan, const char *bundle)
{
    struct usb_ids *ids = job_alloc(plan->job, sizeof *ids);
    const char *text = plan_read(plan, job_format(plan->job, "%s" PLIST, bundle));

    if (text != NULL && !plist_read_ids(text_span(text), ids))
        ids->count = 0;
    return ids;
}

/* The bundle, other than ours, that lists the id; or NULL. */
static const char *find_bundle(const struct plan *plan, struct usb_id id)
{
    for (const char **bundle = plan_list(plan, USB_DROP_DIR, "*.bundle*"); *bundle != NULL;
         bundle++) {
        const struct usb_ids *ids = read_ids(plan, *bundle);

        if (strcmp(*bundle, BUNDLE) != 0 && usb_ids_find(ids, id) < ids->count)
            return *bundle;
    }
    return NULL;
}

/* pcscd takes a line for one string, and loses every bundle if the lists differ in length. */
static const char *plist_text(struct job *job, const struct usb_ids *ids)
{
    const char *vendors = "";
    const char *products = "";
    const char *names = "";

    for (const struct usb_id *id = ids->list; id < ids->list + ids->count; id++) {
        vendors = job_format(job, "%s    <string>0x%04x</string>\n", vendors, id->vendor);
        products = job_format(job, "%s    <string>0x%04x</string>\n", products, id->product);
        names = job_format(job, "%s    <string>" READER_NAME "</string>\n", names);
    }
    return job_format(job,
                      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                      "<!-- " SETUP_MARK " -->\n"
                      "<plist version=\"1.0\">\n<dict>\n"
                      "  <key>CFBundleExecutable</key>\n  <string>" DRIVER_NAME "</string>\n"
                      "  <key>ifdVendorID</key>\n  <array>\n%s  </array>\n"
                      "  <key>ifdProductID</key>\n  <array>\n%s  </array>\n"
                      "  <key>ifdFriendlyName</key>\n  <array>\n%s  </array>\n"
                      "</dict>\n</plist>\n",
                      vendors, products, names);
}

static void plan_bundle(struct plan *plan, const struct usb_ids *ids)
{
    static const char link[] = BUNDLE "/Contents/Linux/" DRIVER_NAME;
    static const char target[] = "../../../" SPARE_DRIVER;

    if (ids->count > 0) {
        plan_link(plan, link, target, true);
        plan_file(plan, BUNDLE PLIST, plist_text(plan->job, ids));
        return;
    }
    plan_file(plan, BUNDLE PLIST, NULL);
    plan_link(plan, link, target, false);
    plan_prune(plan, BUNDLE "/Contents/Linux");
    plan_prune(plan, BUNDLE "/Contents");
    plan_prune(plan, BUNDLE);
}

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

    if (job_has(job, FLAG_NAME) || *entry_options(job, job->words[0], "") != '\0')
        return job_fail(job, BAD_INPUT,
                        "pcscd gives a hot-plugged reader neither options nor a chosen name; for "
                        "those, put the entry that jmyctl probe prints into reader.conf");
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

/* A device that is here must prove to be a module. */
static enum outcome ask_module(struct job *job, const struct options *options)
{
    struct module *module = job_alloc(job, sizeof *module);
    enum outcome outcome = device_connect(job, options, module);
    bool silent = outcome == NOT_FOUND && module_link(module)->ops != NULL;

    module_close(module);
    if (outcome == BUSY)
        job_note(job, "the device is in use, so the module was not asked");
    else if (outcome == NOT_FOUND && !silent)
        job_note(job, job_format(job, "set up unchecked: %s", job->problem.text));
    else
        return outcome;
    return DONE;
}

enum outcome setup_usb(struct plan *plan, const struct options *options)
{
    struct job *job = plan->job;
    struct usb_id id;
    enum outcome outcome = find_id(job, options, &id);
    const char *bundle = find_bundle(plan, id);

    if (outcome == DONE)
        outcome = check_id(plan, id, bundle);
    if (outcome == DONE)
        outcome = ask_module(job, options);
    if (outcome != DONE)
        return outcome;
    if (bundle != NULL) {
        job_note(job, "the driver's own bundle and udev rule list this id already");
        return DONE;
    }

    struct usb_ids *ids = read_ids(plan, BUNDLE);
    if (usb_ids_find(ids, id) == USB_IDS_MAX)
        return job_fail(job, FAILED, "the bundle is full, with %d ids", USB_IDS_MAX);
    if (usb_ids_find(ids, id) == ids->count)
        ids->list[ids->count++] = id;
    udev_plan_usb(plan, stem_of(job, id), id);
    plan_bundle(plan, ids);
    put_text(job->result, "reader", READER_NAME);
    return DONE;
}

static struct usb_ids *read_our_ids(const struct plan *plan)
{
    struct usb_ids *ids = read_ids(plan, BUNDLE);

    if (!plan_is_ours(plan_read(plan, BUNDLE PLIST)))
        ids->count = 0;
    return ids;
}

enum outcome undo_usb(struct plan *plan, const struct options *options)
{
    struct job *job = plan->job;
    struct usb_ids *ids = read_our_ids(plan);
    struct usb_id id;
    enum outcome outcome = find_id(job, options, &id);
    size_t place = usb_ids_find(ids, id);

    if (outcome != DONE)
        return outcome;
    if (place < ids->count) {
        ids->list[place] = ids->list[--ids->count];
        plan_bundle(plan, ids);
    } else {
        job_note(job,
                 job_format(job, "jmyctl setup has not added %04x/%04x", id.vendor, id.product));
    }
    udev_plan_removal(plan, stem_of(job, id));
    return DONE;
}

void undo_every_usb(struct plan *plan)
{
    struct usb_ids *ids = read_our_ids(plan);

    while (ids->count > 0)
        udev_plan_removal(plan, stem_of(plan->job, ids->list[--ids->count]));
    plan_bundle(plan, ids);
}
