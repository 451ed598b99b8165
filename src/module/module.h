/*
 * One module: its model, its state, and the session that carries its commands.
 * Not thread-safe; the caller takes turns. No client's command is ever sent twice from here.
 */
#ifndef JMY_MODULE_MODULE_H
#define JMY_MODULE_MODULE_H

#include "module/codes.h"
#include "module/model.h"
#include "session/port.h"

enum {
    MODULE_INFO_MAX = SESSION_INFO_MAX,
    OPTIONALS_MAX = 32, /* more than the driver has */
};

struct module_info {
    char name[MODEL_NAME_SIZE]; /* printable ASCII, as are version and date */
    char version[8];
    char date[12];
    uint8_t raw[MODULE_INFO_MAX]; /* the reply to `10`; on jcp, stored settings start at 20 */
    size_t raw_length;
};

/* When to try again what seemed absent: after 3 s, doubling up to 2 min. Starts as zeros. */
struct backoff {
    micros due;
    micros interval;
};

void backoff_postpone(struct backoff *backoff);

static inline bool backoff_is_due(const struct backoff *backoff)
{
    return clock_now() >= backoff->due;
}

/* A command that the module may lack. */
struct optional {
    uint32_t key;
    bool answered;
    bool may_be_slow; /* something came after the last try's short wait */
    unsigned silences;
    struct backoff retry;
};

/* What a module has shown of itself. It is kept when the same module is found again. */
struct module_learned {
    bool needs_select; /* wants CMD_SELECT_TECHNOLOGY before a request */
    bool rats_padded;  /* `30` takes one more byte */
    bool rats_form_known;
    bool b_padded; /* `60` does */
    bool b_form_known;
    bool jcp05_harms;
    struct backoff probe_retry; /* for jcp05 and CMD_SELECT_TECHNOLOGY */
    struct optional optionals[OPTIONALS_MAX];
    bool long_hid_request, long_hid_reply; /* a frame of several reports has worked */
    unsigned sockets;                      /* CAN_SAM or CAN_SOCKETS, once a card has answered */
};

/* For the health report. It is never reset. */
struct module_tally {
    uint64_t commands; /* sent to the module, for clients and to look for cards */
    uint64_t timeouts; /* commands whose reply did not come */
    uint64_t faults;   /* those, damaged replies, and losses of the module */
    enum jmy_error last_fault;
};

struct module {
    struct options options;
    struct model model; /* valid once connected, or from the start with `model=` */
    struct module_info info;
    struct session session;
    unsigned connections; /* changes when every card's state may have been lost */
    struct module_tally tally;
    unsigned cycled_at; /* module_exchanges when the field last came back on */
    micros field_on_at; /* the time of that */
    micros card_fwt;    /* the frame waiting time that the last 14443-4 card declared */
    uint8_t leds;
    bool field_needs_cycle; /* a card may be halted or active, and so deaf to a search */
    bool field_sleeps;      /* it is off to save power */
    bool field_needs_rest;  /* one that is slow to reset may be so even after a cycle */

    /* Private to this folder: */
    unsigned epoch;           /* the session's, when the state below was last forgotten */
    unsigned failed_searches; /* in a row */
    unsigned first_epoch;     /* of this connection */
    micros answered_at;       /* a command */
    micros mode_due;          /* when the mode command must be sent again */
    int technology;
    bool antenna_set;
    struct module_learned learned;
};

/* Checks `model=` and opens the trace, but not the device. Always pair with module_close. */
enum jmy_error module_init(struct module *module, const struct options *options,
                           struct problem *problem);

/*
 * Opens the device, finds framing, baud rate and model, and switches auto-detect and UID output
 * off for this run. Takes 4 s to fail. Also the way back after the module was lost.
 */
enum jmy_error module_connect(struct module *module, struct problem *problem);

/*
 * The same by one probe, and by the next with each call. The first takes about 0.1 s. With
 * JMY_NO_MODULE, `problem` is empty until enough has been tried.
 */
enum jmy_error module_probe(struct module *module, struct problem *problem);

void module_close(struct module *module);

/* By what the module said of its settings when it was found. */
bool module_multi_card_is_off(const struct module *module);

/*
 * Sends a command once and waits for its reply. `reply` may be NULL; it lasts until the next call.
 * JMY_REFUSED is the module's failure reply. After JMY_IO and JMY_NO_MODULE it is not connected.
 *
 * It first gets back in step after any earlier fault. But if the epoch moves only now, as when a
 * stray byte has come, the caller's plan rests on the old one: it gets JMY_DAMAGED, with nothing
 * sent.
 */
enum jmy_error module_call(struct module *module, const struct command *command,
                           struct span *reply);

/* The same, with `head` and `tail` joined as the data, in a copy that is wiped afterwards. */
enum jmy_error module_call_joined(struct module *module, struct command command, struct span head,
                                  struct span tail, struct span *reply);

/* module_settle, which also sends the info command unless the module has answered since then. */
enum jmy_error module_check_alive(struct module *module, micros heard_since);

/* Looks for stray bytes, and gets back in step if they or an earlier fault call for it. */
static inline enum jmy_error module_settle(struct module *module)
{
    return module_check_alive(module, 0);
}

/* True while an optional command with `length` bytes of data is left out. */
bool module_lacks(const struct module *module, uint8_t code, size_t length);

/* For a caller that used the wire directly, or sent something whose effect is unknown. */
void module_distrust(struct module *module);

/*
 * For a reply with a good checksum that cannot be used: says what was `expected` and what came,
 * and gets back in step, since it may have been the reply to something else. Gives JMY_DAMAGED.
 */
enum jmy_error module_reject(struct module *module, const char *expected);

/*
 * Between the steps of a long job: lets the other modules of a shared line go. The card must be
 * proved again afterwards, and the last reply is gone.
 */
static inline void module_give_way(struct module *module)
{
    turn_give_way(&module->session, 0);
}

/*
 * How long the module can take to report that the last 14443-4 card keeps silent, with its retries.
 * As a command's timeout, this never ends the wait first. It is at least 1 s.
 */
micros module_card_timeout(const struct module *module);

/* The card's share of that, as a command's `card_time`. */
micros module_silent_card_time(const struct module *module);

/* The card was activated with this ATS, or gave this ATQB. */
void module_note_ats(struct module *module, struct span ats);
void module_note_atqb(struct module *module, const uint8_t *atqb);

static inline struct port *module_port(const struct module *module)
{
    return module->session.port;
}

/* The measured delay of one exchange, beyond the wire time. Timeouts allow for it by themselves. */
static inline micros module_line_delay(const struct module *module)
{
    return module->session.delay;
}

static inline bool module_connected(const struct module *module)
{
    return module->session.state != SESSION_LOST;
}

/* When its last reply came in. */
static inline micros module_heard_at(const struct module *module)
{
    return module->session.heard_at;
}

/*
 * True if the module may have rebooted unseen since a reply came in at that time, and may then have
 * chosen a card by itself. We take a reboot to last over 250 ms, which run from when the reply
 * left. On a very slow line no reply is that fresh, and asking again would bring none fresher.
 */
static inline bool module_may_have_rebooted(const struct module *module, micros since)
{
    return clock_now() - since >
           MAX(MILLISECONDS(250) - module_line_delay(module), MILLISECONDS(100));
}

/* Counts the commands sent. */
static inline unsigned module_exchanges(const struct module *module)
{
    return module->session.exchanges;
}

/* Changes whenever the module may have changed its state unseen, as by a reboot. */
static inline unsigned module_epoch(const struct module *module)
{
    return module->session.epoch;
}

/* When the line's last trouble ended, or 0 if it has had none since the module was set up. */
static inline micros module_last_error_at(const struct module *module)
{
    return module_epoch(module) != module->first_epoch ? module->session.ready_since : 0;
}

/* The last status byte of the last ga467 reply, or 0 in another framing. */
static inline uint8_t module_status(const struct module *module)
{
    return module->session.outcome[FRAME_OUTCOME_MAX - 1];
}

static inline const struct link *module_link(const struct module *module)
{
    return &module_port(module)->link;
}

static inline const struct codec *module_codec(const struct module *module)
{
    return module->session.codec;
}

/* A reader on USB bulk has none of a module's own commands. */
static inline bool module_is_samv_only(const struct module *module)
{
    return port_traits(module_port(module))->is_samv_only;
}

static inline bool module_can(const struct module *module, unsigned ability)
{
    return (module->model.abilities & ability) != 0;
}

/* limits.c. An I2C adapter lowers these when it refuses a transfer. */

/* The most data that a request holds. */
size_t module_send_limit(const struct module *module);

/* The most data that a reply can hold. */
size_t module_reply_capacity(const struct module *module);

/* The most data that a reply holds and is still sure not to have been cut short. */
size_t module_receive_limit(const struct module *module);

/* The most data to put in a request, or ask of a reply, where the driver can choose the size. */
size_t module_write_limit(const struct module *module);
size_t module_read_limit(const struct module *module);

#endif
