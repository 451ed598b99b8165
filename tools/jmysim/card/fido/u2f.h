/* CTAP1, also known as U2F. Its user is always present. */
#ifndef SIM_CARD_FIDO_U2F_H
#define SIM_CARD_FIDO_U2F_H

#include "jmysim/card/apdu.h"
#include "jmysim/card/fido/keys.h"

#define U2F_VERSION "U2F_V2"

/* Appends the answer's data and returns its status word. */
unsigned u2f_answer(struct fido_keys *keys, const struct command_apdu *apdu, struct buffer *out);

#endif
