/* Raw TCP to a serial device server, which passes the bytes to and from the module's UART. */
#include "link/link.h"
#include "link/private.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* For each of a host's addresses. A longer try would space its SYNs too far apart. */
#define CONNECT_TIMEOUT SECONDS(2)
/* Time enough for a server on the local network, and too little to hold up pcscd. */
#define BACKGROUND_WAIT MILLISECONDS(100)
/* For a caller that waits. Beyond a resolver's own timeouts. */
#define TOOL_WAIT SECONDS(60)
/* From the start of an attempt that failed to the next, which spares the name server. */
#define RETRY_INTERVAL MILLISECONDS(800)

enum {
    /* A byte at 9600 baud. The server's rate is unknown, so timeouts allow for a slow one. */
    BYTE_NANOS = 1042000,
    KEEPALIVE_SECONDS = 1,
    DEAD_PEER_MILLISECONDS = 3000,
    TELNET_IAC = 0xFF,
    TELNET_WILL = 0xFB,
    /* RFC 2217's is 44. This tells a greeting from bytes at a wrong baud rate. */
    TELNET_OPTION_MAX = 49,
};

/* Looking the host up and connecting to it, in a task. */
struct attempt {
    char place[LINK_PATH_SIZE];
    micros started_at;
    int fd;               /* -1 if it failed, or once the link has taken the connection */
    int lock;             /* likewise */
    enum jmy_error error; /* if it failed */
    /* The open's answer while this attempt lasts. Giving the last cause keeps the log quiet. */
    struct problem meanwhile;
    struct problem problem;
    bool reported; /* an open has given its failure */
};

static void set_option(int fd, int level, int option, int value)
{
    setsockopt(fd, level, option, &value, sizeof value);
}

static void configure(int fd)
{
    /* Closing drops what is unsent. A debit that was given up must not arrive afterwards. */
    const struct linger drop_unsent = {.l_onoff = 1, .l_linger = 0};

    setsockopt(fd, SOL_SOCKET, SO_LINGER, &drop_unsent, sizeof drop_unsent);
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    /* A server that loses its power or its cable closes nothing. */
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, DEAD_PEER_MILLISECONDS);
}

/* Trying a closed local port for long enough, Linux picks that very port to connect from. */
static bool is_connected_to_itself(int fd, const struct addrinfo *server)
{
    struct sockaddr_storage own = {0};
    socklen_t size = sizeof own;

    return getsockname(fd, (struct sockaddr *)&own, &size) == 0 && size == server->ai_addrlen &&
           memcmp(&own, server->ai_addr, size) == 0;
}

/* 0, or the errno of the failure. */
static int connect_to(int fd, const struct addrinfo *server)
{
    int cause = 0;
    socklen_t size = sizeof cause;

    if (connect(fd, server->ai_addr, server->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    if (link_wait_for_event(fd, POLLOUT, clock_now() + CONNECT_TIMEOUT) == JMY_TIMEOUT)
        return ETIMEDOUT;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &size) != 0)
        return errno;
    return cause == 0 && is_connected_to_itself(fd, server) ? ECONNREFUSED : cause;
}

/* One after another, because a device server takes only one connection to a port. */
static void connect_to_any(struct attempt *attempt, const struct addrinfo *servers)
{
    char words[128];
    int cause = 0;

    for (const struct addrinfo *server = servers; server != NULL; server = server->ai_next) {
        int fd = socket(server->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

        if (fd < 0) {
            cause = errno;
            continue;
        }
        configure(fd);
        cause = connect_to(fd, server);
        if (cause == 0) {
            attempt->fd = fd;
            return;
        }
        close(fd);
    }
    problem_set(&attempt->problem, JMY_NO_DEVICE, "tcp:%s: cannot connect (%s); check %s%s",
                attempt->place, errno_text(cause, words, sizeof words),
                cause == ECONNREFUSED
                    ? "the port, that the server is running, and that it has no other client"
                    : "the address, the server's power, the network and any firewall",
                link_selinux_hint(cause));
}

/*
 * Two of our readers or tools would keep taking a server's port from each other. The lock is a name
 * in the abstract socket namespace, which needs no writable directory and ends with its holder.
 */
static bool is_locked_by_another(struct attempt *attempt)
{
    const struct span place = text_span(attempt->place);
    struct sockaddr_un name = {.sun_family = AF_UNIX};

    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "ifd-jmy %08X %.80s",
             (unsigned)span_digest(place), attempt->place);
    attempt->lock = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    return bind(attempt->lock, (struct sockaddr *)&name, sizeof name) != 0 && errno == EADDRINUSE;
}

static void look_up_and_connect(struct attempt *attempt)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const char *port = strrchr(attempt->place, ':') + 1;
    int bracket = attempt->place[0] == '[';
    char host[LINK_PATH_SIZE];
    struct addrinfo *servers;

    snprintf(host, sizeof host, "%.*s", (int)(port - attempt->place) - 1 - 2 * bracket,
             attempt->place + bracket);

    int failure = getaddrinfo(host, port, &hints, &servers);
    if (failure != 0) {
        problem_set(&attempt->problem, JMY_NO_DEVICE,
                    "tcp:%s: cannot look up the host (%s); check its name", attempt->place,
                    gai_strerror(failure));
        return;
    }
    connect_to_any(attempt, servers);
    freeaddrinfo(servers);
}

static void close_attempt(void *data)
{
    struct attempt *attempt = data;

    if (attempt->fd >= 0)
        close(attempt->fd);
    if (attempt->lock >= 0)
        close(attempt->lock);
    attempt->fd = attempt->lock = -1;
}

static void run_attempt(void *data)
{
    struct attempt *attempt = data;

    if (is_locked_by_another(attempt))
        attempt->error =
            problem_set(&attempt->problem, JMY_BUSY,
                        "tcp:%s is busy: another program or another reader.conf entry has it open",
                        attempt->place);
    else
        look_up_and_connect(attempt);
    if (attempt->fd < 0)
        close_attempt(attempt);
}

/* Starts an attempt, unless one is under way, has an outcome to give, or has only just failed. */
static bool ensure_attempt(struct link *link, const struct link_address *address)
{
    const struct attempt *last = link->opening != NULL ? link_task_wait(link->opening, 0) : NULL;
    struct attempt next = {.started_at = clock_now(), .fd = -1, .lock = -1, .error = JMY_NO_DEVICE};

    if (link->opening != NULL &&
        (last == NULL || !last->reported || next.started_at < last->started_at + RETRY_INTERVAL))
        return true;
    if (last != NULL)
        next.meanwhile = last->problem;
    else
        problem_set(&next.meanwhile, JMY_NO_DEVICE, "tcp:%s: still connecting", address->path);
    link_task_release(link->opening);
    memcpy(next.place, address->path, sizeof next.place);
    link->opening = link_task_start(run_attempt, close_attempt, &next, sizeof next);
    return link->opening != NULL;
}

static enum jmy_error tcp_open(struct link *link, const struct link_address *address,
                               struct problem *problem)
{
    if (!ensure_attempt(link, address))
        return problem_set(problem, JMY_NO_MEMORY, "tcp:%s: out of memory or threads",
                           address->path);

    struct attempt *attempt = link_task_wait(
        link->opening, clock_now() + (address->opens_in_background ? BACKGROUND_WAIT : TOOL_WAIT));
    if (attempt == NULL) {
        const struct attempt *running = link_task_data(link->opening);

        *problem = running->meanwhile;
        return JMY_NO_DEVICE;
    }
    if (attempt->fd < 0) {
        attempt->reported = true;
        *problem = attempt->problem;
        return attempt->error;
    }
    link->fd = attempt->fd;
    link->lock = attempt->lock;
    attempt->fd = attempt->lock = -1;
    link_task_release(link->opening);
    link->opening = NULL;
    link->pushes = true;
    link->byte_nanos = BYTE_NANOS;
    return JMY_OK;
}

static void tcp_close(struct link *link)
{
    close(link->fd);
    if (link->lock >= 0)
        close(link->lock);
}

/* A frame always fits the socket's buffer, unless the server has long stopped taking any. */
static enum jmy_error tcp_send(struct link *link, struct span frame, micros deadline)
{
    ssize_t sent = send(link->fd, frame.data, frame.length, MSG_NOSIGNAL);

    (void)deadline;
    return sent == (ssize_t)frame.length ? JMY_OK : JMY_IO;
}

/* Such a server starts with IAC, one of WILL, WONT, DO and DONT, and an option. */
static bool is_telnet(struct link *link, struct span bytes)
{
    const uint8_t *greeting = link->greeting;

    for (size_t i = 0; i < bytes.length && link->greeting_length < sizeof link->greeting; i++)
        link->greeting[link->greeting_length++] = bytes.data[i];
    return link->greeting_length == sizeof link->greeting && greeting[0] == TELNET_IAC &&
           greeting[1] >= TELNET_WILL && greeting[1] < TELNET_IAC &&
           greeting[2] <= TELNET_OPTION_MAX;
}

static enum jmy_error tcp_receive(struct link *link, struct link_read *step, micros deadline)
{
    /* A server with Nagle's algorithm holds the rest of a reply until its start is acknowledged. */
    if (!step->first)
        set_option(link->fd, IPPROTO_TCP, TCP_QUICKACK, 1);

    enum jmy_error error = link_read_stream(link, step, deadline);
    if (error != JMY_OK || !is_telnet(link, (struct span){step->data, step->got}))
        return error;
    link->failure = "the server greets as Telnet or RFC 2217 does, and so would spoil every frame "
                    "that holds FF; set its port to raw TCP";
    return JMY_IO;
}

const struct link_ops link_tcp = {
    .open = tcp_open,
    .close = tcp_close,
    .send = tcp_send,
    .receive = tcp_receive,
};
