/* A card at the antenna: who it is, checking that it stays, and its power. */
#ifndef JMY_CARD_CARD_H
#define JMY_CARD_CARD_H

#include "card/atr.h"
#include "card/find/request.h"
#include "card/relay/relay.h"
#include "card/states.h"

/* The values are those of PC/SC's "ICC type per ATR". */
enum card_type {
    CARD_TYPE_UNKNOWN = 0,
    CARD_TYPE_CONTACT = 1,
    CARD_TYPE_14443A = 5,
    CARD_TYPE_14443B = 6,
    CARD_TYPE_15693 = 7,
};

/* Each has its typed operations in the header of its name. */
enum card_kind {
    CARD_NONE,
    CARD_UID_ONLY,
    CARD_CLASSIC,
    CARD_ULTRALIGHT,
    CARD_ISO14443_4,
    CARD_VICINITY,
    CARD_FELICA,
    CARD_ID,
};

/* The Mifare keys that clients have loaded into a reader. They outlive cards. */
struct keyring {
    struct {
        bool loaded;
        unsigned stored_on; /* the module's connection during which we stored it there, or 0 */
        uint8_t bytes[CLASSIC_KEY_SIZE];
    } keys[UINT8_MAX + 1];
};

/* `key` has CLASSIC_KEY_SIZE bytes. With `store` it goes to the module too, if that can keep it. */
enum jmy_error keyring_load(struct keyring *ring, struct module *module, uint8_t number,
                            struct span key, bool store);

/* False if `number` is neither loaded nor one that the module can have stored. */
bool keyring_get(const struct keyring *ring, const struct module *module, uint8_t number,
                 struct classic_key *key);

/* What outlives a card. Starts as zeros. */
struct card_context {
    struct keyring keys;
    struct failed_product failed_products[16]; /* each in the place that its digest gives it */
    unsigned hidden_card_countdown; /* the searches before one that is not shown is logged again */

    /* Clients may set these: */
    unsigned unwanted; /* CARDS_ bits not to look for */
    bool no_rats;      /* leave type A cards at ISO 14443-3 */
    bool beep;         /* when a card arrives */
    micros timeout;    /* of an APDU; 0 for that of the options */
};

/* A client's exchange of APDUs with the card, which a presence check might disturb. */
struct card_session {
    bool open;
    bool secured;  /* an authentication has begun, or secure messaging */
    bool pending;  /* the last command counts on what comes straight after it */
    bool released; /* its last client has disconnected */
    micros used_at;
};

struct card {
    const struct card_family *family;   /* NULL while there is no card */
    const struct card_family *found_as; /* the same, unless a client has switched its layer */
    struct module *module;
    struct card_context *context;

    /* What is known of it: */
    struct card_id id;
    bool random_uid;
    struct atr atr;
    unsigned blocks; /* of a storage card; 0 if unknown */
    bool sized;      /* it has been asked how many */
    struct iso14443_facts iso14443;
    micros found_at;

    /* How it stands with the module: */
    bool selected;
    bool needs_proof;       /* a presence check is due */
    bool resumed;           /* since it was selected, it has been given the key or password again */
    bool touched;           /* a client's command has reached it since it was powered */
    bool change_sent;       /* the last command that changes it went to the module */
    bool needs_power_cycle; /* the field must go off and on before its next command */
    unsigned epoch;         /* the module's, when the card was selected */
    micros selected_at;
    micros proven_at; /* when it last answered */

    /* What clients have set up. A power-down wipes all of it. */
    struct {
        struct card_session session;
        struct relay relay;
        struct read_ahead ahead;
        unsigned key_guesses; /* not 0 if one of a client's last keys for a Classic was wrong */
        union {
            struct classic_state classic;
            struct ultralight_state ultralight;
            struct vicinity_state vicinity;
            struct felica_state felica;
            struct id_card_state id;
        };
    } state;
};

/* Leaves `card` empty, with all that it held wiped. */
void card_init(struct card *card, struct module *module, struct card_context *context);

/* True if the module has that technology, and neither `cards=` nor a client rules it out. */
bool card_search_wanted(const struct card *card, enum card_technology technology);

/* Looks for a card of one technology, to fill the empty `card`. JMY_NO_CARD if there is none. */
enum jmy_error card_search(struct card *card, enum card_technology technology);

/* JMY_NO_CARD if it has gone. A card that must not be disturbed counts as present. */
enum jmy_error card_check(struct card *card);

/* How long after its last answer a card should be checked. */
micros card_check_interval(const struct card *card);

bool card_takes_apdus(const struct card *card);

/* True if its UID is random or missing, so that another of its product could pass for it. */
bool card_lacks_identity(const struct card *card);

/* True if dropping the field would end something of a client's. `card` may be empty. */
bool card_in_session(const struct card *card);

/*
 * For a card that takes APDUs. A failure is JMY_NO_CARD if the card has gone, and JMY_TOO_LONG if
 * it is unchanged. Any other leaves the outcome unknown.
 */
enum jmy_error card_transmit(struct card *card, struct span command, struct buffer *out);

/* Makes the next read go to the card. */
void card_drop_read_ahead(struct card *card);

/* Forgets what clients have set up. The card itself loses its power before its next command. */
void card_power_down(struct card *card);

/* The same, even for a card that no command has reached. */
void card_reset(struct card *card);

/* Makes sure that the same card is there, fresh from a power-down. */
enum jmy_error card_power_up(struct card *card);

/*
 * Resets a type A card, and from then on treats it as an ISO 14443-4 card (`to_apdus`) or as one
 * that has had no RATS, until its next power-down. Does nothing if it is that already. JMY_REFUSED
 * if it gives no ATS.
 */
enum jmy_error card_switch_layer(struct card *card, bool to_apdus);

/* Resets a card whose layer has been switched, and leaves any other alone. `card` may be empty. */
void card_end_switch(struct card *card);

/*
 * Something else has used the module, so the card must be found again before it is trusted. That
 * takes a new activation, so a session of APDUs is over.
 */
void card_distrust(struct card *card);

/* A raw command has used the antenna. JMY_NO_CARD if the card can no longer be told apart. */
enum jmy_error card_note_raw_command(struct card *card, bool may_have_activated);

static inline struct span card_uid(const struct card *card)
{
    return card_id_uid(&card->id);
}

static inline bool card_has_fixed_uid(const struct card *card)
{
    return !card->random_uid && card->id.uid_length > 0;
}

/* Empty while the card is below ISO 14443-4. */
static inline struct span card_ats(const struct card *card)
{
    return (struct span){card->iso14443.ats,
                         card_takes_apdus(card) ? card->iso14443.ats_length : 0};
}

enum card_kind card_kind(const struct card *card);
enum card_type card_type(const struct card *card);
const char *card_name(const struct card *card);

#endif
