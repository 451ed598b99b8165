/* What each model can do. */
#ifndef JMY_MODULE_MODEL_H
#define JMY_MODULE_MODEL_H

#include "config/options.h"

enum {
    CAN_WRITE_MANY = 1 << 0,   /* 2B */
    CAN_STORE_KEYS = 1 << 1,   /* 2D */
    CAN_NTAG = 1 << 2,         /* 46, 47, 4A, 4B */
    CAN_SIGNAL = 1 << 3,       /* 13, 14 */
    CAN_SAM = 1 << 4,          /* 50 to 53 */
    CAN_SOCKETS = 1 << 5,      /* 4D to 4F */
    CAN_SOCKET_OFF = 1 << 6,   /* 4C */
    CAN_252_BYTES = 1 << 7,    /* one more than other jcp04 modules */
    MODEL_GUESSED = 1 << 8,    /* a card command may be missing, and then go unanswered */
    MODEL_SERIES_600 = 1 << 9, /* it may speak jcp05 */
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

/* The model of a module that calls itself `name` and speaks `framing`. */
struct model model_identify(const char *name, enum framing framing);

/* An ID-card reader on USB bulk. */
extern const struct model model_samv_reader;

/* JMY_INVALID, with the choices, if `model=` names no row. */
enum jmy_error model_check(const struct options *options, struct problem *problem);

#endif
