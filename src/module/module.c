/*
 * Commands through the session: those that a module may lack, and what a fault does to its state.
 *
 * A module may meet a command that it lacks with silence. So one that it has never answered gets a
 * short wait, and after two silences it is left out, and tried again ever more rarely. It counts as
 * silence only if the module then answers the info command, and nothing else has come meanwhile.
 */
#include "module/private.h"

#include "base/log.h"

#define UNTRIED_TIMEOUT MILLISECONDS(250)
#define BACKOFF_MIN SECONDS(3)
#define BACKOFF_MAX SECONDS(120)

enum {
    SILENCES_MAX = 2,
    /* Firmware differs in whether some commands take a last byte, so each length is a form. */
    FORMS = 4,
};

void backoff_postpone(struct backoff *backoff)
{
    backoff->interval =
        backoff->interval == 0 ? BACKOFF_MIN : MIN(2 * backoff->interval, BACKOFF_MAX);
    backoff->due = clock_now() + backoff->interval;
}

static uint32_t key_of(uint8_t group, uint8_t code, size_t length)
{
    return read_be32(BYTES(1, group, code, (uint8_t)MIN(length, FORMS)).data);
}

/* Where the command's record is, or belongs. */
static size_t place_of(const struct module *module, uint32_t key)
{
    const struct optional *records = module->learned.optionals;
    size_t place = 0;

    while (place + 1 < OPTIONALS_MAX && records[place].key != key && records[place].key != 0)
        place++;
    return place;
}

bool module_lacks(const struct module *module, uint8_t code, size_t length)
{
    const struct optional *record =
        &module->learned.optionals[place_of(module, key_of(0, code, length))];

    return !backoff_is_due(&record->retry);
}

/* NULL unless the module may lack the command, and has never answered it. */
static struct optional *doubt_about(struct module *module, const struct command *command)
{
    if ((command->flags & COMMAND_OPTIONAL) == 0)
        return NULL;

    uint32_t key = key_of(command->group, command->code, command->data.length);
    struct optional *record = &module->learned.optionals[place_of(module, key)];
    if (record->key != key)
        *record = (struct optional){.key = key};
    return record->answered ? NULL : record;
}

static void note_fault(struct module *module, enum jmy_error error)
{
    module->tally.timeouts += error == JMY_TIMEOUT;
    module->tally.faults++;
    module->tally.last_fault = error;
}

/* Follows every use of the session, and passes its outcome on. */
static enum jmy_error follow(struct module *module, bool was_connected, enum jmy_error error)
{
    if (was_connected && !module_connected(module)) {
        module->tally.faults++;
        module->tally.last_fault = error == JMY_IO ? JMY_IO : JMY_TIMEOUT;
        if (module->connections > 0)
            log_error("%s: lost the module (%s); looking for it until it is back",
                      module->options.label, jmy_strerror(module->tally.last_fault));
    }
    /* The cause of a new epoch may be a reboot, which forgets the antenna and the technology. */
    if (module->epoch != module_epoch(module)) {
        module->epoch = module_epoch(module);
        module->technology = OPTION_UNSET;
        module->antenna_set = false;
        module->field_needs_cycle = module->field_needs_rest = true;
    }
    return error;
}

void module_distrust(struct module *module)
{
    session_distrust(&module->session);
    follow(module, false, JMY_OK);
}

enum jmy_error module_reject(struct module *module, const char *expected)
{
    session_report_reply(&module->session, "%s", expected);
    module_distrust(module);
    return JMY_DAMAGED;
}

enum jmy_error module_check_alive(struct module *module, micros heard_since)
{
    bool was_connected = module_connected(module);

    return follow(module, was_connected, session_settle(&module->session, heard_since));
}

static enum jmy_error call(struct module *module, const struct command *command, struct span *reply)
{
    bool was_connected = module_connected(module);
    unsigned exchanges = module_exchanges(module);

    if (module_may_have_rebooted(module, module->answered_at))
        module->mode_due = 0;

    enum jmy_error error = session_call(&module->session, command, reply);
    if (error == JMY_OK || error == JMY_REFUSED)
        module->answered_at = module_heard_at(module);
    if (module_exchanges(module) != exchanges) {
        module->tally.commands++;
        limits_note(module, command, error, *reply);
    }
    return follow(module, was_connected, error);
}

static enum jmy_error call_in_doubt(struct module *module, struct command command,
                                    struct optional *record, struct span *reply)
{
    bool seemed_absent = record->silences >= SILENCES_MAX;

    if (module_connected(module) && !backoff_is_due(&record->retry))
        return JMY_UNSUPPORTED;
    if (command.timeout == 0 && !record->may_be_slow) {
        command.timeout = UNTRIED_TIMEOUT + command.card_time;
        command.card_time += COMMAND_TIME;
    }

    enum jmy_error error = call(module, &command, reply);
    record->answered = error == JMY_OK || error == JMY_REFUSED;
    if (error != JMY_TIMEOUT)
        return error;

    unsigned strays = module_port(module)->strays;
    if (module_settle(module) != JMY_OK)
        return JMY_TIMEOUT;
    record->may_be_slow = module_port(module)->strays != strays;
    if (record->may_be_slow || (record->silences += !seemed_absent) < SILENCES_MAX)
        return JMY_TIMEOUT;
    backoff_postpone(&record->retry);
    if (seemed_absent)
        return JMY_UNSUPPORTED;
    log_info("%s: the module does not answer command %02X in this form; doing without, and trying "
             "it now and then",
             module->options.label, command.code);
    return JMY_TIMEOUT;
}

enum jmy_error module_call(struct module *module, const struct command *command, struct span *reply)
{
    struct optional *doubt = doubt_about(module, command);
    struct span data = NO_BYTES;
    unsigned exchanges = module_exchanges(module);
    enum jmy_error error = JMY_TOO_LONG;

    if (!module_connected(module) || command->data.length <= module_send_limit(module))
        error = doubt != NULL ? call_in_doubt(module, *command, doubt, &data)
                              : call(module, command, &data);
    /* Silence is no fault where the module may simply lack the command. */
    if (module_exchanges(module) != exchanges && module_connected(module) &&
        (error == JMY_DAMAGED || (error == JMY_TIMEOUT && doubt == NULL)))
        note_fault(module, error);
    if (reply != NULL)
        *reply = data;
    return error;
}

enum jmy_error module_call_joined(struct module *module, struct command command, struct span head,
                                  struct span tail, struct span *reply)
{
    uint8_t room[FRAME_REQUEST_DATA_MAX];
    struct buffer data = BUFFER(room);

    buffer_add(&data, head);
    buffer_add(&data, tail);
    command.data = buffer_span(&data);
    if (reply != NULL)
        *reply = NO_BYTES;

    enum jmy_error error = data.overflow ? JMY_TOO_LONG : module_call(module, &command, reply);
    wipe(room, data.length);
    return error;
}
