/*
 * The times that docs/guarantees.md promises. On the fake clock, a busy machine cannot miss them.
 */
#include "ifd/ifd.h"
#include "strict.h"

#include <stdio.h>

#define FAILS_WITHIN SECONDS(5)
#define FOUND_WITHIN SECONDS(3)
#define POLL_STEP MILLISECONDS(20)

static const struct {
    const char *device;
    enum framing framing;
    unsigned baud; /* 0 on a bus */
} readers[] = {
    {"/dev/x", FRAMING_JCP04, 19200},  {"/dev/x", FRAMING_AABB, 19200},
    {"/dev/x", FRAMING_GA467, 115200}, {"i2c:/dev/x", FRAMING_JCP04, 0},
    {"spi:/dev/x", FRAMING_JCP04, 0},  {"spi:/dev/x", FRAMING_GA467, 0},
    {"hid:/dev/x", FRAMING_JCP04, 0},  {"hid:/dev/x", FRAMING_GA467, 0},
};

static RESPONSECODE (*poll_slot)(DWORD lun, int timeout);

static micros outage_end;

/* Silent until `outage_end`. Unlike the strict module, it drops what is not a frame of its own. */
static void ordinary_module(struct span frame)
{
    bool right_rate = strict.baud == 0 || fake_mode() == strict.baud;
    bool right_start = (frame.data[0] == 0xAA) == (strict.framing != FRAMING_JCP04);

    if (clock_now() >= outage_end && right_rate && right_start && frame.data[0] != 0)
        strict_module(frame);
}

/* Opens that row of `readers`, with an Ultralight on its antenna. */
static void open_reader(int row)
{
    DWORD length = sizeof poll_slot;
    char name[64];

    strict_start(readers[row].framing, readers[row].baud, 0);
    strict_knows(CMD_REQUEST_A, "04A1B2C3D4E5F6 4400 00");
    strict_knows(CMD_HALT_A, "");
    strict_knows(CMD_ULTRALIGHT_READ, "000102030405060708090A0B0C0D0E0F");
    outage_end = 0;
    fake_start(ordinary_module);
    snprintf(name, sizeof name, "%s:sams=0:cards=a", readers[row].device);
    ck_assert_int_eq(IFDHCreateChannelByName(0, name), IFD_SUCCESS);
    ck_assert_int_eq(
        IFDHGetCapabilities(0, TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, &length, (PUCHAR)&poll_slot),
        IFD_SUCCESS);
}

/* Does what pcscd's thread does for the slot, once. Returns whether there is a card. */
static bool poll_once(void)
{
    clock_sleep(POLL_STEP);
    poll_slot(0, 0);
    return IFDHICCPresence(0) == IFD_ICC_PRESENT;
}

static void poll_for(micros span)
{
    for (micros end = clock_now() + span; clock_now() < end;)
        poll_once();
}

static RESPONSECODE read_page(void)
{
    UCHAR apdu[] = {0xFF, 0xB0, 0x00, 0x04, 0x04};
    UCHAR response[8];
    DWORD length = sizeof response;
    RESPONSECODE result = IFDHTransmitToICC(0, (SCARD_IO_HEADER){.Protocol = 1}, apdu, sizeof apdu,
                                            response, &length, NULL);

    if (result == IFD_SUCCESS)
        assert_span(((struct span){response, length}), hex("00010203 9000"));
    return result;
}

static void assert_card_is_read_by(micros deadline)
{
    UCHAR atr[MAX_ATR_SIZE];
    DWORD length = sizeof atr;

    while (!poll_once())
        ck_assert_int_lt(clock_now(), deadline);
    ck_assert_int_eq(IFDHPowerICC(0, IFD_POWER_UP, atr, &length), IFD_SUCCESS);
    ck_assert_int_eq(read_page(), IFD_SUCCESS);
    ck_assert_int_lt(clock_now(), deadline);
}

START_TEST(a_silent_module_fails_a_command_within_5_s)
{
    open_reader(_i);
    assert_card_is_read_by(clock_now() + FOUND_WITHIN);

    micros deadline = clock_now() + FAILS_WITHIN;

    strict.dead = true;
    ck_assert_int_ne(read_page(), IFD_SUCCESS);
    ck_assert_int_lt(clock_now(), deadline);
    IFDHCloseChannel(0);
}
END_TEST

/* Silence, or unplugging. The outages differ in length, so that the module returns at every point
 * of the driver's search.
 */
START_TEST(a_module_works_again_within_3_s_of_answering)
{
    open_reader(_i / 2);
    assert_card_is_read_by(clock_now() + FOUND_WITHIN);
    for (micros outage = SECONDS(5); outage < SECONDS(40); outage += outage / 16) {
        outage_end = clock_now() + outage;
        fake_plug(_i % 2 == 0);
        while (poll_once())
            ck_assert_int_lt(clock_now(), outage_end);
        poll_for(outage_end - clock_now());
        fake_plug(true);
        assert_card_is_read_by(outage_end + FOUND_WITHIN);
    }
    IFDHCloseChannel(0);
}
END_TEST

static const unsigned bauds[] = {9600, 19200, 38400, 57600, 115200, 4800};

START_TEST(a_module_that_returns_at_another_rate_works_within_3_s)
{
    open_reader(_i);
    assert_card_is_read_by(clock_now() + FOUND_WITHIN);
    for (unsigned outages = 0; outages < 100; outages++) {
        outage_end = clock_now() + SECONDS(5) + MILLISECONDS(97) * outages;
        strict.baud = bauds[outages * 2 % 5];
        poll_for(outage_end - clock_now());
        assert_card_is_read_by(outage_end + FOUND_WITHIN);
    }
    IFDHCloseChannel(0);
}
END_TEST

/* A module may reboot into auto-detect unnoticed, and only the mode command ends that. */
START_TEST(auto_detect_is_ended_within_3_s_of_a_reboot)
{
    open_reader(0);
    strict.commands[CMD_REQUEST_A].refused = _i == 0;
    for (int window = 0; window < 20; window++) {
        unsigned mode_commands = strict.commands[CMD_MODE].count;

        poll_for(FOUND_WITHIN);
        ck_assert_uint_gt(strict.commands[CMD_MODE].count, mode_commands);
    }
    ck_assert_int_eq(poll_once(), _i == 1);
    IFDHCloseChannel(0);
}
END_TEST

static const enum framing framings[] = {FRAMING_JCP04, FRAMING_AABB, FRAMING_GA467};

START_TEST(framing_and_baud_rate_are_found_within_3_s)
{
    outage_end = 0;
    for (size_t i = 0; i < COUNT(bauds); i++) {
        micros deadline = clock_now() + FOUND_WITHIN;

        if (bauds[i] == 4800 && framings[_i] != FRAMING_GA467)
            continue;
        strict_start(framings[_i], bauds[i], 0);
        connect_to(ordinary_module, "/dev/x");
        ck_assert_int_lt(clock_now(), deadline);
    }
}
END_TEST

TCase *deadline_tests(void)
{
    TCase *tests = tcase_create("deadlines");

    tcase_add_loop_test(tests, a_silent_module_fails_a_command_within_5_s, 0, COUNT(readers));
    tcase_add_loop_test(tests, a_module_works_again_within_3_s_of_answering, 0, 2 * COUNT(readers));
    tcase_add_loop_test(tests, a_module_that_returns_at_another_rate_works_within_3_s, 0, 3);
    tcase_add_loop_test(tests, auto_detect_is_ended_within_3_s_of_a_reboot, 0, 2);
    tcase_add_loop_test(tests, framing_and_baud_rate_are_found_within_3_s, 0, COUNT(framings));
    return tests;
}
