/* One command, sent once, and the one reply that is its own. */
#include "base/log.h"
#include "session/resync.h"

#define TIMEOUT SECONDS(1)
/* For a command that the module has never answered. */
#define OPTIONAL_TIMEOUT MILLISECONDS(250)
/* A look for stray bytes holds for a command that follows at once, which saves a system call. */
#define CALM_FOR ((micros)250)

enum {
    SILENCES_MAX = 2,
    SYNCS_MAX = 8,
};

void session_distrust(struct session *session)
{
    if (session->sync == IN_SYNC)
        session->sync = SYNC_NEEDS_INFO;
    session->epoch++;
}

static void note_trouble(struct session *session)
{
    session_distrust(session);
    session->troubled_at = clock_now();
}

enum jmy_error session_settle(struct session *session)
{
    if (!session->connected)
        return JMY_NO_MODULE;
    if (session->sync == IN_SYNC && clock_now() < session->calm_until)
        return JMY_OK;
    if (wire_discard(&session->wire) != JMY_OK)
        return session_lose(session, JMY_IO);
    if (session->wire.strays)
        note_trouble(session);

    enum jmy_error error = resync(session);
    session->calm_until = clock_now() + CALM_FOR;
    return error;
}

struct wait {
    struct frame_request request;
    micros deadline;
    unsigned syncs; /* sent since the request */
    bool doubtful;  /* a reply is in hand that may be a copy of the one before */
    struct frame_reply doubted;
    struct buffer kept; /* its data */
};

static enum jmy_error send_sync(struct session *session, struct wait *wait)
{
    struct frame_request sync = sync_request(session);

    if (wait->syncs++ == SYNCS_MAX || clock_now() > wait->deadline)
        return JMY_DAMAGED;
    session->sync = SYNC_NEEDS_INFO;
    return wire_send(&session->wire, &sync, wait->deadline);
}

static bool is_sync(const struct session *session, const struct frame_request *request)
{
    struct frame_request sync = sync_request(session);

    return request->group == sync.group && request->code == sync.code;
}

/* On a serial line a copy gives itself away by coming early. USB has no such clock. */
static bool may_be_copy(const struct session *session, const struct command *command)
{
    enum link_kind kind = session->wire.link.kind;

    return session->wire.repeats &&
           (kind == LINK_HID || kind == LINK_USB ||
            (kind == LINK_SERIAL && (command->flags & COMMAND_CONFIRM) != 0));
}

static enum jmy_error doubt(struct session *session, struct wait *wait,
                            const struct frame_reply *reply)
{
    wait->doubtful = true;
    wait->doubted = *reply;
    buffer_add(&wait->kept, buffer_span(&reply->data));
    return send_sync(session, wait);
}

/* The sync command's reply has come straight after the doubted one, which was therefore ours. */
static enum jmy_error trust_doubted(struct session *session, const struct wait *wait,
                                    struct frame_reply *reply)
{
    *reply = wait->doubted;
    reply->data.length = 0;
    buffer_add(&reply->data, buffer_span(&wait->kept));
    if (wait->syncs == 1)
        session->sync = IN_SYNC;
    return JMY_OK;
}

enum arrival {
    ARRIVAL_OURS,
    ARRIVAL_SYNC,      /* the reply to a sync command that followed the request */
    ARRIVAL_AMBIGUOUS, /* it could be ours, but may be the head of a longer frame, or one of two */
    ARRIVAL_STRAY,
};

/* Tells what the frame just received is, and traces it as that. */
static enum arrival classify(struct session *session, const struct wait *wait,
                             const struct frame_reply *reply, size_t most)
{
    struct wire *wire = &session->wire;

    if (sync_is_reply(session, reply) && !is_sync(session, &wait->request)) {
        struct frame_request sync = sync_request(session);

        wire_trace_reply(wire, reply, &sync);
        return wait->syncs > 0 ? ARRIVAL_SYNC : ARRIVAL_STRAY;
    }

    bool fits = reply_may_answer(session, &wait->request, reply);
    bool early = wire_came_early(wire);
    if (fits && (!early || wait->syncs > 0) && !wire_has_tail(wire)) {
        wire_trace_reply(wire, reply, reply->data.length <= most ? &wait->request : NULL);
        return ARRIVAL_OURS;
    }
    wire_trace_reply(wire, reply, NULL);
    return fits && !early ? ARRIVAL_AMBIGUOUS : ARRIVAL_STRAY;
}

/*
 * Damaged bytes may be the reply, or mere noise while a slow card is at work. A sync command tells
 * which: if its reply comes first, the module has finished and ours is gone. The same question
 * settles whether a doubtful reply was ours.
 */
static enum jmy_error await_reply(struct session *session, const struct command *command,
                                  struct wait *wait, struct frame_reply *reply)
{
    struct wire *wire = &session->wire;
    enum jmy_error error = JMY_OK;

    while (error == JMY_OK) {
        size_t most = wait->syncs > 0 ? GREATER(command->most, SESSION_INFO_MAX) : command->most;

        error = wire_receive(wire, WIRE_STRICT, most, wait->deadline, reply);
        if (error == JMY_DAMAGED && wire->link.stream) {
            wait->doubtful = false;
            error = send_sync(session, wait);
            continue;
        }
        if (error != JMY_OK)
            break;

        switch (classify(session, wait, reply, most)) {
        case ARRIVAL_OURS:
            if (wait->syncs > 0 || is_sync(session, &wait->request) ||
                !may_be_copy(session, command))
                return JMY_OK;
            error = doubt(session, wait, reply);
            break;
        case ARRIVAL_SYNC:
            return wait->doubtful ? trust_doubted(session, wait, reply) : JMY_DAMAGED;
        case ARRIVAL_AMBIGUOUS:
            return JMY_DAMAGED;
        case ARRIVAL_STRAY:
            wire->strays = true;
            error = wire->heard > wait->deadline ? JMY_TIMEOUT : JMY_OK;
            break;
        }
    }
    return error;
}

static enum jmy_error judge(struct session *session, const struct command *command,
                            const struct frame_reply *reply)
{
    session->status = reply->status[2];
    if (session_is_ga467(session)
            ? session->status != STATUS_DONE && session->status != STATUS_FOUND
            : reply->code != command->code)
        return JMY_REFUSED;
    if (reply->data.length > command->most ||
        ((command->flags & COMMAND_EXACT) != 0 && reply->data.length != command->most))
        return JMY_DAMAGED;
    return JMY_OK;
}

static enum jmy_error exchange(struct session *session, const struct command *command,
                               micros usual_timeout, struct span *data)
{
    micros timeout = command->timeout != 0 ? command->timeout : usual_timeout;
    uint8_t kept[FRAME_REPLY_DATA_MAX];
    struct wait wait = {.request = request_for(session, command), .kept = BUFFER(kept)};
    struct frame_reply reply;

    /* Twice the wire time, for aabb's stuffing. */
    wait.deadline =
        clock_now() + timeout + 2 * link_wire_time(&session->wire.link, command->data.length + 16);
    session->exchanges++;
    session->calm_until = 0;

    enum jmy_error error = wire_send(&session->wire, &wait.request, wait.deadline);
    if (error == JMY_OK)
        error = await_reply(session, command, &wait, &reply);
    wipe(kept, wait.kept.length);
    if (error == JMY_OK)
        error = judge(session, command, &reply);
    if (error == JMY_OK && data != NULL)
        *data = buffer_span(&reply.data);
    return error;
}

static size_t form_of(unsigned flags)
{
    return (flags & COMMAND_SECOND_FORM) != 0;
}

bool session_lacks(const struct session *session, uint8_t code, unsigned flags)
{
    return session->optional[form_of(flags)][code].silences >= SILENCES_MAX;
}

static enum jmy_error exchange_optional(struct session *session, const struct command *command,
                                        struct span *data)
{
    bool *answered = &session->optional[form_of(command->flags)][command->code].answered;
    uint8_t *silences = &session->optional[form_of(command->flags)][command->code].silences;
    enum jmy_error error = exchange(session, command, *answered ? TIMEOUT : OPTIONAL_TIMEOUT, data);

    if (error == JMY_OK || error == JMY_REFUSED) {
        *answered = true;
        *silences = 0;
    } else if (error == JMY_TIMEOUT && !*answered && ++*silences == SILENCES_MAX) {
        log_info("%s: the module does not answer command %02X in this form; doing without",
                 session->options->label, command->code);
    }
    return error;
}

enum jmy_error session_call(struct session *session, const struct command *command,
                            struct span *reply)
{
    bool optional = (command->flags & COMMAND_OPTIONAL) != 0;

    if (reply != NULL)
        *reply = NO_BYTES;
    if (optional && session_lacks(session, command->code, command->flags))
        return JMY_UNSUPPORTED;

    enum jmy_error error = session_settle(session);
    if (error != JMY_OK)
        return error;

    error = optional ? exchange_optional(session, command, reply)
                     : exchange(session, command, TIMEOUT, reply);
    if (error == JMY_OK || error == JMY_REFUSED || error == JMY_TOO_LONG)
        return error;
    if (!jmy_is_wire_fault(error))
        return session_lose(session, JMY_IO);
    log_debug("%s: command %02X: %s", session->options->label, command->code, jmy_strerror(error));
    note_trouble(session);
    return error;
}
