/* Tells a module's model, and sets it up. */
#include "base/log.h"
#include "module/module.h"
#include "module/secrets.h"

#include <stdio.h>

#define SELECT_TIMEOUT MILLISECONDS(105)

enum jmy_error module_init(struct module *module, const struct options *options,
                           struct problem *problem)
{
    memset(module, 0, sizeof *module);
    module->options = *options;
    if (model_check(options, problem) != JMY_OK)
        return JMY_INVALID;
    model_by_name(options->model, &module->model);
    return session_init(&module->session, &module->options, module->model.framing, secrets_rule,
                        problem);
}

void module_close(struct module *module)
{
    session_close(&module->session);
}

/* Takes up to `width` bytes, stopping at a space if `worded`, and makes them printable. */
static void cut_text(struct span *data, size_t width, bool worded, char *text, size_t size)
{
    size_t used = 0;
    size_t taken = 0;

    while (taken < width && taken < data->length) {
        uint8_t byte = data->data[taken++];

        if (byte == ' ' && worded)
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
    bool worded = module_is_ga467(module);

    *info = (struct module_info){.raw_length = data.length};
    memcpy(info->raw, data.data, data.length);
    if (module_is_samv_only(module)) {
        snprintf(info->name, sizeof info->name, "%s", model_samv_reader.name);
        return;
    }
    cut_text(&data, worded ? SIZE_MAX : JCP_NAME_SIZE, worded, info->name, sizeof info->name);
    cut_text(&data, worded ? SIZE_MAX : JCP_VERSION_SIZE, worded, info->version,
             sizeof info->version);
    cut_text(&data, JCP_DATE_SIZE, worded, info->date, sizeof info->date);
}

/* Longer frames are worth asking for, and a name does not tell. Returns the best framing. */
static enum framing try_jcp05(struct module *module)
{
    enum framing found = module_codec(module)->framing;
    bool forced = module->options.framing != OPTION_UNSET;
    struct model named;
    bool likely =
        model_by_name(module->info.name, &named) && (named.abilities & MODEL_SERIES_600) != 0;

    if (found != FRAMING_JCP04 || (forced && !likely))
        return found;
    return session_try_jcp05(&module->session, likely ? 2 : 1) ? FRAMING_JCP05 : FRAMING_JCP04;
}

/* One manual, of a module with several technologies, has a command that chooses among them. */
static enum jmy_error learn_select(struct module *module)
{
    unsigned cards = module->model.cards;
    const struct command select = {
        .code = CMD_SELECT_TECHNOLOGY,
        .data = BYTES(0),
        .timeout = SELECT_TIMEOUT,
        .flags = COMMAND_OPTIONAL,
    };
    enum jmy_error error = JMY_TIMEOUT;

    if (module_is_ga467(module) || (cards & CARDS_TYPE_A) == 0 ||
        (cards & ~(unsigned)CARDS_TYPE_A) == 0)
        return JMY_OK;
    for (int tries = 0; tries < 3 && jmy_is_wire_fault(error); tries++)
        error = module_call(module, &select, NULL);
    module->learned.needs_select = error == JMY_OK;
    return module_settle(module);
}

static enum jmy_error adopt(struct module *module)
{
    read_info(module);

    enum framing best = try_jcp05(module);
    const char *name = module->options.model[0] != '\0' ? module->options.model : module->info.name;

    read_info(module);
    module->model = module_is_samv_only(module) ? model_samv_reader : model_identify(name, best);
    memset(&module->learned, 0, sizeof module->learned);

    enum jmy_error error = session_start(&module->session);
    if (error == JMY_OK)
        error = module_settle(module);
    if (error == JMY_OK)
        error = learn_select(module);
    module->session.troubled_at = 0;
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
    if (module_link(module)->kind == LINK_SERIAL)
        snprintf(rate, sizeof rate, " at %u baud", module_link(module)->mode);
    log_info("%s: found %s%s, framing %s%s", module->options.label, info->name, firmware,
             module_codec(module)->name, rate);
}

enum jmy_error module_connect(struct module *module, struct problem *problem)
{
    enum jmy_error error = session_find(&module->session, problem);

    if (error != JMY_OK)
        return error;
    error = adopt(module);
    if (error != JMY_OK)
        return session_abandon(&module->session, error, problem);
    module->session.connections++;
    log_found(module);
    return JMY_OK;
}
