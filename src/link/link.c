#include "link/link.h"

#include "link/private.h"

#include <fcntl.h>
#include <unistd.h>

/*
 * A device that was opened as descriptor 1 or 2 would be sent the program's messages. hidapi and
 * libusb open devices too, so the numbers are filled beforehand. Writing to them still fails.
 */
static void fill_closed_standard_streams(void)
{
    int fd;

    do {
        fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
    } while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

/* Without libusb, a `usb:` name can still reach a module that is a HID device. */
static enum jmy_error open_usb_as_hid(struct link *link, const struct link_address *address,
                                      struct problem *problem)
{
    struct problem cause;

    link->kind = LINK_HID;
    link->ops = link_traits(LINK_HID)->ops;

    enum jmy_error error = link->ops->open(link, address, &cause);
    if (error == JMY_OK)
        return JMY_OK;
    return problem_set(problem, error,
                       "%.400s. This build of ifd-jmy reaches only HID devices on USB, because it "
                       "was configured %s",
                       cause.text, link_traits(LINK_USB)->left_out_by);
}

enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem)
{
    const struct link_traits *traits = link_traits(address->kind);
    enum jmy_error error = link_check_built(address->kind, problem);

    *link = (struct link){
        .ops = traits->ops,
        .kind = address->kind,
        .stream = traits->is_stream,
        .fd = -1,
        .opening = link->opening,
    };
    fill_closed_standard_streams();
    if (error == JMY_OK)
        error = link->ops != NULL ? link->ops->open(link, address, problem)
                                  : open_usb_as_hid(link, address, problem);
    if (error != JMY_OK) {
        link->ops = NULL;
        link->device = 0;
    }
    return error;
}

void link_close(struct link *link)
{
    if (link->ops != NULL)
        link->ops->close(link);
    link_task_release(link->opening);
    link->opening = NULL;
    link->ops = NULL;
    link->device = 0;
}

enum jmy_error link_set_mode(struct link *link, unsigned mode)
{
    if (link->ops->set_mode == NULL || mode == link->mode)
        return JMY_OK;
    enum jmy_error error = link->ops->set_mode(link, mode);
    if (error == JMY_OK)
        link->mode = mode;
    return error;
}

void link_end_exchange(struct link *link)
{
    if (link->ops != NULL && link->ops->end_exchange != NULL)
        link->ops->end_exchange(link);
}
