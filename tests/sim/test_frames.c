/* The manuals' frames against the codecs, and their examples against the modules. */
#include "bench.h"

#include <stdlib.h>

enum {
    PRINTED_FRAMES = 170,
    PRINTED_EXCHANGES = 77,
};

struct printed {
    const char *manual, *hex;
    unsigned framing;
    bool from_host;
    struct buffer bytes;
};

static bool next_printed(char **rest, struct printed *frame)
{
    struct text error;
    while (*rest) {
        char *line = strsep(rest, "\n");
        frame->manual = strsep(&line, "\t");
        if (strncmp(frame->manual, "JMY", 3) != 0)
            continue;
        ck_assert(
            parse_choice(strsep(&line, "\t"), "", wire_framing_names, &frame->framing, &error));
        frame->from_host = strcmp(strsep(&line, "\t"), "host") == 0;
        frame->hex = line;
        hex_bytes(line, &frame->bytes);
        return true;
    }
    return false;
}

static void check_frame(struct printed *printed)
{
    struct wire_rules any = {.framings = WIRE_ANY};
    struct buffer *bytes = &printed->bytes;
    struct wire_frame frame;
    struct buffer again = {0};
    size_t used = 0;

    ck_assert_msg(wire_decode(any, SPAN_OF(*bytes), &frame, &used) == WIRE_GOOD, "%s",
                  printed->hex);
    ck_assert_uint_eq(used, bytes->len);
    ck_assert_uint_eq(frame.framing, printed->framing);
    wire_encode(&frame, false, &again);
    ck_assert_msg(span_same(SPAN_OF(again), SPAN_OF(*bytes)), "%s", printed->hex);
    for (size_t len = 0; len < bytes->len; len++)
        ck_assert_int_eq(wire_decode(any, (struct span){bytes->data, len}, &frame, &used),
                         WIRE_PARTIAL);
    bytes->data[bytes->len - 1] ^= 1;
    ck_assert_int_eq(wire_decode(any, SPAN_OF(*bytes), &frame, &used), WIRE_BAD_CHECKSUM);
}

START_TEST(every_printed_frame_decodes_and_encodes)
{
    char *table = read_test_file("data/manual-frames.tsv");
    struct printed printed;
    size_t count = 0;
    for (char *rest = table; next_printed(&rest, &printed); count++)
        check_frame(&printed);
    free(table);
    ck_assert_uint_eq(count, PRINTED_FRAMES);
}
END_TEST

#define GA467 "AAAAAA9669"
#define ATS_635 "ats=10788090022090000000000021004132"
#define TAG "swap icode uid=E0040100170837C0; > FA 5C => 000090*"

/* What must be so before an example. All else carries on from the example before. */
static const struct {
    const char *request, *steps;
} preparations[] = {
    {"AABB021012", "model JMY501G"},

    {"031E031E", "model JMY6801H; put classic1k uid=BD323063"},
    {"000D002A000102", "value classic1k 2 0x01020305; poke classic1k 16 "
                       "05030201FAFCFDFE0503020102FD02FD"},

    {GA467 "000310FF", "model JMY613; put idcard uid=2090D0E7F76F806F"},
    {GA467 "0008FA91", "answer idcard 0084000008 EE04BC6E4D2446F49000"},
    {GA467 "0004FA20", "swap cpu-a uid=3042CEEB atqa=0803"},
    {GA467 "0003FA32", "swap cpu-a uid=32410021 sak=28 " ATS_635},
    {GA467 "0003FA30", "swap cpu-a ats=1128A15343415F4F4F5F563130305F5464; > FA 20 00 => 000090*"},
    {GA467 "0003FA60", "swap cpu-b atqb=50400E0BA8544622080080A1"},
    {GA467 "0008FA31", "answer cpu-b 0084000008 AAF71A85EAF37ED49000"},
    {GA467 "000BFA2E", "swap classic1k; value classic1k 1 1; > FA 20 00 => 000090*"},
    {GA467 "0004FA41", "swap ultralight; poke ultralight 32 22222222; > FA 20 00 => 000090*"},
    {GA467 "0005FA4D", "insert 1 sam atr=3B6C00024321863807544200160E5B2D"},
    {GA467 "000BFA4F",
     "answer sam 00A40000023F00 6F15840E315041592E5359532E4444463031A5038801029000"},
    {GA467 "0003FA5C", TAG},
    {GA467 "0003FA5E", TAG},
    {GA467 "0005FA5B", TAG},
    {GA467 "0009FA2F", "swap felica uid=012E34E73055AB6A"},

    {"021012", "model JMY635C"},
    {"03200023", "put classic1k uid=BD323063; > 11 01 => 11"},
    {"023032", "swap cpu-a " ATS_635 "; > 20 00 => 20*"},
    {"0460000064", "swap cpu-b atqb=502002E96C555555550081C1"},
    {"103100A4",
     "answer cpu-b 00A4040009A00000000386980701 6F0F8409A00000000386980701A5049F089000"},
    {"0A210000", "swap classic1k; value classic1k 2 0x01020305; > 20 00 => 20*"},
    {"03410547", "model JMY635M; put ultralight; > 11 01 => 11; > 20 00 => 20*;"
                 "poke ultralight 20 FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF"},
};

/* Printed replies that are good frames, but that no module can have sent. */
static const struct {
    const char *request, *reply;
} misprints[] = {
    /* Printed with "bad command" as its status. */
    {GA467 "0003600063", GA467 "000400009094"},
    /* Printed with two zeros moved from block 1 to block 3, so that the value straddles blocks. */
    {"0B2A000004FFFFFFFFFFFF25", "422A"
                                 "BD323063DC0804006263646566676869"
                                 "00000000000000000000000000000000"
                                 "05030201FAFCFDFE0503020102FD02FD"
                                 "000000000000FF078069FFFFFFFFFFFF"
                                 "70"},
};

static void check_example(const struct printed *request, const struct printed *reply)
{
    struct buffer got;
    struct text shown = {0};
    bench.where = request->hex;
    for (size_t i = 0; i < COUNT_OF(preparations); i++)
        if (strncmp(request->hex, preparations[i].request, strlen(preparations[i].request)) == 0)
            steps(preparations[i].steps);
    if (strcmp(request->manual, "JMY635") == 0)
        snprintf(bench.device->firmware.model.name, MODEL_NAME_MAX, "JMY6802C");
    bench_transact(SPAN_OF(request->bytes), &got);
    text_hex(&shown, SPAN_OF(got));
    const char *expected = reply->hex;
    for (size_t i = 0; i < COUNT_OF(misprints); i++)
        if (strcmp(request->hex, misprints[i].request) == 0)
            expected = misprints[i].reply;
    ck_assert_str_eq(shown.data, expected);
}

START_TEST(modules_answer_as_the_manuals_show)
{
    char *table = read_test_file("data/manual-frames.tsv");
    struct printed before = {0};
    struct printed printed;
    size_t count = 0;
    for (char *rest = table; next_printed(&rest, &printed); before = printed) {
        if (before.from_host && !printed.from_host) {
            check_example(&before, &printed);
            count++;
        }
    }
    free(table);
    ck_assert_uint_eq(count, PRINTED_EXCHANGES);
}
END_TEST

START_TEST(random_content_survives_each_framing)
{
    struct random random = {(uint64_t)_i};
    for (int round = 0; round < 500; round++) {
        struct wire_rules rules = {.framings = WIRE_ONLY(_i), .bare_checksum = round % 2};
        struct wire_frame sent = {.framing = (enum wire_framing)_i};
        struct wire_frame got;
        struct buffer bytes = {0};
        size_t used = 0;
        random_append(&random, &sent.content, 2 + random_below(&random, 250));
        wire_encode(&sent, rules.bare_checksum, &bytes);
        ck_assert_int_eq(wire_decode(rules, SPAN_OF(bytes), &got, &used), WIRE_GOOD);
        ck_assert(used == bytes.len && span_same(SPAN_OF(got.content), SPAN_OF(sent.content)));
    }
}
END_TEST

void add_frame_tests(Suite *suite)
{
    TCase *tests = bench_case(suite, "frames");
    tcase_add_test(tests, every_printed_frame_decodes_and_encodes);
    tcase_add_test(tests, modules_answer_as_the_manuals_show);
    tcase_add_loop_test(tests, random_content_survives_each_framing, 0, WIRE_FRAMINGS);
}
