/* Mifare Ultralight and NTAG. JMY_REFUSED: the tag refused or was not heard, and is unchanged. */
#ifndef JMY_CARD_ULTRALIGHT_H
#define JMY_CARD_ULTRALIGHT_H

#include "card/card.h"
#include "module/commands.h"

enum {
    FAST_READ_PAGES_MAX = 60,
};

/* Up to 16 bytes run on from the last page to page 0, as on every other reader. */
enum jmy_error ultralight_read(struct card *card, unsigned page, size_t size, struct buffer *out);

/*
 * `data` is one or more whole pages. JMY_HARMFUL if they run on past the end of user memory and
 * would change anything there, or if page 0 would get a wrong check byte.
 */
enum jmy_error ultralight_write(struct card *card, unsigned page, struct span data);

/* The tag's own commands. Nothing is read ahead, and the tag alone judges the page numbers. */

enum ultralight_question {
    ULTRALIGHT_READ,
    ULTRALIGHT_FAST_READ,
    ULTRALIGHT_VERSION,
    ULTRALIGHT_SIGNATURE,
    ULTRALIGHT_COUNTER,
    ULTRALIGHT_TEARING_FLAG,
};

struct ultralight_query {
    enum ultralight_question question;
    unsigned address;   /* the first page, or the number of a counter */
    unsigned count;     /* the pages of a fast read */
    struct span answer; /* lasts until the next command */
};

enum jmy_error ultralight_ask(struct card *card, struct ultralight_query *query);
enum jmy_error ultralight_write_page(struct card *card, unsigned page, const uint8_t *data);

/* `amount` has COUNTER_SIZE bytes. */
enum jmy_error ultralight_add_to_counter(struct card *card, unsigned counter,
                                         const uint8_t *amount);

/* Logging in to an NTAG with its password, or to an Ultralight C with its key. */

/* The password has four bytes, and holds until the tag is reset. */
enum jmy_error ultralight_log_in(struct card *card, const uint8_t *password, struct buffer *pack);

/*
 * The two steps of an Ultralight C's login, for which the client does the cryptography. Each
 * appends the tag's eight bytes. The login lasts until the tag is reset, or refuses a command.
 */
enum jmy_error ultralight_c_challenge(struct card *card, struct buffer *challenge);
enum jmy_error ultralight_c_respond(struct card *card, struct span response, struct buffer *proof);

/* Fills the empty `card` with the one that has just answered a request. */
void ultralight_found(struct card *card, const struct card_id *id);

/* Asks a card for which card_id_is_ambiguous, and notes its answer in `id`. It stays selected. */
enum jmy_error ultralight_recognise(struct card *card, struct card_id *id);

#endif
