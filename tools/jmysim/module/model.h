/* What each model has, and how it leaves the factory. */
#ifndef SIM_MODULE_MODEL_H
#define SIM_MODULE_MODEL_H

#include "jmysim/module/wire.h"
#include "jmysim/util/text.h"

enum feature {
    HAS_JCP = 1 << 0,
    HAS_GA467 = 1 << 1, /* the module's own commands, class FA */
    HAS_SAMV = 1 << 2,
    HAS_MIFARE = 1 << 3, /* the type A search, and Classic */
    HAS_ULTRALIGHT = 1 << 4,
    HAS_RATS = 1 << 5,
    HAS_TYPE_B = 1 << 6,
    HAS_VICINITY = 1 << 7,
    HAS_FELICA = 1 << 8,
    HAS_SETTINGS = 1 << 9, /* EEPROM, baud rate, I2C address, multi-card, interval */
    HAS_BOOT_DETECT = 1 << 10,
    HAS_BOOT_OUTPUT = 1 << 11,
    HAS_KEY_STORE = 1 << 12,
    HAS_SOCKETS = 1 << 13, /* 4D to 4F */
    HAS_ACTIVATE = 1 << 14,
    HAS_602_EXTRAS = 1 << 15,
    HAS_600_EXTRAS = 1 << 16,
    HAS_DETECT_ENDED_BY_RATS = 1 << 17,
    HAS_WRITE_MANY = 1 << 18,
};

enum {
    MODEL_NAME_MAX = 16
};

/* The settings that outlive a loss of power, as the commands carry them. */
struct stored {
    unsigned baud;
    uint8_t address, i2c_address; /* the latter shifted left, as in the manuals */
    uint8_t multi_card, afi, afi_enabled, interval, auto_detect, uid_output;
};

struct module_model {
    char name[MODEL_NAME_MAX + 1]; /* as command 10 reports it */
    const char *version, *date;
    unsigned features;
    unsigned framings;
    size_t settings_len; /* in the reply to command 10 */
    size_t jcp04_data_max;
    struct stored factory;
};

/* Examples of each family; NULL ends the list. */
extern const char *const module_model_names[];

bool module_model_named(const char *name, struct module_model *model, struct text *error);

#endif
