/* A device name: a link, an address, and :key=value options. See docs/options.md. */
#ifndef JMY_CONFIG_OPTIONS_H
#define JMY_CONFIG_OPTIONS_H

#include "base/bytes.h"
#include "base/clock.h"
#include "base/error.h"
#include "config/choices.h"
#include "link/address.h"

/* The longest delay of a reply that needs no option. */
#define DEFAULT_MAX_DELAY MILLISECONDS(300)

enum {
    DEVICE_NAME_MAX = 1000,
    MODEL_NAME_SIZE = 16,
    SAMS_MAX = 4,
    OPTION_UNSET = -1,
    PPS_OFF = -2,
    POLL_AUTO = 0,
};

struct options {
    struct link_address address;
    char label[LINK_PATH_SIZE + 16]; /* the name without its options, for messages */
    char model[MODEL_NAME_SIZE];     /* empty unless given; any text, until model_check */
    unsigned cards;
    /* Each of these is OPTION_UNSET unless given: */
    int framing; /* an enum framing */
    int baud;
    int try_framing; /* these two only go first in the search */
    int try_baud;
    int addr; /* as typed; see `address` for I2C */
    int speed;
    int sams;
    int sam_rate;
    int sam_pps; /* a rate, or PPS_OFF */
    int antenna;
    int afi;
    int max_le;
    int max_data;
    /* These have defaults: */
    int felica_system; /* the system code to poll for */
    micros poll;
    micros hold;        /* NEVER for `off` */
    micros hold_secure; /* the least `hold` after an authentication or secure messaging */
    micros timeout;
    micros max_delay;
    bool acr122u; /* `dialect=acr122u` */
    bool contact;
    bool escape;
    bool trace_secrets;
    char trace[LINK_PATH_SIZE];
};

enum jmy_error options_parse(const char *device_name, struct options *options,
                             struct problem *problem);

/* True if they name one of several modules that take turns on a port. */
static inline bool options_share_line(const struct options *options)
{
    return options->addr != OPTION_UNSET && link_traits(options->address.kind)->is_stream;
}

/* Ends the label in any :addr=. Modules that share a bus or a line differ in nothing else. */
void options_add_address_to_label(struct options *options);

#endif
