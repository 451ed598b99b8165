/* The PN532, which is the ACR122U's chip. Its target is always the slot's card. */
#include "card/family/felica.h"
#include "pseudo/handler.h"

/* InDataExchange and InCommunicateThru: a card's own commands, as card operations. */

enum {
    PN532_RESPONSE = 0xD5,
    PN532_EXCHANGE = 0x40,
    PN532_THROUGH = 0x42,
    TARGET = 1,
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

static enum jmy_error run_on_card(struct pseudo *pseudo, struct card *card, struct span command,
                                  struct buffer *out)
{
    if (card_kind(card) == CARD_NONE)
        return JMY_REFUSED;
    if (card_takes_apdus(card))
        return card_transmit(card, command, out);
    return card_kind(card) == CARD_CLASSIC ? run_classic(pseudo, card, command, out)
                                           : native_run(card, command, out);
}

static enum jmy_error pn532_exchange(struct pseudo *pseudo, struct card *card, struct span wrapped,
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

    enum jmy_error error = run_on_card(pseudo, card, command, out);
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

/* The commands about the chip itself and its target. */

enum {
    PN532_VERSION = 0x02,
    PN532_STATUS = 0x04,
    PN532_SET_PARAMETERS = 0x12,
    PN532_SAM_CONFIGURATION = 0x14,
    PN532_CONFIGURE = 0x32,
    PN532_DESELECT = 0x44,
    PN532_LIST = 0x4A,
    PN532_RELEASE = 0x52,
    PN532_AUTO_POLL = 0x60,
    ITEM_FIELD = 0x01,
    PARAMETER_RATS = 0x10,
    SAM_MODE_NORMAL = 0x01, /* the others emulate a card */
    RELEASED = 0x00,
    NO_SUCH_TARGET = 0x27,
    /* Modulations. An auto-poll's types have these in their low bits. */
    MODULATION_A = 0x00,
    MODULATION_FELICA_212 = 0x01,
    MODULATION_FELICA_424 = 0x02,
    MODULATION_B = 0x03,
    MODULATION_MASK = 0x07,
    TYPE_STORAGE = 0x10, /* Mifare or FeliCa */
    TYPE_ISO14443_4 = 0x20,
    TYPE_PEER_TO_PEER = 0xC0,
    ALL_TARGETS = 0,
    CASCADE_TAG = 0x88,
    POLLING_SIZE = 5,
    NO_SAM = 0x80,
};

static bool has_modulation(const struct card *card, unsigned modulation)
{
    if (card_kind(card) == CARD_NONE)
        return false;
    if (modulation == MODULATION_FELICA_212 || modulation == MODULATION_FELICA_424)
        return card->id.technology == CARD_TECHNOLOGY_FELICA;
    /* An ID card's ATQB would give zeros for its identity. */
    if (modulation == MODULATION_B)
        return card->id.technology == CARD_TECHNOLOGY_B && card->id.uid_length == PUPI_SIZE;
    return modulation == MODULATION_A && card->id.technology == CARD_TECHNOLOGY_A;
}

static enum jmy_error status(const struct card *card, struct buffer *out)
{
    bool felica = has_modulation(card, MODULATION_FELICA_212);

    buffer_add(out, BYTES(0, 0)); /* no error, and no field from outside */
    if (felica || has_modulation(card, MODULATION_A) || has_modulation(card, MODULATION_B))
        buffer_add(out, BYTES(1, TARGET, 0, 0, felica ? TYPE_STORAGE : 0));
    else
        buffer_add_byte(out, 0);
    buffer_add_byte(out, NO_SAM);
    return JMY_OK;
}

/* The field goes off and on before the card's next command. Retries and timing are the module's. */
static enum jmy_error configure(struct card *card, struct span data)
{
    if (data.data[0] == ITEM_FIELD && (data.data[1] & 1) == 0 && card_kind(card) != CARD_NONE)
        card_reset(card);
    return JMY_OK;
}

/* Ends the card's session. The card stays in the slot, so a program can list it again. */
static enum jmy_error release(struct card *card, uint8_t target, struct buffer *out)
{
    bool is_ours = target == ALL_TARGETS || target == TARGET;

    if (is_ours && card_kind(card) != CARD_NONE)
        card_reset(card);
    buffer_add_byte(out, is_ours ? RELEASED : NO_SUCH_TARGET);
    return JMY_OK;
}

/* A host may name the card that it wants, with or without the cascade tags. */
static bool is_named(const struct card *card, struct span name)
{
    enum {
        LEVEL_SIZE = 4,
    };
    struct span uid = card_uid(card);

    if (name.length == 0 || span_equal(name, uid))
        return true;
    while (uid.length > LEVEL_SIZE && name.length > LEVEL_SIZE && name.data[0] == CASCADE_TAG &&
           memcmp(name.data + 1, uid.data, LEVEL_SIZE - 1) == 0) {
        name = span_from(name, LEVEL_SIZE);
        uid = span_from(uid, LEVEL_SIZE - 1);
    }
    return span_equal(name, uid);
}

/* Appends the target's description. JMY_REFUSED if the slot's card is not the one asked for. */
static enum jmy_error describe(struct card *card, unsigned modulation, struct span initiator,
                               struct buffer *out)
{
    const struct card_id *id = &card->id;

    if (!has_modulation(card, modulation))
        return JMY_REFUSED;
    buffer_add_byte(out, TARGET);
    if (modulation == MODULATION_A) {
        buffer_add(out, BYTES(id->atqa[1], id->atqa[0], id->sak, (uint8_t)id->uid_length));
        buffer_add(out, card_uid(card));
        buffer_add(out, card_ats(card));
        return is_named(card, initiator) ? JMY_OK : JMY_REFUSED;
    }
    if (modulation == MODULATION_B) {
        buffer_add(out, SPAN(id->type_b.atqb));
        buffer_add(out, BYTES(1, id->type_b.attrib));
        return JMY_OK;
    }

    unsigned system = (unsigned)card->module->options.felica_system;
    uint8_t polling[1 + POLLING_SIZE] = {sizeof polling,  0x00, (uint8_t)(system >> 8),
                                         (uint8_t)system, 0x01, 0x00};
    if (initiator.length == POLLING_SIZE)
        memcpy(polling + 2, initiator.data + 1, POLLING_SIZE - 1);
    return felica_exchange(card, SPAN(polling), out);
}

static enum jmy_error list(struct card *card, struct span data, struct buffer *out)
{
    uint8_t room[UINT8_MAX + UID_MAX + 5];
    struct buffer target = BUFFER(room);
    enum jmy_error error = describe(card, data.data[1], span_from(data, 2), &target);

    buffer_add_byte(out, error == JMY_OK);
    if (error == JMY_OK)
        buffer_add(out, buffer_span(&target));
    return error == JMY_REFUSED ? JMY_OK : error;
}

/* Answers at once: waiting for a card would keep the search from finding one. */
static enum jmy_error auto_poll(struct card *card, struct span data, struct buffer *out)
{
    for (size_t i = 2; i < data.length; i++) {
        unsigned modulation = data.data[i] & MODULATION_MASK;
        bool takes_apdus = card_kind(card) == CARD_ISO14443_4;
        uint8_t room[UINT8_MAX];
        struct buffer target = BUFFER(room);

        if ((data.data[i] & TYPE_PEER_TO_PEER) != 0 ||
            ((data.data[i] & TYPE_ISO14443_4) != 0 && !takes_apdus))
            continue;

        enum jmy_error error = describe(card, modulation, NO_BYTES, &target);
        if (error == JMY_REFUSED)
            continue;
        buffer_add(out,
                   BYTES(1, (uint8_t)((takes_apdus ? TYPE_ISO14443_4 : TYPE_STORAGE) | modulation),
                         (uint8_t)target.length));
        buffer_add(out, buffer_span(&target));
        return target.overflow ? JMY_TOO_LONG : error;
    }
    buffer_add_byte(out, 0);
    return JMY_OK;
}

static size_t min_data_length(uint8_t code)
{
    switch (code) {
    case PN532_CONFIGURE:
    case PN532_LIST:
    case PN532_AUTO_POLL:
        return 2;
    case PN532_SET_PARAMETERS:
    case PN532_SAM_CONFIGURATION:
    case PN532_DESELECT:
    case PN532_RELEASE:
        return 1;
    default:
        return 0;
    }
}

static enum jmy_error run(struct reader_settings *settings, struct card *card, uint8_t code,
                          struct span data, struct buffer *out)
{
    switch (code) {
    case PN532_VERSION:
        /* The ACR122U's: a PN532, version 1.6, for type A, type B and FeliCa. */
        buffer_add(out, BYTES(0x32, 0x01, 0x06, 0x07));
        return JMY_OK;
    case PN532_STATUS:
        return status(card, out);
    case PN532_SET_PARAMETERS:
        reader_set_search(settings, card->context, SEARCH_RATS,
                          (data.data[0] & PARAMETER_RATS) != 0 ? SEARCH_RATS : 0);
        return JMY_OK;
    case PN532_SAM_CONFIGURATION:
        return data.data[0] == SAM_MODE_NORMAL ? JMY_OK : JMY_UNSUPPORTED;
    case PN532_DESELECT:
    case PN532_RELEASE:
        return release(card, data.data[0], out);
    case PN532_CONFIGURE:
        return configure(card, data);
    case PN532_LIST:
        return list(card, data, out);
    case PN532_AUTO_POLL:
        return auto_poll(card, data, out);
    default:
        return JMY_UNSUPPORTED;
    }
}

enum jmy_error pn532_command(struct pseudo *pseudo, struct card *card, struct span command,
                             struct buffer *out)
{
    uint8_t code = command.data[1];
    struct span data = span_from(command, 2);

    if (code == PN532_EXCHANGE || code == PN532_THROUGH)
        return pn532_exchange(pseudo, card, command, out);
    if (data.length < min_data_length(code))
        return respond(out, SW_WRONG_LENGTH);
    buffer_add(out, BYTES(PN532_RESPONSE, (uint8_t)(code + 1)));
    return conclude(run(&pseudo->settings, card, code, data, out), SW_REFUSED, out);
}
