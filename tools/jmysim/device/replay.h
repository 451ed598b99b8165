/* A recorded trace, played in place of the firmware. */
#ifndef SIM_DEVICE_REPLAY_H
#define SIM_DEVICE_REPLAY_H

#include "jmysim/module/firmware.h"

enum {
    /* The driver stops at 64 MiB, perhaps a line late. */
    REPLAY_FILE_MAX = 65 << 20,
    REPLAY_HIDDEN = -1,
};

/* A request and what followed it. */
struct replay_step {
    enum wire_framing framing;
    unsigned baud;
    size_t line;
    nanos delay;
    size_t request_len, reply_len;
    int16_t *request; /* its content: bytes, or REPLAY_HIDDEN */
    uint8_t *reply;
};

struct replay {
    struct replay_step *steps;
    size_t count, capacity, next;
    unsigned long played, skipped, repeated, mismatches;
};

/* In trace.c. `replay` starts as zeros, and is to be released whatever the result. */
bool replay_load(struct replay *replay, struct span trace, struct text *error);
void replay_release(struct replay *replay);

/* False, with a cause, for a request that the trace does not explain. */
bool replay_answer(struct replay *replay, const struct wire_frame *request, unsigned baud,
                   struct outcome *outcome, struct text *mismatch);
void replay_describe(const struct replay *replay, struct text *out);

#endif
