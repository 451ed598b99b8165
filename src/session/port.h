/*
 * A port: one open link, the modules on it, and whose turn it is. An RS-485 line has several
 * modules, each with its own session. Any other port has one.
 */
#ifndef JMY_SESSION_PORT_H
#define JMY_SESSION_PORT_H

#include "session/session.h"

enum {
    LINE_MODULES_MAX = 8,
    /* A command, or more probes than a search sends within the longest delay. */
    UNECHOED_MAX = FRAME_REQUEST_MAX + 128,
};

struct port {
    /* Under turn_mutex: */
    struct port *next;
    struct session *sessions[LINE_MODULES_MAX];
    size_t session_count;
    bool is_open;
    struct session *holder; /* of the turn, or NULL */
    bool for_client;        /* the turn is, or the last one was */

    /* With the turn: */
    struct link link;
    unsigned openings;
    unsigned strays; /* counts what came unasked. Any module on the port may have sent it */
    bool echoes;
    bool fell_silent;     /* a module has missed a reply, and no frame has come since */
    micros found_at;      /* of the last module that was */
    micros next_probe_at; /* while some modules answer */
    unsigned quick_run;   /* quick probes in vain, since the last slow one */

    /* wire.c's own: */
    micros sent_at; /* when the last request had left */
    micros first_byte_at, last_byte_at, flushed_at, filled_at;
    size_t idle_bytes;              /* so many of 00 or FF may still come, and mean nothing */
    uint8_t unechoed[UNECHOED_MAX]; /* frames that may come back, each after its length */
    size_t unechoed_length;
    uint8_t input[FRAME_REPLY_MAX + LINK_SLACK];
    size_t input_length;
    uint8_t data[FRAME_REPLY_DATA_MAX]; /* of the last frame */
    size_t data_to_wipe;
};

static inline const struct link_traits *port_traits(const struct port *port)
{
    return link_traits(port->link.kind);
}

/* port.c */

/* JMY_INVALID if the line is full, or has the address already. */
enum jmy_error port_join(struct session *session, struct problem *problem);

/* The last to leave closes the port. */
void port_leave(struct session *session);

/* Opens the link, unless it is open. The session may be on another `port` afterwards. */
enum jmy_error port_open_link(struct session *session, struct problem *problem);

void port_close_link(struct port *port);

/* The other modules on a session's port. */
struct neighbours {
    unsigned answering, missing;
    unsigned mode;         /* of the link, at which they answer */
    micros delay;          /* the least of theirs, which is the line's own */
    bool one_waits_longer; /* for a probe */
};

struct neighbours port_neighbours(const struct session *session);

/* turn.c: the one queue, for all slots of all modules on a port. */

/* Never held while a module is waited for. The slots keep what they show under it too. */
extern pthread_mutex_t turn_mutex;

/* A thread's place in the queue. It starts as zeros, but for these: */
struct waiter {
    struct session *session;
    pthread_cond_t *wake; /* is signalled when the turn has come */
    micros overdue_at;    /* from then on a watcher breaks into its own module's clients' burst */

    enum {
        WAITER_AWAY,
        WAITER_QUEUED,
        WAITER_GRANTED
    } place;
    bool for_client;
    bool resumes; /* a job that has given way */
    struct waiter *next;
};

/* These are called with turn_mutex. */

/* Waits for a client's turn. */
void turn_take(struct session *session);

/* For a watcher. If false it is in the queue, and should try again when woken or at `retry_at`. */
bool turn_try(struct waiter *watcher, micros *retry_at);

/* For a watcher that stops waiting. */
void turn_leave_queue(struct waiter *watcher);

/* `used`: a command was sent in the turn. */
void turn_end(struct session *session, bool used);

/* For port.c: the session that has the turn on `old` is now on another port, and waits for that. */
void turn_follow(struct session *session, struct port *old);

/*
 * Called without turn_mutex. Lets the port's other modules go, for at least `rest`, and then goes
 * on. The module's own slots stay out. The last reply is gone afterwards.
 */
void turn_give_way(struct session *session, micros rest);

/* wire.c: frames on the port, in the session's framing. */

/* Drops what was received in another mode. */
enum jmy_error wire_set(struct session *session, const struct codec *codec, unsigned mode);

enum jmy_error wire_send(struct session *session, const struct frame_request *request,
                         micros deadline);

/* The same for a short request that no reply equals. It shows whether the line echoes. */
enum jmy_error wire_send_probe(struct session *session, const struct frame_request *request,
                               micros deadline);

/* The same for bytes that the caller has made, and may have spoilt. `request` may be NULL. */
enum jmy_error wire_send_bytes(struct session *session, struct span frame,
                               const struct frame_request *request, micros deadline);

/*
 * Sends filler, where the link takes it: `count` zeros, which complete any frame that a module has
 * half received. They should start nothing, but no manual says so, and `framing=jcp04` rules them
 * out. Returns once they are out.
 */
enum jmy_error wire_fill(struct session *session, size_t count);

/* The frame to wait for. */
struct wanted {
    micros deadline;                  /* by which it must begin */
    size_t max_length, likely_length; /* of its data, as in a command */
    /* A frame found inside a damaged one is only for a caller that knows the very one it wants. */
    bool skip_damage;
};

/* Gives the next frame. `reply->data` lasts until the next call. Pair with wire_take. */
enum jmy_error wire_receive(struct session *session, struct wanted wanted,
                            struct frame_reply *reply);

/*
 * Traces the frame just received, and is done with its bytes. `request` is the one that it is sure
 * to answer, or NULL. Returns false if other bytes follow it.
 */
bool wire_take(struct session *session, const struct frame_reply *reply,
               const struct frame_request *request);

/* Drops whatever has arrived, which counts as strays. */
enum jmy_error wire_flush(struct session *session);

/* Clears the last command and its reply from memory. */
void wire_wipe(struct port *port);

/* What every timeout is lengthened by. Each already allows for the default max-delay. */
static inline micros wire_margin(const struct session *session)
{
    return MAX(session->delay, session->options->max_delay - DEFAULT_MAX_DELAY);
}

#endif
