/* A serial port with jmysim's modules behind it, in virtual time. */
#ifndef TESTS_VIRTUAL_RIG_H
#define TESTS_VIRTUAL_RIG_H

#include "jmysim/device/cable.h"

enum {
    RIG_MODULES_MAX = 8,
    RIG_SENT_KEPT = 4096, /* a busy module may come to a request seconds after it was sent */
};

struct rig {
    struct cable cable;
    unsigned number;
    char path[32];
    nanos replied_at[RIG_MODULES_MAX];
    /* Counts the garbage that passed a module's checksum. The module is told that it did not. */
    unsigned long forged_requests;
    unsigned long zero_starts; /* counts the writes at the modules' rate that began with 00 */

    bool is_open, hung_up;
    unsigned baud;
    nanos due; /* when the modules next have something to do */
    struct buffer unread;
    size_t sent_count;
    struct octets sent[RIG_SENT_KEPT]; /* the end of each write */
};

/* `model` is jmysim's, and may end in " aabb" or " jcp04" for that framing alone. */
struct module_model rig_model(const char *model);

/* The modules have the addresses 1 to `count`. */
struct rig *rig_create(const char *model, size_t count, bool two_wire);

/* Runs jmysim's control commands, separated by semicolons. They must succeed. */
void rig_do(struct rig *rig, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The modules hear a byte that the driver has not sent. */
void rig_add_noise(struct rig *rig, uint8_t byte);

/* The modules run only when they are looked at. Call this before reading their state. */
void rig_catch_up(struct rig *rig);

/* Whether the driver has lately read garbage that looks in every way like the reply it awaited. */
bool rig_forged_a_reply(const struct rig *rig);

#endif
