/*
 * Replies come in order, so once the reply to a sync command is in, every earlier reply is in or
 * lost. But a sync command that was repeated may leave a reply of its own behind. So two harmless
 * commands with unlike replies take turns, each flushing the other's leftovers, until the second
 * one gets its reply at the first try. That second one also restores the mode after a reboot.
 */
#include "session/resync.h"

#include "base/log.h"

#include <ctype.h>

#define TIMEOUT MILLISECONDS(400)
/* With a command's own second before it, a silent module is given up within 3 s. */
#define GIVE_UP_AFTER MILLISECONDS(1500)

enum {
    TRIES_MAX = 12,
    SAMV_ID_SIZE = 16,
};

static const uint8_t field_on[] = {MODE_FIELD_ON};

struct frame_request request_for(const struct session *session, const struct command *command)
{
    bool addressed = session->wire.link.kind != LINK_I2C && session->options->addr != OPTION_UNSET;

    return (struct frame_request){
        .address = addressed ? (uint8_t)session->options->addr : 0,
        .group = command->group != 0 ? command->group : GROUP_MODULE,
        .code = command->code,
        .data = command->data,
    };
}

struct frame_request sync_request(const struct session *session)
{
    static const struct command info = {.code = CMD_INFO};
    static const struct command id = {.group = GROUP_SAMV_ID, .code = SAMV_CMD_ITSELF};

    return request_for(session, session_is_samv_only(session) ? &id : &info);
}

static struct frame_request mode_request(const struct session *session)
{
    static const struct command mode = {.code = CMD_MODE, .data = {field_on, sizeof field_on}};
    static const struct command status = {.group = GROUP_SAMV_STATUS, .code = SAMV_CMD_ITSELF};

    return request_for(session, session_is_samv_only(session) ? &status : &mode);
}

bool reply_may_answer(const struct session *session, const struct frame_request *request,
                      const struct frame_reply *reply)
{
    if (session_is_ga467(session))
        return true;
    if (session->wire.codec->framing == FRAMING_JCP05 && request->address != 0 &&
        reply->address != request->address)
        return false;
    return reply->code == request->code ||
           ((reply->code ^ request->code) == UINT8_MAX && reply->data.length == 0);
}

static bool looks_like_info(const struct session *session, struct span data)
{
    if (session_is_samv_only(session))
        return data.length == SAMV_ID_SIZE;
    if (data.length < (session_is_ga467(session) ? JCP_NAME_SIZE : JCP_IDENTITY_SIZE) ||
        data.length > SESSION_INFO_MAX)
        return false;
    return isalnum(data.data[0]) && isprint(data.data[1]) && isprint(data.data[2]);
}

bool sync_is_reply(const struct session *session, const struct frame_reply *reply)
{
    struct frame_request sync = sync_request(session);
    struct span data = buffer_span(&reply->data);
    struct span known = {session->info, session->info_length};

    if (!reply_may_answer(session, &sync, reply) || !looks_like_info(session, data))
        return false;
    if (!session->connected)
        return true;
    if (!session_is_ga467(session))
        data.length = known.length = JCP_IDENTITY_SIZE;
    return span_equal(data, known);
}

static bool is_mode_reply(const struct session *session, const struct frame_reply *reply)
{
    struct frame_request mode = mode_request(session);

    return reply_may_answer(session, &mode, reply) && !sync_is_reply(session, reply);
}

static enum jmy_error try_once(struct session *session, const struct frame_request *request,
                               bool (*wanted)(const struct session *, const struct frame_reply *),
                               micros timeout, struct frame_reply *reply)
{
    struct wire *wire = &session->wire;
    micros deadline = clock_now() + timeout + link_wire_time(&wire->link, 16);
    enum jmy_error error = wire_send(wire, request, deadline);

    while (error == JMY_OK) {
        error = wire_receive(wire, WIRE_HUNT, SESSION_INFO_MAX, deadline, reply);
        if (error != JMY_OK)
            break;

        bool found = wanted(session, reply);
        wire_trace_reply(wire, reply, found ? request : NULL);
        if (found)
            return JMY_OK;
        /* Frames already in hand are still looked through, but a babbling module is left. */
        if (wire->heard > deadline + timeout)
            error = JMY_TIMEOUT;
    }
    return error;
}

enum jmy_error sync_try(struct session *session, micros timeout, struct frame_reply *reply)
{
    struct frame_request sync = sync_request(session);

    return try_once(session, &sync, sync_is_reply, timeout, reply);
}

enum jmy_error sync_try_mode(struct session *session, micros timeout)
{
    struct frame_request mode = mode_request(session);
    struct frame_reply reply;

    return try_once(session, &mode, is_mode_reply, timeout, &reply);
}

static enum jmy_error take_step(struct session *session)
{
    struct frame_reply reply;
    enum jmy_error error;

    if (session->sync == SYNC_NEEDS_INFO) {
        error = sync_try(session, TIMEOUT, &reply);
        if (error == JMY_OK) {
            session->sync = SYNC_NEEDS_MODE;
            session->mode_repeated = false;
        }
        return error;
    }
    error = sync_try_mode(session, TIMEOUT);
    if (error != JMY_OK) {
        session->mode_repeated = true;
        return error;
    }
    session->wire.strays = false;
    error = wire_discard(&session->wire);
    session->sync = session->mode_repeated || session->wire.strays ? SYNC_NEEDS_INFO : IN_SYNC;
    return error;
}

enum jmy_error resync(struct session *session)
{
    micros started = clock_now();
    micros answered = started;

    for (int tries = 0; session->sync != IN_SYNC; tries++) {
        micros now = clock_now();

        if (now - answered > GIVE_UP_AFTER)
            return session_lose(session, JMY_TIMEOUT);
        /* It does answer, so it is not lost; the next command takes the matter up again. */
        if ((tries >= TRIES_MAX || now - started > GIVE_UP_AFTER) && answered != started)
            return JMY_DAMAGED;
        if (tries >= TRIES_MAX)
            return session_lose(session, JMY_DAMAGED);

        enum jmy_error error = take_step(session);
        if (error == JMY_OK)
            answered = clock_now();
        else if (!jmy_is_wire_fault(error))
            return session_lose(session, JMY_IO);
    }
    return JMY_OK;
}

enum jmy_error session_lose(struct session *session, enum jmy_error cause)
{
    if (session->connections > 0)
        log_error("%s: lost the module (%s); looking for it until it is back",
                  session->options->label, jmy_strerror(cause));
    session->connected = false;
    /* Holding a node that was unplugged would make the kernel give the next one another name. */
    link_close(&session->wire.link);
    return cause == JMY_IO ? JMY_IO : JMY_NO_MODULE;
}
