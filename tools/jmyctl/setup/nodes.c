#include "jmyctl/setup/nodes.h"

#include "jmyctl/files.h"
#include "jmyctl/output.h"

#include <fnmatch.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    ATTRIBUTE_MAX = 4096,
};

static const struct usb_id id_card_reader = {0x0400, 0xC35A};

/* Empty if there is none. */
static const char *attribute(struct job *job, const char *folder, const char *name)
{
    struct span text;

    if (!file_read(job, job_format(job, "%s/%s", folder, name), ATTRIBUTE_MAX, &text))
        return "";
    return job_copy(job, text_trim(text));
}

static bool read_id(struct job *job, const char *folder, struct usb_id *id)
{
    unsigned vendor = 0;
    unsigned product = 0;
    bool read = text_to_number(attribute(job, folder, "idVendor"), 16, UINT16_MAX, &vendor) &&
                text_to_number(attribute(job, folder, "idProduct"), 16, UINT16_MAX, &product);

    *id = (struct usb_id){(uint16_t)vendor, (uint16_t)product};
    return read;
}

static bool same_id(struct usb_id a, struct usb_id b)
{
    return a.vendor == b.vendor && a.product == b.product;
}

/* The folder of the nearest USB device above `folder`, or NULL. */
static const char *usb_parent(struct job *job, const char *folder, struct usb_id *id)
{
    for (folder = file_resolve(job, folder); strlen(folder) > 1;
         folder = file_folder(job, folder)) {
        if (read_id(job, folder, id))
            return folder;
    }
    return NULL;
}

bool node_usb_id(struct job *job, const char *path, struct usb_id *id)
{
    struct stat node;

    return stat(path, &node) == 0 && S_ISCHR(node.st_mode) &&
           usb_parent(
               job,
               job_format(job, "/sys/dev/char/%u:%u", major(node.st_rdev), minor(node.st_rdev)),
               id) != NULL;
}

const char *node_stable_name(struct job *job, const char *path)
{
    for (const char **link = file_list(job, "/dev/serial/by-id", "*"); *link != NULL; link++) {
        /* In a device name an equals sign would start an option. */
        if (strcmp(file_resolve(job, *link), path) == 0 && strchr(*link, '=') == NULL &&
            conf_can_quote(*link))
            return *link;
    }
    return path;
}

bool usb_is_bridge(struct job *job, struct usb_id id)
{
    /* The same as in src/ifd/bundle.m4. */
    static const char *const bridges[] = {
        "0403:60[01]?", "067b:23??", "10c4:ea[678]?", "1a86:752[23]", "1a86:5523", "1a86:55d?",
        "4348:5523",    "04d8:000a", "04d8:00d[df]",  "04e2:14??",    "0483:5740",
    };
    const char *text = job_format(job, "%04x:%04x", id.vendor, id.product);
    struct usb_id parent;

    for (size_t i = 0; i < COUNT(bridges); i++) {
        if (fnmatch(bridges[i], text, 0) == 0)
            return true;
    }
    for (const char **port = file_list(job, "/sys/class/tty", "tty[A-Z]*"); *port != NULL; port++) {
        if (usb_parent(job, *port, &parent) != NULL && same_id(parent, id))
            return true;
    }
    return false;
}

static json_object *add_candidate(struct job *job, const char *device, const char *folder)
{
    json_object *candidate = put_item(job->result, "candidates");
    const char *description = attribute(job, folder, "name");
    struct usb_id id;
    const char *usb = usb_parent(job, folder, &id);

    put_text(candidate, "device", device);
    if (usb != NULL) {
        put_text(candidate, "usb_id", job_format(job, "%04x/%04x", id.vendor, id.product));
        description = attribute(job, usb, "product");
    }
    if (*description != '\0')
        put_text(candidate, "description", description);
    return candidate;
}

static void list_class(struct job *job, const char *class, enum link_kind kind)
{
    const char **folder = file_list(job, job_format(job, "/sys/class/%s", class), "*");
    struct usb_id id;

    for (; *folder != NULL; folder++) {
        const char *node = job_format(job, "/dev/%s", file_name(*folder));
        const char *stable = kind == LINK_SERIAL ? node_stable_name(job, node) : node;

        /* Consoles have no device, and a UART of type 0 is a place kept for one that is absent. */
        if (kind == LINK_SERIAL && (access(job_format(job, "%s/device", *folder), F_OK) != 0 ||
                                    strcmp(attribute(job, *folder, "type"), "0") == 0))
            continue;
        if (kind == LINK_HID && usb_parent(job, *folder, &id) == NULL)
            continue;

        json_object *candidate =
            add_candidate(job, job_format(job, "%s:%s", link_kind_name(kind), node), *folder);
        if (stable != node)
            put_text(candidate, "stable_name", stable);
    }
}

void nodes_list(struct job *job)
{
    struct usb_id id;

    put_list(job->result, "candidates");
    list_class(job, "tty", LINK_SERIAL);
    list_class(job, "i2c-dev", LINK_I2C);
    list_class(job, "spidev", LINK_SPI);
    list_class(job, "hidraw", LINK_HID);
    for (const char **folder = file_list(job, "/sys/bus/usb/devices", "*"); *folder != NULL;
         folder++) {
        if (read_id(job, *folder, &id) && same_id(id, id_card_reader))
            add_candidate(job, job_format(job, "usb:%04x/%04x", id.vendor, id.product), *folder);
    }
}
