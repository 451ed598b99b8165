#include "pseudo/reader_settings.h"

static void apply_search(const struct reader_settings *settings, struct card_context *context)
{
    unsigned search = reader_search(settings);

    context->no_rats = (search & SEARCH_RATS) == 0;
    context->unwanted = ((search & SEARCH_A) == 0 ? CARDS_TYPE_A : 0U) |
                        ((search & SEARCH_B) == 0 ? CARDS_ISO14443B | CARDS_ID : 0U) |
                        ((search & SEARCH_FELICA) == 0 ? CARDS_FELICA : 0U);
    if (settings->polling_off || settings->field_off)
        context->unwanted = CARDS_ALL;
}

void reader_set_search(struct reader_settings *settings, struct card_context *context,
                       unsigned mask, unsigned bits)
{
    settings->search_cleared = (uint8_t)((settings->search_cleared & ~mask) | (~bits & mask));
    apply_search(settings, context);
}

void reader_set_polling(struct reader_settings *settings, struct card_context *context, bool on)
{
    settings->polling_off = !on;
    apply_search(settings, context);
}

enum jmy_error reader_set_field(struct reader_settings *settings, struct card *card, bool on)
{
    if (module_is_samv_only(card->module))
        return JMY_UNSUPPORTED;
    if (on && !settings->field_off)
        return JMY_OK;

    /* The card has lost its power even if the module's reply is lost. */
    card_init(card, card->module, card->context);

    enum jmy_error error = module_set_field(card->module, on);
    /* After a failure the search goes on, and begins by switching the field off and on. */
    card->module->field_needs_cycle = error != JMY_OK;
    settings->field_off = !on && error == JMY_OK;
    apply_search(settings, card->context);
    return error;
}

/* Converts either way. On a JMY6801 bit 0 is the green LED, where ACS has the red one. */
static unsigned swap_red_and_green(unsigned leds)
{
    return (leds & ~(unsigned)LED_BOTH) | ((leds & LED_RED) != 0 ? LED_GREEN : 0U) |
           ((leds & LED_GREEN) != 0 ? LED_RED : 0U);
}

uint8_t reader_leds(const struct reader_settings *settings, const struct module *module)
{
    bool is_real = module_can(module, CAN_SIGNAL) && !settings->leds_refused;

    return is_real ? (uint8_t)(swap_red_and_green(module->leds) & LED_BOTH) : settings->leds;
}

enum jmy_error reader_set_leds(struct reader_settings *settings, struct module *module,
                               unsigned mask, unsigned state)
{
    mask &= LED_BOTH;
    if (mask == 0)
        return module_can(module, CAN_SIGNAL) ? JMY_OK : JMY_UNSUPPORTED;
    settings->leds = (uint8_t)((reader_leds(settings, module) & ~mask) | (state & mask));

    unsigned others = module->leds & ~(unsigned)LED_BOTH;
    enum jmy_error error =
        module_set_leds(module, (uint8_t)(others | swap_red_and_green(settings->leds)));
    settings->leds_refused = error == JMY_REFUSED || error == JMY_UNSUPPORTED;
    return error;
}

static void add_text(struct buffer *out, const char *text)
{
    buffer_add(out, text_span(text));
}

void reader_add_firmware(const struct module *module, struct buffer *out)
{
    if (module->options.acr122u) {
        add_text(out, "ACR122U201");
        return;
    }
    add_text(out, module->info.name);
    add_text(out, module->info.version[0] != '\0' ? " " : "");
    add_text(out, module->info.version);
}
