#include "card/family/felica.h"

#include "card/family.h"

enum {
    FELICA_POLLING = 0x00,
    FELICA_REQUEST_RESPONSE = 0x04,
    FELICA_READ = 0x06,
    FELICA_WRITE = 0x08,
    FELICA_AUTHENTICATE_DES = 0x10,
    FELICA_AUTHENTICATE_AES = 0x40,
    /* A frame is its length, a code and an IDm. The response to a read or write goes on so: */
    CODE_AT = 1,
    IDM_AT = 2,
    STATUS_AT = IDM_AT + IDM_SIZE, /* zero for success */
    REASON_AT = STATUS_AT + 1,
    READ_DATA_AT = REASON_AT + 2, /* after the number of blocks */
    REASON_MEMORY_FAILED = 0x70,
    REASON_WORN_BUT_WRITTEN = 0x71,
    REASON_NO_SUCH_BLOCK = 0xA8,
    /* The first four bits of an IDm number the card's systems. The rest names the card. */
    SYSTEM_SHIFT = 4,
    NOT_SYSTEM_MASK = 0x0F,
};

static bool is_own_idm(const struct card *card, const uint8_t *idm)
{
    return ((idm[0] ^ card->id.uid[0]) & NOT_SYSTEM_MASK) == 0 &&
           memcmp(idm + 1, card->id.uid + 1, IDM_SIZE - 1) == 0;
}

/* Starts a frame to the system that a client has chosen, or else to the one that was found. */
static void begin_frame(const struct card *card, uint8_t code, struct buffer *frame)
{
    unsigned system = card->state.felica.system;
    unsigned first = card->id.uid[0];

    buffer_add(frame, BYTES(0, code));
    buffer_add_byte(frame,
                    system != 0 ? (system - 1) << SYSTEM_SHIFT | (first & NOT_SYSTEM_MASK) : first);
    buffer_add(frame, span_from(card_uid(card), 1));
}

static struct span end_frame(struct buffer *frame)
{
    frame->data[0] = (uint8_t)frame->length;
    return buffer_span(frame);
}

/* Changes nothing on the card. FeliCa Lite has neither this command nor an authentication. */
static enum jmy_error request_response(struct card *card)
{
    uint8_t room[IDM_AT + IDM_SIZE];
    struct buffer frame = BUFFER(room);
    struct span response;

    begin_frame(card, FELICA_REQUEST_RESPONSE, &frame);
    return module_felica(card->module, end_frame(&frame), false, &response);
}

/* A polling would end the authentication, and so would naming another of the card's systems. */
static enum jmy_error select_authenticated(struct card *card)
{
    enum jmy_error error = JMY_REFUSED;

    for (int misses = 0; misses < MISSES_MAX && error == JMY_REFUSED; misses++)
        error = request_response(card);
    return error;
}

static enum jmy_error select_card(struct card *card)
{
    if (card->state.felica.authenticated)
        return select_authenticated(card);
    for (int misses = 1; misses < MISSES_MAX; misses++) {
        struct card_id found;
        enum jmy_error error = card_request(card->module, CARD_TECHNOLOGY_FELICA, true, &found);

        if (error == JMY_OK && span_equal(card_id_uid(&found), card_uid(card)))
            return JMY_OK;
        if (error != JMY_OK && error != JMY_REFUSED)
            return error;
    }
    /* Another card may be winning the polling. */
    return request_response(card);
}

static bool in_session(const struct card *card)
{
    return card->state.felica.authenticated && !card->state.session.released;
}

/* A client chooses one of the card's systems by polling it, or by authenticating to it. */
static void note_chosen_system(struct card *card, uint8_t code, struct span response)
{
    bool authenticates = code == FELICA_AUTHENTICATE_DES || code == FELICA_AUTHENTICATE_AES;

    if ((code != FELICA_POLLING && !authenticates) || response.length < IDM_AT + IDM_SIZE ||
        !is_own_idm(card, response.data + IDM_AT))
        return;
    card->state.felica.system = (response.data[IDM_AT] >> SYSTEM_SHIFT) + 1U;
    card->state.felica.authenticated = authenticates;
    card->state.session.released = false;
}

struct exchange {
    struct span frame, response;
};

static enum jmy_error exchange_step(struct card *card, void *context)
{
    struct exchange *exchange = context;

    return module_felica(card->module, exchange->frame, false, &exchange->response);
}

bool felica_is_frame(struct span frame)
{
    return frame.length >= 2 && frame.data[0] == frame.length;
}

/* False for the commands that only read. */
static bool may_change(struct span frame)
{
    /* Polling; request service, response, system code, version; reads; search; status. */
    static const uint8_t reads[] = {0x00, 0x02, 0x04, 0x06, 0x0A, 0x0C, 0x32, 0x38, 0x3C};

    return memchr(reads, frame.data[CODE_AT], sizeof reads) == NULL;
}

static enum jmy_error send_frame(struct card *card, enum attempt attempt, struct exchange *exchange)
{
    if (exchange->frame.length > module_send_limit(card->module))
        return JMY_TOO_LONG;

    enum jmy_error error = card_try(card, attempt, exchange_step, exchange);
    if (error == JMY_REFUSED && may_change(exchange->frame))
        return card_unconfirmed(card, "a FeliCa command");
    return error;
}

/*
 * A write to another card than the slot's goes out only if that card answers a read, which every
 * FeliCa does, if only with an error. So an absent card gets a refusal that is sure to be true.
 */
static enum jmy_error find_addressee(struct card *card, struct span write)
{
    uint8_t room[UINT8_MAX];
    struct buffer frame = BUFFER(room);

    if (write.data[CODE_AT] != FELICA_WRITE || write.length < IDM_AT + IDM_SIZE ||
        is_own_idm(card, write.data + IDM_AT))
        return JMY_OK;
    buffer_add(&frame, BYTES(0, FELICA_READ));
    buffer_add(&frame, (struct span){write.data + IDM_AT, IDM_SIZE});
    buffer_add(&frame, BYTES(1, 0x0B, 0x00, 1, 0x80, 0)); /* block 0 of service 000B */
    return send_frame(card, ATTEMPT_READ, &(struct exchange){.frame = end_frame(&frame)});
}

enum jmy_error felica_exchange(struct card *card, struct span frame, struct buffer *out)
{
    struct exchange exchange = {.frame = frame};
    enum jmy_error error = find_addressee(card, frame);

    if (error == JMY_OK)
        error = send_frame(card, ATTEMPT_ONCE, &exchange);
    if (error != JMY_OK)
        return error;
    note_chosen_system(card, frame.data[CODE_AT], exchange.response);
    buffer_add(out, exchange.response);
    return JMY_OK;
}

enum jmy_error felica_select_services(struct card *card, struct span codes)
{
    struct felica_state *state = &card->state.felica;

    if (codes.length == 0 || codes.length > sizeof state->services ||
        codes.length % FELICA_SERVICE_CODE_SIZE != 0)
        return JMY_TOO_LONG;
    memcpy(state->services, codes.data, codes.length);
    state->service_count = codes.length / FELICA_SERVICE_CODE_SIZE;
    return JMY_OK;
}

/* Sends a read, or a write if there is `data`. Gives a response that has its status. */
static enum jmy_error transfer_blocks(struct card *card, struct felica_blocks blocks,
                                      struct span data, struct span *response)
{
    const struct felica_state *state = &card->state.felica;
    uint8_t code = data.length > 0 ? FELICA_WRITE : FELICA_READ;
    uint8_t room[UINT8_MAX];
    struct buffer frame = BUFFER(room);

    begin_frame(card, code, &frame);
    buffer_add_byte(&frame, state->service_count);
    buffer_add(&frame,
               (struct span){state->services, state->service_count * FELICA_SERVICE_CODE_SIZE});
    buffer_add_byte(&frame, blocks.count);
    buffer_add(&frame, blocks.list);
    buffer_add(&frame, data);

    struct exchange exchange = {.frame = end_frame(&frame)};
    enum jmy_error error =
        frame.overflow
            ? JMY_TOO_LONG
            : send_frame(card, code == FELICA_WRITE ? ATTEMPT_ONCE : ATTEMPT_READ, &exchange);
    wipe(room, frame.length);
    *response = exchange.response;
    if (error == JMY_OK && (response->length <= REASON_AT || response->data[CODE_AT] != code + 1 ||
                            !is_own_idm(card, response->data + IDM_AT)))
        return module_reject(card->module, "this card's response, with its status");
    return error;
}

static enum jmy_error refusal_in(struct span response)
{
    return response.data[REASON_AT] == REASON_NO_SUCH_BLOCK ? JMY_NO_SUCH_BLOCK : JMY_REFUSED;
}

enum jmy_error felica_read(struct card *card, struct felica_blocks blocks, struct buffer *out)
{
    size_t response_length = READ_DATA_AT + (size_t)blocks.count * FELICA_BLOCK_SIZE;
    struct span response;

    if (response_length > MIN(UINT8_MAX, module_reply_capacity(card->module)))
        return JMY_TOO_LONG;

    enum jmy_error error = transfer_blocks(card, blocks, NO_BYTES, &response);
    if (error != JMY_OK)
        return error;
    if (response.data[STATUS_AT] != 0)
        return refusal_in(response);
    if (response.length != response_length)
        return module_reject(card->module, "a response with the blocks that were asked for");
    buffer_add(out, span_from(response, READ_DATA_AT));
    return JMY_OK;
}

/* A card writes all the blocks of a frame or none. */
enum jmy_error felica_write(struct card *card, struct felica_blocks blocks, struct span data)
{
    struct span response;
    enum jmy_error error = transfer_blocks(card, blocks, data, &response);

    if (error != JMY_OK || response.data[STATUS_AT] == 0 ||
        response.data[REASON_AT] == REASON_WORN_BUT_WRITTEN)
        return error;
    if (response.data[REASON_AT] == REASON_MEMORY_FAILED)
        return card_unconfirmed(card, "a FeliCa write");
    return refusal_in(response);
}

static const struct card_family family = {
    .name = "FeliCa",
    .kind = CARD_FELICA,
    .type = CARD_TYPE_UNKNOWN,
    .select = select_card,
    .in_session = in_session,
};

void felica_found(struct card *card, const struct card_id *id)
{
    card_found(card, &family, id, atr_storage(STANDARD_FELICA, NAME_FELICA));
}
