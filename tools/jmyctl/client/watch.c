/* jmyctl watch: a line for each card that comes or goes, and with --readers for each reader. */
#include "jmyctl/client/commands.h"
#include "jmyctl/client/readers.h"

/* pcscd tells nobody when a module is lost, so --readers has to ask the driver now and then. */
#define ASK_INTERVAL SECONDS(1)
#define FOLLOW_PAUSE SECONDS(1)

enum {
    EVENTS_SHIFT = 16, /* pcscd counts a slot's events in the high half of its state */
};

struct watch {
    struct job *job;
    bool endless;
    unsigned events_left;
    bool reached_pcscd;
    bool must_restart; /* pcscd must, which waiting for it would not bring about */
    micros next_ask_at;
    /* By the name of each slot that has a card: the `card`, and pcscd's count of `events` then. */
    json_object *occupied;
    /* By the name of each reader: whether it is `online`, and its `reconnections` if known. */
    json_object *readers;
};

static bool is_finished(const struct watch *watch)
{
    return (!watch->endless && watch->events_left == 0) || ferror(stdout);
}

static void announce(struct watch *watch, const char *what, json_object *fields)
{
    if (is_finished(watch))
        return;
    watch->events_left--;

    json_object *event = json_object_new_object();
    put_text(event, "event", what);
    put_time(event, "time", time(NULL));
    json_object_object_foreach (fields, key, value)
        json_object_object_add(event, key, json_object_get(value));
    if (job_has(watch->job, FLAG_JSON))
        print_json(event);
    else
        print_row(event);
    fflush(stdout);
    json_object_put(event);
}

/* Nothing reaches the card: its reader answers for the UID, and a contact card is not asked. */
static json_object *describe(struct pcsc *pcsc, const SCARD_READERSTATE *state)
{
    json_object *card = json_object_new_object();
    enum card_type type = card_type_of(pcsc_atr(state));

    put_text(card, "reader", state->szReader);
    put_text(card, "type", card_type_name(type));
    if (type != TYPE_CONTACT && !job_has(pcsc->job, FLAG_PASSIVE) &&
        pcsc_connect(pcsc, state) == DONE)
        pcsc_put_uid(pcsc, card);
    pcsc_disconnect(pcsc);
    put_hex(card, "atr", pcsc_atr(state));
    return card;
}

/* The count of events shows a swap even if the slot was never seen empty. */
static bool still_has_card(const struct pcsc *pcsc, const char *slot, json_object *events)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (strcmp(state->szReader, slot) == 0)
            return pcsc_atr(state).length > 0 &&
                   state->dwEventState >> EVENTS_SHIFT == json_object_get_uint64(events);
    }
    return false;
}

static void announce_removals(const struct pcsc *pcsc, struct watch *watch)
{
    json_object_object_foreach (watch->occupied, slot, seen) {
        if (still_has_card(pcsc, slot, json_object_object_get(seen, "events")))
            continue;
        announce(watch, "removed", json_object_object_get(seen, "card"));
        json_object_object_del(watch->occupied, slot);
    }
}

static bool has_wanted_card(const struct job *job, const SCARD_READERSTATE *state)
{
    return pcsc_atr(state).length > 0 &&
           !(job_has(job, FLAG_CONTACTLESS) && card_type_of(pcsc_atr(state)) == TYPE_CONTACT);
}

static void announce_insertions(struct pcsc *pcsc, struct watch *watch)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (!has_wanted_card(pcsc->job, state) ||
            json_object_object_get(watch->occupied, state->szReader) != NULL)
            continue;

        json_object *seen = json_object_new_object();
        json_object *card = describe(pcsc, state);
        json_object_object_add(seen, "card", card);
        put_number(seen, "events", (uint32_t)state->dwEventState >> EVENTS_SHIFT);
        json_object_object_add(watch->occupied, state->szReader, seen);
        announce(watch, "inserted", card);
    }
}

/* Announces the reader's state if it is news. `cause` is that of a loss, or empty. */
static void set_online(struct watch *watch, const char *name, bool online, const char *cause)
{
    json_object *known = json_object_object_get(watch->readers, name);

    if (known != NULL && json_object_get_boolean(json_object_object_get(known, "online")) == online)
        return;

    json_object *fields = json_object_new_object();
    put_text(fields, "reader", name);
    if (!online && *cause != '\0')
        put_text(fields, "last_error", cause);
    announce(watch, online ? "online" : "offline", fields);
    json_object_put(fields);

    known = json_object_new_object();
    put_truth(known, "online", online);
    json_object_object_add(watch->readers, name, known);
}

static void take_report(struct watch *watch, const char *name, const struct message *report)
{
    uint64_t reconnections = message_number(report, "reconnections", INT64_MAX);
    struct problem cause;
    json_object *before =
        json_object_object_get(json_object_object_get(watch->readers, name), "reconnections");

    message_text(report, "last-error", cause.text, sizeof cause.text);
    /* The module may have been lost and found again between two questions. */
    if (before != NULL && json_object_get_uint64(before) != reconnections)
        set_online(watch, name, false, cause.text);
    set_online(watch, name, message_number(report, "online", true), cause.text);
    put_number(json_object_object_get(watch->readers, name), "reconnections",
               (int64_t)reconnections);
}

/* A reader with a card is never asked, so that we are in the way of none of the card's clients. */
static void check_reader(const struct pcsc *pcsc, struct watch *watch, size_t slot, bool due)
{
    char name[MAX_READERNAME];
    struct message report;

    pcsc_name_reader(pcsc->states[slot].szReader, name);
    if (reader_has_card(pcsc, slot)) {
        set_online(watch, name, true, "");
    } else if (due || json_object_object_get(watch->readers, name) == NULL) {
        LONG code = reader_ask_health(pcsc, slot, &report);

        watch->must_restart |= code == OTHER_VERSION;
        if (code == SCARD_S_SUCCESS)
            take_report(watch, name, &report);
        /* Another driver's reader counts as online for as long as pcscd lists it. */
        else if (code == SCARD_E_UNSUPPORTED_FEATURE)
            set_online(watch, name, true, "");
    }
}

static bool is_listed(const struct pcsc *pcsc, const char *name)
{
    for (size_t slot = 0; slot < pcsc->count; slot++) {
        if (pcsc_same_reader(pcsc->states[slot].szReader, name))
            return true;
    }
    return false;
}

static void announce_readers(const struct pcsc *pcsc, struct watch *watch,
                             const char *cause_if_gone)
{
    bool due = clock_now() >= watch->next_ask_at;

    json_object_object_foreach (watch->readers, name, known) {
        (void)known;
        if (is_listed(pcsc, name))
            continue;
        set_online(watch, name, false, cause_if_gone);
        json_object_object_del(watch->readers, name);
    }
    for (size_t slot = 0; slot < pcsc->count; slot++) {
        if (reader_starts_at(pcsc, slot))
            check_reader(pcsc, watch, slot, due);
    }
    if (due)
        watch->next_ask_at = clock_now() + ASK_INTERVAL;
}

static void announce_changes(struct pcsc *pcsc, struct watch *watch, const char *cause_if_gone)
{
    announce_removals(pcsc, watch);
    if (job_has(watch->job, FLAG_READERS))
        announce_readers(pcsc, watch, cause_if_gone);
    announce_insertions(pcsc, watch);
}

static enum outcome watch_pcscd(struct pcsc *pcsc, void *request)
{
    struct watch *watch = request;
    enum outcome outcome = pcsc_poll(pcsc);

    watch->reached_pcscd |= outcome == DONE;
    if (outcome == DONE && pcsc_need_reader(pcsc) != DONE)
        print_line(stderr, "jmyctl: note: %s. Waiting for one", pcsc->job->problem.text);
    while (outcome == DONE) {
        announce_changes(pcsc, watch, "pcscd no longer lists it");
        if (watch->must_restart)
            return pcsc_fail(pcsc, OTHER_VERSION);
        if (is_finished(watch))
            break;
        outcome = pcsc_poll(pcsc);
    }
    return outcome;
}

/* A pcscd that is on its way out fails in many ways, one of which looks like a refusal. */
static bool is_worth_following(const struct watch *watch, enum outcome outcome)
{
    return job_has(watch->job, FLAG_FOLLOW) && (watch->reached_pcscd || outcome == NOT_FOUND);
}

static enum outcome watch_until_finished(struct watch *watch)
{
    struct job *job = watch->job;
    struct problem noted = {""};

    for (;;) {
        enum outcome outcome = pcsc_run(job, watch_pcscd, watch);
        struct pcsc without_readers = {.job = job};

        if (outcome == DONE || watch->must_restart)
            return outcome;
        if (job_has(job, FLAG_FOLLOW) || job_has(job, FLAG_READERS))
            announce_changes(&without_readers, watch, "pcscd has stopped");
        if (!is_worth_following(watch, outcome))
            return outcome;
        if (is_finished(watch))
            return DONE;
        if (strcmp(noted.text, job->problem.text) != 0)
            print_line(stderr, "jmyctl: note: %s. Waiting for it", job->problem.text);
        noted = job->problem;
        clock_sleep(FOLLOW_PAUSE);
    }
}

enum outcome run_watch(struct job *job)
{
    struct watch watch = {.job = job, .endless = !job_has(job, FLAG_COUNT)};

    if (!watch.endless &&
        job_number(job, "--count", job->flags[FLAG_COUNT], INT32_MAX, &watch.events_left) != DONE)
        return BAD_INPUT;
    watch.occupied = json_object_new_object();
    watch.readers = json_object_new_object();

    enum outcome outcome = watch_until_finished(&watch);
    json_object_put(watch.occupied);
    json_object_put(watch.readers);
    return outcome;
}
