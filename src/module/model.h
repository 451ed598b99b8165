/* What each model can do. */
#ifndef JMY_MODULE_MODEL_H
#define JMY_MODULE_MODEL_H

#include "config/options.h"

/* A model's abilities. The numbers in the comments are command codes. */
enum {
    CAN_WRITE_MANY = 1 << 0,     /* 2B: write several Classic blocks */
    CAN_STORE_KEYS = 1 << 1,     /* 2D */
    CAN_NTAG = 1 << 2,           /* 44 to 4B, 8C: the commands of later tags */
    CAN_SIGNAL = 1 << 3,         /* 13, 14: LEDs and buzzer */
    CAN_SAM = 1 << 4,            /* 50 to 53: one SAM */
    CAN_SOCKETS = 1 << 5,        /* 4D to 4F: numbered sockets */
    CAN_SOCKET_OFF = 1 << 6,     /* 4C */
    CAN_252_BYTES = 1 << 7,      /* one more in a frame than other jcp04 modules */
    CAN_READ_MANY = 1 << 8,      /* 2A: read several Classic blocks */
    CAN_AUTHENTICATE = 1 << 9,   /* 2E. Without it, every Classic command carries the key */
    CAN_ANTENNAS = 1 << 10,      /* 04: choose among several */
    CAN_SAMV = 1 << 11,          /* the commands of the ID card's security module */
    CAN_AUTO_DETECT = 1 << 12,   /* search by itself, and send UIDs unasked: bits of 11 */
    CAN_IDLE = 1 << 13,          /* 12 */
    CAN_EEPROM = 1 << 14,        /* 15, 16 */
    CAN_SETTINGS = 1 << 15,      /* 0F, 17 to 1E: stored settings, which the info reply lists */
    CAN_TYPE_B_AFI = 1 << 16,    /* 60 takes a mode and an AFI */
    CAN_SERIAL_NUMBER = 1 << 17, /* 03 */
    CAN_MORE_BAUDS = 1 << 18,    /* 17 takes 9600, 38400 and 57600 too */
    CAN_LED_BITMAP = 1 << 19,    /* 13 takes more than 0 and 1 */
    MODEL_MAY_SELECT = 1 << 20,  /* it may want 70 before it searches another technology */
    MODEL_GUESSED = 1 << 21,     /* a card command may be missing, and then go unanswered */
    MODEL_MAY_SPEAK_JCP05 = 1 << 22,
};

struct model {
    const char *name;     /* the start of what the module calls itself */
    enum framing framing; /* on a serial link, as shipped */
    unsigned baud;
    unsigned cards;
    unsigned abilities;
    unsigned sams; /* slots offered unless `sams=` says otherwise */
};

/* Letter case is ignored. False if no row fits. */
bool model_by_name(const char *name, struct model *model);

/* The JMY635 calls itself by the name of a JMY600-series model. */
bool model_may_be_jmy635(const char *name);

/* The model of a module that has this name, or else calls itself so, and speaks `framing`. */
struct model model_identify(const char *name, enum framing framing, bool name_is_sure);

/* An ID-card reader on USB bulk. */
extern const struct model model_samv_reader;

/* JMY_INVALID, with the choices, if `model=` names no row. */
enum jmy_error model_check(const struct options *options, struct problem *problem);

#endif
