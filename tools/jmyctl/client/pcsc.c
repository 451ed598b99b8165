#include "jmyctl/client/pcsc.h"

#include "jmyctl/client/connection.h"
#include "jmyctl/systemd.h"

#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    POLL_MS = 500,     /* how soon a new reader is noticed; cards are noticed at once */
    EVENTS_SHIFT = 16, /* pcscd counts a slot's events in the high half of its state */
    WAIT_DEFAULT = 10,
    WAIT_MAX = 86400,
    SW_SIZE = 2,
    APDU_MAX = 261,
};

static const char *account_name(void)
{
    const struct passwd *account = getpwuid(getuid());

    return account != NULL ? account->pw_name : "USER";
}

enum outcome pcsc_fail(struct pcsc *pcsc, LONG code)
{
    struct job *job = pcsc->job;

    switch (code) {
    case SCARD_E_NO_SERVICE:
    case SCARD_E_SERVICE_STOPPED:
    case SCARD_F_COMM_ERROR:
        return job_fail(job, NOT_FOUND, "pcscd is not running; start it%s",
                        systemd_hint(" (sudo systemctl start pcscd.socket)"));
    case SCARD_W_SECURITY_VIOLATION:
        return job_fail(job, DENIED,
                        "pcscd refuses this account: it serves only root and users at the "
                        "machine's own screen. To let it use the readers that setup has made: sudo "
                        "jmyctl setup --allow %s",
                        account_name());
    case OTHER_VERSION:
        return job_fail(job, FAILED,
                        "the driver in pcscd and this jmyctl are of different versions; restart "
                        "pcscd%s",
                        systemd_hint(" (sudo systemctl restart pcscd.service)"));
    case SCARD_E_SHARING_VIOLATION:
        return job_fail(job, BUSY, "another program has the card to itself");
    case SCARD_E_NO_SMARTCARD:
    case SCARD_W_REMOVED_CARD:
        return job_fail(job, NO_CARD, "the card was taken away");
    case SCARD_E_NOT_TRANSACTED:
        return job_fail(job, FAILED, "the card or the module stopped answering");
    default:
        return job_fail(job, FAILED, "pcscd: %s", pcsc_stringify_error(code));
    }
}

static void forget_readers(struct pcsc *pcsc)
{
    free(pcsc->states);
    if (pcsc->names != NULL)
        SCardFreeMemory(pcsc->context, pcsc->names);
}

enum outcome pcsc_run(struct job *job, pcsc_step *step, void *request)
{
    struct pcsc pcsc = {.job = job};
    LONG code = SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &pcsc.context);

    if (code != SCARD_S_SUCCESS)
        return pcsc_fail(&pcsc, code);

    enum outcome outcome = step(&pcsc, request);
    pcsc_disconnect(&pcsc);
    forget_readers(&pcsc);
    SCardReleaseContext(pcsc.context);
    wipe(pcsc.response, sizeof pcsc.response);
    return outcome;
}

/* What was last seen of a reader, so that only a change from that ends a wait. */
static SCARD_READERSTATE known_state(const struct pcsc *pcsc, const char *name)
{
    SCARD_READERSTATE state = {.dwEventState = SCARD_STATE_UNAWARE};

    for (size_t i = 0; i < pcsc->count; i++) {
        if (strcmp(pcsc->states[i].szReader, name) == 0 &&
            (pcsc->states[i].dwEventState & SCARD_STATE_IGNORE) == 0)
            state = pcsc->states[i];
    }
    state.szReader = name;
    state.dwCurrentState = state.dwEventState & ~(DWORD)SCARD_STATE_CHANGED;
    return state;
}

void pcsc_name_reader(const char *slot, char *name)
{
    /* pcscd ends each name with the number of the slot, in two digits. */
    int stem = (int)(MAX(strlen(slot), 2) - 2);

    snprintf(name, MAX_READERNAME, "%.*s00", stem, slot);
}

bool pcsc_same_reader(const char *slot, const char *other)
{
    char name[MAX_READERNAME];
    char other_name[MAX_READERNAME];

    pcsc_name_reader(slot, name);
    pcsc_name_reader(other, other_name);
    return strcmp(name, other_name) == 0;
}

static bool is_wanted(const struct pcsc *pcsc, const char *slot)
{
    const char *wanted = pcsc->job->flags[FLAG_READER];
    char reader[MAX_READERNAME];

    pcsc_name_reader(slot, reader);
    return wanted == NULL || strcasestr(slot, wanted) != NULL ||
           (pcsc->whole_readers && strcasestr(reader, wanted) != NULL);
}

static LONG list_readers(struct pcsc *pcsc)
{
    char *names = NULL;
    DWORD size = SCARD_AUTOALLOCATE;
    LONG code = SCardListReaders(pcsc->context, NULL, (char *)&names, &size);
    SCARD_READERSTATE *states = NULL;
    size_t count = 0;

    if (code != SCARD_S_SUCCESS)
        names = NULL;
    for (const char *name = names; code == SCARD_S_SUCCESS && *name != '\0';
         name += strlen(name) + 1) {
        if (!is_wanted(pcsc, name))
            continue;

        SCARD_READERSTATE *more = realloc(states, (count + 1) * sizeof *states);
        if (more == NULL) {
            code = SCARD_E_NO_MEMORY;
        } else {
            states = more;
            states[count++] = known_state(pcsc, name);
        }
    }
    forget_readers(pcsc);
    pcsc->names = names;
    pcsc->states = states;
    pcsc->count = count;
    return code == SCARD_E_NO_READERS_AVAILABLE ? SCARD_S_SUCCESS : code;
}

static enum outcome read_states(struct pcsc *pcsc, DWORD milliseconds)
{
    LONG code;

    do {
        code = list_readers(pcsc);
        if (code == SCARD_S_SUCCESS && pcsc->count > 0)
            code = SCardGetStatusChange(pcsc->context, milliseconds, pcsc->states, pcsc->count);
        else if (code == SCARD_S_SUCCESS)
            clock_sleep(MILLISECONDS(milliseconds));
    } while (code == SCARD_E_UNKNOWN_READER);
    /* The library takes any connection that is reset for a refusal, but we were let in already. */
    if (code == SCARD_W_SECURITY_VIOLATION)
        code = SCARD_E_NO_SERVICE;
    return code == SCARD_S_SUCCESS || code == SCARD_E_TIMEOUT ? DONE : pcsc_fail(pcsc, code);
}

enum outcome pcsc_look(struct pcsc *pcsc)
{
    return read_states(pcsc, 0);
}

enum outcome pcsc_poll(struct pcsc *pcsc, micros until)
{
    /* Rounded up, so that the time has come when it returns. */
    micros left = (until - clock_now() + MILLISECONDS(1) - 1) / MILLISECONDS(1);

    return read_states(pcsc, (DWORD)MIN(MAX(left, 0), POLL_MS));
}

enum outcome pcsc_need_reader(struct pcsc *pcsc)
{
    struct job *job = pcsc->job;

    if (pcsc->count > 0)
        return DONE;
    if (job_has(job, FLAG_READER))
        return job_fail(job, NOT_FOUND,
                        "no reader's name holds \"%.130s\"; pcsc_scan -r lists them",
                        job->flags[FLAG_READER]);
    return job_fail(job, NOT_FOUND, "pcscd has no reader; jmyctl setup DEVICE adds one");
}

struct span pcsc_atr(const SCARD_READERSTATE *state)
{
    DWORD bits =
        state->dwEventState & (SCARD_STATE_PRESENT | SCARD_STATE_MUTE | SCARD_STATE_IGNORE);

    return bits == SCARD_STATE_PRESENT ? (struct span){state->rgbAtr, state->cbAtr} : NO_BYTES;
}

unsigned pcsc_events(const SCARD_READERSTATE *state)
{
    return (uint16_t)(state->dwEventState >> EVENTS_SHIFT);
}

/* Another card may have taken the place of the one that `state` shows. */
static LONG check_same_card(const struct pcsc *pcsc, const SCARD_READERSTATE *state)
{
    SCARD_READERSTATE now = {.szReader = state->szReader, .dwCurrentState = SCARD_STATE_UNAWARE};
    LONG code = SCardGetStatusChange(pcsc->context, 0, &now, 1);

    return code != SCARD_S_SUCCESS || pcsc_events(&now) == pcsc_events(state)
               ? code
               : SCARD_W_REMOVED_CARD;
}

enum outcome pcsc_connect(struct pcsc *pcsc, const SCARD_READERSTATE *state)
{
    LONG code = SCardConnect(pcsc->context, state->szReader, SCARD_SHARE_SHARED,
                             SCARD_PROTOCOL_T0 | SCARD_PROTOCOL_T1, &pcsc->card, &pcsc->protocol);

    pcsc->connected = code == SCARD_S_SUCCESS;
    if (pcsc->connected)
        code = check_same_card(pcsc, state);
    pcsc->type = card_type_of(pcsc_atr(state));
    pcsc->outcome = code == SCARD_S_SUCCESS ? DONE : pcsc_fail(pcsc, code);
    return pcsc->outcome;
}

/* That ends a transaction too. */
void pcsc_disconnect(struct pcsc *pcsc)
{
    if (pcsc->connected)
        SCardDisconnect(pcsc->card, SCARD_LEAVE_CARD);
    pcsc->connected = false;
}

enum outcome pcsc_take(struct pcsc *pcsc, const SCARD_READERSTATE *state)
{
    put_text(pcsc->job->result, "reader", state->szReader);
    if (pcsc_connect(pcsc, state) != DONE)
        return pcsc->outcome;

    LONG code = SCardBeginTransaction(pcsc->card);
    return code == SCARD_S_SUCCESS ? DONE : pcsc_fail(pcsc, code);
}

static enum outcome choose(struct pcsc *pcsc, unsigned types, const char *what,
                           const SCARD_READERSTATE **chosen)
{
    const char *other = "";

    for (size_t i = 0; i < pcsc->count; i++) {
        const SCARD_READERSTATE *state = &pcsc->states[i];
        enum card_type type = card_type_of(pcsc_atr(state));

        if ((types & 1U << type) == 0) {
            other = type != TYPE_CONTACT ? card_type_name(type) : other;
        } else if (*chosen == NULL) {
            *chosen = state;
        } else {
            return job_fail(pcsc->job, BAD_INPUT,
                            "both \"%s\" and \"%s\" have such a card; choose one with --reader",
                            (*chosen)->szReader, state->szReader);
        }
    }
    if (*chosen != NULL)
        return DONE;
    return job_fail(pcsc->job, NO_CARD, "no %s is on the reader%s%s", what,
                    *other != '\0' ? "; the card there is of type " : "", other);
}

enum outcome pcsc_take_card(struct pcsc *pcsc, unsigned types, const char *what)
{
    struct job *job = pcsc->job;
    const SCARD_READERSTATE *chosen = NULL;
    unsigned wait = WAIT_DEFAULT;
    enum outcome outcome = NO_CARD;

    if (job_has(job, FLAG_WAIT) &&
        job_number(job, "--wait", job->flags[FLAG_WAIT], WAIT_MAX, &wait) != DONE)
        return BAD_INPUT;

    micros deadline = clock_now() + SECONDS(wait);
    do {
        progress("Waiting for a %s", what);
        outcome = pcsc_poll(pcsc, NEVER);
        if (outcome == DONE)
            outcome = pcsc_need_reader(pcsc);
        if (outcome == DONE)
            outcome = choose(pcsc, types, what, &chosen);
    } while (outcome == NO_CARD && clock_now() < deadline);
    return outcome == DONE ? pcsc_take(pcsc, chosen) : outcome;
}

bool pcsc_send(struct pcsc *pcsc, struct span apdu)
{
    DWORD length = sizeof pcsc->response;

    pcsc->sw = 0;
    pcsc->data = NO_BYTES;
    if (pcsc->outcome != DONE)
        return false;

    LONG code =
        SCardTransmit(pcsc->card, pcsc->protocol == SCARD_PROTOCOL_T0 ? SCARD_PCI_T0 : SCARD_PCI_T1,
                      apdu.data, apdu.length, NULL, pcsc->response, &length);
    if (code != SCARD_S_SUCCESS) {
        pcsc->outcome = pcsc_fail(pcsc, code);
    } else if (length >= SW_SIZE) {
        pcsc->data = (struct span){pcsc->response, length - SW_SIZE};
        pcsc->sw = read_be16(pcsc->response + pcsc->data.length);
    }
    return pcsc->sw == SW_DONE;
}

bool pcsc_send_joined(struct pcsc *pcsc, struct span head, struct span tail)
{
    uint8_t room[APDU_MAX];
    struct buffer apdu = BUFFER(room);

    buffer_add(&apdu, head);
    buffer_add(&apdu, tail);

    bool done = pcsc_send(pcsc, buffer_span(&apdu));
    wipe(room, sizeof room);
    return done;
}

void pcsc_put_uid(struct pcsc *pcsc, json_object *object)
{
    if (pcsc_send(pcsc, BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00)) && pcsc->data.length > 0)
        put_hex(object, "uid", pcsc->data);
}
