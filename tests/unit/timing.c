/* How long the driver waits, and what it concludes from silence. */
#include "strict.h"

#define ATS_FWI_12 "06 75 77 C1 02 80"

static const struct command optional = {.code = CMD_NTAG_VERSION, .flags = COMMAND_OPTIONAL};

static struct module *start(enum framing framing, micros delay)
{
    strict_start(framing, framing == FRAMING_GA467 ? 115200 : 19200, delay);
    return connect_to(strict_module, "/dev/x");
}

static enum framing either_dialect(int i)
{
    return i % 2 == 0 ? FRAMING_JCP04 : FRAMING_GA467;
}

START_TEST(a_late_reply_counts_as_an_answer)
{
    struct module *module = start(either_dialect(_i), 0);

    strict_knows(optional.code, "");
    strict.commands[optional.code].time = MILLISECONDS(600);
    ck_assert_int_eq(module_call(module, &optional, NULL), JMY_TIMEOUT);
    clock_sleep(SECONDS(_i / 2));
    ck_assert_int_eq(module_call(module, &optional, NULL), JMY_OK);
}
END_TEST

START_TEST(an_absent_command_is_tried_again_ever_more_rarely)
{
    struct module *module = start(either_dialect(_i), 0);
    micros end = clock_now() + SECONDS(600);

    ck_assert_int_eq(module_call(module, &optional, NULL), JMY_TIMEOUT);
    ck_assert_int_eq(module_call(module, &optional, NULL), JMY_TIMEOUT);
    for (; clock_now() < end; clock_sleep(SECONDS(1)))
        ck_assert_int_eq(module_call(module, &optional, NULL), JMY_UNSUPPORTED);
    ck_assert_uint_le(strict.commands[optional.code].count, 12);
    strict_knows(optional.code, "");
    clock_sleep(SECONDS(120));
    ck_assert_int_eq(module_call(module, &optional, NULL), JMY_OK);
}
END_TEST

static void reconnect(struct module *module)
{
    struct problem problem;

    fake_plug(false);
    module_distrust(module);
    ck_assert_int_eq(module_settle(module), JMY_IO);
    fake_plug(true);
    ck_assert_int_eq(module_connect(module, &problem), JMY_OK);
}

START_TEST(what_was_learnt_survives_a_reconnection_to_the_same_module_only)
{
    struct module *module = start(either_dialect(_i), 0);

    while (module_call(module, &optional, NULL) == JMY_TIMEOUT)
        continue;
    reconnect(module);
    ck_assert(module_lacks(module, optional.code, 0));
    strict.name = _i == 0 ? "JMY635M" : "JMY625C";
    reconnect(module);
    ck_assert(!module_lacks(module, optional.code, 0));
}
END_TEST

START_TEST(the_silence_of_a_dead_module_says_nothing_of_a_command)
{
    struct module *module = start(FRAMING_JCP04, 0);
    struct problem problem;

    for (int outages = 0; outages < 3; outages++) {
        micros started = clock_now();

        strict.dead = true;
        ck_assert_int_eq(module_call(module, &optional, NULL), JMY_TIMEOUT);
        ck_assert_int_eq(module_settle(module), JMY_NO_MODULE);
        ck_assert_int_lt(clock_now() - started, SECONDS(3));
        strict.dead = false;
        ck_assert_int_eq(module_connect(module, &problem), JMY_OK);
    }
}
END_TEST

static const struct {
    const char *ats;
    micros fwt;
} waits[] = {
    {ATS_FWI_12, 302 << 12}, {"03 20 E0", 302 << 14}, {"04 30 80 F0", 302 << 4},
    {"03 10 C0", 302 << 4},  {"02 20", 302 << 4},     {"01", 302 << 4},
};

START_TEST(the_wait_follows_the_ats)
{
    struct module *module = start(FRAMING_JCP04, 0);
    struct span ats;

    strict_knows(CMD_RATS, waits[_i].ats);
    ck_assert_int_eq(module_rats(module, &ats), JMY_OK);
    ck_assert_int_eq(module_card_timeout(module), SECONDS(1) + 4 * waits[_i].fwt);
}
END_TEST

START_TEST(a_silent_card_does_not_lose_the_module)
{
    struct module *module = start(either_dialect(_i), MILLISECONDS(_i / 2 * 300));
    struct span reply;

    strict_knows(CMD_RATS, ATS_FWI_12);
    ck_assert_int_eq(module_rats(module, &reply), JMY_OK);
    strict_knows(CMD_APDU, "");
    strict.commands[CMD_APDU].refused = true;
    strict.commands[CMD_APDU].time = 3 * (302 << 12);
    ck_assert_int_eq(module_empty_block(module, &reply), JMY_REFUSED);
    ck_assert_int_eq(module_apdu(module, hex("00A40000"), MILLISECONDS(100), &reply), JMY_TIMEOUT);
    ck_assert_int_eq(module_settle(module), JMY_OK);
    ck_assert_uint_eq(module->connections, 1);
}
END_TEST

START_TEST(a_request_that_lost_its_end_does_not_lose_the_module)
{
    struct module *module = start(FRAMING_JCP04, 0);

    strict_module(hex("F0 22 00 04"));
    ck_assert_int_eq(module_set_field(module, true), JMY_TIMEOUT);
    ck_assert_int_eq(module_set_field(module, true), JMY_OK);
    ck_assert_uint_eq(strict.harmful, 0);
}
END_TEST

START_TEST(a_calm_line_gets_no_extra_frame)
{
    strict_start(either_dialect(_i), 19200, 0);

    struct module *module = connect_over(
        (struct fake_line){.echoes = _i / 2 % 2 == 1, .unpaced = _i >= 4}, strict_module, "/dev/x");
    unsigned syncs = strict.commands[CMD_INFO].count;
    struct span reply;

    /* On jcp04 this reply is the very frame that was sent. */
    strict_knows(CMD_APDU, "9000");
    for (int i = 0; i < 10; i++)
        ck_assert_int_eq(module_apdu(module, hex("9000"), 0, &reply), JMY_OK);
    ck_assert_uint_eq(strict.commands[CMD_INFO].count, syncs);
}
END_TEST

START_TEST(own_frames_stay_within_a_report_until_a_longer_one_has_worked)
{
    char long_reply[2 * 80 + 1] = {0};
    struct span reply;

    strict_start(FRAMING_JCP04, 0, 0);

    struct module *module = connect_to(strict_module, "hid:/dev/x");
    ck_assert_uint_eq(module_classic_read_limit(module), 3);
    memset(long_reply, '0', sizeof long_reply - 1);
    strict_knows(CMD_APDU, long_reply);
    ck_assert_int_eq(module_apdu(module, hex("00B00000"), 0, &reply), JMY_OK);
    ck_assert_uint_eq(module_classic_read_limit(module), 3);
    memset(long_reply, '9', sizeof long_reply - 1);
    ck_assert_int_eq(module_apdu(module, hex("00B00000"), 0, &reply), JMY_OK);
    ck_assert_uint_eq(module_classic_read_limit(module), 15);
    ck_assert_uint_eq(module_classic_write_limit(module), 3);
}
END_TEST

static micros deaf_until;

static void deaf_for_a_while(struct span frame)
{
    if (clock_now() >= deaf_until)
        strict_module(frame);
}

START_TEST(trouble_lasts_until_the_line_is_back_in_sync)
{
    struct span reply;

    deaf_until = 0;
    strict_start(FRAMING_JCP04, 19200, 0);

    struct module *module = connect_to(deaf_for_a_while, "/dev/x");
    ck_assert_int_eq(module_apdu(module, hex("00A40000"), SECONDS(1), &reply), JMY_TIMEOUT);
    deaf_until = clock_now() + MILLISECONDS(300);
    ck_assert_int_eq(module_settle(module), JMY_OK);
    ck_assert_int_ge(module_last_error_at(module), deaf_until);
}
END_TEST

TCase *timing_tests(void)
{
    TCase *tests = tcase_create("timing");

    tcase_add_loop_test(tests, a_late_reply_counts_as_an_answer, 0, 4);
    tcase_add_loop_test(tests, an_absent_command_is_tried_again_ever_more_rarely, 0, 2);
    tcase_add_loop_test(tests, what_was_learnt_survives_a_reconnection_to_the_same_module_only, 0,
                        2);
    tcase_add_test(tests, the_silence_of_a_dead_module_says_nothing_of_a_command);
    tcase_add_loop_test(tests, the_wait_follows_the_ats, 0, COUNT(waits));
    tcase_add_loop_test(tests, a_silent_card_does_not_lose_the_module, 0, 4);
    tcase_add_test(tests, a_request_that_lost_its_end_does_not_lose_the_module);
    tcase_add_loop_test(tests, a_calm_line_gets_no_extra_frame, 0, 8);
    tcase_add_test(tests, own_frames_stay_within_a_report_until_a_longer_one_has_worked);
    tcase_add_test(tests, trouble_lasts_until_the_line_is_back_in_sync);
    return tests;
}
