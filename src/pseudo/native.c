/* An Ultralight's or a FeliCa's own commands, as a client passes them through. */
#include "card/family/felica.h"
#include "card/family/ultralight.h"
#include "pseudo/handler.h"

enum {
    TAG_AUTHENTICATE = 0x1A,
    TAG_PASSWORD = 0x1B,
    TAG_READ = 0x30,
    TAG_READ_COUNTER = 0x39,
    TAG_FAST_READ = 0x3A,
    TAG_SIGNATURE = 0x3C,
    TAG_CHECK_TEARING = 0x3E,
    TAG_VERSION = 0x60,
    TAG_WRITE_AS_CLASSIC = 0xA0, /* 16 bytes, of which the tag keeps the first four */
    TAG_WRITE = 0xA2,
    TAG_ADD_TO_COUNTER = 0xA5, /* four bytes, of which the tag ignores the last */
    TAG_MORE = 0xAF,           /* starts the challenge, and the client's response to it */
    TAG_DONE = 0x00,           /* starts the tag's last answer of a login */
};

static const struct form {
    uint8_t code, size;
    bool changes_tag;
} forms[] = {
    {TAG_AUTHENTICATE, 2, false}, {TAG_MORE, 1 + ULTRALIGHT_C_RESPONSE_SIZE, false},
    {TAG_PASSWORD, 5, false},     {TAG_READ, 2, false},
    {TAG_READ_COUNTER, 2, false}, {TAG_FAST_READ, 3, false},
    {TAG_SIGNATURE, 2, false},    {TAG_CHECK_TEARING, 2, false},
    {TAG_VERSION, 1, false},      {TAG_WRITE_AS_CLASSIC, 18, true},
    {TAG_WRITE, 6, true},         {TAG_ADD_TO_COUNTER, 6, true},
};

/* NULL if no module can send the command. */
static const struct form *form_of(uint8_t code)
{
    for (size_t i = 0; i < COUNT(forms); i++) {
        if (forms[i].code == code)
            return &forms[i];
    }
    return NULL;
}

static unsigned admit_ultralight(struct span command)
{
    if (command.length == 0)
        return SW_WRONG_LENGTH;

    const uint8_t *bytes = command.data;
    const struct form *form = form_of(bytes[0]);
    if (form == NULL)
        return SW_UNSUPPORTED;
    if (form->size != command.length)
        return SW_WRONG_LENGTH;
    if (bytes[0] == TAG_FAST_READ && bytes[2] < bytes[1])
        return SW_WRONG_DATA;
    if (bytes[0] == TAG_FAST_READ && bytes[2] - bytes[1] >= FAST_READ_PAGES_MAX)
        return SW_WRONG_LENGTH;
    /* Only an Ultralight AES has other keys than key 0. */
    return bytes[0] == TAG_AUTHENTICATE && bytes[1] != 0 ? SW_UNSUPPORTED : SW_DONE;
}

static enum jmy_error ask(struct card *card, enum ultralight_question question, struct span command,
                          struct buffer *out)
{
    struct ultralight_query query = {.question = question};

    if (question != ULTRALIGHT_VERSION)
        query.address = command.data[1];
    if (question == ULTRALIGHT_FAST_READ)
        query.count = command.data[2] + 1U - command.data[1];

    enum jmy_error error = ultralight_ask(card, &query);
    if (error == JMY_OK)
        buffer_add(out, query.answer);
    return error;
}

static enum jmy_error run_ultralight(struct card *card, struct span command, struct buffer *out)
{
    const uint8_t *bytes = command.data;

    switch (bytes[0]) {
    case TAG_WRITE:
    case TAG_WRITE_AS_CLASSIC:
        return ultralight_write_page(card, bytes[1], bytes + 2);
    case TAG_ADD_TO_COUNTER:
        return ultralight_add_to_counter(card, bytes[1], bytes + 2);
    case TAG_PASSWORD:
        return ultralight_log_in(card, bytes + 1, out);
    case TAG_AUTHENTICATE:
        buffer_add_byte(out, TAG_MORE);
        return ultralight_c_challenge(card, out);
    case TAG_MORE:
        buffer_add_byte(out, TAG_DONE);
        return ultralight_c_respond(card, span_from(command, 1), out);
    case TAG_VERSION:
        return ask(card, ULTRALIGHT_VERSION, command, out);
    case TAG_SIGNATURE:
        return ask(card, ULTRALIGHT_SIGNATURE, command, out);
    case TAG_FAST_READ:
        return ask(card, ULTRALIGHT_FAST_READ, command, out);
    case TAG_READ_COUNTER:
        return ask(card, ULTRALIGHT_COUNTER, command, out);
    case TAG_CHECK_TEARING:
        return ask(card, ULTRALIGHT_TEARING_FLAG, command, out);
    default:
        return ask(card, ULTRALIGHT_READ, command, out);
    }
}

unsigned native_admit(const struct card *card, struct span command)
{
    if (card_kind(card) == CARD_FELICA)
        return felica_is_frame(command) ? SW_DONE : SW_WRONG_LENGTH;
    return card_kind(card) == CARD_ULTRALIGHT ? admit_ultralight(command) : SW_UNSUPPORTED;
}

enum jmy_error native_run(struct card *card, struct span command, struct buffer *out)
{
    return card_kind(card) == CARD_FELICA ? felica_exchange(card, command, out)
                                          : run_ultralight(card, command, out);
}

unsigned native_refusal(const struct card *card, struct span command)
{
    const struct form *form = card_kind(card) == CARD_ULTRALIGHT ? form_of(command.data[0]) : NULL;

    return form != NULL && form->changes_tag ? SW_WRITE_FAILED : SW_REFUSED;
}
