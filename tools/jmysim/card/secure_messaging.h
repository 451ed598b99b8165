/*
 * When the test application's secure messaging is open. There is no cryptography, only the order of
 * commands, which is all that a reader can disturb.
 */
#ifndef SIM_CARD_SECURE_MESSAGING_H
#define SIM_CARD_SECURE_MESSAGING_H

#include "jmysim/card/apdu.h"

enum secure_messaging {
    SECURE_CLOSED,
    SECURE_CHALLENGED,     /* the last command fetched a challenge */
    SECURE_AUTHENTICATING, /* open, and the last command may have a next step */
    SECURE_INTERRUPTED,    /* another command came before that next step */
    SECURE_OPEN,
};

/* Whether the command is a step of an authentication. */
bool secure_is_step(const struct command_apdu *apdu);
/* Notes a command. Returns SW_DONE if it may run, or else its status word. */
unsigned secure_admit(enum secure_messaging *state, const struct command_apdu *apdu);
/* Notes a command that the card refused before it reached the application. */
void secure_interrupt(enum secure_messaging *state);

#endif
