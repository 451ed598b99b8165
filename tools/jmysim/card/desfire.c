#include "jmysim/card/desfire.h"

#include "jmysim/card/apdu.h"

enum {
    WRAPPING_CLASS = 0x90,
    WRAPPED_STATUS = 0x91,
    NATIVE_ONLY_BITS = 0x60, /* set in these native codes, and in no class that the card takes */
    SELECT_APPLICATION = 0x5A,
    GET_VERSION = 0x60,
    LIST_APPLICATIONS = 0x6A,
    GET_VALUE = 0x6C,
    NEXT_FRAME = 0xAF,
    STATUS_DONE = 0x00,
    STATUS_ILLEGAL = 0x1C,
    APPLICATION_ID_LEN = 3,
    FILE_NUMBER_LEN = 1,
    LAST_VERSION_PART = 2,
};

/* Appends the data and returns the status. */
static uint8_t run(struct desfire *desfire, const struct card *card, uint32_t purse, uint8_t code,
                   size_t data_len, struct buffer *out)
{
    unsigned part = desfire->version_part;
    desfire->version_part = 0;
    if (code == SELECT_APPLICATION && data_len == APPLICATION_ID_LEN)
        return STATUS_DONE;
    if (code == GET_VALUE && data_len == FILE_NUMBER_LEN) {
        uint8_t value[sizeof purse];
        store_le32(value, purse);
        buffer_add(out, value, sizeof value);
        return STATUS_DONE;
    }
    if (data_len > 0)
        return STATUS_ILLEGAL;
    if (code == LIST_APPLICATIONS)
        return STATUS_DONE;
    if (code == GET_VERSION)
        part = 0;
    else if (code != NEXT_FRAME || part == 0)
        return STATUS_ILLEGAL;
    if (part == LAST_VERSION_PART) {
        buffer_append(out, SPAN_OF(card->uid));
        buffer_append(out, BYTES(0xBA, 0x01, 0x02, 0x03, 0x04, 0x10, 0x20));
        return STATUS_DONE;
    }
    buffer_append(out, BYTES(0x04, 0x01, 0x01, 0x01, part ? 0x04 : 0x00, 0x18, 0x05));
    desfire->version_part = part + 1;
    return NEXT_FRAME;
}

bool desfire_answer(struct desfire *desfire, const struct card *card, uint32_t purse,
                    struct span command, struct buffer *response)
{
    struct command_apdu apdu;
    bool iso = command_apdu_parse(command, &apdu) && !(apdu.cla & NATIVE_ONLY_BITS);
    if (desfire->mode == DESFIRE_UNDECIDED)
        desfire->mode = iso ? DESFIRE_ISO : DESFIRE_NATIVE;

    if (desfire->mode == DESFIRE_NATIVE) {
        buffer_byte(response, STATUS_ILLEGAL);
        if (command.len > 0)
            response->data[0] =
                run(desfire, card, purse, command.data[0], command.len - 1, response);
    } else if (!iso) {
        buffer_be16(response, SW_WRONG_LENGTH);
    } else if (apdu.cla == WRAPPING_CLASS) {
        uint8_t status = run(desfire, card, purse, apdu.ins, apdu.data.len, response);
        buffer_append(response, BYTES(WRAPPED_STATUS, status));
    } else {
        desfire->version_part = 0;
        return false;
    }
    return true;
}
