/* A direct connection to one slot of a reader, which never waits long for other clients. */
#ifndef JMY_JMYCTL_CLIENT_CONNECTION_H
#define JMY_JMYCTL_CLIENT_CONNECTION_H

#include "base/bytes.h"

#include <winscard.h>

struct connection;

/* Both give SCARD_E_SHARING_VIOLATION if another client keeps the slot to itself. */
LONG connection_open(const char *reader, struct connection **connection);
LONG connection_control(struct connection *connection, DWORD code, struct span request,
                        struct buffer *reply);

/* Leaves the card as it is. */
void connection_close(struct connection *connection);

#endif
