/* The one error type of every layer. */
#ifndef JMY_BASE_ERROR_H
#define JMY_BASE_ERROR_H

#include <stdbool.h>
#include <stddef.h>

enum jmy_error {
    JMY_OK,
    JMY_REFUSED,     /* the module answered with its failure reply */
    JMY_TIMEOUT,     /* nothing came; a command may or may not have been carried out */
    JMY_DAMAGED,     /* what came was no valid reply; likewise */
    JMY_IO,          /* the device failed or went away */
    JMY_NO_DEVICE,   /* there is no such device */
    JMY_BUSY,        /* another program or reader has the device */
    JMY_DENIED,      /* no permission to open the device */
    JMY_NO_MODULE,   /* the device is there, but no module answers */
    JMY_NO_CARD,     /* the card has gone, or another took its place */
    JMY_UNSUPPORTED, /* not on this module, link or card */
    JMY_TOO_LONG,    /* more than a frame or a buffer holds */
    JMY_INVALID,     /* a bad argument */
    JMY_NO_MEMORY,
    /* Refusals of a card operation, made before anything that could change the card was sent: */
    JMY_NO_SUCH_BLOCK,
    JMY_NOT_AUTHENTICATED,
    JMY_HARMFUL, /* it would lock the card, or a part of it, for good */
    /* A command that changes the card failed, and may have taken effect all the same. */
    JMY_UNCONFIRMED,
};

const char *jmy_strerror(enum jmy_error error);

/*
 * Writes an errno's words into `room` and returns it. Use it for strerror_r, which has two forms.
 */
const char *errno_text(int cause, char *room, size_t size);

/* True when an exchange went wrong on the wire, but the module may well still be there. */
static inline bool jmy_is_wire_fault(enum jmy_error error)
{
    return error == JMY_TIMEOUT || error == JMY_DAMAGED;
}

/* The cause of a failure and what to check, in words for a person. */
struct problem {
    char text[640];
};

/* Fills `problem` with one line of printable text, and returns `error`. */
enum jmy_error problem_set(struct problem *problem, enum jmy_error error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
