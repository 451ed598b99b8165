#include "jmysim/card/idcard.h"

#include "jmysim/card/apdu.h"

#include <uchar.h>

enum {
    HOLDER_MAX = 999999,
    KIND_OFFSET = 248,
};

enum holder_type {
    CITIZEN,
    HONG_KONG_MACAU_TAIWAN,
    FOREIGNER,
    FOREIGNER_2023,
};

enum uid_command {
    UID_ANSWERED,
    UID_REFUSED,
    UID_IGNORED,
};

struct idcard {
    unsigned uid_command;
    bool fingerprints;
    uint8_t error;
};

/* Every # becomes a digit of the holder's number. No region has the code 00. */
static const struct field {
    enum holder_type type;
    size_t offset;
    const char16_t *value;
} fields[] = {
    {CITIZEN, 0, u"测试######"},
    {CITIZEN, 30, u"1"},
    {CITIZEN, 32, u"01"},
    {CITIZEN, 36, u"19900102"},
    {CITIZEN, 52, u"虚构省样例市测试路######号"},
    {CITIZEN, 122, u"00000019900102####"},
    {CITIZEN, 158, u"样例市公安局"},
    {CITIZEN, 188, u"20200304"},
    {CITIZEN, 204, u"长期"},

    {HONG_KONG_MACAU_TAIWAN, 0, u"样例######"},
    {HONG_KONG_MACAU_TAIWAN, 30, u"2"},
    {HONG_KONG_MACAU_TAIWAN, 36, u"19850506"},
    {HONG_KONG_MACAU_TAIWAN, 52, u"虚构省样例市示范街######号"},
    {HONG_KONG_MACAU_TAIWAN, 122, u"00000019850506####"},
    {HONG_KONG_MACAU_TAIWAN, 158, u"样例市公安局"},
    {HONG_KONG_MACAU_TAIWAN, 188, u"20210708"},
    {HONG_KONG_MACAU_TAIWAN, 204, u"20260708"},
    {HONG_KONG_MACAU_TAIWAN, 220, u"X00######"},
    {HONG_KONG_MACAU_TAIWAN, 238, u"01"},
    {HONG_KONG_MACAU_TAIWAN, KIND_OFFSET, u"J"},

    {FOREIGNER, 0, u"SPECIMEN, HOLDER ######"},
    {FOREIGNER, 120, u"2"},
    {FOREIGNER, 122, u"UTO000000######"},
    {FOREIGNER, 152, u"UTO"},
    {FOREIGNER, 158, u"证件样本"},
    {FOREIGNER, 188, u"20180910"},
    {FOREIGNER, 204, u"20280909"},
    {FOREIGNER, 220, u"19811112"},
    {FOREIGNER, KIND_OFFSET, u"I"},

    {FOREIGNER_2023, 0, u"样本######"},
    {FOREIGNER_2023, 30, u"1"},
    {FOREIGNER_2023, 36, u"19790203"},
    {FOREIGNER_2023, 52, u"SPECIMEN, HOLDER ###### WITH A LONG"},
    {FOREIGNER_2023, 122, u"90000019790203####"},
    {FOREIGNER_2023, 188, u"20231201"},
    {FOREIGNER_2023, 204, u"20331130"},
    {FOREIGNER_2023, 220, u"ER NAME"},
    {FOREIGNER_2023, 242, u"UTO"},
    {FOREIGNER_2023, KIND_OFFSET, u"Y"},
};

static void write_field(uint8_t *text, const struct field *field, size_t holder)
{
    size_t len = 0;
    while (field->value[len])
        len++;
    while (len-- > 0) {
        size_t unit = field->value[len];
        if (unit == '#') {
            unit = '0' + holder % 10;
            holder /= 10;
        }
        text[field->offset + 2 * len] = (uint8_t)unit;
        text[field->offset + 2 * len + 1] = (uint8_t)(unit >> 8);
    }
}

static void write_record(struct card *card, enum holder_type type, size_t holder)
{
    struct random from_holder = {holder};
    struct buffer record = {0};
    while (record.len < IDCARD_TEXT)
        buffer_append(&record, BYTES(' ', 0));
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (fields[i].type == type)
            write_field(record.data, &fields[i], holder);
    buffer_append(&record, BYTES('W', 'L', 'f', 0));
    random_append(&from_holder, &record, IDCARD_SIZE - record.len);
    memcpy(card->memory, record.data, IDCARD_SIZE);
}

uint8_t idcard_read(struct card *card, bool with_fingerprints, struct buffer *out)
{
    const struct idcard *idcard = card->own;
    size_t fingerprints = with_fingerprints && idcard->fingerprints ? IDCARD_FINGERPRINTS : 0;
    buffer_be16(out, IDCARD_TEXT);
    buffer_be16(out, IDCARD_PHOTO);
    if (with_fingerprints)
        buffer_be16(out, fingerprints);
    buffer_add(out, card->memory, IDCARD_TEXT + IDCARD_PHOTO + fingerprints);
    card->reads++;
    return idcard->error;
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    const struct idcard *idcard = card->own;
    struct command_apdu apdu;
    unsigned status = SW_DONE;
    if (!command_apdu_parse(command, &apdu))
        status = SW_WRONG_LENGTH;
    else if (apdu.cla != 0)
        status = SW_NO_CLASS;
    else if (apdu.ins == IDCARD_INS_UID && idcard->uid_command == UID_IGNORED)
        return false;
    else if (apdu.ins == IDCARD_INS_UID && idcard->uid_command == UID_ANSWERED)
        buffer_append(response, SPAN_OF(card->uid));
    else if (apdu.ins == INS_GET_CHALLENGE)
        random_append(&card->random, response, smaller(apdu.le, APDU_SHORT_LE_MAX));
    else
        status = SW_NO_INSTRUCTION;
    buffer_be16(response, status);
    return true;
}

static void setup(struct card *card, struct options *options)
{
    static const char *const types[] = {"citizen", "hmt", "foreigner", "foreigner2023", NULL};
    static const char *const uid_commands[] = {"answer", "refuse", "mute", NULL};
    static const uint8_t atqb[ATQB_LEN] = {0x50, 0, 0, 0, 0, 0xD1, 0x03, 0x86, 0x07, 0, 0x80, 0x90};
    struct idcard *idcard = card->own;
    unsigned type = CITIZEN;
    size_t holder = card->id;

    card->technology = TECHNOLOGY_B;
    memcpy(card->atqb, atqb, ATQB_LEN);
    option_choice(options, "type", types, &type);
    option_number(options, "holder", 0, HOLDER_MAX, &holder);
    option_switch(options, "fingerprints", &idcard->fingerprints);
    option_choice(options, "uid-command", uid_commands, &idcard->uid_command);
    option_bytes(options, "error", &idcard->error, 1);
    octets_assign(&card->uid, BYTES(0x20, 0x1D, 0xCA, (uint8_t)type, 0, (uint8_t)(holder >> 16),
                                    (uint8_t)(holder >> 8), (uint8_t)holder));
    option_hex(options, "uid", IDCARD_UID, IDCARD_UID, &card->uid);
    write_record(card, type, holder);
}

const struct card_family idcard_family = {
    .block_size = 1,
    .own_size = sizeof(struct idcard),
    .setup = setup,
    .apdu = answer,
};
