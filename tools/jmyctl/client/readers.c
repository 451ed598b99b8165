/*
 * pcscd makes SCardConnect wait for another client's transaction, and SCardControl and
 * SCardDisconnect for its APDU. Nothing cancels these calls. So each query runs in a thread with a
 * context of its own, and one that takes too long is left to finish by itself.
 */
#include "jmyctl/client/readers.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    /* How long to wait for a slot. One with no client answers at once, unless the host is slow. */
    FREE_SLOT_SECONDS = 3,
    USED_SLOT_SECONDS = 1,
    LISTING_SECONDS = 10, /* more, for the tallest stack on a slow line */
};

/* How much a question may get in the way of other clients, the least first. */
enum slot_use {
    SLOT_EMPTY,
    SLOT_HAS_CARD,
    SLOT_HAS_CLIENT,
    SLOT_USES,
};

struct query {
    struct query *next;
    pthread_t thread;
    char slot[MAX_READERNAME];
    const char *operation;
    LONG code;
    struct message reply;
};

/* The queries that took too long, and may still be running. */
static struct query *overdue;

static void *run_query(void *argument)
{
    struct query *query = argument;
    SCARDCONTEXT context;
    SCARDHANDLE handle;
    DWORD protocol = 0;

    query->code = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context);
    if (query->code != SCARD_S_SUCCESS)
        return NULL;
    query->code = SCardConnect(context, query->slot, SCARD_SHARE_DIRECT, 0, &handle, &protocol);
    if (query->code == SCARD_S_SUCCESS) {
        query->code = ask_driver_by(handle, query->operation, 0, &query->reply);
        SCardDisconnect(handle, SCARD_LEAVE_CARD);
    }
    SCardReleaseContext(context);
    return NULL;
}

/* Also frees the overdue queries that have finished. */
static bool has_overdue_query(const char *slot)
{
    bool found = false;

    for (struct query **link = &overdue; *link != NULL;) {
        struct query *query = *link;

        if (pthread_tryjoin_np(query->thread, NULL) == 0) {
            *link = query->next;
            free(query);
        } else {
            found |= strcmp(query->slot, slot) == 0;
            link = &query->next;
        }
    }
    return found;
}

static LONG ask_slot(const char *slot, const char *operation, int seconds, struct message *report)
{
    struct timespec deadline;

    /* A watcher asks again and again, and would use up pcscd's contexts. */
    if (has_overdue_query(slot))
        return SCARD_E_SHARING_VIOLATION;

    struct query *query = calloc(1, sizeof *query);
    if (query == NULL)
        return SCARD_E_NO_MEMORY;
    snprintf(query->slot, sizeof query->slot, "%s", slot);
    query->operation = operation;
    if (pthread_create(&query->thread, NULL, run_query, query) != 0) {
        free(query);
        return SCARD_E_NO_MEMORY;
    }
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += seconds;
    if (pthread_timedjoin_np(query->thread, NULL, &deadline) != 0) {
        query->next = overdue;
        overdue = query;
        return SCARD_E_SHARING_VIOLATION;
    }

    LONG code = query->code;
    *report = query->reply;
    free(query);
    return code;
}

static enum slot_use use_of(const SCARD_READERSTATE *state)
{
    if ((state->dwEventState & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE)) != 0)
        return SLOT_HAS_CLIENT;
    return (state->dwEventState & SCARD_STATE_PRESENT) != 0 ? SLOT_HAS_CARD : SLOT_EMPTY;
}

static bool share_reader(const struct pcsc *pcsc, size_t a, size_t b)
{
    return pcsc_same_reader(pcsc->states[a].szReader, pcsc->states[b].szReader);
}

bool reader_starts_at(const struct pcsc *pcsc, size_t slot)
{
    for (size_t earlier = 0; earlier < slot; earlier++) {
        if (share_reader(pcsc, earlier, slot))
            return false;
    }
    return true;
}

bool reader_has_card(const struct pcsc *pcsc, size_t slot)
{
    for (size_t i = 0; i < pcsc->count; i++) {
        if (share_reader(pcsc, i, slot) &&
            (pcsc->states[i].dwEventState & SCARD_STATE_PRESENT) != 0)
            return true;
    }
    return false;
}

/* `work_seconds` is how long the operation itself may take. */
static LONG ask_reader(const struct pcsc *pcsc, size_t slot, const char *operation,
                       int work_seconds, struct message *report)
{
    LONG code = SCARD_E_SHARING_VIOLATION;

    for (enum slot_use use = SLOT_EMPTY; use < SLOT_USES; use++) {
        int seconds =
            work_seconds + (use == SLOT_HAS_CLIENT ? USED_SLOT_SECONDS : FREE_SLOT_SECONDS);

        /* The sockets go before the antenna, where the next client is likeliest to connect. */
        for (size_t i = pcsc->count; i-- > 0 && code == SCARD_E_SHARING_VIOLATION;) {
            if (share_reader(pcsc, i, slot) && use_of(&pcsc->states[i]) == use)
                code = ask_slot(pcsc->states[i].szReader, operation, seconds, report);
        }
    }
    return code;
}

LONG reader_ask_health(const struct pcsc *pcsc, size_t slot, struct message *report)
{
    return ask_reader(pcsc, slot, "health", 0, report);
}

LONG reader_ask_tags(const struct pcsc *pcsc, size_t slot, struct message *list)
{
    return ask_reader(pcsc, slot, "tags", LISTING_SECONDS, list);
}
