/* jmyctl watch: a line for each card that comes or goes, and if asked for each reader and tag. */
#include "jmyctl/client/watch.h"

#include "card/states.h"
#include "cardfile/hex.h"
#include "jmyctl/client/commands.h"
#include "jmyctl/client/readers.h"

/* pcscd tells nobody when a module is lost, so --readers has to ask the driver now and then. */
#define ASK_INTERVAL SECONDS(1)
#define FOLLOW_PAUSE SECONDS(1)
/* Between two lists of a reader's tags, the line is left to other programs for this long. */
#define LIST_PAUSE MILLISECONDS(150)

struct watch {
    struct job *job;
    arrival *take;
    bool endless;
    unsigned events_left;
    bool reached_pcscd;
    bool must_restart; /* pcscd must, which waiting for it would not bring about */
    micros next_ask_at, next_list_at;
    bool noted_multi_card, noted_cut_short;
    /* By the name of each slot that has a card: the `card`, and pcscd's count of `events` then. */
    json_object *occupied;
    /* By the name of each reader: whether it is `online`, and its `reconnections` if known. */
    json_object *readers;
    /*
     * By the name of each reader that was asked: NULL if it cannot list tags, or else by the UID of
     * each of its tags, whether the last list has missed it.
     */
    json_object *stacks;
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

static bool still_has_card(const struct pcsc *pcsc, const char *slot, json_object *events)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (strcmp(state->szReader, slot) == 0)
            return pcsc_atr(state).length > 0 &&
                   pcsc_events(state) == json_object_get_uint64(events);
    }
    return false;
}

static void announce_removals(const struct pcsc *pcsc, struct watch *watch)
{
    json_object_object_foreach (watch->occupied, slot, seen) {
        if (still_has_card(pcsc, slot, json_object_object_get(seen, "events")))
            continue;
        if (json_object_object_get(seen, "card") != NULL)
            announce(watch, "removed", json_object_object_get(seen, "card"));
        json_object_object_del(watch->occupied, slot);
    }
}

static bool has_wanted_card(const struct job *job, const SCARD_READERSTATE *state)
{
    return pcsc_atr(state).length > 0 &&
           !(job_has(job, FLAG_CONTACTLESS) && card_type_of(pcsc_atr(state)) == TYPE_CONTACT);
}

/* With --tags, the slot's tag is told of like the others of its stack. */
static bool belongs_to_stack(const struct watch *watch, const SCARD_READERSTATE *state)
{
    json_object *tags = NULL;
    bool was_asked = json_object_object_get_ex(watch->stacks, state->szReader, &tags);

    return job_has(watch->job, FLAG_TAGS) && card_type_of(pcsc_atr(state)) == TYPE_ISO15693 &&
           (!was_asked || tags != NULL);
}

static void announce_insertions(struct pcsc *pcsc, struct watch *watch)
{
    for (size_t i = 0; i < pcsc->count && !is_finished(watch); i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (!has_wanted_card(pcsc->job, state) || belongs_to_stack(watch, state) ||
            json_object_object_get(watch->occupied, state->szReader) != NULL)
            continue;

        json_object *seen = json_object_new_object();
        put_number(seen, "events", pcsc_events(state));
        json_object_object_add(watch->occupied, state->szReader, seen);
        if (watch->take != NULL) {
            watch->events_left -= watch->take(pcsc, state);
        } else {
            json_object_object_add(seen, "card", describe(pcsc, state));
            announce(watch, "inserted", json_object_object_get(seen, "card"));
        }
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

static void announce_tag(struct watch *watch, const char *what, const char *reader, const char *uid)
{
    json_object *fields = json_object_new_object();

    put_text(fields, "reader", reader);
    put_text(fields, "type", card_type_name(TYPE_ISO15693));
    put_text(fields, "uid", uid);
    announce(watch, what, fields);
    json_object_put(fields);
}

static void note_once(bool *noted, bool applies, const char *reader, const char *text)
{
    if (applies && !*noted)
        print_line(stderr, "jmyctl: note: %s: %s", reader, text);
    *noted |= applies;
}

/* A list that seems whole may still lack a tag, so one has gone only when two in a row do. */
static void take_list(struct watch *watch, const char *reader, const struct message *list)
{
    json_object *tags = json_object_object_get(watch->stacks, reader);
    json_object *listed = json_object_new_object();
    uint8_t uids[TAG_STACK_MAX][TAG_UID_SIZE];
    size_t count = message_bytes(list, "uids", uids, sizeof uids) / TAG_UID_SIZE;
    bool cut_short = message_number(list, "cut-short", true);

    note_once(&watch->noted_multi_card, message_number(list, "multi-card-off", true), reader,
              "multi-card is off, so several tags look like none; jmyctl setup --multi-card "
              "switches it on");
    note_once(&watch->noted_cut_short, cut_short, reader,
              "the stack cannot be listed to its end, and meanwhile no tag is shown as removed");
    for (size_t i = 0; i < count; i++) {
        char uid[2 * TAG_UID_SIZE + 1];

        hex_text(uids[i], sizeof uids[i], uid);
        if (json_object_object_get(tags, uid) == NULL)
            announce_tag(watch, "inserted", reader, uid);
        put_truth(tags, uid, false);
        put_truth(listed, uid, true);
    }
    json_object_object_foreach (tags, uid, missed) {
        if (cut_short || json_object_object_get(listed, uid) != NULL)
            continue;
        if (json_object_get_boolean(missed)) {
            announce_tag(watch, "removed", reader, uid);
            json_object_object_del(tags, uid);
        } else {
            json_object_set_boolean(missed, true);
            watch->next_list_at = clock_now();
        }
    }
    json_object_put(listed);
}

/* While the slot is empty and no tag is known, the driver's own search is looking. */
static bool may_have_tags(const struct watch *watch, const SCARD_READERSTATE *state)
{
    json_object *tags = NULL;
    char antenna[MAX_READERNAME];

    pcsc_name_reader(state->szReader, antenna);
    if (strcmp(state->szReader, antenna) != 0 ||
        (json_object_object_get_ex(watch->stacks, antenna, &tags) && tags == NULL))
        return false;
    return card_type_of(pcsc_atr(state)) != TYPE_CONTACT ||
           (tags != NULL && json_object_object_length(tags) > 0);
}

static void check_stack(const struct pcsc *pcsc, struct watch *watch, size_t slot)
{
    const char *name = pcsc->states[slot].szReader;
    json_object *tags = json_object_object_get(watch->stacks, name);
    struct message list;
    LONG code = reader_ask_tags(pcsc, slot, &list);
    enum jmy_error status = code == SCARD_S_SUCCESS ? service_read_status(&list) : JMY_BUSY;
    bool cannot_list = code == SCARD_E_UNSUPPORTED_FEATURE || status == JMY_UNSUPPORTED;

    watch->must_restart |= code == OTHER_VERSION;
    if (tags == NULL || json_object_object_length(tags) == 0)
        json_object_object_add(watch->stacks, name, cannot_list ? NULL : json_object_new_object());
    /* A module that is lost takes its tags with it. After any other failure, nothing is known. */
    if (status == JMY_OK || status == JMY_NO_MODULE)
        take_list(watch, name, &list);
}

static void announce_stacks(const struct pcsc *pcsc, struct watch *watch)
{
    json_object_object_foreach (watch->stacks, name, tags) {
        if (is_listed(pcsc, name))
            continue;
        if (tags != NULL) {
            json_object_object_foreach (tags, uid, missed) {
                (void)missed;
                announce_tag(watch, "removed", name, uid);
            }
        }
        json_object_object_del(watch->stacks, name);
    }
    if (watch->next_list_at != NEVER && clock_now() < watch->next_list_at)
        return;

    bool listed_any = false;
    watch->next_list_at = NEVER;
    for (size_t slot = 0; slot < pcsc->count; slot++) {
        if (may_have_tags(watch, &pcsc->states[slot])) {
            check_stack(pcsc, watch, slot);
            listed_any = true;
        }
    }
    if (listed_any)
        watch->next_list_at = MIN(watch->next_list_at, clock_now() + LIST_PAUSE);
}

static void announce_changes(struct pcsc *pcsc, struct watch *watch, const char *cause_if_gone)
{
    announce_removals(pcsc, watch);
    if (job_has(watch->job, FLAG_READERS))
        announce_readers(pcsc, watch, cause_if_gone);
    announce_insertions(pcsc, watch);
    if (job_has(watch->job, FLAG_TAGS))
        announce_stacks(pcsc, watch);
}

static enum outcome watch_pcscd(struct pcsc *pcsc, void *request)
{
    struct watch *watch = request;
    enum outcome outcome = pcsc_poll(pcsc, NEVER);

    watch->reached_pcscd |= outcome == DONE;
    if (outcome == DONE && pcsc_need_reader(pcsc) != DONE)
        print_line(stderr, "jmyctl: note: %s. Waiting for one", pcsc->job->problem.text);
    while (outcome == DONE) {
        announce_changes(pcsc, watch, "pcscd no longer lists it");
        if (watch->must_restart)
            return pcsc_fail(pcsc, OTHER_VERSION);
        if (is_finished(watch))
            break;
        outcome = pcsc_poll(pcsc, watch->next_list_at);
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

enum outcome watch_cards(struct job *job, arrival *take)
{
    struct watch watch = {job, take, .endless = !job_has(job, FLAG_COUNT), .next_list_at = NEVER};

    if (!watch.endless &&
        job_number(job, "--count", job->flags[FLAG_COUNT], INT32_MAX, &watch.events_left) != DONE)
        return BAD_INPUT;
    watch.occupied = json_object_new_object();
    watch.readers = json_object_new_object();
    watch.stacks = json_object_new_object();

    enum outcome outcome = watch_until_finished(&watch);
    json_object_put(watch.occupied);
    json_object_put(watch.readers);
    json_object_put(watch.stacks);
    return outcome;
}

enum outcome run_watch(struct job *job)
{
    if (job_has(job, FLAG_TAGS) && job_has(job, FLAG_PASSIVE))
        return job_fail(job, BAD_INPUT,
                        "--tags has to connect to the reader, which --passive forbids");
    return watch_cards(job, NULL);
}
