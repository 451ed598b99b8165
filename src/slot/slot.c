/* What is in a slot, and telling when that changes. */
#include "slot/slot.h"

#include "base/log.h"

/* Programs learn of events by reading the state, so an empty slot must last long enough to read. */
#define EMPTY_MIN MILLISECONDS(100)
/* A client's next raw command may count on the card that its last one selected. */
#define RAW_QUIET_TIME SECONDS(1)

static void lock(struct slot *slot)
{
    pthread_mutex_lock(&slot->reader->mutex);
}

static void unlock(struct slot *slot)
{
    pthread_mutex_unlock(&slot->reader->mutex);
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
    facts->stated_limit = !module_codec(module)->has_status;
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

void slots_publish(struct reader *reader)
{
    const struct module *module = &reader->module;
    unsigned connections = module_connected(module) ? module_connections(module) : 0;

    for (unsigned i = 0; i < reader->slot_count; i++) {
        struct slot *slot = &reader->slots[i];

        /* No card keeps its state through the loss of the module. */
        if (connections != reader->connections) {
            slot->kind->empty(slot);
            slot->socket.urgent = true;
            slot->due = clock_now();
            pthread_cond_signal(&slot->changed);
        }
        publish(slot);
    }
    reader->connections = connections;
    health_update(&reader->health, module, &reader->antenna.connect_failure);
}

/* Called with the turn and the mutex. Lets go of the mutex. */
static void begin_turn(struct slot *slot)
{
    bool down = slot->wants_down;
    bool release = slot->wants_release;

    slot->wants_down = slot->wants_release = false;
    unlock(slot);
    if (down)
        slot->kind->power_down(slot);
    if (release)
        slot->kind->release(slot);
}

/* Returns with the mutex held. */
static void end_turn(struct slot *slot, bool as_client)
{
    module_wipe(&slot->reader->module);
    lock(slot);
    slots_publish(slot->reader);
    turn_give_back(slot->reader, as_client);
}

/* Called with the turn and the mutex. Returns with the mutex alone. */
static void poll_slot(struct slot *slot)
{
    bool powered = slot->facts.powered;
    micros started = clock_now();

    /* A power-up that comes during a socket's check must wait for it, and do its own reset. */
    slot->just_reset = slot->just_reset && (powered || !slot->facts.contact);
    slot->due = NEVER;
    begin_turn(slot);

    micros due = started < slot->quiet_until ? slot->quiet_until : slot->kind->poll(slot, powered);
    end_turn(slot, false);
    slot->due = MIN(slot->due, due);
    slot->cost = clock_now() - started;
}

void slot_start(struct slot *slot)
{
    lock(slot);
    for (int polls = 0; polls < CARD_TECHNOLOGIES; polls++) {
        /* Slot 0 may be searching for the module, which takes seconds. */
        if (slot->reader->connections == 0)
            break;
        turn_take_as_client(slot->reader);
        if (!module_connected(&slot->reader->module)) {
            turn_give_back(slot->reader, false);
            break;
        }
        poll_slot(slot);
        /* A slot pauses once it has tried every technology, or both reset rates. */
        if (slot->facts.present || slot->due > clock_now())
            break;
    }
    slot->announced = slot->facts.present;
    unlock(slot);
}

void slot_watch(struct slot *slot, micros timeout)
{
    micros deadline = clock_now() + timeout;

    lock(slot);
    while (slot->facts.present == slot->announced && !slot->woken) {
        micros now = clock_now();
        micros next = MAX(slot->due, slot->empty_until);

        if (now >= next && turn_take_as_watcher(slot, &next))
            poll_slot(slot);
        else
            clock_wait(&slot->changed, &slot->reader->mutex, MIN(next, deadline));
        if (clock_now() >= deadline)
            break;
    }
    turn_leave_queue(slot);
    if (slot->announced && !slot->facts.present)
        slot->empty_until = clock_now() + EMPTY_MIN;
    slot->announced = slot->facts.present;
    slot->woken = false;
    unlock(slot);
}

void slot_wake(struct slot *slot)
{
    lock(slot);
    slot->woken = true;
    slot->wants_release = slot->facts.present;
    /* pcscd will not power down what a direct connection has set up on an unpowered card. */
    slot->wants_down |= slot->facts.present && !slot->facts.powered && !slot->facts.contact;
    pthread_cond_signal(&slot->changed);
    unlock(slot);
}

struct slot_facts slot_facts(struct slot *slot)
{
    lock(slot);
    struct slot_facts facts = slot->facts;
    unlock(slot);
    return facts;
}

struct health slot_health(struct slot *slot)
{
    lock(slot);
    struct health health = slot->reader->health;
    unlock(slot);
    return health;
}

/* Called with the mutex, which it lets go of. False, and no turn, if the card has gone. */
static bool begin_client_turn(struct slot *slot)
{
    turn_take_as_client(slot->reader);
    if (!slot->facts.present) {
        turn_give_back(slot->reader, false);
        unlock(slot);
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
    end_turn(slot, true);
}

enum jmy_error slot_power_up(struct slot *slot, bool reset, struct atr *atr)
{
    enum jmy_error error = JMY_OK;

    lock(slot);
    /* A card that has just been found needs nothing more, so its watcher never waits here. */
    if (reset || !slot->just_reset) {
        if (!begin_client_turn(slot))
            return JMY_NO_CARD;
        error = slot->kind->power_up(slot, reset);
        /* pcscd would show a card that failed here as mute until it left. Start it afresh. */
        end_client_turn(slot, error == JMY_OK ? JMY_OK : JMY_NO_CARD);
    }
    slot->facts.powered = error == JMY_OK;
    *atr = slot->facts.atr;
    unlock(slot);
    return error;
}

void slot_power_down(struct slot *slot)
{
    lock(slot);
    if (slot->facts.present) {
        slot->facts.powered = false;
        slot->wants_down = true;
        slot->just_reset = slot->just_reset && !slot->facts.contact;
        slot->due = MIN(slot->due, clock_now());
        pthread_cond_signal(&slot->changed);
    }
    unlock(slot);
}

enum jmy_error slot_transmit(struct slot *slot, struct span command, struct buffer *out)
{
    lock(slot);
    if (!begin_client_turn(slot))
        return JMY_NO_CARD;

    enum jmy_error error = slot->kind->transmit(slot, command, out);
    end_client_turn(slot, error);
    unlock(slot);
    return error;
}

enum jmy_error slot_with_module(struct slot *slot, module_user *use, void *context)
{
    lock(slot);
    turn_take_as_client(slot->reader);
    unlock(slot);

    enum jmy_error error = use(&slot->reader->module, context);
    end_turn(slot, true);
    unlock(slot);
    return error;
}

enum jmy_error slot_with_card(struct slot *slot, card_user *use, void *context)
{
    lock(slot);
    turn_take_as_client(slot->reader);
    slot->just_reset = false;
    begin_turn(slot);

    enum jmy_error error = use(&slot->reader->antenna.card, context);
    end_client_turn(slot, error);
    unlock(slot);
    return error;
}

/* It may come with no card, and from a client for whom pcscd has not powered the card. */
static enum jmy_error escape_pseudo(struct slot *slot, struct span command, struct buffer *out)
{
    struct antenna *antenna = &slot->reader->antenna;
    bool reaches_card = slot->kind == &slot_antenna;

    lock(slot);
    turn_take_as_client(slot->reader);
    if (reaches_card)
        slot->just_reset = false;
    begin_turn(slot);

    enum jmy_error error =
        pseudo_control(&antenna->pseudo, &antenna->card, reaches_card, command, out);
    end_client_turn(slot, reaches_card ? error : JMY_OK);
    unlock(slot);
    return error;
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
    lock(slot);
    turn_take_as_client(reader);
    for (unsigned i = 0; i < reader->slot_count; i++)
        reader->slots[i].just_reset = false;
    begin_turn(slot);

    struct raw_effect effect = module_raw_effect(&reader->module, command);
    enum jmy_error error = module_raw(&reader->module, command, out);
    for (struct slot *each = reader->slots; each < reader->slots + reader->slot_count; each++) {
        if (each->kind->note_raw(each, effect) && module_connected(&reader->module))
            each->quiet_until = clock_now() + RAW_QUIET_TIME;
    }
    end_turn(slot, true);
    unlock(slot);
    return error;
}
