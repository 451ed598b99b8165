#include "jmyctl/setup/bundle.h"

#include "jmyctl/setup/entry.h"

#define BUNDLE USB_DROP_DIR "/ifd-jmy-local.bundle"
#define PLIST "/Contents/Info.plist"

static struct usb_ids *read_ids(const struct plan *plan, const char *bundle)
{
    struct usb_ids *ids = job_alloc(plan->job, sizeof *ids);
    const char *text = plan_read(plan, job_format(plan->job, "%s" PLIST, bundle));

    if (text != NULL && !plist_read_ids(text_span(text), ids))
        ids->count = 0;
    return ids;
}

struct usb_ids *bundle_read(const struct plan *plan)
{
    struct usb_ids *ids = read_ids(plan, BUNDLE);

    if (!plan_is_ours(plan_read(plan, BUNDLE PLIST)))
        ids->count = 0;
    return ids;
}

struct usb_ids *bundle_read_package(const struct plan *plan)
{
    return read_ids(plan, USB_DROP_DIR "/" PACKAGE_BUNDLE);
}

const char *bundle_find_other(const struct plan *plan, struct usb_id id)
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

    for (size_t i = 0; i < ids->count; i++) {
        const struct usb_id *id = &ids->list[i];

        vendors = job_format(job, "%s    <string>0x%04x</string>\n", vendors, id->vendor);
        products = job_format(job, "%s    <string>0x%04x</string>\n", products, id->product);
        names = job_format(job, "%s    <string>%s</string>\n", names, job_copy(job, ids->names[i]));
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

void bundle_plan(struct plan *plan, const struct usb_ids *ids)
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
