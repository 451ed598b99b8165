#include "jmysim/device/fault.h"

#include "jmysim/util/options.h"

#include <stdlib.h>

const char *const fault_names[] = {
    "lost",        "corrupt",    "cut",     "double", "late",        "noise", "uid",
    "tear-before", "tear-after", "reboot",  "unplug", "answer-lost", "miss",  "swap",
    "torn",        "longer",     "shorter", "empty",  "refused",     NULL,
};

enum {
    DEFAULT_LATE_MS = 1500,
    GA467_STATUS_LEN = 3,
    ADDED_BYTE = 0x5A,
};

/* When, in the life of a request, a fault is drawn. */
enum stage {
    BEFORE_REQUEST,
    AT_REQUEST,
    AT_WRITE,
    AT_CARD_ANSWER,
};

static enum stage stage_of(enum fault_kind kind)
{
    switch (kind) {
    case FAULT_SWAP:
        return BEFORE_REQUEST;
    case FAULT_TORN:
        return AT_WRITE;
    case FAULT_ANSWER_LOST:
        return AT_CARD_ANSWER;
    default:
        return AT_REQUEST;
    }
}

static bool parse_card(const struct deck *deck, const char *name, unsigned *id, struct text *error)
{
    const struct card *card = deck_named(deck, name);
    if (!card)
        return text_fail(error, "no card is named '%.40s'", name);
    *id = card->id;
    return true;
}

static bool parse_rate(const char *word, double *rate, struct text *error)
{
    char *end;
    *rate = strtod(word, &end);
    if (end != word && *end == '%') {
        *rate /= 100;
        end++;
    }
    return (end != word && !*end && *rate >= 0 && *rate <= 1) ||
           text_fail(error, "rate must be 0 to 1, or 0%% to 100%%, not '%.40s'", word);
}

bool faults_arm(struct faults *faults, const struct deck *deck, const char *const *word,
                size_t count, struct text *error)
{
    struct options options;
    struct fault fault = {.count = 1, .rate = -1};
    unsigned kind = FAULT_NONE;

    if (faults->count == FAULTS_MAX)
        return text_fail(error, "%d faults are armed already", FAULTS_MAX);
    if (!parse_choice(word[0], "fault", fault_names, &kind, error))
        return false;
    fault.kind = kind;
    fault.time = kind == FAULT_LATE ? DEFAULT_LATE_MS * MILLISECOND : 0;

    options_init(&options, error);
    options_add_words(&options, word + 1, count - 1);
    const char *code = option_string(&options, "cmd");
    const char *rate = option_string(&options, "rate");
    const char *time = option_string(&options, "ms");
    const char *card = kind == FAULT_SWAP ? option_string(&options, "card") : NULL;
    option_number(&options, "count", 1, INT32_MAX, &fault.count);
    option_number(&options, "skip", 0, INT32_MAX, &fault.skip);
    fault.at_given = option_number(&options, "at", 0, BUFFER_MAX, &fault.at);
    fault.code_given = code != NULL;
    if (!options_done(&options) || (code && !parse_code(code, &fault.code, error)) ||
        (card && !parse_card(deck, card, &fault.card, error)) ||
        (rate && !parse_rate(rate, &fault.rate, error)) ||
        (time && !parse_milliseconds(time, "ms", &fault.time, error)))
        return false;
    faults->armed[faults->count++] = fault;
    return true;
}

static bool hits(struct faults *faults, struct fault *fault, unsigned code)
{
    if (fault->code_given && fault->code != code)
        return false;
    if (fault->skip > 0) {
        fault->skip--;
        return false;
    }
    return fault->rate < 0 || random_chance(&faults->random, fault->rate);
}

static struct fault draw(struct faults *faults, unsigned code, enum stage stage)
{
    for (size_t i = 0; i < faults->count; i++) {
        struct fault *armed = &faults->armed[i];
        if (stage_of(armed->kind) != stage || !hits(faults, armed, code))
            continue;
        struct fault fault = *armed;
        faults->injected[fault.kind]++;
        if (fault.rate < 0 && --armed->count == 0)
            memmove(armed, armed + 1, (--faults->count - i) * sizeof(*armed));
        return fault;
    }
    return (struct fault){.kind = FAULT_NONE};
}

struct fault faults_draw(struct faults *faults, unsigned code)
{
    return draw(faults, code, AT_REQUEST);
}

struct fault faults_draw_at_card(struct faults *faults, unsigned code)
{
    return draw(faults, code, AT_CARD_ANSWER);
}

struct fault faults_draw_at_write(struct faults *faults, unsigned code)
{
    return draw(faults, code, AT_WRITE);
}

/* NULL if no card is in that place. */
static struct card *random_card(struct faults *faults, const struct deck *deck, int place)
{
    struct card *chosen = NULL;
    size_t seen = 0;
    for (size_t i = 0; i < deck->count; i++)
        if (deck->card[i]->place == place && random_below(&faults->random, ++seen) == 0)
            chosen = deck->card[i];
    return chosen;
}

bool faults_swap_cards(struct faults *faults, unsigned code, struct deck *deck)
{
    struct fault fault = draw(faults, code, BEFORE_REQUEST);
    if (fault.kind == FAULT_NONE)
        return false;
    struct card *arriving =
        fault.card ? deck_with_id(deck, fault.card) : random_card(faults, deck, PLACE_AWAY);
    struct card *leaving = random_card(faults, deck, PLACE_FIELD);
    if (!arriving || (!fault.card && !leaving))
        return false;
    if (fault.card)
        deck_empty_place(deck, PLACE_FIELD);
    else
        card_move(leaving, PLACE_AWAY);
    card_move(arriving, PLACE_FIELD);
    return true;
}

void faults_noise(struct faults *faults, size_t count, struct buffer *out)
{
    random_append(&faults->random, out,
                  count ? count : 1 + random_below(&faults->random, NOISE_BURST_MAX));
}

void faults_damage(struct faults *faults, const struct fault *fault, struct buffer *reply)
{
    struct random *random = &faults->random;
    if (reply->len == 0)
        return;
    size_t last = reply->len - 1;
    if (fault->kind == FAULT_LOST) {
        reply->len = 0;
    } else if (fault->kind == FAULT_CORRUPT) {
        size_t at = fault->at_given ? fault->at : random_below(random, reply->len);
        reply->data[smaller(at, last)] ^= (uint8_t)(1U << random_below(random, 8));
    } else if (fault->kind == FAULT_CUT) {
        reply->len = smaller(fault->at_given ? fault->at : 1 + random_below(random, last), last);
    } else if (fault->kind == FAULT_NOISE) {
        struct buffer noisy = {0};
        faults_noise(faults, fault->at, &noisy);
        buffer_append(&noisy, SPAN_OF(*reply));
        *reply = noisy;
    }
}

void fault_reshape(const struct fault *fault, struct wire_rules rules, struct buffer *reply)
{
    struct wire_frame frame;
    size_t used = 0;

    if (fault->kind < FAULT_LONGER || fault->kind > FAULT_EMPTY ||
        wire_decode(rules, SPAN_OF(*reply), &frame, &used) != WIRE_GOOD)
        return;
    size_t status_len = frame.framing == WIRE_GA467 ? GA467_STATUS_LEN : 1;
    if (fault->kind == FAULT_LONGER)
        buffer_byte(&frame.content, ADDED_BYTE);
    else if (frame.content.len > status_len)
        frame.content.len = fault->kind == FAULT_SHORTER ? frame.content.len - 1 : status_len;
    reply->len = 0;
    wire_encode(&frame, rules.bare_checksum, reply);
}

void faults_describe(const struct faults *faults, struct text *out)
{
    unsigned long total = 0;
    size_t waiting = 0;
    for (size_t kind = 0; kind < FAULT_NONE; kind++) {
        /* Scripts that never use the later kinds keep the line that they know. */
        if (kind <= FAULT_ANSWER_LOST || faults->injected[kind] > 0)
            text_word(out, "%s=%lu", fault_names[kind], faults->injected[kind]);
        total += faults->injected[kind];
    }
    for (size_t i = 0; i < faults->count; i++)
        waiting += faults->armed[i].rate < 0 ? faults->armed[i].count : 0;
    text_word(out, "total=%lu armed=%zu", total, waiting);
}
