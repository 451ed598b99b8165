/* Card files: raw dumps, and the text form. */
#include "jmysim/card/card.h"

#include "jmysim/card/felica.h"
#include "jmysim/card/ultralight.h"
#include "jmysim/card/vicinity.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#define MAGIC "jmysim-card"
#define FORMAT_VERSION "1"

enum {
    VALUE_MAX = 512
};

/* A line of the text form, as "key value", "key: value" or "key = value". */
struct entry {
    struct words words;
    char key[VALUE_MAX];
    const char *const *values;
    size_t value_count;
};

/* Splits `words.word[at]` at its first : or =, so that the values start after it. */
static void take_label(struct entry *entry, size_t at, char *label)
{
    struct words *words = &entry->words;
    size_t len = strcspn(words->word[at], ":=");
    snprintf(label, VALUE_MAX, "%.*s", (int)len, words->word[at]);
    words->word[at] += len;
    for (; at < words->count; at++) {
        words->word[at] += strspn(words->word[at], ":=");
        if (words->word[at][0])
            break;
    }
    entry->values = words->word + at;
    entry->value_count = words->count - at;
}

static bool read_entry(struct entry *entry, struct span line, struct text *error)
{
    entry->key[0] = '\0';
    if (!words_split(&entry->words, line, error))
        return false;
    if (entry->words.count == 0)
        return true;
    take_label(entry, 0, entry->key);
    return (entry->key[0] && entry->value_count > 0) ||
           text_fail(error, "expected a name and a value");
}

static bool is_memory(const struct entry *entry)
{
    return strcasecmp(entry->key, "block") == 0 || strcasecmp(entry->key, "page") == 0;
}

static bool add_option(struct entry *entry, struct options *options)
{
    char value[VALUE_MAX];
    size_t len = 0;
    for (size_t i = 0; i < entry->value_count; i++) {
        int added = snprintf(value + len, VALUE_MAX - len, "%s%s", i ? " " : "", entry->values[i]);
        len += (size_t)added;
        if (len >= VALUE_MAX)
            return text_fail(options->error, "the value is longer than %d bytes", VALUE_MAX - 1);
    }
    if (strcasecmp(entry->key, MAGIC) != 0)
        options_add(options, span_of_string(entry->key), value);
    else if (strcmp(value, FORMAT_VERSION) != 0)
        return text_fail(options->error,
                         "this jmysim reads version " FORMAT_VERSION ", not '%.40s'", value);
    return !options->failed;
}

static bool add_memory(struct entry *entry, struct card *card, struct text *error)
{
    char number[VALUE_MAX];
    struct buffer data;
    size_t block_size = card->kind->family->block_size;
    size_t block = 0;

    take_label(entry, (size_t)(entry->values - entry->words.word), number);
    if (!parse_size(number, "the block", card->size / block_size - 1, &block, error) ||
        !parse_hex_words(entry->values, entry->value_count, &data, error))
        return false;
    if (data.len == 0 || data.len % block_size != 0)
        return text_fail(error, "a block has %zu bytes, but the line has %zu", block_size,
                         data.len);
    if (block * block_size + data.len > card->size)
        return text_fail(error, "the data runs past the end of the card");
    memcpy(card->memory + block * block_size, data.data, data.len);
    return true;
}

/* With no card yet, collects the options; with one, fills its memory. */
static bool read_text(struct span content, struct options *options, struct card *card)
{
    struct entry entry;
    struct span line;
    for (size_t number = 1; next_line(&content, &line); number++) {
        bool good = read_entry(&entry, line, options->error);
        if (good && entry.key[0] && is_memory(&entry) == (card != NULL))
            good = card ? add_memory(&entry, card, options->error) : add_option(&entry, options);
        if (!good)
            return text_locate(options->error, "line", number);
    }
    return true;
}

static bool is_text_form(struct span content, struct text *error)
{
    struct words words;
    struct span line;
    while (next_line(&content, &line) && words_split(&words, line, error))
        if (words.count > 0)
            return strncasecmp(words.word[0], MAGIC, strlen(MAGIC)) == 0;
    return false;
}

/* Windows saves text as UTF-16. Outside comments, a card file is all ASCII. */
static struct span narrowed(struct span content, uint8_t *ascii)
{
    bool big_endian = span_starts(content, BYTES(0xFE, 0xFF));
    size_t len = 0;
    if (!big_endian && !span_starts(content, BYTES(0xFF, 0xFE)))
        return content;
    for (size_t at = 2; at + 1 < content.len; at += 2) {
        uint8_t low = content.data[at + big_endian];
        ascii[len++] = content.data[at + !big_endian] == 0 && isascii(low) ? low : '?';
    }
    return (struct span){ascii, len};
}

/* A text file may happen to have a dump's size. No dump is all printable. */
static bool check_raw(struct span content, struct text *error)
{
    size_t printable = 0;
    if (content.len == 0)
        return text_fail(error, "the file is empty");
    for (size_t i = 0; i < content.len; i++)
        printable += isprint(content.data[i]) || isspace(content.data[i]);
    return printable < content.len || !memchr(content.data, '\n', content.len) ||
           text_fail(error, "a card file in text starts with '" MAGIC " " FORMAT_VERSION "'");
}

static bool fills(size_t dump_size, const struct card_kind *kind, size_t size)
{
    return dump_size == size || dump_size + ultralight_key_size(kind) == size;
}

static const struct card_kind *kind_of_size(size_t size, struct text *error)
{
    for (size_t i = 0; i < card_kind_count; i++) {
        const struct card_kind *kind = &card_kinds[i];
        if (fills(size, kind, kind->size) && (kind->family->adopt || kind->variant == VICINITY_NXP))
            return kind;
    }
    text_fail(error, "no kind of card is known by a dump of %zu bytes: state one with kind=", size);
    return NULL;
}

static const struct card_kind *choose_kind(struct span content, bool text, struct options *options)
{
    const char *name = option_string(options, "kind");
    const struct card_kind *kind = NULL;
    if (name)
        kind = card_kind_named(name, options->error);
    else if (text)
        options_refuse(options, "the file has no line that gives the kind");
    else
        kind = kind_of_size(content.len, options->error);
    if (kind && kind->family->hosted) {
        options_refuse(options, "a card of that kind cannot come from a file");
        return NULL;
    }
    return kind;
}

/* Tags come in many sizes, so the dump decides. */
static void size_by_dump(const struct card_kind *kind, size_t size, struct options *options)
{
    char blocks[24];
    snprintf(blocks, sizeof(blocks), "%zu", size / kind->family->block_size);
    if (kind->family == &vicinity_family || kind->family == &felica_family)
        options_add(options, span_of_string("blocks"), blocks);
}

static bool fill_raw(struct card *card, struct span content, struct text *error)
{
    if (!fills(content.len, card->kind, card->size))
        return text_fail(error, "the dump has %zu bytes, but this %s has %zu", content.len,
                         card->kind->name, card->size);
    memcpy(card->memory, content.data, content.len);
    return true;
}

struct card *card_load(struct span content, unsigned id, uint64_t seed, struct options *options)
{
    uint8_t ascii[CARD_FILE_MAX / 2];
    if (content.len > CARD_FILE_MAX) {
        options_refuse(options, "a card file is at most 64 KiB");
        return NULL;
    }
    struct span lines = narrowed(content, ascii);
    bool text = is_text_form(lines, options->error);
    if (!(text ? read_text(lines, options, NULL) : check_raw(content, options->error)))
        return NULL;
    const struct card_kind *kind = choose_kind(content, text, options);
    if (!kind)
        return NULL;
    if (!text)
        size_by_dump(kind, content.len, options);
    struct card *card = card_make(kind, id, seed, options);
    if (!card)
        return NULL;
    if (!(text ? read_text(lines, options, card) : fill_raw(card, content, options->error))) {
        card_destroy(card);
        return NULL;
    }
    if (kind->family->adopt && !option_string(options, "uid"))
        kind->family->adopt(card);
    return card;
}
