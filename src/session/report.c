/*
 * What the driver says of replies that it cannot use. Every layer reports them here. A module that
 * differs from its manual does so at each command, so each kind of report is logged only once.
 */
#include "session/session.h"

#include <ctype.h>
#include <stdarg.h>

enum {
    SHOWN_MAX = 40, /* bytes of a reply, which is more than any ATR has */
    WORDS_SIZE = 400,
};

void session_note_request(struct session *session, const struct frame_request *request)
{
    struct reports *reports = &session->reports;

    snprintf(reports->command, sizeof reports->command, "%02X", request->code);
    if (request->group != GROUP_MODULE)
        snprintf(reports->command, sizeof reports->command, "%02X %02X", request->group,
                 request->code);
}

void session_note_reply(struct session *session, struct span data,
                        const struct frame_request *request)
{
    session->reports.reply = data;
    session->reports.shown =
        request != NULL ? session->trace.policy(session->codec->framing, request).reply : 0;
}

/* Two reports are of one kind if they differ only in their numbers and bytes. */
static bool is_new_kind(struct reports *reports, const char *words)
{
    uint8_t room[sizeof reports->command + WORDS_SIZE];
    struct buffer letters = BUFFER(room);

    buffer_add(&letters, text_span(reports->command));
    for (; *words != '\0'; words++) {
        if (islower((unsigned char)*words))
            buffer_add_byte(&letters, (uint8_t)*words);
    }

    uint32_t kind = span_digest(buffer_span(&letters));
    for (size_t i = 0; i < MIN(reports->kinds, COUNT(reports->logged)); i++) {
        if (reports->logged[i] == kind)
            return false;
    }
    reports->logged[reports->kinds++ % COUNT(reports->logged)] = kind;
    return true;
}

void session_report(struct session *session, const char *format, ...)
{
    struct reports *reports = &session->reports;
    char words[WORDS_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(words, sizeof words, format, arguments);
    va_end(arguments);
    problem_set(&reports->last, JMY_OK, "command %s: %s", reports->command, words);
    reports->count++;
    if (!is_new_kind(reports, words))
        return;
    log_error("%s: %s", session->options->label, reports->last.text);
    if (reports->listener != NULL)
        reports->listener(reports->context, reports->last.text);
}

void session_report_reply(struct session *session, const char *format, ...)
{
    struct span reply = session->reports.reply;
    size_t shown = MIN(MIN(reply.length, session->reports.shown), SHOWN_MAX);
    char expected[WORDS_SIZE];
    char bytes[3 * SHOWN_MAX + 1] = "";
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(expected, sizeof expected, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < shown; i++)
        snprintf(bytes + 3 * i, sizeof bytes - 3 * i, " %02X", reply.data[i]);
    session_report(session, "expected %s, got %zu byte%s%s%s%s", expected, reply.length,
                   plural(reply.length), shown > 0 ? ":" : "", bytes,
                   shown > 0 && shown < reply.length ? " .." : "");
}

void session_report_refusal(struct session *session)
{
    if (session->codec->dialect->names_command)
        session_report(session, "expected success, got the failure reply");
    else
        session_report(session, "expected success, got the status %02X",
                       session->outcome[FRAME_OUTCOME_MAX - 1]);
}
