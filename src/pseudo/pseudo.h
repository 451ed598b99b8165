/* Class FF: the commands that a reader answers itself, in each vendor's wording. */
#ifndef JMY_PSEUDO_PSEUDO_H
#define JMY_PSEUDO_PSEUDO_H

#include "card/family/classic.h"
#include "pseudo/reader_settings.h"

/* What the ACR122U's commands remember. Starts as zeros. */
struct pseudo {
    struct reader_settings settings;
    /* A Mifare value operation is two commands, and the second, TRANSFER, makes the change. */
    struct value_change value;
    unsigned value_at; /* `commands` at the first of them */
    unsigned commands; /* counts them all */
};

/*
 * Answers a command of class FF, and passes any other to the card. A failure is JMY_NO_CARD if the
 * card has gone; any other leaves the outcome unknown.
 */
enum jmy_error pseudo_transmit(struct pseudo *pseudo, struct card *card, struct span command,
                               struct buffer *out);

/*
 * The same for a command of class FF, or one of ACS's escapes, that came by SCardControl.
 * `card` may be empty. Without `reaches_card`, only the reader's own settings, keys and signals are
 * answered.
 */
enum jmy_error pseudo_control(struct pseudo *pseudo, struct card *card, bool reaches_card,
                              struct span command, struct buffer *out);

/* The escapes of ACS's newer readers, which come by SCardControl: E0 00 00 code Lc [value]. */

/* No module has a command E0, so a malformed escape is not taken for a raw command either. */
static inline bool acs_is_escape(struct span command)
{
    return command.length > 0 && command.data[0] == 0xE0;
}

/*
 * Appends E1 00 00 00 length data. That has no room for a failure, so any is returned. `card` may
 * be empty. Without `reaches_card`, the field cannot be switched.
 */
enum jmy_error acs_escape(struct reader_settings *settings, struct card *card, bool reaches_card,
                          struct span command, struct buffer *out);

/* acs_escape gives JMY_UNSUPPORTED for this command if the module has no serial number. */
bool acs_asks_serial_number(struct span command);

/* Appends the answer to it for such a module, from a number that tells where it is attached. */
void acs_answer_location(uint32_t location, struct buffer *out);

#endif
