#include "jmysim/card/card.h"

#include "jmysim/card/classic.h"
#include "jmysim/card/cpu.h"
#include "jmysim/card/felica.h"
#include "jmysim/card/idcard.h"
#include "jmysim/card/ultralight.h"
#include "jmysim/card/vicinity.h"

#include <stdlib.h>

const struct card_kind card_kinds[] = {
    {"mini", &classic_family, 320, CLASSIC_SAK_MINI},
    {"classic1k", &classic_family, 1024, CLASSIC_SAK_1K},
    {"classic4k", &classic_family, 4096, CLASSIC_SAK_4K},
    {"ultralight", &ultralight_family, 64, CHIP_ULTRALIGHT},
    {"ultralight-c", &ultralight_family, 192, CHIP_ULTRALIGHT_C},
    {"ultralight-ev1-48", &ultralight_family, 80, CHIP_EV1_48},
    {"ultralight-ev1-128", &ultralight_family, 164, CHIP_EV1_128},
    {"ntag203", &ultralight_family, 168, CHIP_NTAG203},
    {"ntag210", &ultralight_family, 80, CHIP_NTAG210},
    {"ntag212", &ultralight_family, 164, CHIP_NTAG212},
    {"ntag213", &ultralight_family, 180, CHIP_NTAG213},
    {"ntag215", &ultralight_family, 540, CHIP_NTAG215},
    {"ntag216", &ultralight_family, 924, CHIP_NTAG216},
    {"icode", &vicinity_family, 112, VICINITY_NXP},
    {"tagit", &vicinity_family, 256, VICINITY_TI},
    {"iso15693", &vicinity_family, 256, VICINITY_OTHER},
    {"felica", &felica_family, 256, 0},
    {"idcard", &idcard_family, IDCARD_SIZE, 0},
    {"cpu-a", &application_family, CARD_MEMORY_MAX, CPU_TYPE_A},
    {"cpu-b", &application_family, CARD_MEMORY_MAX, CPU_TYPE_B},
    {"phone", &application_family, CARD_MEMORY_MAX, CPU_PHONE},
    {"sam", &application_family, CARD_MEMORY_MAX, CPU_TYPE_A},
    {"desfire", &application_family, CARD_MEMORY_MAX, CPU_DESFIRE},
    {"cac", &cac_family, 0, CPU_TYPE_A},
    {"vpcd", &vpcd_family, 0, CPU_TYPE_A},
};
const size_t card_kind_count = COUNT_OF(card_kinds);

const struct card_kind *card_kind_named(const char *name, struct text *error)
{
    const char *names[COUNT_OF(card_kinds) + 1] = {0};
    unsigned index = 0;
    for (size_t i = 0; i < card_kind_count; i++)
        names[i] = card_kinds[i].name;
    return parse_choice(name, "kind of card", names, &index, error) ? &card_kinds[index] : NULL;
}

struct card *card_make(const struct card_kind *kind, unsigned id, uint64_t seed,
                       struct options *options)
{
    struct card *card = calloc(1, sizeof(*card));
    void *own = calloc(1, kind->family->own_size);
    if (!card || !own) {
        free(card);
        free(own);
        options_refuse(options, "out of memory");
        return NULL;
    }
    card->kind = kind;
    card->own = own;
    card->id = id;
    card->random.state = seed << 32 ^ id;
    card->place = PLACE_AWAY;
    card->size = kind->size;
    option_number(options, "antenna", 1, ANTENNA_COUNT, &card->antenna);
    kind->family->setup(card, options);
    if (options_done(options))
        return card;
    card_destroy(card);
    return NULL;
}

void card_destroy(struct card *card)
{
    if (card->kind->family->release)
        card->kind->family->release(card);
    free(card->own);
    free(card);
}

void card_invent_uid(struct card *card, struct span prefix, size_t len)
{
    /* An odd multiplier maps different ids to different low bytes. */
    uint64_t serial = card->id * 0x9E3779B97F4A7C15U;
    octets_assign(&card->uid, prefix);
    for (; card->uid.len < len; serial >>= 8)
        card->uid.data[card->uid.len++] = (uint8_t)serial;
}

void card_power_up(struct card *card)
{
    if (card->state != STATE_OFF)
        return;
    card->state = STATE_IDLE;
    if (!card->random_uid)
        return;
    store_le32(card->uid.data, random_next(&card->random));
    if (card->technology == TECHNOLOGY_A)
        card->uid.data[0] = card->random_uid_mark;
    memcpy(card->atqb + 1, card->uid.data, 4);
}

void card_power_down(struct card *card)
{
    card->state = STATE_OFF;
    card->woken = false;
}

bool card_attached(struct card *card)
{
    return !card->kind->family->attached || card->kind->family->attached(card);
}

bool card_fall_back(struct card *card)
{
    card->state = card->woken ? STATE_HALTED : STATE_IDLE;
    return false;
}

void card_start_session(struct card *card)
{
    card->state = STATE_SESSION;
    card->activations++;
    card->logged_apdus = 0;
    text_clear(&card->apdu_log);
    if (card->kind->family->activate)
        card->kind->family->activate(card);
}

static void log_apdu(struct card *card, struct span command)
{
    card->apdus++;
    if (card->logged_apdus == CARD_LOGGED_APDUS)
        return;
    card->logged_apdus++;
    text_word(&card->apdu_log, "%s", command.len ? "" : "-");
    text_hex(&card->apdu_log, command);
}

bool card_exchange(struct card *card, struct span command, struct buffer *response)
{
    const struct card_family *family = card->kind->family;
    response->len = 0;
    card->delay = 0;
    if (card->state != STATE_SESSION || !family->apdu)
        return false;
    log_apdu(card, command);
    for (size_t i = card->answer_count; i-- > 0;) {
        if (span_same(command, SPAN_OF(card->answers[i].command))) {
            buffer_append(response, SPAN_OF(card->answers[i].response));
            return true;
        }
    }
    nanos began = moment_now();
    bool answered = family->apdu(card, command, response);
    if (family->hosted)
        card->delay = moment_now() - began;
    return answered;
}
