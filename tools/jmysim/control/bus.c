/* The module's side of I2C, SPI, HID and USB bulk, one transaction a line. */
#include "jmysim/control/exchange.h"

#include <strings.h>

enum {
    PACKET = 64,
    IDLE_LINE = 0xFF,
    SPI_ASK_STATE = 0x04,
    SPI_WRITE = 0x10,
    SPI_READ = 0x20,
    SPI_REPLY_READY = 0x08,
    SPI_BUSY = 0x41,
    SPI_IDLE = 0x42,
    TRANSFER_MAX = 1 << 20,
};

struct transaction {
    struct bus *bus;
    struct device *device;
    struct exchange *exchange;
    const char *const *word;
    size_t count;
    struct text *out;
};

static bool say(struct transaction *t, const char *answer)
{
    text_word(t->out, "%s", answer);
    return true;
}

static bool say_bytes(struct transaction *t, struct span bytes, size_t len, uint8_t filler)
{
    struct buffer padded;
    buffer_assign(&padded, (struct span){bytes.data, smaller(bytes.len, len)});
    buffer_pad(&padded, len, filler);
    text_add(t->out, "ok%s", len ? " " : "");
    text_hex(t->out, SPAN_OF(padded));
    return true;
}

static bool has_paused(const struct transaction *t)
{
    return t->exchange->now - t->bus->last_byte_at > t->device->bus_pause;
}

/* Adds to the request. Once it is whole, or cannot be a frame, what is left over is padding. */
static bool collect(struct transaction *t, struct span bytes)
{
    struct buffer *request = &t->bus->request;
    struct wire_frame frame;
    size_t used = 0;

    if (has_paused(t))
        request->len = 0;
    t->bus->last_byte_at = t->exchange->now;
    buffer_append(request, bytes);
    enum wire_result result =
        wire_decode(device_rules(t->device), SPAN_OF(*request), &frame, &used);
    if (result == WIRE_PARTIAL)
        return false;
    if (result != WIRE_JUNK)
        device_receive(t->device, (struct span){request->data, used}, 0, t->exchange->now);
    request->len = 0;
    device_run(t->device, t->exchange->now);
    return true;
}

static struct span reply_of(const struct transaction *t)
{
    return uart_message(&t->device->outgoing);
}

static bool parse_address(struct transaction *t, uint8_t *address)
{
    struct buffer bytes;
    if (!parse_hex_words(t->word, 1, &bytes, t->out) || bytes.len != 1 || bytes.data[0] > INT8_MAX)
        return text_fail(t->out, "the address is 00 to 7F, not '%.40s'", t->word[0]);
    *address = bytes.data[0];
    return true;
}

static bool i2c_write(struct transaction *t)
{
    struct device *device = t->device;
    struct buffer bytes;
    uint8_t address = 0;
    if (!parse_address(t, &address) || !parse_hex_words(t->word + 1, t->count - 1, &bytes, t->out))
        return false;
    if (address != device->firmware.stored.i2c_address >> 1 || device->job.active || device->silent)
        return say(t, "nack");
    if (bytes.len > 0) {
        uart_clear(&device->outgoing);
        t->bus->request.len = 0;
        /* A change of address is answered at the old one. */
        t->bus->replying_address = address;
        collect(t, SPAN_OF(bytes));
    }
    return say(t, "ok");
}

static bool i2c_read(struct transaction *t)
{
    struct span reply = reply_of(t);
    uint8_t address = 0;
    size_t count = 0;
    if (!parse_address(t, &address) ||
        !parse_size(t->word[1], "the count", BUFFER_MAX, &count, t->out))
        return false;
    if (address != t->bus->replying_address || reply.len == 0)
        return say(t, "nack");
    say_bytes(t, reply, count, IDLE_LINE);
    if (count >= reply.len || (count > 0 && t->device->loses_reread))
        uart_drop(&t->device->outgoing, reply.len);
    return true;
}

static void spi_command(struct transaction *t, uint8_t command)
{
    if (command == SPI_ASK_STATE) {
        t->bus->spi = SPI_STATE;
    } else if (command == SPI_WRITE && !t->device->job.active) {
        t->bus->spi = SPI_WRITING;
        t->bus->request.len = 0;
        uart_clear(&t->device->outgoing);
    } else if (command == SPI_READ && reply_of(t).len > 0) {
        t->bus->spi = SPI_READING;
    }
}

static uint8_t spi_byte(struct transaction *t, uint8_t sent)
{
    struct bus *bus = t->bus;
    struct span reply = reply_of(t);

    if (has_paused(t) && bus->spi != SPI_STATE)
        bus->spi = SPI_COMMAND;
    bus->last_byte_at = t->exchange->now;
    switch (bus->spi) {
    case SPI_STATE:
        bus->spi = SPI_COMMAND;
        if (t->device->job.active)
            return SPI_BUSY;
        return reply.len > 0 ? SPI_REPLY_READY : SPI_IDLE;
    case SPI_WRITING:
        if (collect(t, BYTES(sent)))
            bus->spi = SPI_COMMAND;
        return IDLE_LINE;
    case SPI_READING:
        if (reply.len <= 1)
            bus->spi = SPI_COMMAND;
        uart_drop(&t->device->outgoing, 1);
        return reply.len > 0 ? reply.data[0] : IDLE_LINE;
    default:
        spi_command(t, sent);
        return IDLE_LINE;
    }
}

static bool spi_transfer(struct transaction *t)
{
    struct buffer bytes;
    /* Check the whole line before any of it has an effect. */
    if (!parse_hex_words(t->word, t->count, &bytes, t->out))
        return false;
    say(t, "ok");
    for (size_t i = 0; i < t->count; i++) {
        parse_hex_words(t->word + i, 1, &bytes, t->out);
        for (size_t k = 0; k < bytes.len; k++)
            text_add(t->out, "%s%02X", k ? "" : " ",
                     k || t->device->silent ? IDLE_LINE : spi_byte(t, bytes.data[0]));
    }
    return true;
}

static bool uses_features(const struct transaction *t)
{
    return t->device->firmware.doubt[DOUBT_FEATURE_REPORTS];
}

static bool take_packet(struct transaction *t, size_t max, bool heard, const char *otherwise)
{
    struct buffer bytes;
    if (!parse_hex_words(t->word, t->count, &bytes, t->out))
        return false;
    if (bytes.len > max)
        return text_fail(t->out, "a report has at most %zu bytes", max);
    if (heard)
        collect(t, SPAN_OF(bytes));
    return say(t, heard ? "ok" : otherwise);
}

static bool hid_output(struct transaction *t)
{
    return take_packet(t, PACKET, !uses_features(t), "ok");
}

static bool hid_set_feature(struct transaction *t)
{
    return take_packet(t, PACKET, uses_features(t), "stall");
}

static bool usb_out(struct transaction *t)
{
    return take_packet(t, BUFFER_MAX, true, "ok");
}

static bool give_report(struct transaction *t)
{
    struct span reply = reply_of(t);
    uart_drop(&t->device->outgoing, smaller(reply.len, PACKET));
    return say_bytes(t, reply, PACKET, 0);
}

/* Answers "none", or waits for the time in that word if there is one. */
static bool wait_for_reply(struct transaction *t, size_t word)
{
    nanos patience = 0;
    if (t->count > word && !parse_milliseconds(t->word[word], "the time", &patience, t->out))
        return false;
    if (t->exchange->now < t->exchange->began + patience)
        t->exchange->again_by = t->exchange->began + patience;
    return say(t, "none");
}

static bool hid_input(struct transaction *t)
{
    return reply_of(t).len > 0 && !uses_features(t) ? give_report(t) : wait_for_reply(t, 0);
}

static bool hid_get_feature(struct transaction *t)
{
    return uses_features(t) ? give_report(t) : say(t, "stall");
}

static bool usb_in(struct transaction *t)
{
    struct span reply = reply_of(t);
    size_t room = 0;
    if (!parse_size(t->word[0], "the count", TRANSFER_MAX, &room, t->out))
        return false;
    if (reply.len == 0)
        return wait_for_reply(t, 1);
    if (room < reply.len && (room == 0 || room % PACKET != 0)) {
        uart_drop(&t->device->outgoing, smaller(reply.len, (room / PACKET + 1) * PACKET));
        return say(t, "overflow");
    }
    uart_drop(&t->device->outgoing, smaller(reply.len, room));
    return say_bytes(t, reply, smaller(reply.len, room), 0);
}

static const struct {
    enum device_link link;
    const char *name;
    size_t min, max;
    bool (*run)(struct transaction *t);
} kinds[] = {
    {DEVICE_I2C, "write", 1, WORDS_MAX, i2c_write},
    {DEVICE_I2C, "read", 2, 2, i2c_read},
    {DEVICE_SPI, "transfer", 1, WORDS_MAX, spi_transfer},
    {DEVICE_HID, "output", 1, WORDS_MAX, hid_output},
    {DEVICE_HID, "set-feature", 1, WORDS_MAX, hid_set_feature},
    {DEVICE_HID, "input", 0, 1, hid_input},
    {DEVICE_HID, "get-feature", 0, 0, hid_get_feature},
    {DEVICE_USB, "out", 0, WORDS_MAX, usb_out},
    {DEVICE_USB, "in", 1, 2, usb_in},
};

static bool dispatch(struct transaction *t, const struct words *words)
{
    for (size_t i = 0; words->count > 0 && i < COUNT_OF(kinds); i++) {
        if (kinds[i].link != t->device->link || strcasecmp(kinds[i].name, words->word[0]) != 0)
            continue;
        t->word = words->word + 1;
        t->count = words->count - 1;
        if (t->count < kinds[i].min || t->count > kinds[i].max)
            return text_fail(t->out, "wrong number of arguments for %s", kinds[i].name);
        return t->device->plugged ? kinds[i].run(t) : say(t, "gone");
    }
    return text_fail(t->out, "no such transaction on %s", device_link_names[t->device->link]);
}

void bus_run(struct bus *bus, struct device *device, struct exchange *exchange)
{
    struct words words;
    struct text result;
    struct transaction t = {.bus = bus, .device = device, .exchange = exchange, .out = &result};

    text_clear(&result);
    exchange->again_by = 0;
    device_run(device, exchange->now);
    exchange->failed = !words_split(&words, exchange->line, &result) || !dispatch(&t, &words);
    text_clear(&exchange->reply);
    text_add(&exchange->reply, "%s%s", exchange->failed ? "error " : "", result.data);
}
