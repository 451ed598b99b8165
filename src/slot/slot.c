/* What is in a slot, and telling when that changes. */
#include "slot/slot.h"

#include "base/log.h"

/* Programs learn of events by reading the state, so an empty slot must last long enough to read. */
#define EMPTY_MIN MILLISECONDS(100)
/* A client's next raw command may count on the card that its last one selected. */
#define RAW_QUIET_MIN SECONDS(1)
/*
 * After a reset has failed, pcscd's client thread marks the slot present and mute, with no lock. A
 * removal that it has recorded just before is then overwritten for good. So whoever asks next waits
 * this long for the answer. To say "present" meanwhile would let a client fail again, without end.
 */
#define REMOVAL_DELAY MILLISECONDS(100)
/* A burst of APDUs that never ends must not blind the other slots, so they get a share of it. */
#define OVERDUE_MIN MILLISECONDS(200)

enum {
    SHARE = 20,
};

static void lock(void)
{
    pthread_mutex_lock(&turn_mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&turn_mutex);
}

static void publish(struct slot *slot)
{
    const struct module *module = &slot->reader->module;
    struct slot_facts *facts = &slot->facts;
    bool was_present = facts->present;

    facts->options = &module->options;
    facts->device = module_link(module)->device;
    facts->info = module->info;
    facts->apdu_limit =
        module_send_limit(module) - (facts->contact ? module_socket_overhead(module) : 0);
    facts->stated_limit = module_codec(module)->dialect->states_limit;
    facts->present = slot->kind->describe(slot, facts);
    if (facts->present == was_present)
        return;
    if (!facts->present) {
        facts->atr.length = 0;
        wipe(&facts->id, sizeof facts->id);
        facts->type = CARD_TYPE_UNKNOWN;
        slot->due = clock_now();
    }
    facts->powered = slot->wants_down = slot->wants_release = false;
    slot->just_reset = facts->present;
    slot->reader->health.taps += facts->present && slot->kind == &slot_antenna;
    pthread_cond_signal(&slot->changed);
}

static void note_error(struct health *health, const char *text)
{
    problem_set(&health->last_error, JMY_OK, "%s", text);
    health->last_error_at = clock_now();
}

static void publish_health(struct reader *reader)
{
    struct health *health = &reader->health;
    const struct module_tally *tally = &reader->module.tally;
    const struct reports *reports = &reader->module.session.reports;
    const char *search_failure = reader->antenna.connect_failure.text;
    bool online = module_connected(&reader->module);

    if (online != health->online || health->since == 0)
        health->since = clock_now();
    if (tally->faults != health->tally.faults)
        note_error(health, jmy_strerror(tally->last_fault));
    if (reports->count != health->reports)
        note_error(health, reports->last.text);
    if (!online && search_failure[0] != '\0' &&
        strcmp(search_failure, health->last_error.text) != 0)
        note_error(health, search_failure);
    health->online = online;
    health->reconnections = MAX(reader->module.connections, 1) - 1;
    health->tally = *tally;
    health->reports = reports->count;
}

void slots_publish(struct reader *reader)
{
    const struct module *module = &reader->module;
    unsigned connections = module_connected(module) ? module->connections : 0;

    for (unsigned i = 0; i < reader->slot_count; i++) {
        struct slot *slot = &reader->slots[i];

        /* No card keeps its state through the loss of the module. */
        if (connections != reader->connections) {
            slot->kind->empty(slot);
            slot->socket.urgent = true;
            slot->due = slot->quiet_until = clock_now();
            pthread_cond_signal(&slot->changed);
        }
        publish(slot);
    }
    reader->connections = connections;
    publish_health(reader);
}

static struct session *session_of(const struct slot *slot)
{
    return &slot->reader->module.session;
}

/* Called with the turn and the mutex. Lets go of the mutex. */
static void begin_turn(struct slot *slot)
{
    bool down = slot->wants_down;
    bool release = slot->wants_release;

    slot->reader->exchanges = module_exchanges(&slot->reader->module);
    slot->wants_down = slot->wants_release = false;
    unlock();
    if (down)
        slot->kind->power_down(slot);
    if (release)
        slot->kind->release(slot);
    /* All that the turn decides rests on the epoch as it is now. A failure shows again in it. */
    module_settle(&slot->reader->module);
}

/* Returns with the mutex held. */
static void end_turn(struct slot *slot)
{
    struct reader *reader = slot->reader;

    wire_wipe(module_port(&reader->module));
    lock();
    slots_publish(reader);
    turn_end(session_of(slot), reader->exchanges != module_exchanges(&reader->module));
}

/* Called with the turn and the mutex. Returns with the mutex alone. */
static void poll_slot(struct slot *slot)
{
    bool powered = slot->facts.powered;
    micros quiet_until = slot->quiet_until;
    micros started = clock_now();

    /* A power-up that comes during a socket's check must wait for it, and do its own reset. */
    slot->just_reset = slot->just_reset && (powered || !slot->facts.contact);
    slot->due = NEVER;
    begin_turn(slot);

    micros due = started < quiet_until ? reader_watch_module(slot->reader, quiet_until)
                                       : slot->kind->poll(slot, powered);
    end_turn(slot);
    slot->due = MIN(slot->due, due);
    slot->cost = clock_now() - started;
}

void slot_start(struct slot *slot)
{
    lock();
    for (int polls = 0; polls < CARD_TECHNOLOGIES; polls++) {
        /* Slot 0 may be searching for the module, which takes seconds. */
        if (slot->reader->connections == 0)
            break;
        turn_take(session_of(slot));
        if (!module_connected(&slot->reader->module)) {
            turn_end(session_of(slot), false);
            break;
        }
        poll_slot(slot);
        /* A slot pauses once it has tried every technology, or both reset rates. */
        if (slot->facts.present || slot->due > clock_now())
            break;
    }
    slot->announced = slot->facts.present;
    unlock();
}

static bool seems_present(const struct slot *slot)
{
    return slot->facts.present || slot->repeats_removal;
}

void slot_watch(struct slot *slot, micros timeout)
{
    struct waiter watcher = {.session = session_of(slot), .wake = &slot->changed};
    micros deadline = clock_now() + timeout;

    lock();
    slot->repeats_removal = slot->repeats_removal && !slot->announced;
    for (;;) {
        micros now = clock_now();
        micros next = MAX(slot->due, slot->empty_until);

        if (seems_present(slot) != slot->announced || slot->woken)
            break;
        watcher.overdue_at = slot->due + MAX(OVERDUE_MIN, SHARE * slot->cost);
        if (now < next)
            turn_leave_queue(&watcher);
        if (now >= next && turn_try(&watcher, &next))
            poll_slot(slot);
        else
            clock_wait(&slot->changed, &turn_mutex, MIN(next, deadline));
        if (clock_now() >= deadline)
            break;
    }
    turn_leave_queue(&watcher);

    bool present = seems_present(slot);
    if (slot->announced && !present)
        slot->empty_until = MAX(slot->empty_until, clock_now() + EMPTY_MIN);
    slot->announced = present;
    slot->woken = false;
    unlock();
}

void slot_wake(struct slot *slot)
{
    lock();
    slot->woken = true;
    slot->wants_release = slot->facts.present;
    /* With hold=off, the quiet time ends with the program that asked for it. */
    for (unsigned i = 0; i < slot->reader->slot_count; i++) {
        struct slot *each = &slot->reader->slots[i];

        if (each->quiet_until == NEVER && each->quiet_for == slot)
            each->quiet_until = clock_now() + RAW_QUIET_MIN;
    }
    /* pcscd will not power down what a direct connection has set up on an unpowered card. */
    slot->wants_down |= slot->facts.present && !slot->facts.powered && !slot->facts.contact;
    pthread_cond_signal(&slot->changed);
    unlock();
}

bool slot_seems_present(struct slot *slot)
{
    lock();
    for (micros rest; (rest = slot->answers_at - clock_now()) > 0;) {
        unlock();
        clock_sleep(rest);
        lock();
    }

    bool present = seems_present(slot);
    slot->said_empty = !present;
    unlock();
    return present;
}

struct slot_facts slot_facts(struct slot *slot)
{
    lock();
    struct slot_facts facts = slot->facts;
    unlock();
    return facts;
}

struct health slot_health(struct slot *slot)
{
    lock();
    struct health health = slot->reader->health;
    unlock();
    return health;
}

/* Called with the mutex, and lets go of it. But if the card has gone: false, and no turn. */
static bool begin_client_turn(struct slot *slot)
{
    turn_take(session_of(slot));
    if (!slot->facts.present) {
        turn_end(session_of(slot), false);
        return false;
    }
    slot->just_reset = false;
    begin_turn(slot);
    return true;
}

static void end_client_turn(struct slot *slot, enum jmy_error error)
{
    if (error == JMY_NO_CARD)
        slot->kind->empty(slot);
    end_turn(slot);
}

enum jmy_error slot_power_up(struct slot *slot, bool reset, struct atr *atr)
{
    enum jmy_error error = JMY_NO_CARD;

    lock();
    /* A card that has just been found needs nothing more, so its watcher never waits here. */
    if (!reset && slot->just_reset) {
        error = JMY_OK;
    } else if (begin_client_turn(slot)) {
        error = slot->kind->power_up(slot, reset);
        /* pcscd would show a card that failed here as mute until it left. Start it afresh. */
        end_client_turn(slot, error == JMY_OK ? JMY_OK : JMY_NO_CARD);
    }
    if (error != JMY_OK) {
        slot->answers_at = clock_now() + REMOVAL_DELAY;
        slot->empty_until = slot->answers_at + EMPTY_MIN;
        /* pcscd asks before each power-up, but may have heard of the removal since. */
        slot->repeats_removal |= slot->said_empty;
        slot->announced &= !slot->said_empty;
        pthread_cond_signal(&slot->changed);
    }
    slot->facts.powered = error == JMY_OK;
    *atr = slot->facts.atr;
    unlock();
    return error;
}

void slot_power_down(struct slot *slot)
{
    lock();
    if (slot->facts.present) {
        slot->facts.powered = false;
        slot->wants_down = true;
        slot->just_reset = slot->just_reset && !slot->facts.contact;
        slot->due = MIN(slot->due, clock_now());
        pthread_cond_signal(&slot->changed);
    }
    unlock();
}

enum jmy_error slot_transmit(struct slot *slot, struct span command, bool by_t1, struct buffer *out)
{
    enum jmy_error error = JMY_NO_CARD;

    lock();
    if (begin_client_turn(slot)) {
        error = slot->kind->transmit(slot, command, by_t1, out);
        end_client_turn(slot, error);
    }
    unlock();
    return error;
}

enum jmy_error slot_with_module(struct slot *slot, module_user *use, void *context)
{
    lock();
    turn_take(session_of(slot));
    begin_turn(slot);

    enum jmy_error error = use(&slot->reader->module, context);
    end_turn(slot);
    unlock();
    return error;
}

enum jmy_error slot_with_card(struct slot *slot, card_user *use, void *context)
{
    lock();
    turn_take(session_of(slot));
    slot->just_reset = false;
    begin_turn(slot);

    enum jmy_error error = use(&slot->reader->antenna.card, context);
    end_client_turn(slot, error);
    unlock();
    return error;
}

/* It may come with no card, and from a client for whom pcscd has not powered the card. */
static enum jmy_error escape_pseudo(struct slot *slot, struct span command, struct buffer *out)
{
    struct antenna *antenna = &slot->reader->antenna;
    bool reaches_card = slot->kind == &slot_antenna;

    lock();
    turn_take(session_of(slot));
    if (reaches_card)
        slot->just_reset = false;
    begin_turn(slot);

    enum jmy_error error =
        pseudo_control(&antenna->pseudo, &antenna->card, reaches_card, command, out);
    end_client_turn(slot, reaches_card ? error : JMY_OK);
    unlock();
    return error;
}

/* Called with the mutex. A client of `sender` has reached the slot by a raw command. */
static void keep_quiet(struct slot *slot, const struct slot *sender)
{
    micros hold = slot->facts.options->hold;

    slot->quiet_until = hold == NEVER ? NEVER : clock_now() + MAX(hold, RAW_QUIET_MIN);
    slot->quiet_for = sender;
}

enum jmy_error slot_escape(struct slot *slot, struct span command, struct buffer *out)
{
    struct reader *reader = slot->reader;

    if (acs_is_escape(command) || (command.length > 0 && command.data[0] == CLASS_PSEUDO))
        return escape_pseudo(slot, command, out);
    if (!reader->module.options.escape) {
        log_error("%s: a raw command was refused; escape=yes allows them",
                  reader->module.options.label);
        return JMY_DENIED;
    }
    lock();
    turn_take(session_of(slot));
    for (unsigned i = 0; i < reader->slot_count; i++)
        reader->slots[i].just_reset = false;
    begin_turn(slot);

    struct raw_effect effect = module_raw_effect(&reader->module, command);
    enum jmy_error error = module_raw(&reader->module, command, out);
    bool reached[SLOTS_MAX] = {false};
    for (unsigned i = 0; i < reader->slot_count; i++)
        reached[i] = reader->slots[i].kind->note_raw(&reader->slots[i], effect);
    end_turn(slot);
    for (unsigned i = 0; i < reader->slot_count; i++) {
        if (reached[i] && reader->connections != 0)
            keep_quiet(&reader->slots[i], slot);
    }
    unlock();
    return error == JMY_REFUSED ? JMY_OK : error;
}
