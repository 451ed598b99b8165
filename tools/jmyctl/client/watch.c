/* jmyctl watch: a line for each card that comes or goes. */
#include "jmyctl/client/commands.h"
#include "jmyctl/client/pcsc.h"

#include <time.h>

enum {
    EVENTS_SHIFT = 16, /* pcscd counts a reader's events in the high half of its state */
};

struct watch {
    bool endless;
    unsigned left; /* events */
    /* By the reader's name, for each that has a card: its `card` and the count of `events` then. */
    json_object *occupied;
};

static void put_time(json_object *event)
{
    char text[sizeof "2000-01-01T00:00:00+0000"] = "";
    time_t now = time(NULL);
    struct tm parts;

    if (localtime_r(&now, &parts) != NULL)
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S%z", &parts);
    put_text(event, "time", text);
}

static void announce(struct job *job, struct watch *watch, const char *what, json_object *card)
{
    if (!watch->endless && watch->left == 0)
        return;
    watch->left--;

    json_object *event = json_object_new_object();
    put_text(event, "event", what);
    put_time(event);
    json_object_object_foreach (card, key, value)
        json_object_object_add(event, key, json_object_get(value));
    if (job_has(job, FLAG_JSON))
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
    if (type != TYPE_CONTACT && pcsc_connect(pcsc, state) == DONE)
        pcsc_put_uid(pcsc, card);
    pcsc_disconnect(pcsc);
    put_hex(card, "atr", pcsc_atr(state));
    return card;
}

/* The count of events shows a swap even if the reader was never seen empty. */
static bool still_has_card(const struct pcsc *pcsc, const char *reader, json_object *events)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (strcmp(state->szReader, reader) == 0)
            return pcsc_atr(state).length > 0 &&
                   state->dwEventState >> EVENTS_SHIFT == json_object_get_uint64(events);
    }
    return false;
}

static void announce_removals(struct pcsc *pcsc, struct watch *watch)
{
    json_object_object_foreach (watch->occupied, reader, seen) {
        if (still_has_card(pcsc, reader, json_object_object_get(seen, "events")))
            continue;
        announce(pcsc->job, watch, "removed", json_object_object_get(seen, "card"));
        json_object_object_del(watch->occupied, reader);
    }
}

static void announce_insertions(struct pcsc *pcsc, struct watch *watch)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];

        if (pcsc_atr(state).length == 0 ||
            json_object_object_get(watch->occupied, state->szReader) != NULL)
            continue;

        json_object *seen = json_object_new_object();
        json_object *card = describe(pcsc, state);
        json_object_object_add(seen, "card", card);
        put_number(seen, "events", (uint32_t)state->dwEventState >> EVENTS_SHIFT);
        json_object_object_add(watch->occupied, state->szReader, seen);
        announce(pcsc->job, watch, "inserted", card);
    }
}

static enum outcome watch_readers(struct pcsc *pcsc, void *request)
{
    struct watch *watch = request;
    enum outcome outcome = pcsc_poll(pcsc);

    if (outcome == DONE && pcsc_need_reader(pcsc) != DONE)
        print_line(stderr, "jmyctl: note: %s. Waiting for one", pcsc->job->problem.text);
    watch->occupied = json_object_new_object();
    while (outcome == DONE) {
        announce_removals(pcsc, watch);
        announce_insertions(pcsc, watch);
        if ((!watch->endless && watch->left == 0) || ferror(stdout))
            break;
        outcome = pcsc_poll(pcsc);
    }
    json_object_put(watch->occupied);
    return outcome;
}

enum outcome run_watch(struct job *job)
{
    struct watch watch = {.endless = !job_has(job, FLAG_COUNT)};

    if (!watch.endless &&
        job_number(job, "--count", job->flags[FLAG_COUNT], INT32_MAX, &watch.left) != DONE)
        return BAD_INPUT;
    return pcsc_run(job, watch_readers, &watch);
}
