#include "jmysim/control/spi.h"

enum {
    SPI_ASK_STATE = 0x04,
    SPI_WRITE = 0x10,
    SPI_READ = 0x20,
    SPI_REPLY_READY = 0x08,
    SPI_BUSY = 0x41,
    SPI_IDLE = 0x42,
};

static void spi_command(struct transaction *t, uint8_t command)
{
    if (command == SPI_ASK_STATE) {
        t->bus->spi = SPI_STATE;
    } else if (command == SPI_WRITE && !t->device->job.active) {
        t->bus->spi = SPI_WRITING;
        t->bus->request.len = 0;
        uart_clear(&t->device->outgoing);
    } else if (command == SPI_READ && bus_reply(t).len > 0) {
        t->bus->spi = SPI_READING;
    }
}

static uint8_t spi_byte(struct transaction *t, uint8_t sent)
{
    struct bus *bus = t->bus;
    struct span reply = bus_reply(t);

    if (bus_has_paused(t) && bus->spi != SPI_STATE)
        bus->spi = SPI_COMMAND;
    bus->last_byte_at = t->exchange->now;
    switch (bus->spi) {
    case SPI_STATE:
        bus->spi = SPI_COMMAND;
        if (t->device->job.active)
            return SPI_BUSY;
        return reply.len > 0 ? SPI_REPLY_READY : SPI_IDLE;
    case SPI_WRITING:
        if (bus_collect(t, BYTES(sent)))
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

static bool wants_select_held(const struct transaction *t)
{
    return t->device->firmware.doubt[DOUBT_SPI_HELD];
}

/* To a module that wants chip select held, each edge of it ends the exchange, reply and all. */
static void set_select(struct transaction *t, bool selected)
{
    if (selected != t->bus->selected && wants_select_held(t)) {
        t->bus->spi = SPI_COMMAND;
        uart_clear(&t->device->outgoing);
    }
    t->bus->selected = selected;
}

/* The other kind of module hears only the first byte after chip select falls. */
static void clock_bytes(struct transaction *t, struct span bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        bool heard = !t->device->silent && (wants_select_held(t) || !t->bus->selected);

        set_select(t, true);
        text_add(t->out, "%s%02X", i ? "" : " ", heard ? spi_byte(t, bytes.data[i]) : IDLE_LINE);
    }
}

bool spi_transfer(struct transaction *t)
{
    struct buffer bytes;
    /* Check the whole line before any of it has an effect. */
    if (!parse_hex_words(t->word, t->count, &bytes, t->out))
        return false;
    bus_say(t, "ok");
    for (size_t i = 0; i < t->count; i++) {
        parse_hex_words(t->word + i, 1, &bytes, t->out);
        clock_bytes(t, SPAN_OF(bytes));
        set_select(t, false);
    }
    return true;
}

bool spi_hold(struct transaction *t)
{
    struct buffer bytes;
    if (!parse_hex_words(t->word, t->count, &bytes, t->out))
        return false;
    bus_say(t, "ok");
    clock_bytes(t, SPAN_OF(bytes));
    return true;
}

bool spi_release(struct transaction *t)
{
    set_select(t, false);
    return bus_say(t, "ok");
}
