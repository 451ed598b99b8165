/* Finding a module on every kind of line, how long that takes, and what a failure says. */
#include "strict.h"

#include <stdlib.h>

static const struct fake_line plain;
static const unsigned bauds[] = {9600, 19200, 38400, 57600, 115200};
static const enum framing framings[] = {FRAMING_JCP04, FRAMING_AABB, FRAMING_GA467};
static const int delays[] = {0, 3, 20, 50, 100, 120, 200, 300};

static void assert_serves(struct module *module)
{
    struct span reply;

    strict_knows(CMD_APDU, "9000");
    for (int i = 0; i < 3; i++) {
        ck_assert_int_eq(module_apdu(module, hex("00A40000"), 0, &reply), JMY_OK);
        assert_span(reply, hex("9000"));
    }
    ck_assert_uint_eq(strict.commands[CMD_APDU].count, 3);
}

START_TEST(any_delay_up_to_300_ms_is_found_and_measured)
{
    enum framing framing = framings[_i % 3];
    struct fake_line line = {.unpaced = _i / 3 % 2 == 1, .echoes = _i / 6 % 2 == 1};
    const char *name = framing == FRAMING_GA467 ? "/dev/x:model=JMY613" : "/dev/x:model=JMY602A";

    for (size_t i = 0; i < COUNT(bauds) * COUNT(delays); i++) {
        micros delay = MILLISECONDS(delays[i / COUNT(bauds)]);

        strict_start(framing, bauds[i % COUNT(bauds)], delay);

        struct module *module = connect_over(line, strict_module, _i >= 12 ? name : "/dev/x");
        ck_assert_int_eq(module_codec(module)->framing, framing);
        ck_assert_int_le(llabs(module_line_delay(module) - delay), MILLISECONDS(15));
        ck_assert_int_eq(module_port(module)->echoes, line.echoes);
        assert_serves(module);
        ck_assert_int_eq(module_last_error_at(module), 0);
        ck_assert_uint_eq(strict.harmful, 0);
    }
}
END_TEST

START_TEST(an_option_allows_a_longer_delay)
{
    strict_start(framings[_i], 115200, SECONDS(2));
    assert_serves(connect_to(strict_module, "/dev/x:max-delay=2s"));
}
END_TEST

static micros time_to_connect(const char *name)
{
    micros started = clock_now();

    connect_to(strict_module, name);
    return clock_now() - started;
}

static const struct {
    enum framing framing;
    unsigned baud;
    const char *entry, *pinned;
} entries[] = {
    {FRAMING_JCP04, 19200, "/dev/x:model=JMY602A", "/dev/x:framing=jcp04:baud=19200"},
    {FRAMING_GA467, 115200, "/dev/x:model=JMY613", "/dev/x:framing=ga467:baud=115200"},
    {FRAMING_AABB, 115200, "/dev/x:model=JMY602A:try-baud=115200:try-framing=aabb",
     "/dev/x:framing=aabb:baud=115200"},
};

START_TEST(an_entry_is_as_quick_as_a_pinned_one_and_sends_nothing_foreign)
{
    strict_start(entries[_i].framing, entries[_i].baud, 0);
    ck_assert_int_eq(time_to_connect(entries[_i].entry), time_to_connect(entries[_i].pinned));
    ck_assert_uint_eq(strict.foreign, 0);
}
END_TEST

START_TEST(a_wrong_hint_or_model_only_costs_time)
{
    strict_start(framings[_i], 38400, 0);
    assert_serves(connect_to(strict_module, "/dev/x:try-baud=9600:try-framing=aabb"));
    strict_start(framings[_i], 38400, 0);
    assert_serves(
        connect_to(strict_module, _i == 2 ? "/dev/x:model=JMY602A" : "/dev/x:model=JMY613"));
}
END_TEST

START_TEST(the_jcp05_probe_leaves_no_partial_frame)
{
    strict_start(FRAMING_JCP04, 19200, MILLISECONDS(_i * 100));
    strict.name = "JMY607A";

    struct module *module = connect_to(strict_module, "/dev/x");
    ck_assert_uint_gt(strict.foreign, 0);
    assert_serves(module);
    ck_assert_uint_eq(strict.harmful, 0);
}
END_TEST

START_TEST(no_probe_at_any_rate_completes_a_command_that_stores_or_writes)
{
    static const char *const names[] = {"/dev/x", "/dev/x:model=JMY602A", "/dev/x:model=JMY613",
                                        "/dev/x:model=JMY501G", "/dev/x:framing=jcp05"};
    struct module *module = prepare(plain, strict_module, names[_i / 10]);
    struct problem problem;

    strict_start(FRAMING_JCP04, bauds[_i % 5], 0);
    strict.mute = true;
    strict.restarts_low = _i / 5 % 2 == 1;
    ck_assert_int_eq(module_connect(module, &problem), JMY_NO_MODULE);
    for (int probes = 0; probes < 200; probes++)
        ck_assert_int_eq(module_probe(module, &problem), JMY_NO_MODULE);
    ck_assert_uint_eq(strict.harmful, 0);
    ck_assert_uint_gt(strict.foreign + strict.commands[CMD_MODE].count, 0);
}
END_TEST

START_TEST(firmware_that_ignores_the_new_info_command_is_found)
{
    strict_start(FRAMING_GA467, 115200, MILLISECONDS(_i * 100));
    strict.old_info = true;

    struct module *module = connect_to(strict_module, "/dev/x");
    ck_assert_str_eq(module->info.name, "JMY613C");
    module_distrust(module);
    assert_serves(module);
}
END_TEST

START_TEST(a_jcp_module_that_refuses_the_info_command_is_served)
{
    strict_start(framings[_i], 19200, 0);
    strict.refuses_info = true;

    struct module *module = connect_to(strict_module, "/dev/x:model=JMY602A");
    module_distrust(module);
    assert_serves(module);
}
END_TEST

static void babbles(struct span frame)
{
    (void)frame;
    fake_reply(hex("F8 00 E0 FE"), 0);
}

static void assert_fails(struct fake_line line, fake_module *fake, const char *words)
{
    struct problem problem;

    ck_assert_int_eq(module_connect(prepare(line, fake, "/dev/x"), &problem), JMY_NO_MODULE);
    ck_assert_msg(strstr(problem.text, words) != NULL, "got: %s", problem.text);
}

START_TEST(a_failure_says_what_was_heard)
{
    micros started = clock_now();

    strict_start(FRAMING_GA467, 115200, 0);
    strict.dead = true;
    assert_fails(plain, strict_module, "heard nothing. Check the module's power");
    ck_assert_int_lt(clock_now() - started, SECONDS(5));
    assert_fails((struct fake_line){.echoes = true}, strict_module, "heard only an echo");
    assert_fails(plain, babbles, "heard only garbage");
    strict.dead = false;
    strict.refuses_info = true;
    assert_fails(plain, strict_module, "ga467 at 115200 baud, but refuses");
}
END_TEST

START_TEST(a_brief_search_is_brief)
{
    struct module *module = prepare(plain, strict_module, "/dev/x:model=JMY602A");
    struct problem problem;
    micros started = clock_now();

    strict_start(FRAMING_JCP04, 115200, 0);
    ck_assert_int_eq(module_probe(module, &problem), JMY_NO_MODULE);
    ck_assert_int_lt(clock_now() - started, MILLISECONDS(130));
    ck_assert_int_eq(module_connect(module, &problem), JMY_OK);
}
END_TEST

START_TEST(a_lost_module_is_found_again_at_any_rate)
{
    struct problem problem;

    strict_start(framings[_i % 3], 19200, MILLISECONDS(300));

    struct module *module = connect_to(strict_module, "/dev/x");
    strict.dead = true;
    module_distrust(module);
    ck_assert_int_eq(module_settle(module), JMY_NO_MODULE);
    for (int probes = 0; probes < _i; probes++)
        ck_assert_int_eq(module_probe(module, &problem), JMY_NO_MODULE);
    strict.dead = false;
    strict.baud = bauds[_i / 3];

    micros deadline = clock_now() + SECONDS(strict.baud == 19200 ? 3 : 20);
    while (module_probe(module, &problem) != JMY_OK)
        ck_assert_int_lt(clock_now(), deadline);
    assert_serves(module);
}
END_TEST

static bool powered[LINE_MODULES_MAX + 1];
static struct module on_line[LINE_MODULES_MAX + 1];

static void modules_on_a_line(struct span frame)
{
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer reply = BUFFER(room);

    if (is_filler(frame))
        return;
    ck_assert_msg(frame.data[0] == 0 && frame.data[2] != 0, "a frame for every module");

    struct frame_request answer = {.address = frame.data[2], .code = frame.data[3]};
    if (answer.code == CMD_INFO)
        answer.data = (struct span){(const uint8_t *)"JMY6801H1.1120140212", JCP_IDENTITY_SIZE};
    codec_jcp05.encode(&answer, &reply);
    if (powered[answer.address] && fake_mode() == 19200)
        fake_reply(buffer_span(&reply), 0);
}

/* Connects the modules at addresses 1 to `count`. */
static void start_line(unsigned count)
{
    struct problem problem;

    fake_start(modules_on_a_line);
    for (unsigned address = 1; address <= count; address++) {
        struct options options;

        ck_assert_int_eq(options_parse("/dev/x:addr=1", &options, &problem), JMY_OK);
        options.addr = (int)address;
        powered[address] = true;
        ck_assert_int_eq(module_init(&on_line[address], &options, &problem), JMY_OK);
        ck_assert_int_eq(module_connect(&on_line[address], &problem), JMY_OK);
    }
}

static void cut_power(unsigned first, unsigned last)
{
    for (unsigned address = first; address <= last; address++) {
        powered[address] = false;
        module_distrust(&on_line[address]);
        ck_assert_int_eq(module_settle(&on_line[address]), JMY_NO_MODULE);
    }
}

/* Each missing module's reader looks for it once. Returns how long they had the line. */
static micros look_for_missing(unsigned count, unsigned *missing)
{
    micros started = clock_now();
    struct problem problem;

    *missing = 0;
    for (unsigned address = 1; address <= count; address++) {
        if (!module_connected(&on_line[address]))
            *missing += module_probe(&on_line[address], &problem) != JMY_OK;
    }

    micros held = clock_now() - started;
    clock_sleep(MILLISECONDS(100) - held);
    return held;
}

static void end_line(unsigned count)
{
    for (unsigned address = 1; address <= count; address++)
        module_close(&on_line[address]);
}

START_TEST(an_apdu_for_a_module_that_has_died_does_not_keep_the_line_for_its_timeout)
{
    struct span reply;

    start_line(2);
    ck_assert_int_eq(module_apdu(&on_line[2], hex("00A40000"), SECONDS(60), &reply), JMY_OK);
    powered[2] = false;
    clock_sleep(MILLISECONDS(150));

    micros started = clock_now();
    ck_assert_int_eq(module_apdu(&on_line[2], hex("00A40000"), SECONDS(60), &reply), JMY_NO_MODULE);
    ck_assert_int_lt(clock_now() - started, SECONDS(5));
    end_line(2);
}
END_TEST

START_TEST(missing_modules_take_under_a_sixth_of_a_shared_line)
{
    unsigned count = (unsigned)_i;
    unsigned missing = 0;
    micros held = 0;

    start_line(count);
    cut_power(2, count);
    for (micros end = clock_now() + SECONDS(600); clock_now() < end;)
        held += look_for_missing(count, &missing);
    ck_assert_uint_eq(missing, count - 1);
    ck_assert_int_lt(held, SECONDS(100));
    ck_assert_uint_eq(fake_mode(), 19200);
    end_line(count);
}
END_TEST

START_TEST(one_missing_module_or_a_whole_line_is_back_within_3_s)
{
    unsigned first = _i % 2 == 0 ? LINE_MODULES_MAX : 1;
    unsigned missing = 0;

    start_line(LINE_MODULES_MAX);
    cut_power(first, LINE_MODULES_MAX);
    for (int searches = 0; searches <= _i / 2; searches++)
        look_for_missing(LINE_MODULES_MAX, &missing);
    memset(powered, true, sizeof powered);

    micros started = clock_now();
    while (missing > 0 && clock_now() - started < SECONDS(3))
        look_for_missing(LINE_MODULES_MAX, &missing);
    ck_assert_uint_eq(missing, 0);
    ck_assert_int_lt(clock_now() - started, SECONDS(3));
    end_line(LINE_MODULES_MAX);
}
END_TEST

TCase *search_tests(void)
{
    TCase *tests = tcase_create("search");

    tcase_add_loop_test(tests, any_delay_up_to_300_ms_is_found_and_measured, 0, 24);
    tcase_add_loop_test(tests, an_option_allows_a_longer_delay, 0, 3);
    tcase_add_loop_test(tests, an_entry_is_as_quick_as_a_pinned_one_and_sends_nothing_foreign, 0,
                        COUNT(entries));
    tcase_add_loop_test(tests, a_wrong_hint_or_model_only_costs_time, 0, 3);
    tcase_add_loop_test(tests, the_jcp05_probe_leaves_no_partial_frame, 0, 4);
    tcase_add_loop_test(tests, no_probe_at_any_rate_completes_a_command_that_stores_or_writes, 0,
                        50);
    tcase_add_loop_test(tests, firmware_that_ignores_the_new_info_command_is_found, 0, 4);
    tcase_add_loop_test(tests, a_jcp_module_that_refuses_the_info_command_is_served, 0, 2);
    tcase_add_test(tests, a_failure_says_what_was_heard);
    tcase_add_test(tests, a_brief_search_is_brief);
    tcase_add_loop_test(tests, a_lost_module_is_found_again_at_any_rate, 0, 15);
    tcase_add_test(tests,
                   an_apdu_for_a_module_that_has_died_does_not_keep_the_line_for_its_timeout);
    tcase_add_loop_test(tests, missing_modules_take_under_a_sixth_of_a_shared_line, 2, 9);
    tcase_add_loop_test(tests, one_missing_module_or_a_whole_line_is_back_within_3_s, 0, 36);
    return tests;
}
