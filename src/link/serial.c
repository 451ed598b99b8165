/* UART, RS-232 and USB-serial bridges: 8N1, no flow control. */
#include "link/private.h"

#include <errno.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

enum {
    BITS_PER_BYTE = 10, /* with start and stop bits */
};

static const struct {
    unsigned baud;
    speed_t speed;
} speeds[] = {
    {4800, B4800},   {9600, B9600},   {19200, B19200},
    {38400, B38400}, {57600, B57600}, {115200, B115200},
};

/* An FTDI bridge otherwise holds received bytes back for 16 ms. Other ports may refuse. */
static void ask_for_low_latency(int fd)
{
    struct serial_struct port = {0};

    if (ioctl(fd, TIOCGSERIAL, &port) == 0) {
        port.flags |= (int)ASYNC_LOW_LATENCY;
        ioctl(fd, TIOCSSERIAL, &port);
    }
}

static bool is_pseudo_terminal(dev_t device)
{
    return major(device) >= UNIX98_PTY_SLAVE_MAJOR &&
           major(device) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
}

/*
 * TIOCEXCL keeps out programs that take no lock, but not root; the lock stops root too. On a
 * pseudo-terminal TIOCEXCL would outlive a killed pcscd, for as long as the other end stays open.
 */
static bool claim_port(const struct link *link)
{
    return flock(link->fd, LOCK_EX | LOCK_NB) == 0 &&
           (is_pseudo_terminal(link->device) || ioctl(link->fd, TIOCEXCL) == 0);
}

static enum jmy_error serial_open(struct link *link, const struct link_address *address,
                                  struct problem *problem)
{
    enum jmy_error error = link_open_node(link, address->path, problem);
    int fd = link->fd;

    if (error != JMY_OK)
        return error;
    if (!isatty(fd)) {
        error = problem_set(problem, JMY_INVALID,
                            "%s is not a serial port; other links start with i2c:, spi:, hid:, "
                            "usb: or tcp:",
                            address->path);
        goto fail;
    }
    if (!claim_port(link)) {
        error = link_open_failed(problem, address->path, errno);
        goto fail;
    }
    ask_for_low_latency(fd);
    link->pushes = true;
    return JMY_OK;
fail:
    close(fd);
    return error;
}

static void serial_close(struct link *link)
{
    /* close() would wait up to 30 s for output that a stuck port cannot send. */
    tcflush(link->fd, TCOFLUSH);
    ioctl(link->fd, TIOCNXCL);
    close(link->fd);
}

static enum jmy_error serial_set_baud(struct link *link, unsigned baud)
{
    struct termios line;
    size_t i = 0;

    while (i < COUNT(speeds) && speeds[i].baud != baud)
        i++;
    if (i == COUNT(speeds))
        return JMY_INVALID;
    if (tcgetattr(link->fd, &line) != 0)
        return JMY_IO;
    cfmakeraw(&line);
    line.c_iflag &= ~(tcflag_t)(IXOFF | IXANY | INPCK);
    line.c_cflag &= ~(tcflag_t)(CSTOPB | CRTSCTS);
    line.c_cflag |= CLOCAL | CREAD;
    cfsetspeed(&line, speeds[i].speed);
    if (tcsetattr(link->fd, TCSANOW, &line) != 0)
        return JMY_IO;
    tcflush(link->fd, TCIFLUSH);
    link->byte_nanos = (unsigned)(UINT64_C(1000000000) * BITS_PER_BYTE / baud);
    return JMY_OK;
}

static enum jmy_error serial_send(struct link *link, struct span frame, micros deadline)
{
    while (frame.length > 0) {
        ssize_t written = write(link->fd, frame.data, frame.length);

        if (written > 0) {
            frame = span_from(frame, (size_t)written);
            continue;
        }
        if (written < 0 && errno != EAGAIN && errno != EINTR)
            return JMY_IO;
        /* A port that takes no more is stuck. Closing it drops the half-sent frame. */
        if (clock_now() > deadline || link_wait_for_event(link->fd, POLLOUT, deadline) != JMY_OK)
            return JMY_IO;
    }
    return JMY_OK;
}

const struct link_ops link_serial = {
    .open = serial_open,
    .close = serial_close,
    .set_mode = serial_set_baud,
    .send = serial_send,
    .receive = link_read_stream,
};
