/*
 * A fake module that forgives nothing: it hears no request while it is busy, keeps silent at what
 * it does not know, and as a jcp04 receiver only counts bytes, for ever.
 */
#ifndef JMY_TESTS_STRICT_H
#define JMY_TESTS_STRICT_H

#include "unit.h"

struct strict {
    enum framing framing;
    unsigned baud;
    const char *name;
    micros delay; /* of every reply */
    bool dead;
    bool restarts_low; /* after a bad stop bit, its UART does not wait for the line to rise */
    bool mute;         /* it hears, but is not heard */
    bool old_info;     /* F1 in place of 10 */
    bool refuses_info; /* either of them */
    struct {
        bool known, refused;
        micros time;     /* beyond the delay */
        const char *hex; /* the reply's data */
        unsigned count;  /* of the requests heard */
    } commands[UINT8_MAX + 1];
    unsigned foreign; /* frames of another framing at its own rate */
    unsigned harmful; /* valid requests for a command that stores or writes */
};

extern struct strict strict;

/* Starts it anew, knowing the info and the mode command. */
void strict_start(enum framing framing, unsigned baud, micros delay);

void strict_knows(uint8_t code, const char *hex);

fake_module strict_module;

#endif
