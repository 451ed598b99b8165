/* What a card family supplies, and the help that it gets. Private to this folder. */
#ifndef JMY_CARD_FAMILY_H
#define JMY_CARD_FAMILY_H

#include "card/card.h"

enum {
    MISSES_MAX = 3,   /* a selected card may ignore one request, and the air may lose another */
    OTHERS_MAX = 4,   /* other cards to silence on the way to ours */
    BLOCKS_MAX = 256, /* module commands have one byte for the block */
};

struct card_family {
    const char *name;
    enum card_kind kind;
    enum card_type type;
    /* Makes this very card the module's current one, or gives JMY_NO_CARD. */
    enum jmy_error (*select)(struct card *card);
    /* Gives a card that was selected again the key or password that it had. May be NULL. */
    enum jmy_error (*resume)(struct card *card);
    /* NULL if selecting again is the check. */
    enum jmy_error (*check)(struct card *card);
    /* NULL if the card takes no APDUs. */
    enum jmy_error (*transmit)(struct card *card, struct span command, struct buffer *out);
};

/* card.c */

/* Fills the empty `card` with one that the module has just selected. */
void card_found(struct card *card, const struct card_family *family, const struct card_id *id,
                struct atr atr);

/* The families that the module has, `cards=` allows, and no client has switched off. */
static inline unsigned cards_wanted(const struct card *card)
{
    return card->module->model.cards & card->module->options.cards & ~card->context->unwanted;
}

/* Selects the card, unless it is known to be selected. Tries again after a fault on the wire. */
enum jmy_error card_select(struct card *card);

/* Selects the card even if it is believed to be. */
enum jmy_error card_select_anew(struct card *card);

enum attempt {
    ATTEMPT_ONCE,  /* changes the card: sent at most once */
    ATTEMPT_PROBE, /* harmless, and likely enough to be refused: repeated after a wire fault */
    ATTEMPT_READ,  /* harmless: also repeated after a refusal that a reboot may have caused */
};

typedef enum jmy_error card_step(struct card *card, void *context);

/*
 * Runs one module command on the right card, with its authentication in place. JMY_REFUSED means
 * that the card is still there, and said no or was not heard.
 */
enum jmy_error card_try(struct card *card, enum attempt attempt, card_step *step, void *context);

/* For a read whose refusal is taken as a fact about the card: it must be refused twice. */
enum jmy_error card_try_read(struct card *card, card_step *step, void *context);

/*
 * A module reports a card's lost answer just as it does a refusal, and a client that is told of a
 * refusal repeats the command. So a change is JMY_REFUSED only if the card shows a reason, or that
 * it is unchanged. Otherwise it is this: JMY_UNCONFIRMED, with a line in the log.
 */
enum jmy_error card_unconfirmed(const struct card *card, const char *what);

/* The outcome of a command whose earlier steps have changed the card. */
enum jmy_error card_part_done(const struct card *card, enum jmy_error error);

/* hold.c */

/* Passes a client's APDU on by that route, and notes what it has begun. As relay_transmit. */
enum jmy_error hold_transmit(struct card *card, enum relay_route route, struct span command,
                             struct buffer *out);

/* True while a session must not be disturbed. */
bool session_is_held(const struct card *card);

/* blocks_read.c, blocks_write.c */

struct fetch {
    unsigned block, count;
    struct span data;
    size_t sure; /* of `data`: the bytes that are sure to be those blocks; preset to SIZE_MAX */
};

struct block_reader {
    size_t unit;
    /* The blocks to fetch when `wanted` are needed; with `greedy`, more may be worth having. */
    unsigned (*reach)(struct card *card, unsigned block, unsigned wanted, bool greedy);
    card_step *fetch; /* gets a struct fetch */
    /* The most blocks that one command can fetch from `block` on. NULL if runs are not followed. */
    unsigned (*most)(const struct card *card, unsigned block);
};

/* Appends `size` bytes, from `block` on. With `unsure`, they may go past `fetch.sure`. */
enum jmy_error blocks_read(struct card *card, const struct block_reader *reader, unsigned block,
                           size_t size, bool unsure, struct buffer *out);

/* Copies a block if it has been read ahead, and drops all that was. */
bool blocks_take(struct card *card, size_t unit, unsigned block, uint8_t *data);

/* Reads blocks from the card for a later blocks_read. */
enum jmy_error blocks_fetch(struct card *card, const struct block_reader *reader,
                            enum attempt attempt, unsigned block, unsigned count);

/* The blocks worth fetching for a client that reads in sequence, and now wants `wanted`. */
unsigned blocks_reach_ahead(struct card *card, const struct block_reader *reader, unsigned block,
                            unsigned wanted);

/* Stops reading ahead for a while, after it has failed. */
void blocks_back_off(struct card *card);

struct block_writer {
    size_t unit;
    size_t (*limit)(const struct card *card); /* the most bytes in one command */
    card_step *write;                         /* gets a struct fetch */
    /* After a refusal: true if the card shows that it did not store `data` in `block`. */
    bool (*unchanged)(struct card *card, unsigned block, const uint8_t *data);
};

/* Writes whole blocks, each once. JMY_REFUSED only if the card is unchanged. */
enum jmy_error blocks_write(struct card *card, const struct block_writer *writer, unsigned block,
                            struct span data);

static inline unsigned blocks_in(size_t size, size_t unit)
{
    return (unsigned)((size + unit - 1) / unit);
}

/* iso14443_presence.c */

enum jmy_error iso14443_check(struct card *card);
enum jmy_error iso14443_transmit(struct card *card, struct span command, struct buffer *out);

/* type_a.c */

enum jmy_error type_a_select(struct card *card);

/* Halts the card that answered, so that a plain request can reach one behind it. */
enum jmy_error type_a_put_aside(struct module *module);

/* For search.c. Each makes `card` the one that has just answered a request. */

void classic_found(struct card *card, const struct card_id *id);
void ultralight_found(struct card *card, const struct card_id *id);
void vicinity_found(struct card *card, const struct card_id *id);
void felica_found(struct card *card, const struct card_id *id);

/* True for a model that is only guessed, and has never given an ATS. */
static inline bool iso14443_may_lack_rats(const struct module *module)
{
    return module_can(module, MODEL_GUESSED) && !module->learned.rats_form_known;
}

/* JMY_UNSUPPORTED, with `card` still empty, if it is there and gives no ATS. It is then selected.
 */
enum jmy_error iso14443a_found(struct card *card, const struct card_id *id);

enum jmy_error iso14443b_found(struct card *card, const struct card_id *id);

/* JMY_UNSUPPORTED if it is some other type B card. */
enum jmy_error id_card_found(struct card *card, struct card_id id);

#endif
