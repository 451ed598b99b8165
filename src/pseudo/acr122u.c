/* FF 00: the ACR122U's commands to the reader itself. */
#include "pseudo/handler.h"

#include <stdio.h>

#define ACS_TIME_UNIT MILLISECONDS(100)

enum {
    P1_TO_CARD = 0x00,
    P1_SIGNALS = 0x40,
    P1_FIRMWARE = 0x48,
    SIGNALS_SIZE = 4,
    LED_BITS = 0x03,
    LED_MASK_SHIFT = 2,
};

static enum jmy_error firmware(const struct module *module, struct buffer *out)
{
    const struct module_info *info = &module->info;
    char text[sizeof info->name + sizeof info->version];

    snprintf(text, sizeof text, "%s%s%s", info->name, info->version[0] != '\0' ? " " : "",
             info->version);
    buffer_add(out, (struct span){(const uint8_t *)text, strlen(text)});
    return respond(out, SW_DONE);
}

/* P2 holds two LEDs' final states and masks; the data, two times, a count and when to sound. */
static enum jmy_error signals(struct module *module, const struct apdu *apdu, struct buffer *out)
{
    unsigned mask = apdu->p2 >> LED_MASK_SHIFT & LED_BITS;
    enum jmy_error error = module_can(module, CAN_SIGNAL) ? JMY_OK : JMY_UNSUPPORTED;

    if (apdu->data.length != SIGNALS_SIZE)
        return respond(out, SW_WRONG_LENGTH);

    const uint8_t *times = apdu->data.data;
    unsigned sound = ((times[3] & 1) != 0 ? times[0] : 0U) + ((times[3] & 2) != 0 ? times[1] : 0U);
    if (error == JMY_OK && mask != 0)
        error = module_set_leds(module, (uint8_t)((module->leds & ~mask) | (apdu->p2 & mask)));
    if (error == JMY_OK && sound * times[2] > 0)
        error = module_beep(module, sound * times[2] * ACS_TIME_UNIT);
    return conclude(error, SW_UNSUPPORTED, out);
}

/* The ACR122 wraps a tag's command in its chip's InCommunicateThru or InDataExchange. */
static enum jmy_error to_card(struct card *card, struct span data, struct buffer *out)
{
    static const uint8_t through[] = {0xD4, 0x42};
    static const uint8_t exchange[] = {0xD4, 0x40, 0x01};
    struct span command = data;

    if (card_kind(card) == CARD_ULTRALIGHT) {
        if (data.length > sizeof through && span_agrees(data, SPAN(through)))
            command = span_from(data, sizeof through);
        else if (data.length > sizeof exchange && span_agrees(data, SPAN(exchange)))
            command = span_from(data, sizeof exchange);
    }

    unsigned sw = native_admit(card, command);
    if (sw != SW_DONE)
        return respond(out, sw);
    if (command.length < data.length)
        buffer_add(out, BYTES(0xD5, (uint8_t)(data.data[1] + 1), 0x00));
    return conclude(native_run(card, command, out), native_refusal(card, command), out);
}

enum jmy_error acr122u_command(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    if (apdu->p1 == P1_FIRMWARE)
        return firmware(card->module, out);
    if (apdu->p1 == P1_SIGNALS)
        return signals(card->module, apdu, out);
    if (apdu->p1 != P1_TO_CARD || apdu->p2 != 0)
        return respond(out, SW_WRONG_P1_P2);
    return to_card(card, apdu->data, out);
}
