#include "bench.h"

#include <fnmatch.h>
#include <stdlib.h>

enum {
    TEST_FILE_MAX = 1 << 20,
    TIME_LIMIT_S = 120,
};

struct bench bench = {.where = ""};

void bench_release(void)
{
    if (bench.device)
        device_destroy(bench.device);
    bench.device = NULL;
}

TCase *bench_case(Suite *suite, const char *name)
{
    TCase *tests = tcase_create(name);
    tcase_add_checked_fixture(tests, NULL, bench_release);
    tcase_set_timeout(tests, TIME_LIMIT_S);
    suite_add_tcase(suite, tests);
    return tests;
}

void hex_bytes(const char *hex, struct buffer *bytes)
{
    struct text error;
    ck_assert_msg(parse_hex_words(&hex, 1, bytes, &error), "%s", error.data);
}

char *read_test_file(const char *name)
{
    struct text path = {0};
    struct text error;
    size_t len = 0;
    text_add(&path, "%s/%s", TESTS_DIR, name);
    char *content = (char *)read_whole_file(path.data, TEST_FILE_MAX, &len, &error);
    ck_assert_msg(content, "%s", error.data);
    content[len] = '\0';
    return content;
}

static void new_device(char *arguments)
{
    struct module_model model;
    struct text error;
    unsigned link = DEVICE_SERIAL;
    const char *name = strsep(&arguments, " ");

    ck_assert(module_model_named(name, &model, &error));
    ck_assert(!arguments || parse_choice(arguments, "link", device_link_names, &link, &error));
    bench_release();
    bench.device = device_create(&model, link, 1);
    bench.framing = bench.device->last_framing;
    bench.now = SECOND;
    memset(&bench.bus, 0, sizeof(bench.bus));
}

/* Takes the messages that have begun to arrive. */
static void collect(struct buffer *out)
{
    struct uart_queue *outgoing = &bench.device->outgoing;
    out->len = 0;
    while (bench.device->link == DEVICE_SERIAL && uart_due(outgoing, 1) <= bench.now) {
        buffer_append(out, uart_message(outgoing));
        uart_drop(outgoing, uart_message(outgoing).len);
    }
}

void bench_transact(struct span request, struct buffer *reply)
{
    struct device *device = bench.device;
    device_run(device, bench.now);
    device_receive(device, request, device_baud(device), bench.now);
    nanos next = later(bench.now, device->received.free_at);
    do {
        bench.now = next;
        device_run(device, bench.now);
        next = device->job.active ? device->job.due : device->outgoing.free_at;
    } while (next > bench.now);
    collect(reply);
}

static void request(const char *hex, struct buffer *content)
{
    struct wire_frame frame = {.framing = bench.framing};
    struct wire_rules rules = {.framings = WIRE_ONLY(bench.framing),
                               .bare_checksum = device_rules(bench.device).bare_checksum};
    struct buffer bytes = {0};
    struct buffer reply;
    size_t used = 0;

    hex_bytes(hex, &frame.content);
    wire_encode(&frame, false, &bytes);
    bench_transact(SPAN_OF(bytes), &reply);
    content->len = 0;
    if (reply.len == 0)
        return;
    ck_assert_msg(wire_decode(rules, SPAN_OF(reply), &frame, &used) == WIRE_GOOD &&
                      used == reply.len,
                  "%s: the reply to %s is not one frame", bench.where, hex);
    *content = frame.content;
}

static void pass(const char *ms, struct buffer *out)
{
    struct text error;
    nanos time = 0;
    ck_assert(parse_milliseconds(ms, "the time", &time, &error));
    nanos end = bench.now + time;
    while (bench.now < end)
        bench.now = earlier(device_run(bench.device, bench.now), end);
    device_run(bench.device, bench.now);
    collect(out);
}

static char *after(char *line, const char *prefix)
{
    return strncmp(line, prefix, strlen(prefix)) == 0 ? line + strlen(prefix) : NULL;
}

/* False if the action is not one that gives bytes. */
static bool act_on_wire(char *action, struct buffer *result)
{
    struct buffer bytes;
    if (after(action, "> ")) {
        request(after(action, "> "), result);
    } else if (after(action, "raw ")) {
        hex_bytes(after(action, "raw "), &bytes);
        bench_transact(SPAN_OF(bytes), result);
    } else if (after(action, "pass ")) {
        pass(after(action, "pass "), result);
    } else {
        return false;
    }
    return true;
}

static void act_in_words(char *action, struct text *result)
{
    struct exchange exchange = {.began = bench.now, .now = bench.now};
    unsigned framing = 0;
    text_add(&exchange.reply, "ok");
    if (after(action, "model ")) {
        new_device(after(action, "model "));
    } else if (after(action, "framing ")) {
        ck_assert(
            parse_choice(after(action, "framing "), "", wire_framing_names, &framing, result));
        bench.framing = framing;
    } else if (after(action, "write ")) {
        struct buffer bytes;
        hex_bytes(after(action, "write "), &bytes);
        device_receive(bench.device, SPAN_OF(bytes), device_baud(bench.device), bench.now);
    } else if (after(action, "bus ")) {
        exchange.line = span_of_string(after(action, "bus "));
        bus_run(&bench.bus, bench.device, &exchange);
    } else {
        exchange.line = span_of_string(action);
        control_run(bench.device, &exchange);
    }
    *result = exchange.reply;
}

static void remove_spaces(char *string)
{
    char *to = string;
    for (; *string; string++)
        if (*string != ' ')
            *to++ = *string;
    *to = '\0';
}

void step(const char *line)
{
    struct text action = {0};
    struct text result = {0};
    struct buffer bytes;

    text_add(&action, "%s", line);
    char *pattern = strstr(action.data, " =>");
    if (pattern) {
        *pattern = '\0';
        pattern += strlen(" =>");
        pattern += strspn(pattern, " ");
    }
    if (act_on_wire(action.data, &bytes)) {
        ck_assert_msg(pattern, "%s: '%s' expects nothing", bench.where, line);
        remove_spaces(pattern);
        text_hex(&result, SPAN_OF(bytes));
    } else {
        act_in_words(action.data, &result);
    }
    ck_assert_msg(fnmatch(pattern ? pattern : "ok*", result.data, 0) == 0,
                  "%s: '%.300s' gave '%.600s'", bench.where, line, result.data);
}

void steps(const char *lines)
{
    struct text copy = {0};
    text_add(&copy, "%s", lines);
    for (char *rest = copy.data; rest;) {
        const char *line = strsep(&rest, ";");
        step(line + strspn(line, " "));
    }
}
