/* What no source settles. Setting 0 of each doubt is the default. */
#ifndef SIM_MODULE_DOUBT_H
#define SIM_MODULE_DOUBT_H

#include "jmysim/util/text.h"

/* A doubt with two settings is named for its second, so that it reads as a condition. */
enum doubt {
    DOUBT_SILENT_IN_SESSION,
    DOUBT_EMPTY_APDU,
    DOUBT_RESELECTS,
    DOUBT_CUTS_RESPONSES,
    DOUBT_BARE_CHECKSUM,
    DOUBT_IGNORES_BAD_COMMANDS,
    DOUBT_OTHER_TECHNOLOGY,
    DOUBT_PASSES_T0,
    DOUBT_EXTRA_BYTE,
    DOUBT_HID_REPORTS,
    DOUBT_SLOW_SEARCH,
    DOUBT_KEEPS_PARTIAL,
    DOUBT_REPLY_DELAY,
    DOUBT_ECHOES,
    DOUBT_MUTE_CARD_WAITS, /* the setting is the number of waiting times */
    DOUBT_SPI_HELD,
    DOUBT_WARM_RESET,
    DOUBT_SHORT_READ,
    DOUBT_ZERO_IS_256,
    DOUBT_PPS_MUTES,
    DOUBT_COUNT,
};

enum {
    EMPTY_APDU_REFUSED,
    EMPTY_APDU_ECHOED,
    EMPTY_APDU_DELIVERED,
    EMPTY_APDU_IGNORED,
};

enum {
    OTHER_TECHNOLOGY_KEEP,
    OTHER_TECHNOLOGY_DROP_FIELD,
    OTHER_TECHNOLOGY_SELECT,
};

enum {
    REPLY_PACED,
    REPLY_UNPACED,
    REPLY_SLOW_MODULE,
    REPLY_SLOW_LINE,
};

/* What becomes of a reply when an I2C read takes only a part of it. */
enum {
    SHORT_READ_KEEPS,  /* it can be read again, and a new request replaces it */
    SHORT_READ_CLEARS, /* it is gone */
    SHORT_READ_BLOCKS, /* no write is acknowledged until it has been read whole */
};

/* The settings of DOUBT_HID_REPORTS are these, and then the same with one report a frame. */
enum hid_transport {
    HID_INTERRUPT,
    HID_FEATURE,
    HID_GET_REPORT,
    HID_TRANSPORTS,
};

static inline enum hid_transport hid_transport(unsigned setting)
{
    return setting % HID_TRANSPORTS;
}

static inline bool hid_single_report(unsigned setting)
{
    return setting >= HID_TRANSPORTS;
}

extern const struct doubt_names {
    const char *name;
    const char *settings[7];
} doubt_names[DOUBT_COUNT];

/* Takes a doubt's name or number, and the name of a setting. */
bool doubt_parse(const char *name, const char *setting, unsigned *doubt, unsigned *index,
                 struct text *error);

#endif
