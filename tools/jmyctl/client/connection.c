/*
 * While another client has a transaction, SCardConnect blocks, and SCardCancel does not end it. So
 * it runs in a thread, with a context of its own, and is abandoned if it takes too long.
 */
#include "jmyctl/client/connection.h"

#include "base/clock.h"

#include <pthread.h>
#include <reader.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#define RETRY_PAUSE MILLISECONDS(20)

enum {
    TRANSACTION_WAIT_SECONDS = 3,
};

struct connection {
    char reader[MAX_READERNAME];
    SCARDCONTEXT context;
    SCARDHANDLE handle;
    LONG code; /* of SCardConnect */
    /* Set when the thread ends or the caller gives up. Whoever is second owns the connection. */
    atomic_bool settled;
};

void connection_close(struct connection *connection)
{
    if (connection->code == SCARD_S_SUCCESS)
        SCardDisconnect(connection->handle, SCARD_LEAVE_CARD);
    SCardReleaseContext(connection->context);
    free(connection);
}

static void *connect_directly(void *argument)
{
    struct connection *connection = argument;
    DWORD protocol = 0;

    connection->code = SCardConnect(connection->context, connection->reader, SCARD_SHARE_DIRECT, 0,
                                    &connection->handle, &protocol);
    if (atomic_exchange(&connection->settled, true))
        connection_close(connection);
    return NULL;
}

/* False if the thread was abandoned, and the connection with it. */
static bool await(pthread_t thread, struct connection *connection)
{
    struct timespec deadline;

    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += TRANSACTION_WAIT_SECONDS;
    if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
        return true;
    pthread_detach(thread);
    return atomic_exchange(&connection->settled, true);
}

LONG connection_open(const char *reader, struct connection **opened)
{
    struct connection *connection = calloc(1, sizeof *connection);
    pthread_t thread;

    if (connection == NULL)
        return SCARD_E_NO_MEMORY;
    snprintf(connection->reader, sizeof connection->reader, "%s", reader);

    LONG code = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &connection->context);
    if (code != SCARD_S_SUCCESS) {
        free(connection);
        return code;
    }
    if (pthread_create(&thread, NULL, connect_directly, connection) != 0)
        connection->code = SCARD_E_NO_MEMORY;
    else if (!await(thread, connection))
        return SCARD_E_SHARING_VIOLATION;
    code = connection->code;
    if (code == SCARD_S_SUCCESS)
        *opened = connection;
    else
        connection_close(connection);
    return code;
}

LONG check_vendor(SCARDHANDLE handle)
{
    uint8_t vendor[MAX_BUFFER_SIZE];
    DWORD length = sizeof vendor;
    LONG code = SCardGetAttrib(handle, SCARD_ATTR_VENDOR_NAME, vendor, &length);

    /* A transaction or a card's change since the request keeps the question from the driver. */
    if (code == SCARD_E_SHARING_VIOLATION || code == SCARD_W_REMOVED_CARD ||
        code == SCARD_W_RESET_CARD)
        return SCARD_E_SHARING_VIOLATION;
    return code == SCARD_S_SUCCESS && length == sizeof DRIVER_VENDOR &&
                   memcmp(vendor, DRIVER_VENDOR, length) == 0
               ? SCARD_S_SUCCESS
               : SCARD_E_UNSUPPORTED_FEATURE;
}

LONG ask_driver_by(SCARDHANDLE handle, const char *operation, unsigned value, struct message *reply)
{
    struct message request;
    uint8_t answer[sizeof reply->text];
    DWORD length = 0;

    message_start(&request);
    message_put_text(&request, "operation", operation);
    message_put_number(&request, "value", value);

    LONG code = SCardControl(handle, SCARD_CTL_CODE(SERVICE_CONTROL), request.text,
                             strlen(request.text), answer, sizeof answer, &length);
    if (code == SCARD_E_SHARING_VIOLATION || code == SCARD_E_NO_SERVICE ||
        code == SCARD_F_COMM_ERROR || code == SCARD_E_READER_UNAVAILABLE)
        return code;
    if (code == SCARD_S_SUCCESS && message_take(reply, (struct span){answer, length}))
        return SCARD_S_SUCCESS;
    /* Drivers differ in how they refuse a request, so ours is known by its vendor. */
    code = check_vendor(handle);
    return code == SCARD_S_SUCCESS ? OTHER_VERSION : code;
}

LONG connection_ask(struct connection *connection, const char *operation, unsigned value,
                    struct message *reply)
{
    micros deadline = clock_now() + SECONDS(TRANSACTION_WAIT_SECONDS);

    for (;;) {
        LONG code = ask_driver_by(connection->handle, operation, value, reply);

        /* pcscd refuses during a transaction before it calls the driver, so a retry is safe. */
        if (code != SCARD_E_SHARING_VIOLATION || clock_now() >= deadline)
            return code;
        clock_sleep(RETRY_PAUSE);
    }
}
