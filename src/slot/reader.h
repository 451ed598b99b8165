/* A module and its slots. Every function here may be called from any thread. */
#ifndef JMY_SLOT_READER_H
#define JMY_SLOT_READER_H

#include "card/card.h"

struct reader;
struct slot;

/* What can be known of a slot without waiting for the module. */
struct slot_facts {
    bool present;
    bool powered;
    bool contact;
    bool escape;
    struct atr atr;
    enum card_type type;
    unsigned protocol;             /* of a contact card */
    bool offers_t1;                /* it may do so beside T=0 */
    struct card_id id;             /* of a contactless card */
    const struct options *options; /* of the reader; they never change */
    dev_t device;                  /* as in its link */
    struct module_info info;
    size_t apdu_limit; /* the longest command */
    bool stated_limit; /* false where no manual states one */
};

/* How a reader has fared since pcscd opened it, for `jmyctl status`. Times are clock_now's. */
struct health {
    bool online;               /* the module answers */
    micros since;              /* when `online` got its value */
    struct problem last_error; /* empty if there has been none */
    micros last_error_at;
    uint64_t taps; /* cards that arrived at the antenna */
    uint64_t reconnections;
    struct module_tally tally;
    unsigned reports; /* of replies that were of no use */
};

/* With `model=` in the name, this succeeds without the device, and slot 0 keeps looking for it. */
enum jmy_error reader_open(const char *device_name, struct reader **reader,
                           struct problem *problem);

/* No other thread may be using the reader. */
void reader_close(struct reader *reader);

unsigned reader_slot_count(const struct reader *reader);

/* The antenna is slot 0, the SAM sockets follow, and the full-size socket is last. */
struct slot *reader_slot(struct reader *reader, unsigned index);

/* Polls a first time, so that a card that is already there is present from the start. */
void slot_start(struct slot *slot);

/*
 * Watches the slot until it has changed since the last return, `timeout` has passed, or slot_wake
 * was called. Cards arrive only during this call, so its caller sees every removal.
 */
void slot_watch(struct slot *slot, micros timeout);

/* Ends the current or the next slot_watch. The slot's clients are taken to have left. */
void slot_wake(struct slot *slot);

/* What pcscd is told. It waits only after a power-up has failed, and then for 100 ms. */
bool slot_seems_present(struct slot *slot);

struct slot_facts slot_facts(struct slot *slot);

/* The health of the slot's reader. Does not wait for the module. */
struct health slot_health(struct slot *slot);

/* `reset` restarts even a card that nothing has touched. */
enum jmy_error slot_power_up(struct slot *slot, bool reset, struct atr *atr);

/* Does not wait for the module. */
void slot_power_down(struct slot *slot);

/* `by_t1`: the client has been given the protocol T=1. */
enum jmy_error slot_transmit(struct slot *slot, struct span command, bool by_t1,
                             struct buffer *out);

typedef enum jmy_error module_user(struct module *module, void *context);

/* Runs `use` while no one else uses the module. It must leave the cards and the field alone. */
enum jmy_error slot_with_module(struct slot *slot, module_user *use, void *context);

typedef enum jmy_error card_user(struct card *card, void *context);

/*
 * The same for the antenna's slot and its card, which may be empty. JMY_NO_CARD removes the card.
 */
enum jmy_error slot_with_card(struct slot *slot, card_user *use, void *context);

/* A command of class FF, or else a raw module command, which is JMY_DENIED without `escape=yes`. */
enum jmy_error slot_escape(struct slot *slot, struct span command, struct buffer *out);

#endif
