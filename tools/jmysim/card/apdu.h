/* ISO 7816-4 commands and status words. */
#ifndef SIM_CARD_APDU_H
#define SIM_CARD_APDU_H

#include "jmysim/util/buffer.h"

enum status_word {
    SW_DONE = 0x9000,
    SW_MORE = 0x6100,
    SW_END_OF_FILE = 0x6282,
    SW_WRONG_PIN = 0x63C3,
    SW_WRONG_LENGTH = 0x6700,
    SW_NO_CHANNEL = 0x6881,
    SW_CHAIN_BROKEN = 0x6883,
    SW_NOT_NOW = 0x6985,
    SW_BAD_SECURE_MESSAGING = 0x6988,
    SW_WRONG_DATA = 0x6A80,
    SW_NOT_FOUND = 0x6A82,
    SW_MEMORY_FULL = 0x6A84,
    SW_WRONG_PARAMETERS = 0x6B00,
    SW_WRONG_LE = 0x6C00,
    SW_NO_INSTRUCTION = 0x6D00,
    SW_NO_CLASS = 0x6E00,
    SW_NO_DIAGNOSIS = 0x6F00,
};

enum {
    APDU_HEADER = 4,
    APDU_SHORT_LE_MAX = 256,
    CLASS_CHANNEL = 0x03,
    CLASS_CHAINED = 0x10,
    INS_GET_CHALLENGE = 0x84,
    INS_SELECT = 0xA4,
    INS_GET_RESPONSE = 0xC0,
};

struct command_apdu {
    uint8_t cla, ins;
    unsigned p1p2;
    struct span data;
    size_t le; /* 0 if absent */
    bool extended;
};

/* Takes short and extended lengths. */
bool command_apdu_parse(struct span bytes, struct command_apdu *apdu);
/* 61 xx for that many bytes. */
unsigned status_more(size_t remaining);

#endif
