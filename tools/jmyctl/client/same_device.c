#include "jmyctl/client/same_device.h"

#include "jmyctl/files.h"

#include <netdb.h>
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

/* `place` is HOST:PORT. NULL if the host is not known. */
static struct addrinfo *look_up(struct job *job, const char *place)
{
    const char *port = strrchr(place, ':');
    struct span host = {(const uint8_t *)place, (size_t)(port - place)};
    struct addrinfo *found = NULL;

    if (place[0] == '[')
        host = (struct span){host.data + 1, host.length - 2};
    if (getaddrinfo(job_copy(job, host), port + 1, &(struct addrinfo){.ai_socktype = SOCK_STREAM},
                    &found) != 0)
        return NULL;
    return found;
}

static bool have_address_in_common(const struct addrinfo *ours, const struct addrinfo *theirs)
{
    for (; ours != NULL; ours = ours->ai_next) {
        for (const struct addrinfo *other = theirs; other != NULL; other = other->ai_next) {
            if (ours->ai_addrlen == other->ai_addrlen &&
                memcmp(ours->ai_addr, other->ai_addr, ours->ai_addrlen) == 0)
                return true;
        }
    }
    return false;
}

bool same_server(struct job *job, const struct link_address *typed, const char *place)
{
    struct link_address other;
    struct problem ignored;

    if (strcmp(typed->path, place) == 0)
        return true;
    if (link_address_parse(job_format(job, "%s:%s", link_kind_name(typed->kind), place), &other,
                           &ignored) != JMY_OK ||
        strcmp(strrchr(typed->path, ':'), strrchr(other.path, ':')) != 0)
        return false;

    struct addrinfo *ours = look_up(job, typed->path);
    struct addrinfo *theirs = look_up(job, other.path);
    bool same = have_address_in_common(ours, theirs);
    if (ours != NULL)
        freeaddrinfo(ours);
    if (theirs != NULL)
        freeaddrinfo(theirs);
    return same;
}

bool same_line(struct job *job, const struct options *typed, const struct module_facts *facts)
{
    const struct link_address *address = &typed->address;

    if (link_traits(address->kind)->has_host_name)
        return same_server(job, address, facts->path);
    return address->vendor != 0 ? same_usb_id(job, address, facts)
                                : same_node(address->path, facts);
}

bool same_address(const struct options *typed, const struct module_facts *facts)
{
    if (link_traits(typed->address.kind)->has_chip_address)
        return typed->address.i2c_address == facts->address;
    if (typed->addr <= 0 || (unsigned)typed->addr == facts->address)
        return true;
    /* The entry may give no address. Then the one that the module has stored decides. */
    return facts->framing == FRAMING_JCP05 && facts->info.raw_length > JCP05_ADDRESS_OFFSET &&
           facts->info.raw[JCP05_ADDRESS_OFFSET] == typed->addr;
}
