/* Which bytes of each command a trace may show. */
#include "module/private.h"

enum {
    ALL = 0xFFFF,
    FELICA_POLLING = 0x00,
    FELICA_POLLING_SIZE = 6,
};

/*
 * How many leading data bytes of each command are no secret. A command that has no row is hidden
 * whole, so a new or raw one is safe. Classic commands start with a key id on jcp, which ga467
 * leaves out. The framing decides that here, since tracing begins before the model is known.
 */
static const struct rule {
    uint8_t first_code, last_code;
    uint16_t request, ga467_request, reply;
} rules[] = {
    {CMD_ANTENNA, CMD_INFO, ALL, ALL, ALL},
    {CMD_MODE, CMD_BUZZER, ALL, ALL, 0},
    {CMD_EEPROM_READ, CMD_EEPROM_WRITE, 3, 3, 0},
    {CMD_SET_BAUD, CMD_REQUEST_A, ALL, ALL, ALL},
    {CMD_CLASSIC_READ, CMD_VALUE_SUBTRACT, 2, 1, 0},
    {CMD_VALUE_COPY, CMD_VALUE_COPY, 3, 2, 0},
    {CMD_CLASSIC_READ_FOUR, CMD_CLASSIC_READ_FOUR, 2, 0, 0},
    {CMD_CLASSIC_READ_MANY, CMD_CLASSIC_WRITE_MANY, 3, 0, 0},
    {CMD_STORE_KEY, CMD_STORE_KEY, 1, 1, 0},
    {CMD_AUTHENTICATE, CMD_AUTHENTICATE, 2, 2, 0},
    {CMD_FELICA, CMD_FELICA, 2, 2, 2},
    {CMD_RATS, CMD_RATS, ALL, ALL, ALL},
    {CMD_APDU, CMD_APDU, 2, 2, 0},
    {CMD_FIND_AND_ACTIVATE, CMD_FIND_AND_ACTIVATE, ALL, ALL, ALL},
    {CMD_ULTRALIGHT_READ, CMD_ULTRALIGHT_WRITE, 1, 1, 0},
    {CMD_NTAG_VERSION, CMD_NTAG_VERSION, ALL, ALL, ALL},
    {CMD_NTAG_FAST_READ, CMD_NTAG_FAST_READ, 2, 2, 0},
    {CMD_SOCKET_OFF, CMD_SOCKET_PPS, ALL, ALL, ALL},
    {CMD_SOCKET_APDU, CMD_SOCKET_APDU, 3, 3, 1},
    {CMD_SAM_RATE, CMD_SAM_PPS, ALL, ALL, ALL},
    {CMD_SAM_APDU, CMD_SAM_APDU, 2, 2, 0},
    {CMD_TAG_READ, CMD_TAG_WRITE, 2, 2, 0},
    {CMD_TAG_LOCK_BLOCK, CMD_REQUEST_B, ALL, ALL, ALL},
    {CMD_SELECT_TECHNOLOGY, CMD_SELECT_TECHNOLOGY, ALL, ALL, ALL},
    {CMD_ID_RESET, CMD_ID_RESET, ALL, ALL, ALL},
    {CMD_ID_APDU, CMD_ID_APDU, 2, 2, 0},
    {CMD_ID_UID, CMD_ID_UID, ALL, ALL, ALL},
    {CMD_OLD_INFO, CMD_OLD_INFO, ALL, ALL, ALL},
};

struct trace_rule secrets_rule(enum framing framing, const struct frame_request *request)
{
    static const struct trace_rule public = {ALL, ALL, false};
    static const struct trace_rule secret = {0};
    uint8_t code = request->code;

    if (request->group != GROUP_MODULE)
        return request->group <= GROUP_SAMV_CARD ? public : secret;
    if (code == CMD_FELICA && request->data.length == FELICA_POLLING_SIZE &&
        request->data.data[1] == FELICA_POLLING)
        return public;
    /* In the other framings these codes are DESFire commands, which carry keys. */
    if (code >= CMD_ID_RESET && code <= CMD_ID_UID && framing != FRAMING_GA467)
        return secret;
    for (const struct rule *rule = rules; rule < rules + COUNT(rules); rule++) {
        if (code >= rule->first_code && code <= rule->last_code)
            return (struct trace_rule){
                .request = framing == FRAMING_GA467 ? rule->ga467_request : rule->request,
                .reply = rule->reply,
                .status_word = command_carries_apdu(code),
            };
    }
    return secret;
}
