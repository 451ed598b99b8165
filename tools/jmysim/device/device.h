/*
 * The module as a thing in time: it receives bytes, is busy, replies, and suffers faults.
 * It does no I/O and reads no clock, so that a test or a fuzzer can drive it.
 */
#ifndef SIM_DEVICE_DEVICE_H
#define SIM_DEVICE_DEVICE_H

#include "jmysim/device/changes.h"
#include "jmysim/device/fault.h"
#include "jmysim/device/line.h"
#include "jmysim/device/replay.h"
#include "jmysim/device/tally.h"

#include <stdio.h>

enum device_link {
    DEVICE_SERIAL,
    DEVICE_I2C,
    DEVICE_SPI,
    DEVICE_HID,
    DEVICE_USB,
};

extern const char *const device_link_names[];

/* The request in hand. Its effect is had at once; its reply waits until it is due. */
struct job {
    bool active;
    bool failed; /* the card's answer did not come */
    nanos due;
    unsigned baud;
    struct fault fault;
    struct outcome outcome;
};

/* When a serial device server is to drop its connection. */
enum hangup {
    HANGUP_NEVER,
    HANGUP_AT_REQUEST,
    HANGUP_NOW,
};

/* What a line with no bias resistors adds where a talker starts or stops. */
enum {
    STRAY_NONE,
    STRAY_00,
    STRAY_FF,
};

struct device {
    struct deck deck;
    struct firmware firmware;
    struct faults faults;
    struct tally tally;
    struct changes changes;
    struct replay replay; /* stands in for the firmware if it has steps */
    enum device_link link;
    FILE *frame_log, *mismatch_log; /* either may be NULL */

    struct line line;
    nanos reply_time; /* added to the work of every command */
    bool drops_when_busy, loses_reread;
    nanos noise_interval;
    nanos bus_pause;    /* a longer one abandons a frame on SPI or USB */
    nanos release_time; /* its transceiver drives the pair this long after its last byte */
    unsigned stray_before, stray_after;
    nanos boot_time;
    struct octets boot_byte; /* or none */
    bool silent, plugged;
    /* Called when the device leaves or returns. False, with a cause, if it cannot return. */
    bool (*on_plug)(void *context, bool plugged, struct text *error);
    /* A test may set these. It can deny that a frame's checksum is right, and sees each reply. */
    bool (*is_intact)(struct device *device, struct span request);
    void (*on_reply)(struct device *device, struct span reply);
    void *context;
    enum hangup hangup;
    unsigned hangup_code;     /* of that request */
    unsigned long broadcasts; /* counts the frames that named no address */

    struct uart_queue received, outgoing;
    unsigned host_baud;
    enum wire_framing last_framing;
    struct job job;
    nanos free_at;                   /* when the last reply has left */
    nanos last_byte_at, released_at; /* the transceiver drives an idle pair between these */
    bool just_powered;               /* a reboot is not told the time, so the next call notes it */
    nanos awake_at;
    nanos detect_at, noise_at, replug_at, cards_return_at;
    size_t torn_count;
    unsigned torn[DECK_MAX];
};

/* NULL if memory is short. */
struct device *device_create(const struct module_model *model, enum device_link link,
                             uint64_t seed);
void device_destroy(struct device *device);

/* Some doubts are shorthand for settings, which this changes too. */
void device_set_doubt(struct device *device, enum doubt doubt, unsigned setting);
void device_reboot(struct device *device);
bool device_plug(struct device *device, bool plugged, struct text *error);

struct wire_rules device_rules(const struct device *device);
/* The rate of the line, or 0 on a bus. */
unsigned device_baud(const struct device *device);
/* `host_baud` is the rate at which the host sent the bytes, or 0 on a bus. */
void device_receive(struct device *device, struct span bytes, unsigned host_baud, nanos now);
/* The same without the line's echo. */
void device_hear(struct device *device, struct span bytes, unsigned host_baud, nanos now);
void device_send(struct device *device, struct span bytes, nanos now);
/* Does all that is due, leaving replies in `outgoing`. Returns when to call again. */
nanos device_run(struct device *device, nanos now);

#endif
