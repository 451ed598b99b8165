#include "jmyctl/setup/nodes.h"

#include "jmyctl/files.h"
#include "jmyctl/output.h"

#include <fnmatch.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define BY_ID "/dev/serial/by-id"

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
    bool read = lines_number(attribute(job, folder, "idVendor"), 16, UINT16_MAX, &vendor) &&
                lines_number(attribute(job, folder, "idProduct"), 16, UINT16_MAX, &product);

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

/* The folder of the USB adapter that has this serial port, or NULL. */
static const char *adapter_of(struct job *job, const char *port)
{
    struct usb_id id;

    return usb_parent(job, job_format(job, "/sys/class/tty/%s", file_name(file_resolve(job, port))),
                      &id);
}

/* True if udev would make the same by-id name for both. */
static bool look_alike(struct job *job, const char *adapter, const char *other)
{
    static const char *const names[] = {"idVendor", "idProduct", "manufacturer", "product",
                                        "serial"};

    for (size_t i = 0; i < COUNT(names); i++) {
        if (strcmp(attribute(job, adapter, names[i]), attribute(job, other, names[i])) != 0)
            return false;
    }
    return true;
}

static bool has_twin(struct job *job, const char *adapter)
{
    for (const char **port = file_list(job, "/sys/class/tty", "tty[A-Z]*"); *port != NULL; port++) {
        const char *other = adapter_of(job, *port);

        if (other != NULL && strcmp(other, adapter) != 0 && look_alike(job, adapter, other))
            return true;
    }
    return false;
}

/*
 * A CH340 has no serial number, and others leave the factory with zeros, or 0001 as a CP2102 does.
 */
static bool has_own_serial(struct job *job, const char *adapter)
{
    const char *serial = attribute(job, adapter, "serial");

    serial += strspn(serial, "0");
    return *serial != '\0' && strcmp(serial, "1") != 0 && !has_twin(job, adapter);
}

static bool is_by_id(const char *path)
{
    return strncmp(path, BY_ID "/", strlen(BY_ID "/")) == 0;
}

static const char *find_link(struct job *job, const char *folder, const char *node)
{
    for (const char **link = file_list(job, folder, "*"); *link != NULL; link++) {
        /* In a device name an equals sign would start an option. */
        if (strcmp(file_resolve(job, *link), node) == 0 && strchr(*link, '=') == NULL &&
            conf_can_quote(*link))
            return *link;
    }
    return NULL;
}

const char *node_stable_name(struct job *job, const char *path)
{
    const char *node = is_by_id(path) ? file_resolve(job, path) : path;
    const char *adapter = adapter_of(job, node);
    const char *by_id = is_by_id(path) ? path : find_link(job, BY_ID, node);
    const char *by_path = adapter != NULL ? find_link(job, BY_PATH, node) : NULL;

    if (by_path != NULL && (by_id == NULL || !has_own_serial(job, adapter)))
        return by_path;
    return by_id != NULL ? by_id : path;
}

bool node_name_is_shared(struct job *job, const char *name, const char *port)
{
    const char *named = is_by_id(name) ? adapter_of(job, name) : NULL;
    const char *adapter = adapter_of(job, port);

    return named != NULL && adapter != NULL && look_alike(job, named, adapter) &&
           has_twin(job, adapter);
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

/* A console has no device, and a UART of type 0 is a place kept for one that is absent. */
static bool is_real_port(struct job *job, const char *folder)
{
    return access(job_format(job, "%s/device", folder), F_OK) == 0 &&
           strcmp(attribute(job, folder, "type"), "0") != 0;
}

static void list_nodes_of(struct job *job, const struct link_traits *link)
{
    const char **folder = file_list(job, job_format(job, "/sys/class/%s", link->subsystem), "*");
    struct usb_id id;

    for (; *folder != NULL; folder++) {
        const char *node = job_format(job, "/dev/%s", file_name(*folder));
        const char *stable = link->sets_baud ? node_stable_name(job, node) : node;

        if (link->sets_baud && !is_real_port(job, *folder))
            continue;
        if (link->is_usb && usb_parent(job, *folder, &id) == NULL)
            continue;

        json_object *candidate =
            add_candidate(job, job_format(job, "%s:%s", link->name, node), *folder);
        if (stable != node)
            put_text(candidate, "stable_name", stable);
    }
}

void nodes_list(struct job *job)
{
    struct usb_id id;

    put_list(job->result, "candidates");
    for (enum link_kind kind = 0; kind < LINK_KIND_COUNT; kind++) {
        if (link_traits(kind)->subsystem != NULL && link_traits(kind)->ops != NULL)
            list_nodes_of(job, link_traits(kind));
    }
    for (const char **folder = file_list(job, "/sys/bus/usb/devices", "*"); *folder != NULL;
         folder++) {
        if (read_id(job, *folder, &id) && same_id(id, id_card_reader))
            add_candidate(job, job_format(job, "usb:%04x/%04x", id.vendor, id.product), *folder);
    }
}
