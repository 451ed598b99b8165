/* Classic, Ultralight and NTAG commands, in both dialects. */
#include "jmysim/card/ultralight.h"
#include "jmysim/module/command.h"

enum {
    KEY_ID_B = 1 << 0,
    KEY_ID_STORED = 1 << 1,
    KEY_ID_INDEX_SHIFT = 2,
    VALUE_LEN = 4,
    RESPONSE_LEN = 2 * ULTRALIGHT_C_RANDOM,
    BLOCKS_A_QUARTER = 4,
    /* Request lengths on jcp: a key id, one or two numbers, and the key. */
    KEYED_1 = 2 + CLASSIC_KEY,
    KEYED_2 = 3 + CLASSIC_KEY,
};

enum code {
    READ_BLOCK = 0x21,
    WRITE_BLOCK = 0x22,
    SET_VALUE = 0x23,
    READ_VALUE = 0x24,
    INCREMENT = 0x25,
    DECREMENT = 0x26,
    COPY_VALUE = 0x27,
    READ_FOUR = 0x29,
    READ_BLOCKS = 0x2A,
    WRITE_BLOCKS = 0x2B,
    AUTHENTICATE = 0x2E,
    READ_PAGES = 0x41,
    WRITE_PAGE = 0x42,
    LOG_IN_WITH_KEY = 0x43,
    GET_CHALLENGE = 0x44,
    RESPOND_TO_CHALLENGE = 0x45,
    GET_VERSION = 0x46,
    FAST_READ = 0x47,
    READ_COUNTER = 0x48,
    ADD_TO_COUNTER = 0x49,
    PASSWORD = 0x4A,
    READ_SIGNATURE = 0x4B,
    CHECK_TEARING = 0x8C,
};

/* A Classic request, whichever dialect it came in. */
struct classic_request {
    uint8_t key_id;
    const uint8_t *key; /* NULL if the card was authenticated before */
    size_t block;
    size_t second; /* a count, or the block to copy to */
    struct span data;
};

static struct classic_request parse(const struct call *call)
{
    struct classic_request request = {.second = 1};
    bool keyed = firmware_has(call->firmware, HAS_JCP) || call->code == AUTHENTICATE;
    size_t at = 0;

    if (keyed)
        request.key_id = call->in.data[at++];
    request.block = call->in.data[at++];
    if (call->code == COPY_VALUE || call->code == READ_BLOCKS || call->code == WRITE_BLOCKS)
        request.second = call->in.data[at++];
    if (keyed)
        request.key = call->in.data + at;
    request.data = span_from(call->in, at + (keyed ? CLASSIC_KEY : 0));
    if (call->code == READ_FOUR) {
        request.block *= BLOCKS_A_QUARTER;
        request.second = BLOCKS_A_QUARTER;
    }
    return request;
}

static bool transfer_blocks(struct call *call, struct card *card,
                            const struct classic_request *request)
{
    for (size_t i = 0; i < request->second; i++) {
        size_t block = request->block + i;
        if (request->data.len ? !classic_write(card, block, request->data.data + i * CLASSIC_BLOCK)
                              : !classic_read(card, block, &call->out))
            return false;
    }
    return true;
}

static bool operate(struct call *call, struct card *card, const struct classic_request *request)
{
    uint8_t value_block[CLASSIC_BLOCK];
    size_t block = request->block;
    switch (call->code) {
    case AUTHENTICATE:
        return true;
    case SET_VALUE:
        /* Nothing says that the module keeps a value out of a trailer. */
        classic_format_value(value_block, load_le32(request->data.data), (uint8_t)block);
        return classic_write(card, block, value_block);
    case READ_VALUE:
        if (!classic_read(card, block, &call->out) || !classic_is_value(call->out.data))
            return false;
        call->out.len = VALUE_LEN;
        return true;
    case INCREMENT:
    case DECREMENT:
        return classic_operate(card,
                               call->code == INCREMENT ? CLASSIC_INCREMENT : CLASSIC_DECREMENT,
                               block, block, load_le32(request->data.data));
    case COPY_VALUE:
        return classic_operate(card, CLASSIC_RESTORE, block, request->second, 0);
    default:
        return transfer_blocks(call, card, request);
    }
}

static struct card *selected_card(struct call *call)
{
    bool usable = field_use(call->firmware, TECHNOLOGY_A);
    return call_reach(call, usable ? field_selected(call->firmware) : NULL);
}

/* Ends a failed command. A module that requests the card again takes whichever answers. */
static bool refused(struct call *call)
{
    struct firmware *firmware = call->firmware;
    if (firmware->doubt[DOUBT_RESELECTS] && firmware->now.technology == TECHNOLOGY_A &&
        !field_selected(firmware))
        field_search(firmware, &(struct search){.technology = TECHNOLOGY_A, .wake = true});
    return false;
}

static bool classic(struct call *call)
{
    struct classic_request request = parse(call);
    if (request.key_id & KEY_ID_STORED) {
        if (!firmware_has(call->firmware, HAS_KEY_STORE))
            return false;
        request.key = call->firmware->keys[(request.key_id >> KEY_ID_INDEX_SHIFT) % STORED_KEYS];
    }
    if (call->code == WRITE_BLOCKS && request.data.len != request.second * CLASSIC_BLOCK)
        return false;
    if (call->code != COPY_VALUE && request.second == 0)
        return false;

    struct card *card = selected_card(call);
    if (!card || (request.key && !classic_authenticate(card, request.block,
                                                       request.key_id & KEY_ID_B, request.key)))
        return refused(call);
    return operate(call, card, &request) || refused(call);
}

static bool run_ultralight(struct call *call, struct card *card)
{
    const uint8_t *in = call->in.data;
    switch (call->code) {
    case READ_PAGES:
        return ultralight_read(card, in[0], &call->out);
    case WRITE_PAGE:
        return ultralight_write(card, in[0], in + 1);
    case GET_VERSION:
        return ntag_version(card, &call->out);
    case FAST_READ:
        return ntag_fast_read(card, in[0], in[1], &call->out);
    case LOG_IN_WITH_KEY:
        return ultralight_c_log_in(card, in);
    case GET_CHALLENGE:
        return ultralight_c_challenge(card, &call->out);
    case RESPOND_TO_CHALLENGE:
        return ultralight_c_respond(card, in, &call->out);
    case READ_COUNTER:
        return ultralight_read_counter(card, in[0], &call->out);
    case ADD_TO_COUNTER:
        return ultralight_add_to_counter(card, in[0], in + 1);
    case CHECK_TEARING:
        return ultralight_check_tearing(card, in[0], &call->out);
    case PASSWORD:
        return ntag_authenticate(card, in, &call->out);
    default:
        return ntag_signature(card, &call->out);
    }
}

static bool ultralight(struct call *call)
{
    struct card *card = selected_card(call);
    return (card && run_ultralight(call, card)) || refused(call);
}

enum {
    JCP = HAS_JCP | HAS_MIFARE,
    NTAG = HAS_ULTRALIGHT | HAS_600_EXTRAS,
};

const struct command_row mifare_commands[] = {
    {READ_BLOCK, JCP, KEYED_1, KEYED_1, classic},
    {WRITE_BLOCK, JCP, KEYED_1 + CLASSIC_BLOCK, KEYED_1 + CLASSIC_BLOCK, classic},
    {SET_VALUE, JCP, KEYED_1 + VALUE_LEN, KEYED_1 + VALUE_LEN, classic},
    {READ_VALUE, JCP, KEYED_1, KEYED_1, classic},
    {INCREMENT, JCP, KEYED_1 + VALUE_LEN, KEYED_1 + VALUE_LEN, classic},
    {DECREMENT, JCP, KEYED_1 + VALUE_LEN, KEYED_1 + VALUE_LEN, classic},
    {COPY_VALUE, JCP, KEYED_2, KEYED_2 + 1, classic}, /* the guide's example has a byte to spare */
    {READ_FOUR, HAS_602_EXTRAS, KEYED_1, KEYED_1, classic},
    {READ_BLOCKS, JCP, KEYED_2, KEYED_2, classic},
    {WRITE_BLOCKS, JCP | HAS_WRITE_MANY, KEYED_2, ANY_LENGTH, classic},

    {AUTHENTICATE, HAS_GA467, KEYED_1, KEYED_1, classic},
    {READ_BLOCK, HAS_GA467, 1, 1, classic},
    {WRITE_BLOCK, HAS_GA467, 1 + CLASSIC_BLOCK, 1 + CLASSIC_BLOCK, classic},
    {SET_VALUE, HAS_GA467, 1 + VALUE_LEN, 1 + VALUE_LEN, classic},
    {READ_VALUE, HAS_GA467, 1, 1, classic},
    {INCREMENT, HAS_GA467, 1 + VALUE_LEN, 1 + VALUE_LEN, classic},
    {DECREMENT, HAS_GA467, 1 + VALUE_LEN, 1 + VALUE_LEN, classic},
    {COPY_VALUE, HAS_GA467, 2, 2, classic},

    {READ_PAGES, HAS_ULTRALIGHT, 1, 1, ultralight},
    {WRITE_PAGE, HAS_ULTRALIGHT, 1 + ULTRALIGHT_PAGE, 1 + ULTRALIGHT_PAGE, ultralight},
    {GET_VERSION, NTAG, 0, 0, ultralight},
    {FAST_READ, NTAG, 2, 2, ultralight},
    {PASSWORD, NTAG, ULTRALIGHT_PAGE, ULTRALIGHT_PAGE, ultralight},
    {READ_SIGNATURE, NTAG, 0, 0, ultralight},
    {LOG_IN_WITH_KEY, NTAG, ULTRALIGHT_C_KEY, ULTRALIGHT_C_KEY, ultralight},
    {GET_CHALLENGE, NTAG, 0, 0, ultralight},
    {RESPOND_TO_CHALLENGE, NTAG, RESPONSE_LEN, RESPONSE_LEN, ultralight},
    {READ_COUNTER, NTAG, 1, 1, ultralight},
    {ADD_TO_COUNTER, NTAG, 1 + ULTRALIGHT_COUNTER, 1 + ULTRALIGHT_COUNTER, ultralight},
    {CHECK_TEARING, NTAG, 1, 1, ultralight},
    {0},
};
