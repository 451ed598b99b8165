/* Where a module is: the part of a device name before its options. */
#ifndef JMY_CONFIG_ADDRESS_H
#define JMY_CONFIG_ADDRESS_H

#include <stdint.h>

enum link_kind {
    LINK_SERIAL,
    LINK_I2C,
    LINK_SPI,
    LINK_HID,
    LINK_USB,
};

enum {
    LINK_PATH_SIZE = 256,
};

struct link_address {
    enum link_kind kind;
    /* The device node. Empty for HID and USB by id; /dev/bus/usb/... for a hot-plugged one. */
    char path[LINK_PATH_SIZE];
    uint16_t vendor, product; /* HID and USB; both 0 when only a path was given */
    int interface;            /* of a hot-plugged device, or -1 */
    uint8_t i2c_address;      /* 7 bits */
    unsigned spi_hertz;
};

/* Its prefix in device names. */
static inline const char *link_kind_name(enum link_kind kind)
{
    static const char *const names[] = {
        [LINK_SERIAL] = "serial", [LINK_I2C] = "i2c", [LINK_SPI] = "spi",
        [LINK_HID] = "hid",       [LINK_USB] = "usb",
    };
    return names[kind];
}

#endif
