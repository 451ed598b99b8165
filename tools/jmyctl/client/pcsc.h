/* Readers and cards as any PC/SC program sees them. */
#ifndef JMY_JMYCTL_CLIENT_PCSC_H
#define JMY_JMYCTL_CLIENT_PCSC_H

#include "base/clock.h"
#include "jmyctl/output.h"

#include <winscard.h>

enum {
    RESPONSE_MAX = 258,
    SW_DONE = 0x9000,
    SW_UNSUPPORTED = 0x6A81,
    SW_NO_SUCH_BLOCK = 0x6A82,
};

enum card_type {
    TYPE_CONTACT,
    TYPE_ISO14443_4,
    TYPE_ID_CARD,
    TYPE_MINI,
    TYPE_CLASSIC_1K,
    TYPE_CLASSIC_4K,
    TYPE_ULTRALIGHT,
    TYPE_ISO15693,
    TYPE_FELICA,
    TYPE_OTHER_STORAGE,
};

enum card_type card_type_of(struct span atr);
const char *card_type_name(enum card_type type);

struct pcsc {
    struct job *job;
    SCARDCONTEXT context;
    SCARDHANDLE card;
    DWORD protocol;
    bool connected;
    enum card_type type;
    /* The readers that are there and that --reader allows. Each look or poll makes them anew. */
    SCARD_READERSTATE *states;
    char *names; /* what the states point into */
    size_t count;
    bool whole_readers; /* if --reader allows the first slot of a reader, list the others too */
    /*
     * The last answer. After a failure to transmit, `outcome` stays set and nothing more is sent.
     */
    enum outcome outcome;
    unsigned sw;
    struct span data;
    uint8_t response[RESPONSE_MAX];
};

typedef enum outcome pcsc_step(struct pcsc *pcsc, void *request);

/* Runs `step` in touch with pcscd. */
enum outcome pcsc_run(struct job *job, pcsc_step *step, void *request);

enum outcome pcsc_fail(struct pcsc *pcsc, LONG code);

/* Lists the readers anew, and reads their states. */
enum outcome pcsc_look(struct pcsc *pcsc);

/* The same, but it waits briefly, and not past `until`, for any to differ from what was seen. */
enum outcome pcsc_poll(struct pcsc *pcsc, micros until);

/* A reader goes by the name of its first slot. `name` has room for MAX_READERNAME bytes. */
void pcsc_name_reader(const char *slot, char *name);

bool pcsc_same_reader(const char *slot, const char *other);

/* Fails if there is no reader. */
enum outcome pcsc_need_reader(struct pcsc *pcsc);

/* Empty unless a card is there, and answered. */
struct span pcsc_atr(const SCARD_READERSTATE *state);

/* pcscd's count of the slot's insertions and removals. It shows a swap that was never seen. */
unsigned pcsc_events(const SCARD_READERSTATE *state);

enum outcome pcsc_connect(struct pcsc *pcsc, const SCARD_READERSTATE *state);
void pcsc_disconnect(struct pcsc *pcsc);

/* Connects, keeps other programs away from the card, and adds `reader` to the result. */
enum outcome pcsc_take(struct pcsc *pcsc, const SCARD_READERSTATE *state);

/* Does that for the one card whose type is among `types`, once it has come. */
enum outcome pcsc_take_card(struct pcsc *pcsc, unsigned types, const char *what);

/* True if the card answered 90 00. */
bool pcsc_send(struct pcsc *pcsc, struct span apdu);

/* The same for `head` with `tail` after it, in a copy that is wiped. */
bool pcsc_send_joined(struct pcsc *pcsc, struct span head, struct span tail);

/* Adds `uid` if the reader gives one. */
void pcsc_put_uid(struct pcsc *pcsc, json_object *object);

#endif
