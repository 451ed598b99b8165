#include "jmysim/card/deck.h"

#include "cardfile/cardfile.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

static size_t index_of(const struct deck *deck, const char *name)
{
    size_t i = 0;
    while (i < deck->count && strcasecmp(deck->card[i]->name, name) != 0)
        i++;
    return i;
}

struct card *deck_named(const struct deck *deck, const char *name)
{
    size_t i = index_of(deck, name);
    return i < deck->count ? deck->card[i] : NULL;
}

struct card *deck_with_id(const struct deck *deck, unsigned id)
{
    for (size_t i = 0; i < deck->count; i++)
        if (deck->card[i]->id == id)
            return deck->card[i];
    return NULL;
}

struct card *deck_at(const struct deck *deck, int place)
{
    for (size_t i = 0; i < deck->count; i++)
        if (deck->card[i]->place == place)
            return deck->card[i];
    return NULL;
}

static bool is_good_name(const char *name)
{
    size_t len = strlen(name);
    for (size_t i = 0; i < len; i++)
        if (!isalnum((unsigned char)name[i]) && !strchr("-_.", name[i]))
            return false;
    return len > 0 && len <= CARD_NAME_MAX;
}

static struct card *load_file(struct deck *deck, struct options *options)
{
    const char *path = option_string(options, "path");
    size_t len = 0;
    if (!path) {
        options_refuse(options, "a file card needs path=FILE");
        return NULL;
    }
    uint8_t *content = read_whole_file(path, CARDFILE_MAX, &len, options->error);
    if (!content)
        return NULL;
    text_clear(options->error);
    struct card *card =
        card_load((struct span){content, len}, deck->last_id + 1, deck->seed, options);
    if (options->error->len > 0)
        text_locate(options->error, path, 0);
    if (card && options->error->len > 0) {
        fprintf(stderr, "jmysim: warning: %s. It is taken for %s\n", options->error->data,
                card->kind->name);
        text_clear(options->error);
    }
    free(content);
    return card;
}

static struct card *make(struct deck *deck, const char *kind_name, struct options *options)
{
    bool file = strcasecmp(kind_name, "file") == 0;
    const struct card_kind *kind = file ? NULL : card_kind_named(kind_name, options->error);
    if (!file && !kind) {
        text_word(options->error, "file, or the name of a card");
        return NULL;
    }
    if (deck->no_files && (file || kind->family->hosted)) {
        options_refuse(options, "cards from outside the process are switched off");
        return NULL;
    }
    return file ? load_file(deck, options)
                : card_make(kind, deck->last_id + 1, deck->seed, options);
}

struct card *deck_resolve(struct deck *deck, const char *const *spec, size_t count,
                          struct text *error)
{
    struct options options;
    struct card *card = count == 1 ? deck_named(deck, spec[0]) : NULL;
    if (card)
        return card;

    options_init(&options, error);
    options_add_words(&options, spec + 1, count - 1);
    const char *name = option_string(&options, "name");
    if (name && !is_good_name(name))
        options_refuse(&options, "a name is 1 to 32 letters, digits, '-', '_' or '.'");
    name = name ? name : spec[0];
    size_t index = index_of(deck, name);
    if (index == DECK_MAX)
        options_refuse(&options, "there are 64 cards already: use a name again");
    card = options.failed ? NULL : make(deck, spec[0], &options);
    if (!card)
        return NULL;

    snprintf(card->name, sizeof(card->name), "%s", name);
    if (index < deck->count)
        card_destroy(deck->card[index]);
    else
        deck->count++;
    deck->card[index] = card;
    deck->last_id = card->id;
    text_clear(error);
    return card;
}

void card_move(struct card *card, int place)
{
    if (card->place != place)
        card_power_down(card);
    card->place = place;
}

void deck_empty_place(struct deck *deck, int place)
{
    for (size_t i = 0; i < deck->count; i++)
        if (deck->card[i]->place == place)
            card_move(deck->card[i], PLACE_AWAY);
}

void deck_release(struct deck *deck)
{
    while (deck->count > 0)
        card_destroy(deck->card[--deck->count]);
}
