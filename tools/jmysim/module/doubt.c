#include "jmysim/module/doubt.h"

#include <ctype.h>

const struct doubt_names doubt_names[DOUBT_COUNT] = {
    [DOUBT_SILENT_IN_SESSION] = {"request-in-session", {"drop-field", "silent"}},
    [DOUBT_EMPTY_APDU] = {"empty-apdu", {"refused", "echoed", "delivered", "ignored"}},
    [DOUBT_RESELECTS] = {"after-refusal", {"idle", "reselect"}},
    [DOUBT_CUTS_RESPONSES] = {"long-response", {"fail", "cut"}},
    [DOUBT_BARE_CHECKSUM] = {"aa-checksum", {"stuffed", "bare"}},
    [DOUBT_IGNORES_BAD_COMMANDS] = {"bad-command", {"fail", "silent"}},
    [DOUBT_OTHER_TECHNOLOGY] = {"other-technology", {"keep", "drop-field", "select"}},
    [DOUBT_PASSES_T0] = {"t0-response", {"fetch", "pass"}},
    [DOUBT_EXTRA_BYTE] = {"extra-byte", {"no", "yes"}},
    [DOUBT_HID_REPORTS] = {"hid-reports",
                           {"interrupt", "feature", "get-report", "interrupt-single",
                            "feature-single", "get-report-single"}},
    [DOUBT_SLOW_SEARCH] = {"search-time", {"fast", "slow"}},
    [DOUBT_KEEPS_PARTIAL] = {"partial-frame", {"dropped", "kept"}},
    [DOUBT_REPLY_DELAY] = {"reply-delay", {"paced", "unpaced", "slow-module", "slow-line"}},
    [DOUBT_ECHOES] = {"echo", {"no", "yes"}},
    [DOUBT_MUTE_CARD_WAITS] = {"mute-card", {"at-once", "one-wait", "two-waits", "three-waits"}},
    [DOUBT_SPI_HELD] = {"spi-select", {"released", "held"}},
    [DOUBT_WARM_RESET] = {"second-reset", {"cold", "warm"}},
    [DOUBT_SHORT_READ] = {"i2c-short-read", {"keeps", "clears", "blocks"}},
    [DOUBT_ZERO_IS_256] = {"zero-length", {"dropped", "256"}},
    [DOUBT_PPS_MUTES] = {"bad-pps", {"fail", "mute"}},
};

bool doubt_parse(const char *name, const char *setting, unsigned *doubt, unsigned *index,
                 struct text *error)
{
    const char *names[DOUBT_COUNT + 1] = {0};
    long long number = 0;

    for (size_t i = 0; i < DOUBT_COUNT; i++)
        names[i] = doubt_names[i].name;
    if (isdigit((unsigned char)name[0])) {
        if (!parse_number(name, "a doubt", 1, DOUBT_COUNT, &number, error))
            return false;
        *doubt = (unsigned)number - 1;
    } else if (!parse_choice(name, "doubt", names, doubt, error)) {
        return false;
    }
    return parse_choice(setting, "setting", doubt_names[*doubt].settings, index, error);
}
