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

/* Frames another request, and does not wait for any reply that is outstanding. */
void raw_set_request(struct raw *raw, uint8_t code, struct span data);

bool raw_send(struct raw *raw);

/* For an unchanged info command, which may be sent again before its echo has come back. */
bool raw_send_probe(struct raw *raw);

/* Sends bytes that are no frame. The trace has no line for those. */
bool raw_send_piece(struct raw *raw, struct span piece);

/* On I2C: waits for the reply, and ends the read after its first byte. */
bool raw_read_one_byte(struct raw *raw);

enum reaction raw_await(struct raw *raw);

/* The code of the info command on this module's firmware. */
static inline uint8_t raw_info_code(const struct module *module)
{
    return module->session.info_code;
}

/* True if the module's usual reply to the info command comes, which on some is a refusal. */
bool raw_await_info(struct raw *raw);

/* Leaves it to the next command to get back in sync. */
void raw_end(struct raw *raw);

#endif
