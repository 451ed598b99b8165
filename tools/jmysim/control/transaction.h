/* One transaction on a bus, and what all buses do with requests and replies. */
#ifndef SIM_CONTROL_TRANSACTION_H
#define SIM_CONTROL_TRANSACTION_H

#include "jmysim/control/exchange.h"

enum {
    IDLE_LINE = 0xFF,
};

struct transaction {
    struct bus *bus;
    struct device *device;
    struct exchange *exchange;
    const char *const *word;
    size_t count;
    struct text *out;
};

/* These two give the transaction's answer, and return true. */
bool bus_say(struct transaction *t, const char *answer);
bool bus_say_bytes(struct transaction *t, struct span bytes, size_t len, uint8_t filler);

/* True if the host has been away for long enough that the module abandons a frame. */
bool bus_has_paused(const struct transaction *t);

/* Adds to the request. Once it is whole, or cannot be a frame, what is left over is padding. */
bool bus_collect(struct transaction *t, struct span bytes);

/* What is left of the next reply. */
struct span bus_reply(const struct transaction *t);

#endif
