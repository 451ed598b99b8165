/* What relay.c chooses among. */
#ifndef JMY_CARD_PRIVATE_H
#define JMY_CARD_PRIVATE_H

#include "card/relay/apdu.h"
#include "card/relay/relay.h"

/* applications.c: those whose specifications let the driver split commands and responses. */

/* An application that takes a command as a chain, and offers the rest of a response by 61 xx. */
struct known_application {
    uint8_t name[8]; /* the start of its application identifier */
    size_t name_length;
    /* Which commands the promise covers. */
    bool (*covers)(const struct apdu *command);
    /* Some of its cards take extended APDUs and no chains, so one that fits stays extended. */
    bool keeps_extended;
    /* It stays selected when a file is selected. */
    bool has_files;
};

enum {
    P1_SELECT_BY_NAME = 0x04,
};

/* The application that a command and its successful response show to be selected, or NULL. */
const struct known_application *known_application_shown_by(const struct apdu *command,
                                                           struct span response_data);

/* transfer.c: the ways to move a command or a response through a module's frames. */

enum {
    NO_STATUS_WORD = 0x10000, /* the response had one byte; any two can end a native response */
};

/* A card's response. `data` lasts until the next command. */
struct response {
    struct span data;
    unsigned sw;
};

/* Appends the data and the status word. */
enum jmy_error response_append(const struct response *response, struct buffer *out);

/* The longest command that one frame holds. */
size_t transfer_max_command(const struct relay *relay);

/* The longest response, with its status word, that one frame is sure to hold. */
size_t transfer_max_response(const struct relay *relay);

/* The largest Le whose response one frame is sure to hold, within the option max-le. */
size_t transfer_max_le(const struct relay *relay);

/* Logs that the last response may have been too long, and what to do. `symptom` says why. */
void transfer_log_long_response(const struct relay *relay, const char *symptom);

/*
 * One frame each way, and with `hides_t0` another if the card asks for a smaller Le. transfer_frame
 * checks nothing, and notes nothing in `relay`.
 */
enum jmy_error transfer_frame(struct relay *relay, struct span command, micros timeout,
                              struct span *response);
enum jmy_error transfer_bytes(struct relay *relay, struct span command, struct response *response);
enum jmy_error transfer_apdu(struct relay *relay, const struct apdu *apdu,
                             struct response *response);

/*
 * Sends a command as a short APDU, or if that does not fit, as a chain of them. `response` is that
 * to the last link, or to the first that the card refuses. JMY_NO_CARD if the chain broke.
 */
enum jmy_error transfer_chain(struct relay *relay, struct apdu apdu, struct response *response);

/* Appends `first`, the response to `command`, joined with all that the card offers by 61 xx. */
enum jmy_error transfer_join(struct relay *relay, const struct apdu *command,
                             const struct response *first, struct buffer *out);

/* Each asks for `apdu.le` bytes in as many frames as it takes, and appends one response. */
enum jmy_error transfer_get_response(struct relay *relay, struct apdu apdu, struct buffer *out);
enum jmy_error transfer_read_binary(struct relay *relay, struct apdu apdu, struct buffer *out);

/* Writes in as many frames as it takes, each at its own offset, and appends one response. */
enum jmy_error transfer_update_binary(struct relay *relay, struct apdu apdu, struct buffer *out);

#endif
