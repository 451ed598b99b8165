/* A door reader: prints "open UID" for each tap of a listed card, and "refuse UID" for any other.
 *
 *     cc -o door door.c $(pkg-config --cflags --libs libpcsclite)
 *     ./door "Jinmuyu JMY602A" BD323063 04A1B2C3D4E5F6
 *
 * The first argument is the start of the reader's name; `pcsc_scan -r` lists them. `jmyctl watch`
 * shows a card's UID. A UID is no secret and can be copied to another card, so a door that guards
 * anything must also authenticate the card.
 */
#include <ctype.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <winscard.h>

enum {
    UID_MAX = 10,
    UID_TEXT_SIZE = 2 * UID_MAX + 1
};

/* Gives upper-case hex, without the spaces or colons that other programs print. */
static bool parse_uid(const char *text, char uid[UID_TEXT_SIZE])
{
    size_t length = 0;

    for (; *text != '\0'; text++) {
        if (*text == ' ' || *text == ':')
            continue;
        if (!isxdigit((unsigned char)*text) || length == UID_TEXT_SIZE - 1)
            return false;
        uid[length++] = (char)toupper((unsigned char)*text);
    }
    uid[length] = '\0';
    return length >= 8 && length % 2 == 0;
}

static LONG read_uid(SCARDCONTEXT context, const char *reader, char uid[UID_TEXT_SIZE])
{
    static const BYTE get_uid[] = {0xFF, 0xCA, 0x00, 0x00, 0x00};
    BYTE response[UID_MAX + 2];
    DWORD length = sizeof(response);
    DWORD protocol;
    SCARDHANDLE card;
    LONG result = SCardConnect(context, reader, SCARD_SHARE_SHARED,
                               SCARD_PROTOCOL_T0 | SCARD_PROTOCOL_T1, &card, &protocol);

    if (result != SCARD_S_SUCCESS)
        return result;
    result = SCardTransmit(card, protocol == SCARD_PROTOCOL_T0 ? SCARD_PCI_T0 : SCARD_PCI_T1,
                           get_uid, sizeof(get_uid), NULL, response, &length);
    /* While a client keeps its handle, the driver may put off checking that the card has left. */
    SCardDisconnect(card, SCARD_LEAVE_CARD);
    if (result != SCARD_S_SUCCESS)
        return result;
    /* Any status word but 90 00 is an error, and no part of a UID. */
    if (length <= 2 || response[length - 2] != 0x90 || response[length - 1] != 0x00)
        return SCARD_E_CARD_UNSUPPORTED;
    for (DWORD i = 0; i < length - 2; i++)
        snprintf(&uid[2 * i], 3, "%02X", response[i]);
    return SCARD_S_SUCCESS;
}

static void on_tap(SCARDCONTEXT context, const char *reader, char *const *listed)
{
    char uid[UID_TEXT_SIZE];
    char known[UID_TEXT_SIZE];
    bool opens = false;
    LONG result = read_uid(context, reader, uid);

    if (result != SCARD_S_SUCCESS) {
        fprintf(stderr, "door: the card was not read: %s\n", pcsc_stringify_error(result));
        return;
    }
    for (; *listed != NULL && !opens; listed++)
        opens = parse_uid(*listed, known) && strcmp(known, uid) == 0;
    printf("%s %s\n", opens ? "open" : "refuse", uid); /* drive the lock here */
    fflush(stdout);
}

/*
 * pcscd ends each name with two numbers. The second is the slot, where 00 is the antenna. The first
 * changes when another reader is added. "Door 2" is what setup calls a second "Door", so it never
 * stands in for the first.
 */
static bool is_antenna_of(const char *name, const char *start)
{
    if (strncmp(name, start, strlen(start)) != 0 || strcmp(name + strlen(name) - 2, "00") != 0)
        return false;

    const char *rest = name + strlen(start);
    return strlen(rest) <= strlen(" 00 00") || *rest != ' ' || !isdigit((unsigned char)rest[1]);
}

static LONG find_reader(SCARDCONTEXT context, const char *start, char reader[MAX_READERNAME])
{
    char *names;
    DWORD size = SCARD_AUTOALLOCATE;
    LONG result = SCardListReaders(context, NULL, (char *)&names, &size);

    if (result != SCARD_S_SUCCESS)
        return result;
    result = SCARD_E_UNKNOWN_READER;
    for (const char *name = names; *name != '\0'; name += strlen(name) + 1) {
        if (is_antenna_of(name, start)) {
            result = result == SCARD_E_UNKNOWN_READER ? SCARD_S_SUCCESS : SCARD_E_DUPLICATE_READER;
            snprintf(reader, MAX_READERNAME, "%s", name);
        }
    }
    SCardFreeMemory(context, names);
    return result;
}

/* Sleeps between taps, and returns when the reader or pcscd has gone. */
static LONG watch(SCARDCONTEXT context, const char *reader, char *const *listed)
{
    SCARD_READERSTATE state = {.szReader = reader, .dwCurrentState = SCARD_STATE_UNAWARE};

    for (;;) {
        LONG result = SCardGetStatusChange(context, INFINITE, &state, 1);
        DWORD before = state.dwCurrentState;
        DWORD now = state.dwEventState;

        if (result != SCARD_S_SUCCESS)
            return result;
        if (now & SCARD_STATE_UNKNOWN)
            return SCARD_E_UNKNOWN_READER;
        /* The upper half counts insertions and removals, so it shows even a quick swap. */
        if ((now & SCARD_STATE_PRESENT) &&
            (!(before & SCARD_STATE_PRESENT) || now >> 16 != before >> 16))
            on_tap(context, reader, listed);
        state.dwCurrentState = now;
    }
}

int main(int argc, char **argv)
{
    char uid[UID_TEXT_SIZE];
    char reader[MAX_READERNAME];
    LONG reported = SCARD_S_SUCCESS;

    if (argc < 3) {
        fprintf(stderr, "usage: door READER UID...\n");
        return 2;
    }
    for (int i = 2; i < argc; i++) {
        if (!parse_uid(argv[i], uid)) {
            fprintf(stderr, "door: '%s' is no UID, which is 4 to 10 bytes in hex\n", argv[i]);
            return 2;
        }
    }
    /* Nobody is there to restart a door, so it outlives a restart of pcscd or a pulled cable. */
    for (;;) {
        SCARDCONTEXT context;
        LONG result = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &context);

        if (result == SCARD_S_SUCCESS) {
            result = find_reader(context, argv[1], reader);
            if (result == SCARD_S_SUCCESS)
                result = watch(context, reader, &argv[2]);
            SCardReleaseContext(context);
        }
        if (result != reported) {
            fprintf(stderr, "door: waiting for '%s': %s\n", argv[1], pcsc_stringify_error(result));
            if (result == SCARD_W_SECURITY_VIOLATION)
                fprintf(stderr, "door: `jmyctl setup --allow USER` lets an account in\n");
            if (result == SCARD_E_DUPLICATE_READER)
                fprintf(stderr, "door: that fits several readers; give more of the name\n");
        }
        reported = result;
        sleep(1);
    }
}
