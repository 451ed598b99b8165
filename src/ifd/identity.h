/* Which reader is which. A module has no serial number, so this goes by how it is attached. */
#ifndef JMY_IFD_IDENTITY_H
#define JMY_IFD_IDENTITY_H

#include "config/options.h"

struct identity {
    char serial[LINK_PATH_SIZE + 32]; /* without control characters */
    uint32_t channel;                 /* PC/SC's 0xDDDDCCCC: the kind of link, and a number */
};

/* The same across restarts, and across replugging where the device is in the same socket. */
struct identity identity_of(const struct options *options);

#endif
