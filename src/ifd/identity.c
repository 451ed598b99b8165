#include "ifd/identity.h"

#include "base/log.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sysmacros.h>

enum {
    ATTRIBUTE_SIZE = 128,
};

static bool read_attribute(const char *folder, const char *name, char *text)
{
    char path[PATH_MAX + 32];

    snprintf(path, sizeof path, "%s/%s", folder, name);

    FILE *file = fopen(path, "re");
    if (file == NULL)
        return false;
    if (fgets(text, ATTRIBUTE_SIZE, file) == NULL)
        text[0] = '\0';
    fclose(file);
    text[strcspn(text, "\n")] = '\0';
    return text[0] != '\0';
}

/*
 * Names the socket of a USB device as the kernel does, by its controller and its ports. The number
 * of a bus would not do: it depends on which controller starts first.
 */
static bool name_socket(const char *folder, char *name, size_t size)
{
    char bus[ATTRIBUTE_SIZE];
    char ports[ATTRIBUTE_SIZE];
    char controller[ATTRIBUTE_SIZE];
    char root_hub[64];

    if (!read_attribute(folder, "busnum", bus) || !read_attribute(folder, "devpath", ports))
        return false;
    snprintf(root_hub, sizeof root_hub, "/sys/bus/usb/devices/usb%.8s", bus);
    if (!read_attribute(root_hub, "serial", controller))
        return false;
    snprintf(name, size, "usb-%.80s-%.32s", controller, ports);
    return true;
}

/* The numbers of USB nodes change with the order of plugging. A serial number or a socket stays. */
static bool name_by_usb(dev_t device, char *name, size_t size)
{
    char link[64];
    char folder[PATH_MAX];
    char interface[ATTRIBUTE_SIZE] = "";
    char text[ATTRIBUTE_SIZE];

    snprintf(link, sizeof link, "/sys/dev/char/%u:%u", major(device), minor(device));
    if (realpath(link, folder) == NULL)
        return false;
    for (char *last; (last = strrchr(folder, '/')) != NULL; *last = '\0') {
        if (read_attribute(folder, "bInterfaceNumber", text) && strcmp(text, "00") != 0)
            snprintf(interface, sizeof interface, "-if%.2s", text);
        if (!read_attribute(folder, "idVendor", text))
            continue;
        if (!read_attribute(folder, "serial", text) && !name_socket(folder, text, sizeof text))
            return false;
        snprintf(name, size, "%s%s", text, interface);
        return true;
    }
    return false;
}

struct identity identity_of(const struct options *options, dev_t device)
{
    const struct link_address *address = &options->address;
    const struct link_traits *traits = link_traits(address->kind);
    int number = traits->has_chip_address ? address->i2c_address : options->addr;
    struct identity identity = {.channel = 0};

    if (!name_by_usb(device, identity.serial, LINK_PATH_SIZE))
        snprintf(identity.serial, sizeof identity.serial, "%s",
                 address->path[0] != '\0' ? address->path : options->label);
    if (number != OPTION_UNSET) {
        size_t used = strlen(identity.serial);

        snprintf(identity.serial + used, sizeof identity.serial - used, "@%02X", (uint8_t)number);
    }
    log_make_printable(identity.serial);

    uint32_t digest = span_digest(text_span(identity.serial));
    identity.channel = (uint32_t)traits->pcsc_channel << 16 | (uint16_t)(digest ^ digest >> 16);
    return identity;
}
