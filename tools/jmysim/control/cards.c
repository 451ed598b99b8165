/* Control commands that move cards and look into them. */
#include "jmysim/card/cpu.h"
#include "jmysim/control/verb.h"

#include <errno.h>
#include <sys/stat.h>

static struct card *named_card(struct order *order)
{
    struct card *card = deck_named(&order->device->deck, order->word[0]);
    if (!card)
        text_fail(order->out, "no card is named '%.40s'", order->word[0]);
    return card;
}

static struct card *resolve(struct order *order, size_t first)
{
    struct card *card =
        deck_resolve(&order->device->deck, order->word + first, order->count - first, order->out);
    if (card)
        text_add(order->out, "%s", card->name);
    return card;
}

static bool make(struct order *order)
{
    return resolve(order, 0) != NULL;
}

static bool put(struct order *order)
{
    struct card *card = resolve(order, 0);
    if (card)
        card_move(card, PLACE_FIELD);
    return card != NULL;
}

/* Cards that a fault tore away stay away once somebody has cleared the field. */
static void clear_field(struct device *device)
{
    deck_empty_place(&device->deck, PLACE_FIELD);
    device->torn_count = 0;
}

static bool take(struct order *order)
{
    if (order->count == 0) {
        clear_field(order->device);
        return true;
    }
    struct card *card = named_card(order);
    if (!card)
        return false;
    card_move(card, PLACE_AWAY);
    for (size_t i = 0; i < order->device->torn_count; i++)
        if (order->device->torn[i] == card->id)
            order->device->torn[i] = 0;
    return true;
}

static bool swap(struct order *order)
{
    struct card *card = resolve(order, 0);
    if (!card)
        return false;
    clear_field(order->device);
    card_move(card, PLACE_FIELD);
    return true;
}

static bool parse_socket(struct order *order, int *number)
{
    const struct firmware *firmware = &order->device->firmware;
    bool several = firmware_has(firmware, HAS_SOCKETS);
    long long value = 0;
    if (!several && !firmware_has(firmware, HAS_602_EXTRAS))
        return text_fail(order->out, "this model has no sockets");
    if (!parse_number(order->word[0], "the socket", !several, several ? SOCKET_COUNT - 1 : 1,
                      &value, order->out))
        return false;
    *number = (int)value;
    return true;
}

static bool insert(struct order *order)
{
    int socket = 0;
    struct card *card = parse_socket(order, &socket) ? resolve(order, 1) : NULL;
    if (!card)
        return false;
    if (!card->kind->family->contact)
        return text_fail(order->out, "a %s card has no contacts", card->kind->name);
    deck_empty_place(&order->device->deck, socket);
    card_move(card, socket);
    return true;
}

static bool eject(struct order *order)
{
    int socket = 0;
    if (!parse_socket(order, &socket))
        return false;
    deck_empty_place(&order->device->deck, socket);
    return true;
}

static bool show_socket(struct order *order)
{
    int number = 0;
    if (!parse_socket(order, &number))
        return false;
    const struct socket *socket = &order->device->firmware.sockets[number];
    const struct card *card = deck_at(&order->device->deck, number);
    text_add(order->out, "card=%s powered=%s rate=%zu protocol=t%u resets=%lu",
             card ? card->name : "none", on_off(card && card->state == STATE_SESSION), socket->rate,
             card ? cpu_protocol(card) : 0, socket->resets);
    return true;
}

static void add_place(const struct card *card, struct text *out)
{
    if (card->place >= 0)
        text_add(out, "socket%d", card->place);
    else
        text_add(out, "%s", card->place == PLACE_FIELD ? "field" : "away");
}

static bool list_cards(struct order *order)
{
    const struct deck *deck = &order->device->deck;
    for (size_t i = 0; i < deck->count; i++) {
        text_word(order->out, "%s=", deck->card[i]->name);
        add_place(deck->card[i], order->out);
    }
    return true;
}

static bool show_card(struct order *order)
{
    static const char *const states[] = {"off",           "idle",    "ready",  "selected",
                                         "authenticated", "session", "halted", "quiet"};
    const struct card *card = named_card(order);
    struct text *out = order->out;
    if (!card)
        return false;
    text_add(out, "kind=%s place=", card->kind->name);
    add_place(card, out);
    text_word(out, "state=%s uid=", states[card->state]);
    text_hex(out, SPAN_OF(card->uid));
    text_word(out, "size=%zu activations=%lu apdus=%lu reads=%lu writes=%lu debits=%lu", card->size,
              card->activations, card->apdus, card->reads, card->writes, card->debits);
    if (card->kind->family->describe)
        card->kind->family->describe(card, out);
    return true;
}

static bool show_apdus(struct order *order)
{
    const struct card *card = named_card(order);
    if (card)
        text_add(order->out, "%s", card->apdu_log.data);
    return card != NULL;
}

static bool show_changes(struct order *order)
{
    return changes_take(&order->device->changes, order->out);
}

bool show_memory(struct span memory, const char *const *word, struct text *out)
{
    size_t offset = 0;
    size_t count = 0;
    if (!parse_size(word[0], "the offset", memory.len, &offset, out) ||
        !parse_size(word[1], "the count", memory.len - offset, &count, out))
        return false;
    text_hex(out, (struct span){memory.data + offset, count});
    return true;
}

static bool peek(struct order *order)
{
    const struct card *card = named_card(order);
    return card &&
           show_memory((struct span){card->memory, card->size}, order->word + 1, order->out);
}

static bool poke(struct order *order)
{
    struct card *card = named_card(order);
    struct buffer bytes;
    size_t offset = 0;
    if (!card || !parse_size(order->word[1], "the offset", card->size, &offset, order->out) ||
        !parse_hex_words(order->word + 2, order->count - 2, &bytes, order->out))
        return false;
    if (bytes.len > card->size - offset)
        return text_fail(order->out, "the data runs past the card's %zu bytes", card->size);
    memcpy(card->memory + offset, bytes.data, bytes.len);
    return true;
}

static bool use_value(struct order *order)
{
    struct card *card = named_card(order);
    size_t number = 0;
    long long value = 0;
    if (!card)
        return false;
    if (!card->kind->family->classic)
        return text_fail(order->out, "only a Classic has value blocks");
    if (!parse_size(order->word[1], "the block", card->size / CLASSIC_BLOCK - 1, &number,
                    order->out))
        return false;
    uint8_t *block = card->memory + number * CLASSIC_BLOCK;
    if (order->count == 3) {
        if (!parse_number(order->word[2], "the value", INT32_MIN, INT32_MAX, &value, order->out))
            return false;
        classic_format_value(block, (uint32_t)value, (uint8_t)number);
    }
    if (!classic_is_value(block))
        return text_fail(order->out, "block %zu does not hold a value", number);
    text_add(order->out, "%ld", (long)(int32_t)load_le32(block));
    return true;
}

static bool save(struct order *order)
{
    const struct card *card = named_card(order);
    const char *path = order->word[1];
    if (!card)
        return false;
    if (order->device->deck.no_files)
        return text_fail(order->out, "files are switched off");
    if (card->size == 0)
        return text_fail(order->out, "a %s card has no memory to save", card->kind->name);
    /* The memory holds keys, so a file that was there becomes private too. */
    mode_t mask = umask(S_IRWXG | S_IRWXO);
    FILE *file = fopen(path, "wbe");
    struct stat status;
    umask(mask);
    if (file && fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode))
        fchmod(fileno(file), S_IRUSR | S_IWUSR);
    bool written = file && fwrite(card->memory, 1, card->size, file) == card->size;
    if (file && fclose(file) != 0)
        written = false;
    return written || text_fail(order->out, "cannot write %s: %s", path, strerror(errno));
}

static bool add_answer(struct order *order)
{
    struct card *card = named_card(order);
    if (!card)
        return false;
    if (!card->kind->family->apdu)
        return text_fail(order->out, "a %s card takes no APDUs", card->kind->name);
    size_t slot = card->answer_count;
    if (slot == CARD_ANSWERS_MAX)
        return text_fail(order->out, "the card has %d answers already", CARD_ANSWERS_MAX);
    if (!parse_hex_words(order->word + 1, 1, &card->answers[slot].command, order->out) ||
        !parse_hex_words(order->word + 2, 1, &card->answers[slot].response, order->out))
        return false;
    card->answer_count++;
    return true;
}

const struct verb card_verbs[] = {
    {"card", " SPEC", 1, WORDS_MAX, make},
    {"put", " SPEC", 1, WORDS_MAX, put},
    {"take", " [NAME]", 0, 1, take},
    {"swap", " SPEC", 1, WORDS_MAX, swap},
    {"insert", " SOCKET SPEC", 2, WORDS_MAX, insert},
    {"eject", " SOCKET", 1, 1, eject},
    {"socket", " N", 1, 1, show_socket},
    {"cards", "", 0, 0, list_cards},
    {"info", " NAME", 1, 1, show_card},
    {"apdus", " NAME", 1, 1, show_apdus},
    {"changes", "", 0, 0, show_changes},
    {"peek", " NAME OFFSET COUNT", 3, 3, peek},
    {"poke", " NAME OFFSET HEX", 3, WORDS_MAX, poke},
    {"value", " NAME BLOCK [N]", 2, 3, use_value},
    {"save", " NAME FILE", 2, 2, save},
    {"answer", " NAME APDU RESPONSE", 3, 3, add_answer},
    {0},
};
