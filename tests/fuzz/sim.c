/* The simulator's parsers: what people type and save, and what a host sends it. */
#include "fuzz.h"
#include "jmysim/control/exchange.h"

static struct text error;

static void card_file(const uint8_t *data, size_t size)
{
    static struct options options;

    text_clear(&error);
    options_init(&options, &error);

    struct card *card = card_load((struct span){data, size}, 1, 1, &options);
    require(card != NULL || error.len > 0);
    if (card != NULL)
        card_destroy(card);
}

static void trace(const uint8_t *data, size_t size)
{
    static struct wire_frame request = {WIRE_JCP04, 0, {2, {0x20, 0x00}}};
    static struct outcome outcome;
    struct replay replay = {0};

    text_clear(&error);
    if (replay_load(&replay, (struct span){data, size}, &error)) {
        for (int i = 0; i < 3; i++)
            require(replay_answer(&replay, &request, 19200, &outcome, &error) || error.len > 0);
    } else {
        require(error.len > 0);
    }
    replay_release(&replay);
}

/* Sends a line of hex as a request's content, or the line itself if it is no hex. */
static void send_request(struct device *device, struct span line, nanos now)
{
    static struct wire_frame frame;
    static struct buffer bytes;
    char text[1024] = "";

    memcpy(text, line.data, smaller(line.len, sizeof text - 1));
    frame.framing = (enum wire_framing)__builtin_ctz(device_rules(device).framings);
    frame.content.len = bytes.len = 0;
    if (parse_hex(text, "request", &frame.content, &error) && frame.content.len > 0 &&
        frame.content.len < 250) {
        wire_encode(&frame, false, &bytes);
        line = SPAN_OF(bytes);
    }
    device_receive(device, line, device_baud(device), now);
}

/* A model's name, then commands, and requests after a `>`. */
static void script(const uint8_t *data, size_t size)
{
    static struct exchange exchange;
    struct span rest = {data, size};
    struct module_model model;
    struct span line;
    char name[16] = "";

    if (!next_line(&rest, &line))
        return;
    memcpy(name, line.data, smaller(line.len, sizeof name - 1));
    if (!module_model_named(name, &model, &error))
        return;

    struct device *device = device_create(&model, DEVICE_SERIAL, 1);
    require(device != NULL);
    device->deck.no_files = true;
    device_reboot(device);
    for (nanos now = SECOND; next_line(&rest, &line); now += SECOND) {
        if (line.len > 0 && line.data[0] == '>') {
            send_request(device, span_from(line, 1), now);
        } else {
            exchange.line = line;
            exchange.began = exchange.now = now;
            control_run(device, &exchange);
            require(memchr(exchange.reply.data, '\n', exchange.reply.len) == NULL);
        }
        device_run(device, now + SECOND / 2);
        device_run(device, now + SECOND - 1);
        uart_clear(&device->outgoing);
    }
    device_destroy(device);
}

const struct fuzz_target fuzz_targets[] = {
    {"card-file", card_file},
    {"trace", trace},
    {"sim-script", script},
    {NULL, NULL},
};
