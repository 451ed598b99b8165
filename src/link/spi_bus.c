#include "link/spi_bus.h"

#include "link/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* Anyone may lock what is in sysfs, and pcscd needs no writable directory for it. */
static int open_in_controller(const char *node, const char *name)
{
    char path[sizeof "/sys/dev/char/4294967295:4294967295/device/../uevent"];
    struct stat status;

    if (stat(node, &status) != 0)
        return -1;
    snprintf(path, sizeof path, "/sys/dev/char/%u:%u/device/../%s", major(status.st_rdev),
             minor(status.st_rdev), name);
    return open(path, O_RDONLY | O_CLOEXEC);
}

struct spi_bus *spi_bus_open(const char *node)
{
    struct spi_bus *bus = malloc(sizeof *bus);

    if (bus != NULL)
        *bus = (struct spi_bus){.lock = open_in_controller(node, "."),
                                .queue = open_in_controller(node, "uevent")};
    return bus;
}

void spi_bus_close(struct spi_bus *bus)
{
    if (bus->lock >= 0)
        close(bus->lock);
    if (bus->queue >= 0)
        close(bus->queue);
    free(bus);
}

static bool lock_until(int fd, micros deadline)
{
    struct link_poll wait = link_poll_until(deadline);

    while (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        if (!link_poll_again(&wait))
            return false;
    }
    return true;
}

static void unlock(int fd)
{
    if (fd >= 0)
        flock(fd, LOCK_UN);
}

/* Whoever waits for the bus holds `queue`, so a busy reader cannot take the bus twice running. */
enum jmy_error spi_bus_lock(struct spi_bus *bus, micros deadline)
{
    if (!bus->locked && lock_until(bus->queue, deadline)) {
        bus->locked = lock_until(bus->lock, deadline);
        unlock(bus->queue);
    }
    return bus->locked ? JMY_OK : JMY_TIMEOUT;
}

void spi_bus_unlock(struct spi_bus *bus)
{
    if (bus->locked)
        unlock(bus->lock);
    bus->locked = false;
}
