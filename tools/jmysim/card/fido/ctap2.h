/* CTAP 2.0, for a key with no PIN and no resident credentials. Its user is always present. */
#ifndef SIM_CARD_FIDO_CTAP2_H
#define SIM_CARD_FIDO_CTAP2_H

#include "jmysim/card/fido/keys.h"

#define CTAP2_VERSION "FIDO_2_0"

enum {
    CTAP2_MESSAGE_MAX = 4096,
    CTAP2_CANCELLED = 0x2D,
};

/* A request is a command byte and CBOR; the answer, a status byte and CBOR. */
void ctap2_answer(struct fido_keys *keys, bool with_u2f, struct span request, struct buffer *out);
/* Whether the request is one for which a key waits for its user. */
bool ctap2_needs_user(struct span request);

#endif
