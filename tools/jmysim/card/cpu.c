#include "jmysim/card/cpu.h"

#include <strings.h>

enum {
    PUPI_LEN = 4,
    TD_PRESENT = 0x80,
};

static void setup_uid(struct card *card, struct options *options)
{
    const char *uid = option_string(options, "uid");
    bool type_a = card->technology == TECHNOLOGY_A;
    if (card->kind->variant == CPU_DESFIRE && type_a)
        card_invent_uid(card, BYTES(0x04), 7);
    else
        card_invent_uid(card, BYTES(0x32), 4);
    card->random_uid = uid ? strcasecmp(uid, "random") == 0 : card->kind->variant == CPU_PHONE;
    /* ISO 14443-3 says 08, but a DESFire EV1 sends 80. */
    card->random_uid_mark = card->kind->variant == CPU_DESFIRE ? 0x80 : 0x08;
    if (card->random_uid)
        card->uid.len = 4;
    else if (option_hex(options, "uid", 4, type_a ? 10 : PUPI_LEN, &card->uid) &&
             card->uid.len % 3 != 1)
        options_refuse(options, "uid must be 4, 7 or 10 bytes, or random");
}

void cpu_setup_ats(struct card *card, struct options *options)
{
    /* With no historical bytes, middleware asks a hosted card what it is and does not guess. */
    octets_assign(&card->ats, card->kind->family->hosted
                                  ? BYTES(0x05, 0x78, 0x80, 0x70, 0x02)
                                  : BYTES(0x06, 0x75, 0x77, 0x81, 0x02, 0x80));
    option_hex(options, "ats", 1, OCTETS_MAX, &card->ats);
}

static void setup_type_a(struct card *card, struct options *options)
{
    card->atqa[0] = (uint8_t)((card->uid.len - 4) / 3 << 6 | 0x04);
    card->atqa[1] = card->kind->variant == CPU_DESFIRE ? 0x03 : 0x00;
    card->sak = SAK_ISO14443_4;
    option_bytes(options, "atqa", card->atqa, sizeof(card->atqa));
    option_bytes(options, "sak", &card->sak, 1);
    cpu_setup_ats(card, options);
}

static void setup_type_b(struct card *card, struct options *options)
{
    static const uint8_t atqb[ATQB_LEN] = {0x50, 0,    0,    0,    0,    0x1C,
                                           0x2D, 0x94, 0x11, 0xF7, 0x71, 0x85};
    memcpy(card->atqb, atqb, ATQB_LEN);
    if (option_bytes(options, "atqb", card->atqb, ATQB_LEN) && !option_string(options, "uid"))
        memcpy(card->uid.data, card->atqb + 1, PUPI_LEN);
    memcpy(card->atqb + 1, card->uid.data, PUPI_LEN);
    card->attrib_given = option_hex(options, "attrib", 0, 2, &card->attrib);
}

static void setup_contacts(struct card *card, struct options *options)
{
    static const char *const protocols[] = {"t0", "t1", NULL};
    unsigned protocol = 0;
    if (option_choice(options, "protocol", protocols, &protocol) || !card->kind->family->hosted)
        octets_assign(&card->atr,
                      protocol ? BYTES(0x3B, 0x80, 0x01, 0x81) : BYTES(0x3B, 0x02, 0x14, 0x50));
    option_hex(options, "atr", 1, OCTETS_MAX, &card->atr);
    option_hex(options, "warm-atr", 1, OCTETS_MAX, &card->warm_atr);
    card->reset_rate = CONTACT_DEFAULT_RATE;
    option_number(options, "rate", CONTACT_DEFAULT_RATE, 230400, &card->reset_rate);
    card->takes_pps = true;
    option_switch(options, "pps", &card->takes_pps);
}

void cpu_setup_antenna(struct card *card, struct options *options)
{
    static const char *const types[] = {[TECHNOLOGY_A] = "a", [TECHNOLOGY_B] = "b", NULL};
    unsigned type = card->kind->variant == CPU_TYPE_B ? TECHNOLOGY_B : TECHNOLOGY_A;
    option_choice(options, "type", types, &type);
    card->technology = type;
    setup_uid(card, options);
    if (type == TECHNOLOGY_A)
        setup_type_a(card, options);
    else
        setup_type_b(card, options);
}

void cpu_setup(struct card *card, struct options *options)
{
    cpu_setup_antenna(card, options);
    setup_contacts(card, options);
}

const struct octets *cpu_atr(const struct card *card)
{
    return card->warm_reset && card->warm_atr.len > 0 ? &card->warm_atr : &card->atr;
}

unsigned cpu_protocol(const struct card *card)
{
    const struct octets *atr = cpu_atr(card);
    if (atr->len < 2 || !(atr->data[1] & TD_PRESENT))
        return 0;
    size_t td1 = 1 + (size_t)__builtin_popcount(atr->data[1] >> 4);
    return td1 < atr->len ? atr->data[td1] & 0x0FU : 0;
}
