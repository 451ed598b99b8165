/* USB by libusb: frames on the bulk pair of interface 0. A HID device is handed to that link. */
#include "link/private.h"

#include <errno.h>
#include <libusb.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    BULK_INTERFACE = 0,
    BYTE_NANOS = 1000, /* full speed, with room for the protocol */
};

struct usb {
    /* One each, so that no reader waits on another's events. */
    libusb_context *context;
    libusb_device_handle *handle;
    uint8_t in, out; /* endpoints */
    size_t packet_size;
    dev_t device;
};

enum use {
    USE_NONE,
    USE_BULK,
    USE_HID,
};

static bool find_bulk_pair(struct usb *usb, const struct libusb_interface_descriptor *interface)
{
    usb->in = usb->out = 0;
    for (int i = interface->bNumEndpoints - 1; i >= 0; i--) {
        const struct libusb_endpoint_descriptor *endpoint = &interface->endpoint[i];

        if ((endpoint->bmAttributes & LIBUSB_TRANSFER_TYPE_MASK) != LIBUSB_TRANSFER_TYPE_BULK)
            continue;
        if ((endpoint->bEndpointAddress & LIBUSB_ENDPOINT_IN) != 0) {
            usb->in = endpoint->bEndpointAddress;
            usb->packet_size = endpoint->wMaxPacketSize;
        } else {
            usb->out = endpoint->bEndpointAddress;
        }
    }
    return usb->in != 0 && usb->out != 0 && usb->packet_size > 0 && usb->packet_size <= LINK_SLACK;
}

static enum use use_of_interface(struct usb *usb,
                                 const struct libusb_interface_descriptor *interface)
{
    switch (interface->bInterfaceClass) {
    case LIBUSB_CLASS_HID:
        return USE_HID;
    case LIBUSB_CLASS_MASS_STORAGE:
    case LIBUSB_CLASS_SMART_CARD:
        return USE_NONE; /* a bulk pair too, but for another driver */
    default:
        return interface->bInterfaceNumber == BULK_INTERFACE && find_bulk_pair(usb, interface)
                   ? USE_BULK
                   : USE_NONE;
    }
}

/* Looks at interface `wanted`, or at each in turn if that is negative. */
static enum use use_of_device(struct usb *usb, libusb_device *device, int wanted)
{
    struct libusb_config_descriptor *config;
    enum use use = USE_NONE;

    if (libusb_get_active_config_descriptor(device, &config) != LIBUSB_SUCCESS)
        return USE_NONE;
    for (int i = 0; i < config->bNumInterfaces && use == USE_NONE; i++) {
        const struct libusb_interface *interface = &config->interface[i];

        if (interface->num_altsetting > 0 &&
            (wanted < 0 || interface->altsetting->bInterfaceNumber == wanted))
            use = use_of_interface(usb, interface->altsetting);
    }
    libusb_free_config_descriptor(config);
    return use;
}

static enum jmy_error claim(struct usb *usb, libusb_device *device, const char *node,
                            struct problem *problem)
{
    int result = libusb_open(device, &usb->handle);

    usb->device = link_device_at(node);
    /* The claim is the lock: usbfs grants it to one descriptor, and not over a kernel driver. */
    if (result == LIBUSB_SUCCESS) {
        result = libusb_claim_interface(usb->handle, BULK_INTERFACE);
        if (result == LIBUSB_SUCCESS)
            return JMY_OK;
        libusb_close(usb->handle);
    }
    usb->handle = NULL;
    switch (result) {
    case LIBUSB_ERROR_ACCESS:
        return link_open_failed(problem, node, EACCES);
    case LIBUSB_ERROR_NO_DEVICE:
        return link_open_failed(problem, node, ENODEV);
    case LIBUSB_ERROR_BUSY:
        return problem_set(problem, JMY_BUSY,
                           "%s is busy: another program, another reader or a kernel driver has it",
                           node);
    default:
        return problem_set(problem, JMY_IO, "%s: %s", node, libusb_strerror(result));
    }
}

/* Also gives the device's node. */
static bool is_addressed(libusb_device *device, const struct link_address *address,
                         char node[LINK_PATH_SIZE])
{
    struct libusb_device_descriptor ids;

    snprintf(node, LINK_PATH_SIZE, "/dev/bus/usb/%03u/%03u", libusb_get_bus_number(device),
             libusb_get_device_address(device));
    return libusb_get_device_descriptor(device, &ids) == LIBUSB_SUCCESS &&
           ids.idVendor == address->vendor && ids.idProduct == address->product &&
           (address->path[0] == '\0' || strcmp(address->path, node) == 0);
}

/* Claims the first free device that fits. JMY_OK without a handle means that it is HID. */
static enum jmy_error find_device(struct usb *usb, const struct link_address *address,
                                  struct problem *problem)
{
    char node[LINK_PATH_SIZE];
    libusb_device **list;
    ssize_t count = libusb_get_device_list(usb->context, &list);

    if (count < 0)
        return problem_set(problem, JMY_IO, "libusb: %s", libusb_strerror((int)count));
    enum jmy_error error =
        problem_set(problem, JMY_NO_DEVICE,
                    "no USB device %04x/%04x; check the id with lsusb, and that it is plugged in",
                    address->vendor, address->product);
    for (ssize_t i = 0; i < count && error != JMY_OK; i++) {
        if (!is_addressed(list[i], address, node))
            continue;
        enum use use = use_of_device(usb, list[i], address->interface);
        if (use == USE_NONE)
            error = problem_set(problem, JMY_NO_DEVICE,
                                "%s: not a module's interface, which is HID, or is number 0 with "
                                "a bulk pair",
                                node);
        else
            error = use == USE_HID ? JMY_OK : claim(usb, list[i], node, problem);
    }
    libusb_free_device_list(list, 1);
    return error;
}

static void usb_close(struct link *link)
{
    struct usb *usb = link->state;

    if (usb->handle != NULL) {
        libusb_release_interface(usb->handle, BULK_INTERFACE);
        libusb_close(usb->handle);
    }
    libusb_exit(usb->context);
    free(usb);
    link->state = NULL;
}

static enum jmy_error usb_open(struct link *link, const struct link_address *address,
                               struct problem *problem)
{
    struct usb *usb = calloc(1, sizeof *usb);
    int result = usb != NULL ? libusb_init(&usb->context) : LIBUSB_ERROR_NO_MEM;

    if (result != LIBUSB_SUCCESS) {
        free(usb);
        return problem_set(problem, JMY_IO, "libusb cannot start: %s", libusb_strerror(result));
    }
    link->state = usb;
    enum jmy_error error = find_device(usb, address, problem);
    if (usb->handle != NULL) {
        link->pushes = true; /* a late reply waits in the endpoint, ahead of the next one */
        link->byte_nanos = BYTE_NANOS;
        link->device = usb->device;
        return JMY_OK;
    }
    usb_close(link);
    if (error != JMY_OK)
        return error;
#ifdef HAVE_HIDAPI
    link->ops = &link_hid;
    link->kind = LINK_HID;
    return link->ops->open(link, address, problem);
#else
    return problem_set(problem, JMY_INVALID,
                       "%04x/%04x is a HID device, and this build of ifd-jmy has no hid link, "
                       "because it was configured --without-hidapi",
                       address->vendor, address->product);
#endif
}

/* Sets `size` to the bytes moved, which may be some even if time ran out. */
static enum jmy_error transfer(struct usb *usb, uint8_t endpoint, uint8_t *data, size_t *size,
                               micros deadline)
{
    int left = link_milliseconds_until(deadline);
    int moved = 0;
    /* To libusb a timeout of 0 is for ever. */
    int result = libusb_bulk_transfer(usb->handle, endpoint, data, (int)*size, &moved,
                                      (unsigned)MAX(left, 1));

    *size = (size_t)moved;
    if (result == LIBUSB_SUCCESS || result == LIBUSB_ERROR_TIMEOUT)
        return JMY_OK;
    /* A stall outlives closing the device, so it is cleared here. */
    if (result == LIBUSB_ERROR_PIPE && libusb_clear_halt(usb->handle, endpoint) == LIBUSB_SUCCESS)
        return JMY_TIMEOUT;
    return JMY_IO;
}

static enum jmy_error usb_send(struct link *link, struct span frame, micros deadline)
{
    struct usb *usb = link->state;
    size_t size = frame.length;
    /* libusb has one pointer type for both directions, and leaves outgoing bytes alone. */
    union {
        const uint8_t *given;
        uint8_t *taken;
    } data = {frame.data};
    enum jmy_error error = transfer(usb, usb->out, data.taken, &size, deadline);

    if (error == JMY_IO || (error == JMY_OK && size == frame.length))
        return error;
    return size > 0 ? JMY_DAMAGED : JMY_TIMEOUT;
}

/*
 * Asks for whole packets, since part of one is an overflow, and for no more than the reply is known
 * to fill, since a reply that ends with a full packet need not be followed by an empty one.
 */
static enum jmy_error usb_receive(struct link *link, struct link_read *step, micros deadline)
{
    struct usb *usb = link->state;
    size_t packets = (step->need + usb->packet_size - 1) / usb->packet_size;
    struct link_poll wait = link_poll_until(deadline);

    packets = MIN(packets, step->room / usb->packet_size);
    do {
        size_t size = packets * usb->packet_size;
        enum jmy_error error = transfer(usb, usb->in, step->data, &size, deadline);

        if (error != JMY_OK)
            return error;
        if (size > 0) {
            step->got = size;
            return JMY_OK;
        }
    } while (link_poll_again(&wait));
    return JMY_TIMEOUT;
}

const struct link_ops link_usb = {
    .open = usb_open,
    .close = usb_close,
    .send = usb_send,
    .receive = usb_receive,
};
