/* The two ways in which programs name an ISO 15693 operation: FF 30 and FF FB. */
#include "card/vicinity.h"

/* FF 30: P1 says what to read. With P1 0, P2 says what to do, and the data say to what. */
enum {
    P1_ACT = 0,
    P2_WRITE = 1,
    P2_LOCK = 2,
    P2_SECURITY = 3,
    ITEM_BLOCK = 0,
    ITEM_AFI = 2,
    ITEM_DSFID = 3,
    ITEM_SIZE = 4,
    ITEM_IC = 5,
    DATA_VERSION = 1,
    DATA_HEADER = 3,
    FLAG_QUIET = 1,
};

/* FF FB: the request flags and command codes of ISO 15693-3. */
enum {
    FLAG_ADDRESSED = 0x20,
    FLAG_OPTION = 0x40,
    ISO_INVENTORY = 0x01,
    ISO_QUIET = 0x02,
    ISO_READ = 0x20,
    ISO_WRITE = 0x21,
    ISO_LOCK = 0x22,
    ISO_READ_MANY = 0x23,
    ISO_WRITE_MANY = 0x24,
    ISO_READY = 0x26,
    ISO_WRITE_AFI = 0x27,
    ISO_LOCK_AFI = 0x28,
    ISO_WRITE_DSFID = 0x29,
    ISO_LOCK_DSFID = 0x2A,
    ISO_SYSTEM_INFO = 0x2B,
    ISO_SECURITY = 0x2C,
};

static enum jmy_error read_item(struct card *card, uint8_t item, struct buffer *out)
{
    struct system_info info;
    struct span bytes;
    enum jmy_error error = vicinity_system_info(card, &bytes);

    if (error != JMY_OK)
        return conclude(error, SW_REFUSED, out);
    if (!system_info_parse(bytes, &info))
        return respond(out, SW_REFUSED);

    const int values[] = {[ITEM_AFI] = info.afi,
                          [ITEM_DSFID] = info.dsfid,
                          [ITEM_SIZE] = info.last_block,
                          [ITEM_IC] = info.ic};
    if (values[item] == OPTION_UNSET)
        return respond(out, SW_UNSUPPORTED);
    buffer_add_byte(out, (size_t)values[item]);
    if (item == ITEM_SIZE)
        buffer_add_byte(out, (size_t)info.last_byte);
    return respond(out, SW_DONE);
}

static enum jmy_error act_on_block(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    if (apdu->data.length != DATA_HEADER + 2)
        return respond(out, SW_WRONG_LENGTH);

    unsigned block = read_be16(apdu->data.data + DATA_HEADER);
    unsigned count = apdu->p2 == P2_SECURITY ? (unsigned)apdu_le_or(apdu, 1) : 1;
    unsigned sw = vicinity_access(card, block, count);
    if (sw != SW_DONE)
        return respond(out, sw);
    if (apdu->p2 == P2_SECURITY)
        return conclude(vicinity_security(card, block, count, out), SW_REFUSED, out);
    return conclude(vicinity_set(card, CMD_TAG_LOCK_BLOCK, BYTES((uint8_t)block)), SW_WRITE_FAILED,
                    out);
}

enum jmy_error vicinity_by_function(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    const uint8_t *data = apdu->data.data;
    bool write = apdu->p2 == P2_WRITE;

    if (apdu->p1 >= ITEM_AFI && apdu->p1 <= ITEM_IC && apdu->p2 == 0)
        return apdu->data.length == 0 ? read_item(card, apdu->p1, out)
                                      : respond(out, SW_WRONG_LENGTH);
    if (apdu->p1 != P1_ACT || apdu->p2 < P2_WRITE || apdu->p2 > P2_SECURITY)
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length < DATA_HEADER)
        return respond(out, SW_WRONG_LENGTH);
    if (data[0] != DATA_VERSION)
        return respond(out, SW_WRONG_DATA);

    if (write && span_equal(apdu->data, BYTES(DATA_VERSION, ITEM_BLOCK, FLAG_QUIET)))
        return conclude(vicinity_set_quiet(card, true), SW_REFUSED, out);
    if (!write && data[1] == ITEM_BLOCK)
        return act_on_block(card, apdu, out);
    if (apdu->p2 == P2_SECURITY || (data[1] != ITEM_AFI && data[1] != ITEM_DSFID))
        return respond(out, SW_WRONG_DATA);
    if (apdu->data.length != DATA_HEADER + (write ? 1U : 0U))
        return respond(out, SW_WRONG_LENGTH);

    uint8_t afi_code = write ? CMD_TAG_WRITE_AFI : CMD_TAG_LOCK_AFI;
    uint8_t dsfid_code = write ? CMD_TAG_WRITE_DSFID : CMD_TAG_LOCK_DSFID;
    return conclude(vicinity_set(card, data[1] == ITEM_AFI ? afi_code : dsfid_code,
                                 span_from(apdu->data, DATA_HEADER)),
                    SW_WRITE_FAILED, out);
}

static const struct form {
    uint8_t iso;
    uint8_t place;   /* 0, 1 for a block, or 2 for a block and a count less one */
    uint8_t payload; /* the bytes that follow, for each block */
    uint8_t code;    /* the module's command */
} forms[] = {
    {ISO_INVENTORY, 0, 0, CMD_TAG_INVENTORY},
    {ISO_QUIET, 0, 0, CMD_TAG_QUIET},
    {ISO_READ, 1, 0, CMD_TAG_READ},
    {ISO_WRITE, 1, TAG_BLOCK_SIZE, CMD_TAG_WRITE},
    {ISO_LOCK, 1, 0, CMD_TAG_LOCK_BLOCK},
    {ISO_READ_MANY, 2, 0, CMD_TAG_READ},
    {ISO_WRITE_MANY, 2, TAG_BLOCK_SIZE, CMD_TAG_WRITE},
    {ISO_READY, 0, 0, CMD_TAG_READY},
    {ISO_WRITE_AFI, 0, 1, CMD_TAG_WRITE_AFI},
    {ISO_LOCK_AFI, 0, 0, CMD_TAG_LOCK_AFI},
    {ISO_WRITE_DSFID, 0, 1, CMD_TAG_WRITE_DSFID},
    {ISO_LOCK_DSFID, 0, 0, CMD_TAG_LOCK_DSFID},
    {ISO_SYSTEM_INFO, 0, 0, CMD_TAG_SYSTEM_INFO},
    {ISO_SECURITY, 2, 0, CMD_TAG_SECURITY},
};

struct request {
    const struct form *form;
    bool option;
    unsigned block, count;
    struct span parameters;
};

static unsigned parse_request(const struct card *card, const struct apdu *apdu,
                              struct request *request)
{
    *request = (struct request){.option = (apdu->p2 & FLAG_OPTION) != 0, .count = 1};
    if (apdu->p1 != 0)
        return SW_WRONG_P1_P2;
    if (apdu->data.length == 0)
        return SW_WRONG_LENGTH;
    for (size_t i = 0; i < COUNT(forms); i++) {
        if (forms[i].iso == apdu->data.data[0])
            request->form = &forms[i];
    }
    if (request->form == NULL)
        return SW_UNSUPPORTED;

    struct span rest = span_from(apdu->data, 1);
    if ((apdu->p2 & FLAG_ADDRESSED) != 0 && rest.length >= TAG_UID_SIZE &&
        memcmp(rest.data, card->uid, TAG_UID_SIZE) == 0)
        rest = span_from(rest, TAG_UID_SIZE);
    /* An inventory may state its mask, but only an empty one. */
    if (request->form->iso == ISO_INVENTORY && span_equal(rest, BYTES(0)))
        rest.length = 0;
    request->parameters = rest;
    if (rest.length < request->form->place)
        return SW_WRONG_LENGTH;
    if (request->form->place > 0)
        request->block = rest.data[0];
    if (request->form->place > 1)
        request->count = rest.data[1] + 1U;
    return rest.length == request->form->place + (size_t)request->count * request->form->payload
               ? SW_DONE
               : SW_WRONG_LENGTH;
}

/* The option flag asks for each block's security status before its data. */
static enum jmy_error read_with_states(struct card *card, const struct request *request,
                                       struct buffer *out)
{
    uint8_t room[BLOCKS_MAX] = {0};
    struct buffer states = BUFFER(room);
    uint8_t data[BLOCKS_MAX * TAG_BLOCK_SIZE];
    struct buffer blocks = BUFFER(data);
    enum jmy_error error = vicinity_security(card, request->block, request->count, &states);

    if (error == JMY_OK)
        error =
            vicinity_read(card, request->block, (size_t)request->count * TAG_BLOCK_SIZE, &blocks);
    for (size_t i = 0; i < request->count && error == JMY_OK; i++) {
        buffer_add_byte(out, room[i]);
        buffer_add(out, (struct span){data + i * TAG_BLOCK_SIZE, TAG_BLOCK_SIZE});
    }
    wipe(data, blocks.length);
    return error;
}

/* A real inventory could make another tag the module's current one. */
static enum jmy_error identify(struct card *card, bool inventory, struct buffer *out)
{
    struct system_info info;
    struct span bytes;
    enum jmy_error error = vicinity_system_info(card, &bytes);

    if (error != JMY_OK)
        return error;
    if (inventory) {
        bool told = system_info_parse(bytes, &info) && info.dsfid != OPTION_UNSET;

        buffer_add_byte(out, told ? (size_t)info.dsfid : 0);
        bytes = card_uid(card);
    }
    buffer_add(out, bytes);
    return JMY_OK;
}

static enum jmy_error run(struct card *card, const struct request *request, struct buffer *out)
{
    uint8_t code = request->form->code;

    switch (code) {
    case CMD_TAG_INVENTORY:
    case CMD_TAG_SYSTEM_INFO:
        return identify(card, code == CMD_TAG_INVENTORY, out);
    case CMD_TAG_QUIET:
    case CMD_TAG_READY:
        return vicinity_set_quiet(card, code == CMD_TAG_QUIET);
    case CMD_TAG_READ:
        if (request->option)
            return read_with_states(card, request, out);
        return vicinity_read(card, request->block, (size_t)request->count * TAG_BLOCK_SIZE, out);
    case CMD_TAG_WRITE:
        return vicinity_write(card, request->block,
                              span_from(request->parameters, request->form->place));
    case CMD_TAG_SECURITY:
        return vicinity_security(card, request->block, request->count, out);
    default:
        return vicinity_set(card, code, request->parameters);
    }
}

enum jmy_error vicinity_by_code(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    struct request request;
    unsigned sw = parse_request(card, apdu, &request);

    if (sw == SW_DONE && request.form->place > 0)
        sw = vicinity_access(card, request.block, request.count);
    if (sw != SW_DONE)
        return respond(out, sw);

    bool writes = request.form->code >= CMD_TAG_WRITE && request.form->code <= CMD_TAG_LOCK_DSFID;
    buffer_add_byte(out, 0); /* the response's flags */
    return conclude(run(card, &request, out), writes ? SW_WRITE_FAILED : SW_REFUSED, out);
}
