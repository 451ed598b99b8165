/* A SAM socket or the full-size one. Only a reset can tell whether it holds a card. */
#include "slot/slot.h"

/* SAMs are fitted once; people come and go at the full-size socket. */
#define SAM_INTERVAL SECONDS(2)
#define FULL_SIZE_INTERVAL MILLISECONDS(300)
/* A socket is not polled until no client has used the antenna for this long. */
#define ANTENNA_IDLE_TIME SECONDS(1)
#define FAULT_PAUSE MILLISECONDS(200)

/*
 * An empty socket can hold the module for 500 ms, during which no tap is seen. So the pause after a
 * poll is at least so many times as long as the poll took.
 */
enum {
    SAM_PAUSE_FACTOR = 30,
    FULL_SIZE_PAUSE_FACTOR = 6,
};

static micros next_poll(const struct socket *socket, micros started)
{
    micros now = clock_now();

    if (socket->card.relay.socket == FULL_SIZE_SOCKET)
        return now + MAX(FULL_SIZE_INTERVAL, FULL_SIZE_PAUSE_FACTOR * (now - started));
    return now + MAX(SAM_INTERVAL, SAM_PAUSE_FACTOR * (now - started));
}

static void empty(struct slot *slot)
{
    struct socket *socket = &slot->socket;

    contact_init(&socket->card, &slot->reader->module, socket->card.relay.socket);
    socket->occupied = socket->needs_reset = socket->switched_off = false;
    socket->warm_atr.length = socket->cold_atr.length = 0;
}

static bool same_atr(const struct atr *a, const struct atr *b)
{
    return span_equal(atr_span(a), atr_span(b));
}

/*
 * JMY_NO_CARD also if another card answers. A card may have one ATR for a cold reset and another
 * for a warm one, so the first reset of each kind can give a new ATR. Where `may_be_swapped`, that
 * must at least have the same historical bytes.
 */
static enum jmy_error reset_same(struct socket *socket, bool may_be_swapped)
{
    const struct atr *atr = &socket->card.atr;
    struct atr *last = socket->switched_off ? &socket->cold_atr : &socket->warm_atr;
    enum jmy_error error = contact_reset(&socket->card);

    if (error == JMY_NO_CARD)
        error = contact_reset(&socket->card);
    if (error != JMY_OK)
        return error;

    bool known = same_atr(atr, &socket->first_atr) || same_atr(atr, &socket->warm_atr) ||
                 same_atr(atr, &socket->cold_atr);
    bool alike = span_equal(atr_historical(atr), atr_historical(&socket->first_atr));
    if (!known && (last->length > 0 || (may_be_swapped && !alike)))
        return JMY_NO_CARD;
    *last = *atr;
    socket->needs_reset = socket->switched_off = false;
    return JMY_OK;
}

static micros poll_socket(struct slot *slot, bool powered)
{
    struct reader *reader = slot->reader;
    struct socket *socket = &slot->socket;
    micros started = clock_now();
    enum jmy_error error;

    if (!module_connected(&reader->module) || powered)
        return NEVER;
    if (!socket->urgent && !socket->needs_reset &&
        started - reader->antenna.used_at < ANTENNA_IDLE_TIME)
        return reader->antenna.used_at + ANTENNA_IDLE_TIME;

    if (socket->occupied) {
        error = reset_same(socket, socket->card.relay.socket == FULL_SIZE_SOCKET);
        if (error == JMY_OK)
            socket->switched_off =
                module_socket_off(&reader->module, socket->card.relay.socket) == JMY_OK;
        if (error == JMY_NO_CARD) {
            empty(slot);
            socket->urgent = true;
        }
    } else {
        error = contact_reset(&socket->card);
        socket->occupied = error == JMY_OK;
        socket->first_atr = socket->card.atr;
        if (error == JMY_NO_CARD && contact_next_rate(&socket->card) && socket->urgent)
            return clock_now();
        socket->urgent = socket->urgent && jmy_is_wire_fault(error);
    }
    if (jmy_is_wire_fault(error) && (socket->urgent || socket->needs_reset))
        return clock_now() + FAULT_PAUSE;
    return next_poll(socket, started);
}

static bool describe(const struct slot *slot, struct slot_facts *facts)
{
    if (!slot->socket.occupied)
        return false;
    facts->atr = slot->socket.card.atr;
    facts->type = CARD_TYPE_CONTACT;
    facts->protocol = slot->socket.card.protocol;
    facts->offers_t1 = slot->socket.card.offers_t1;
    return true;
}

static enum jmy_error power_up(struct slot *slot, bool reset)
{
    (void)reset;
    return reset_same(&slot->socket, false);
}

/* Most modules cannot cut a socket's power, so the next poll resets the card instead. */
static void power_down(struct slot *slot)
{
    slot->socket.needs_reset = slot->socket.occupied;
}

static void release(struct slot *slot)
{
    slot->socket.card.relay.chaining = false;
}

static enum jmy_error transmit(struct slot *slot, struct span command, bool by_t1,
                               struct buffer *out)
{
    enum jmy_error error = contact_transmit(&slot->socket.card, command, by_t1, out);

    /* A module that has rebooted has the card still, and should show it again at once. */
    slot->socket.urgent = error == JMY_NO_CARD;
    return error;
}

/* Two SAMs can have the same ATR, so nothing shows that a raw reset has reached the same card. */
static bool note_raw(struct slot *slot, struct raw_effect effect)
{
    bool reached = effect.uses_socket && effect.socket == slot->socket.card.relay.socket;

    if (reached && effect.activates) {
        empty(slot);
        slot->socket.urgent = true;
    }
    return reached;
}

const struct slot_kind slot_socket = {
    .poll = poll_socket,
    .describe = describe,
    .power_up = power_up,
    .power_down = power_down,
    .release = release,
    .transmit = transmit,
    .note_raw = note_raw,
    .empty = empty,
};
