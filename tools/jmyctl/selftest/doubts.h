/*
 * Experiments for what the manuals leave open. None sends a command that writes or stores, or one
 * that no manual explains. Their evidence holds no UID, key or card content.
 */
#ifndef JMY_JMYCTL_SELFTEST_DOUBTS_H
#define JMY_JMYCTL_SELFTEST_DOUBTS_H

#include "jmyctl/direct/field.h"

#define APDU_TIMEOUT SECONDS(2)

enum {
    SW_SIZE = 2,
    SOCKETS = 5,
    ATR_ROOM = 64,
};

/* The test bench: the module, the cards on it, and what earlier experiments found. */
struct bench {
    struct job *job;
    struct module *module;
    struct field field;
    struct {
        uint8_t bytes[ATR_ROOM];
        size_t length;
    } first_atr[SOCKETS];
};

enum doubt_state {
    SETTLED,
    OPEN,
    NOT_APPLICABLE,
    DISTURBED, /* by a fault, or a card that moved: worth another try */
};

struct finding {
    enum doubt_state state;
    const char *setting; /* as jmysim names it */
    const char *detail;  /* the evidence, what it takes, or why it does not apply */
};

#define SETTLE(setting, evidence) ((struct finding){SETTLED, (setting), (evidence)})
#define NEEDS(what) ((struct finding){OPEN, NULL, (what)})
#define SKIP(why) ((struct finding){NOT_APPLICABLE, NULL, (why)})
#define NOT_SERIAL SKIP("the link is not serial")
#define RETRY ((struct finding){DISTURBED, NULL, "cards that lie still, and a clean line"})

typedef struct finding experiment(struct bench *bench);

/* doubts_field.c */
experiment try_request_in_session, try_after_refusal, try_other_technology, try_search_time;

/* doubts_apdu.c */
experiment try_empty_apdu, try_long_response, try_extra_byte, try_mute_card;

/* doubts_sockets.c */
experiment try_t0_response, try_second_reset, try_bad_pps;

/* doubts_wire.c */
experiment try_aa_checksum, try_bad_command, try_partial_frame, try_zero_length;

/* doubts_link.c */
experiment try_hid_reports, try_reply_delay, try_echo, try_spi_select, try_i2c_short_read;

/* False only for a HID module that takes no frame beyond one report. */
bool bench_has_long_frames(struct bench *bench);

/* bench.c */

typedef bool card_test(const struct card_seen *card);

bool is_type_a(const struct card_seen *card);
bool takes_apdus(const struct card_seen *card);

static inline const struct link_traits *bench_link(const struct bench *bench)
{
    return link_traits(module_link(bench->module)->kind);
}

/* The last card that passes, or NULL. */
const struct card_seen *bench_card(const struct bench *bench, card_test *test);

size_t bench_count(const struct bench *bench, enum family family);

/* Powers the cards up anew, and halts those that answer before this one. */
bool bench_select(struct bench *bench, const struct card_seen *card);

/* Selects a card that takes APDUs, and starts its session. */
bool bench_activate(struct bench *bench, const struct card_seen *card);

/* Powers the cards up anew, and halts all of one family. */
bool bench_halt_all(struct bench *bench, enum family family);

/* How long a command with nothing to do takes: the least of several tries. Negative on failure. */
micros bench_plain_time(struct bench *bench);

static inline double in_milliseconds(micros time)
{
    return (double)time / (double)MILLISECONDS(1);
}

#endif
