/*
 * A module's state, and its commands.
 *
 *                    found                    mode reply at the first try
 *     LOST ───────────────────► NEEDS_MODE ─────────────────────────────► READY
 *       ▲                         ▲     │ ◄─────────────────────────────   │
 *       │              info reply │     │ mode reply       strays          │ a miss, or a
 *       │                         │     ▼ after a miss                     │ damaged reply
 *       └─── from any state,    NEEDS_INFO ◄───────────────────────────────┘
 *            after silence
 *
 * Frames have no sequence numbers, but replies come in order. So once the info reply is in, every
 * earlier reply is in or lost. But a command that was repeated may leave a reply of its own behind.
 * So two harmless commands with unlike replies alternate, each clearing the other's leftovers,
 * until the second gets its reply at the first try. That one also restores the mode after a reboot.
 */
#include "session/port.h"

#include <ctype.h>

/* For the info and the mode command. */
#define ASK_TIMEOUT MILLISECONDS(400)
/* After one module's silence, its neighbours may be dead too, and each must not cost so long. */
#define BRIEF_TIMEOUT MILLISECONDS(105)
/* After the COMMAND_TIME of the command that failed, this gives a silent module up within 3 s. */
#define GIVE_UP_AFTER MILLISECONDS(1500)
/* After each miss, a module that may be dead leaves a shared line to the others. */
#define REST MILLISECONDS(500)
/* One filler serves every module on the port. */
#define FILLER_HOLDS_FOR MILLISECONDS(700)
#define SEND_TIME_MIN MILLISECONDS(10)
/* Between the last repeats of a command, for a module that is deaf while it refuses a frame. */
#define REFUSAL_PAUSE MILLISECONDS(6)
/* No reply to a harmless command is this late. TCP gives its peer up sooner. */
#define OWED_FOR SECONDS(4)
/* A dead module looks like a slow card, so on a shared line so long a wait needs a sign of life. */
#define LONG_TIMEOUT SECONDS(5)
#define SEEN_ALIVE_FOR MILLISECONDS(100)

enum {
    MISSES_TO_GIVE_UP = 3, /* counting them too keeps a host that stalled from blaming the module */
    ANSWERS_MAX = 6,       /* in one resync: three rounds */
    /* During one command. A module that ignores so many is taken to be busy with a slow card. */
    UNANSWERED_INFOS_MAX = 4,
    INFOS_MAX = 12,
    DELAY_RISE_DIVISOR = 8,
    SILENCES_TO_REPORT = 3,
    /* In jcp04. Taken for a length, its second byte starts a frame of 17, its third of 19. */
    INFO_REQUEST_SIZE = 3,
    SHORT_FRAME_REPEATS = 7,
    REPEATS_MAX = 257 / INFO_REQUEST_SIZE + 2 + SHORT_FRAME_REPEATS,
};

static enum session_state next_state(const struct session *session, enum session_event event)
{
    if (event == SESSION_FOUND || event == SESSION_DOUBTED)
        return SESSION_NEEDS_MODE;
    if (event == SESSION_GONE || session->state == SESSION_LOST)
        return SESSION_LOST;
    if (event == SESSION_DISTURBED)
        return SESSION_NEEDS_INFO;
    switch (session->state) {
    case SESSION_NEEDS_INFO:
        return event == SESSION_ANSWERED ? SESSION_NEEDS_MODE : SESSION_NEEDS_INFO;
    case SESSION_NEEDS_MODE:
        if (event == SESSION_MISSED)
            return SESSION_NEEDS_MODE;
        return session->misses == 0 ? SESSION_READY : SESSION_NEEDS_INFO;
    default:
        return event == SESSION_ANSWERED ? SESSION_READY : SESSION_NEEDS_INFO;
    }
}

void session_change(struct session *session, enum session_event event)
{
    enum session_state state = next_state(session, event);

    if (event == SESSION_FOUND || (session->state == SESSION_READY && state != SESSION_READY))
        session->epoch++;
    if (event == SESSION_FOUND || session->state == SESSION_NEEDS_INFO)
        session->info_owed_until = clock_now() + OWED_FOR;
    if (session->state != SESSION_READY && state == SESSION_READY) {
        session->info_owed_until = 0;
        session->ready_since = clock_now();
        session->strays = session->port->strays;
    }
    session->misses = (state == session->state ? session->misses : 0) + (event == SESSION_MISSED);
    session->state = state;
}

enum jmy_error session_init(struct session *session, const struct options *options,
                            struct expectation expected, trace_policy *policy,
                            struct problem *problem)
{
    *session = (struct session){
        .options = options,
        .codec = codec_for(expected.framing != OPTION_UNSET ? (enum framing)expected.framing
                                                            : FRAMING_JCP04),
        .trace = {.policy = policy},
        .info_code = CMD_INFO,
        .expected = expected,
    };

    enum jmy_error error = port_join(session, problem);
    if (error != JMY_OK || options->trace[0] == '\0')
        return error;
    return trace_open(&session->trace, options->trace, options->trace_secrets, problem);
}

void session_close(struct session *session)
{
    if (session->port != NULL)
        port_leave(session);
    trace_close(&session->trace);
    session_change(session, SESSION_GONE);
}

void session_distrust(struct session *session)
{
    session_change(session, SESSION_DISTURBED);
}

enum jmy_error session_lose(struct session *session, enum jmy_error cause)
{
    struct port *port = session->port;

    session->search.owed_mode_reply |= session->state == SESSION_NEEDS_MODE && cause != JMY_IO;
    session_change(session, SESSION_GONE);
    /* Holding a node that was unplugged would make the kernel give the next one another name. */
    if (cause == JMY_IO || port_neighbours(session).answering == 0)
        port_close_link(port);
    return cause == JMY_IO ? JMY_IO : JMY_NO_MODULE;
}

struct frame_request session_request(const struct session *session, const struct command *command)
{
    bool addressed =
        session->options->addr != OPTION_UNSET && !port_traits(session->port)->has_chip_address;

    return (struct frame_request){
        .address = addressed ? (uint8_t)session->options->addr : 0,
        .group = command->group != 0 ? command->group : GROUP_MODULE,
        .code = command->code,
        .data = command->data,
    };
}

static bool is_samv_only(const struct session *session)
{
    return port_traits(session->port)->is_samv_only;
}

static struct frame_request request_of(const struct session *session, enum question question)
{
    static const uint8_t field_on[] = {MODE_FIELD_ON};
    struct command command = {.code = CMD_MODE, .data = SPAN(field_on)};

    /* A bare SAMV has neither command, but it has an id and a status. */
    if (is_samv_only(session))
        command =
            (struct command){.code = SAMV_CMD_ITSELF,
                             .group = question == ASK_INFO ? GROUP_SAMV_ID : GROUP_SAMV_STATUS};
    else if (question == ASK_INFO)
        command = (struct command){
            .code = session->codec->dialect->old_info_code != 0 ? session->info_code : CMD_INFO};
    return session_request(session, &command);
}

void session_note_setting(struct session *session)
{
    struct link *link = &session->port->link;
    struct frame_request info = request_of(session, ASK_INFO);
    struct buffer marker = BUFFER(link->marker);

    session->found = (struct wire_setting){session->codec->framing, link->mode};
    session->codec->encode(&info, &marker);
    link->marker_length = marker.length;
}

static bool looks_like_info(const struct session *session, struct span data)
{
    if (is_samv_only(session))
        return data.length == SAMV_ID_SIZE;
    return data.length >= session->codec->dialect->info_min && data.length <= SESSION_INFO_MAX &&
           isalnum(data.data[0]) && isprint(data.data[1]) && isprint(data.data[2]);
}

/* What the frame is to the question. Where replies name no command, only their data can tell. */
static enum frame_fit fit_of(const struct session *session, enum question question,
                             const struct frame_reply *reply)
{
    const struct dialect *dialect = session->codec->dialect;
    struct frame_request request = request_of(session, question);
    enum frame_fit fit = dialect->fit(&request, reply);
    struct span data = buffer_span(&reply->data);
    struct span known = {session->info, MIN(session->info_length, dialect->identity_size)};
    bool fits;

    if (question == ASK_MODE && fit == FIT_REFUSAL) /* a nameless one may be of a damaged request */
        fits = dialect->names_command || is_samv_only(session);
    else if (question == ASK_MODE) /* a frame with the request's data in it is its echo */
        fits = data.length < dialect->info_min &&
               (data.length == 0 || !span_equal(data, request.data));
    else if (session->state == SESSION_LOST || known.length == 0)
        fits = fit == FIT_REFUSAL || looks_like_info(session, data);
    else
        fits =
            fit == FIT_DONE &&
            span_equal((struct span){data.data, MIN(data.length, dialect->identity_size)}, known);
    return fits ? fit : FIT_NONE;
}

/* The frame just received answers a command that needs no card. */
static void measure_delay(struct session *session)
{
    struct port *port = session->port;
    micros sample = MAX(port->first_byte_at - port->sent_at, 0);

    sample = MIN(sample, 2 * session->options->max_delay);
    /* On a calm line, a long sample is more likely a host that stalled than a slower line. */
    if (session->state == SESSION_READY && sample > session->delay)
        sample = session->delay + (sample - session->delay) / DELAY_RISE_DIVISOR;
    session->delay = sample;
}

enum jmy_error session_ask(struct session *session, enum question question, micros timeout)
{
    struct port *port = session->port;
    const struct dialect *dialect = session->codec->dialect;
    struct frame_request request = request_of(session, question);
    enum jmy_error error =
        wire_send_probe(session, &request, clock_now() + MAX(timeout, SEND_TIME_MIN));
    struct wanted wanted = {MAX(port->sent_at, session->busy_until) + timeout, SESSION_INFO_MAX,
                            .skip_damage = true};
    enum frame_fit odd_reply = FIT_NONE; /* the last frame, if only its form was wrong */

    session_note_request(session, &request);
    while (error == JMY_OK) {
        struct frame_reply reply;

        /* On a bus, damage is the one reply. Elsewhere it may be that to an earlier probe. */
        do
            error = wire_receive(session, wanted, &reply);
        while (error == JMY_DAMAGED && (port->link.stream || port->link.report_size != 0) &&
               clock_now() < wanted.deadline);
        if (error != JMY_OK)
            break;

        enum frame_fit fit = fit_of(session, question, &reply);
        /* After a miss, this may be the reply to an earlier try. */
        if (fit != FIT_NONE && session->misses == 0)
            measure_delay(session);
        odd_reply = fit == FIT_NONE ? dialect->fit(&request, &reply) : FIT_NONE;
        /* A nameless reply of the wrong form may be a card's data, if a card has been asked. */
        bool is_its_reply = fit != FIT_NONE || (odd_reply != FIT_NONE &&
                                                (dialect->names_command || port->found_at == 0));
        wire_take(session, &reply, is_its_reply ? &request : NULL);
        session->busy_until = 0;
        if (fit == FIT_DONE && question == ASK_INFO && session->state == SESSION_LOST) {
            memcpy(session->info, reply.data.data, reply.data.length);
            session->info_length = reply.data.length;
        }
        if (fit != FIT_NONE) {
            session->heard_at = port->last_byte_at;
            return fit == FIT_DONE ? JMY_OK : JMY_REFUSED;
        }
        /* It was a late reply, so the module is free again. One that never stops is given up. */
        port->strays++;
        wanted.deadline = MIN(wanted.deadline, port->last_byte_at + timeout);
        if (port->last_byte_at > wanted.deadline + timeout)
            error = JMY_TIMEOUT;
    }
    if (odd_reply == FIT_REFUSAL)
        session_report_refusal(session);
    else if (odd_reply == FIT_DONE)
        session_report_reply(session, question == ASK_INFO ? "the module's identity" : "0 bytes");
    return error;
}

bool session_may_owe_info(const struct session *session)
{
    return clock_now() < session->info_owed_until;
}

enum jmy_error session_repeat_info(struct session *session, micros timeout)
{
    struct port *port = session->port;
    /* Back to back, at the wire's pace. Only a stream lets one frame run on into the next. */
    micros pause = port_traits(port)->is_paced ? 0 : link_wire_time(&port->link, INFO_REQUEST_SIZE);
    enum jmy_error error = JMY_TIMEOUT;

    for (int left = port->link.stream ? REPEATS_MAX : 0; left > 0 && jmy_is_wire_fault(error);
         left--)
        error =
            session_ask(session, ASK_INFO, left > SHORT_FRAME_REPEATS + 1 ? pause : REFUSAL_PAUSE);
    if (jmy_is_wire_fault(error))
        error = session_ask(session, ASK_INFO, timeout);
    port->filled_at = clock_now();
    if (error != JMY_OK && error != JMY_REFUSED)
        return error;
    /* On a slow line more replies are on their way, and would pass for those to the next tries. */
    for (micros until = clock_now() + 2 * wire_margin(session);
         error != JMY_IO && clock_now() < until;) {
        struct frame_reply reply;

        error = wire_receive(session, (struct wanted){until, SESSION_INFO_MAX, .skip_damage = true},
                             &reply);
        if (error == JMY_OK)
            wire_take(session, &reply, NULL);
    }
    /* While it replied, the module may have missed the start of one that was already on its way. */
    error = JMY_TIMEOUT;
    for (int sent = 0; sent <= SHORT_FRAME_REPEATS && jmy_is_wire_fault(error); sent++)
        error = session_ask(session, ASK_INFO, BRIEF_TIMEOUT + wire_margin(session));
    return error;
}

/* Takes in what has happened on the port since the module last had it. */
static enum jmy_error look(struct session *session)
{
    struct port *port = session->port;

    if (session->state == SESSION_LOST)
        return JMY_NO_MODULE;
    /* A neighbour has seen the port fail, and may have opened it again. */
    if (port->link.ops == NULL || session->opening != port->openings) {
        session_change(session, SESSION_GONE);
        return JMY_IO;
    }
    /* A neighbour may have been searching at another baud rate. */
    if (link_set_mode(&port->link, session->found.mode) != JMY_OK)
        return session_lose(session, JMY_IO);
    /* In a resync, what comes late is read in its order. */
    if (session->state != SESSION_READY)
        return JMY_OK;
    if (wire_flush(session) != JMY_OK)
        return session_lose(session, JMY_IO);
    if (session->strays == port->strays)
        return JMY_OK;
    log_limited(&session->reports.reboots,
                "%s: bytes came unasked, so the module may have rebooted; restoring its mode",
                session->options->label);
    /* Where replies name no command, a stray one could pass for that to the mode command. */
    session_change(session,
                   session->codec->dialect->names_command ? SESSION_DOUBTED : SESSION_DISTURBED);
    return JMY_OK;
}

static bool follows_silence(const struct session *session)
{
    return session->port->fell_silent && port_neighbours(session).answering > 0;
}

static enum jmy_error end_partial_frame(struct session *session)
{
    if (session->codec != &codec_jcp04)
        return wire_fill(session, session->codec->filler_size);
    /* With replies to both commands outstanding, neither could clear the other's. */
    if (session->state == SESSION_NEEDS_MODE && session_may_owe_info(session))
        return JMY_OK;
    session_change(session, SESSION_DISTURBED);
    /* A fast line's reply comes within the pauses, and a slow one's must be waited for. */
    return session_repeat_info(session, MAX(wire_margin(session) - REFUSAL_PAUSE, 0));
}

/* Sends the command that the state calls for, which is the info command in all but one. */
static enum jmy_error take_step(struct session *session)
{
    struct port *port = session->port;
    micros timeout = follows_silence(session) ? BRIEF_TIMEOUT : ASK_TIMEOUT;
    enum jmy_error error = JMY_OK;

    /* The module may be in mid-frame, and have taken the last try for more of it. */
    if (session->misses > 0 && clock_now() - port->filled_at > FILLER_HOLDS_FOR)
        error = end_partial_frame(session);
    if (error != JMY_IO)
        error = session_ask(session, session->state == SESSION_NEEDS_MODE ? ASK_MODE : ASK_INFO,
                            timeout + wire_margin(session));
    port->fell_silent |= error == JMY_TIMEOUT;
    if (error == JMY_REFUSED && session->state == SESSION_NEEDS_MODE)
        session_report_refusal(session);
    return error == JMY_REFUSED ? JMY_OK : error;
}

enum jmy_error session_settle(struct session *session, micros heard_since)
{
    micros silent_since = MAX(clock_now(), session->busy_until);

    for (int answers = 0;;) {
        enum jmy_error error = look(session);

        if (error != JMY_OK)
            return error;
        if (session->state == SESSION_READY && session->heard_at >= heard_since &&
            !follows_silence(session))
            return JMY_OK;
        /* It does answer, so it is not lost; the next command takes the matter up again. */
        if (answers == ANSWERS_MAX) {
            session_report(session,
                           "the line does not come into step: the module answers, but replies "
                           "keep being lost, or bytes keep coming unasked");
            return JMY_DAMAGED;
        }

        error = take_step(session);
        if (error != JMY_OK && !jmy_is_wire_fault(error))
            return session_lose(session, JMY_IO);
        session_change(session, error == JMY_OK ? SESSION_ANSWERED : SESSION_MISSED);
        if (error == JMY_OK) {
            answers++;
            silent_since = clock_now();
        } else if (session->misses >= MISSES_TO_GIVE_UP &&
                   clock_now() - silent_since >
                       GIVE_UP_AFTER + (MISSES_TO_GIVE_UP + 1) * wire_margin(session)) {
            return session_lose(session, JMY_TIMEOUT);
        } else {
            turn_give_way(session, REST);
        }
    }
}

/* What came in place of a command's reply. */
struct misfit {
    enum {
        MISFIT_NONE,
        MISFIT_DAMAGE,
        MISFIT_FRAME,
        MISFIT_TAIL, /* bytes after the reply */
    } kind;
    uint8_t code; /* of the frame */
    size_t length;
};

/*
 * Damaged bytes may be our reply, or only noise while a slow card is at work. So we then send the
 * info command: if its reply comes first, ours is gone.
 */
static enum jmy_error await_reply(struct session *session, const struct command *command,
                                  const struct frame_request *request, micros deadline,
                                  struct frame_reply *reply, struct misfit *misfit)
{
    struct port *port = session->port;
    const struct dialect *dialect = session->codec->dialect;
    struct frame_request info = request_of(session, ASK_INFO);
    bool asked_for_info = request->group == info.group && request->code == info.code;
    struct wanted wanted = {deadline, command->max_reply_length, command->likely_reply_length,
                            false};

    for (int infos = 0;;) {
        enum jmy_error error = wire_receive(session, wanted, reply);

        if (error == JMY_DAMAGED && misfit->kind == MISFIT_NONE)
            misfit->kind = MISFIT_DAMAGE;
        /* What damaged the request may have swallowed the info command too. */
        if (jmy_is_wire_fault(error) && port->link.stream && clock_now() < deadline &&
            infos < INFOS_MAX) {
            port->strays++;
            error = wire_send_probe(session, &info, deadline);
            wanted.max_length = MAX(wanted.max_length, SESSION_INFO_MAX);
            wanted.deadline =
                ++infos < UNANSWERED_INFOS_MAX
                    ? MIN(deadline, port->sent_at + ASK_TIMEOUT + wire_margin(session))
                    : deadline;
            if (error == JMY_OK)
                continue;
        }
        if (error != JMY_OK)
            return error;

        bool is_info = !asked_for_info && fit_of(session, ASK_INFO, reply) != FIT_NONE;
        if (!is_info || infos == 0)
            *misfit = (struct misfit){MISFIT_FRAME, reply->outcome[0], reply->data.length};
        if (is_info) {
            wire_take(session, reply, &info);
            return JMY_DAMAGED;
        }
        if (dialect->fit(request, reply) == FIT_NONE) {
            wire_take(session, reply, NULL);
            port->strays++;
            if (port->last_byte_at > deadline)
                return JMY_TIMEOUT;
            continue;
        }
        if (request->group == GROUP_MODULE && request->code == CMD_MODE && infos == 0)
            measure_delay(session);

        bool is_its_reply =
            dialect->names_command || reply->data.length <= command->max_reply_length;
        /* With bytes after it, it may be the head of a longer frame, or have come unasked. */
        misfit->kind = MISFIT_TAIL;
        return wire_take(session, reply, is_its_reply ? request : NULL) ? JMY_OK : JMY_DAMAGED;
    }
}

/* Says why a command got no reply, unless plain silence may be no more than chance. */
static void report_misfit(struct session *session, const struct command *command,
                          struct misfit misfit)
{
    uint8_t *silences = &session->silences[command->code];

    if (misfit.kind == MISFIT_DAMAGE) {
        session_report(session, "expected a frame, got bytes that form none");
    } else if (misfit.kind == MISFIT_FRAME) {
        session_report(session, "expected its reply, got a frame with the code %02X and %zu byte%s",
                       misfit.code, misfit.length, plural(misfit.length));
    } else if (misfit.kind == MISFIT_TAIL) {
        session_report(session, "expected one frame, got more bytes after it");
    } else if ((command->flags & COMMAND_OPTIONAL) == 0) {
        *silences = MIN(*silences + 1, SILENCES_TO_REPORT);
        if (*silences == SILENCES_TO_REPORT)
            session_report(session, "expected a reply, got none %d times in a row",
                           SILENCES_TO_REPORT);
    }
}

static void log_loss(struct session *session, enum jmy_error error)
{
    const char *label = session->options->label;
    const char *command = session->reports.command;

    if (session->port->for_client)
        log_limited(&session->reports.lost_replies, "%s: command %s: %s", label, command,
                    jmy_strerror(error));
    else
        log_debug("%s: command %s: %s", label, command, jmy_strerror(error));
}

static enum jmy_error judge_reply(struct session *session, const struct command *command,
                                  enum frame_fit fit, size_t length)
{
    bool exact = (command->flags & COMMAND_EXACT) != 0 || command->max_reply_length == 0;

    if (fit == FIT_REFUSAL) {
        if ((command->flags & COMMAND_REQUIRED) != 0 ||
            ((command->flags & COMMAND_OPTIONAL) == 0 &&
             status_blames_module(session->outcome[FRAME_OUTCOME_MAX - 1])))
            session_report_refusal(session);
        return JMY_REFUSED;
    }
    if (exact ? length == command->max_reply_length : length <= command->max_reply_length)
        return JMY_OK;
    session_report_reply(session, "%s%zu byte%s", exact ? "" : "at most ",
                         command->max_reply_length, plural(command->max_reply_length));
    return JMY_DAMAGED;
}

static enum jmy_error exchange(struct session *session, const struct command *command,
                               struct span *data)
{
    struct port *port = session->port;
    struct frame_request request = session_request(session, command);
    /* Twice the wire time, for aabb's stuffing. */
    micros timeout =
        (command->timeout != 0 ? command->timeout : COMMAND_TIME + command->card_time) +
        wire_margin(session) + 2 * link_wire_time(&port->link, command->data.length + 16);
    struct frame_reply reply;
    struct misfit misfit = {.kind = MISFIT_NONE};

    session->exchanges++;
    session_note_request(session, &request);

    enum jmy_error error = wire_send(session, &request, clock_now() + timeout);
    micros sent = clock_now();
    if (error == JMY_OK)
        error = await_reply(session, command, &request, sent + timeout, &reply, &misfit);
    if (jmy_is_wire_fault(error)) {
        report_misfit(session, command, misfit);
        log_loss(session, error);
    }
    if (error == JMY_TIMEOUT) {
        session->busy_until = sent + command->card_time;
        port->fell_silent = true;
    }
    if (error != JMY_OK)
        return error;
    session->heard_at = port->last_byte_at;
    session->silences[command->code] = 0;
    error = judge_reply(session, command, session->codec->dialect->fit(&request, &reply),
                        reply.data.length);
    if (error == JMY_OK)
        *data = buffer_span(&reply.data);
    return error;
}

enum jmy_error session_call(struct session *session, const struct command *command,
                            struct span *reply)
{
    bool could_block_line =
        command->timeout >= LONG_TIMEOUT && port_neighbours(session).answering > 0;
    unsigned epoch = session->epoch;
    enum jmy_error error =
        session_settle(session, could_block_line ? clock_now() - SEEN_ALIVE_FOR : 0);

    if (error != JMY_OK)
        return error;
    /* The caller counted on the module's state, which has only now come into doubt. */
    if (session->epoch != epoch)
        return JMY_DAMAGED;

    error = exchange(session, command, reply);
    if (error == JMY_OK || error == JMY_REFUSED || error == JMY_TOO_LONG)
        return error;
    if (!jmy_is_wire_fault(error))
        return session_lose(session, JMY_IO);
    session_change(session, SESSION_DISTURBED);
    return error;
}
