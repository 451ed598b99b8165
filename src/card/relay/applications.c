/* The applications whose specifications let the driver split commands and responses. */
#include "card/relay/private.h"

enum {
    CLASS_BASIC = 0x00, /* interindustry, on the basic channel, without secure messaging */
    CLASS_CTAP = 0x80,
    INS_U2F_REGISTER = 0x01,
    INS_U2F_AUTHENTICATE = 0x02,
    INS_CTAP_MESSAGE = 0x10,
    INS_CTAP_GET_RESPONSE = 0x11,
    INS_PIV_GET_DATA = 0xCB,
    TAG_DISCOVERY_OBJECT = 0x7E,
    TAG_APPLICATION_NAME = 0x4F,
    DISCOVERY_NAME_AT = 4, /* after those two tags and their lengths */
};

static bool is_in_basic_class(const struct apdu *command)
{
    return apdu_unchained_class(command) == CLASS_BASIC;
}

/* CTAP chains in a proprietary class. In other applications class 90 means other things. */
static bool is_fido_command(const struct apdu *command)
{
    unsigned ins = command->ins;

    if (apdu_unchained_class(command) == CLASS_CTAP)
        return ins == INS_CTAP_MESSAGE || ins == INS_CTAP_GET_RESPONSE || ins == INS_GET_RESPONSE;
    return is_in_basic_class(command) &&
           (ins == INS_U2F_REGISTER || ins == INS_U2F_AUTHENTICATE || ins == INS_GET_RESPONSE);
}

static const struct known_application applications[] = {
    /* FIDO */
    {{0xA0, 0x00, 0x00, 0x06, 0x47, 0x2F, 0x00, 0x01}, 8, .covers = is_fido_command},
    /* PIV */
    {{0xA0, 0x00, 0x00, 0x03, 0x08}, 5, .covers = is_in_basic_class},
    /* GIDS */
    {{0xA0, 0x00, 0x00, 0x03, 0x97, 0x42, 0x54, 0x46}, 8, is_in_basic_class, .has_files = true},
    /* OpenPGP */
    {{0xD2, 0x76, 0x00, 0x01, 0x24, 0x01}, 6, is_in_basic_class, .keeps_extended = true},
};

static const struct known_application *find_by_name(struct span name)
{
    for (size_t i = 0; i < COUNT(applications); i++) {
        const struct known_application *application = &applications[i];

        if (name.length >= application->name_length &&
            memcmp(name.data, application->name, application->name_length) == 0)
            return application;
    }
    return NULL;
}

/*
 * A PIV card starts with PIV selected. OpenSC reads the card's discovery object, which names the
 * application, and then sends no SELECT. Under T=0 the object comes by GET RESPONSE.
 */
static bool is_discovery_object(const struct apdu *command, struct span data)
{
    return (command->ins == INS_PIV_GET_DATA || command->ins == INS_GET_RESPONSE) &&
           data.length > DISCOVERY_NAME_AT && data.data[0] == TAG_DISCOVERY_OBJECT &&
           data.data[2] == TAG_APPLICATION_NAME;
}

const struct known_application *known_application_shown_by(const struct apdu *command,
                                                           struct span response_data)
{
    if (command->cla != CLASS_BASIC)
        return NULL;
    if (command->ins == INS_SELECT && command->p1 == P1_SELECT_BY_NAME)
        return find_by_name(command->data);
    if (is_discovery_object(command, response_data))
        return find_by_name(span_from(response_data, DISCOVERY_NAME_AT));
    return NULL;
}
