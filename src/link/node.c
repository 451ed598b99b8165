/* Opening and locking a device node, for the links. */
#include "link/private.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

const char *link_selinux_hint(int cause)
{
    if (cause != EACCES)
        return "";

    /* Anyone may read this file, unless SELinux itself says no. */
    int fd = open("/sys/fs/selinux/enforce", O_RDONLY | O_CLOEXEC);
    char state = fd < 0 && errno == EACCES ? '1' : '0';
    if (fd >= 0 && read(fd, &state, 1) != 1)
        state = '0';
    if (fd >= 0)
        close(fd);
    return state == '1' ? ". SELinux is enforcing, and is a likely cause: see ausearch -m avc" : "";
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
                           "permissions (`jmyctl setup` installs a udev rule for pcscd)%s",
                           path, (unsigned)geteuid(), link_selinux_hint(cause));
    case EBUSY:
    case EWOULDBLOCK:
        return problem_set(problem, JMY_BUSY,
                           "%s is busy: another program or another reader.conf entry has it open",
                           path);
    default:
        return problem_set(problem, JMY_IO, "%s: %s", path, errno_text(cause, words, sizeof words));
    }
}

dev_t link_device_at(const char *path)
{
    struct stat node;

    return stat(path, &node) == 0 && S_ISCHR(node.st_mode) ? node.st_rdev : 0;
}

enum jmy_error link_open_node(struct link *link, const char *path, struct problem *problem)
{
    /* Neither a serial port nor a pipe may block the open. */
    link->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (link->fd < 0)
        return link_open_failed(problem, path, errno);
    link->device = link_device_at(path);
    return JMY_OK;
}

enum jmy_error link_lock_node(const struct link *link, const char *path, struct problem *problem)
{
    if (flock(link->fd, LOCK_EX | LOCK_NB) != 0)
        return link_open_failed(problem, path, errno);
    return JMY_OK;
}
