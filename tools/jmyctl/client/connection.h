/* Asking the driver, over a direct connection to a slot that never waits long for other clients. */
#ifndef JMY_JMYCTL_CLIENT_CONNECTION_H
#define JMY_JMYCTL_CLIENT_CONNECTION_H

#include "ifd/service.h"

#include <winscard.h>

/* Not a code that pcscd gives: the reader's driver is ifd-jmy, but of another version. */
#define OTHER_VERSION SCARD_E_READER_UNSUPPORTED

/* SCARD_S_SUCCESS for any version of this driver, and SCARD_E_UNSUPPORTED_FEATURE for another. */
LONG check_vendor(SCARDHANDLE handle);

/*
 * Sends one request by any handle, once. Gives SCARD_E_UNSUPPORTED_FEATURE if the reader is
 * another driver's, and OTHER_VERSION.
 */
LONG ask_driver_by(SCARDHANDLE handle, const char *operation, unsigned value,
                   struct message *reply);

struct connection;

/* Both give SCARD_E_SHARING_VIOLATION if another client keeps the slot to itself. */
LONG connection_open(const char *reader, struct connection **connection);
LONG connection_ask(struct connection *connection, const char *operation, unsigned value,
                    struct message *reply);

/* Leaves the card as it is. */
void connection_close(struct connection *connection);

#endif
