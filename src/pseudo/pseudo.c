/* Class FF: the instructions that hold for every card, and the way to each family's own. */
#include "card/family.h"

#include <stdio.h>

#define ACS_TIME_UNIT MILLISECONDS(100)

enum {
    P1_UID = 0x00,
    P1_HISTORICAL = 0x01,
    P1_TO_CARD = 0x00,
    P1_SIGNALS = 0x40,
    P1_FIRMWARE = 0x48,
    P1_SAMV_FIRST = GROUP_SAMV_RESET,
    P1_SAMV_LAST = GROUP_SAMV_ID,
    OLD_AUTHENTICATE_SIZE = 6,
    SIGNALS_SIZE = 4,
    LED_BITS = 0x03,
    LED_MASK_SHIFT = 2,
};

static const uint8_t known_instructions[] = {
    INS_DIRECT, INS_ID_CARD, INS_TAG,   INS_AUTHENTICATE, INS_READ,        INS_READ_VALUE,
    INS_ADD,    INS_WRITE,   INS_VALUE, INS_SUBTRACT,     INS_TAG_BY_CODE, INS_VALUE_OBJECTS,
};

static enum jmy_error get_data(const struct card *card, const struct apdu *apdu, struct buffer *out)
{
    struct span data = card_uid(card);

    if (apdu->data.length > 0)
        return respond(out, SW_WRONG_LENGTH);
    if (apdu->p1 > P1_HISTORICAL || apdu->p2 != 0)
        return respond(out, SW_WRONG_P1_P2);
    if ((apdu->p1 == P1_UID ? card->uid_length : card->ats_length) == 0)
        return respond(out, SW_UNSUPPORTED);
    if (apdu->p1 == P1_HISTORICAL)
        data = ats_historical((struct span){card->ats, card->ats_length});

    size_t le = apdu_le_or(apdu, data.length);
    if (le < data.length)
        return respond(out, SW_WRONG_LE | (unsigned)data.length);
    buffer_add(out, data);
    for (size_t i = data.length; i < le; i++)
        buffer_add_byte(out, 0);
    return respond(out, le > data.length ? SW_END_OF_DATA : SW_DONE);
}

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

static enum jmy_error to_family(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    for (const struct instruction *row = card->family->instructions;
         row != NULL && row->handle != NULL; row++) {
        if (row->ins == apdu->ins)
            return row->handle(card, apdu, out);
    }
    bool known = memchr(known_instructions, apdu->ins, sizeof known_instructions) != NULL;
    return respond(out, known ? SW_UNSUPPORTED : SW_UNKNOWN_INSTRUCTION);
}

/* FF 88 has no Lc, so it is rewritten as the FF 86 that replaced it. */
static enum jmy_error authenticate_old(struct card *card, struct span command, struct buffer *out)
{
    if (command.length != OLD_AUTHENTICATE_SIZE)
        return respond(out, SW_WRONG_LENGTH);

    const uint8_t *old = command.data;
    const struct apdu apdu = {
        .cla = CLASS_PSEUDO,
        .ins = INS_AUTHENTICATE,
        .data = BYTES(0x01, old[2], old[3], old[4], old[5]),
    };
    return to_family(card, &apdu, out);
}

enum jmy_error pseudo_transmit(struct card *card, struct span command, struct buffer *out)
{
    struct apdu apdu;

    if (command.length > 1 && command.data[1] == INS_AUTHENTICATE_OLD)
        return authenticate_old(card, command, out);
    if (!apdu_parse(command, &apdu))
        return respond(out, SW_WRONG_LENGTH);

    if (apdu.ins == INS_GET_DATA)
        return get_data(card, &apdu, out);
    if (apdu.ins == INS_LOAD_KEY)
        return keyring_load(card->keys, card->module, &apdu, out);
    if (apdu.ins == INS_ID_CARD && apdu.p1 >= P1_SAMV_FIRST && apdu.p1 <= P1_SAMV_LAST)
        return id_card_samv(card, &apdu, out);
    if (apdu.ins == INS_DIRECT && apdu.p1 == P1_FIRMWARE)
        return firmware(card->module, out);
    if (apdu.ins == INS_DIRECT && apdu.p1 == P1_SIGNALS)
        return signals(card->module, &apdu, out);
    if (apdu.ins == INS_DIRECT && (apdu.p1 != P1_TO_CARD || apdu.p2 != 0))
        return respond(out, SW_WRONG_P1_P2);
    return to_family(card, &apdu, out);
}
