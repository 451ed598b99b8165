#include "jmysim/card/secure_messaging.h"

enum {
    CLASS_SECURE = 0x0C,
    HOST_CHALLENGE_LEN = 8,
};

enum instruction {
    INS_MANAGE_ENVIRONMENT = 0x22,
    INS_INITIALIZE_UPDATE = 0x50, /* GlobalPlatform's; with no data, the purse's balance */
    INS_EXTERNAL_AUTHENTICATE = 0x82,
    INS_GENERAL_AUTHENTICATE = 0x86,
    INS_GENERAL_AUTHENTICATE_TLV = 0x87,
    INS_INTERNAL_AUTHENTICATE = 0x88,
};

static bool is_first_step(const struct command_apdu *apdu)
{
    return apdu->ins == INS_MANAGE_ENVIRONMENT ||
           (apdu->ins == INS_INITIALIZE_UPDATE && apdu->data.len == HOST_CHALLENGE_LEN);
}

bool secure_is_step(const struct command_apdu *apdu)
{
    return is_first_step(apdu) || apdu->ins == INS_EXTERNAL_AUTHENTICATE ||
           (apdu->ins >= INS_GENERAL_AUTHENTICATE && apdu->ins <= INS_INTERNAL_AUTHENTICATE);
}

void secure_interrupt(enum secure_messaging *state)
{
    *state = *state == SECURE_CLOSED || *state == SECURE_OPEN ? SECURE_CLOSED : SECURE_INTERRUPTED;
}

static unsigned admit_step(enum secure_messaging *state, const struct command_apdu *apdu)
{
    /* A step with no data carries no cryptogram, so it depends on none before it. */
    if (*state == SECURE_INTERRUPTED && !is_first_step(apdu) && apdu->data.len > 0) {
        *state = SECURE_CLOSED;
        return SW_NOT_NOW;
    }
    *state = is_first_step(apdu) || apdu->cla & CLASS_CHAINED ? SECURE_AUTHENTICATING : SECURE_OPEN;
    return SW_DONE;
}

unsigned secure_admit(enum secure_messaging *state, const struct command_apdu *apdu)
{
    if (apdu->cla & CLASS_SECURE) {
        bool open = *state == SECURE_OPEN || *state == SECURE_AUTHENTICATING;
        *state = open ? SECURE_OPEN : SECURE_CLOSED;
        return open ? SW_DONE : SW_BAD_SECURE_MESSAGING;
    }
    if (secure_is_step(apdu))
        return admit_step(state, apdu);
    if (apdu->ins == INS_GET_CHALLENGE)
        *state = SECURE_CHALLENGED;
    else
        secure_interrupt(state);
    return SW_DONE;
}
