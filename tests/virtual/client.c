#include "client.h"

#include "story.h"
#include "threads.h"

#include "jmysim/card/application.h"

#define GET_UID BYTES(0xFF, 0xCA, 0, 0, 0)
/* After an error the request may still be crossing the wire. */
#define SETTLING_TIME (50 * MILLISECOND)

enum {
    OPENING_BALANCE = 1000000000,
    DEBIT_MAX = 10000,
    VALUE_BLOCK = 6,
    MISSING_BLOCK = 200,
    DONE = 0x9000,
    REFUSED = 0x6300,
    WRITE_FAILED = 0x6581,
    NOT_NOW = 0x6985,
    NO_SUCH_BLOCK = 0x6A82,
};

/* The blocks that a client uses. A Classic's value block follows them. */
static const struct layout {
    const char *spec;
    size_t block_size, first, count;
} layouts[] = {
    [CLASSIC] = {"classic1k", 16, 4, 2},
    [NTAG] = {"ntag213", 4, 4, 8},
    [ICODE] = {"icode", 4, 4, 8},
    [CPU_A] = {"cpu-a purse=1000000000", 16, 0, 8},
    [CPU_B] = {"cpu-b purse=1000000000", 16, 0, 8},
    [SAM] = {"sam protocol=t1 purse=1000000000", 16, 0, 8},
};

/* What must come of a command. */
struct promise {
    struct span data;             /* with 90 00 */
    bool any_data;                /* the caller judges it */
    const struct content *result; /* if it changes the card */
    size_t steps;                 /* which takes at most so many writes */
    unsigned refusal;             /* the true word, if the card must refuse */
};

static struct device *device_of(const struct client *client)
{
    return client->rig->cable.device[client->module - 1];
}

static uint8_t *memory_of(const struct client *client, size_t index)
{
    const struct layout *layout = &layouts[client->product];
    return client->cards[index]->memory + layout->first * layout->block_size;
}

static struct content content_of(const struct client *client, size_t index)
{
    struct content content = {.writes = client->cards[index]->writes};

    memcpy(content.memory, memory_of(client, index), CLIENT_BYTES);
    if (client_sends_apdus(client))
        content.purse = ((const struct application *)client->cards[index]->own)->purse;
    return content;
}

static bool is_same(const struct content *a, const struct content *b)
{
    return a->purse == b->purse && memcmp(a->memory, b->memory, CLIENT_BYTES) == 0;
}

static void fill(uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        bytes[i] = (uint8_t)draw(UINT8_MAX + 1);
}

void client_init(struct client *client, struct rig *rig, unsigned module, enum product product)
{
    static const char *const names[] = {"a", "b", "c"};
    const struct layout *layout = &layouts[product];

    *client = (struct client){.rig = rig, .module = module, .product = product};
    client->card_count = product == SAM ? 1 : CLIENT_CARDS;
    for (size_t i = 0; i < client->card_count; i++) {
        const char *name = product == SAM ? "s" : names[i];

        rig_do(rig, "module %u card %s name=%s", module, layout->spec, name);
        if (product == CLASSIC)
            rig_do(rig, "module %u value %s %d %d", module, name, VALUE_BLOCK, OPENING_BALANCE);
        client->cards[i] = deck_named(&device_of(client)->deck, name);
        fill(memory_of(client, i), layout->count * layout->block_size);
        client->ledger[i] = content_of(client, i);
    }
    rig_do(rig, "module %u %s", module, product == SAM ? "insert 1 s" : "put a");
}

void client_disconnect(struct client *client, enum disposition disposition)
{
    if (client->connected)
        pcscd_disconnect(client->slot, disposition);
    client->connected = false;
}

#define check(condition, complaint)                                                                \
    require(condition, "Lun %X, whose card is %s, a %s: " complaint, client->slot->lun,            \
            client->cards[client->own]->name, client->cards[client->own]->kind->name)

/* Brings the ledger up to date. Returns how many writes its own card has taken. */
static unsigned long audit(struct client *client, size_t steps)
{
    unsigned long writes = 0;

    rig_catch_up(client->rig);
    for (size_t i = 0; i < client->card_count; i++) {
        if (client->cards[i]->writes == client->ledger[i].writes)
            continue;
        check(i == client->own, "a change reached another card");
        writes = client->cards[i]->writes - client->ledger[i].writes;
        check(writes <= steps, "the card was changed too often");
        client->ledger[i] = content_of(client, i);
    }
    return writes;
}

static void judge_error_word(struct client *client, const struct promise *promise, unsigned word)
{
    bool means_silence = !client_sends_apdus(client) && (word == REFUSED || word == WRITE_FAILED);

    check(word == promise->refusal || (promise->refusal == WRITE_FAILED && word == NO_SUCH_BLOCK) ||
              (client->cards_may_miss && means_silence),
          "the status word is not true");
    client->score.refusals++;
}

/* True if the card did it, or refused as it must. `response` is left with the data alone. */
static bool exchange(struct client *client, struct span apdu, struct promise promise,
                     struct buffer *response)
{
    const struct content *content = &client->ledger[client->own];

    if (!client->connected)
        return false;
    audit(client, 0);
    client->score.operations++;

    if (!pcscd_transmit(client->slot, apdu, response)) {
        client->score.errors++;
        client_disconnect(client, LEAVE_CARD);
        thread_sleep(SETTLING_TIME);
        audit(client, promise.steps);
        return false;
    }
    bool changed = audit(client, promise.steps) > 0;
    check(response->len >= 2, "there is no status word");
    response->len -= 2;

    unsigned word = load_be16(response->data + response->len);
    if (word == DONE) {
        check(!promise.refusal, "90 00 for a command that the card cannot do");
        check(promise.any_data || span_same(SPAN_OF(*response), promise.data),
              "the data is not the card's");
        check(!promise.result || is_same(content, promise.result),
              "90 00 for a change that was not made");
        client->score.changes += changed;
    } else {
        check(!changed, "an error word, though the card was changed");
        judge_error_word(client, &promise, word);
    }
    return word == DONE || promise.refusal;
}

static bool send_apdu(struct client *client, struct span apdu, struct promise promise)
{
    struct buffer response;
    return exchange(client, apdu, promise, &response);
}

static bool is_uid_of(const struct card *card, struct span uid)
{
    return span_same(SPAN_OF(card->uid), uid);
}

static bool learn_uid(struct client *client)
{
    struct buffer uid;

    if (!exchange(client, GET_UID, (struct promise){.any_data = true}, &uid))
        return false;
    for (size_t i = 0; i < client->card_count; i++)
        if (is_uid_of(client->cards[i], SPAN_OF(uid)))
            client->own = i;
    check(is_uid_of(client->cards[client->own], SPAN_OF(uid)), "no card has that UID");
    return true;
}

static bool open_sector(struct client *client)
{
    struct span load_key = BYTES(0xFF, 0x82, 0, 0, 6, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF);
    struct span authenticate = BYTES(0xFF, 0x86, 0, 0, 5, 1, 0, VALUE_BLOCK, 0x60, 0);

    return send_apdu(client, load_key, (struct promise){0}) &&
           send_apdu(client, authenticate, (struct promise){0});
}

bool client_connect(struct client *client)
{
    if (client->connected)
        return true;
    client->connected = pcscd_connect(client->slot);
    client->counter = 0;
    if ((client->product != SAM && !learn_uid(client)) ||
        (client->product == CLASSIC && !open_sector(client)))
        client_disconnect(client, LEAVE_CARD);
    return client->connected;
}

bool client_check_uid(struct client *client)
{
    return client->product == SAM ||
           send_apdu(client, GET_UID,
                     (struct promise){.data = SPAN_OF(client->cards[client->own]->uid)});
}

/* READ BINARY or UPDATE BINARY, up to its length byte. `block` counts from the client's first. */
static void begin_apdu(const struct client *client, uint8_t instruction, size_t block, size_t count,
                       struct buffer *apdu)
{
    const struct layout *layout = &layouts[client->product];
    bool by_offset = client_sends_apdus(client);

    buffer_assign(apdu, BYTES(by_offset ? 0x00 : 0xFF, instruction));
    buffer_be16(apdu, by_offset ? block * layout->block_size : layout->first + block);
    buffer_byte(apdu, count * layout->block_size);
}

bool client_write(struct client *client)
{
    const struct layout *layout = &layouts[client->product];
    size_t count = 1 + (draw(3) == 0);
    size_t block = draw(layout->count - count + 1);
    struct content result = client->ledger[client->own];
    uint8_t *data = result.memory + block * layout->block_size;
    struct buffer apdu;

    fill(data, count * layout->block_size);
    begin_apdu(client, 0xD6, block, count, &apdu);
    buffer_add(&apdu, data, count * layout->block_size);
    return send_apdu(
        client, SPAN_OF(apdu),
        (struct promise){.result = &result, .steps = client_sends_apdus(client) ? 1 : count});
}

static bool read_blocks(struct client *client, size_t block, size_t count)
{
    size_t size = layouts[client->product].block_size;
    struct span data = {client->ledger[client->own].memory + block * size, count * size};
    struct buffer apdu;

    begin_apdu(client, 0xB0, block, count, &apdu);
    return send_apdu(client, SPAN_OF(apdu), (struct promise){.data = data});
}

bool client_read(struct client *client)
{
    size_t count = 1 + (draw(3) == 0);
    return read_blocks(client, draw(layouts[client->product].count - count + 1), count);
}

/* Invites the driver to read ahead. */
bool client_read_in_order(struct client *client)
{
    bool all = true;

    for (size_t block = 0; block < layouts[client->product].count; block++)
        all &= read_blocks(client, block, 1);
    return all;
}

#define BE32(n) (uint8_t)((n) >> 24), (uint8_t)((n) >> 16), (uint8_t)((n) >> 8), (uint8_t)(n)

/* A torn debit leaves no value, so then this stores a new one. */
static bool debit_value_block(struct client *client, uint32_t amount)
{
    struct content result = client->ledger[client->own];
    uint8_t *block = result.memory + (VALUE_BLOCK - layouts[CLASSIC].first) * CLASSIC_BLOCK;
    bool has_value = classic_is_value(block);
    uint32_t operand = has_value ? amount : OPENING_BALANCE;

    classic_format_value(block, has_value ? load_le32(block) - amount : operand, VALUE_BLOCK);
    return send_apdu(client, BYTES(0xFF, 0xD7, 0, VALUE_BLOCK, 5, has_value ? 2 : 0, BE32(operand)),
                     (struct promise){.result = &result, .steps = 1});
}

bool client_debit(struct client *client)
{
    struct content result = client->ledger[client->own];
    uint32_t amount = 1 + (uint32_t)draw(DEBIT_MAX);

    if (client->product == CLASSIC)
        return debit_value_block(client, amount);
    if (!client_sends_apdus(client))
        return client_write(client);
    result.purse -= amount;
    return send_apdu(
        client, BYTES(0x80, 0x54, 0, 0, 4, BE32(amount), 0),
        (struct promise){.data = BYTES(BE32(result.purse)), .result = &result, .steps = 1});
}

bool client_be_refused(struct client *client)
{
    if (client_sends_apdus(client))
        return send_apdu(client, BYTES(0x80, 0x54, 0, 0, 4, BE32(UINT32_MAX), 0),
                         (struct promise){.refusal = NOT_NOW});
    if (client->product == CLASSIC)
        return send_apdu(client, BYTES(0xFF, 0xD7, 0, VALUE_BLOCK - 1, 5, 2, BE32(1)),
                         (struct promise){.refusal = REFUSED});
    return send_apdu(client, BYTES(0xFF, 0xD6, 0, MISSING_BLOCK, 4, BE32(0)),
                     (struct promise){.refusal = WRITE_FAILED});
}

bool client_count(struct client *client)
{
    struct buffer count;

    if (!exchange(client, BYTES(0x80, 0x01, 0, 0, 4), (struct promise){.any_data = true}, &count))
        return false;
    check(count.len == 4 && (client->counter == 0 || load_be32(count.data) == client->counter + 1),
          "its session lost its state, or an APDU ran twice");
    client->counter = load_be32(count.data);
    return true;
}

bool client_dawdle(struct client *client, unsigned milliseconds)
{
    return send_apdu(client, BYTES(0x80, 0x04, (uint8_t)(milliseconds >> 8), (uint8_t)milliseconds),
                     (struct promise){0});
}

static void send_raw(struct client *client, struct span command)
{
    struct buffer raw, answer;

    raw.len = 0;
    if (firmware_has(&device_of(client)->firmware, HAS_GA467))
        buffer_byte(&raw, WIRE_MODULE_CLASS);
    buffer_append(&raw, command);
    pcscd_escape(client->slot, SPAN_OF(raw), &answer);
}

void client_search_raw(struct client *client)
{
    bool ga467 = firmware_has(&device_of(client)->firmware, HAS_GA467);

    if (client->product == ICODE)
        send_raw(client, BYTES(0x5C));
    else if (client->product == CPU_B)
        send_raw(client, ga467 ? BYTES(0x60) : BYTES(0x60, 0, 0));
    else if (client->product != SAM)
        send_raw(client, BYTES(0x20, 0));
    if (client->product == CPU_A)
        send_raw(client, BYTES(0x30));
    client->counter = 0;
}
