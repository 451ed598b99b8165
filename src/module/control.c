/* Commands to the module itself. None of them is stored. */
#include "module/private.h"

/* ISO 14443-3: a card resets after 5 ms without a field, and takes commands 5 ms into one. */
#define FIELD_PAUSE MILLISECONDS(6)
/* Some cards in use take this long. */
#define SLOW_RESET_TIME MILLISECONDS(46)
#define BUZZER_UNIT MILLISECONDS(10)

enum {
    /* More failed searches than it takes to give up a card that was there. */
    EMPTY_FIELD_SEARCHES = 12,
};

unsigned module_guess_flag(const struct module *module)
{
    return module_can(module, MODEL_GUESSED) ? COMMAND_OPTIONAL : 0;
}

static enum jmy_error set(struct module *module, uint8_t code, uint8_t value, unsigned flags)
{
    const struct command command = {
        .code = code, .data = BYTES(value), .flags = COMMAND_REQUIRED | flags};

    return module_call(module, &command, NULL);
}

enum jmy_error module_set_field(struct module *module, bool on)
{
    enum jmy_error error = set(module, CMD_MODE, on ? MODE_FIELD_ON : MODE_FIELD_OFF, 0);

    module->field_sleeps &= error != JMY_OK;
    if (error == JMY_OK && on) {
        module_note_mode(module);
        module->technology = OPTION_UNSET;
        module->antenna_set = false;
    }
    return error;
}

/* A shared line is left to the others during a long pause. */
static void pause_for(struct module *module, micros span)
{
    micros until = clock_now() + span;

    if (span > FIELD_PAUSE)
        turn_give_way(&module->session, span);
    clock_sleep(until - clock_now());
}

static enum jmy_error cycle_field(struct module *module, micros off_time, micros wake_time)
{
    if (module_is_samv_only(module)) {
        module->field_needs_cycle = false;
        return JMY_OK;
    }

    enum jmy_error error = module_set_field(module, false);
    if (error == JMY_OK) {
        module->field_needs_cycle = false;
        pause_for(module, off_time);
        error = module_set_field(module, true);
    }
    if (error == JMY_OK) {
        module->cycled_at = module_exchanges(module);
        module->field_on_at = clock_now();
        pause_for(module, wake_time);
    } else if (error == JMY_REFUSED) {
        /* No card has a say in this command, so the request itself arrived damaged. */
        module_distrust(module);
        error = JMY_DAMAGED;
    }
    return error;
}

enum jmy_error module_cycle_field(struct module *module)
{
    return cycle_field(module, FIELD_PAUSE, FIELD_PAUSE);
}

enum jmy_error module_rest_field(struct module *module)
{
    enum jmy_error error = cycle_field(module, SLOW_RESET_TIME, SLOW_WAKE_TIME);

    module->field_needs_rest &= error != JMY_OK;
    return error;
}

bool module_sleep_field(struct module *module)
{
    if (module_is_samv_only(module) || module_set_field(module, false) != JMY_OK)
        return false;
    module->field_needs_cycle = module->field_needs_rest = false;
    return module->field_sleeps = true;
}

enum jmy_error module_wake_field(struct module *module)
{
    if (!module->field_sleeps)
        return JMY_OK;

    enum jmy_error error = module_set_field(module, true);
    if (error == JMY_OK)
        pause_for(module, SLOW_WAKE_TIME);
    return error;
}

static bool sets_antenna(const struct module *module)
{
    return module_can(module, CAN_ANTENNAS) && module->options.antenna != OPTION_UNSET;
}

enum jmy_error module_restore_mode(struct module *module)
{
    bool reboot_matters = module_can(module, CAN_AUTO_DETECT) || sets_antenna(module);

    return reboot_matters && (clock_now() > module->mode_due ||
                              module_may_have_rebooted(module, module->answered_at))
               ? module_set_field(module, true)
               : JMY_OK;
}

enum jmy_error module_prepare_search(struct module *module, enum technology technology)
{
    if (module_is_samv_only(module))
        return JMY_OK;

    enum jmy_error error = module_wake_field(module);
    if (error == JMY_OK && module->failed_searches >= EMPTY_FIELD_SEARCHES)
        error = probe_again(module);
    if (error == JMY_OK)
        error = module_restore_mode(module);
    if (error == JMY_OK && sets_antenna(module) && !module->antenna_set) {
        error = set(module, CMD_ANTENNA, (uint8_t)module->options.antenna, 0);
        module->antenna_set = error == JMY_OK;
    }
    if (error == JMY_OK && module->learned.needs_select && technology != TECHNOLOGY_OTHER &&
        module->technology != (int)technology) {
        error = set(module, CMD_SELECT_TECHNOLOGY, (uint8_t)technology, 0);
        module->technology = error == JMY_OK ? (int)technology : OPTION_UNSET;
    }
    return error;
}

enum jmy_error module_search(struct module *module, enum technology technology,
                             const struct command *command, struct span *reply)
{
    enum jmy_error error = module_prepare_search(module, technology);

    if (error == JMY_OK)
        error = module_call(module, command, reply);
    module->field_needs_rest |= error == JMY_OK && technology != TECHNOLOGY_15693;
    if (error == JMY_OK)
        module->failed_searches = 0;
    else if (module->failed_searches < EMPTY_FIELD_SEARCHES)
        module->failed_searches++;
    return error;
}

enum jmy_error module_serial_number(struct module *module, uint32_t *number)
{
    enum {
        REPLY_SIZE = 16,
        NUMBER_AT = 8, /* after the product code and three reserved bytes */
    };
    /* Some firmware of the series may lack the command. */
    const struct command command = {.code = CMD_SERIAL_NUMBER,
                                    .max_reply_length = REPLY_SIZE,
                                    .flags = COMMAND_OPTIONAL | COMMAND_EXACT};
    struct span reply;

    if (!module_can(module, CAN_SERIAL_NUMBER))
        return JMY_UNSUPPORTED;

    /* One failure may be the line's, and must not make the reader look like another. */
    enum jmy_error error = module_call(module, &command, &reply);
    if (error == JMY_REFUSED || jmy_is_wire_fault(error))
        error = module_call(module, &command, &reply);
    if (error == JMY_REFUSED)
        return JMY_UNSUPPORTED;
    if (error == JMY_OK)
        *number = read_be32(reply.data + NUMBER_AT);
    return error;
}

enum jmy_error module_set_leds(struct module *module, uint8_t bitmap)
{
    if (!module_can(module, CAN_SIGNAL))
        return JMY_UNSUPPORTED;

    enum jmy_error error =
        set(module, CMD_LEDS, module_can(module, CAN_LED_BITMAP) ? bitmap : bitmap != 0,
            COMMAND_OPTIONAL);
    if (error == JMY_OK)
        module->leds = bitmap;
    return error;
}

enum jmy_error module_beep(struct module *module, micros length)
{
    uint8_t units = (uint8_t)MIN(length / BUZZER_UNIT, UINT8_MAX);
    /* The module may hold its reply until the sound has ended. */
    const struct command beep = {
        .code = CMD_BUZZER,
        .data = BYTES(units),
        .timeout = SECONDS(1) + units * BUZZER_UNIT,
        .flags = COMMAND_OPTIONAL | COMMAND_REQUIRED,
    };

    return module_can(module, CAN_SIGNAL) ? module_call(module, &beep, NULL) : JMY_UNSUPPORTED;
}
