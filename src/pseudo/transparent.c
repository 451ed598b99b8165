/*
 * PC/SC part 3's transparent session: FF C2 00 00, 01 and 02. No module sends raw radio frames, so
 * each frame becomes the card operation that it asks for. The driver keeps nothing about a session
 * but a switch of the card's layer, since its presence checks never disturb a card.
 */
#include "pseudo/handler.h"

#define WAIT_MAX SECONDS(5)

enum {
    P2_MANAGE = 0x00,
    P2_SWITCH = 0x02,
    TAG_VERSION = 0x80,
    TAG_START = 0x81,
    TAG_END = 0x82,
    TAG_FIELD_OFF = 0x83,
    TAG_FIELD_ON = 0x84,
    TAG_SWITCH = 0x8F,
    TAG_FLAGS = 0x90,
    TAG_LAST_BITS_SENT = 0x91,
    TAG_LAST_BITS_RECEIVED = 0x92, /* how many bits of the last byte count; 0 for all */
    TAG_TRANSCEIVE = 0x95,
    TAG_RESPONSE_STATUS = 0x96,
    TAG_RESPONSE = 0x97,
    TAG_TIMER = 0x5F46,
    TAG_SET_PARAMETERS = 0xFF6E,
    TIMER_SIZE = 4,
    LAYER_NONE = 0,
    LAYER_OF_UIDS = 3,
    LAYER_OF_APDUS = 4,
    ULTRALIGHT_ACK = 0x0A,
    ULTRALIGHT_ACK_BITS = 4,
    SW_CARD_SILENT = 0x6401,
    OBJECTS_MAX = UINT8_MAX, /* the status has one byte to number them */
    /* The longest is 256 ISO 15693 blocks, each with its security status, after the flags. */
    RESPONSE_MAX = 1 + 256 * (1 + TAG_BLOCK_SIZE),
    RESULTS_MAX = 2 * RESPONSE_MAX,
};

/* One command, as its objects are carried out. */
struct run {
    struct card *card;
    struct buffer results; /* the objects that follow the status */
    enum jmy_error error;  /* one that has no status word, and ends the command */
    micros waited;         /* in all, for the command's timers */
};

bool transparent_takes(const struct apdu *apdu)
{
    return apdu->ins == INS_OBJECTS && apdu_p1p2(apdu) <= P2_SWITCH;
}

static unsigned status_for(struct run *run, enum jmy_error error)
{
    switch (error) {
    case JMY_OK:
        return SW_DONE;
    case JMY_REFUSED:
    case JMY_NO_SUCH_BLOCK:
        return SW_CARD_SILENT;
    case JMY_UNSUPPORTED:
    case JMY_BUSY:
        return SW_UNSUPPORTED;
    case JMY_HARMFUL:
        return SW_WRONG_DATA;
    case JMY_INVALID:
    case JMY_TOO_LONG:
        return SW_WRONG_LENGTH;
    default:
        run->error = error;
        return SW_CARD_SILENT;
    }
}

static unsigned send_frame(struct run *run, struct span frame, struct buffer *response)
{
    if (card_kind(run->card) == CARD_NONE)
        return SW_CARD_SILENT;
    if (card_kind(run->card) == CARD_VICINITY)
        return status_for(run, iso15693_frame(run->card, frame, response));
    if (card_takes_apdus(run->card))
        return frame.length > 0 ? status_for(run, card_transmit(run->card, frame, response))
                                : SW_WRONG_LENGTH;

    unsigned sw = native_admit(run->card, frame);
    return sw == SW_DONE ? status_for(run, native_run(run->card, frame, response)) : sw;
}

/* Some programs take the response from a fixed offset, so all three objects are always there. */
static unsigned transceive(struct run *run, struct span frame)
{
    uint8_t room[RESPONSE_MAX];
    struct buffer response = BUFFER(room);
    unsigned sw = send_frame(run, frame, &response);
    /* An Ultralight answers a write with four bits, which a module does not pass on. */
    bool is_ack = response.length == 0;

    if (sw == SW_DONE) {
        run->results.overflow |= response.overflow;
        tlv_add(&run->results, TAG_LAST_BITS_RECEIVED, BYTES(is_ack ? ULTRALIGHT_ACK_BITS : 0));
        tlv_add(&run->results, TAG_RESPONSE_STATUS, BYTES(0, 0));
        tlv_add(&run->results, TAG_RESPONSE,
                is_ack ? BYTES(ULTRALIGHT_ACK) : buffer_span(&response));
    }
    wipe(room, response.length);
    return sw;
}

/* The driver has already activated the card, and only one of type A has a choice of layers. */
static unsigned switch_protocol(struct run *run, struct span value)
{
    static const enum card_technology types[] = {CARD_TECHNOLOGY_A, CARD_TECHNOLOGY_B,
                                                 CARD_TECHNOLOGY_15693, CARD_TECHNOLOGY_FELICA};
    struct card *card = run->card;

    if (value.length != 2)
        return SW_WRONG_LENGTH;
    if (value.data[0] >= COUNT(types))
        return SW_UNSUPPORTED;

    enum card_technology type = types[value.data[0]];
    uint8_t layer = value.data[1];
    bool is_14443 = type == CARD_TECHNOLOGY_A || type == CARD_TECHNOLOGY_B;
    if (layer > (is_14443 ? LAYER_OF_APDUS : LAYER_OF_UIDS) ||
        (card->module->model.cards & card_technology_families(type)) == 0)
        return SW_UNSUPPORTED;
    /* This asks for no card yet: the program goes on to poll for one. */
    if (layer == LAYER_NONE)
        return SW_DONE;
    if (card_kind(card) == CARD_NONE || card->id.technology != type)
        return SW_CARD_SILENT;
    return type == CARD_TECHNOLOGY_A
               ? status_for(run, card_switch_layer(card, layer == LAYER_OF_APDUS))
               : SW_DONE;
}

/* Programs differ on the byte order, and the wrong one gives a far longer time. */
static unsigned wait_for(struct run *run, struct span value)
{
    micros time = MIN(read_be32(value.data), read_le32(value.data));

    run->waited += time;
    if (run->waited > WAIT_MAX)
        return SW_WRONG_DATA;
    clock_sleep(time);
    return SW_DONE;
}

static unsigned run_object(struct run *run, uint8_t p2, struct tlv object)
{
    switch (object.tag) {
    case TAG_VERSION:
        tlv_add(&run->results, TAG_VERSION, BYTES(2, 2, 0)); /* that of the specification */
        return SW_DONE;
    case TAG_FIELD_OFF:
        if (card_kind(run->card) != CARD_NONE)
            card_reset(run->card);
        return SW_DONE;
    case TAG_END:
        card_end_switch(run->card);
        return SW_DONE;
    case TAG_START:
    case TAG_FIELD_ON:
    case TAG_SET_PARAMETERS: /* waiting times and bit rates, which the module chooses */
        return SW_DONE;
    case TAG_TIMER:
        if (object.value.length != TIMER_SIZE)
            return SW_WRONG_LENGTH;
        /* Beside a frame it is a timeout, which the module chooses too. */
        return p2 == P2_MANAGE ? wait_for(run, object.value) : SW_DONE;
    case TAG_FLAGS:
    case TAG_LAST_BITS_SENT:
    case TAG_LAST_BITS_RECEIVED:
        /* Zeros ask for whole bytes with parity and a CRC, which is all that a module sends. */
        return span_agrees(object.value, BYTES(0, 0)) ? SW_DONE : SW_UNSUPPORTED;
    case TAG_SWITCH:
        return switch_protocol(run, object.value);
    case TAG_TRANSCEIVE:
        return transceive(run, object.value);
    default:
        return SW_UNSUPPORTED;
    }
}

/* The number, from 1, of the first object that is cut short or one too many. 0 if all are good. */
static size_t find_bad_object(struct span rest)
{
    struct tlv object;
    size_t number = 1;

    for (; number < OBJECTS_MAX && tlv_take(&rest, &object); number++) {
        if (rest.length == 0)
            return 0;
    }
    return number;
}

enum jmy_error transparent_command(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    uint8_t room[RESULTS_MAX];
    struct run run = {card, BUFFER(room), JMY_OK, 0};
    struct span rest = apdu->data;
    struct tlv object;
    size_t number = find_bad_object(rest);
    unsigned sw = number == 0 ? SW_DONE : SW_WRONG_LENGTH;

    while (sw == SW_DONE && !run.results.overflow && tlv_take(&rest, &object)) {
        number++;
        sw = run_object(&run, apdu->p2, object);
    }
    if (sw != SW_DONE)
        card_drop_read_ahead(card);
    tlv_add_status(out, sw == SW_DONE ? 0 : number, sw);
    buffer_add(out, buffer_span(&run.results));
    wipe(room, run.results.length);
    if (run.results.overflow)
        return JMY_TOO_LONG;
    return run.error == JMY_OK ? respond(out, SW_DONE) : run.error;
}
