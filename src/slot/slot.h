/*
 * The inside of readers and slots. Private to this folder.
 *
 * The mutex is turn_mutex, which is only ever held briefly. The module, the cards and the keys
 * belong to whichever thread has the port's turn, which can last as long as a card takes. A slot's
 * watcher is the thread of pcscd's that waits in slot_watch.
 */
#ifndef JMY_SLOT_SLOT_H
#define JMY_SLOT_SLOT_H

#include "card/contact.h"
#include "pseudo/pseudo.h"
#include "slot/reader.h"
#include "slot/rounds.h"

enum {
    SLOTS_MAX = 1 + SAMS_MAX + 1,
};

/* What differs between the antenna and a socket. Each is called with the turn. */
struct slot_kind {
    /* Looks for a card, or checks the one that is there. Returns when to poll next. */
    micros (*poll)(struct slot *slot, bool powered);
    /* Fills in the facts of the card. Returns false if there is none. */
    bool (*describe)(const struct slot *slot, struct slot_facts *facts);
    enum jmy_error (*power_up)(struct slot *slot, bool reset);
    void (*power_down)(struct slot *slot);
    /* The slot's last client has left. */
    void (*release)(struct slot *slot);
    enum jmy_error (*transmit)(struct slot *slot, struct span command, bool by_t1,
                               struct buffer *out);
    /* A client has sent a raw command. Returns true if that may have reached this slot. */
    bool (*note_raw)(struct slot *slot, struct raw_effect effect);
    /* Drops the card. */
    void (*empty)(struct slot *slot);
};

extern const struct slot_kind slot_antenna, slot_socket;

struct antenna {
    struct card card;
    struct card_context context;
    struct pseudo pseudo;
    struct rounds rounds;
    micros used_at; /* by a client */
    micros checked_at;
    struct problem connect_failure; /* the last one logged while the module is away */
};

struct socket {
    struct contact card;
    bool occupied;
    struct atr first_atr;
    struct atr warm_atr, cold_atr; /* of its latest reset of each kind; empty until then */
    bool switched_off;             /* so the next reset is a cold one */
    bool needs_reset;              /* it was powered down, and may still hold a client's state */
    bool urgent;                   /* poll without regard to the antenna: nothing is known yet */
};

struct slot {
    struct reader *reader;
    const struct slot_kind *kind;

    /* Under the mutex: */
    pthread_cond_t changed;
    struct slot_facts facts;
    bool announced;  /* whether there is a card, as slot_watch last reported it */
    bool just_reset; /* the card has had no command and no power-down since it was reset */
    bool woken;
    bool wants_down; /* these two are carried out at the slot's next turn */
    bool wants_release;
    micros due; /* when to poll next */
    micros empty_until;
    micros answers_at;    /* slot_seems_present waits until then */
    bool said_empty;      /* its last answer */
    bool repeats_removal; /* the slot seems full until slot_watch has reported that */
    micros cost;          /* of the last poll */
    micros quiet_until;   /* it is not polled before this, so as not to disturb raw commands */
    const struct slot *quiet_for; /* the slot by which the last of those came */

    /* With the turn: */
    struct socket socket;
};

struct reader {
    /* With the turn: */
    struct module module;
    struct antenna antenna;
    unsigned exchanges; /* the module's count when the turn began */

    /* Under the mutex: */
    unsigned
        connections; /* the module's count when the slots were last emptied, or 0 if it is away */
    struct health health;

    unsigned slot_count;
    struct slot slots[SLOTS_MAX];
};

/* A card that must not be disturbed gets no check, so its module is asked for its info. */
#define SILENT_MAX SECONDS(2)

/* Does that if it is due. Returns when to poll next, which is by `due`. */
static inline micros reader_watch_module(struct reader *reader, micros due)
{
    module_check_alive(&reader->module, clock_now() - SILENT_MAX);
    return MIN(due, clock_now() + SILENT_MAX / 2);
}

/* Copies what the module and the cards show into the slots' facts. Needs the turn and the mutex. */
void slots_publish(struct reader *reader);

#endif
