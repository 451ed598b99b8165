/* The four framings, as pure functions. */
#ifndef SIM_MODULE_WIRE_H
#define SIM_MODULE_WIRE_H

#include "jmysim/util/buffer.h"

enum wire_framing {
    WIRE_JCP04,
    WIRE_AABB,
    WIRE_JCP05,
    WIRE_GA467,
    WIRE_FRAMINGS,
};

#define WIRE_ONLY(framing) (1U << (framing))
#define WIRE_ANY (WIRE_ONLY(WIRE_FRAMINGS) - 1)

extern const char *const wire_framing_names[];

enum {
    WIRE_ESCAPE = 0xAA,
    WIRE_MODULE_CLASS = 0xFA,
    WIRE_GA467_DATA_MAX = 4100,
};

struct wire_rules {
    unsigned framings;  /* a set of WIRE_ONLY() */
    bool bare_checksum; /* in aabb, no 00 follows a checksum of AA */
    bool zero_is_256;   /* in jcp04, as a length */
};

struct wire_frame {
    enum wire_framing framing;
    uint8_t address; /* jcp05 */
    /* What the length and the checksum enclose: code and data, or status and data. */
    struct buffer content;
};

enum wire_result {
    WIRE_PARTIAL,
    WIRE_JUNK,
    WIRE_BAD_CHECKSUM,
    WIRE_GOOD,
};

/* Reads the frame that starts `bytes`. Sets `used` unless the result is WIRE_PARTIAL. */
enum wire_result wire_decode(struct wire_rules rules, struct span bytes, struct wire_frame *frame,
                             size_t *used);
/* Appends the frame to `out`. */
void wire_encode(const struct wire_frame *frame, bool bare_checksum, struct buffer *out);

/* A request's command code. A ga467 class other than the module's own is its high byte. */
unsigned wire_code(const struct wire_frame *request);
struct span wire_data(const struct wire_frame *request);

/* How many bytes precede the content, in a frame without aabb's additions. */
size_t wire_content_offset(enum wire_framing framing);

#endif
