#include "session/advice.h"

#include "session/plan.h"

#include <stdio.h>

static const char *const if_nothing[] = {
    [LINK_SERIAL] = ("the module's power, the wiring (TX to RX, RX to TX, ground), the signal "
                     "levels (TTL or RS-232), the baud rate, and that no console uses the port. "
                     "A slow line needs max-delay="),
    [LINK_I2C] = "the module's power, the wiring and its pull-ups, and the address (addr=)",
    [LINK_SPI] = "the module's power, the wiring, the chip select and the clock (speed=)",
    [LINK_HID] = "that the device is a JMY module",
    [LINK_USB] = "that the device is an ID-card reader with a working SAMV",
};

static const char *const if_garbage[] = {
    [LINK_SERIAL] = ("that this port is the module's and no other device's or console's, the "
                     "signal levels (TTL or RS-232), the ground wire, and any baud= or framing=. "
                     "A slow line needs max-delay="),
    [LINK_I2C] = "the address (addr=): another chip, such as an EEPROM, may be answering",
    [LINK_SPI] = "the ground wire, and try a slower clock (speed=)",
    [LINK_HID] = "that the device is a JMY module, and the interface is not its keyboard",
    [LINK_USB] = "that the device is an ID-card reader",
};

static const char if_echo[] =
    "the module's power, and on RS-485 that A and B are not swapped. On other ports, check that TX "
    "is not joined to RX, and that no console or modem is at the other end";

static void list_framings(const struct session *session, char *text, size_t size)
{
    unsigned baud =
        session->options->baud != OPTION_UNSET ? (unsigned)session->options->baud : 9600;

    text[0] = '\0';
    for (int i = 0; i < FRAMING_COUNT; i++) {
        enum framing framing = (enum framing)i;
        size_t used = strlen(text);

        if (plan_allows(session, (struct wire_setting){framing, baud}) &&
            (framing != FRAMING_JCP05 || session->options->framing == FRAMING_JCP05))
            snprintf(text + used, size - used, "%s%s", used > 0 ? ", " : "",
                     codec_for(framing)->name);
    }
}

static enum jmy_error advise_on_refusal(const struct session *session, struct problem *problem)
{
    char rate[24] = "";

    if (session->wire.link.kind == LINK_SERIAL)
        snprintf(rate, sizeof rate, " at %u baud", session->heard_at.mode);
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: a device answers in the framing %s%s, but refuses or ignores the info "
                       "command. The wiring is right. %s",
                       session->options->label, codec_for(session->heard_at.framing)->name, rate,
                       session_is_samv_only(session)
                           ? "Its SAMV may be missing or faulty"
                           : "Power it off and on; if that does not help, it is no module that "
                             "this driver knows: please report it, with a trace (trace=)");
}

enum jmy_error advise(const struct session *session, struct problem *problem)
{
    enum link_kind kind = session->wire.link.kind;
    const char *heard = "nothing";
    const char *check = if_nothing[kind];
    char framings[48];
    char rates[64] = "";

    if (session->heard == HEARD_REFUSAL)
        return advise_on_refusal(session, problem);
    if (session->heard == HEARD_ECHO) {
        heard = "only an echo of what was sent";
        check = if_echo;
    } else if (session->heard == HEARD_GARBAGE) {
        heard = "only garbage";
        check = if_garbage[kind];
    }
    list_framings(session, framings, sizeof framings);
    if (session->options->baud != OPTION_UNSET)
        snprintf(rates, sizeof rates, " at %d baud", session->options->baud);
    else if (kind == LINK_SERIAL)
        snprintf(rates, sizeof rates, " at 4800, 9600, 19200, 38400, 57600 and 115200 baud");
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: no module answers; tried %s%s, and heard %s. Check %s",
                       session->options->label, framings, rates, heard, check);
}
