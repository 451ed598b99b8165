/* The codecs against the manuals' frames. */
#include "unit.h"

#include <stdio.h>

enum {
    MANUAL_FRAMES = 170,
};

static uint8_t reply_room[FRAME_REPLY_DATA_MAX];

static enum frame_verdict decode(const struct codec *codec, struct span bytes,
                                 struct frame_reply *reply)
{
    *reply = (struct frame_reply){.data = BUFFER(reply_room)};
    return codec->decode(bytes, reply);
}

/* The frame with aabb's stuffing taken out, so that its fields lie at fixed places. */
static struct span plain(const struct codec *codec, struct span frame)
{
    static uint8_t room[1024];
    struct buffer out = BUFFER(room);

    for (size_t i = 0; i < frame.length; i++) {
        buffer_add_byte(&out, frame.data[i]);
        i += codec->framing == FRAMING_AABB && i > 1 && frame.data[i] == 0xAA;
    }
    return buffer_span(&out);
}

static void check_request(const struct codec *codec, struct span frame)
{
    static const size_t headers[] = {2, 4, 4, 9};
    size_t header = headers[codec->framing];
    struct span fields = plain(codec, frame);
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer out = BUFFER(room);

    ck_assert_uint_gt(fields.length, header);

    const struct frame_request request = {
        .address = fields.data[header - 2],
        .group = fields.data[header - 2],
        .code = fields.data[header - 1],
        .data = {fields.data + header, fields.length - header - 1},
    };
    codec->encode(&request, &out);
    assert_span(buffer_span(&out), frame);
}

static void check_reply(const struct codec *codec, struct span frame)
{
    static const size_t headers[] = {2, 4, 4, 10};
    size_t header = headers[codec->framing];
    struct span fields = plain(codec, frame);
    struct frame_reply reply;

    ck_assert_int_eq(decode(codec, frame, &reply), FRAME_WHOLE);
    ck_assert_uint_eq(reply.size, frame.length);
    ck_assert_uint_eq(reply.outcome[codec->dialect->outcome_size - 1], fields.data[header - 1]);
    assert_span(buffer_span(&reply.data),
                ((struct span){fields.data + header, fields.length - header - 1}));

    /* SPI clocks out exactly what the codec asks for, so it must never ask for too much. */
    for (size_t length = 0; length < frame.length; length++) {
        ck_assert_int_eq(decode(codec, (struct span){frame.data, length}, &reply), FRAME_PARTIAL);
        ck_assert_uint_gt(reply.size, 0);
        ck_assert_uint_le(reply.size, frame.length - length);
    }

    uint8_t copy[1024];
    memcpy(copy, frame.data, frame.length);
    for (size_t bit = 0; bit < 8 * frame.length; bit++) {
        copy[bit / 8] ^= (uint8_t)(1 << bit % 8);
        ck_assert(decode(codec, (struct span){copy, frame.length}, &reply) != FRAME_WHOLE ||
                  reply.size < frame.length);
        copy[bit / 8] = frame.data[bit / 8];
    }
}

START_TEST(every_manual_frame_holds)
{
    FILE *file = fopen(TEST_DATA "/manual-frames.tsv", "r");
    char line[1024];
    char framing[16];
    char sender[16];
    char bytes[512];
    unsigned count = 0;

    ck_assert_ptr_nonnull(file);
    while (fgets(line, sizeof line, file) != NULL) {
        if (line[0] == '#' || sscanf(line, "%*s %15s %15s %511s", framing, sender, bytes) != 3)
            continue;
        for (int i = 0; i < FRAMING_COUNT; i++) {
            const struct codec *codec = codec_for((enum framing)i);

            if (strcmp(codec->name, framing) == 0) {
                (strcmp(sender, "host") == 0 ? check_request : check_reply)(codec, hex(bytes));
                count++;
            }
        }
    }
    fclose(file);
    ck_assert_uint_eq(count, MANUAL_FRAMES);
}
END_TEST

/* In the jcp framings a reply has the form of a request. */
START_TEST(any_data_survives_a_round_trip)
{
    const struct codec *codec = codec_for((enum framing)_i);
    unsigned seed = 1;

    for (size_t length = 0; length <= codec->data_limit; length++) {
        uint8_t data[FRAME_REQUEST_DATA_MAX];
        uint8_t room[FRAME_REQUEST_MAX];
        struct buffer out = BUFFER(room);
        struct frame_reply reply;
        unsigned marks = pick(&seed, 4);

        for (size_t i = 0; i < length; i++)
            data[i] = pick(&seed, 3) < marks ? 0xAA : (uint8_t)pick(&seed, 256);
        codec->encode(&(struct frame_request){.code = 0xAA, .data = {data, length}}, &out);
        ck_assert(!out.overflow);
        ck_assert_int_eq(decode(codec, buffer_span(&out), &reply), FRAME_WHOLE);
        ck_assert_uint_eq(reply.size, out.length);
        assert_span(buffer_span(&reply.data), ((struct span){data, length}));
    }
}
END_TEST

START_TEST(too_much_data_is_refused)
{
    static const uint8_t data[FRAME_REQUEST_DATA_MAX + 2];
    const struct codec *codec = codec_for((enum framing)_i);
    uint8_t room[FRAME_REQUEST_MAX];
    struct buffer out = BUFFER(room);

    codec->encode(&(struct frame_request){.data = {data, codec->data_limit + 2}}, &out);
    ck_assert(out.overflow);
}
END_TEST

START_TEST(a_checksum_of_aa_is_read_with_or_without_stuffing)
{
    struct frame_reply reply;

    ck_assert_int_eq(decode(&codec_aabb, hex("AABB 03 54 FD AA"), &reply), FRAME_WHOLE);
    ck_assert_uint_eq(reply.size, 6);
    ck_assert_int_eq(decode(&codec_aabb, hex("AABB 03 54 FD AA00"), &reply), FRAME_WHOLE);
    ck_assert_uint_eq(reply.size, 7);
    /* The failure of command 55, and then the same without its stuffing. */
    ck_assert_int_eq(decode(&codec_aabb, hex("AABB 02 AA00 A8"), &reply), FRAME_WHOLE);
    ck_assert_uint_eq(reply.outcome[0], 0xAA);
    ck_assert_int_eq(decode(&codec_aabb, hex("AABB 02 AA A8"), &reply), FRAME_BAD);
}
END_TEST

TCase *frame_tests(void)
{
    TCase *tests = tcase_create("frames");

    tcase_add_test(tests, every_manual_frame_holds);
    tcase_add_loop_test(tests, any_data_survives_a_round_trip, FRAMING_JCP04, FRAMING_GA467);
    tcase_add_loop_test(tests, too_much_data_is_refused, 0, FRAMING_COUNT);
    tcase_add_test(tests, a_checksum_of_aa_is_read_with_or_without_stuffing);
    return tests;
}
