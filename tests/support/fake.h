/*
 * A link and a clock that stand in for the real ones at link time. Time passes only when the driver
 * waits, so a minute's timeout costs nothing and every run is the same.
 */
#ifndef JMY_TESTS_FAKE_H
#define JMY_TESTS_FAKE_H

#include "link/link.h"

/* Gets each frame that the driver sends, and may answer with fake_reply. */
typedef void fake_module(struct span frame);

void fake_start(fake_module *module);

struct fake_line {
    bool unpaced; /* bytes take no time */
    bool echoes;
};

/* After fake_start, the line is paced by its baud rate and has no echo. */
void fake_set_line(struct fake_line kind);

/* The bytes arrive `delay` after the last request has, but never before earlier ones. */
void fake_reply(struct span bytes, micros delay);

/* While unplugged, the device cannot be opened or used. */
void fake_plug(bool plugged);

/* The mode, or baud rate, that the driver has set. */
unsigned fake_mode(void);

/* Reads hex digits, ignoring spaces. The bytes last for several further calls. */
struct span hex(const char *text);

#endif
