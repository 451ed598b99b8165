/* SPI by spidev: mode 3, half duplex, chip select released after every byte or held. */
#include "link/link.h"
#include "link/private.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/spi/spidev.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/*
 * A lock on an SPI controller, for all of our readers and tools. The kernel runs another device's
 * message even while one chip select is held low, and both modules would then take it for theirs.
 */
struct spi_bus {
    int lock, queue; /* descriptors to flock; -1 if sysfs does not show the controller */
    bool locked;
};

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

/* The bus of a spidev node. NULL if memory is short. */
static struct spi_bus *spi_bus_open(const char *node)
{
    struct spi_bus *bus = malloc(sizeof *bus);

    if (bus != NULL)
        *bus = (struct spi_bus){.lock = open_in_controller(node, "."),
                                .queue = open_in_controller(node, "uevent")};
    return bus;
}

static void spi_bus_close(struct spi_bus *bus)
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

/*
 * JMY_TIMEOUT if another module had the bus until the deadline. Harmless if it is ours already.
 * Whoever waits for the bus holds `queue`, so a busy reader cannot take the bus twice running.
 */
static enum jmy_error spi_bus_lock(struct spi_bus *bus, micros deadline)
{
    if (!bus->locked && lock_until(bus->queue, deadline)) {
        bus->locked = lock_until(bus->lock, deadline);
        unlock(bus->queue);
    }
    return bus->locked ? JMY_OK : JMY_TIMEOUT;
}

static void spi_bus_unlock(struct spi_bus *bus)
{
    if (bus->locked)
        unlock(bus->lock);
    bus->locked = false;
}

/* The module's protocol. */

enum {
    ASK_STATE = 0x04,
    WRITE_FRAME = 0x10,
    READ_REPLY = 0x20,
    STATE_REPLY = 0x08, /* a reply can be read, or a command written */
    STATE_IDLE = 0x42,
    STATE_OTHER = 0x40, /* every other state is 4x */
    STATE_MASK = 0xF0,
};

enum {
    WORD_BITS = 8,
    DEFAULT_HERTZ = 1000000,
    MAX_HERTZ = 8000000,
    BYTE_GAP_MICROS = 3,
    /* The gap, the 10 us for which the kernel releases chip select, and its work per transfer. */
    BYTE_OVERHEAD_NANOS = 30000,
    /* spidev's buffer has 4096 bytes, and on arm64 a transfer takes 128 of them however short. */
    MESSAGE_BYTES = 32,
    /* Ends any jcp04 frame, which is what a jcp module takes the start of a ga467 probe for. */
    FILLER_BYTES = 256,
};

static enum jmy_error configure(int fd, const char *path, uint32_t hertz, struct problem *problem)
{
    uint8_t mode = SPI_MODE_3;
    uint8_t bits = WORD_BITS;
    char words[128];

    if (ioctl(fd, SPI_IOC_WR_MODE, &mode) == 0 && ioctl(fd, SPI_IOC_WR_BITS_PER_WORD, &bits) == 0 &&
        ioctl(fd, SPI_IOC_WR_MAX_SPEED_HZ, &hertz) == 0)
        return JMY_OK;
    if (errno == ENOTTY)
        return problem_set(problem, JMY_INVALID,
                           "%s is not an SPI device; those are named like /dev/spidev0.0", path);
    return problem_set(problem, JMY_UNSUPPORTED,
                       "%s refuses SPI mode 3 at %u Hz (%s); check speed=, or use another "
                       "controller",
                       path, hertz, errno_text(errno, words, sizeof words));
}

/* SPI_IOC_MESSAGE(count), without the variable-length array in that macro. */
static int send_message(int fd, struct spi_ioc_transfer *transfers, size_t count)
{
    unsigned request = (unsigned)_IOC(_IOC_WRITE, SPI_IOC_MAGIC, 0, count * sizeof *transfers);

#ifdef __GLIBC__
    return ioctl(fd, request, transfers);
#else
    return ioctl(fd, (int)request, transfers); /* as POSIX declares it */
#endif
}

/* Moves `length` bytes, a transfer each. Without `out`, the controller sends zeros. */
static enum jmy_error shift(const struct link *link, const uint8_t *out, uint8_t *in, size_t length)
{
    struct spi_ioc_transfer message[MESSAGE_BYTES];
    bool held = link->mode == LINK_SPI_HELD;

    for (size_t done = 0; done < length;) {
        size_t count = MIN(length - done, COUNT(message));

        for (size_t i = 0; i < count; i++, done++) {
            message[i] = (struct spi_ioc_transfer){
                .tx_buf = out != NULL ? (uintptr_t)&out[done] : 0,
                .rx_buf = in != NULL ? (uintptr_t)&in[done] : 0,
                .len = 1,
                .delay_usecs = BYTE_GAP_MICROS,
                /* "Release", but on a message's last transfer the opposite: "stay selected". */
                .cs_change = i + 1 < count ? !held : held,
            };
        }
        if (send_message(link->fd, message, count) < 0)
            return JMY_IO;
    }
    return JMY_OK;
}

static void spi_end_exchange(struct link *link)
{
    struct spi_bus *bus = link->state;
    /* A message of no bytes, after which chip select rises as after any other. */
    struct spi_ioc_transfer release = {.len = 0};

    if (bus->locked && link->mode == LINK_SPI_HELD)
        send_message(link->fd, &release, 1);
    spi_bus_unlock(bus);
}

static void spi_close(struct link *link)
{
    spi_end_exchange(link);
    spi_bus_close(link->state);
    close(link->fd);
}

static enum jmy_error spi_open(struct link *link, const struct link_address *address,
                               struct problem *problem)
{
    uint32_t hertz = address->spi_hertz != 0 ? address->spi_hertz : DEFAULT_HERTZ;

    if (hertz > MAX_HERTZ)
        return problem_set(problem, JMY_INVALID, "speed=%u is more than a module's %d Hz", hertz,
                           MAX_HERTZ);
    enum jmy_error error = link_open_node(link, address->path, problem);
    if (error != JMY_OK)
        return error;
    error = link_lock_node(link, address->path, problem);
    if (error == JMY_OK)
        error = configure(link->fd, address->path, hertz, problem);
    if (error == JMY_OK && (link->state = spi_bus_open(address->path)) == NULL)
        error = problem_set(problem, JMY_NO_MEMORY, "out of memory");
    if (error != JMY_OK)
        close(link->fd);
    link->byte_nanos = (unsigned)(UINT64_C(1000000000) * WORD_BITS / hertz) + BYTE_OVERHEAD_NANOS;
    return error;
}

static enum jmy_error spi_set_mode(struct link *link, unsigned mode)
{
    if (mode != LINK_SPI_RELEASED && mode != LINK_SPI_HELD)
        return JMY_INVALID;
    spi_end_exchange(link);
    return JMY_OK;
}

/*
 * Gives `instruction` if the module can take it now, and otherwise JMY_TIMEOUT. An answer that is
 * no state may come from a module in the middle of a frame, its own or one of a wrong framing.
 * Then `filler` zeros follow, which are no instruction, to bring it to the end of that frame.
 */
static enum jmy_error try_instruction(const struct link *link, uint8_t instruction, size_t filler)
{
    static const uint8_t zeros[FILLER_BYTES];
    const uint8_t ask[] = {ASK_STATE, 0};
    uint8_t answer[sizeof ask] = {0};

    if (shift(link, ask, answer, sizeof ask) != JMY_OK)
        return JMY_IO;

    uint8_t state = answer[1];
    if (state == STATE_REPLY || (state == STATE_IDLE && instruction == WRITE_FRAME))
        return shift(link, &instruction, NULL, 1);
    if ((state & STATE_MASK) != STATE_OTHER && shift(link, zeros, NULL, filler) != JMY_OK)
        return JMY_IO;
    return JMY_TIMEOUT;
}

/* Waits until the module can take `instruction`, then gives it. On success the bus is locked. */
static enum jmy_error instruct(struct link *link, uint8_t instruction, micros deadline)
{
    bool in_held_exchange = link->mode == LINK_SPI_HELD && instruction == READ_REPLY;
    size_t filler = instruction == WRITE_FRAME ? FILLER_BYTES : 0;
    struct link_poll wait = link_poll_until(deadline);
    enum jmy_error error;

    do {
        error = spi_bus_lock(link->state, deadline);
        if (error == JMY_OK)
            error = try_instruction(link, instruction, filler);
        filler = MIN(filler, MESSAGE_BYTES); /* an absent module must not keep the bus busy */
        if (error != JMY_OK && !in_held_exchange)
            spi_end_exchange(link);
    } while (error == JMY_TIMEOUT && link_poll_again(&wait));
    return error;
}

static enum jmy_error spi_send(struct link *link, struct span frame, micros deadline)
{
    spi_end_exchange(link);

    enum jmy_error error = instruct(link, WRITE_FRAME, deadline);
    if (error == JMY_OK)
        error = shift(link, frame.data, NULL, frame.length);
    if (link->mode == LINK_SPI_RELEASED)
        spi_end_exchange(link);
    return error;
}

static enum jmy_error spi_receive(struct link *link, struct link_read *step, micros deadline)
{
    size_t size = MIN(step->need, step->room);
    enum jmy_error error =
        step->first ? instruct(link, READ_REPLY, deadline) : spi_bus_lock(link->state, deadline);

    if (error == JMY_OK)
        error = shift(link, NULL, step->data, size);
    if (error == JMY_OK)
        step->got = size;
    return error;
}

const struct link_ops link_spi = {
    .open = spi_open,
    .close = spi_close,
    .set_mode = spi_set_mode,
    .send = spi_send,
    .receive = spi_receive,
    .end_exchange = spi_end_exchange,
};
