/* Whoever sends lines: standard input, a script, or a connection to one of the sockets. */
#ifndef SIM_HOST_PEER_H
#define SIM_HOST_PEER_H

#include "jmysim/util/text.h"

enum peer_role {
    PEER_CONSOLE,
    PEER_SCRIPT,
    PEER_CONTROL,
    PEER_BUS,
};

struct peer {
    int fd;
    enum peer_role role;
    bool ended;
    bool overlong; /* the rest of a line that was too long is being passed over */
    bool after_cr;
    size_t line_number;
    nanos began, again_by; /* of a line that has no answer yet; otherwise 0 */
    size_t len;
    uint8_t input[LINE_LIMIT + 1];
};

/* Takes over the descriptor. NULL if memory is short. */
struct peer *peer_create(int fd, enum peer_role role);
void peer_destroy(struct peer *peer);
bool peer_has_room(const struct peer *peer);
void peer_read(struct peer *peer);
/* The first line, if it is whole or too long. */
bool peer_line(const struct peer *peer, struct span *line);
void peer_finish_line(struct peer *peer, struct span line);
void peer_answer(struct peer *peer, struct text *reply);

/* A listening unix socket that only its owner can use, or -1 with a cause. */
int listen_at(const char *path, struct text *error);

#endif
