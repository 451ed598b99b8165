#include "jmysim/host/peer.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    BACKLOG = 64
};

struct peer *peer_create(int fd, enum peer_role role)
{
    struct peer *peer = calloc(1, sizeof(*peer));
    if (!peer) {
        close(fd);
        return NULL;
    }
    peer->fd = fd;
    peer->role = role;
    return peer;
}

void peer_destroy(struct peer *peer)
{
    if (peer->role != PEER_CONSOLE)
        close(peer->fd);
    free(peer);
}

bool peer_has_room(const struct peer *peer)
{
    return !peer->ended && peer->len < sizeof(peer->input);
}

static void drop(struct peer *peer, size_t count)
{
    count = smaller(count, peer->len);
    peer->len -= count;
    memmove(peer->input, peer->input + count, peer->len);
}

/* Takes in the `count` bytes just read, with each CR or CRLF made an LF. */
static void unify_line_ends(struct peer *peer, size_t count)
{
    const uint8_t *from = peer->input + peer->len;
    for (size_t i = 0; i < count; i++) {
        uint8_t byte = from[i];
        if (byte != '\n' || !peer->after_cr)
            peer->input[peer->len++] = byte == '\r' ? '\n' : byte;
        peer->after_cr = byte == '\r';
    }
}

void peer_read(struct peer *peer)
{
    ssize_t got = read(peer->fd, peer->input + peer->len, sizeof(peer->input) - peer->len);
    if (got <= 0) {
        peer->ended = got == 0 || (errno != EINTR && errno != EAGAIN);
        return;
    }
    unify_line_ends(peer, (size_t)got);
    if (peer->overlong) {
        const uint8_t *end = memchr(peer->input, '\n', peer->len);
        peer->overlong = !end;
        drop(peer, end ? (size_t)(end - peer->input) + 1 : peer->len);
    }
}

bool peer_line(const struct peer *peer, struct span *line)
{
    const uint8_t *end = memchr(peer->input, '\n', peer->len);
    *line = (struct span){peer->input, end ? (size_t)(end - peer->input) : peer->len};
    return end || (peer->len > 0 && !peer_has_room(peer));
}

void peer_finish_line(struct peer *peer, struct span line)
{
    peer->overlong = line.len > LINE_LIMIT;
    peer->began = peer->again_by = 0;
    peer->line_number++;
    drop(peer, line.len + 1);
}

void peer_answer(struct peer *peer, struct text *reply)
{
    if (peer->role == PEER_CONSOLE || peer->role == PEER_SCRIPT) {
        if (peer->role == PEER_CONSOLE || strcmp(reply->data, "ok") != 0)
            puts(reply->data);
        fflush(stdout);
        return;
    }
    /* One that sends and never reads must not stop the module: it is cut off instead. */
    reply->data[reply->len] = '\n';
    if (send(peer->fd, reply->data, reply->len + 1, MSG_NOSIGNAL | MSG_DONTWAIT) !=
        (ssize_t)reply->len + 1) {
        shutdown(peer->fd, SHUT_WR);
    }
    reply->data[reply->len] = '\0';
}

/* A socket that a killed jmysim left behind refuses connections. */
static void remove_stale(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof(*address)) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

int listen_at(const char *path, struct text *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path[0] || strlen(path) >= sizeof(address.sun_path)) {
        text_fail(error, "a socket's path has 1 to %zu bytes: '%s'", sizeof(address.sun_path) - 1,
                  path);
        return -1;
    }
    memcpy(address.sun_path, path, strlen(path));
    remove_stale(&address);

    /* Commands read and write files as the owner, so nobody else may send them. */
    mode_t mask = umask(S_IRWXG | S_IRWXO);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof(address)) != 0 ||
        listen(fd, BACKLOG) != 0) {
        text_fail(error, "cannot listen at %s: %s", path, strerror(errno));
        if (fd >= 0)
            close(fd);
        fd = -1;
    }
    umask(mask);
    return fd;
}
