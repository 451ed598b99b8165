/* Requests that the session layer would never send: damaged, in pieces, or two at a time. */
#ifndef JMY_JMYCTL_SELFTEST_RAW_H
#define JMY_JMYCTL_SELFTEST_RAW_H

#include "module/module.h"

enum reaction {
    TOOK_IT,
    REFUSED_IT,
    KEPT_SILENT,
    UNCLEAR,
};

struct raw {
    struct module *module;
    struct frame_request request;
    struct buffer frame; /* the caller may change it before it is sent */
    uint8_t room[FRAME_REQUEST_MAX];
};

/* Waits until no reply is outstanding, and frames the request. Pair with raw_end. */
bool raw_begin(struct raw *raw, struct module *module, uint8_t code, struct span data);

/* Sends `frame`, or all of it but the last `held_back` bytes. */
bool raw_send(struct raw *raw, size_t held_back);

/* Sends bytes that are no frame. The trace has no line for those. */
bool raw_send_piece(struct raw *raw, struct span piece);

enum reaction raw_await(struct raw *raw);

/* Leaves it to the next command to get back in sync. */
void raw_end(struct raw *raw);

#endif
