/* Bytes to and from a module, with a deadline. A link knows nothing of what frames mean. */
#ifndef JMY_LINK_LINK_H
#define JMY_LINK_LINK_H

#include "base/bytes.h"
#include "base/clock.h"
#include "base/error.h"
#include "link/address.h"

#include <sys/types.h>

enum {
    /* Every read offers at least this much room beyond the reply, for a packet's padding. */
    LINK_SLACK = 512,
    LINK_MARKER_MAX = 16,
};

/* A mode is one form of a link. A serial link's is its baud rate; I2C and USB bulk have only 0. */
enum {
    LINK_HID_REPORTS = 1, /* output reports, and input reports that the module sends by itself */
    LINK_HID_FEATURES,    /* feature reports both ways */
    LINK_HID_GET_INPUT,   /* output reports, and input reports fetched by GET_REPORT */
};

enum {
    LINK_SPI_RELEASED, /* chip select rises after every byte */
    LINK_SPI_HELD,     /* it stays low from a request's first poll to the end of its reply */
};

/* One step of reading a reply. */
struct link_read {
    uint8_t *data;
    size_t room;
    size_t need; /* the reply has at least this many more bytes; SPI clocks no more than that */
    size_t max_length; /* of the whole reply, which I2C must ask for all at once */
    /* The whole reply very likely has no more than this, or 0. It spares I2C a longer read. */
    size_t likely;
    bool first; /* nothing of this reply has been read yet */
    size_t got;
};

struct link;
struct link_task;

struct link_ops {
    /* Opens the device exclusively and sends nothing. */
    enum jmy_error (*open)(struct link *link, const struct link_address *address,
                           struct problem *problem);
    void (*close)(struct link *link);
    /* NULL where there is only one mode. */
    enum jmy_error (*set_mode)(struct link *link, unsigned mode);
    /*
     * Sends one whole frame, at most once. JMY_TIMEOUT: the module did not take it, or did not say
     * so. JMY_DAMAGED: only part of it went out. JMY_TOO_LONG: none of it did; see send_limit.
     */
    enum jmy_error (*send)(struct link *link, struct span frame, micros deadline);
    /*
     * Reads one byte or more, or gives JMY_TIMEOUT. Looks once even if the deadline has passed.
     * JMY_IO means that the device must be opened again.
     */
    enum jmy_error (*receive)(struct link *link, struct link_read *read, micros deadline);
    /* NULL where nothing is held from a request to its reply. */
    void (*end_exchange)(struct link *link);
};

struct link {
    const struct link_ops *ops; /* NULL while closed */
    enum link_kind kind;        /* as opened: a hot-plugged `usb:` device may prove to be HID */
    unsigned mode;
    /* Set by open and set_mode: */
    bool stream;         /* its kind's is_stream; otherwise what follows a frame is padding */
    bool pushes;         /* bytes can arrive without being fetched, so strays can be looked for */
    unsigned byte_nanos; /* the time that one byte takes on the wire */
    size_t report_size;  /* HID: a longer frame takes several reports, which a module may lack */
    /* Set when an adapter refuses a transfer: no longer frame can pass. 0 until then. */
    size_t send_limit, receive_limit;
    /* On a bus that other chips share: how many frames something acknowledged, and since when. */
    unsigned writes_taken;
    micros first_write_taken_at;
    /*
     * A request that only reads, and whose reply is like no other. It is set from above once a
     * module has been found, for a link that must tell a new reply from one that it has fetched
     * before.
     */
    uint8_t marker[LINK_MARKER_MAX];
    size_t marker_length;
    /* TCP: how much of the start of the connection has been seen, up to a Telnet greeting's. */
    uint8_t greeting[3];
    size_t greeting_length;
    const char *failure; /* why the link gave JMY_IO, if it knows and a person can mend it */
    int fd;
    int lock;     /* a second descriptor, where `fd` cannot hold the link's lock */
    dev_t device; /* the number of the node that is open, or 0 */
    void *state;  /* the implementation's own */
    /* What an open that failed has left running, for the next open to take up. */
    struct link_task *opening;
};

/* `link` must be zeroed or closed. Call link_close in the end even if every open has failed. */
enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem);

/* Harmless on a closed link. */
void link_close(struct link *link);

enum jmy_error link_set_mode(struct link *link, unsigned mode);

/* Says that no more of the last request's reply will be read. Harmless twice, or when closed. */
void link_end_exchange(struct link *link);

/*
 * For a link on which no module has ever given a frame. JMY_NO_MODULE, and the likely cause, once
 * something has taken our writes for so long that it must be another chip. Send nothing after that.
 */
enum jmy_error link_check_for_other_chip(const struct link *link, const char *label,
                                         struct problem *problem);

/* The baud rate that the host has set, or 0 on a link where it sets none. */
static inline unsigned link_baud(const struct link *link)
{
    return link_traits(link->kind)->sets_baud ? link->mode : 0;
}

static inline micros link_wire_time(const struct link *link, size_t bytes)
{
    return (micros)bytes * link->byte_nanos / 1000;
}

extern const struct link_ops link_serial, link_i2c, link_spi, link_hid, link_usb, link_tcp;

#endif
