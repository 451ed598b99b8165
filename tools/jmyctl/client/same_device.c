#include "jmyctl/client/same_device.h"

#include "jmyctl/files.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    UEVENT_MAX = 4096,
    JCP05_ADDRESS_OFFSET = JCP_IDENTITY_SIZE + 1, /* in the info reply, after the baud rate */
};

static bool same_usb_id(struct job *job, const struct link_address *typed,
                        const struct module_facts *facts)
{
    struct stat node;
    struct span uevent;

    if (facts->vendor != 0)
        return facts->vendor == typed->vendor && facts->product == typed->product &&
               (typed->path[0] == '\0' || strcmp(typed->path, facts->path) == 0);
    /* The entry may name a hidraw node, whose id sysfs gives as HID_ID=bus:vendor:product. */
    return stat(facts->path, &node) == 0 &&
           file_read(job,
                     job_format(job, "/sys/dev/char/%u:%u/device/uevent", major(node.st_rdev),
                                minor(node.st_rdev)),
                     UEVENT_MAX, &uevent) &&
           strstr((const char *)uevent.data,
                  job_format(job, ":%08X:%08X\n", typed->vendor, typed->product)) != NULL;
}

static bool same_node(const char *path, const struct module_facts *facts)
{
    struct stat node;

    return stat(path, &node) == 0 && node.st_dev == facts->node_dev &&
           node.st_ino == facts->node_ino;
}

/* Several modules may share an I2C bus, or an RS-485 line. */
static bool same_address(const struct options *typed, const struct module_facts *facts)
{
    if (typed->address.kind == LINK_I2C)
        return typed->address.i2c_address == facts->address;
    if (typed->addr <= 0 || (unsigned)typed->addr == facts->address)
        return true;
    return facts->framing == FRAMING_JCP05 && facts->info.raw_length > JCP05_ADDRESS_OFFSET &&
           facts->info.raw[JCP05_ADDRESS_OFFSET] == typed->addr;
}

bool same_device(struct job *job, const struct options *typed, const struct module_facts *facts)
{
    return (typed->address.vendor != 0 ? same_usb_id(job, &typed->address, facts)
                                       : same_node(typed->address.path, facts)) &&
           same_address(typed, facts);
}
