/*
 * Frames have no sequence numbers, but replies come in order. So when it is unclear what has
 * arrived, we send the sync command and see what comes before its reply:
 * - After damaged bytes, which may be our reply or only noise while a slow card is at work. If the
 *   sync reply comes first, ours is gone.
 * - After a frame that may be a copy of the previous reply. We hold it, and if the sync reply comes
 *   next, that proves that the frame was ours.
 */
#include "session/reply.h"

#include "session/sync.h"

/* Beyond the longest delay: how long the sync command's reply is awaited before it is sent again.
 */
#define SYNC_SLACK MILLISECONDS(200)

enum {
    SYNCS_MAX = 12,
    /* A module that ignores so many is taken to be busy with a slow card. */
    UNANSWERED_SYNCS_MAX = 4,
};

struct wait {
    const struct command *command;
    const struct frame_request *request;
    micros deadline;
    unsigned syncs; /* sent since the request */
    bool holding;   /* a frame is in hand that is ours only if no other follows */
    bool held_early;
    struct frame_reply held;
    struct buffer held_data;
};

enum arrival {
    ARRIVAL_OURS,
    ARRIVAL_UNPROVEN,  /* it fits, but may be a copy of the one before, or have come unasked */
    ARRIVAL_SYNC,      /* the reply to a sync command that followed the request */
    ARRIVAL_AMBIGUOUS, /* it could be ours, but may be the head of a longer frame, or one of two */
    ARRIVAL_STRAY,
};

static enum jmy_error send_sync(struct session *session, struct wait *wait)
{
    struct frame_request sync = sync_request(session);

    if (wait->syncs++ == SYNCS_MAX || clock_now() > wait->deadline)
        return JMY_DAMAGED;
    session->sync = SYNC_NEEDS_INFO;
    return wire_send_probe(&session->wire, &sync, wait->deadline);
}

static bool is_sync(const struct session *session, const struct frame_request *request)
{
    struct frame_request sync = sync_request(session);

    return request->group == sync.group && request->code == sync.code;
}

static bool came_early(const struct wire *wire)
{
    struct round_trip trip = wire_round_trip(wire);

    return timing_is_early(&wire->timing, &wire->link, &trip);
}

static bool is_doubtful(const struct wire *wire, const struct command *command)
{
    /* A copy comes early. So does a true reply, on a line that is faster than its baud rate. */
    if (came_early(wire) && (wire->same_as_previous ||
                             (wire_traits(wire)->is_paced && wire->timing.pace != PACE_FASTER)))
        return true;
    /* A network can delay a copy, which must not pass for the answer to another question. */
    if (wire->may_be_copy && wire_traits(wire)->has_host_name && wire->request_is_new)
        return true;
    /* On USB the arrival time shows nothing. Where money moves, we do not rely on it. */
    return wire->may_be_copy && (wire_traits(wire)->may_repeat_replies ||
                                 (wire->link.stream && (command->flags & COMMAND_CONFIRM) != 0));
}

/*
 * A copy of "no card" that is taken for the next "no card" misleads nobody, so an empty antenna
 * pays for no proof. But the true reply may then be outstanding, and the next to be believed pays.
 */
static bool needs_proof(struct session *session, const struct wait *wait,
                        const struct frame_reply *reply)
{
    bool doubtful = is_doubtful(&session->wire, wait->command);

    if (!session->polling || !reply_is_refusal(session, wait->request, reply))
        return doubtful || session->poll_unproven;
    if (doubtful && !session->wire.same_as_previous)
        return true;
    session->poll_unproven |= doubtful;
    return false;
}

static enum jmy_error hold(struct session *session, struct wait *wait,
                           const struct frame_reply *reply)
{
    const struct wire *wire = &session->wire;

    wait->holding = true;
    wait->held_early = came_early(wire) && !wire->same_as_previous;
    wait->held = *reply;
    buffer_add(&wait->held_data, buffer_span(&reply->data));
    /* The frame came in time, so its proof must not fail for want of it. */
    wait->deadline = MAX(wait->deadline,
                         clock_now() + session->options->max_delay + timing_margin(&wire->timing));
    return send_sync(session, wait);
}

/* The sync command's reply has come straight after the held frame, which was therefore ours. */
static enum jmy_error accept_held(struct session *session, const struct wait *wait,
                                  struct frame_reply *reply)
{
    *reply = wait->held;
    reply->data.length = 0;
    buffer_add(&reply->data, buffer_span(&wait->held_data));
    session->poll_unproven = false;
    if (wait->held_early)
        session->wire.timing.pace = PACE_FASTER;
    if (wait->syncs == 1)
        session->sync = IN_SYNC;
    return JMY_OK;
}

/* Tells what the frame just received is, and traces it as that. */
static enum arrival classify(struct session *session, const struct wait *wait,
                             const struct frame_reply *reply, size_t max_length)
{
    struct wire *wire = &session->wire;
    bool asked_sync = is_sync(session, wait->request);

    if (sync_is_reply(session, reply) && !asked_sync) {
        struct frame_request sync = sync_request(session);

        wire_trace_reply(wire, reply, &sync);
        return wait->syncs > 0 ? ARRIVAL_SYNC : ARRIVAL_STRAY;
    }

    bool fits = reply_may_answer(session, wait->request, reply);
    bool early = wait->syncs == 0 && came_early(wire);
    bool is_copy = early && wire->same_as_previous && wire->timing.pace == PACE_BAUD;
    if (!fits || is_copy || wire_has_tail(wire)) {
        wire_trace_reply(wire, reply, NULL);
        /* What follows an early frame is the reply, unless the line is fast enough for both. */
        return fits && !(early && wire->timing.pace == PACE_BAUD) ? ARRIVAL_AMBIGUOUS
                                                                  : ARRIVAL_STRAY;
    }
    wire_trace_reply(wire, reply, reply->data.length <= max_length ? wait->request : NULL);
    return wait->syncs == 0 && !asked_sync && needs_proof(session, wait, reply) ? ARRIVAL_UNPROVEN
                                                                                : ARRIVAL_OURS;
}

static void measure(struct wire *wire, const struct wait *wait)
{
    struct round_trip trip = wire_round_trip(wire);

    if (wait->syncs > 0)
        return;
    timing_note_pace(&wire->timing, &wire->link, &trip, true);
    if ((wait->command->flags & COMMAND_PROMPT) != 0)
        timing_note_delay(&wire->timing, &wire->link, &trip);
}

/* What damaged the request may have swallowed the sync command too, as on a two-wire line. */
static micros next_sync_at(const struct session *session, const struct wait *wait)
{
    const struct wire *wire = &session->wire;

    if (wait->syncs == 0 || wait->syncs >= UNANSWERED_SYNCS_MAX || !wire->link.stream)
        return NEVER;
    return wire->sent_at + session->options->max_delay + SYNC_SLACK + timing_margin(&wire->timing);
}

static enum jmy_error await(struct session *session, struct wait *wait, struct frame_reply *reply)
{
    struct wire *wire = &session->wire;
    size_t own_max_length = wait->command->max_reply_length;
    enum jmy_error error = JMY_OK;

    while (error == JMY_OK) {
        size_t max_length =
            wait->syncs > 0 ? MAX(own_max_length, SESSION_INFO_MAX) : own_max_length;
        micros until = next_sync_at(session, wait);

        error = wire_receive(wire, WIRE_STRICT, max_length, MIN(until, wait->deadline), reply);
        if (error == JMY_TIMEOUT && until < wait->deadline) {
            error = send_sync(session, wait);
            continue;
        }
        if (error == JMY_DAMAGED && wire->link.stream) {
            wait->holding = false;
            error = send_sync(session, wait);
            continue;
        }
        if (error != JMY_OK)
            break;

        switch (classify(session, wait, reply, max_length)) {
        case ARRIVAL_OURS:
            measure(wire, wait);
            return JMY_OK;
        case ARRIVAL_UNPROVEN:
            error = hold(session, wait, reply);
            break;
        case ARRIVAL_SYNC:
            /* Stray bytes in between may have been the reply, damaged. */
            return wait->holding && !wire->saw_strays ? accept_held(session, wait, reply)
                                                      : JMY_DAMAGED;
        case ARRIVAL_AMBIGUOUS:
            return JMY_DAMAGED;
        case ARRIVAL_STRAY:
            wire->saw_strays = true;
            error = wire->last_byte_at > wait->deadline ? JMY_TIMEOUT : JMY_OK;
            break;
        }
    }
    return error;
}

enum jmy_error reply_await(struct session *session, const struct command *command,
                           const struct frame_request *request, micros deadline,
                           struct frame_reply *reply)
{
    uint8_t room[FRAME_REPLY_DATA_MAX];
    struct wait wait = {command, request, deadline, .held_data = BUFFER(room)};
    enum jmy_error error = await(session, &wait, reply);

    wipe(room, wait.held_data.length);
    return error;
}
