/* Which handler takes a command of class FF, for which card. */
#include "pseudo/handler.h"

#define FOR(kind) (1U << CARD_##kind)
#define FOR_STORAGE (FOR(CLASSIC) | FOR(ULTRALIGHT) | FOR(VICINITY))
#define FOR_ANY (~FOR(NONE))

enum {
    OLD_AUTHENTICATE_SIZE = 6,
    DATA_AT = APDU_HEADER_SIZE + 1,
    P1_LIST_TAGS = 0x40,
    LIST_TAGS_SIZE = 3,
};

/* An instruction may have a row for each kind of card. */
static const struct {
    uint8_t ins;
    unsigned kinds;
    handler *handle;
} instructions[] = {
    {INS_GET_DATA, FOR_ANY, part3_get_data},
    {INS_LOAD_KEY, FOR_ANY | FOR(NONE), part3_load_key},
    {INS_AUTHENTICATE, FOR(CLASSIC), part3_authenticate},
    {INS_READ, FOR_STORAGE, part3_read},
    {INS_WRITE, FOR_STORAGE, part3_write},
    {INS_OBJECTS, FOR(CLASSIC), part3_values},
    {INS_VALUE, FOR(CLASSIC), acs_value},
    {INS_READ_VALUE, FOR(CLASSIC), acs_read_value},
    {INS_ADD, FOR(CLASSIC), omnikey_value},
    {INS_SUBTRACT, FOR(CLASSIC), omnikey_value},
    {INS_READ, FOR(FELICA), sony_transfer},
    {INS_WRITE, FOR(FELICA), sony_transfer},
    {INS_TAG, FOR(VICINITY), omnikey_tag},
    {INS_TAG_BY_CODE, FOR_ANY | FOR(NONE), iso15693_by_code},
    {INS_ID_CARD, FOR_ANY, id_record_command},
};

static enum jmy_error dispatch(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    unsigned sw = SW_UNKNOWN_INSTRUCTION;

    for (size_t i = 0; i < COUNT(instructions); i++) {
        if (instructions[i].ins != apdu->ins)
            continue;
        if ((instructions[i].kinds & 1U << card_kind(card)) != 0)
            return instructions[i].handle(card, apdu, out);
        sw = card_kind(card) == CARD_NONE ? SW_REFUSED : SW_UNSUPPORTED;
    }
    return respond(out, sw);
}

/* FF 88 has no Lc, so it is rewritten as the FF 86 that replaced it. */
static enum jmy_error authenticate_old(struct card *card, struct span command, struct buffer *out)
{
    if (command.length != OLD_AUTHENTICATE_SIZE)
        return respond(out, SW_WRONG_LENGTH);

    const uint8_t *old = command.data;
    const struct apdu apdu = {
        .cla = CLASS_PSEUDO,
        .ins = INS_AUTHENTICATE,
        .data = BYTES(0x01, old[2], old[3], old[4], old[5]),
    };
    return dispatch(card, &apdu, out);
}

static enum jmy_error to_card(struct card *card, struct span command, struct buffer *out)
{
    if (!card_takes_apdus(card))
        return respond(out, SW_UNKNOWN_CLASS);

    enum jmy_error error = card_transmit(card, command, out);
    /* A DESFire's native response can be its status byte alone, which programs do not expect. */
    if (error == JMY_OK && out->length < SW_SIZE)
        return respond(out, SW_DONE);
    return error == JMY_TOO_LONG ? respond_only(out, SW_WRONG_LENGTH) : error;
}

static bool parse(const struct card *card, struct span command, struct apdu *apdu)
{
    if (apdu_parse(command, apdu))
        return true;
    /* An ACR122U accepts an Lc that is too large, and some programs count on that. */
    if (!is_acr122u(card) || command.length <= DATA_AT || command.data[1] != INS_READER ||
        command.data[APDU_HEADER_SIZE] < command.length - DATA_AT)
        return false;
    *apdu = (struct apdu){.cla = CLASS_PSEUDO,
                          .ins = INS_READER,
                          .p1 = command.data[2],
                          .p2 = command.data[3],
                          .data = span_from(command, DATA_AT)};
    return true;
}

/* Only the length of its data tells this from the ACR122U's command for its LEDs. */
static bool is_tag_listing(struct span command)
{
    struct apdu apdu;

    return apdu_parse(command, &apdu) && apdu.ins == INS_READER && apdu.p1 == P1_LIST_TAGS &&
           apdu.p2 == 0 && apdu.data.length == LIST_TAGS_SIZE;
}

static enum jmy_error route(struct pseudo *pseudo, struct card *card, struct span command,
                            struct buffer *out)
{
    struct apdu apdu;

    if (command.length == 0)
        return respond(out, SW_WRONG_LENGTH);
    if (command.data[0] != CLASS_PSEUDO)
        return to_card(card, command, out);
    if (command.length > 1 && command.data[1] == INS_AUTHENTICATE_OLD)
        return authenticate_old(card, command, out);
    if (!parse(card, command, &apdu))
        return respond(out, SW_WRONG_LENGTH);
    if (transparent_takes(&apdu))
        return transparent_command(card, &apdu, out);
    /* To any other card, this instruction is unknown rather than unsupported. */
    if (apdu.ins == INS_SELECT && card_kind(card) == CARD_FELICA)
        return sony_select(card, &apdu, out);
    if (is_tag_listing(command))
        return iso15693_list(card, &apdu, out);
    return apdu.ins == INS_READER ? acr122u_command(pseudo, card, &apdu, out)
                                  : dispatch(card, &apdu, out);
}

enum jmy_error pseudo_transmit(struct pseudo *pseudo, struct card *card, struct span command,
                               struct buffer *out)
{
    pseudo->commands++;

    enum jmy_error error = route(pseudo, card, command, out);
    /* After any failure, a client's next read goes to the card. */
    if (error != JMY_OK || out->overflow || read_be16(out->data + out->length - SW_SIZE) != SW_DONE)
        card_drop_read_ahead(card);
    return error;
}

enum jmy_error pseudo_control(struct pseudo *pseudo, struct card *card, bool reaches_card,
                              struct span command, struct buffer *out)
{
    bool for_reader =
        command.length > 2 && (command.data[1] == INS_LOAD_KEY ||
                               (command.data[1] == INS_READER && command.data[2] != P1_TO_CARD &&
                                !is_tag_listing(command)));

    if (acs_is_escape(command))
        return acs_escape(&pseudo->settings, card, reaches_card, command, out);
    /* A command whose outcome could not be reported is not carried out. */
    if (out->size < SW_SIZE || (!for_reader && !reaches_card))
        return respond(out, SW_UNSUPPORTED);
    return pseudo_transmit(pseudo, card, command, out);
}
