#include "session/plan.h"

#include <stdio.h>

enum {
    SLOWEST_JCP_BAUD = 9600,
};

static const unsigned bauds[] = {19200, 115200, 9600, 38400, 57600, 4800};

static void plan_add(struct plan *plan, enum framing framing, unsigned mode)
{
    if (plan->count < SETTINGS_MAX)
        plan->settings[plan->count++] = (struct setting){framing, mode};
}

/*
 * On a serial line jcp04 goes first: the other framings ignore it, while a jcp04 module would take
 * their first byte for a length. Every jcp05 module speaks jcp04 too.
 */
static void plan_mode(const struct session *session, struct plan *plan, unsigned mode)
{
    enum link_kind kind = session->wire.link.kind;

    /* A module that comes back is most likely as it was, and must not wait for a whole sweep. */
    if (session->known_codec != NULL)
        plan_add(plan, session->known_codec->framing, session->known_mode);

    if (session->options->framing != OPTION_UNSET) {
        plan_add(plan, (enum framing)session->options->framing, mode);
    } else if (kind == LINK_SERIAL) {
        if (mode >= SLOWEST_JCP_BAUD) {
            plan_add(plan, FRAMING_JCP04, mode);
            plan_add(plan, FRAMING_AABB, mode);
        }
        plan_add(plan, FRAMING_GA467, mode);
    } else {
        if (kind != LINK_I2C)
            plan_add(plan, FRAMING_GA467, mode);
        if (kind != LINK_USB)
            plan_add(plan, FRAMING_JCP04, mode);
    }
}

void plan_make(const struct session *session, struct plan *plan)
{
    enum link_kind kind = session->wire.link.kind;
    bool every_rate = kind == LINK_SERIAL && session->options->baud == OPTION_UNSET;
    /* pcscd never repeats an open, so one lost reply must not fail it. A reconnection repeats. */
    int rounds = every_rate && session->known_codec != NULL ? 1 : 2;

    while (rounds-- > 0) {
        if (every_rate) {
            for (size_t i = 0; i < COUNT(bauds); i++)
                plan_mode(session, plan, bauds[i]);
        } else if (kind == LINK_HID) {
            plan_mode(session, plan, LINK_HID_REPORTS);
            plan_mode(session, plan, LINK_HID_FEATURES);
        } else {
            plan_mode(session, plan, kind == LINK_SERIAL ? (unsigned)session->options->baud : 0);
        }
    }
}

enum jmy_error plan_explain(const struct session *session, const struct plan *plan,
                            struct problem *problem)
{
    static const char *const advice[] = {
        [LINK_SERIAL] =
            ("the module's power, the wiring (TX to RX, RX to TX, ground), the signal "
             "levels (TTL or RS-232), the baud rate, and that no console uses the port"),
        [LINK_I2C] = "the module's power, the wiring and its pull-ups, and the address (addr=)",
        [LINK_SPI] = "the module's power, the wiring, the chip select and the clock (speed=)",
        [LINK_HID] = "that the device is a JMY module",
        [LINK_USB] = "that the device is an ID-card reader with a working SAMV",
    };
    char framings[48] = "";
    char rates[64] = "";

    for (int framing = 0; framing < FRAMING_COUNT; framing++) {
        size_t used = strlen(framings);
        size_t i = 0;

        while (i < plan->count && (int)plan->settings[i].framing != framing)
            i++;
        if (i < plan->count)
            snprintf(framings + used, sizeof framings - used, "%s%s", used > 0 ? ", " : "",
                     codec_for((enum framing)framing)->name);
    }
    if (session->options->baud != OPTION_UNSET)
        snprintf(rates, sizeof rates, " at %d baud", session->options->baud);
    else if (session->wire.link.kind == LINK_SERIAL)
        snprintf(rates, sizeof rates, " at 4800, 9600, 19200, 38400, 57600 and 115200 baud");
    return problem_set(problem, JMY_NO_MODULE, "%s: no module answers; tried %s%s. Check %s",
                       session->options->label, framings, rates, advice[session->wire.link.kind]);
}
