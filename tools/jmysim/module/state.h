/* All that a module holds: its model, its stored settings and what it is doing now. */
#ifndef SIM_MODULE_STATE_H
#define SIM_MODULE_STATE_H

#include "jmysim/card/classic.h"
#include "jmysim/card/deck.h"
#include "jmysim/module/doubt.h"
#include "jmysim/module/model.h"

enum {
    EEPROM_SIZE = 512,
    STORED_KEYS = 32,
    MODE_FIELD = 1 << 0,
    MODE_AUTO_DETECT = 1 << 1,
    MODE_UID_OUTPUT = 1 << 2,
    UID_OUTPUT_ON = 1 << 0,
    UID_OUTPUT_CONTINUOUS = 1 << 1,
    UID_OUTPUT_ASCII = 1 << 2,
    JCP05_DATA_MAX = 506,
    CODE_INFORMATION = 0x10,
    CODE_OLD_INFORMATION = 0xF1,
    CODE_REQUEST_A = 0x20,
    CODE_INVENTORY = 0x5C,
};

/* Which command the module tells its name to. */
enum {
    INFORMATION_BY_10,
    INFORMATION_BY_F1,
    INFORMATION_REFUSED,
};

struct socket {
    size_t rate;
    unsigned long resets;
    unsigned long reset_at; /* the number of that request */
    /* A T=0 card's response, kept for GET RESPONSE or for the same command with the right Le. */
    struct buffer held;
    uint8_t held_for[4];
};

/* What a loss of power forgets. */
struct running {
    unsigned baud;
    unsigned mode;
    bool idle;
    size_t antenna;
    enum technology technology; /* the last one used, or the one selected */
    unsigned session_card;      /* the id of the card that APDUs go to */
    nanos waiting_time;         /* that card's, even after it has left */
    unsigned samv_card;
    struct octets current_tag; /* the UID of the ISO 15693 tag */
    struct octets detected;    /* auto-detect's last result: code and data */
    size_t reset_rate;
    uint8_t leds;
};

struct firmware {
    struct module_model model;
    struct deck *deck;
    unsigned doubt[DOUBT_COUNT];
    nanos work_time, no_card_time, no_sam_time, id_read_time;
    unsigned information;
    unsigned jcp05_data_max;
    bool samv_attached;
    uint8_t samv_error;
    bool refusing; /* the request in hand */
    nanos time;    /* at which that came, or at which auto-detect looks */

    struct stored stored;
    uint8_t eeprom[EEPROM_SIZE];
    uint8_t keys[STORED_KEYS][CLASSIC_KEY];
    struct running now;
    struct socket sockets[SOCKET_COUNT];
    unsigned long requests, stored_writes, beeps, ejections;
};

static inline bool firmware_has(const struct firmware *firmware, unsigned features)
{
    return (firmware->model.features & features) == features;
}

#endif
