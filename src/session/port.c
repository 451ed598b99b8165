/* Which sessions share a port, and opening and closing its link. */
#include "session/port.h"

#include <stdlib.h>

static struct port *ports;

/*
 * Another port that is the same line, or NULL. Two names for a device cannot be matched while it is
 * unplugged, so it may have two ports for a while. The one that has it open wins.
 */
static struct port *find_line(const struct session *session)
{
    struct port *found = NULL;

    for (struct port *port = ports; port != NULL; port = port->next) {
        const struct options *other = port->sessions[0]->options;

        if (port != session->port && options_share_line(session->options) &&
            options_share_line(other) &&
            link_same_port(&other->address, &session->options->address) &&
            (found == NULL || port->is_open))
            found = port;
    }
    return found;
}

static enum jmy_error check_room(const struct port *port, const struct options *options,
                                 struct problem *problem)
{
    for (size_t i = 0; i < port->session_count; i++) {
        if (port->sessions[i]->options->addr == options->addr)
            return problem_set(problem, JMY_INVALID,
                               "%s: another entry already has addr=%02X on this line; give each "
                               "module an address of its own, and one entry",
                               options->label, (unsigned)options->addr);
    }
    if (port->session_count == LINE_MODULES_MAX)
        return problem_set(problem, JMY_INVALID,
                           "%s: no room for addr=%02X, since at most %d modules can share a line; "
                           "wire the others to another port",
                           options->label, (unsigned)options->addr, LINE_MODULES_MAX);
    return JMY_OK;
}

static void add(struct port *port, struct session *session)
{
    port->sessions[port->session_count++] = session;
    session->port = port;
}

/* Returns the port if nobody is left on it, for the caller to destroy. */
static struct port *take_out(struct port *port, const struct session *session)
{
    struct port **place = &ports;
    size_t index = 0;

    while (port->sessions[index] != session)
        index++;
    port->sessions[index] = port->sessions[--port->session_count];
    if (port->session_count > 0)
        return NULL;
    while (*place != NULL && *place != port)
        place = &(*place)->next;
    *place = port->next;
    return port;
}

static void destroy(struct port *port)
{
    if (port == NULL)
        return;
    link_close(&port->link);
    wipe(port, sizeof *port);
    free(port);
}

enum jmy_error port_join(struct session *session, struct problem *problem)
{
    enum jmy_error error = JMY_OK;

    pthread_mutex_lock(&turn_mutex);

    struct port *port = find_line(session);
    if (port != NULL) {
        error = check_room(port, session->options, problem);
    } else if ((port = calloc(1, sizeof *port)) != NULL) {
        port->next = ports;
        ports = port;
    } else {
        error = problem_set(problem, JMY_NO_MEMORY, "%s: out of memory", session->options->label);
    }
    if (port != NULL && error == JMY_OK)
        add(port, session);
    pthread_mutex_unlock(&turn_mutex);
    return error;
}

void port_leave(struct session *session)
{
    pthread_mutex_lock(&turn_mutex);

    struct port *unused = take_out(session->port, session);
    pthread_mutex_unlock(&turn_mutex);
    session->port = NULL;
    destroy(unused);
}

static enum jmy_error move_to_open_line(struct session *session, struct problem *problem)
{
    struct port *old = session->port;
    struct port *unused = NULL;

    pthread_mutex_lock(&turn_mutex);

    struct port *line = find_line(session);
    bool moves = line != NULL && line->is_open;
    enum jmy_error error = moves ? check_room(line, session->options, problem) : JMY_OK;
    if (moves && error == JMY_OK) {
        unused = take_out(old, session);
        add(line, session);
        turn_follow(session, old);
    }
    pthread_mutex_unlock(&turn_mutex);
    destroy(unused);
    return error;
}

static void note_open(struct port *port)
{
    pthread_mutex_lock(&turn_mutex);
    port->is_open = port->link.ops != NULL;
    pthread_mutex_unlock(&turn_mutex);
}

enum jmy_error port_open_link(struct session *session, struct problem *problem)
{
    enum jmy_error error =
        session->port->link.ops == NULL ? move_to_open_line(session, problem) : JMY_OK;
    struct port *port = session->port;

    if (error != JMY_OK || port->link.ops != NULL)
        return error;
    error = link_open(&port->link, &session->options->address, problem);
    port->openings++;
    port->quick_run = 0;
    note_open(port);
    return error;
}

void port_close_link(struct port *port)
{
    link_close(&port->link);
    note_open(port);
}

struct neighbours port_neighbours(const struct session *session)
{
    const struct port *port = session->port;
    struct neighbours neighbours = {0};

    pthread_mutex_lock(&turn_mutex);
    for (size_t i = 0; i < port->session_count; i++) {
        const struct session *other = port->sessions[i];

        if (other == session)
            continue;
        if (other->state == SESSION_LOST) {
            neighbours.missing++;
            neighbours.one_waits_longer |= other->search.probed_at < session->search.probed_at;
        } else {
            neighbours.delay =
                neighbours.answering++ == 0 ? other->delay : MIN(neighbours.delay, other->delay);
            neighbours.mode = other->found.mode;
        }
    }
    pthread_mutex_unlock(&turn_mutex);
    return neighbours;
}
