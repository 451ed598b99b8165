/* A device in simulated time, driven by lines of text. The scenario files use the same lines. */
#ifndef TESTS_SIM_BENCH_H
#define TESTS_SIM_BENCH_H

#include "jmysim/control/exchange.h"

#include <check.h>

struct bench {
    struct device *device;
    struct bus bus;
    enum wire_framing framing;
    nanos now;
    const char *where; /* for messages */
};

/* The test's bench. Each test has a process of its own. */
extern struct bench bench;

/*
 * A step is "ACTION" or "ACTION => PATTERN", where the pattern is a shell's, and is hex in which
 * spaces do not count if the result is bytes. The actions:
 *
 *   model NAME [LINK]   a new device
 *   framing NAME        the framing of the requests that follow
 *   > HEX               a request's content; the result is the reply's content, or nothing
 *   raw HEX             bytes on the line; the result is all that comes back
 *   write HEX           bytes on the line, with no time passing
 *   pass MS             let time pass; the result is all that comes meanwhile
 *   bus LINE            a bus transaction
 *   anything else       a control command, which must succeed if there is no pattern
 */
void step(const char *line);
/* Several, separated by semicolons. */
void steps(const char *lines);

/* Sends bytes, lets the device finish, and collects what it sent. */
void bench_transact(struct span request, struct buffer *reply);
void bench_release(void);
void hex_bytes(const char *hex, struct buffer *bytes);
/* A file under tests/, ended with a NUL. The caller frees it. */
char *read_test_file(const char *name);
/* A case whose tests may use the bench. */
TCase *bench_case(Suite *suite, const char *name);

void add_card_tests(Suite *suite);
void add_frame_tests(Suite *suite);
void add_line_tests(Suite *suite);
void add_program_tests(Suite *suite);
void add_replay_tests(Suite *suite);
void add_scenario_tests(Suite *suite);

#endif
