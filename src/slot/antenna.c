/* Slot 0: searching the antenna, checking its card, and getting a lost module back. */
#include "base/log.h"
#include "slot/slot.h"

/* A module may take no command while it sounds. */
#define TAP_BEEP MILLISECONDS(50)
/* The least time between two probes for a lost module, and two tries to open its device. */
#define PROBE_PERIOD MILLISECONDS(100)
#define REOPEN_PERIOD MILLISECONDS(300)
/* From this `poll=` on, there is time for any card to lose its power and to wake again. */
#define SLEEPY_POLL MILLISECONDS(100)

static struct card *card_of(const struct slot *slot)
{
    return &slot->reader->antenna.card;
}

static micros reconnect(struct reader *reader)
{
    struct problem *last = &reader->antenna.connect_failure;
    struct problem problem = {""};
    micros started = clock_now();
    enum jmy_error error = module_probe(&reader->module, &problem);

    if (error == JMY_OK) {
        last->text[0] = '\0';
        return clock_now();
    }
    if (problem.text[0] != '\0' && strcmp(problem.text, last->text) != 0) {
        log_error("%s", problem.text);
        *last = problem;
    }
    return error == JMY_NO_MODULE ? started + PROBE_PERIOD : clock_now() + REOPEN_PERIOD;
}

static micros search(struct reader *reader)
{
    struct antenna *antenna = &reader->antenna;

    /* The module is free for its sockets while the cards wake. */
    if (reader->module.field_sleeps) {
        module_set_field(&reader->module, true);
        return clock_now() + SLOW_WAKE_TIME;
    }

    unsigned which = rounds_next(&antenna->rounds, &antenna->card);
    if (which < CARD_TECHNOLOGIES && card_search(&antenna->card, which) == JMY_OK) {
        log_debug("%s: found a %s", reader->module.options.label, card_name(&antenna->card));
        if (antenna->context.beep)
            module_beep(&reader->module, TAP_BEEP);
        rounds_found(&antenna->rounds, antenna->card.id.technology);
        return clock_now() + MIN(card_check_interval(&antenna->card), SILENT_MAX);
    }

    micros pause = rounds_pause(&antenna->rounds, &antenna->card);
    if (pause >= SLEEPY_POLL && which < CARD_TECHNOLOGIES && module_sleep_field(&reader->module))
        pause -= SLOW_WAKE_TIME;
    return clock_now() + pause;
}

static void empty(struct slot *slot)
{
    struct reader *reader = slot->reader;

    if (card_of(slot)->family != NULL)
        rounds_hurry(&reader->antenna.rounds);
    card_init(card_of(slot), &reader->module, &reader->antenna.context);
    /* Cards may be left halted or in session, and would hear no request. */
    reader->module.field_needs_cycle = true;
}

/* A card that has just answered a client needs no check. */
static micros check_due(const struct antenna *antenna)
{
    return MAX(antenna->card.proven_at, antenna->checked_at) + card_check_interval(&antenna->card);
}

static micros poll_antenna(struct slot *slot, bool powered)
{
    struct module *module = &slot->reader->module;
    struct antenna *antenna = &slot->reader->antenna;

    (void)powered;
    if (!module_connected(module))
        return reconnect(slot->reader);
    if (antenna->card.family == NULL)
        return search(slot->reader);
    if (clock_now() >= check_due(antenna) || antenna->card.needs_power_cycle) {
        if (card_check(&antenna->card) == JMY_NO_CARD) {
            empty(slot);
            return clock_now();
        }
        antenna->checked_at = clock_now();
    }
    return reader_watch_module(slot->reader, check_due(antenna));
}

static bool describe(const struct slot *slot, struct slot_facts *facts)
{
    const struct card *card = card_of(slot);

    if (card->family == NULL)
        return false;
    facts->atr = card->atr;
    facts->type = card_type(card);
    facts->id = card->id;
    return true;
}

static enum jmy_error power_up(struct slot *slot, bool reset)
{
    if (reset)
        card_reset(card_of(slot));
    return card_power_up(card_of(slot));
}

static void power_down(struct slot *slot)
{
    card_power_down(card_of(slot));
}

static void release(struct slot *slot)
{
    card_end_switch(card_of(slot));
    card_of(slot)->state.session.released = true;
}

static enum jmy_error transmit(struct slot *slot, struct span command, bool by_t1,
                               struct buffer *out)
{
    (void)by_t1;

    enum jmy_error error =
        pseudo_transmit(&slot->reader->antenna.pseudo, card_of(slot), command, out);

    slot->reader->antenna.used_at = clock_now();
    return error;
}

static bool note_raw(struct slot *slot, struct raw_effect effect)
{
    if (effect.uses_antenna && card_note_raw_command(card_of(slot), effect.activates) != JMY_OK)
        empty(slot);
    return effect.uses_antenna;
}

const struct slot_kind slot_antenna = {
    .poll = poll_antenna,
    .describe = describe,
    .power_up = power_up,
    .power_down = power_down,
    .release = release,
    .transmit = transmit,
    .note_raw = note_raw,
    .empty = empty,
};
