/*
 * One request, one right reply: finding the module on its link, waiting for it, and keeping in
 * sync with it. Not thread-safe. No caller's command is ever sent twice from here.
 */
#ifndef JMY_SESSION_SESSION_H
#define JMY_SESSION_SESSION_H

#include "config/options.h"
#include "session/codes.h"
#include "session/wire.h"

enum {
    SESSION_INFO_MAX = 64,
    /* A second form of a command has its own record of being answered. */
    COMMAND_FORMS = 2,
};

/* The start of a jcp module's info reply. The settings after it may change. */
enum {
    JCP_NAME_SIZE = 8,
    JCP_VERSION_SIZE = 4,
    JCP_DATE_SIZE = 8,
    JCP_IDENTITY_SIZE = JCP_NAME_SIZE + JCP_VERSION_SIZE + JCP_DATE_SIZE,
};

enum {
    /* The module may lack it, and may then keep silent: wait briefly, and learn. */
    COMMAND_OPTIONAL = 1 << 0,
    COMMAND_SECOND_FORM = 1 << 1,
    /* Money moves: a reply that equals the one before must be proven not to be its copy. */
    COMMAND_CONFIRM = 1 << 2,
    /* The reply has exactly `most` bytes of data. */
    COMMAND_EXACT = 1 << 3,
};

struct command {
    uint8_t group; /* 0 means GROUP_MODULE */
    uint8_t code;
    struct span data;
    size_t most;    /* the most data that a good reply has */
    micros timeout; /* beyond the wire time; 0 means 1 s */
    unsigned flags;
};

/* The next command of a resync. See resync.c. */
enum sync_state {
    IN_SYNC,
    SYNC_NEEDS_INFO,
    SYNC_NEEDS_MODE,
};

struct session {
    const struct options *options;
    struct wire wire;
    uint8_t info[SESSION_INFO_MAX]; /* the data of the reply to the info command */
    size_t info_length;
    bool connected;
    unsigned connections; /* the owner counts those that it has completed */
    uint8_t status;       /* the last status byte of the last ga467 reply */
    unsigned exchanges;   /* counts the commands sent */
    unsigned epoch;       /* counts the times that the module may have changed its state unseen */
    micros troubled_at;   /* when the line last misbehaved, or 0 */

    /* Private to this folder: */
    enum sync_state sync;
    bool mode_repeated;
    micros calm_until;               /* no need to look for stray bytes before this */
    const struct codec *known_codec; /* the setting that last worked */
    unsigned known_mode;
    struct {
        bool answered;
        uint8_t silences;
    } optional[COMMAND_FORMS][UINT8_MAX + 1];
};

/* detect.c */

/* Opens the trace, if one is asked for. `options` must outlast the session. */
enum jmy_error session_init(struct session *session, const struct options *options,
                            enum framing framing, trace_policy *policy, struct problem *problem);
void session_close(struct session *session);

/* Opens the device, and finds a framing and a baud rate at which `info` comes back. */
enum jmy_error session_find(struct session *session, struct problem *problem);

/* For a module found by jcp04. If it answers, jcp05 is used unless `framing=` says otherwise. */
bool session_try_jcp05(struct session *session, int tries);

/* Takes the module that was found into use, and switches auto-detect and UID output off. */
enum jmy_error session_start(struct session *session);

/* Gives up a module that failed while it was being set up. Returns JMY_IO or JMY_NO_MODULE. */
enum jmy_error session_abandon(struct session *session, enum jmy_error cause,
                               struct problem *problem);

/* call.c. module.h describes the functions of the same names. */

enum jmy_error session_call(struct session *session, const struct command *command,
                            struct span *reply);
enum jmy_error session_settle(struct session *session);
void session_distrust(struct session *session);
bool session_lacks(const struct session *session, uint8_t code, unsigned flags);

static inline bool session_is_ga467(const struct session *session)
{
    return session->wire.codec->framing == FRAMING_GA467;
}

/* A reader on USB bulk has none of a module's own commands. */
static inline bool session_is_samv_only(const struct session *session)
{
    return session->wire.link.kind == LINK_USB;
}

#endif
