/* The serial line, in simulated time. */
#include "bench.h"

#define INFORMATION BYTES(0x02, 0x10, 0x12)
#define REQUEST_A BYTES(0x03, 0x20, 0x00, 0x23)

enum {
    BAUD = 19200
};

START_TEST(both_directions_are_paced)
{
    steps("model JMY602A; put classic1k; set work-ms 2");
    struct device *device = bench.device;
    nanos arrival = SECOND + 4 * byte_time(BAUD);
    nanos start = arrival + 2 * MILLISECOND;

    device_receive(device, REQUEST_A, BAUD, SECOND);
    ck_assert_int_eq(device_run(device, arrival - 1), arrival);
    step("count => ok 0");
    ck_assert_int_eq(device_run(device, arrival), start);
    /* Waking late does not move the bytes' times. */
    device_run(device, start + MILLISECOND);
    ck_assert_uint_eq(uart_chunk(&device->outgoing).len, 8);
    ck_assert_int_eq(uart_due(&device->outgoing, 8), start + 8 * byte_time(BAUD));
    uart_drop(&device->outgoing, 8);
    ck_assert_uint_eq(uart_chunk(&device->outgoing).len, 2);
    ck_assert_int_eq(uart_due(&device->outgoing, 2), start + 10 * byte_time(BAUD));
}
END_TEST

START_TEST(another_rate_is_not_heard)
{
    step("model JMY602A");
    device_receive(bench.device, INFORMATION, 115200, bench.now);
    steps("pass 100 => ; count => ok 0");
}
END_TEST

START_TEST(a_port_may_ignore_the_rate)
{
    steps("model JMY602A; set wrong-baud heard");
    device_receive(bench.device, INFORMATION, 115200, bench.now);
    step("pass 100 => 1D 10 *");
}
END_TEST

START_TEST(a_uart_samples_what_was_sent_at_another_rate)
{
    struct buffer heard = {0};
    uart_resample(REQUEST_A, BAUD, BAUD, &heard);
    ck_assert(span_same(SPAN_OF(heard), REQUEST_A));
    /* At twice the rate, a start bit before ones is a start bit and one low data bit. */
    heard.len = 0;
    uart_resample(BYTES(0xFF), BAUD, 2 * BAUD, &heard);
    ck_assert(span_same(SPAN_OF(heard), BYTES(0xFE)));
    /* At a sixth of the rate, it is a glitch. */
    heard.len = 0;
    uart_resample(BYTES(0xFF), 6 * BAUD, BAUD, &heard);
    ck_assert_uint_eq(heard.len, 0);
}
END_TEST

START_TEST(garbage_leaves_a_receiver_in_mid_frame)
{
    steps("model JMY602A; set wrong-baud garbled; doubt partial-frame kept");
    device_receive(bench.device, BYTES(0xFF), BAUD / 2, bench.now);
    steps("pass 100 => ; > 10 => ; doubt partial-frame dropped; pass 100 => 1D 10 *");
}
END_TEST

START_TEST(an_adapter_hands_bytes_over_in_batches)
{
    struct line line = {.batch_time = 16 * MILLISECOND};
    ck_assert_int_eq(line_batch_due(&line, 17 * MILLISECOND), 32 * MILLISECOND);
    ck_assert_int_eq(line_batch_due(&line, 32 * MILLISECOND), 32 * MILLISECOND);
    ck_assert_int_eq(line_batch_due(&line, NEVER), NEVER);
}
END_TEST

START_TEST(a_change_of_rate_is_answered_at_the_old_one)
{
    step("model JMY602A");
    device_receive(bench.device, BYTES(0x03, 0x17, 0x01, 0x15), BAUD, bench.now);
    device_run(bench.device, bench.now + SECOND);
    ck_assert_uint_eq(bench.device->outgoing.baud[0], BAUD);
    ck_assert_uint_eq(device_baud(bench.device), 115200);
}
END_TEST

START_TEST(no_chunk_ends_between_two_copies)
{
    char request[32];
    steps("model JMY602A; fault double");
    struct uart_queue *outgoing = &bench.device->outgoing;
    struct wire_frame frame = {.framing = WIRE_JCP04};
    struct buffer bytes = {0};
    size_t copy = 3 + (size_t)_i;
    size_t delivered = 0;

    snprintf(request, sizeof(request), "150000%02X", _i);
    hex_bytes(request, &frame.content);
    wire_encode(&frame, false, &bytes);
    device_receive(bench.device, SPAN_OF(bytes), BAUD, bench.now);
    device_run(bench.device, bench.now + SECOND);
    for (size_t len; (len = uart_chunk(outgoing).len) > 0; uart_drop(outgoing, len)) {
        delivered += len;
        ck_assert_uint_le(len, UART_CHUNK_MAX);
        ck_assert_uint_ne(delivered, copy);
    }
    ck_assert_uint_eq(delivered, 2 * copy);
}
END_TEST

START_TEST(a_late_reply_keeps_its_place)
{
    steps("model JMY602A; fault late ms=500");
    step(_i ? "set busy drop" : "set busy queue");
    device_receive(bench.device, REQUEST_A, BAUD, bench.now);
    step("pass 400 =>");
    device_receive(bench.device, INFORMATION, BAUD, bench.now);
    step(_i ? "pass 200 => 02 DF DD" : "pass 200 => 02 DF DD 1D 10 *");
}
END_TEST

START_TEST(a_card_lifted_during_a_slow_command_fails_it)
{
    steps("model JMY602A; put cpu-a; > 20 00 => 20*; > 30 => 30*");
    device_receive(bench.device, BYTES(0x06, 0x31, 0x80, 0x04, 0x01, 0x00, 0xB2), BAUD, bench.now);
    steps("pass 100 => ; mode => *busy=on*; take; put cpu-a; pass 200 => 02 CE CC");
}
END_TEST

/* On two wires it is a neighbour's request that suffers. */
START_TEST(a_transceiver_that_lets_go_late_garbles_the_next_request)
{
    static struct cable cable;
    bool two_wire = _i & 1;
    bool too_soon = _i & 2;

    steps("model JMY602A; set release-ms 1");
    struct device *talker = bench.device;
    struct device *neighbour = device_create(&talker->firmware.model, DEVICE_SERIAL, 2);
    struct device *listener = two_wire ? neighbour : talker;
    cable = (struct cable){1U + two_wire, {talker, neighbour}, .two_wire = two_wire};

    device_send(talker, BYTES(0x02, 0x11, 0x13), SECOND);
    cable_run(&cable, SECOND);
    cable_receive(&cable, INFORMATION, BAUD, SECOND + 3 * byte_time(BAUD) + MILLISECOND - too_soon);
    struct span heard = uart_all(&listener->received);
    ck_assert_int_eq(heard.data[0] != 0x02, too_soon);
    ck_assert(span_same(span_from(heard, 1), BYTES(0x10, 0x12)));
    device_destroy(neighbour);
}
END_TEST

/* A reply that is no frame, or a crash under the sanitizers, fails this. */
START_TEST(random_requests_get_whole_frames)
{
    static const char *const set_ups[] = {
        "model JMY602A; put classic4k; insert 1 sam",
        "model JMY501G; > 11 01 => 11; put icode",
        "model JMY6801H; put ntag216; put cpu-b; put felica; insert 1 desfire; doubt 8 pass",
        "model JMY613; put idcard; put tagit; put desfire; insert 0 sam",
    };
    static const uint8_t codes[] = {0x15, 0x20, 0x20, 0x21, 0x24, 0x27, 0x29, 0x2A, 0x2F, 0x30,
                                    0x31, 0x31, 0x32, 0x41, 0x42, 0x47, 0x4D, 0x4F, 0x51, 0x53,
                                    0x54, 0x55, 0x56, 0x5B, 0x5C, 0x60, 0x90, 0x91, 0x92};
    struct random random = {(uint64_t)_i};
    steps(set_ups[_i]);
    for (int round = 0; round < 3000; round++) {
        struct text line = {0};
        text_add(&line, "> %s%02X", bench.framing == WIRE_GA467 ? "FA" : "",
                 codes[random_below(&random, sizeof(codes))]);
        for (size_t len = random_below(&random, round % 2 ? 3 : 12); len > 0; len--)
            text_add(&line, "%02zX", random_below(&random, round % 3 ? 2 : 256));
        text_add(&line, " => ??*");
        step(line.data);
    }
}
END_TEST

void add_line_tests(Suite *suite)
{
    TCase *tests = bench_case(suite, "line");
    tcase_add_test(tests, both_directions_are_paced);
    tcase_add_test(tests, another_rate_is_not_heard);
    tcase_add_test(tests, a_port_may_ignore_the_rate);
    tcase_add_test(tests, a_uart_samples_what_was_sent_at_another_rate);
    tcase_add_test(tests, garbage_leaves_a_receiver_in_mid_frame);
    tcase_add_test(tests, an_adapter_hands_bytes_over_in_batches);
    tcase_add_test(tests, a_change_of_rate_is_answered_at_the_old_one);
    tcase_add_loop_test(tests, no_chunk_ends_between_two_copies, 1, 15);
    tcase_add_loop_test(tests, a_late_reply_keeps_its_place, 0, 2);
    tcase_add_test(tests, a_card_lifted_during_a_slow_command_fails_it);
    tcase_add_loop_test(tests, a_transceiver_that_lets_go_late_garbles_the_next_request, 0, 4);
    tcase_add_loop_test(tests, random_requests_get_whole_frames, 0, 4);
}
