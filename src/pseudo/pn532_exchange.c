/* The PN532's InDataExchange and InCommunicateThru: a card's own commands, as card operations. */
#include "pseudo/handler.h"

enum {
    TARGET = 0x01,
    PN532_DONE = 0x00,
    PN532_NO_ANSWER = 0x01,
    PN532_WRONG_KEY = 0x14,
    MIFARE_READ = 0x30,
    MIFARE_KEY_A = 0x60,
    MIFARE_KEY_B = 0x61,
    MIFARE_WRITE = 0xA0,
    MIFARE_TRANSFER = 0xB0,
    MIFARE_SUBTRACT = 0xC0,
    MIFARE_ADD = 0xC1,
    MIFARE_RESTORE = 0xC2,
    ARGUMENT_AT = 2, /* after the code and the block */
    CIPHER_UID_SIZE = 4,
};

/* The cipher starts from the last four bytes of the UID, so no other card would take the key. */
static enum jmy_error authenticate(struct card *card, struct span command)
{
    struct span uid = span_from(command, ARGUMENT_AT + CLASSIC_KEY_SIZE);
    struct classic_key key = {.is_b = command.data[0] == MIFARE_KEY_B};

    if (!span_equal(uid, card_uid(card)) &&
        !span_equal(uid, span_from(card_uid(card), card->id.uid_length - CIPHER_UID_SIZE)))
        return JMY_REFUSED;
    memcpy(key.bytes, command.data + ARGUMENT_AT, CLASSIC_KEY_SIZE);

    enum jmy_error error = classic_authenticate(card, &key, command.data[1]);
    wipe(&key, sizeof key);
    return error;
}

/* The card keeps the result in a register until TRANSFER. A module does both at once. */
static enum jmy_error begin_value(struct pseudo *pseudo, const struct card *card,
                                  enum value_action action, struct span command)
{
    unsigned block = command.data[1];
    enum jmy_error error = classic_access(card, block, 1);

    if (error != JMY_OK)
        return error;
    pseudo->value = (struct value_change){
        action, block, block, action != VALUE_COPY ? read_le32(command.data + ARGUMENT_AT) : 0};
    pseudo->value_at = pseudo->commands;
    return JMY_OK;
}

static enum jmy_error transfer(struct pseudo *pseudo, struct card *card, unsigned block)
{
    if (pseudo->value_at == 0 || pseudo->value_at + 1 != pseudo->commands)
        return JMY_REFUSED;
    /* No module adds to one block and stores the sum in another. */
    if (pseudo->value.action != VALUE_COPY && block != pseudo->value.block)
        return JMY_UNSUPPORTED;
    pseudo->value.target = block;
    return classic_value_change(card, &pseudo->value);
}

static unsigned admit_classic(struct span command)
{
    size_t size = command.length - ARGUMENT_AT;
    bool fits;

    switch (command.data[0]) {
    case MIFARE_KEY_A:
    case MIFARE_KEY_B:
        fits = size >= CLASSIC_KEY_SIZE + CIPHER_UID_SIZE;
        break;
    case MIFARE_READ:
    case MIFARE_TRANSFER:
        fits = size == 0;
        break;
    case MIFARE_WRITE:
        fits = size == CLASSIC_BLOCK_SIZE;
        break;
    case MIFARE_SUBTRACT:
    case MIFARE_ADD:
    case MIFARE_RESTORE:
        fits = size == VALUE_SIZE || (size == 0 && command.data[0] == MIFARE_RESTORE);
        break;
    default:
        return SW_UNSUPPORTED;
    }
    return command.length >= ARGUMENT_AT && fits ? SW_DONE : SW_WRONG_LENGTH;
}

static enum jmy_error run_classic(struct pseudo *pseudo, struct card *card, struct span command,
                                  struct buffer *out)
{
    unsigned block = command.data[1];

    switch (command.data[0]) {
    case MIFARE_READ:
        return classic_read(card, block, CLASSIC_BLOCK_SIZE, out);
    case MIFARE_WRITE:
        return classic_write(card, block, span_from(command, ARGUMENT_AT));
    case MIFARE_SUBTRACT:
        return begin_value(pseudo, card, VALUE_SUBTRACT, command);
    case MIFARE_ADD:
        return begin_value(pseudo, card, VALUE_ADD, command);
    case MIFARE_RESTORE:
        return begin_value(pseudo, card, VALUE_COPY, command);
    case MIFARE_TRANSFER:
        return transfer(pseudo, card, block);
    default:
        return authenticate(card, command);
    }
}

/* InCommunicateThru is raw radio, which only a tag without a cipher or block protocol can take. */
static unsigned admit(const struct card *card, uint8_t code, struct span command)
{
    if (card_kind(card) == CARD_NONE)
        return SW_DONE;
    if (code == PN532_EXCHANGE && card_takes_apdus(card))
        return SW_DONE;
    if (code == PN532_EXCHANGE && card_kind(card) == CARD_CLASSIC)
        return admit_classic(command);
    return native_admit(card, command);
}

static enum jmy_error run(struct pseudo *pseudo, struct card *card, struct span command,
                          struct buffer *out)
{
    if (card_kind(card) == CARD_NONE)
        return JMY_REFUSED;
    if (card_takes_apdus(card))
        return card_transmit(card, command, out);
    return card_kind(card) == CARD_CLASSIC ? run_classic(pseudo, card, command, out)
                                           : native_run(card, command, out);
}

enum jmy_error pn532_exchange(struct pseudo *pseudo, struct card *card, struct span wrapped,
                              struct buffer *out)
{
    uint8_t code = wrapped.data[1];
    size_t header = code == PN532_EXCHANGE ? 3 : 2;

    if (wrapped.length <= header || (code == PN532_EXCHANGE && wrapped.data[2] != TARGET))
        return respond(out, SW_UNSUPPORTED);

    struct span command = span_from(wrapped, header);
    unsigned sw = admit(card, code, command);
    if (sw != SW_DONE)
        return respond(out, sw);
    buffer_add(out, BYTES(PN532_RESPONSE, (uint8_t)(code + 1), PN532_DONE));

    enum jmy_error error = run(pseudo, card, command, out);
    bool classic = card_kind(card) == CARD_CLASSIC;
    if (!is_acr122u(card) ||
        (error != JMY_REFUSED && error != JMY_NO_SUCH_BLOCK && error != JMY_NOT_AUTHENTICATED)) {
        bool writes = classic && command.data[0] == MIFARE_WRITE;

        return conclude(error, writes ? SW_WRITE_FAILED : native_refusal(card, command), out);
    }

    bool of_key = error == JMY_NOT_AUTHENTICATED ||
                  (classic && (command.data[0] == MIFARE_KEY_A || command.data[0] == MIFARE_KEY_B));
    card_drop_read_ahead(card);
    out->length = 0;
    buffer_add(out, BYTES(PN532_RESPONSE, (uint8_t)(code + 1),
                          of_key ? PN532_WRONG_KEY : PN532_NO_ANSWER));
    return respond(out, SW_DONE);
}
