/*
 * Who has the port next. A watcher keeps out of a burst of its own module's clients until it is
 * overdue. It then follows one of their turns, which has often made its check needless. Among those
 * who may go, clients and watchers alternate, and the longest wait goes first. So a client waits
 * for at most one watcher, and a busy reader does not blind its neighbours.
 */
#include "session/port.h"

/* A client that has been quiet this long has ended its burst. */
#define BURST_GAP MILLISECONDS(25)

pthread_mutex_t turn_mutex = PTHREAD_MUTEX_INITIALIZER;

/* All who wait, for whichever port, in the order in which they came. */
static struct waiter *queue;

/* The pointer to `waiter` in the queue; for NULL, the queue's end. */
static struct waiter **place_of(const struct waiter *waiter)
{
    struct waiter **place = &queue;

    while (*place != NULL && *place != waiter)
        place = &(*place)->next;
    return place;
}

static bool is_in_burst(const struct session *session, micros now)
{
    for (const struct waiter *waiter = queue; waiter != NULL; waiter = waiter->next) {
        if (waiter->session == session && waiter->for_client)
            return true;
    }
    return now - session->client_at < BURST_GAP;
}

static bool may_go(const struct waiter *waiter, const struct session *ended, micros now)
{
    if (waiter->session->at_work)
        return waiter->resumes;
    return waiter->for_client || (waiter->session == ended && now > waiter->overdue_at) ||
           !is_in_burst(waiter->session, now);
}

/* `ended` is the module whose turn has just ended, or NULL. */
static void pass_on(struct port *port, const struct session *ended)
{
    micros now = clock_now();
    struct waiter *next = NULL;

    if (port->holder != NULL)
        return;
    for (struct waiter *waiter = queue; waiter != NULL; waiter = waiter->next) {
        bool goes_before = next == NULL || (next->for_client == port->for_client &&
                                            waiter->for_client != port->for_client);

        if (waiter->session->port == port && goes_before && may_go(waiter, ended, now))
            next = waiter;
    }
    if (next == NULL)
        return;
    *place_of(next) = next->next;
    next->place = WAITER_GRANTED;
    next->session->at_work = true;
    port->holder = next->session;
    port->for_client = next->for_client;
    pthread_cond_signal(next->wake);
}

/* Joins the queue, unless it has. True once the turn is the waiter's. */
static bool has_turn(struct waiter *waiter)
{
    if (waiter->place == WAITER_AWAY) {
        waiter->place = WAITER_QUEUED;
        waiter->next = NULL;
        *place_of(NULL) = waiter;
    }
    pass_on(waiter->session->port, NULL);
    return waiter->place == WAITER_GRANTED;
}

static void wait_for_turn(struct session *session, bool for_client, bool resumes)
{
    pthread_cond_t wake = PTHREAD_COND_INITIALIZER;
    struct waiter waiter = {session, &wake, .for_client = for_client, .resumes = resumes};

    while (!has_turn(&waiter))
        pthread_cond_wait(&wake, &turn_mutex);
    pthread_cond_destroy(&wake);
}

void turn_take(struct session *session)
{
    wait_for_turn(session, true, false);
}

bool turn_try(struct waiter *watcher, micros *retry_at)
{
    micros now = clock_now();
    micros burst_end = watcher->session->client_at + BURST_GAP;

    *retry_at = burst_end > now ? burst_end : now + BURST_GAP;
    if (!has_turn(watcher))
        return false;
    watcher->place = WAITER_AWAY;
    return true;
}

void turn_leave_queue(struct waiter *watcher)
{
    if (watcher->place == WAITER_QUEUED)
        *place_of(watcher) = watcher->next;
    else if (watcher->place == WAITER_GRANTED)
        turn_end(watcher->session, false);
    watcher->place = WAITER_AWAY;
}

void turn_end(struct session *session, bool used)
{
    struct port *port = session->port;

    /* A client that asks only for the UID, again and again, must not put off the checks. */
    if (used && port->for_client)
        session->client_at = clock_now();
    session->at_work = false;
    port->holder = NULL;
    pass_on(port, session);
}

void turn_follow(struct session *session, struct port *old)
{
    bool for_client = old->for_client;

    old->holder = NULL;
    pass_on(old, NULL);
    wait_for_turn(session, for_client, true);
}

void turn_give_way(struct session *session, micros rest)
{
    struct port *port = session->port;

    pthread_mutex_lock(&turn_mutex);
    if (port->holder == session && port->session_count > 1) {
        bool for_client = port->for_client;

        port->holder = NULL;
        if (rest > 0) {
            pass_on(port, NULL);
            pthread_mutex_unlock(&turn_mutex);
            clock_sleep(rest);
            pthread_mutex_lock(&turn_mutex);
        }
        wait_for_turn(session, for_client, true);
    }
    pthread_mutex_unlock(&turn_mutex);
}
