/* Keeping in sync, against a module far worse than the simulator's: every reply may go wrong. */
#include "unit.h"

enum {
    COMMANDS = 4000,
};

static enum framing framing;
static struct fake_line line;
static unsigned seed;
static unsigned percent;
static unsigned deliveries[COMMANDS];

static void deliver_badly(struct buffer *reply)
{
    micros delay = 0;

    switch (pick(&seed, 100) < percent ? pick(&seed, 6) : UINT8_MAX) {
    case 0:
        return;
    case 1:
        reply->data[pick(&seed, (unsigned)reply->length)] ^= (uint8_t)(1 << pick(&seed, 8));
        break;
    case 2:
        reply->length = pick(&seed, (unsigned)reply->length);
        break;
    case 3:
        fake_reply(BYTES(pick(&seed, 2) == 0 ? 0x00 : 0xFF), 0);
        break;
    case 4:
        fake_reply(BYTES((uint8_t)pick(&seed, 256), (uint8_t)pick(&seed, 256)), 0);
        delay = MILLISECONDS(pick(&seed, 500));
        break;
    case 5:
        delay = MILLISECONDS(pick(&seed, 2500));
        break;
    default:
        break;
    }
    fake_reply(buffer_span(reply), delay);
}

/* Echoes an APDU that holds its own serial number. */
static void unreliable(struct span frame)
{
    size_t header = codec_for(framing)->request_header;
    uint8_t code = frame.data[header - 1];
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer reply = BUFFER(room);
    struct span data = NO_BYTES;

    if (fake_mode() != 19200 || is_filler(frame) || code == CMD_OLD_INFO)
        return;
    if (code == CMD_APDU) {
        data = (struct span){frame.data + header, 2};
        deliveries[data.data[0] * 100 + data.data[1]]++;
    } else if (code == CMD_INFO) {
        data = (struct span){(const uint8_t *)"JMY602A 1.00 20110420", 21};
    }
    encode_reply(framing, code, true, data, &reply);
    deliver_badly(&reply);
}

START_TEST(a_reply_answers_its_own_command_or_none)
{
    static const char *const names[] = {"/dev/x:framing=jcp04", "/dev/x:framing=aabb",
                                        "/dev/x:framing=jcp05", "/dev/x:framing=ga467"};
    struct problem problem;
    unsigned answered = 0;

    framing = (enum framing)(_i % FRAMING_COUNT);
    seed = (unsigned)_i;
    percent = 0;
    line = (struct fake_line){.echoes = _i / FRAMING_COUNT % 2 == 1,
                              .unpaced = _i / FRAMING_COUNT % 8 >= 6};

    struct module *module = connect_over(line, unreliable, names[framing]);
    percent = 20;
    for (unsigned i = 0; i < COMMANDS; i++) {
        const uint8_t number[] = {(uint8_t)(i / 100), (uint8_t)(i % 100)};
        struct span reply;

        if (!module_connected(module))
            module_connect(module, &problem);
        if (module_apdu(module, SPAN(number), 0, &reply) == JMY_OK) {
            ck_assert_msg(span_equal(reply, SPAN(number)), "command %u got another's reply", i);
            answered++;
        }
        ck_assert_uint_le(deliveries[i], 1);
    }
    ck_assert_uint_gt(answered, COMMANDS * 3 / 4);
    ck_assert_uint_lt(answered, COMMANDS);
}
END_TEST

static void noisy_and_slow(struct span frame)
{
    if (answer_set_up(FRAMING_JCP04, frame) || frame.data[1] != CMD_APDU)
        return;
    fake_reply(hex("5A"), SECONDS(3));
    fake_reply(hex("04 31 9000 A5"), SECONDS(12));
}

START_TEST(noise_does_not_end_the_wait_for_a_slow_card)
{
    struct module *module = connect_to(noisy_and_slow, "/dev/x:framing=jcp04:model=JMY602A");
    struct span reply;

    ck_assert_int_eq(module_apdu(module, hex("00470000"), SECONDS(60), &reply), JMY_OK);
    assert_span(reply, hex("9000"));
}
END_TEST

static unsigned frames_to_miss;

/* A collision has spoilt the request, and the module takes the next frame for the rest of it. */
static void misses_two_frames(struct span frame)
{
    if (frames_to_miss == 0)
        answer_set_up(FRAMING_JCP04, frame);
    else if (frames_to_miss-- == 2)
        fake_reply(hex("5A 17"), 0);
}

START_TEST(a_request_that_collided_fails_long_before_its_timeout)
{
    struct module *module = connect_to(misses_two_frames, "/dev/x:framing=jcp04:model=JMY602A");
    micros started = clock_now();
    struct span reply;

    frames_to_miss = 2;
    ck_assert_int_eq(module_apdu(module, hex("00470000"), SECONDS(60), &reply), JMY_DAMAGED);
    ck_assert_int_lt(clock_now() - started, SECONDS(1));
}
END_TEST

static void stuffs_late(struct span frame)
{
    if (answer_set_up(FRAMING_AABB, frame))
        return;
    fake_reply(hex("AABB 03 31 98 AA"), 0);
    fake_reply(hex("00"), MILLISECONDS(1));
}

START_TEST(stuffing_that_comes_after_its_frame_is_no_fault)
{
    struct module *module = connect_to(stuffs_late, "/dev/x:framing=aabb");
    struct span reply;

    for (int pause = 0; pause < 4; pause++) {
        ck_assert_int_eq(module_apdu(module, hex("00470000"), 0, &reply), JMY_OK);
        assert_span(reply, hex("98"));
        clock_sleep(MILLISECONDS(pause));
    }
    ck_assert_int_eq(module_last_error_at(module), 0);
}
END_TEST

static unsigned baud;

static void at_one_rate(struct span frame)
{
    if (fake_mode() == baud)
        answer_set_up(framing, frame);
}

START_TEST(detection_waits_for_less_than_3_s)
{
    static const unsigned bauds[] = {9600, 19200, 38400, 57600, 115200};
    static const enum framing framings[] = {FRAMING_JCP04, FRAMING_AABB, FRAMING_GA467};
    micros started = clock_now();

    framing = framings[_i % 3];
    baud = bauds[_i / 3];

    const struct module *module = connect_to(at_one_rate, "/dev/x");
    ck_assert_int_eq(module_codec(module)->framing, framing);
    ck_assert_int_lt(clock_now() - started, SECONDS(3));
}
END_TEST

TCase *resync_tests(void)
{
    TCase *tests = tcase_create("resync");

    tcase_add_loop_test(tests, a_reply_answers_its_own_command_or_none, 0, 24 * FRAMING_COUNT);
    tcase_add_test(tests, noise_does_not_end_the_wait_for_a_slow_card);
    tcase_add_test(tests, a_request_that_collided_fails_long_before_its_timeout);
    tcase_add_test(tests, stuffing_that_comes_after_its_frame_is_no_fault);
    tcase_add_loop_test(tests, detection_waits_for_less_than_3_s, 0, 15);
    return tests;
}
