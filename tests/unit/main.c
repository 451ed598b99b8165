#include "unit.h"

#include <stdlib.h>

unsigned pick(unsigned *seed, unsigned bound)
{
    *seed = *seed * 1664525U + 1013904223U;
    return (*seed >> 8) % bound;
}

bool answer_set_up(enum framing framing, struct span frame)
{
    static const struct {
        enum framing framing;
        const char *request, *reply;
    } answers[] = {
        {FRAMING_JCP04, "021012", INFO_JMY635},
        {FRAMING_JCP04, "03110113", "021113"},
        {FRAMING_JCP04, "03110012", "021113"},
        {FRAMING_JCP04, "03700073", "028F8D"},
        {FRAMING_AABB, "AABB021012", INFO_JMY501G},
        {FRAMING_AABB, "AABB03110113", "AABB021113"},
        {FRAMING_JCP05, "0004001014",
         "0022 0110 4A4D593638303243312E313132303134303231320001A0010000A0010000 3A"},
        {FRAMING_JCP05, "000500110115", "0004011114"},
        {FRAMING_JCP05, "000500700075", "0004018F8A"},
        {FRAMING_GA467, "AAAAAA96690003FA10E9", INFO_JMY613},
        {FRAMING_GA467, "AAAAAA96690004FA1101EE", GA467_DONE},
    };

    for (size_t i = 0; i < COUNT(answers); i++) {
        if (answers[i].framing == framing && span_equal(frame, hex(answers[i].request))) {
            fake_reply(hex(answers[i].reply), 0);
            return true;
        }
    }
    return false;
}

void encode_reply(enum framing framing, uint8_t code, bool done, struct span data,
                  struct buffer *out)
{
    if (framing != FRAMING_GA467) {
        const struct frame_request alike = {.code = done ? code : (uint8_t)~code, .data = data};

        codec_for(framing)->encode(&alike, out);
        return;
    }
    buffer_add(out, hex("AAAAAA9669"));
    buffer_add_be16(out, data.length + 4);
    buffer_add(out, BYTES(0, 0, done ? STATUS_DONE : STATUS_FAILED));
    frame_finish(out, 5, data, SIZE_MAX);
}

bool is_filler(struct span bytes)
{
    return bytes.data[0] == 0 && bytes.data[1] == 0;
}

struct module *prepare(struct fake_line line, fake_module *fake, const char *device_name)
{
    static struct module module;
    struct options options;
    struct problem problem;

    module_close(&module);
    fake_start(fake);
    fake_set_line(line);
    ck_assert_int_eq(options_parse(device_name, &options, &problem), JMY_OK);
    ck_assert_int_eq(module_init(&module, &options, &problem), JMY_OK);
    return &module;
}

struct module *connect_over(struct fake_line line, fake_module *fake, const char *device_name)
{
    struct module *module = prepare(line, fake, device_name);
    struct problem problem;

    ck_assert_msg(module_connect(module, &problem) == JMY_OK, "%s", problem.text);
    return module;
}

struct module *connect_to(fake_module *fake, const char *device_name)
{
    return connect_over((struct fake_line){.unpaced = false}, fake, device_name);
}

int main(void)
{
    TCase *(*const cases[])(void) = {frame_tests,    option_tests, card_tests,   relay_tests,
                                     manual_tests,   resync_tests, search_tests, timing_tests,
                                     deadline_tests, entry_tests};
    Suite *suite = suite_create("driver");

    for (size_t i = 0; i < COUNT(cases); i++) {
        TCase *tests = cases[i]();

        tcase_set_timeout(tests, 60);
        suite_add_tcase(suite, tests);
    }

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);

    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
