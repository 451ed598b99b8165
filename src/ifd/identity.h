/* Which reader is which. A module has no serial number, so this goes by how it is attached. */
#ifndef JMY_IFD_IDENTITY_H
#define JMY_IFD_IDENTITY_H

#include "config/options.h"

#include <sys/types.h>

struct identity {
    char serial[LINK_PATH_SIZE + 32]; /* without control characters */
    uint32_t channel;                 /* PC/SC's 0xDDDDCCCC: the kind of link, and a number */
};

/*
 * The same across restarts, and across replugging where the device is in the same socket. `device`
 * is the number of the node that is open, or 0.
 */
struct identity identity_of(const struct options *options, dev_t device);

#endif
