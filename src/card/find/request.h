/* One request for one technology: the first step of every way of finding a card. */
#ifndef JMY_CARD_REQUEST_H
#define JMY_CARD_REQUEST_H

#include "module/commands.h"

/* In the order in which they are searched. */
enum card_technology {
    CARD_TECHNOLOGY_A,
    CARD_TECHNOLOGY_B,
    CARD_TECHNOLOGY_15693,
    CARD_TECHNOLOGY_FELICA,
    CARD_TECHNOLOGY_ID, /* by the module's own commands for resident ID cards */
    CARD_TECHNOLOGIES,
};

enum {
    QUICK_MISSES = 2, /* requests in vain, after which a card gets a rest of the field */
    PUPI_SIZE = 4,
    SINGLE_UID_SIZE = 4,
    DOUBLE_UID_SIZE = 7,
    SAK_CLASSIC = 0x08,
    SAK_ISO14443_4 = 0x20,
};

/* What a card says of itself when it answers a request. */
struct card_id {
    enum card_technology technology;
    uint8_t uid[UID_MAX]; /* or the PUPI or IDm, in the order that the card sends it */
    size_t uid_length;    /* 0 if there is none to be had */
    uint8_t atqa[2];      /* type A; low byte first */
    uint8_t sak;
    bool reads_as_ultralight; /* see card_id_is_ambiguous */
    uint8_t first_pages[8];   /* which it then gave */
    uint8_t pmm[IDM_SIZE];    /* FeliCa: its chip, and how long each command takes */
    struct type_b type_b;     /* type B and ID cards */
};

static inline struct span card_id_uid(const struct card_id *id)
{
    return (struct span){id->uid, id->uid_length};
}

/* The CARDS_ bits of the families that have this technology. */
unsigned card_technology_families(enum card_technology technology);

/*
 * JMY_REFUSED if no card answers. `wake` reaches halted type A cards too. A type B card is left
 * activated. A resident ID card gives its PUPI of zeros here: see card_request_id_uid.
 */
enum jmy_error card_request(struct module *module, enum card_technology technology, bool wake,
                            struct card_id *id);

/* Only the loss of the field ends a card's session. Cycles it, unless that has just been done. */
enum jmy_error card_end_session(struct module *module);

/* Does that, and then requests a type B or ID card that was there, and that may be slow. */
enum jmy_error card_activate_b(struct module *module, enum card_technology technology,
                               struct card_id *id);

/*
 * True for SAK 00 with a short UID, as the JMY600 guide's own Classic has. So has an Ultralight
 * with a random UID, which alone answers a read of page 0.
 */
bool card_id_is_ambiguous(const struct card_id *id);

/* True for a type B card whose PUPI is all zeros, as that of every resident ID card is. */
bool card_id_is_anonymous(const struct card_id *id);

/*
 * Asks the anonymous card that has just been activated for its real UID, and puts that in `id`.
 * JMY_UNSUPPORTED if it answers that it has none, and JMY_REFUSED if it keeps silent after each of
 * several activations.
 */
enum jmy_error card_request_id_uid(struct module *module, struct card_id *id);

/* Silences the card that answered last. JMY_UNSUPPORTED but for type A and ISO 15693. */
enum jmy_error card_halt(struct module *module, enum card_technology technology);

/* The CARDS_ bits of the families to which a type A card belongs. A dual card has two. */
unsigned card_id_families(const struct card_id *id);

/* The size that a Classic's SAK promises. */
unsigned card_id_classic_blocks(const struct card_id *id);

/* True if a type A card draws a new UID at each activation. */
bool card_id_is_random(const struct card_id *id);

#endif
