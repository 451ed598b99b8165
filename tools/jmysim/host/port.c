#include "jmysim/host/port.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

enum {
    NO_KNOWN_RATE = 300,
};

static const struct {
    unsigned baud;
    speed_t speed;
} speeds[] = {
    {4800, B4800},   {9600, B9600},     {19200, B19200},   {38400, B38400},
    {57600, B57600}, {115200, B115200}, {230400, B230400},
};

static unsigned host_baud(const struct port *port)
{
    struct termios settings;
    if (tcgetattr(port->slave, &settings) == 0)
        for (size_t i = 0; i < COUNT_OF(speeds); i++)
            if (speeds[i].speed == cfgetospeed(&settings))
                return speeds[i].baud;
    return NO_KNOWN_RATE;
}

static bool make_raw(const struct port *port, unsigned baud)
{
    struct termios settings;
    if (tcgetattr(port->slave, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i].baud == baud)
            cfsetspeed(&settings, speeds[i].speed);
    return tcsetattr(port->slave, TCSANOW, &settings) == 0;
}

static bool open_terminal(struct port *port, unsigned baud)
{
    port->master = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (port->master < 0 || grantpt(port->master) != 0 || unlockpt(port->master) != 0 ||
        ptsname_r(port->master, port->name, sizeof(port->name)) != 0)
        return false;
    port->slave = open(port->name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    return port->slave >= 0 && make_raw(port, baud);
}

static bool watch_hosts(struct port *port)
{
    port->hosts = 0;
    port->watcher = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (port->watcher < 0)
        return false;
    /*
     * The kernel merges equal events in a row. The directory's come between, and keep them apart.
     */
    inotify_add_watch(port->watcher, "/dev/pts", IN_OPEN | IN_CLOSE);
    port->watch = inotify_add_watch(port->watcher, port->name, IN_OPEN | IN_CLOSE);
    return port->watch >= 0;
}

static bool make_link(const struct port *port, struct text *error)
{
    struct stat status;
    if (lstat(port->link, &status) == 0) {
        if (!S_ISLNK(status.st_mode))
            return text_fail(error, "%s exists and is not a symbolic link", port->link);
        unlink(port->link);
    }
    return symlink(port->name, port->link) == 0 ||
           text_fail(error, "cannot make the link %s: %s", port->link, strerror(errno));
}

bool port_open(struct port *port, unsigned baud, struct text *error)
{
    if (!open_terminal(port, baud))
        text_fail(error, "cannot make a pseudo-terminal: %s", strerror(errno));
    else if (!watch_hosts(port))
        text_fail(error, "cannot watch %s with inotify: %s", port->name, strerror(errno));
    else if (!port->link || make_link(port, error))
        return true;
    port_close(port);
    return false;
}

static void close_once(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

void port_close(struct port *port)
{
    char target[PORT_NAME_MAX] = "";
    /* Another jmysim may have taken the path since. */
    if (port->master >= 0 && port->link && readlink(port->link, target, sizeof(target) - 1) > 0 &&
        strcmp(target, port->name) == 0)
        unlink(port->link);
    close_once(&port->master);
    close_once(&port->slave);
    close_once(&port->watcher);
}

void port_count_hosts(struct port *port)
{
    uint8_t events[4096];
    struct inotify_event event;
    bool closed = false;
    ssize_t len;

    while ((len = read(port->watcher, events, sizeof(events))) > 0) {
        for (size_t at = 0; at < (size_t)len; at += sizeof(event) + event.len) {
            memcpy(&event, events + at, sizeof(event));
            if (event.wd != port->watch)
                continue;
            port->hosts += (event.mask & IN_OPEN) != 0;
            port->hosts -= event.mask & IN_CLOSE && port->hosts > 0;
            closed |= (event.mask & IN_CLOSE) != 0;
        }
    }
    /* A real port forgets both at its last close. A pseudo-terminal lives as long as its master. */
    if (closed && port->hosts == 0) {
        ioctl(port->slave, TIOCNXCL);
        tcflush(port->slave, TCIFLUSH);
    }
}

void port_receive(struct port *port, struct cable *cable, nanos now)
{
    uint8_t bytes[BUFFER_MAX];
    ssize_t len = read(port->master, bytes, sizeof(bytes));
    if (len > 0)
        cable_receive(cable, (struct span){bytes, (size_t)len}, host_baud(port), now);
}

/* Bytes that the host's queue has no room for are lost, as in an overrun. */
static bool deliver(struct port *port, struct span bytes)
{
    if (port->hosts == 0)
        port_count_hosts(port);
    return port->hosts > 0 && write(port->master, bytes.data, bytes.len) == (ssize_t)bytes.len;
}

nanos port_deliver(struct port *port, struct cable *cable, nanos now)
{
    struct buffer heard;
    nanos next = cable_deliver(cable, host_baud(port), now, &heard);

    if (heard.len > 0)
        deliver(port, SPAN_OF(heard));
    return next;
}
