/* Moving from jcp04 to jcp05, whose frames are longer. */
#include "session/sync.h"

#define TIMEOUT MILLISECONDS(105)

enum {
    /* A jcp04 receiver may take any byte of the probe for a length, and 15 is the greatest. */
    FILLER = 0x15 + 2,
};

/* The mode command is the probe, since its reply is a tenth as long as the info command's. */
bool session_try_jcp05(struct session *session, int tries)
{
    struct wire *wire = &session->wire;
    const struct codec *before = wire->codec;
    micros timeout = TIMEOUT + 2 * timing_margin(&wire->timing);
    bool answered = false;

    wire_set(wire, &codec_jcp05, wire->link.mode);
    while (!answered && tries-- > 0) {
        enum jmy_error error = sync_try_mode(session, timeout);

        answered = error == JMY_OK || error == JMY_REFUSED;
        if (!answered) {
            session->sync = SYNC_NEEDS_INFO;
            wire_fill(wire, FILLER);
        }
    }
    if (!answered || session->options->framing != OPTION_UNSET)
        wire_set(wire, before, wire->link.mode);
    session->found = session_setting(session);
    return answered;
}
