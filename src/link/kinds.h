/*
 * The table of links: all that differs from one kind to another. Code outside this folder asks
 * link_traits() what a link can do, and never which kind it is.
 */
#ifndef JMY_LINK_KINDS_H
#define JMY_LINK_KINDS_H

#include "base/error.h"

#include <stdint.h>

enum link_kind {
    LINK_SERIAL,
    LINK_I2C,
    LINK_SPI,
    LINK_HID,
    LINK_USB,
    LINK_TCP,
    LINK_KIND_COUNT,
};

enum {
    LINK_MODES_MAX = 6,
};

struct link_address;
struct link_ops;

struct link_traits {
    const char *name;           /* its prefix in device names */
    const struct link_ops *ops; /* NULL if this build leaves the link out */
    const char *left_out_by;    /* the switch of configure that does so, if there is one */

    /* How a module is named on it. */

    /* Reads what follows the prefix. `name` is the whole address, for messages. */
    enum jmy_error (*parse_place)(const char *place, const char *name, struct link_address *address,
                                  struct problem *problem);
    const char *node_prefix; /* a path that starts like this needs no prefix; or NULL */
    const char *subsystem;   /* its nodes' class in sysfs and udev; NULL if it has no class */
    bool is_usb;             /* it has a USB id, by which pcscd can hot-plug it */
    bool has_node;           /* a device node of this machine leads to it */
    bool has_host_name;      /* its place has a host, which may go by several names */
    bool may_come_late;      /* it may come up after pcscd, so a reader opens without it */
    bool has_chip_address;   /* addr= picks a chip on the bus, and is not written into frames */
    bool has_clock;          /* speed= sets its clock */
    uint16_t pcsc_channel;   /* the upper half of SCARD_ATTR_CHANNEL_ID */

    /* How bytes travel on it. */

    /* It ends at the module's UART: frames have no boundaries, may be echoed, and may be aabb. */
    bool is_stream;
    bool is_paced;  /* a send returns at once, and its bytes then take link->byte_nanos each */
    bool sets_baud; /* the host sets the baud rate, which is then the link's mode */
    const char *why_no_baud; /* otherwise the reason, as a clause for a message */
    bool takes_filler;       /* zeros can be sent, to end a frame that the module half received */

    /* What to try when looking for a module. */

    unsigned modes[LINK_MODES_MAX];         /* the likeliest first */
    size_t mode_count;                      /* at least 1 */
    const char *mode_names[LINK_MODES_MAX]; /* by mode, where modes are not baud rates */
    unsigned jcp04_mode;   /* goes first for a model that is shipped speaking jcp04; 0 for none */
    unsigned pushing_mode; /* see link_pushes_in_mode */
    bool lacks_ga467;      /* no module speaks that framing on it */
    bool is_samv_only;     /* it leads to a bare SAMV: ga467, and none of a module's own commands */

    /* What to advise when no module is found. Each completes a sentence that starts "Check". */

    const char *check_if_silent;
    const char *check_if_garbled;
    const char
        *check_if_dropped; /* the link failed just after it was opened; NULL for the wiring */
};

const struct link_traits *link_traits(enum link_kind kind);

static inline const char *link_kind_name(enum link_kind kind)
{
    return link_traits(kind)->name;
}

/* True if replies arrive without being fetched, so that several probes can share one wait. */
bool link_pushes_in_mode(enum link_kind kind, unsigned mode);

/* JMY_INVALID, and the switch to blame, if this build cannot reach a module by such a name. */
enum jmy_error link_check_built(enum link_kind kind, struct problem *problem);

#endif
