#include "link/link.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    /* A pause is this fraction of the time already waited, which bounds the delay that it adds. */
    PAUSE_DIVISOR = 8,
    SHORTEST_PAUSE = 500,
    LONGEST_PAUSE = MILLISECONDS(50),
};

static const struct {
    const char *name;
    const struct link_ops *ops;
} links[] = {
    [LINK_SERIAL] = {"serial", &link_serial}, [LINK_I2C] = {"i2c", &link_i2c},
    [LINK_SPI] = {"spi", &link_spi},          [LINK_HID] = {"hid", &link_hid},
    [LINK_USB] = {"usb", &link_usb},
};

const char *link_kind_name(enum link_kind kind)
{
    return links[kind].name;
}

enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem)
{
    *link = (struct link){.ops = links[address->kind].ops, .kind = address->kind, .fd = -1};
    enum jmy_error error = link->ops->open(link, address, problem);
    if (error != JMY_OK)
        link->ops = NULL;
    return error;
}

void link_close(struct link *link)
{
    if (link->ops != NULL)
        link->ops->close(link);
    link->ops = NULL;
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

enum jmy_error link_open_failed(struct problem *problem, const char *path, int cause)
{
    char words[128];

    switch (cause) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return problem_set(problem, JMY_NO_DEVICE,
                           "%s: no such device; check the name, and that it is plugged in", path);
    case EACCES:
    case EPERM:
        return problem_set(problem, JMY_DENIED,
                           "%s: permission denied to user %u; check the device's group and "
                           "permissions (`jmyctl setup` installs a udev rule for pcscd)",
                           path, (unsigned)geteuid());
    case EBUSY:
    case EWOULDBLOCK:
        return problem_set(problem, JMY_BUSY,
                           "%s is busy: another program or another reader.conf entry has it open",
                           path);
    default:
        return problem_set(problem, JMY_IO, "%s: %s", path, errno_text(cause, words, sizeof words));
    }
}

enum jmy_error link_open_node(struct link *link, const char *path, struct problem *problem)
{
    /* The flags matter only if the name proves to be a serial port's or a pipe's. */
    link->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    return link->fd >= 0 ? JMY_OK : link_open_failed(problem, path, errno);
}

enum jmy_error link_lock_node(const struct link *link, const char *path, struct problem *problem)
{
    if (flock(link->fd, LOCK_EX | LOCK_NB) != 0)
        return link_open_failed(problem, path, errno);
    return JMY_OK;
}

struct link_poll link_poll_until(micros deadline)
{
    micros now = clock_now();

    return (struct link_poll){.since = now, .deadline = deadline, .polled_at = now};
}

bool link_poll_again(struct link_poll *poll)
{
    micros now = clock_now();
    micros span = GREATER((now - poll->since) / PAUSE_DIVISOR, SHORTEST_PAUSE);

    if (poll->polled_at >= poll->deadline)
        return false;
    span = LESSER(span, LONGEST_PAUSE);
    if (now < poll->deadline)
        clock_sleep(LESSER(span, poll->deadline - now));
    poll->polled_at = clock_now();
    return true;
}

int link_milliseconds_until(micros deadline)
{
    micros left = (deadline - clock_now() + MILLISECONDS(1) - 1) / MILLISECONDS(1);

    return left < 0 ? 0 : (int)LESSER(left, INT_MAX);
}
