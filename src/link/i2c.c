/*
 * I2C by i2c-dev. A busy module acknowledges nothing, and a reply is one read transaction whose
 * length must be chosen before its first byte is seen.
 */
#include "base/log.h"
#include "link/private.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* After a failed write, how long to listen for a reply before the next try. */
#define RETRY_PAUSE MILLISECONDS(100)
/* The longest that a write which keeps failing may take, however long its command could. */
#define FAILED_WRITE_TIME MILLISECONDS(600)

enum {
    BYTE_NANOS = 90000, /* nine bits at 100 kHz; the real rate is the kernel's business */
    LONGEST_REPLY = 512,
    /* Read beyond a reply's likely size, for a card that gives a little more than was asked. */
    SPARE_BYTES = 16,
    IDLE_BUS = 0xFF,
};

enum read_extent {
    READ_DONE,
    READ_TO_LIKELY_SIZE,
    READ_TO_GREATEST_SIZE, /* by the manuals */
    READ_TO_ADAPTER_LIMIT,
};

struct i2c {
    bool has_written;
    bool unanswered;     /* the module may be working on a command, or holding its reply */
    bool reads_in_full;  /* a reply was lost for being longer than its likely size */
    size_t longest_read; /* so far */
    size_t longest_write;
    /* The latest read of a reply: */
    enum read_extent extent;
    size_t size;
    uint32_t digest;
};

static enum jmy_error check_adapter(int fd, const char *path, struct problem *problem)
{
    unsigned long abilities = 0;

    if (ioctl(fd, I2C_FUNCS, &abilities) != 0)
        return problem_set(problem, JMY_INVALID,
                           "%s is not an I2C bus; those are named like /dev/i2c-1", path);
    if ((abilities & I2C_FUNC_I2C) == 0)
        return problem_set(problem, JMY_UNSUPPORTED,
                           "%s speaks only SMBus, which cannot carry a module's frames; use "
                           "another bus",
                           path);
    return JMY_OK;
}

/* Locks the byte of the node whose offset is the address, which leaves other addresses free. */
static enum jmy_error claim_address(int fd, const struct link_address *address,
                                    struct problem *problem)
{
    struct flock lock = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = address->i2c_address, .l_len = 1};

    if (fcntl(fd, F_OFD_SETLK, &lock) != 0) {
        if (errno != EAGAIN && errno != EACCES)
            return link_open_failed(problem, address->path, errno);
        return problem_set(problem, JMY_BUSY,
                           "%s: address 0x%02X is busy: another program or another reader.conf "
                           "entry has it open",
                           address->path, address->i2c_address);
    }
    if (ioctl(fd, I2C_SLAVE, (unsigned long)address->i2c_address) == 0)
        return JMY_OK;
    if (errno != EBUSY)
        return link_open_failed(problem, address->path, errno);
    return problem_set(problem, JMY_BUSY,
                       "%s: address 0x%02X is busy: a kernel driver owns it, often an EEPROM's; "
                       "check the bus number and addr=",
                       address->path, address->i2c_address);
}

static void i2c_close(struct link *link)
{
    close(link->fd);
    free(link->state);
}

static enum jmy_error i2c_open(struct link *link, const struct link_address *address,
                               struct problem *problem)
{
    enum jmy_error error = link_open_node(link, address->path, problem);

    if (error != JMY_OK)
        return error;
    link->byte_nanos = BYTE_NANOS;
    link->state = calloc(1, sizeof(struct i2c));
    if (link->state == NULL)
        error = problem_set(problem, JMY_NO_MEMORY, "out of memory");
    if (error == JMY_OK)
        error = check_adapter(link->fd, address->path, problem);
    if (error == JMY_OK)
        error = claim_address(link->fd, address, problem);
    if (error != JMY_OK)
        i2c_close(link);
    return error;
}

/*
 * JMY_TIMEOUT stands for "not acknowledged", for which adapters have no common errno. `longest`
 * is the most that has passed in this direction.
 */
static enum jmy_error transaction_result(int fd, ssize_t moved, size_t wanted, size_t *longest)
{
    struct stat node;

    if (moved >= 0 && (size_t)moved != wanted)
        return moved > 0 ? JMY_DAMAGED : JMY_TIMEOUT;
    if (moved >= 0) {
        *longest = MAX(*longest, wanted);
        return JMY_OK;
    }
    /*
     * A length is refused before any byte moves: with EOPNOTSUPP by the I2C core, and with EINVAL
     * by drivers that check for themselves. For a length that has passed, these mean something
     * else.
     */
    if ((errno == EOPNOTSUPP || errno == EINVAL) && wanted > *longest)
        return JMY_TOO_LONG;
    if (errno == ENODEV || errno == ESHUTDOWN)
        return JMY_IO;
    /* An unplugged USB adapter may go on saying EIO, and the kernel waits for us to let it go. */
    return fstat(fd, &node) == 0 && node.st_nlink > 0 ? JMY_TIMEOUT : JMY_IO;
}

static void limit_writes(struct link *link, size_t limit)
{
    if (link->send_limit == 0)
        log_error("the I2C adapter cannot write %zu bytes at once; such commands are refused",
                  limit + 1);
    if (link->send_limit == 0 || limit < link->send_limit)
        link->send_limit = limit;
}

/* `refusal` is the errno with which the adapter refused a longer read. */
static void limit_reads(struct link *link, size_t limit, int refusal)
{
    link->receive_limit = limit;
    if (limit < LONGEST_REPLY)
        log_error("the I2C adapter reads only %zu bytes at once; a longer reply will fail", limit);
    /*
     * The drivers that refuse in this way spoil a long write and report no error. An old FT260's
     * cuts it into several transactions, and the CP2112's keeps its length in one byte.
     */
    if (refusal == EINVAL)
        limit_writes(link, MIN(limit, UINT8_MAX));
}

/* No frame is all FF. A CH341 reports no missing acknowledgement, and reads the idle bus. */
static bool is_idle_bus(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (data[i] != IDLE_BUS)
            return false;
    }
    return true;
}

/* One transaction of `*size` bytes, or of as many as the adapter can read, which it sets. */
static enum jmy_error read_once(struct link *link, uint8_t *data, size_t *size)
{
    struct i2c *i2c = link->state;
    enum jmy_error error = JMY_TOO_LONG;
    int refusal = 0;

    if (link->receive_limit > 0)
        *size = MIN(*size, link->receive_limit);
    /* No call tells an adapter's limit, but one that refuses a length moves no byte. */
    for (; *size > 0; --*size) {
        error =
            transaction_result(link->fd, read(link->fd, data, *size), *size, &i2c->longest_read);
        if (error != JMY_TOO_LONG)
            break;
        refusal = errno;
    }
    if (error == JMY_TOO_LONG) {
        log_error("the I2C adapter refuses to read at any length; use another bus");
        return JMY_IO;
    }
    if (refusal != 0)
        limit_reads(link, *size, refusal);
    return error == JMY_OK && is_idle_bus(data, *size) ? JMY_TIMEOUT : error;
}

static enum jmy_error read_when_ready(struct link *link, uint8_t *data, size_t *size,
                                      micros deadline)
{
    struct i2c *i2c = link->state;
    struct link_poll wait = link_poll_until(deadline);
    enum jmy_error error;

    do {
        error = read_once(link, data, size);
    } while (error == JMY_TIMEOUT && link_poll_again(&wait));
    if (error == JMY_OK)
        i2c->unanswered = false;
    return error;
}

/*
 * Waits for a reply that nobody wants, and reads all of it, since a module may hold on to one that
 * was read in part. Asking for a byte more than any reply has also makes a CP2112 show its limit.
 */
static enum jmy_error discard_reply(struct link *link, micros deadline)
{
    uint8_t reply[LONGEST_REPLY + 1];
    size_t size = sizeof reply;
    enum jmy_error error = read_when_ready(link, reply, &size, deadline);

    wipe(reply, sizeof reply);
    return error;
}

/*
 * ENXIO says that the address was not acknowledged, so nothing was sent, and the write is tried
 * again. Any other error may have come at the last byte, when the module had the whole command, so
 * the write is not repeated. Some controllers' drivers give ENXIO there too, which is why a reply
 * that appears in the pause ends the tries.
 */
static enum jmy_error write_frame(struct link *link, struct span frame, micros deadline)
{
    struct i2c *i2c = link->state;

    for (;;) {
        ssize_t written = write(link->fd, frame.data, frame.length);
        bool may_repeat = written < 0 && errno == ENXIO;
        enum jmy_error error =
            transaction_result(link->fd, written, frame.length, &i2c->longest_write);

        i2c->unanswered |= error != JMY_TOO_LONG && !may_repeat;
        if (error != JMY_TIMEOUT)
            return error;
        /* Without this wait, a search would use up its probes on a module that is still busy. */
        error = discard_reply(link, may_repeat ? clock_now() + RETRY_PAUSE : deadline);
        if (error != JMY_TIMEOUT || clock_now() >= deadline)
            return error == JMY_IO ? error : JMY_TIMEOUT;
    }
}

/*
 * A module that may be busy is waited for by reading. That gets only half of the time, since a
 * module with nothing to say need not acknowledge a read at all. Before the first write, one look
 * is enough to clear a reply that an earlier program left.
 */
static enum jmy_error i2c_send(struct link *link, struct span frame, micros deadline)
{
    struct i2c *i2c = link->state;
    micros now = clock_now();
    micros patience = i2c->unanswered ? (deadline - now) / 2 : 0;

    if ((i2c->unanswered || !i2c->has_written) && discard_reply(link, now + patience) == JMY_IO)
        return JMY_IO;
    if (link->send_limit > 0 && frame.length > link->send_limit)
        return JMY_TOO_LONG;
    i2c->has_written = true;

    enum jmy_error error = write_frame(link, frame, MIN(deadline, clock_now() + FAILED_WRITE_TIME));
    /* Only a write that reaches the module could tell the exact limit. */
    if (error == JMY_TOO_LONG)
        limit_writes(link, frame.length - 1);
    if (error == JMY_OK && link->writes_taken++ == 0)
        link->first_write_taken_at = clock_now();
    return error;
}

/* I2C_M_RECV_LEN stops at 32 bytes and many adapters lack it, so the size is chosen beforehand. */
static enum jmy_error read_reply(struct link *link, struct link_read *step, micros deadline)
{
    struct i2c *i2c = link->state;
    size_t whole = MIN(step->max_length, step->room);
    bool trusts_likely = step->likely > 0 && !i2c->reads_in_full;
    size_t asked = trusts_likely ? MIN(step->likely + SPARE_BYTES, whole) : whole;
    size_t size = asked;
    enum jmy_error error = read_when_ready(link, step->data, &size, deadline);

    i2c->extent = READ_DONE;
    if (error != JMY_OK)
        return error;
    i2c->extent = size < asked   ? READ_TO_ADAPTER_LIMIT
                  : size < whole ? READ_TO_LIKELY_SIZE
                                 : READ_TO_GREATEST_SIZE;
    step->got = i2c->size = size;
    i2c->digest = span_digest((struct span){step->data, size});
    return JMY_OK;
}

/* Another transaction does not continue a reply, but some modules give it again from its start. */
static enum jmy_error read_reply_again(struct link *link, struct link_read *step,
                                       enum read_extent extent)
{
    struct i2c *i2c = link->state;
    size_t size = MIN(MAX(step->max_length, i2c->size + step->need), step->room);
    enum jmy_error error = read_once(link, step->data, &size);

    if (error == JMY_IO)
        return error;
    if (error == JMY_OK && size > i2c->size &&
        span_digest((struct span){step->data, i2c->size}) == i2c->digest) {
        step->got = size - i2c->size;
        memmove(step->data, step->data + i2c->size, step->got);
        wipe(step->data + step->got, i2c->size);
        return JMY_OK;
    }
    wipe(step->data, size);
    if (extent != READ_TO_LIKELY_SIZE)
        return JMY_TIMEOUT;
    i2c->reads_in_full = true;
    log_error("a reply was lost: it was longer than expected, as when a card gives more than the "
              "APDU's Le. From now on, every I2C read has room for the longest reply");
    return JMY_TIMEOUT;
}

static enum jmy_error i2c_receive(struct link *link, struct link_read *step, micros deadline)
{
    struct i2c *i2c = link->state;
    enum read_extent extent = i2c->extent;

    if (step->first)
        return read_reply(link, step, deadline);
    i2c->extent = READ_DONE;
    if (extent == READ_TO_LIKELY_SIZE || extent == READ_TO_GREATEST_SIZE)
        return read_reply_again(link, step, extent);
    if (extent == READ_TO_ADAPTER_LIMIT)
        log_error("a reply was lost: it is longer than the %zu bytes that the I2C adapter can read "
                  "at once",
                  link->receive_limit);
    return JMY_TIMEOUT;
}

/* The digest could give a short secret away. */
static void i2c_end_exchange(struct link *link)
{
    struct i2c *i2c = link->state;

    i2c->digest = 0;
}

const struct link_ops link_i2c = {
    .open = i2c_open,
    .close = i2c_close,
    .send = i2c_send,
    .receive = i2c_receive,
    .end_exchange = i2c_end_exchange,
};
