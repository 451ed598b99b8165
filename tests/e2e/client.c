/*
 * A PC/SC client for what pyscard hides: it passes one SCARD_IO_REQUEST for both directions, as
 * many C programs do, and prints each response on a line.
 *
 *   client READER T0|T1 APDU...
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <winscard.h>

static void require(LONG result, const char *action)
{
    if (result == SCARD_S_SUCCESS)
        return;
    fprintf(stderr, "%s: %s\n", action, pcsc_stringify_error(result));
    exit(1);
}

static void exchange(SCARDHANDLE card, SCARD_IO_REQUEST *request, const char *hex)
{
    BYTE command[MAX_BUFFER_SIZE];
    BYTE response[MAX_BUFFER_SIZE];
    DWORD size = 0;
    DWORD length = sizeof response;

    for (; hex[0] != '\0' && hex[1] != '\0' && size < sizeof command; hex += 2)
        command[size++] = (BYTE)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16);
    require(SCardTransmit(card, request, command, size, request, response, &length), "transmit");
    for (DWORD i = 0; i < length; i++)
        printf("%02X", response[i]);
    putchar('\n');
}

int main(int count, char **arguments)
{
    SCARDCONTEXT context;
    SCARDHANDLE card;
    SCARD_IO_REQUEST request = {.cbPciLength = sizeof request};

    if (count < 3)
        return 2;

    DWORD wanted = strcmp(arguments[2], "T0") == 0 ? SCARD_PROTOCOL_T0 : SCARD_PROTOCOL_T1;
    require(SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context), "context");
    require(
        SCardConnect(context, arguments[1], SCARD_SHARE_SHARED, wanted, &card, &request.dwProtocol),
        "connect");
    for (int i = 3; i < count; i++)
        exchange(card, &request, arguments[i]);
    if (request.dwProtocol != wanted || request.cbPciLength != sizeof request) {
        fputs("the request was changed\n", stderr);
        return 1;
    }
    require(SCardDisconnect(card, SCARD_LEAVE_CARD), "disconnect");
    require(SCardReleaseContext(context), "release");
    return 0;
}
