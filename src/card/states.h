/* What each family keeps in a struct card. It is here so that a card needs no allocation. */
#ifndef JMY_CARD_STATES_H
#define JMY_CARD_STATES_H

#include "base/bytes.h"
#include "base/clock.h"
#include "card/chip/ultralight_chips.h"
#include "card/find/request.h"
#include "module/commands.h"

/* Blocks that were read before a client asked for them. */
struct read_ahead {
    uint8_t data[256];
    unsigned block; /* the first in `data` */
    size_t length;
    micros fetched_at;
    micros served_at;
    unsigned next_block; /* the one after the client's last read */
    unsigned last_count; /* of the blocks in that read */
    int streak; /* reads in a row that went on from the one before; negative after a failure */
};

/* What clients have set up on a Mifare Classic. A power-down wipes it. */
struct classic_state {
    bool authenticated;
    unsigned sector; /* its first block */
    struct classic_key key;
    bool key_has_read;      /* a block of the sector */
    unsigned without_value; /* a bit for each block of the sector that is known to hold no value */
};

/* A login that the driver cannot renew, such as an Ultralight C's, whose key it never sees. */
enum ultralight_login {
    LOGIN_NONE,
    LOGIN_CHALLENGED, /* between an Ultralight C's two steps */
    LOGIN_OPEN,
    LOGIN_LOST, /* and no command has failed since */
};

/* Of an Ultralight or NTAG. A power-down wipes it. */
struct ultralight_state {
    unsigned pages_seen; /* the tag has at least so many */
    bool has_password;   /* which the driver gives again whenever it selects the tag */
    uint8_t password[PAGE_SIZE_BYTES];
    enum ultralight_login login;
    micros challenged_at;
    bool wrote_logged_in; /* the last write was sent during a login of either kind */
    /*
     * What the writes since its selection at `written_since` have made AUTH0, if it is that row's
     * chip; or OPTION_UNSET. An NTAG heeds that only from its next selection.
     */
    int written_auth0[ULTRALIGHT_CHIPS];
    micros written_since;
};

enum {
    TAG_STACK_MAX = 64,                   /* in a list, and that clients may tell to stay quiet */
    TAG_WALK_MAX = 2 * TAG_STACK_MAX + 1, /* both of those, and the slot's own */
};

struct tag_stack {
    struct tag tags[TAG_WALK_MAX];
    size_t count;
    bool cut_short; /* the field holds more tags than these, or it may */
};

/* Of an ISO 15693 tag. A power-down wipes it, and wakes every tag. */
struct vicinity_state {
    bool quiet;                    /* a client has told it to stay quiet */
    bool silenced;                 /* the driver has, to reach another tag */
    bool afi_changed;              /* it no longer answers to the option `afi` */
    struct tag_stack quiet_others; /* the other tags that clients have told to stay quiet */
};

enum {
    FELICA_SERVICES_MAX = 16,
    FELICA_SERVICE_CODE_SIZE = 2,
};

/* What clients have set up on a FeliCa card. A power-down wipes it. */
struct felica_state {
    bool authenticated;
    unsigned system; /* which of the card's systems a client has chosen, counted from 1; or 0 */
    uint8_t services[FELICA_SERVICES_MAX * FELICA_SERVICE_CODE_SIZE];
    size_t service_count;
};

/* A resident ID card's record, once a client has asked for it. A power-down wipes it. */
struct id_card_state {
    bool held;
    uint8_t refusal; /* the SAMV's status, if it refused the last read; or 0 */
    micros used_at;
    size_t photo_length, fingerprints_length;
    uint8_t text[ID_TEXT_SIZE];
    uint8_t photo[ID_PHOTO_MAX];
    uint8_t fingerprints[ID_FINGERPRINTS_MAX];
};

/* An empty block is an ISO 14443-4 block with no APDU in it. It works if it comes back empty. */
enum empty_block {
    EMPTY_UNTRIED,
    EMPTY_WORKS,
    EMPTY_FAILS,
};

/* What an ISO 14443-4 card has shown of itself. It lasts through a power-down. */
struct iso14443_facts {
    uint8_t ats[ATS_MAX]; /* of type A */
    size_t ats_length;
    uint32_t pupis[8]; /* of type B: those of the latest activations, in a ring */
    unsigned activations;
    enum empty_block empty_block;
};

/* A product is all that a card says of itself but for its UID. This one failed an empty block. */
struct failed_product {
    uint32_t digest;
    struct backoff retry;
};

#endif
