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
    struct {
        json_object *card; /* NULL while the reader is empty */
        DWORD events;
    } readers[READERS_MAX];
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

static void look_at(struct pcsc *pcsc, struct watch *watch, size_t index)
{
    const SCARD_READERSTATE *state = &pcsc->states[index];
    json_object **card = &watch->readers[index].card;
    bool present = pcsc_atr(state).length > 0;
    DWORD events = state->dwEventState >> EVENTS_SHIFT;

    /* The count shows a swap even if the reader was never seen empty. */
    if (*card != NULL && (!present || events != watch->readers[index].events)) {
        announce(pcsc->job, watch, "removed", *card);
        json_object_put(*card);
        *card = NULL;
    }
    if (*card == NULL && present) {
        *card = describe(pcsc, state);
        announce(pcsc->job, watch, "inserted", *card);
    }
    watch->readers[index].events = events;
}

static enum outcome watch_readers(struct pcsc *pcsc, void *request)
{
    struct watch *watch = request;
    enum outcome outcome = pcsc_poll(pcsc);

    if (outcome == DONE && pcsc_need_reader(pcsc) != DONE)
        print_line(stderr, "jmyctl: note: %s. Waiting for one", pcsc->job->problem.text);
    while (outcome == DONE) {
        for (size_t i = 0; i < pcsc->count; i++)
            look_at(pcsc, watch, i);
        if ((!watch->endless && watch->left == 0) || ferror(stdout))
            break;
        outcome = pcsc_poll(pcsc);
    }
    for (size_t i = 0; i < pcsc->count; i++)
        json_object_put(watch->readers[i].card);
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
