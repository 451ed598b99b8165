/* The settings that a module stores. */
#ifndef JMY_JMYCTL_DIRECT_SETTINGS_H
#define JMY_JMYCTL_DIRECT_SETTINGS_H

#include "jmyctl/direct/device.h"

/* In the order in which a jcp module's info lists them, a byte each. */
enum stored {
    STORED_BAUD,
    STORED_ADDRESS,
    STORED_I2C_ADDRESS,
    STORED_MULTI_CARD,
    STORED_AFI,
    STORED_AFI_ENABLED,
    STORED_INTERVAL,
    STORED_AUTO_DETECT,
    STORED_UID_OUTPUT,
    STORED_RF_POWER,
};

enum {
    INTERVAL_UNIT_MS = 10,
    UID_OUTPUT_ON = 1 << 0,
    UID_OUTPUT_CONTINUOUS = 1 << 1,
    UID_OUTPUT_ASCII = 1 << 2,
    JCP_BAUD_COUNT = 5,
};

/* A rate's place is its code. */
extern const unsigned jcp_bauds[JCP_BAUD_COUNT];

/* Its byte as it was at connecting, or OPTION_UNSET if the module has no such setting. */
int settings_get(const struct module *module, enum stored setting);
int settings_in(const struct module_facts *facts, enum stored setting);

#endif
