/*
 * Finds the setting at which a module answers, by commands that store nothing. A module at another
 * baud rate hears them as other bytes; tests/unit/search.c checks that those store nothing either.
 * Each probe is a turn of its own, with the closer look that follows if anything came.
 */
#include "session/port.h"

#include <stdio.h>

#define QUICK_TIMEOUT MILLISECONDS(105)
/* Beyond max-delay: for a slow probe, and for one at a setting that has given a sign of life. */
#define SLOW_SLACK MILLISECONDS(40)
#define CONFIRM_SLACK MILLISECONDS(200)
/* Before the next framing is sent. Most modules answer jcp04 in time to be spared the others. */
#define JCP04_HEAD_START MILLISECONDS(30)
#define HEAD_START MILLISECONDS(10)
/* After a probe in vain has held up modules that answer. */
#define SHARED_PAUSE SECONDS(1)

enum {
    OVERHEARD_MAX = 1024,
    GLIMPSE_SIZE = 511, /* enough for any reply, and no multiple of an EEPROM's size */
    GLIMPSES_MAX = 5,   /* since memory can hold what looks like a frame */
    CONFIRMS_MAX = 4,   /* in one search, since noise can look like a frame */
    CONFIRM_TRIES = 4,
    REFUSALS_MIN = 3,
    /* A port's quick probes between two slow ones: for each module, and while some answer. */
    QUICK_RUN = 4,
    SHARED_QUICK_RUN = 16,
    INFO_REPLY_BYTES = 46, /* its frame, and as long as ten more for the module to begin it */
};

/* Every pair of a mode and a framing is a setting to try, if is_allowed says so. */
struct settings {
    unsigned modes[LINK_MODES_MAX]; /* the likeliest first */
    size_t mode_count;
    enum framing framings[FRAMING_COUNT]; /* in the order in which they are sent */
    size_t framing_count;
    enum framing likeliest; /* in the first mode */
};

enum patience {
    QUICK,
    SLOW,    /* ends any partial frame with filler, and waits for max-delay */
    SLOWEST, /* also waits after the filler, for a module that is deaf while it drops that frame */
};

struct probe {
    enum patience patience;
    size_t mode;         /* its place among the settings */
    bool likeliest_only; /* of the framings */
};

static bool was_found(const struct session *session)
{
    return session->opening != 0;
}

/* Until the mode reply is in, a reply to the info command would prove nothing. */
static bool owes_both_replies(const struct session *session)
{
    return session->search.owed_mode_reply && session_may_owe_info(session);
}

/* False for a setting that the options rule out, or that no module has on this link. */
static bool is_allowed(const struct session *session, enum framing framing, unsigned mode)
{
    const struct link_traits *link = port_traits(session->port);
    const struct codec *codec = codec_for(framing);

    if (session->options->framing != OPTION_UNSET)
        return (int)framing == session->options->framing;
    if (framing == FRAMING_GA467)
        return !link->lacks_ga467;
    return !link->is_samv_only && (link->is_stream || !codec->is_stuffed) &&
           (!link->sets_baud || mode >= codec->dialect->slowest_baud);
}

/* True at the rates of a module that has only jcp04, and at any that is more than a guess. */
static bool gets_repeats(const struct session *session, unsigned mode)
{
    const struct link_traits *link = port_traits(session->port);
    bool is_likely = !link->sets_baud || mode == link->modes[0] || mode == link->modes[1] ||
                     (int)mode == session->options->baud ||
                     (int)mode == session->options->try_baud ||
                     (was_found(session) && mode == session->found.mode);

    return link->is_stream && is_likely && is_allowed(session, FRAMING_JCP04, mode);
}

static bool is_spared_zeros(const struct session *session, unsigned mode)
{
    return was_found(session) && session->found.framing == FRAMING_JCP04 &&
           gets_repeats(session, mode);
}

/* Moves `mode` to the front, if it is in the list. */
static void prefer_mode(struct settings *settings, int mode)
{
    for (size_t i = settings->mode_count - 1; i > 0; i--) {
        if ((int)settings->modes[i] == mode) {
            settings->modes[i] = settings->modes[i - 1];
            settings->modes[i - 1] = (unsigned)mode;
        }
    }
}

static void list_modes(const struct session *session, struct settings *settings)
{
    const struct link_traits *link = port_traits(session->port);
    struct neighbours neighbours = port_neighbours(session);
    int baud = session->options->baud;

    /* Modules that answer would hear a probe at another baud rate as noise, and might answer it. */
    if (baud != OPTION_UNSET || neighbours.answering > 0) {
        settings->modes[0] = baud != OPTION_UNSET ? (unsigned)baud : neighbours.mode;
        settings->mode_count = 1;
        return;
    }
    memcpy(settings->modes, link->modes, sizeof settings->modes);
    settings->mode_count = link->mode_count;
    /* The last of these ends up first. */
    if (session->expected.framing == FRAMING_JCP04)
        prefer_mode(settings, (int)link->jcp04_mode);
    if (link->sets_baud)
        prefer_mode(settings, (int)session->expected.baud);
    prefer_mode(settings, session->options->try_baud);
    if (was_found(session))
        prefer_mode(settings, (int)session->found.mode);
}

/* From the link's table, the options, the model, and the setting that worked last. */
static struct settings list_settings(const struct session *session)
{
    /*
     * jcp04 goes first: modules of the other framings ignore it, while a jcp04 module would take
     * their first byte for a length. jcp05 needs no probe, since its modules speak jcp04 too.
     */
    struct settings settings = {.framings = {FRAMING_JCP04, FRAMING_AABB, FRAMING_GA467},
                                .framing_count = 3};
    const int guesses[] = {
        was_found(session) ? (int)session->found.framing : OPTION_UNSET,
        session->options->framing,
        session->options->try_framing,
        session->expected.framing,
        FRAMING_JCP04,
        FRAMING_GA467,
    };

    if (session->options->framing != OPTION_UNSET) {
        settings.framings[0] = (enum framing)session->options->framing;
        settings.framing_count = 1;
    }
    list_modes(session, &settings);
    for (size_t i = 0; i < COUNT(guesses); i++) {
        settings.likeliest = (enum framing)guesses[i];
        if (guesses[i] != OPTION_UNSET &&
            is_allowed(session, settings.likeliest, settings.modes[0]))
            break;
    }
    return settings;
}

static void note_heard(struct session *session, enum heard heard)
{
    if (heard >= session->search.heard) {
        session->search.heard = heard;
        session->search.heard_at =
            (struct wire_setting){session->codec->framing, session->port->link.mode};
    }
}

/* The framing of any frame that came: a late reply, a failure reply or an unasked UID. Or NULL. */
static const struct codec *overheard_framing(struct session *session)
{
    struct span bytes = buffer_span(session->search.overheard);
    uint8_t address = session_request(session, &(struct command){0}).address;
    uint8_t room[SESSION_INFO_MAX];
    const struct codec *found = NULL;

    for (; bytes.length > 0 && found == NULL; bytes = span_from(bytes, 1)) {
        for (int framing = 0; framing < FRAMING_COUNT && found == NULL; framing++) {
            const struct codec *codec = codec_for((enum framing)framing);
            struct frame_reply frame = {.data = BUFFER(room)};

            if (codec->decode(bytes, &frame) == FRAME_WHOLE &&
                (address == 0 || frame.address == address) &&
                is_allowed(session, codec->framing, session->port->link.mode))
                found = codec;
        }
        if (found == NULL)
            note_heard(session, HEARD_GARBAGE);
    }
    wipe(room, sizeof room);
    return found;
}

/* A module whose refusal names the info command can be kept in step without knowing its name. */
static enum jmy_error do_without_info(struct session *session, micros timeout)
{
    session_report(session,
                   "the module refuses the info command, so only model= can tell what it is");

    enum jmy_error error = session_ask(session, ASK_MODE, timeout);
    if (jmy_is_wire_fault(error))
        error = session_ask(session, ASK_MODE, timeout);
    if (error == JMY_OK)
        session->info_length = 0;
    return error;
}

/* Asks again, patiently, in a framing that gave a sign of life. `answered`: a probe got a reply. */
static enum jmy_error confirm(struct session *session, const struct codec *codec, bool answered)
{
    const struct dialect *dialect = codec->dialect;
    micros timeout = session->options->max_delay + CONFIRM_SLACK;
    int refusals = 0;
    unsigned reports = session->reports.count;
    enum jmy_error error = wire_set(session, codec, session->port->link.mode);

    /* A late reply that names no command could pass for the next, so those are waited out. */
    if (error == JMY_OK && !dialect->names_command) {
        clock_sleep(session->options->max_delay);
        error = wire_flush(session);
    }
    for (int tries = 0; tries < CONFIRM_TRIES && error != JMY_IO; tries++) {
        /* Other framings' probes may have left it in mid-frame, and so may a try half heard. */
        if (!codec->has_preamble && error != JMY_REFUSED && tries % 2 == 0 &&
            !is_spared_zeros(session, session->port->link.mode) &&
            wire_fill(session, codec->filler_size) != JMY_OK)
            return JMY_IO;
        error = session_ask(session, ASK_INFO, timeout);
        if (error == JMY_OK)
            return error;
        refusals += error == JMY_REFUSED;
        if (dialect->old_info_code != 0)
            session->info_code = session->info_code == CMD_INFO ? dialect->old_info_code : CMD_INFO;
    }
    if (session->reports.count != reports)
        note_heard(session, HEARD_ODD_REPLY);
    else if (refusals > 0 || answered)
        note_heard(session, HEARD_REFUSAL);
    return dialect->names_command && refusals >= REFUSALS_MIN ? do_without_info(session, timeout)
                                                              : error;
}

/* One question, and a closer look if anything came. JMY_OK once the module has given its info. */
static enum jmy_error try_framing(struct session *session, enum patience patience, micros timeout,
                                  int *confirms)
{
    const struct codec *codec = session->codec;
    bool resumes_resync = session->search.owed_mode_reply &&
                          codec->framing == session->found.framing &&
                          session->port->link.mode == session->found.mode;
    /* All firmware has the mode command, whichever info command it has. */
    bool by_mode = resumes_resync || (patience != QUICK && codec->dialect->old_info_code != 0);
    enum jmy_error error = session_ask(session, by_mode ? ASK_MODE : ASK_INFO, timeout);
    bool answered = error == JMY_REFUSED || (error == JMY_OK && by_mode);
    const struct codec *heard = answered ? codec : overheard_framing(session);

    session->search.owed_mode_reply &= !answered;
    if (session->port->echoes)
        note_heard(session, HEARD_ECHO);
    /* An aabb frame is a jcp04 frame behind a preamble, so a late one can pass for that. */
    if (error == JMY_IO ||
        (error == JMY_OK && !answered && !(codec == &codec_jcp04 && heard == &codec_aabb)))
        return error;
    if (heard == NULL || owes_both_replies(session) || (*confirms)++ >= CONFIRMS_MAX)
        return JMY_TIMEOUT;
    error = confirm(session, heard, answered);
    session->search.overheard->length = 0;
    return error;
}

/* Ends any frame that earlier probes have left the module waiting for. */
static enum jmy_error end_partial_frame(struct session *session, unsigned mode,
                                        enum patience patience)
{
    bool may_be_jcp05 = session->expected.jcp05 || session->options->framing == FRAMING_JCP05 ||
                        (was_found(session) && session->found.framing == FRAMING_JCP05);

    /* At a rate that only ga467 has, the filler would take half a second. */
    if (is_spared_zeros(session, mode) ||
        (session->options->framing == OPTION_UNSET && !is_allowed(session, FRAMING_JCP04, mode)))
        return JMY_OK;

    enum jmy_error error = wire_set(session, session->codec, mode);
    if (error == JMY_OK)
        error = wire_fill(session, may_be_jcp05 ? FRAME_LONG_FILLER : FRAME_SHORT_FILLER);
    if (patience == SLOWEST && session->port->link.pushes)
        clock_sleep(session->options->max_delay);
    return error;
}

static bool is_over(enum jmy_error error)
{
    return error != JMY_REFUSED && !jmy_is_wire_fault(error);
}

/* For a module that zeros have left in mid-frame, or that gets none. */
static enum jmy_error repeat_info(struct session *session, unsigned mode, micros timeout)
{
    enum jmy_error error = wire_set(session, &codec_jcp04, mode);

    session->search.owed_mode_reply = false;
    if (error == JMY_OK)
        error = session_repeat_info(session, timeout);
    /* At twice the rate these look like command 18, which later probes must not complete. */
    if (jmy_is_wire_fault(error) && !is_spared_zeros(session, mode) &&
        wire_fill(session, FRAME_SHORT_FILLER) != JMY_OK)
        return JMY_IO;
    return error;
}

/*
 * Asks in each framing. Where replies arrive without being fetched, each gets only a head start on
 * the next, and the wait after the last one serves them all.
 */
static enum jmy_error send_probe(struct session *session, struct probe probe, int *confirms)
{
    struct port *port = session->port;
    struct settings settings = list_settings(session);
    unsigned mode = settings.modes[probe.mode % settings.mode_count];
    size_t count = probe.likeliest_only ? 1 : settings.framing_count;
    /* Where there is only one mode, a longer wait costs little. */
    micros slack = settings.mode_count == 1 ? CONFIRM_SLACK : SLOW_SLACK;
    struct neighbours others = port_neighbours(session);
    micros delay =
        probe.likeliest_only || settings.mode_count == 1 ? MAX(session->delay, others.delay) : 0;
    micros timeout =
        probe.patience == QUICK ? QUICK_TIMEOUT + delay : session->options->max_delay + slack;
    enum jmy_error error = JMY_TIMEOUT;

    if (mode != port->link.mode)
        session->search.overheard->length = 0;
    /* The wiring may have changed, and the probe shows anew whether it echoes. */
    port->echoes = port->echoes && others.answering > 0;
    if (probe.patience != QUICK && end_partial_frame(session, mode, probe.patience) == JMY_IO)
        return JMY_IO;
    for (size_t i = 0; i < count && !is_over(error); i++) {
        enum framing framing = probe.likeliest_only ? settings.likeliest : settings.framings[i];
        bool shares_wait = i + 1 < count && link_pushes_in_mode(port->link.kind, mode);
        micros head_start = i == 0 && probe.patience == QUICK ? JCP04_HEAD_START : HEAD_START;

        if (!is_allowed(session, framing, mode))
            continue;
        error = wire_set(session, codec_for(framing), mode);
        /* On two wires, the next framing's probe would collide with a reply. */
        head_start = MAX(head_start, link_wire_time(&port->link, INFO_REPLY_BYTES));
        if (error == JMY_OK)
            error =
                try_framing(session, probe.patience, shares_wait ? head_start : timeout, confirms);
    }
    if (is_over(error) || probe.patience == QUICK || !gets_repeats(session, mode) ||
        (probe.likeliest_only && settings.likeliest != FRAMING_JCP04) || owes_both_replies(session))
        return error;
    return repeat_info(session, mode,
                       settings.mode_count > 1 ? QUICK_TIMEOUT + session->delay : timeout);
}

/* The likeliest setting, every mode quickly, and every mode slowly. */
static enum jmy_error try_every_setting(struct session *session, struct problem *problem)
{
    int confirms = 0;
    enum jmy_error error = send_probe(session, (struct probe){QUICK, 0, true}, &confirms);

    for (enum patience patience = QUICK; patience <= SLOWEST; patience++) {
        enum heard heard = session->search.heard;

        /* A silent port is not worth more of pcscd's start. */
        if (patience == SLOWEST && heard != HEARD_GARBAGE && heard != HEARD_ECHO)
            break;
        for (size_t mode = 0; !is_over(error) && mode < list_settings(session).mode_count; mode++) {
            turn_give_way(session, 0);
            if (port_open_link(session, problem) != JMY_OK)
                return JMY_IO;
            error = send_probe(session, (struct probe){patience, mode, false}, &confirms);
        }
    }
    return error;
}

/*
 * A module that comes back is most likely as it was. So its probes of one patience are at the
 * likeliest setting, but for runs between those, which go through the modes. The more modules share
 * the port, the shorter is a run, and their addresses keep them from all being on one at once.
 */
static struct probe nth_probe(const struct session *session, enum patience patience, size_t count,
                              size_t modules)
{
    size_t run = patience == QUICK ? (list_settings(session).mode_count - 1) / modules + 1 : 1;

    count += count > 0 || patience != QUICK ? (size_t)MAX(session->options->addr, 0) : 0;

    size_t runs = count / (run + 1);
    size_t place = count % (run + 1);
    if (place > 0)
        return (struct probe){patience == QUICK ? QUICK : SLOWEST, runs * run + place, false};
    /* A line that has never answered is as likely to have been given the second rate, 115200. */
    return (struct probe){patience, modules > 1 && !was_found(session) ? runs % 2 : 0, true};
}

static enum jmy_error try_next_setting(struct session *session)
{
    struct port *port = session->port;
    struct search *search = &session->search;
    struct neighbours others = port_neighbours(session);
    unsigned modules = 1 + others.answering + others.missing;
    /* When one module is back, the others may be too, so each gets a quick probe at once. */
    bool is_first = search->probed_at <= port->found_at;
    bool slow = !is_first && port->quick_run >= QUICK_RUN * modules;

    if (!is_first && others.answering > 0) {
        if (clock_now() < port->next_probe_at || others.one_waits_longer)
            return JMY_TIMEOUT;
        /* A module that has never been found may be slower than the others. */
        slow = port->quick_run >= SHARED_QUICK_RUN ||
               (!was_found(session) && search->slow_probes == 0);
    }

    struct probe probe = slow ? nth_probe(session, SLOW, search->slow_probes++, modules)
                              : nth_probe(session, QUICK, search->quick_probes++, modules);
    enum jmy_error error = send_probe(session, probe, &(int){0});
    search->probed_at = clock_now();
    port->quick_run = !slow && error != JMY_OK ? port->quick_run + 1 : 0;
    if (error != JMY_OK && others.answering > 0)
        port->next_probe_at = clock_now() + SHARED_PAUSE;
    return error;
}

static enum jmy_error advise_on_refusal(const struct session *session, struct problem *problem)
{
    const struct link_traits *link = port_traits(session->port);
    struct wire_setting setting = session->search.heard_at;
    char rate[24] = "";
    struct problem what;

    if (session->search.heard == HEARD_ODD_REPLY)
        problem_set(&what, JMY_OK, "its reply is of no use (%s)", session->reports.last.text);
    else
        problem_set(&what, JMY_OK, "refuses or ignores the info command (command %s)",
                    link->is_samv_only ? "12 FF" : "10");
    if (link->sets_baud)
        snprintf(rate, sizeof rate, " at %u baud", setting.mode);
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: a device answers in the framing %s%s, but %s. The wiring is right. %s",
                       session->options->label, codec_for(setting.framing)->name, rate, what.text,
                       link->is_samv_only
                           ? "Its SAMV may be missing or faulty"
                           : "Power it off and on; if that does not help, it is no module that "
                             "this driver knows: please report it, with a trace (trace=)");
}

static void describe_settings(const struct session *session, char *text, size_t size)
{
    const struct link_traits *link = port_traits(session->port);
    struct settings settings = list_settings(session);
    unsigned mode = settings.mode_count > 1 ? link->modes[0] : settings.modes[0];
    size_t used = 0;

    for (size_t i = 0; i < settings.framing_count; i++) {
        if (is_allowed(session, settings.framings[i], mode))
            used += (size_t)snprintf(text + used, size - used, "%s%s", used > 0 ? ", " : "",
                                     codec_for(settings.framings[i])->name);
    }
    if (link->sets_baud && settings.mode_count == 1)
        snprintf(text + used, size - used, " at %u baud", mode);
    else if (link->sets_baud)
        snprintf(text + used, size - used, " at 4800, 9600, 19200, 38400, 57600 and 115200 baud");
}

/* Says what was tried, what was heard, and what to check. */
static enum jmy_error advise(const struct session *session, struct problem *problem)
{
    const struct link_traits *link = port_traits(session->port);
    enum heard heard = session->search.heard;
    const char *what = "nothing";
    const char *check = link->check_if_silent;
    char tried[112] = "";

    if (heard >= HEARD_REFUSAL)
        return advise_on_refusal(session, problem);
    if (heard == HEARD_GARBAGE) {
        what = options_share_line(session->options)
                   ? "only garbage, as when two modules have the same address"
                   : "only garbage";
        check = link->check_if_garbled;
    } else if (port_neighbours(session).answering > 0) {
        what = "nothing from it, though other modules on the line answer";
        check = "its power and its wires, and that it has this address (addr=) and the others' "
                "baud rate";
    } else if (heard == HEARD_ECHO) {
        what = "only an echo of what was sent (an empty reply to command 10 would look the same)";
        check =
            "the module's power, and on RS-485 that A and B are not swapped. On other ports, "
            "check that TX is not joined to RX, and that no console or modem is at the other end";
    }
    describe_settings(session, tried, sizeof tried);
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: no module answers; tried %s, and heard %s. Check %s",
                       session->options->label, tried, what, check);
}

enum jmy_error session_explain_loss(const struct session *session, enum jmy_error cause,
                                    struct problem *problem)
{
    const char *check = port_traits(session->port)->check_if_dropped;

    if (cause == JMY_IO && session->port->link.failure != NULL)
        return problem_set(problem, JMY_IO, "%s: %s", session->options->label,
                           session->port->link.failure);
    if (cause == JMY_IO && check != NULL)
        return problem_set(problem, JMY_IO,
                           "%s: the connection was closed while setting the module up; check %s",
                           session->options->label, check);
    return problem_set(
        problem, cause == JMY_IO ? JMY_IO : JMY_NO_MODULE,
        "%s: %s while setting the module up, at command %s; check its power and the wiring",
        session->options->label, jmy_strerror(cause), session->reports.command);
}

/* Reads a chip once, with nothing sent. False if that gave a frame. */
static bool glimpse(struct link *link, uint32_t *digest)
{
    uint8_t bytes[GLIMPSE_SIZE], data[GLIMPSE_SIZE];
    struct link_read step = {bytes, sizeof bytes, 1, sizeof bytes, .first = true};
    struct frame_reply frame = {.data = BUFFER(data)};

    if (link->ops->receive(link, &step, clock_now()) != JMY_OK)
        step.got = 0;

    struct span got = {bytes, step.got};
    bool is_frame = codec_jcp04.decode(got, &frame) == FRAME_WHOLE ||
                    codec_jcp05.decode(got, &frame) == FRAME_WHOLE;
    *digest = span_digest(got);
    wipe(bytes, sizeof bytes);
    wipe(data, sizeof data);
    return !is_frame;
}

/* Memory gives its next bytes at each read, and would store a probe. */
static enum jmy_error check_for_memory(struct session *session, struct problem *problem)
{
    struct link *link = &session->port->link;
    uint32_t digests[2];
    size_t count = 0;

    if (!port_traits(session->port)->has_chip_address || session->options->model[0] != '\0' ||
        link->writes_taken > 0)
        return JMY_OK;
    glimpse(link, digests); /* a module may hold a reply for an earlier program */
    for (int reads = 0; reads < GLIMPSES_MAX && count < COUNT(digests); reads++)
        count += glimpse(link, &digests[count]);
    if (count < COUNT(digests) || digests[0] == digests[1])
        return JMY_OK;
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: each read of this address gives other bytes, as from an EEPROM, so "
                       "nothing was written to it. Check the bus number and addr=. If it is a "
                       "module after all, name it with model=",
                       session->options->label);
}

enum jmy_error session_find(struct session *session, enum search_extent extent,
                            struct problem *problem)
{
    struct search *search = &session->search;
    uint8_t room[OVERHEARD_MAX];

    session_change(session, SESSION_GONE);
    session->busy_until = 0;

    enum jmy_error error = port_open_link(session, problem);
    if (error == JMY_OK && !was_found(session))
        error = check_for_memory(session, problem);
    if (error == JMY_OK && !was_found(session) && search->heard < HEARD_REFUSAL)
        error = link_check_for_other_chip(&session->port->link, session->options->label, problem);
    if (error != JMY_OK)
        return error;

    search->overheard = &BUFFER(room);
    error = extent == SEARCH_EVERY_SETTING ? try_every_setting(session, problem)
                                           : try_next_setting(session);
    search->overheard = NULL;
    wipe(room, sizeof room);
    if (error == JMY_OK) {
        *search = (struct search){0};
        session->opening = session->port->openings;
        session->port->found_at = clock_now();
        session_note_setting(session);
        session_change(session, SESSION_FOUND);
        return JMY_OK;
    }
    if (is_over(error))
        return session_explain_loss(session, session_lose(session, JMY_IO), problem);
    /* The device stays open, and so ours, while we wait for a module to answer on it. */
    problem->text[0] = '\0';
    return extent == SEARCH_EVERY_SETTING ||
                   search->quick_probes > list_settings(session).mode_count
               ? advise(session, problem)
               : JMY_NO_MODULE;
}

/* The mode command is the probe, since its reply is a tenth as long as the info command's. */
enum jcp05_verdict session_try_jcp05(struct session *session)
{
    micros timeout = QUICK_TIMEOUT + 2 * wire_margin(session);

    wire_set(session, &codec_jcp05, session->found.mode);

    enum jmy_error error = session_ask(session, ASK_MODE, timeout);
    if (error == JMY_OK || error == JMY_REFUSED) {
        session_note_setting(session);
        return JCP05_ANSWERED;
    }
    session_change(session, SESSION_DISTURBED);
    wire_set(session, &codec_jcp04, session->found.mode);
    /* One silence may be a lost reply. */
    for (int tries = 0; tries < 2; tries++) {
        if (!jmy_is_wire_fault(session_ask(session, ASK_INFO, timeout)))
            return JCP05_IGNORED;
    }
    session_repeat_info(session, timeout);
    return JCP05_HARMFUL;
}
