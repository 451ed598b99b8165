/* The escapes of ACS's newer readers, which come by SCardControl: E0 00 00 code Lc [value]. */
#include "pseudo/pseudo.h"

#include "base/log.h"

#include <inttypes.h>
#include <stdio.h>

#define BEEP_UNIT MILLISECONDS(10)

enum {
    CODE_FIRMWARE = 0x18,
    CODE_CARD_TYPES = 0x20,
    CODE_BEHAVIOUR = 0x21,
    CODE_POLLING = 0x23,
    CODE_FIELD = 0x25,
    CODE_BEEP = 0x28,
    CODE_LEDS = 0x29,
    CODE_SERIAL_NUMBER = 0x33,
};

enum {
    CODE_AT = 3,
    LC_AT = 4,
    HEADER_SIZE = 5,
    SERIAL_NUMBER_SIZE = 16, /* programs insist on it, and most read it as text */
    BEHAVIOUR_BEEP_AT_TAP = 0x08,
    POLLING_ON = 0x01,
    POLLING_RATS = 0x80,
    POLLING_DEFAULT = 0x8F,
};

/* For each bit of the card types, from bit 0: A, B, FeliCa at its two rates, and Topaz. */
static const uint8_t search_bit_of_type[] = {SEARCH_A, SEARCH_B, 0x08, 0x10, SEARCH_TOPAZ};

static enum jmy_error answer(struct span data, struct buffer *out)
{
    buffer_add(out, BYTES(0xE1, 0x00, 0x00, 0x00, (uint8_t)data.length));
    buffer_add(out, data);
    return JMY_OK;
}

static enum jmy_error answer_serial_number(const char *prefix, uint32_t number, struct buffer *out)
{
    char text[SERIAL_NUMBER_SIZE + 1];

    snprintf(text, sizeof text, "%8.8s%08" PRIX32, prefix, number);
    return answer((struct span){(const uint8_t *)text, SERIAL_NUMBER_SIZE}, out);
}

bool acs_asks_serial_number(struct span command)
{
    return command.length <= HEADER_SIZE && command.length > CODE_AT &&
           span_agrees(command, BYTES(0xE0, 0x00, 0x00, CODE_SERIAL_NUMBER, 0x00));
}

void acs_answer_location(uint32_t location, struct buffer *out)
{
    answer_serial_number("LOCATION", location, out);
}

static uint8_t card_types(const struct reader_settings *settings)
{
    unsigned types = 0;

    for (unsigned bit = 0; bit < COUNT(search_bit_of_type); bit++) {
        if ((reader_search(settings) & search_bit_of_type[bit]) != 0)
            types |= 1U << bit;
    }
    return (uint8_t)types;
}

static uint8_t polling(const struct reader_settings *settings)
{
    unsigned others =
        (POLLING_DEFAULT ^ settings->acs_polling_changed) & ~(unsigned)(POLLING_ON | POLLING_RATS);

    return (uint8_t)(others | (settings->polling_off ? 0U : POLLING_ON) |
                     ((reader_search(settings) & SEARCH_RATS) != 0 ? POLLING_RATS : 0U));
}

static enum jmy_error get(const struct reader_settings *settings, struct card *card, uint8_t code,
                          struct buffer *out)
{
    switch (code) {
    case CODE_FIRMWARE: {
        uint8_t room[sizeof card->module->info.name + sizeof card->module->info.version];
        struct buffer text = BUFFER(room);

        reader_add_firmware(card->module, &text);
        return answer(buffer_span(&text), out);
    }
    case CODE_SERIAL_NUMBER: {
        uint32_t number = 0;
        enum jmy_error error = module_serial_number(card->module, &number);

        return error == JMY_OK ? answer_serial_number("00000000", number, out) : error;
    }
    case CODE_CARD_TYPES:
        return answer(BYTES(card_types(settings)), out);
    case CODE_BEHAVIOUR:
        return answer(BYTES((uint8_t)(settings->acs_behaviour |
                                      (card->context->beep ? BEHAVIOUR_BEEP_AT_TAP : 0))),
                      out);
    case CODE_POLLING:
        return answer(BYTES(polling(settings)), out);
    case CODE_FIELD:
        return answer(BYTES(!settings->field_off), out);
    case CODE_BEEP:
        return answer(BYTES(0), out);
    case CODE_LEDS:
        return answer(BYTES(reader_leds(settings, card->module)), out);
    default:
        return JMY_INVALID;
    }
}

/* As with FF 00 40, a module without LEDs and buzzer pretends only under dialect=acr122u. */
static enum jmy_error signal_outcome(const struct module *module, enum jmy_error error)
{
    if (error != JMY_REFUSED && error != JMY_UNSUPPORTED)
        return error;
    if (module->options.acr122u)
        return JMY_OK;
    log_info("%s: a program asked for light or sound, which this module lacks; with "
             "dialect=acr122u such commands succeed",
             module->options.label);
    return JMY_UNSUPPORTED;
}

static enum jmy_error set(struct reader_settings *settings, struct card *card, uint8_t code,
                          uint8_t value)
{
    struct module *module = card->module;

    switch (code) {
    case CODE_CARD_TYPES:
        for (unsigned bit = 0; bit < COUNT(search_bit_of_type); bit++)
            reader_set_search(settings, card->context, search_bit_of_type[bit],
                              (value & 1U << bit) != 0 ? UINT8_MAX : 0);
        return JMY_OK;
    case CODE_BEHAVIOUR:
        settings->acs_behaviour = value & (uint8_t)~BEHAVIOUR_BEEP_AT_TAP;
        card->context->beep = (value & BEHAVIOUR_BEEP_AT_TAP) != 0;
        return JMY_OK;
    case CODE_POLLING:
        settings->acs_polling_changed = value ^ POLLING_DEFAULT;
        reader_set_search(settings, card->context, SEARCH_RATS,
                          (value & POLLING_RATS) != 0 ? SEARCH_RATS : 0);
        reader_set_polling(settings, card->context, (value & POLLING_ON) != 0);
        return JMY_OK;
    case CODE_FIELD:
        return value <= 1 ? reader_set_field(settings, card, value == 1) : JMY_INVALID;
    case CODE_BEEP:
        /* Zero means "off", and a beep ends by itself. */
        return value == 0 ? JMY_OK : signal_outcome(module, module_beep(module, value * BEEP_UNIT));
    case CODE_LEDS:
        return signal_outcome(module, reader_set_leds(settings, module, LED_BOTH, value));
    default:
        return JMY_INVALID;
    }
}

/* JMY_INVALID for an escape that we do not know. Some programs leave out an Lc of zero. */
static enum jmy_error run(struct reader_settings *settings, struct card *card, bool reaches_card,
                          struct span command, struct buffer *out)
{
    if (command.length <= CODE_AT || command.data[1] != 0 || command.data[2] != 0)
        return JMY_INVALID;

    uint8_t code = command.data[CODE_AT];
    if (command.length == LC_AT || (command.length == HEADER_SIZE && command.data[LC_AT] == 0))
        return get(settings, card, code, out);
    if (command.length != HEADER_SIZE + 1 || command.data[LC_AT] != 1)
        return JMY_INVALID;
    if (code == CODE_FIELD && !reaches_card)
        return JMY_UNSUPPORTED;

    /* A setting whose echo does not fit the client's buffer is not made. */
    answer(span_from(command, HEADER_SIZE), out);
    return out->overflow ? JMY_OK : set(settings, card, code, command.data[HEADER_SIZE]);
}

enum jmy_error acs_escape(struct reader_settings *settings, struct card *card, bool reaches_card,
                          struct span command, struct buffer *out)
{
    enum jmy_error error = run(settings, card, reaches_card, command, out);

    if (error != JMY_INVALID)
        return error;
    log_error(
        "%s: an ACS escape of %zu bytes, with the code %02X, is not among those in acr122u.md",
        card->module->options.label, command.length,
        command.length > CODE_AT ? command.data[CODE_AT] : 0U);
    return JMY_UNSUPPORTED;
}
