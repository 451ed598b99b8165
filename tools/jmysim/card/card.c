#include "jmysim/card/card.h"

#include <stdlib.h>

/* 0 if it is not given. */
static nanos option_time(struct options *options, const char *key)
{
    size_t milliseconds = 0;
    option_number(options, key, 0, SECOND / MILLISECOND, &milliseconds);
    return (nanos)milliseconds * MILLISECOND;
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
    card->wake_time = option_time(options, "wake-ms");
    card->reset_time = option_time(options, "reset-ms");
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

void card_power_up(struct card *card, nanos now)
{
    if (card->state != STATE_OFF)
        return;
    if (now < card->reset_at) {
        card->state = card->kept_state;
        return;
    }
    card->state = STATE_IDLE;
    card->awake_at = now + card->wake_time;
    if (!card->random_uid)
        return;
    store_le32(card->uid.data, random_next(&card->random));
    if (card->technology == TECHNOLOGY_A)
        card->uid.data[0] = card->random_uid_mark;
    memcpy(card->atqb + 1, card->uid.data, 4);
}

void card_lose_field(struct card *card, nanos now)
{
    if (card->state == STATE_OFF)
        return;
    card->kept_state = card->state;
    card_power_down(card);
    card->reset_at = now + card->reset_time;
}

void card_power_down(struct card *card)
{
    card->state = STATE_OFF;
    card->reset_at = 0;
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
    /* After a Classic authentication the card takes only enciphered frames, and RATS is not one. */
    if (card->state == STATE_AUTHENTICATED) {
        card_fall_back(card);
        return;
    }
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
