/* Commands for ISO 14443 and FeliCa cards. */
#include "module/private.h"

enum {
    WAKE_ALL = 0x00,
    REQUEST_IDLE = 0x01,
    ANY_AFI = 0x00,
    ATQA_AND_SAK = 3,
    ATQB_MARK = 0x50,
    ATQB_EXTRA_MAX = 20, /* the answer to ATTRIB may carry higher-layer data */
    FELICA_FRAME_MAX = 255,
};

enum jmy_error module_request_a(struct module *module, bool wake, struct type_a *card)
{
    const struct command request = {
        .code = CMD_REQUEST_A,
        .data = BYTES(wake ? WAKE_ALL : REQUEST_IDLE),
        .max_reply_length = UID_MAX + ATQA_AND_SAK,
        .flags = module_guess_flag(module),
    };
    struct span reply;
    enum jmy_error error = module_search(module, TECHNOLOGY_A, &request, &reply);

    if (error != JMY_OK)
        return error;

    size_t length = reply.length - ATQA_AND_SAK;
    if (length != 4 && length != 7 && length != 10)
        return module_reject(module, "7, 10 or 13 bytes");
    *card = (struct type_a){.uid_length = length, .sak = reply.data[length + 2]};
    memcpy(card->uid, reply.data, length);
    memcpy(card->atqa, reply.data + length, sizeof card->atqa);
    return JMY_OK;
}

enum jmy_error module_halt_a(struct module *module)
{
    return module_call(module, &(struct command){.code = CMD_HALT_A}, NULL);
}

/* Newer firmware is said to want one more byte, 00. A failure makes the next try the other form. */
enum jmy_error module_rats(struct module *module, struct span *ats)
{
    bool *padded = &module->learned.rats_padded;
    const struct command rats = {
        .code = CMD_RATS,
        .data = *padded ? BYTES(0) : NO_BYTES,
        .max_reply_length = ATS_MAX,
        .likely_reply_length = 20, /* with 15 historical bytes, as many as an ATR can carry */
        .card_time = module_silent_card_time(module),
        .flags = COMMAND_OPTIONAL,
    };
    enum jmy_error error = module_call(module, &rats, ats);

    module->learned.rats_form_known |= error == JMY_OK;
    if (error == JMY_OK && (ats->length == 0 || ats->data[0] == 0 || ats->data[0] > ats->length))
        return module_reject(module, "an ATS that starts with its length");
    if (error == JMY_OK) {
        ats->length = ats->data[0];
        module_note_ats(module, *ats);
    } else if (!module->learned.rats_form_known) {
        *padded = !*padded;
    }
    return error;
}

bool type_b_parse(struct span reply, struct type_b *card)
{
    if (reply.length < ATQB_SIZE || reply.data[0] != ATQB_MARK)
        return false;
    memcpy(card->atqb, reply.data, ATQB_SIZE);
    card->attrib = reply.length > ATQB_SIZE ? reply.data[ATQB_SIZE] : 0;
    return true;
}

enum jmy_error module_search_b(struct module *module, enum technology technology,
                               const struct command *command, struct type_b *card)
{
    struct span reply;
    enum jmy_error error = module_search(module, technology, command, &reply);

    if (error == JMY_OK && !type_b_parse(reply, card))
        return module_reject(module, "an ATQB of 12 bytes that starts with 50");
    if (error == JMY_OK)
        module_note_atqb(module, card->atqb);
    return error;
}

static enum jmy_error request_b_once(struct module *module, bool padded, struct type_b *card)
{
    static const uint8_t arguments[] = {WAKE_ALL, ANY_AFI, 0};
    const struct command request = {
        .code = CMD_REQUEST_B,
        .data = {arguments, (module_can(module, CAN_TYPE_B_AFI) ? 2U : 0U) + padded},
        .max_reply_length = ATQB_SIZE + ATQB_EXTRA_MAX,
        .flags = COMMAND_OPTIONAL,
    };

    return module_search_b(module, TECHNOLOGY_B, &request, card);
}

/* The wrong form fails just as an empty field does, so both are sent until a card has answered. */
enum jmy_error module_request_b(struct module *module, struct type_b *card)
{
    struct module_learned *learned = &module->learned;
    enum jmy_error error = request_b_once(module, learned->b_padded, card);

    if (!learned->b_form_known && error != JMY_OK && module_connected(module)) {
        error = request_b_once(module, true, card);
        learned->b_padded = error == JMY_OK;
    }
    learned->b_form_known |= error == JMY_OK;
    return error;
}

size_t module_likely_response_length(struct span apdu)
{
    enum {
        LC_AT = 4,
        STATUS_WORD_SIZE = 2,
    };
    bool ends_in_le = apdu.length == LC_AT + 1 ||
                      (apdu.length > LC_AT && apdu.length == (size_t)LC_AT + 2 + apdu.data[LC_AT]);
    size_t le = ends_in_le ? apdu.data[apdu.length - 1] : 0;

    return le != 0 ? le + STATUS_WORD_SIZE : 0;
}

enum jmy_error module_call_card(struct module *module, uint8_t code, struct span apdu,
                                micros timeout, struct span *response)
{
    const struct command command = {
        .code = code,
        .data = apdu,
        .max_reply_length = module_reply_capacity(module),
        .likely_reply_length = module_likely_response_length(apdu),
        .timeout = timeout,
        .card_time = module_silent_card_time(module),
    };
    enum jmy_error error = module_call(module, &command, response);

    return limits_check_response(module, apdu, error, *response);
}

enum jmy_error module_apdu(struct module *module, struct span apdu, micros timeout,
                           struct span *response)
{
    return module_call_card(module, CMD_APDU, apdu, timeout, response);
}

enum jmy_error module_empty_block(struct module *module, struct span *response)
{
    const struct command command = {
        .code = CMD_APDU,
        .max_reply_length = module_reply_capacity(module),
        .likely_reply_length = 2, /* nothing, or a status word */
        .card_time = module_silent_card_time(module),
        .flags = COMMAND_OPTIONAL,
    };

    return module_call(module, &command, response);
}

enum jmy_error module_felica(struct module *module, struct span frame, bool search,
                             struct span *response)
{
    enum {
        POLLING_RESPONSE_MAX = 20
    };
    const struct command command = {
        .code = CMD_FELICA,
        .data = frame,
        .max_reply_length = search ? POLLING_RESPONSE_MAX : FELICA_FRAME_MAX,
        /* Firmware from before 2019 has no FeliCa, whatever the model. */
        .flags = COMMAND_OPTIONAL,
    };
    enum jmy_error error = search ? module_search(module, TECHNOLOGY_OTHER, &command, response)
                                  : module_call(module, &command, response);

    if (error == JMY_OK && (response->length < 2 || response->data[0] != response->length))
        return module_reject(module, "a FeliCa frame that starts with its length");
    return error;
}
