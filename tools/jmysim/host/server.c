#include "jmysim/host/server.h"

#include "jmysim/control/exchange.h"
#include "jmysim/host/peer.h"
#include "jmysim/host/port.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PEERS_MAX = 64,
    TIMER_SLACK_NS = 1000,
};

/* The descriptors that are watched, in the order in which they are served. */
enum watched {
    SIGNALS,
    PORT_WATCHER,
    PORT_MASTER,
    CONTROL_LISTENER,
    BUS_LISTENER,
    FIRST_PEER,
};

struct server {
    struct device *device;
    const struct server_paths *paths;
    struct text *error;
    struct port port;
    struct bus bus;
    int signals, control_listener, bus_listener;
    size_t peer_count;
    struct peer *peers[PEERS_MAX];
    bool stopping, failed;
};

static bool plug_port(void *context, bool plugged, struct text *error)
{
    struct server *server = context;
    memset(&server->bus, 0, sizeof(server->bus));
    if (server->device->link != DEVICE_SERIAL)
        return true;
    if (plugged)
        return port_open(&server->port, server->device->firmware.stored.baud, error);
    port_close(&server->port);
    return true;
}

static void add_peer(struct server *server, int fd, enum peer_role role)
{
    if (fd < 0)
        return;
    if (server->peer_count == PEERS_MAX) {
        close(fd);
        return;
    }
    struct peer *peer = peer_create(fd, role);
    if (peer)
        server->peers[server->peer_count++] = peer;
}

static bool open_script(struct server *server)
{
    struct stat status;
    const char *path = server->paths->script;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return text_fail(server->error, "cannot open %s: %s", path, strerror(errno));
    add_peer(server, fd, PEER_SCRIPT);
    return (fstat(fd, &status) == 0 && !S_ISDIR(status.st_mode)) ||
           text_fail(server->error, "%s is a directory", path);
}

static bool catch_signals(struct server *server)
{
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGINT);
    sigaddset(&ending, SIGTERM);
    sigaddset(&ending, SIGHUP);
    sigprocmask(SIG_BLOCK, &ending, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTTIN, SIG_IGN); /* in the background, reading the terminal then just fails */
    server->signals = signalfd(-1, &ending, SFD_CLOEXEC);
    return server->signals >= 0 ||
           text_fail(server->error, "cannot catch signals: %s", strerror(errno));
}

static bool listen_if_asked(const char *path, int *fd, struct text *error)
{
    if (path)
        *fd = listen_at(path, error);
    return !path || *fd >= 0;
}

static bool start(struct server *server)
{
    const struct server_paths *paths = server->paths;
    if (fcntl(STDIN_FILENO, F_GETFD) >= 0)
        add_peer(server, STDIN_FILENO, PEER_CONSOLE);
    if (!catch_signals(server) || (paths->script && !open_script(server)) ||
        !listen_if_asked(paths->control, &server->control_listener, server->error) ||
        !listen_if_asked(paths->bus, &server->bus_listener, server->error) ||
        (server->device->plugged && !plug_port(server, true, server->error)))
        return false;
    prctl(PR_SET_TIMERSLACK, (unsigned long)TIMER_SLACK_NS);
    const char *port = paths->pty ? paths->pty : server->port.name;
    printf("ready %s\n", paths->bus ? paths->bus : port);
    fflush(stdout);
    return true;
}

static void stop_listening(int fd, const char *path)
{
    if (fd >= 0) {
        unlink(path);
        close(fd);
    }
}

static void stop(struct server *server)
{
    port_close(&server->port);
    stop_listening(server->control_listener, server->paths->control);
    stop_listening(server->bus_listener, server->paths->bus);
    while (server->peer_count > 0)
        peer_destroy(server->peers[--server->peer_count]);
    if (server->signals >= 0)
        close(server->signals);
}

static void serve_peer(struct server *server, struct peer *peer, nanos now)
{
    struct exchange exchange;
    while (!server->stopping && peer_line(peer, &exchange.line)) {
        exchange.now = now;
        exchange.began = peer->began ? peer->began : now;
        exchange.quit = false;
        if (peer->role == PEER_BUS)
            bus_run(&server->bus, server->device, &exchange);
        else
            control_run(server->device, &exchange);
        if (exchange.again_by) {
            peer->began = exchange.began;
            peer->again_by = exchange.again_by;
            return;
        }
        peer_finish_line(peer, exchange.line);
        server->failed = exchange.failed && peer->role == PEER_SCRIPT;
        server->stopping = exchange.quit || server->failed;
        if (server->failed)
            text_fail(server->error, "%s line %zu: %s", server->paths->script, peer->line_number,
                      exchange.reply.data + strlen("error "));
        else
            peer_answer(peer, &exchange.reply);
    }
}

static nanos serve_peers(struct server *server, nanos now)
{
    nanos next = NEVER;
    size_t kept = 0;
    for (size_t i = 0; i < server->peer_count; i++) {
        struct peer *peer = server->peers[i];
        serve_peer(server, peer, now);
        if (peer->ended && peer->len == 0) {
            peer_destroy(peer);
            continue;
        }
        server->peers[kept++] = peer;
        if (peer->again_by)
            next = earlier(next, peer->again_by);
    }
    server->peer_count = kept;
    return next;
}

/* Does all that is due, and returns when more will be. */
static nanos advance(struct server *server)
{
    struct device *device = server->device;
    nanos now = moment_now();
    device_run(device, now);
    nanos next = serve_peers(server, now);
    size_t replies = device->outgoing.end;
    next = earlier(next, device_run(device, now));
    if (device->link == DEVICE_SERIAL)
        return earlier(next, port_deliver(&server->port, device, now));
    return device->outgoing.end == replies ? next : now;
}

static void read_peers(struct server *server, const struct pollfd *fds, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct peer *peer = server->peers[i];
        /* A reply that is fetched for one who has left would be lost to the next. */
        if (fds[i].revents & POLLHUP && peer->role == PEER_BUS && peer->again_by) {
            peer->ended = true;
            peer->len = 0;
        } else if (fds[i].revents) {
            peer_read(peer);
        }
    }
}

static void wait_until(struct server *server, nanos deadline)
{
    struct pollfd fds[FIRST_PEER + PEERS_MAX];
    int fixed[FIRST_PEER] = {server->signals, server->port.watcher, server->port.master,
                             server->control_listener, server->bus_listener};
    size_t peers = server->peer_count;

    for (size_t i = 0; i < FIRST_PEER; i++)
        fds[i] = (struct pollfd){fixed[i], POLLIN, 0};
    for (size_t i = 0; i < peers; i++)
        fds[FIRST_PEER + i] =
            (struct pollfd){peer_has_room(server->peers[i]) ? server->peers[i]->fd : -1, POLLIN, 0};
    nanos left = later(deadline - moment_now(), 0);
    struct timespec timeout = {(time_t)(left / SECOND), (long)(left % SECOND)};
    if (ppoll(fds, FIRST_PEER + peers, deadline == NEVER ? NULL : &timeout, NULL) <= 0)
        return;

    nanos now = moment_now();
    server->stopping = fds[SIGNALS].revents != 0;
    if (fds[PORT_WATCHER].revents)
        port_count_hosts(&server->port);
    if (fds[PORT_MASTER].revents)
        port_receive(&server->port, server->device, now);
    if (fds[CONTROL_LISTENER].revents)
        add_peer(server, accept4(server->control_listener, NULL, NULL, SOCK_CLOEXEC), PEER_CONTROL);
    if (fds[BUS_LISTENER].revents)
        add_peer(server, accept4(server->bus_listener, NULL, NULL, SOCK_CLOEXEC), PEER_BUS);
    read_peers(server, fds + FIRST_PEER, peers);
}

bool server_run(struct device *device, const struct server_paths *paths, struct text *error)
{
    struct server server = {
        .device = device,
        .paths = paths,
        .error = error,
        .port = {.link = paths->pty, .master = -1, .slave = -1, .watcher = -1},
        .signals = -1,
        .control_listener = -1,
        .bus_listener = -1,
    };
    device->on_plug = plug_port;
    device->context = &server;
    server.stopping = server.failed = !start(&server);
    while (!server.stopping) {
        nanos next = advance(&server);
        if (!server.stopping)
            wait_until(&server, next);
    }
    stop(&server);
    device->on_plug = NULL;
    device->context = NULL;
    return !server.failed;
}
