/* Finds the framing and the baud rate, with the read-only info command alone. */
#include "session/plan.h"
#include "session/resync.h"

/* A module answers within 100 ms. The pause also lets it drop a frame of the wrong framing. */
#define TIMEOUT MILLISECONDS(105)
#define FIXED_TIMEOUT MILLISECONDS(500)

enum jmy_error session_init(struct session *session, const struct options *options,
                            enum framing framing, trace_policy *policy, struct problem *problem)
{
    memset(session, 0, sizeof *session);
    session->options = options;
    session->wire.codec = codec_for(framing);
    if (options->trace[0] == '\0')
        return JMY_OK;
    return trace_open(&session->wire.trace, options->trace, policy, options->trace_secrets,
                      problem);
}

void session_close(struct session *session)
{
    link_close(&session->wire.link);
    trace_close(&session->wire.trace);
    session->connected = false;
    wipe(session->wire.input, sizeof session->wire.input);
    wipe(session->wire.data, sizeof session->wire.data);
}

static enum jmy_error try_setting(struct session *session, struct setting setting, micros timeout)
{
    struct frame_reply reply;
    enum jmy_error error = wire_set(&session->wire, codec_for(setting.framing), setting.mode);

    /* A module that was given up may only have been slow. Its turn of commands must be ended. */
    if (error == JMY_OK && session->sync == SYNC_NEEDS_MODE &&
        session->wire.codec == session->known_codec && setting.mode == session->known_mode) {
        error = sync_try_mode(session, timeout);
        if (error == JMY_OK)
            session->sync = SYNC_NEEDS_INFO;
    }
    if (error == JMY_OK)
        error = sync_try(session, timeout, &reply);
    if (error == JMY_OK) {
        memcpy(session->info, reply.data.data, reply.data.length);
        session->info_length = reply.data.length;
    }
    return error;
}

static enum jmy_error sweep(struct session *session, const struct plan *plan)
{
    micros timeout = plan->count <= 4 ? FIXED_TIMEOUT : TIMEOUT;

    for (size_t i = 0; i < plan->count; i++) {
        enum jmy_error error = try_setting(session, plan->settings[i], timeout);

        if (error == JMY_OK || error == JMY_IO)
            return error;
    }
    return JMY_NO_MODULE;
}

enum jmy_error session_find(struct session *session, struct problem *problem)
{
    struct plan plan = {.count = 0};
    enum jmy_error error = JMY_OK;

    session->connected = false;
    if (session->wire.link.ops == NULL)
        error = link_open(&session->wire.link, &session->options->address, problem);
    if (error != JMY_OK)
        return error;

    plan_make(session, &plan);
    error = sweep(session, &plan);
    /* The device stays open, and so ours, while we wait for a module to answer on it. */
    if (error == JMY_NO_MODULE)
        return plan_explain(session, &plan, problem);
    return error == JMY_OK ? JMY_OK : session_abandon(session, error, problem);
}

bool session_try_jcp05(struct session *session, int tries)
{
    const struct codec *found = session->wire.codec;
    unsigned mode = session->wire.link.mode;
    bool answered = false;

    while (!answered && tries-- > 0)
        answered = try_setting(session, (struct setting){FRAMING_JCP05, mode}, TIMEOUT) == JMY_OK;
    if (!answered || session->options->framing != OPTION_UNSET)
        wire_set(&session->wire, found, mode);
    return answered;
}

enum jmy_error session_start(struct session *session)
{
    session->known_codec = session->wire.codec;
    session->known_mode = session->wire.link.mode;
    memset(session->optional, 0, sizeof session->optional);
    session->connected = true;
    session->sync = SYNC_NEEDS_INFO;
    session->epoch++;
    return resync(session);
}

enum jmy_error session_abandon(struct session *session, enum jmy_error cause,
                               struct problem *problem)
{
    session->connected = false;
    link_close(&session->wire.link);
    return problem_set(problem, cause == JMY_IO ? JMY_IO : JMY_NO_MODULE,
                       "%s: %s while setting the module up; check its power and the wiring",
                       session->options->label, jmy_strerror(cause));
}
