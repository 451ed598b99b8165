/*
 * A client that keeps a ledger. It knows its card only by the UID that the driver gave it. After
 * each command it looks at all the cards that could have been reached, and ends the run if the
 * answer was not true, or if a change reached another card or was made twice.
 */
#ifndef TESTS_VIRTUAL_CLIENT_H
#define TESTS_VIRTUAL_CLIENT_H

#include "pcscd.h"
#include "rig.h"

enum product {
    CLASSIC,
    NTAG,
    ICODE,
    CPU_A,
    CPU_B,
    SAM,
};

enum {
    CLIENT_CARDS = 3,
    CLIENT_BYTES = 128,
};

struct content {
    unsigned long writes;
    uint32_t purse;
    uint8_t memory[CLIENT_BYTES];
};

struct score {
    unsigned long operations, changes, errors, refusals;
};

struct client {
    struct rig *rig;
    unsigned module; /* from 1 */
    struct slot *slot;
    enum product product;
    /* A module cannot tell a card that refused from one that did not hear. */
    bool cards_may_miss;
    struct score score;

    size_t card_count, own;
    struct card *cards[CLIENT_CARDS];
    struct content ledger[CLIENT_CARDS];
    bool connected;
    uint32_t counter; /* its session's, or 0 if that is not known */
};

/* Makes the cards a, b and c, and puts a in the field; or a SAM. The caller sets `slot`. */
void client_init(struct client *client, struct rig *rig, unsigned module, enum product product);

/* Each of these is true if all went well. After a transmit error the client has disconnected. */
bool client_connect(struct client *client);
bool client_write(struct client *client);
bool client_read(struct client *client);
bool client_read_in_order(struct client *client);
bool client_check_uid(struct client *client);
bool client_be_refused(struct client *client);
/* A tag has no money, and gets a write. */
bool client_debit(struct client *client);
/* These two are for cards that take APDUs. A session must not lose its count, or count twice. */
bool client_count(struct client *client);
bool client_dawdle(struct client *client, unsigned milliseconds);

/* Makes the module select whichever card it finds, behind the driver's back. Needs escape=yes. */
void client_search_raw(struct client *client);
void client_disconnect(struct client *client, enum disposition disposition);

static inline bool client_sends_apdus(const struct client *client)
{
    return client->product >= CPU_A;
}

#endif
