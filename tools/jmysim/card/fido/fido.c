/* The NFC binding: selection, chained requests, answers in pieces, and status updates. */
#include "jmysim/card/fido/fido.h"

#ifdef HAVE_FIDO

#include "jmysim/card/cpu.h"
#include "jmysim/card/fido/ctap2.h"
#include "jmysim/card/fido/u2f.h"

enum {
    CLASS_U2F = 0x00,
    CLASS_CTAP2 = 0x80,
    INS_MESSAGE = 0x10, /* NFCCTAP_MSG */
    INS_POLL = 0x11,    /* NFCCTAP_GETRESPONSE */
    SELECT_BY_NAME = 0x0400,
    CLIENT_POLLS = 0x8000,
    POLL_CANCELS = 0x1100,
    SW_STATUS_UPDATE = 0x9100,
    UPDATE_PROCESSING = 0x01,
    UPDATES_MAX = 1000,
    DEFAULT_ID_LEN = 64,
};

/* What the next command may continue. Any other command ends it. */
enum phase {
    IDLE,
    RECEIVING,
    WORKING,
    SENDING,
};

struct fido {
    struct fido_keys keys;
    bool with_u2f, ignores_le;
    size_t updates;

    bool selected;
    enum phase phase;
    struct command_apdu first_link; /* its header alone */
    size_t updates_left;
    struct buffer request, answer;
};

/* An extended request is answered whole, and a short one in pieces of at most its Le. */
static unsigned send_piece(struct fido *fido, const struct command_apdu *apdu, struct buffer *out)
{
    size_t most = apdu->extended ? BUFFER_MAX : APDU_SHORT_LE_MAX;
    size_t len = smaller(apdu->le && !fido->ignores_le ? apdu->le : most, fido->answer.len);
    buffer_add(out, fido->answer.data, len);
    buffer_drop(&fido->answer, len);
    if (fido->answer.len == 0)
        return SW_DONE;
    fido->phase = SENDING;
    return status_more(fido->answer.len);
}

static unsigned work(struct fido *fido, const struct command_apdu *apdu, struct buffer *out)
{
    if (fido->updates_left > 0) {
        fido->updates_left--;
        fido->phase = WORKING;
        buffer_byte(out, UPDATE_PROCESSING);
        return SW_STATUS_UPDATE;
    }
    ctap2_answer(&fido->keys, fido->with_u2f, SPAN_OF(fido->request), &fido->answer);
    return send_piece(fido, apdu, out);
}

static unsigned run_request(struct fido *fido, struct command_apdu apdu, struct buffer *out)
{
    apdu.data = SPAN_OF(fido->request);
    if (apdu.cla == CLASS_CTAP2 && apdu.ins == INS_MESSAGE) {
        bool waits = apdu.p1p2 & CLIENT_POLLS && ctap2_needs_user(apdu.data);
        fido->updates_left = waits ? fido->updates : 0;
        return work(fido, &apdu, out);
    }
    if (apdu.cla != CLASS_U2F || !fido->with_u2f)
        return SW_NO_INSTRUCTION;
    fido->answer.len = 0;
    unsigned status = u2f_answer(&fido->keys, &apdu, &fido->answer);
    return status == SW_DONE ? send_piece(fido, &apdu, out) : status;
}

static unsigned receive(struct fido *fido, bool continuing, const struct command_apdu *apdu,
                        struct buffer *out)
{
    const struct command_apdu *first = &fido->first_link;
    if (!continuing) {
        fido->request.len = 0;
        fido->first_link =
            (struct command_apdu){.cla = apdu->cla, .ins = apdu->ins, .p1p2 = apdu->p1p2};
    } else if ((apdu->cla | CLASS_CHAINED) != first->cla || apdu->ins != first->ins ||
               apdu->p1p2 != first->p1p2) {
        return SW_CHAIN_BROKEN;
    }
    if (fido->request.len + apdu->data.len > CTAP2_MESSAGE_MAX)
        return SW_WRONG_LENGTH;
    buffer_append(&fido->request, apdu->data);
    if (!(apdu->cla & CLASS_CHAINED))
        return run_request(fido, *apdu, out);
    fido->phase = RECEIVING;
    return SW_DONE;
}

static unsigned select_application(struct fido *fido, const struct command_apdu *apdu,
                                   struct buffer *out)
{
    if (apdu->p1p2 != SELECT_BY_NAME ||
        !span_same(apdu->data, BYTES(0xA0, 0x00, 0x00, 0x06, 0x47, 0x2F, 0x00, 0x01)))
        return SW_NOT_FOUND;
    fido->selected = true;
    buffer_append(out, span_of_string(fido->with_u2f ? U2F_VERSION : CTAP2_VERSION));
    return SW_DONE;
}

static unsigned process(struct fido *fido, struct span command, struct buffer *out)
{
    struct command_apdu apdu;
    enum phase phase = fido->phase;

    fido->phase = IDLE;
    if (!command_apdu_parse(command, &apdu))
        return SW_WRONG_LENGTH;
    if (apdu.cla & ~(CLASS_CTAP2 | CLASS_CHAINED))
        return apdu.cla & CLASS_CHANNEL ? SW_NO_CHANNEL : SW_NO_CLASS;
    if (apdu.cla == CLASS_U2F && apdu.ins == INS_SELECT)
        return select_application(fido, &apdu, out);
    if (!fido->selected)
        return SW_NO_INSTRUCTION;
    if (apdu.ins == INS_GET_RESPONSE)
        return phase == SENDING ? send_piece(fido, &apdu, out) : SW_NOT_NOW;
    if (apdu.cla != CLASS_CTAP2 || apdu.ins != INS_POLL)
        return receive(fido, phase == RECEIVING, &apdu, out);
    if (phase != WORKING)
        return SW_NOT_NOW;
    if (apdu.p1p2 != POLL_CANCELS)
        return work(fido, &apdu, out);
    buffer_byte(out, CTAP2_CANCELLED);
    return SW_DONE;
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    buffer_be16(response, process(card->own, command, response));
    return true;
}

static void activate(struct card *card)
{
    struct fido *fido = card->own;
    fido->selected = false;
    fido->phase = IDLE;
}

static void describe(const struct card *card, struct text *out)
{
    const struct fido *fido = card->own;
    text_word(out, "credentials=%zu assertions=%lu", fido->keys.count,
              (unsigned long)fido->keys.counter);
}

static void setup(struct card *card, struct options *options)
{
    struct fido *fido = card->own;
    cpu_setup_antenna(card, options);
    fido->with_u2f = true;
    fido->keys.id_len = DEFAULT_ID_LEN;
    option_switch(options, "u2f", &fido->with_u2f);
    option_switch(options, "ignore-le", &fido->ignores_le);
    option_number(options, "updates", 0, UPDATES_MAX, &fido->updates);
    option_number(options, "id-length", FIDO_ID_MIN, FIDO_ID_MAX, &fido->keys.id_len);
    if (!fido_keys_make(&fido->keys))
        options_refuse(options, "libcrypto cannot make a P-256 key and its certificate");
}

static void release(struct card *card)
{
    fido_keys_release(&((struct fido *)card->own)->keys);
}

const struct card_family fido_family = {
    .own_size = sizeof(struct fido),
    .hosted = true,
    .setup = setup,
    .activate = activate,
    .apdu = answer,
    .describe = describe,
    .release = release,
};

#else

static void setup(struct card *card, struct options *options)
{
    (void)card;
    options_refuse(options, "this jmysim was built without libcbor and libcrypto");
}

const struct card_family fido_family = {.own_size = 1, .hosted = true, .setup = setup};

#endif
