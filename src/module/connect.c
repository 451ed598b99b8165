/* Tells a module's model, and sets it up. */
#include "base/log.h"
#include "module/probe.h"
#include "module/secrets.h"

#include <stdio.h>

enum jmy_error module_init(struct module *module, const struct options *options,
                           struct problem *problem)
{
    memset(module, 0, sizeof *module);
    module->options = *options;
    if (model_check(options, problem) != JMY_OK)
        return JMY_INVALID;

    struct expectation expected = {.framing = OPTION_UNSET};
    if (model_by_name(options->model, &module->model))
        expected = (struct expectation){(int)module->model.framing, module->model.baud,
                                        module_can(module, MODEL_MAY_SPEAK_JCP05)};
    return session_init(&module->session, &module->options, expected, secrets_rule, problem);
}

void module_close(struct module *module)
{
    session_close(&module->session);
}

/* Takes up to `width` bytes, stopping at a space if `ends_at_space`, and makes them printable. */
static void cut_text(struct span *data, size_t width, bool ends_at_space, char *text, size_t size)
{
    size_t used = 0;
    size_t taken = 0;

    while (taken < width && taken < data->length) {
        uint8_t byte = data->data[taken++];

        if (byte == ' ' && ends_at_space)
            break;
        if (byte != ' ' && byte != '\0' && used + 1 < size)
            text[used++] = (char)(byte > ' ' && byte <= '~' ? byte : '?');
    }
    text[used] = '\0';
    *data = span_from(*data, taken);
}

static void read_info(struct module *module)
{
    struct span data = {module->session.info, module->session.info_length};
    struct module_info *info = &module->info;
    bool ends_at_space = module_codec(module)->has_status;

    *info = (struct module_info){.raw_length = data.length};
    memcpy(info->raw, data.data, data.length);
    if (module_is_samv_only(module)) {
        snprintf(info->name, sizeof info->name, "%s", model_samv_reader.name);
        return;
    }
    if (data.length == 0) {
        const char *given = module->options.model;

        snprintf(info->name, sizeof info->name, "%s", given[0] != '\0' ? given : "unknown");
        log_info("%s: the module refuses the info command, so only model= can tell what it is",
                 module->options.label);
        return;
    }
    cut_text(&data, ends_at_space ? SIZE_MAX : JCP_NAME_SIZE, ends_at_space, info->name,
             sizeof info->name);
    cut_text(&data, ends_at_space ? SIZE_MAX : JCP_VERSION_SIZE, ends_at_space, info->version,
             sizeof info->version);
    cut_text(&data, JCP_DATE_SIZE, ends_at_space, info->date, sizeof info->date);
}

static enum jmy_error adopt(struct module *module)
{
    read_info(module);
    if (!module->session.is_same_module)
        memset(&module->learned, 0, sizeof module->learned);
    probe_model(module);

    enum jmy_error error = session_start(&module->session);
    if (error == JMY_OK)
        error = module_settle(module);
    if (error == JMY_OK)
        error = probe_select(module);
    module->session.last_error_at = 0;
    module->refreshed_at = clock_now();
    return error;
}

static void log_found(const struct module *module)
{
    const struct module_info *info = &module->info;
    char firmware[40] = "";
    char rate[24] = "";

    if (info->version[0] != '\0')
        snprintf(firmware, sizeof firmware, ", firmware %s %s", info->version, info->date);
    if (link_baud(module_link(module)) != 0)
        snprintf(rate, sizeof rate, " at %u baud", module_link(module)->mode);
    log_info("%s: found %s%s, framing %s%s; a reply takes %d ms%s", module->options.label,
             info->name, firmware, module_codec(module)->name, rate,
             (int)(module_line_delay(module) / MILLISECONDS(1)),
             module->session.wire.echo.present ? ", and the line echoes" : "");
}

/* Several tags then look like none, and nothing else would tell the owner why. */
static void log_if_multi_card_is_off(const struct module *module)
{
    enum {
        MULTI_CARD_AT = JCP_IDENTITY_SIZE + 3
    };

    if ((module->model.cards & module->options.cards & CARDS_ISO15693) != 0 &&
        module_can(module, CAN_SETTINGS) && module->info.raw_length > MULTI_CARD_AT &&
        module->info.raw[MULTI_CARD_AT] == 0)
        log_error("%s: the module's multi-card setting is off, so it finds no ISO 15693 tag while "
                  "several are in the field; jmyctl setup --multi-card switches it on",
                  module->options.label);
}

static enum jmy_error find_and_adopt(struct module *module, bool briefly, struct problem *problem)
{
    enum jmy_error error = session_find(&module->session, briefly, problem);

    if (error != JMY_OK)
        return error;
    error = adopt(module);
    if (error != JMY_OK && !module_connected(module))
        return session_abandon(&module->session, error, problem);
    module->session.connections++;
    log_found(module);
    if (module_connections(module) == 1 || !module->session.is_same_module)
        log_if_multi_card_is_off(module);
    return JMY_OK;
}

enum jmy_error module_connect(struct module *module, struct problem *problem)
{
    return find_and_adopt(module, false, problem);
}

enum jmy_error module_connect_briefly(struct module *module, struct problem *problem)
{
    return find_and_adopt(module, true, problem);
}
