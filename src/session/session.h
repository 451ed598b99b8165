/*
 * One module on its port: finding it, and one right reply for one request. No caller's command is
 * ever sent twice from here. Where there are several threads, only the one with the turn may use a
 * session: see port.h.
 */
#ifndef JMY_SESSION_SESSION_H
#define JMY_SESSION_SESSION_H

#include "base/log.h"
#include "config/options.h"
#include "session/trace.h"

/* What a module may take over a command of its own, beyond the wire time and the line's delay. */
#define COMMAND_TIME SECONDS(1)

/* What it takes to find a module and keep in step with it. module/codes.h has the rest. */
enum {
    CMD_INFO = 0x10,
    CMD_MODE = 0x11,
    SAMV_CMD_ITSELF = 0xFF,
    /* The argument of CMD_MODE. Auto-detect and UID output are the bits that we leave clear. */
    MODE_FIELD_OFF = 0x00,
    MODE_FIELD_ON = 0x01,
    SESSION_INFO_MAX = 64,
    SAMV_ID_SIZE = 16,
};

enum {
    COMMAND_OPTIONAL = 1 << 0, /* the module may lack it. See module/module.c */
    COMMAND_EXACT = 1 << 1,    /* the reply has exactly `max_reply_length` bytes of data */
    COMMAND_REQUIRED = 1 << 2, /* no card has a say in it, so a refusal is reported */
};

struct command {
    uint8_t group; /* 0 means GROUP_MODULE */
    uint8_t code;
    struct span data;
    size_t max_reply_length;    /* of the data in a good reply */
    size_t likely_reply_length; /* of its data, or 0 if unknown. It shortens a read on I2C */
    /* Beyond the wire time and the line's delay. 0 means COMMAND_TIME and `card_time`. */
    micros timeout;
    micros card_time; /* how long a silent card can hold the module, whatever the timeout */
    unsigned flags;
};

/* session.c draws the changes between these. */
enum session_state {
    SESSION_LOST,
    SESSION_NEEDS_INFO,
    SESSION_NEEDS_MODE,
    SESSION_READY,
};

/* A framing, and a mode of the link. */
struct wire_setting {
    enum framing framing;
    unsigned mode;
};

/* How the module is shipped, if the owner knows its model. */
struct expectation {
    int framing;   /* on a serial link, or OPTION_UNSET */
    unsigned baud; /* or 0 */
    bool jcp05;    /* it may speak that too */
};

/* What came back while no module was found. Each says more than the one before it. */
enum heard {
    HEARD_NOTHING,
    HEARD_GARBAGE,
    HEARD_ECHO,
    HEARD_REFUSAL,
    HEARD_ODD_REPLY,
};

/* How the search for a lost module stands. Finding the module clears it. */
struct search {
    unsigned quick_probes, slow_probes;
    micros probed_at;
    bool
        owed_mode_reply; /* it was given up in that step of a resync, and may only have been slow */
    enum heard heard;
    struct wire_setting heard_at;
    struct buffer *overheard; /* during a probe, gets a copy of all that comes but the echo */
};

/* What has been said of replies that were of no use. */
struct reports {
    char command[sizeof "00 00"]; /* the last that was sent */
    struct span reply;            /* the data of the last frame */
    size_t shown;                 /* so much of that is no secret */

    struct problem last;
    unsigned count;
    uint32_t logged[64]; /* a digest of each kind, in a ring */
    unsigned kinds;
    struct log_limit lost_replies, reboots;

    /* The owner may set these, to get what is logged. */
    void (*listener)(void *context, const char *words);
    void *context;
};

/* Other layers only read it. */
struct session {
    const struct options *options;
    struct port *port;
    const struct codec *codec;
    struct trace trace;

    enum session_state state;
    unsigned misses;    /* tries that got no reply, since the state last changed */
    unsigned epoch;     /* counts the times that the module may have changed its state unseen */
    micros ready_since; /* when the last trouble ended */
    micros delay;       /* of a command that needs no card, beyond the wire time */
    micros heard_at;    /* when it last answered */
    micros busy_until;  /* it may be at work on a command that timed out, and deaf, until then */
    micros info_owed_until;   /* a reply to the info command may be outstanding until then */
    unsigned opening, strays; /* the port's counts, when it was found and when it became ready */

    unsigned exchanges;                 /* counts the callers' commands that were sent */
    uint8_t outcome[FRAME_OUTCOME_MAX]; /* of the last frame */

    uint8_t silences[UINT8_MAX + 1]; /* in a row, for each code */
    struct reports reports;

    uint8_t info_code;
    uint8_t info[SESSION_INFO_MAX]; /* the data of its reply, when the module was found */
    size_t info_length;             /* 0 for a module that refuses it */
    struct expectation expected;
    struct wire_setting found; /* the last that worked, if `opening` is not 0 */
    struct search search;

    /* Under turn_mutex: */
    bool at_work;     /* a job has the turn, or has given way and will go on */
    micros client_at; /* when a client last used the module */
};

/* session.c. module.h describes the functions that have a namesake there. */

/* Joins the port and opens any trace, but not the device. `options` must outlast the session. */
enum jmy_error session_init(struct session *session, const struct options *options,
                            struct expectation expected, trace_policy *policy,
                            struct problem *problem);

/* Needs no turn, and is harmless on zeros. */
void session_close(struct session *session);

enum jmy_error session_call(struct session *session, const struct command *command,
                            struct span *reply);

/* A module that has not answered since `heard_since` is also asked for its info. */
enum jmy_error session_settle(struct session *session, micros heard_since);

void session_distrust(struct session *session);

/* Addresses the command to this module. */
struct frame_request session_request(const struct session *session, const struct command *command);

/*
 * report.c. Each report starts with the last command's code, and is the reader's last error. The
 * first of its kind is logged.
 */

void session_report(struct session *session, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The words say what was expected. This adds what came, and its bytes unless they are secret. */
void session_report_reply(struct session *session, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

void session_report_refusal(struct session *session);

/* For this folder. `request` is the one that the reply is sure to answer, or NULL. */
void session_note_request(struct session *session, const struct frame_request *request);
void session_note_reply(struct session *session, struct span data,
                        const struct frame_request *request);

/* search.c */

enum search_extent {
    /* The next one, if the port has time for it. The first is quick, at the likeliest setting. */
    SEARCH_ONE_PROBE,
    SEARCH_EVERY_SETTING,
};

/*
 * Opens the device, and looks for the module's setting. With JMY_NO_MODULE, `problem` is empty
 * until enough has been tried to give advice.
 */
enum jmy_error session_find(struct session *session, enum search_extent extent,
                            struct problem *problem);

/* Says why a module was lost while it was being set up. Returns JMY_IO or JMY_NO_MODULE. */
enum jmy_error session_explain_loss(const struct session *session, enum jmy_error cause,
                                    struct problem *problem);

enum jcp05_verdict {
    JCP05_ANSWERED, /* and is used from now on */
    JCP05_IGNORED,
    JCP05_HARMFUL, /* the probe left the module deaf to jcp04 */
};

/* For a module that speaks jcp04. */
enum jcp05_verdict session_try_jcp05(struct session *session);

/* session.c, for search.c alone */

enum session_event {
    SESSION_FOUND,
    SESSION_ANSWERED,  /* the command that its state calls for */
    SESSION_MISSED,    /* likewise */
    SESSION_DISTURBED, /* a reply may be outstanding */
    SESSION_DOUBTED,   /* none is, but it may have rebooted */
    SESSION_GONE,
};

void session_change(struct session *session, enum session_event event);

/* Gives the module up, and the device too unless others need it. JMY_IO or JMY_NO_MODULE. */
enum jmy_error session_lose(struct session *session, enum jmy_error cause);

/* The module answers in the session's present framing, and the link's present mode. */
void session_note_setting(struct session *session);

enum question {
    ASK_INFO, /* It only reads, and its reply is like no other. A lost module's is kept. */
    ASK_MODE, /* It switches the field on, and auto-detect and UID output off. */
};

/* Sends it once, and skips whatever comes before its reply. `timeout` is beyond the wire time. */
enum jmy_error session_ask(struct session *session, enum question question, micros timeout);

bool session_may_owe_info(const struct session *session);

/*
 * Ends a partial frame in jcp04, where a module may take a zero for a length of 256: repeats the
 * info command until it is answered. `timeout` is for the last. Later replies may follow.
 */
enum jmy_error session_repeat_info(struct session *session, micros timeout);

#endif
