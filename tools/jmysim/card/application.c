#include "jmysim/card/application.h"

#include "jmysim/card/cpu.h"

enum {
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
    INS_READ_BINARY = 0xB0,
    INS_UPDATE_BINARY = 0xD6,
    INS_ECHO = 0xEE,
};

static unsigned read_binary(struct application *application, const struct command_apdu *apdu,
                            struct buffer *out)
{
    if (apdu->p1p2 >= APPLICATION_FILE_SIZE)
        return SW_WRONG_PARAMETERS;
    if (apdu->le == 0)
        return SW_WRONG_LENGTH;
    buffer_add(out, application->file + apdu->p1p2,
               smaller(apdu->le, APPLICATION_FILE_SIZE - apdu->p1p2));
    application->card->reads++;
    return out->len < apdu->le ? SW_END_OF_FILE : SW_DONE;
}

static unsigned update_binary(struct application *application, const struct command_apdu *apdu)
{
    if (apdu->p1p2 + apdu->data.len > APPLICATION_FILE_SIZE)
        return SW_WRONG_PARAMETERS;
    memcpy(application->file + apdu->p1p2, apdu->data.data, apdu->data.len);
    application->card->writes++;
    return SW_DONE;
}

static unsigned use_purse(struct application *application, const struct command_apdu *apdu,
                          struct buffer *out)
{
    uint32_t *purse = &application->purse;
    if (apdu->data.len != (apdu->ins == INS_BALANCE ? 0 : sizeof(*purse)))
        return SW_WRONG_LENGTH;
    if (apdu->ins != INS_BALANCE) {
        uint32_t amount = load_be32(apdu->data.data);
        bool debit = apdu->ins == INS_DEBIT;
        if (amount > (debit ? *purse : UINT32_MAX - *purse))
            return SW_NOT_NOW;
        *purse = debit ? *purse - amount : *purse + amount;
        application->card->debits += debit;
        application->card->writes++;
    }
    buffer_be32(out, *purse);
    return SW_DONE;
}

static unsigned get_response(struct application_session *session, size_t le, struct buffer *out)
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

static unsigned run(struct application *application, const struct command_apdu *apdu,
                    struct buffer *out)
{
    struct application_session *session = &application->session;
    if (secure_is_step(apdu))
        return SW_DONE;
    switch (apdu->ins) {
    case INS_SELECT:
        return SW_DONE;
    case INS_GET_CHALLENGE:
        random_append(&application->card->random, out, smaller(apdu->le, DATA_MAX));
        return SW_DONE;
    case INS_READ_BINARY:
        return read_binary(application, apdu, out);
    case INS_UPDATE_BINARY:
        return update_binary(application, apdu);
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
        application->card->delay = apdu->p1p2 * MILLISECOND;
        return SW_DONE;
    case INS_BALANCE:
    case INS_CREDIT:
    case INS_DEBIT:
        return use_purse(application, apdu, out);
    default:
        return SW_NO_INSTRUCTION;
    }
}

static unsigned run_link_of_chain(struct application *application, struct command_apdu apdu,
                                  struct buffer *out)
{
    struct application_session *session = &application->session;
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
    unsigned status = run(application, &apdu, out);
    if (out->len <= APDU_SHORT_LE_MAX)
        return status;
    buffer_assign(&session->pending, SPAN_OF(*out));
    out->len = 0;
    return status_more(session->pending.len);
}

static unsigned process(struct application *application, struct span command, struct buffer *out)
{
    struct application_session *session = &application->session;
    struct command_apdu apdu;
    bool well_formed = command_apdu_parse(command, &apdu) && apdu.data.len <= DATA_MAX;

    if (!well_formed || apdu.cla & (CLASS_UNKNOWN | CLASS_CHANNEL))
        secure_interrupt(&session->secure);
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
    unsigned status = secure_admit(&session->secure, &apdu);
    if (status != SW_DONE)
        return status;
    if (session->chaining || apdu.cla & CLASS_CHAINED)
        return run_link_of_chain(application, apdu, out);
    return run(application, &apdu, out);
}

void application_answer(struct application *application, struct span command,
                        struct buffer *response)
{
    buffer_be16(response, process(application, command, response));
}

void application_reset(struct application *application)
{
    memset(&application->session, 0, sizeof(application->session));
}

void application_describe(const struct application *application, struct text *out)
{
    text_word(out, "purse=%lu", (unsigned long)application->purse);
}

void application_setup(struct application *application, struct card *card, uint8_t *file,
                       struct options *options)
{
    size_t purse = DEFAULT_PURSE;
    option_number(options, "purse", 0, UINT32_MAX, &purse);
    application->card = card;
    application->file = file;
    application->purse = (uint32_t)purse;
    /* Not periodic in 256, so that a read at a wrong offset shows. */
    for (size_t i = 0; i < APPLICATION_FILE_SIZE; i++)
        file[i] = (uint8_t)(i + (i >> 8));
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    struct application *application = card->own;
    if (card->kind->variant != CPU_DESFIRE ||
        !desfire_answer(&application->session.desfire, card, application->purse, command, response))
        application_answer(application, command, response);
    return true;
}

static void activate(struct card *card)
{
    application_reset(card->own);
}

static void describe(const struct card *card, struct text *out)
{
    application_describe(card->own, out);
}

static void setup(struct card *card, struct options *options)
{
    cpu_setup(card, options);
    application_setup(card->own, card, card->memory, options);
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
