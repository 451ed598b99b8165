#include "jmyctl/direct/set.h"

/* The module replies first, and changes its rate or address afterwards. */
#define CHANGE_PAUSE MILLISECONDS(100)

enum {
    /* I2C reserves the rest, and a module there might never be reached again. */
    I2C_ADDRESS_MIN = 0x08,
    I2C_ADDRESS_MAX = 0x77,
    I2C_SEVEN_BITS = 0x7F,
    FIRST_MODELS_BAUD_COUNT = 2,
};

/* Every rate that any module takes. A rate's place is its code in the SAMV's command. */
static const char *const samv_bauds[] = {"115200", "57600", "38400", "19200", "9600", "4800", NULL};

typedef enum outcome value_parser(struct job *job, const char *text, struct setting_change *change);

struct setting {
    const char *name;
    enum stored stored;
    uint8_t code;
    value_parser *parse;
};

static enum outcome parse_baud(struct job *job, const char *text, struct setting_change *change)
{
    unsigned code = 0;
    enum outcome outcome = job_choose(job, "baud", text, samv_bauds, &code);

    change->data[0] = (uint8_t)code;
    lines_number(text, 10, UINT32_MAX, &change->baud);
    return outcome;
}

static enum outcome parse_address(struct job *job, const char *text, struct setting_change *change)
{
    unsigned address = 0;

    if (!lines_number(text, 16, UINT8_MAX, &address) || address == 0)
        return job_fail(job, BAD_INPUT, "wrong value \"%.60s\" for address; it takes 01 to FF",
                        text);
    change->data[0] = (uint8_t)address;
    return DONE;
}

static enum outcome parse_i2c_address(struct job *job, const char *text,
                                      struct setting_change *change)
{
    unsigned address = 0;
    bool read = lines_number(text, 16, UINT8_MAX, &address);

    if (address > I2C_SEVEN_BITS && address % 2 == 0)
        address >>= 1;
    if (!read || address < I2C_ADDRESS_MIN || address > I2C_ADDRESS_MAX)
        return job_fail(job, BAD_INPUT,
                        "wrong value \"%.60s\" for i2c-address; it takes 08 to 77, in hexadecimal",
                        text);
    change->data[0] = (uint8_t)(address << 1);
    return DONE;
}

static enum outcome parse_switch(struct job *job, const char *text, struct setting_change *change)
{
    unsigned on = 0;
    enum outcome outcome = job_switch(job, change->name, text, &on);

    change->data[0] = (uint8_t)on;
    return outcome;
}

static enum outcome parse_uid_output(struct job *job, const char *text,
                                     struct setting_change *change)
{
    change->data[0] = UID_OUTPUT_ON | UID_OUTPUT_CONTINUOUS;
    if (same_word(text, "continuous") || parse_switch(job, text, change) == DONE)
        return DONE;
    return job_fail(job, BAD_INPUT,
                    "wrong value \"%.60s\" for uid-output; it takes on, off or continuous", text);
}

static enum outcome parse_afi(struct job *job, const char *text, struct setting_change *change)
{
    bool enabled = !same_word(text, "off");
    unsigned afi = 0;

    if (enabled && !lines_number(text, 16, UINT8_MAX, &afi))
        return job_fail(job, BAD_INPUT, "wrong value \"%.60s\" for afi; it takes 00 to FF, or off",
                        text);
    change->data[0] = (uint8_t)afi;
    change->data[change->length++] = enabled;
    return DONE;
}

static enum outcome parse_interval(struct job *job, const char *text, struct setting_change *change)
{
    struct span digits = text_trim(text_span(text));
    unsigned interval = 0;

    if (digits.length > 2 && same_word(job_copy(job, span_from(digits, digits.length - 2)), "ms"))
        digits.length -= 2;
    if (!lines_number(job_copy(job, digits), 10, UINT8_MAX * INTERVAL_UNIT_MS, &interval) ||
        interval % INTERVAL_UNIT_MS != 0)
        return job_fail(job, BAD_INPUT,
                        "wrong value \"%.60s\" for interval; it takes 0 to 2550 ms, in steps of 10",
                        text);
    change->data[0] = (uint8_t)(interval / INTERVAL_UNIT_MS);
    return DONE;
}

static const struct setting settings[] = {
    {"baud", STORED_BAUD, CMD_SET_BAUD, parse_baud},
    {"address", STORED_ADDRESS, CMD_SET_UART_ADDRESS, parse_address},
    {"i2c-address", STORED_I2C_ADDRESS, CMD_SET_I2C_ADDRESS, parse_i2c_address},
    {"multi-card", STORED_MULTI_CARD, CMD_SET_MULTI_CARD, parse_switch},
    {"afi", STORED_AFI, CMD_SET_AFI, parse_afi},
    {"interval", STORED_INTERVAL, CMD_SET_INTERVAL, parse_interval},
    {"auto-detect", STORED_AUTO_DETECT, CMD_SET_AUTO_DETECT, parse_switch},
    {"uid-output", STORED_UID_OUTPUT, CMD_SET_UID_OUTPUT, parse_uid_output},
};

const char *set_name_at(size_t index)
{
    return index < COUNT(settings) ? settings[index].name : NULL;
}

static enum outcome choose_jcp_baud(struct job *job, const struct module *module,
                                    struct setting_change *change)
{
    /* To the first models the other codes are reserved, with no word of what they would do. */
    bool all = module_can(module, CAN_MORE_BAUDS);

    for (unsigned code = 0; code < (all ? JCP_BAUD_COUNT : FIRST_MODELS_BAUD_COUNT); code++) {
        change->data[0] = (uint8_t)code;
        if (jcp_bauds[code] == change->baud)
            return DONE;
    }
    return job_fail(job, UNSUPPORTED, "the %s takes only %s baud%s", module->info.name,
                    all ? "9600, 19200, 38400, 57600 or 115200" : "19200 or 115200",
                    !all && module_can(module, MODEL_MAY_SPEAK_JCP05) ? ", unless it speaks jcp05"
                                                                      : "");
}

/* True if the module lists the setting with its new value. */
static bool is_listed(const struct module *module, const struct setting_change *change)
{
    enum stored stored = change->stored;

    for (size_t i = 0; i < change->length; i++) {
        if (settings_get(module, (enum stored)(stored + i)) != change->data[i])
            return false;
    }
    return true;
}

bool set_holds(const struct module *module, const struct setting_change *change)
{
    unsigned baud = link_baud(module_link(module));

    return change->stored == STORED_BAUD && baud != 0 ? baud == change->baud
                                                      : is_listed(module, change);
}

bool set_is_needed(const struct module *module, const struct setting_change *change)
{
    /* A port that socat has made ignores the rate that we set, so that rate proves nothing. */
    return !set_holds(module, change) ||
           (settings_get(module, change->stored) != OPTION_UNSET && !is_listed(module, change));
}

enum outcome set_check_link(struct job *job, const struct options *options, const char *what)
{
    const struct link_traits *link = link_traits(options->address.kind);

    if (!link->is_stream || link->sets_baud)
        return DONE;
    return job_fail(job, BAD_INPUT,
                    "%s would cut the module off: %s. Connect the module to a serial port of "
                    "this machine, store the rate there, and set the server to the same",
                    what, link->why_no_baud);
}

/* The options that reach the module once it has the setting. */
static struct options options_after(const struct setting_change *change, struct options options)
{
    const struct link_traits *link = link_traits(options.address.kind);

    if (change->stored == STORED_BAUD && link->sets_baud)
        options.baud = (int)change->baud;
    else if (change->stored == STORED_I2C_ADDRESS && link->has_chip_address)
        options.address.i2c_address = change->data[0] >> 1;
    else if (change->stored == STORED_ADDRESS && !link->has_chip_address &&
             options.addr != OPTION_UNSET)
        options.addr = change->data[0];
    return options;
}

bool set_reconnect(struct job *job, struct module *module, const struct options *options)
{
    if (!link_traits(options->address.kind)->is_stream) {
        module_close(module);
        return device_connect(job, options, module) == DONE;
    }
    module->options = *options;
    return module_connect(module, &job->problem) == JMY_OK;
}

const char *set_way_back(struct job *job, const struct options *options, unsigned stored,
                         unsigned old)
{
    unsigned address = device_line_address(options);
    const char *name =
        address != 0 ? job_format(job, "%s:addr=%02X", options->label, address) : options->label;

    return job_format(job,
                      "The module keeps its rate when it is powered off. If this port leads to a "
                      "device server, as through socat, set the server to %u baud and the module "
                      "answers again. To go back to %u, then run jmyctl set %s:baud=%u baud %u, "
                      "which ends unconfirmed, and set the server to %u",
                      stored, old, name, stored, old, old);
}

static enum outcome confirm(struct job *job, struct module *module,
                            const struct setting_change *change, enum jmy_error sent)
{
    struct options before = module->options;
    struct options after = options_after(change, before);
    unsigned old_baud = link_baud(module_link(module));

    before.baud = OPTION_UNSET;
    clock_sleep(CHANGE_PAUSE);
    if (!set_reconnect(job, module, &after) && !set_reconnect(job, module, &before)) {
        if (change->stored == STORED_BAUD && old_baud != 0)
            return job_fail(job, UNCONFIRMED,
                            "baud was sent once, and now no module answers; check the line at %u "
                            "baud, then look with jmyctl settings. %s",
                            change->baud, set_way_back(job, &before, change->baud, old_baud));
        return job_fail(job, UNCONFIRMED,
                        "%s was sent once, and now no module answers; power it off and on, then "
                        "look with jmyctl settings. If it shares a line or bus, connect it alone "
                        "first: two modules with one address garble each other",
                        change->name);
    }
    if (set_holds(module, change))
        return DONE;
    if (sent == JMY_OK)
        return job_fail(job, UNCONFIRMED,
                        "the module accepted %s, but still has the old value; power it off and "
                        "on, then look with jmyctl settings",
                        change->name);
    return job_fail(job, FAILED, "%s was not stored (%s); the %s may not have that command",
                    change->name, jmy_strerror(sent), module->info.name);
}

static struct command command_of(const struct setting_change *change)
{
    if (change->by_samv)
        return (struct command){
            .group = GROUP_SAMV_BAUD, .code = change->data[0], .flags = COMMAND_REQUIRED};
    return (struct command){
        .code = change->code, .data = {change->data, change->length}, .flags = COMMAND_REQUIRED};
}

enum outcome set_store(struct job *job, struct module *module, const struct setting_change *change)
{
    struct command command = command_of(change);
    enum jmy_error sent = module_call(module, &command, NULL);

    /* Such a module lists no settings, so only a serial line can tell its rate. */
    if (change->by_samv && link_baud(module_link(module)) == 0)
        return device_write_outcome(job, module, change->name, sent);
    return confirm(job, module, change, sent);
}

void set_send_blind(struct module *module, const struct codec *codec, unsigned baud,
                    const struct setting_change *change)
{
    struct command command = command_of(change);
    struct session *session = &module->session;
    struct frame_request request = session_request(session, &command);
    struct problem ignored;

    if (port_open_link(session, &ignored) != JMY_OK)
        return;
    /* The search that failed may have left the module in the middle of a frame. */
    if (wire_set(session, codec, baud) == JMY_OK &&
        wire_fill(session, codec->filler_size) == JMY_OK)
        wire_send(session, &request, clock_now() + CHANGE_PAUSE);
    clock_sleep(2 * CHANGE_PAUSE);
}

enum outcome set_prepare(struct job *job, const struct module *module,
                         struct setting_change *change)
{
    change->by_samv = change->stored == STORED_BAUD && !module_can(module, CAN_SETTINGS) &&
                      module_can(module, CAN_SAMV) && !module_is_samv_only(module);
    if (change->by_samv)
        return DONE;
    if (settings_get(module, change->stored) == OPTION_UNSET)
        return job_fail(job, UNSUPPORTED, "the %s has no setting %s", module->info.name,
                        change->name);
    if (change->stored == STORED_BAUD)
        return choose_jcp_baud(job, module, change);
    return DONE;
}

enum outcome set_parse(struct job *job, const char *name, const char *value,
                       struct setting_change *change)
{
    const char *names[COUNT(settings) + 1] = {NULL};
    unsigned row = 0;

    for (size_t i = 0; i < COUNT(settings); i++)
        names[i] = settings[i].name;

    enum outcome outcome = job_choose(job, "the setting's name", name, names, &row);
    if (outcome != DONE)
        return outcome;
    *change = (struct setting_change){.name = settings[row].name,
                                      .stored = settings[row].stored,
                                      .code = settings[row].code,
                                      .length = 1};
    return settings[row].parse(job, value, change);
}
