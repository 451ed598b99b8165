/* The framings and the kinds of card that a device name chooses among. */
#ifndef JMY_CONFIG_CHOICES_H
#define JMY_CONFIG_CHOICES_H

enum framing {
    FRAMING_JCP04,
    FRAMING_AABB,
    FRAMING_JCP05,
    FRAMING_GA467,
    FRAMING_COUNT,
};

enum {
    CARDS_CLASSIC = 1 << 0,
    CARDS_ULTRALIGHT = 1 << 1,
    CARDS_ISO14443A = 1 << 2, /* part 4 */
    CARDS_ISO14443B = 1 << 3,
    CARDS_ISO15693 = 1 << 4,
    CARDS_FELICA = 1 << 5,
    CARDS_ID = 1 << 6,
    CARDS_MIFARE = CARDS_CLASSIC | CARDS_ULTRALIGHT,
    CARDS_TYPE_A = CARDS_MIFARE | CARDS_ISO14443A,
    CARDS_ALL = (CARDS_ID << 1) - 1,
};

#endif
