/* A card: what it is, where it is, and what state it is in. Cards know nothing of modules. */
#ifndef SIM_CARD_CARD_H
#define SIM_CARD_CARD_H

#include "jmysim/util/options.h"
#include "jmysim/util/random.h"

enum {
    CARD_NAME_MAX = 32,
    CARD_MEMORY_MAX = 4096,
    CARD_ANSWERS_MAX = 8,
    CARD_LOGGED_APDUS = 64,
    ANTENNA_COUNT = 4,
    SOCKET_COUNT = 5,
    ATQB_LEN = 12,
    SAK_ISO14443_4 = 0x20,
    CONTACT_DEFAULT_RATE = 9600,
};

/* The first three are also the arguments of the select command. */
enum technology {
    TECHNOLOGY_A,
    TECHNOLOGY_B,
    TECHNOLOGY_VICINITY,
    TECHNOLOGY_FELICA,
};

enum card_state {
    STATE_OFF,
    STATE_IDLE,
    STATE_READY,
    STATE_SELECTED,
    STATE_AUTHENTICATED,
    STATE_SESSION,
    STATE_HALTED,
    STATE_QUIET,
};

/* A place from 0 up is a socket. */
enum {
    PLACE_AWAY = -2,
    PLACE_FIELD = -1,
};

struct card;

/* Only `setup` is required. */
struct card_family {
    size_t block_size;
    size_t own_size; /* of the family's state, at card->own */
    bool contact;    /* fits a socket */
    bool classic;    /* has a Mifare Classic's sectors */
    bool hosted;     /* lives in a library or another process */
    void (*setup)(struct card *card, struct options *options);
    /* Takes the card's identity from memory that was loaded from a file. */
    void (*adopt)(struct card *card);
    bool (*attached)(struct card *card);
    /* Starts a session, forgetting the last. */
    void (*activate)(struct card *card);
    /* False if the card stays mute. */
    bool (*apdu)(struct card *card, struct span command, struct buffer *response);
    void (*describe)(const struct card *card, struct text *out);
    void (*release)(struct card *card);
};

struct card_kind {
    const char *name;
    const struct card_family *family;
    size_t size;
    unsigned variant; /* the family's to read */
};

extern const struct card_kind card_kinds[];
extern const size_t card_kind_count;

struct card {
    const struct card_kind *kind;
    char name[CARD_NAME_MAX + 1];
    unsigned id; /* never used twice */
    struct random random;
    int place;
    size_t antenna; /* 0 is every antenna */

    enum technology technology;
    enum card_state state;
    bool woken;        /* came from the halted state, and falls back to it */
    struct octets uid; /* as it is sent */
    bool random_uid;
    bool changeable_uid;     /* its maker's block or pages can be written */
    uint8_t random_uid_mark; /* its first byte, on type A */
    uint8_t atqa[2], sak, atqb[ATQB_LEN];
    struct octets ats, attrib, atr;
    struct octets warm_atr; /* empty if it is the same as `atr` */
    bool warm_reset;        /* the last reset left the power on */
    bool attrib_given;
    size_t reset_rate;
    bool takes_pps;

    nanos wake_time;  /* it is deaf for so long after it gets power */
    nanos reset_time; /* it keeps its state through a shorter loss of the field */
    nanos awake_at;
    enum card_state kept_state; /* until `reset_at` */
    nanos reset_at;

    size_t size;
    uint8_t memory[CARD_MEMORY_MAX];
    void *own;
    nanos delay; /* how long the last APDU took */

    size_t answer_count;
    struct {
        struct buffer command, response;
    } answers[CARD_ANSWERS_MAX];

    unsigned long activations, apdus, reads, writes, debits;
    unsigned logged_apdus;
    struct text apdu_log;
};

/* Each of these returns NULL with the cause in the options' error. */
const struct card_kind *card_kind_named(const char *name, struct text *error);
struct card *card_make(const struct card_kind *kind, unsigned id, uint64_t seed,
                       struct options *options);
/*
 * From the content of a card file, in any format that tools/cardfile reads. If a card comes with a
 * text in `options->error`, that is a warning: the dump's size and content disagree.
 */
struct card *card_load(struct span content, unsigned id, uint64_t seed, struct options *options);
void card_destroy(struct card *card);

/* Sets a UID of `len` bytes that starts with `prefix` and differs for each card. */
void card_invent_uid(struct card *card, struct span prefix, size_t len);

void card_power_up(struct card *card, nanos now);
/* The field has gone, but the card may have charge left. */
void card_lose_field(struct card *card, nanos now);
void card_power_down(struct card *card);
bool card_attached(struct card *card);
/*
 * What an ISO 14443-3 card does after a command that it refuses or does not expect. Returns false.
 */
bool card_fall_back(struct card *card);
void card_start_session(struct card *card);
bool card_exchange(struct card *card, struct span command, struct buffer *response);

#endif
