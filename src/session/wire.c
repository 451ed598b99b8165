/*
 * Frames on a port, and what else a line carries. On RS-485 an exchange can look like this:
 *
 *     gap  [00] echo of the request [00]  ...  [00] reply [00]  gap
 *
 * Many adapters give the host its own bytes back. A line with no bias resistors adds an idle byte,
 * 00 or FF, where a talker starts or stops. Both are dropped here. Any other byte that is in no
 * frame is a stray, and may be a module's power-up.
 */
#include "session/port.h"

/* The longest pause inside a frame, beyond the line's delay. A USB bridge alone may add 16 ms. */
#define FRAME_PAUSE MILLISECONDS(200)
/* The same while damage is skipped, where most bytes only seem to start a frame. */
#define SHORT_FRAME_PAUSE MILLISECONDS(60)
/* The silence that ends a burst of bytes which is already known to be no frame. */
#define QUIET MILLISECONDS(20)
/* The longest wait for such a burst to end. */
#define BUSY_LINE_MAX MILLISECONDS(600)
/* Modbus's least gap between frames, in which the last talker's transceiver lets go. */
#define GAP_MIN ((micros)1750)
/* A flush this soon after another is left out. On USB bulk each takes a millisecond. */
#define FLUSH_HOLDS_FOR ((micros)250)
/* Beyond the wire time: for the filler to go out, and for a module to refuse the frame it ends. */
#define FILLER_TIMEOUT MILLISECONDS(200)
#define REFUSAL_TIME MILLISECONDS(5)

enum {
    GAP_HALF_BYTES = 7,
    REFUSAL_SIZE_MAX = 11, /* ga467's */
    LENGTH_SIZE = 2,       /* before each frame in `unechoed` */
    /* Before and after a request, and before its reply. */
    IDLE_BYTES_PER_REQUEST = 3,
};

/* Removes the first `count` of `*length` bytes. */
static void cut(uint8_t *bytes, size_t *length, size_t count)
{
    memmove(bytes, bytes + count, *length - count);
    *length -= count;
    wipe(bytes + *length, count);
}

static void drop(struct port *port, size_t count)
{
    cut(port->input, &port->input_length, count);
    port->first_byte_at = port->last_byte_at;
}

static void overhear(struct session *session, size_t count)
{
    if (session->search.overheard != NULL)
        buffer_add(session->search.overheard, (struct span){session->port->input, count});
}

static void drop_strays(struct session *session, size_t count)
{
    struct port *port = session->port;

    if (count == 0)
        return;
    overhear(session, count);
    trace_garbage(&session->trace, (struct span){port->input, count}, port->found_at != 0);
    drop(port, count);
    port->strays++;
    port->idle_bytes = 0;
}

/* How many bytes at the start of the input may be idle ones. */
static size_t idle_run(const struct port *port)
{
    size_t run = 0;

    while (port->link.stream && run < MIN(port->idle_bytes, port->input_length) &&
           (port->input[run] == 0x00 || port->input[run] == 0xFF))
        run++;
    return run;
}

static void drop_idle_bytes(struct port *port, size_t count)
{
    port->idle_bytes -= count;
    drop(port, count);
}

static void forget_echoes(struct port *port)
{
    cut(port->unechoed, &port->unechoed_length, port->unechoed_length);
}

static void expect_echo(struct port *port, struct span frame)
{
    if (port->unechoed_length + LENGTH_SIZE + frame.length > sizeof port->unechoed)
        forget_echoes(port);

    struct buffer room = {port->unechoed, sizeof port->unechoed, port->unechoed_length, false};
    buffer_add_be16(&room, frame.length);
    buffer_add(&room, frame);
    port->unechoed_length = room.length;
}

/*
 * The length of the frame of ours that `input` starts with, or is the start of; or 0. One that is
 * there whole is expected no longer, and nor are those before it.
 */
static size_t match_echo(struct port *port, struct span input)
{
    for (size_t at = 0; at < port->unechoed_length && input.length > 0;) {
        struct span frame = {port->unechoed + at + LENGTH_SIZE, read_be16(port->unechoed + at)};

        at += LENGTH_SIZE + frame.length;
        if (!span_agrees(input, frame))
            continue;
        if (input.length >= frame.length) {
            cut(port->unechoed, &port->unechoed_length, at);
            port->echoes = true;
        }
        return frame.length;
    }
    return 0;
}

void wire_wipe(struct port *port)
{
    forget_echoes(port);
    wipe(port->data, port->data_to_wipe);
    port->data_to_wipe = 0;
}

enum jmy_error wire_set(struct session *session, const struct codec *codec, unsigned mode)
{
    struct port *port = session->port;

    if (mode != port->link.mode || !port->link.stream)
        drop(port, port->input_length);
    session->codec = codec;

    enum jmy_error error = link_set_mode(&port->link, mode);
    if (error == JMY_OK)
        trace_setting(&session->trace, &port->link, codec);
    return error;
}

/* There whoever sends too soon collides with the last talker. */
static bool has_two_wires(const struct session *session)
{
    return options_share_line(session->options) || session->port->echoes;
}

static enum jmy_error put(struct session *session, struct span bytes, micros deadline)
{
    struct port *port = session->port;
    struct link *link = &port->link;
    micros free_at = port->last_byte_at + MAX(link_wire_time(link, GAP_HALF_BYTES) / 2, GAP_MIN);

    if (has_two_wires(session) && clock_now() < free_at)
        clock_sleep(free_at - clock_now());
    port->flushed_at = 0;
    port->idle_bytes += IDLE_BYTES_PER_REQUEST;

    enum jmy_error error = link->ops->send(link, bytes, deadline);
    port->sent_at =
        clock_now() + (port_traits(port)->is_paced ? link_wire_time(link, bytes.length) : 0);
    return error;
}

enum jmy_error wire_send_bytes(struct session *session, struct span frame,
                               const struct frame_request *request, micros deadline)
{
    /* A reply may equal its command, so it passes for an echo only where there is one. */
    if (session->port->echoes)
        expect_echo(session->port, frame);

    enum jmy_error error = put(session, frame, deadline);
    if (request != NULL)
        trace_request(&session->trace, session->codec, frame, request);
    return error;
}

static enum jmy_error send_frame(struct session *session, const struct frame_request *request,
                                 bool is_probe, micros deadline)
{
    struct port *port = session->port;
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer frame = BUFFER(room);
    enum jmy_error error = JMY_TOO_LONG;

    session->codec->encode(request, &frame);
    if (is_probe && port->link.stream && !port->echoes)
        expect_echo(port, buffer_span(&frame));
    if (!frame.overflow)
        error = wire_send_bytes(session, buffer_span(&frame), request, deadline);
    wipe(room, frame.length);
    return error;
}

enum jmy_error wire_send(struct session *session, const struct frame_request *request,
                         micros deadline)
{
    return send_frame(session, request, false, deadline);
}

enum jmy_error wire_send_probe(struct session *session, const struct frame_request *request,
                               micros deadline)
{
    return send_frame(session, request, true, deadline);
}

enum jmy_error wire_fill(struct session *session, size_t count)
{
    static const uint8_t zeros[FRAME_LONG_FILLER];
    struct port *port = session->port;
    struct span filler = {zeros, MIN(count, sizeof zeros)};
    micros out_at = clock_now() + link_wire_time(&port->link, filler.length);

    if (!port_traits(port)->takes_filler || session->options->framing == FRAMING_JCP04)
        return JMY_OK;
    trace_filler(&session->trace, filler.length);
    port->idle_bytes += filler.length; /* its echo */

    enum jmy_error error = put(session, filler, out_at + FILLER_TIMEOUT);
    /*
     * The module may refuse the frame that the zeros complete. It is deaf meanwhile, and would take
     * what it then heard of the next request for the start of another frame.
     */
    if (error == JMY_OK)
        clock_sleep(MAX(out_at, port->sent_at) + REFUSAL_TIME +
                    link_wire_time(&port->link, REFUSAL_SIZE_MAX) + session->delay - clock_now());
    port->filled_at = clock_now();
    return error == JMY_IO ? error : JMY_OK;
}

static enum jmy_error read_more(struct session *session, struct wanted wanted, size_t need)
{
    struct port *port = session->port;
    size_t overhead = session->codec->reply_header + 1;
    struct link_read step = {
        .data = port->input + port->input_length,
        .room = sizeof port->input - port->input_length,
        .need = need,
        .max_length = wanted.max_length + overhead,
        .likely = wanted.likely_length == 0 ? 0 : wanted.likely_length + overhead,
        .first = port->input_length == 0,
    };
    enum jmy_error error = port->link.ops->receive(&port->link, &step, wanted.deadline);

    if (error != JMY_OK)
        return error;
    port->last_byte_at = clock_now();
    if (step.first)
        port->first_byte_at = port->last_byte_at;
    port->input_length += step.got;
    return JMY_OK;
}

/* Drops all that has come. After a stray, reads on until the line is silent for `quiet`. */
static enum jmy_error drain(struct session *session, micros quiet)
{
    struct port *port = session->port;
    struct wanted any = {.max_length = FRAME_REPLY_DATA_MAX};
    micros limit = clock_now() + BUSY_LINE_MAX;
    enum jmy_error error = JMY_OK;

    while (error == JMY_OK) {
        drop_idle_bytes(port, idle_run(port));
        if (port->input_length > 0)
            any.deadline = clock_now() + quiet;
        drop_strays(session, port->input_length);
        if (!port->link.pushes || clock_now() > limit)
            break;
        error = read_more(session, any, 1);
    }
    return error == JMY_TIMEOUT ? JMY_OK : error;
}

enum jmy_error wire_flush(struct session *session)
{
    struct port *port = session->port;

    if (clock_now() < port->flushed_at + FLUSH_HOLDS_FOR)
        return JMY_OK;
    forget_echoes(port);

    enum jmy_error error = drain(session, has_two_wires(session) ? QUIET : 0);
    link_end_exchange(&port->link);
    port->flushed_at = clock_now();
    return error;
}

/* Two idle bytes can look like the start of a long jcp05 frame, which starts 00 FF. */
static bool has_frame_after_idle_bytes(struct session *session)
{
    struct port *port = session->port;
    struct frame_reply frame = {.data = BUFFER(port->data)};

    for (size_t at = idle_run(port); at > 0; at--) {
        if (session->codec->decode((struct span){port->input + at, port->input_length - at},
                                   &frame) == FRAME_WHOLE) {
            wipe(port->data, frame.data.length);
            return true;
        }
    }
    return false;
}

/* Drops what stands before a frame. `timed_out`: no more bytes will come. */
static enum frame_verdict find_frame(struct session *session, bool skip_damage, bool timed_out,
                                     struct frame_reply *reply)
{
    struct port *port = session->port;

    for (size_t at = 0;;) {
        struct span rest = {port->input + at, port->input_length - at};
        size_t echo = match_echo(port, rest);

        *reply = (struct frame_reply){.data = BUFFER(port->data)};
        if (echo > 0 && echo <= rest.length) {
            drop_strays(session, at);
            drop(port, echo);
            at = 0;
            continue;
        }

        enum frame_verdict verdict =
            echo > 0 ? frame_needs(reply, echo - rest.length) : session->codec->decode(rest, reply);
        if (verdict == FRAME_PARTIAL && timed_out && rest.length > 0)
            verdict = FRAME_BAD;

        bool starts_none = verdict == FRAME_NO_HEADER || verdict == FRAME_BAD;
        if (at == 0 && idle_run(port) > 0 &&
            (starts_none || (verdict == FRAME_PARTIAL && has_frame_after_idle_bytes(session)))) {
            drop_idle_bytes(port, 1);
            continue;
        }
        /* On a link with packets, a frame starts with the first byte or not at all. */
        if (!starts_none || !port->link.stream || (verdict == FRAME_BAD && !skip_damage)) {
            drop_strays(session, at);
            return verdict;
        }
        at++;
    }
}

static enum jmy_error receive(struct session *session, struct wanted wanted,
                              struct frame_reply *reply)
{
    struct port *port = session->port;
    micros pause = (wanted.skip_damage ? SHORT_FRAME_PAUSE : FRAME_PAUSE) + wire_margin(session);
    /* Twice the wire time, for aabb's stuffing. */
    micros limit = wanted.deadline + pause + 2 * link_wire_time(&port->link, wanted.max_length);
    unsigned strays = port->strays;

    for (bool timed_out = false;;) {
        enum frame_verdict verdict = find_frame(session, wanted.skip_damage, timed_out, reply);
        struct wanted step = wanted;

        if (verdict == FRAME_WHOLE)
            return JMY_OK;
        /* The end of a damaged frame must not start a new one. */
        if (verdict != FRAME_PARTIAL)
            return drain(session, QUIET) == JMY_OK ? JMY_DAMAGED : JMY_IO;
        if (timed_out)
            return port->strays != strays ? JMY_DAMAGED : JMY_TIMEOUT;

        /* Idle bytes may start a jcp05 frame, or stand long before one. */
        if (port->input_length > 0 && idle_run(port) == port->input_length)
            step.deadline = MAX(wanted.deadline, port->last_byte_at + QUIET);
        else if (port->input_length > 0)
            step.deadline =
                port->last_byte_at + pause + link_wire_time(&port->link, MIN(reply->size, 16));
        else if (port->strays != strays) /* the rest of another framing's reply may be coming */
            step.deadline =
                MAX(wanted.skip_damage ? wanted.deadline : 0, port->last_byte_at + QUIET);
        step.deadline = MIN(step.deadline, limit);

        enum jmy_error error = read_more(session, step, reply->size);
        if (error != JMY_OK && error != JMY_TIMEOUT)
            return error;
        timed_out = error == JMY_TIMEOUT || port->last_byte_at > limit;
    }
}

enum jmy_error wire_receive(struct session *session, struct wanted wanted,
                            struct frame_reply *reply)
{
    enum jmy_error error = receive(session, wanted, reply);

    link_end_exchange(&session->port->link);
    return error;
}

bool wire_take(struct session *session, const struct frame_reply *reply,
               const struct frame_request *request)
{
    struct port *port = session->port;

    overhear(session, reply->size);
    trace_reply(&session->trace, session->codec, (struct span){port->input, reply->size},
                buffer_span(&reply->data), request);
    memcpy(session->outcome, reply->outcome, sizeof session->outcome);
    session_note_reply(session, buffer_span(&reply->data), request);
    port->data_to_wipe = MAX(port->data_to_wipe, reply->data.length);
    port->fell_silent = false;
    /* On a link with packets, what follows a frame is padding. */
    drop(port, port->link.stream ? reply->size : port->input_length);
    /* aabb may put 00 after a checksum of AA, and no codec waits for that. */
    port->idle_bytes = session->codec->is_stuffed ? 2 : 1;
    return idle_run(port) == port->input_length;
}
