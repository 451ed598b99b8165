/* What an ATR of PC/SC part 3 says of a card. */
#include "jmyctl/client/pcsc.h"

enum {
    HEADER_SIZE = 4,
    STANDARD_14443A = 0x03,
    STANDARD_15693_FIRST = 0x09,
    STANDARD_15693_LAST = 0x0C,
    STANDARD_FELICA = 0x11,
};

static bool starts_with(struct span atr, struct span start)
{
    return atr.length >= start.length && span_agrees(atr, start);
}

static enum card_type storage_type(uint8_t standard, unsigned name)
{
    static const struct {
        unsigned name;
        enum card_type type;
    } names[] = {
        {0x0001, TYPE_CLASSIC_1K},
        {0x0002, TYPE_CLASSIC_4K},
        {0x0003, TYPE_ULTRALIGHT},
        {0x0026, TYPE_MINI},
    };

    if (standard >= STANDARD_15693_FIRST && standard <= STANDARD_15693_LAST)
        return TYPE_ISO15693;
    for (size_t i = 0; i < COUNT(names) && standard == STANDARD_14443A; i++) {
        if (names[i].name == name)
            return names[i].type;
    }
    return standard == STANDARD_FELICA ? TYPE_FELICA : TYPE_OTHER_STORAGE;
}

enum card_type card_type_of(struct span atr)
{
    static const uint8_t storage[] = {0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06};
    static const uint8_t id_card[] = {0x3B, 0x88, 0x80, 0x01, 0xD1, 0x03, 0x86};
    /* A reader with nothing but a SAMV knows no ATQB. */
    static const uint8_t blind_id_card[HEADER_SIZE + 8] = {0x3B, 0x88, 0x80, 0x01};

    if (atr.length <= HEADER_SIZE || atr.data[0] != 0x3B || atr.data[1] >> 4 != 0x8 ||
        read_be16(atr.data + 2) != 0x8001)
        return TYPE_CONTACT;
    if (starts_with(atr, SPAN(id_card)) || starts_with(atr, SPAN(blind_id_card)))
        return TYPE_ID_CARD;

    struct span rest = span_from(atr, HEADER_SIZE);
    if (!starts_with(rest, SPAN(storage)) || rest.length < sizeof storage + 3)
        return TYPE_ISO14443_4;
    return storage_type(rest.data[sizeof storage], read_be16(rest.data + sizeof storage + 1));
}

const char *card_type_name(enum card_type type)
{
    static const char *const names[] = {
        [TYPE_CONTACT] = "contact",       [TYPE_ISO14443_4] = "iso14443-4",
        [TYPE_ID_CARD] = "id-card",       [TYPE_MINI] = "mini",
        [TYPE_CLASSIC_1K] = "classic1k",  [TYPE_CLASSIC_4K] = "classic4k",
        [TYPE_ULTRALIGHT] = "ultralight", [TYPE_ISO15693] = "iso15693",
        [TYPE_FELICA] = "felica",         [TYPE_OTHER_STORAGE] = "storage",
    };

    return names[type];
}
