/* The built-in test application: enough state to show what a driver did to a session. */
#include "jmysim/card/apdu.h"
#include "jmysim/card/cpu.h"
#include "jmysim/card/desfire.h"

enum {
    CLASS_CHANNEL = 0x03,
    CLASS_SECURE = 0x0C,
    CLASS_CHAINED = 0x10,
    CLASS_UNKNOWN = 0x60,
    DATA_MAX = 4096,
    DEFAULT_PURSE = 100,
};

enum instruction {
    INS_COUNT = 0x01,
    INS_ANSWER_NOW = 0x02,
    INS_ANSWER_LATER = 0x03,
    INS_DAWDLE = 0x04,
    INS_VERIFY = 0x20,
    INS_BALANCE = 0x50,
    INS_CREDIT = 0x52,
    INS_DEBIT = 0x54,
    INS_OPEN_SECURE = 0x82,
    INS_SELECT = 0xA4,
    INS_READ_BINARY = 0xB0,
    INS_UPDATE_BINARY = 0xD6,
    INS_ECHO = 0xEE,
};

/* What a reset loses. */
struct session {
    uint32_t counter;
    bool verified, secure;
    bool chaining;
    uint8_t chained_ins;
    struct buffer chain;
    struct buffer pending; /* for GET RESPONSE */
    struct desfire desfire;
};

struct application {
    uint32_t purse;
    struct session session;
};

static struct session *session_of(struct card *card)
{
    return &((struct application *)card->own)->session;
}

static unsigned read_binary(struct card *card, const struct command_apdu *apdu, struct buffer *out)
{
    if (apdu->p1p2 >= card->size)
        return SW_WRONG_PARAMETERS;
    if (apdu->le == 0)
        return SW_WRONG_LENGTH;
    buffer_add(out, card->memory + apdu->p1p2, smaller(apdu->le, card->size - apdu->p1p2));
    card->reads++;
    return out->len < apdu->le ? SW_END_OF_FILE : SW_DONE;
}

static unsigned update_binary(struct card *card, const struct command_apdu *apdu)
{
    if (apdu->p1p2 + apdu->data.len > card->size)
        return SW_WRONG_PARAMETERS;
    memcpy(card->memory + apdu->p1p2, apdu->data.data, apdu->data.len);
    card->writes++;
    return SW_DONE;
}

static unsigned use_purse(struct card *card, const struct command_apdu *apdu, struct buffer *out)
{
    uint32_t *purse = &((struct application *)card->own)->purse;
    if (apdu->data.len != (apdu->ins == INS_BALANCE ? 0 : sizeof(*purse)))
        return SW_WRONG_LENGTH;
    if (apdu->ins != INS_BALANCE) {
        uint32_t amount = load_be32(apdu->data.data);
        bool debit = apdu->ins == INS_DEBIT;
        if (amount > (debit ? *purse : UINT32_MAX - *purse))
            return SW_NOT_NOW;
        *purse = debit ? *purse - amount : *purse + amount;
        card->debits += debit;
        card->writes++;
    }
    buffer_be32(out, *purse);
    return SW_DONE;
}

static unsigned get_response(struct session *session, size_t le, struct buffer *out)
{
    if (session->pending.len == 0)
        return SW_NOT_NOW;
    buffer_add(out, session->pending.data, smaller(le, session->pending.len));
    buffer_drop(&session->pending, le);
    return session->pending.len ? status_more(session->pending.len) : SW_DONE;
}

static unsigned make_answer(size_t len, struct buffer *out, unsigned status)
{
    if (len > DATA_MAX)
        return SW_WRONG_PARAMETERS;
    for (size_t i = 0; i < len; i++)
        buffer_byte(out, i);
    return len ? status : SW_DONE;
}

static unsigned run(struct card *card, const struct command_apdu *apdu, struct buffer *out)
{
    struct session *session = session_of(card);
    switch (apdu->ins) {
    case INS_SELECT:
        return SW_DONE;
    case INS_GET_CHALLENGE:
        random_append(&card->random, out, smaller(apdu->le, DATA_MAX));
        return SW_DONE;
    case INS_READ_BINARY:
        return read_binary(card, apdu, out);
    case INS_UPDATE_BINARY:
        return update_binary(card, apdu);
    case INS_VERIFY:
        if (apdu->data.len > 0)
            session->verified = span_same(apdu->data, span_of_string("1234"));
        return session->verified ? SW_DONE : SW_WRONG_PIN;
    case INS_ECHO:
        buffer_append(out, apdu->data);
        return SW_DONE;
    case INS_COUNT:
        buffer_be32(out, ++session->counter);
        return SW_DONE;
    case INS_ANSWER_NOW:
        return make_answer(apdu->p1p2, out, SW_DONE);
    case INS_ANSWER_LATER:
        return make_answer(apdu->p1p2, &session->pending, status_more(apdu->p1p2));
    case INS_GET_RESPONSE:
        return get_response(session, apdu->le, out);
    case INS_DAWDLE:
        card->delay = apdu->p1p2 * MILLISECOND;
        return SW_DONE;
    case INS_BALANCE:
    case INS_CREDIT:
    case INS_DEBIT:
        return use_purse(card, apdu, out);
    case INS_OPEN_SECURE:
        session->secure = true;
        return SW_DONE;
    default:
        return SW_NO_INSTRUCTION;
    }
}

static unsigned run_link_of_chain(struct card *card, struct command_apdu apdu, struct buffer *out)
{
    struct session *session = session_of(card);
    if (!session->chaining)
        session->chain.len = 0;
    bool in_order = !session->chaining || session->chained_ins == apdu.ins;
    session->chaining = false;
    if (!in_order)
        return SW_CHAIN_BROKEN;
    if (session->chain.len + apdu.data.len > DATA_MAX)
        return SW_WRONG_LENGTH;
    buffer_append(&session->chain, apdu.data);
    if (apdu.cla & CLASS_CHAINED) {
        session->chaining = true;
        session->chained_ins = apdu.ins;
        return SW_DONE;
    }
    apdu.data = SPAN_OF(session->chain);
    unsigned status = run(card, &apdu, out);
    if (out->len <= APDU_SHORT_LE_MAX)
        return status;
    buffer_assign(&session->pending, SPAN_OF(*out));
    out->len = 0;
    return status_more(session->pending.len);
}

static unsigned process(struct card *card, struct span command, struct buffer *out)
{
    struct session *session = session_of(card);
    struct command_apdu apdu;
    bool well_formed = command_apdu_parse(command, &apdu) && apdu.data.len <= DATA_MAX;
    bool secured = well_formed && (apdu.cla & (CLASS_SECURE | CLASS_CHANNEL)) == CLASS_SECURE;

    session->secure &= secured;
    if (!well_formed) {
        session->pending.len = 0;
        session->chaining = false;
        return SW_WRONG_LENGTH;
    }
    if (apdu.cla & CLASS_UNKNOWN)
        return SW_NO_CLASS;
    if (apdu.cla & CLASS_CHANNEL)
        return SW_NO_CHANNEL;
    if (apdu.ins != INS_GET_RESPONSE)
        session->pending.len = 0;
    if (apdu.cla & CLASS_SECURE && !session->secure)
        return SW_BAD_SECURE_MESSAGING;
    if (session->chaining || apdu.cla & CLASS_CHAINED)
        return run_link_of_chain(card, apdu, out);
    return run(card, &apdu, out);
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    if (card->kind->variant != CPU_DESFIRE ||
        !desfire_answer(&session_of(card)->desfire, card, command, response))
        buffer_be16(response, process(card, command, response));
    return true;
}

static void activate(struct card *card)
{
    memset(session_of(card), 0, sizeof(struct session));
}

static void describe(const struct card *card, struct text *out)
{
    text_word(out, "purse=%lu", (unsigned long)((const struct application *)card->own)->purse);
}

static void setup(struct card *card, struct options *options)
{
    size_t purse = DEFAULT_PURSE;
    cpu_setup(card, options);
    option_number(options, "purse", 0, UINT32_MAX, &purse);
    ((struct application *)card->own)->purse = (uint32_t)purse;
    /* Not periodic in 256, so that a read at a wrong offset shows. */
    for (size_t i = 0; i < card->size; i++)
        card->memory[i] = (uint8_t)(i + (i >> 8));
}

const struct card_family application_family = {
    .block_size = 1,
    .own_size = sizeof(struct application),
    .contact = true,
    .setup = setup,
    .activate = activate,
    .apdu = answer,
    .describe = describe,
};
