/* Finds the framing, the baud rate and the model, with the read-only info command alone. */
#include "base/log.h"
#include "session/plan.h"
#include "session/resync.h"

#include <stdio.h>

/* A module answers within 100 ms. The pause also lets it drop a frame of the wrong framing. */
#define TIMEOUT MILLISECONDS(105)
#define FIXED_TIMEOUT MILLISECONDS(500)

enum jmy_error module_init(struct module *module, const struct options *options,
                           struct problem *problem)
{
    memset(module, 0, sizeof *module);
    module->options = *options;
    model_by_name(options->model, &module->model);
    module->wire.codec = codec_for(module->model.framing);
    if (options->trace[0] == '\0')
        return JMY_OK;
    return trace_open(&module->wire.trace, options->trace, options->trace_secrets, problem);
}

void module_close(struct module *module)
{
    link_close(&module->wire.link);
    trace_close(&module->wire.trace);
    module->connected = false;
    wipe(module->wire.input, sizeof module->wire.input);
    wipe(module->wire.data, sizeof module->wire.data);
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

static void read_info(struct module *module, struct span data)
{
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

static enum jmy_error try_setting(struct module *module, struct setting setting, micros timeout)
{
    struct frame_reply reply;
    enum jmy_error error = wire_set(&module->wire, codec_for(setting.framing), setting.mode);

    /* A module that was given up may only have been slow. Its turn of commands must be ended. */
    if (error == JMY_OK && module->step == STEP_NEEDS_MODE &&
        module->wire.codec == module->known_codec && setting.mode == module->known_mode) {
        error = step_try_mode(module, timeout);
        if (error == JMY_OK)
            module->step = STEP_NEEDS_FENCE;
    }
    if (error == JMY_OK)
        error = step_try_fence(module, timeout, &reply);
    if (error == JMY_OK)
        read_info(module, buffer_span(&reply.data));
    return error;
}

static enum jmy_error sweep(struct module *module, const struct plan *plan)
{
    micros timeout = plan->count <= 4 ? FIXED_TIMEOUT : TIMEOUT;

    for (size_t i = 0; i < plan->count; i++) {
        enum jmy_error error = try_setting(module, plan->settings[i], timeout);

        if (error == JMY_OK || error == JMY_IO)
            return error;
    }
    return JMY_NO_MODULE;
}

/* Longer frames are worth asking for, and a name does not tell. Returns the best framing. */
static enum framing try_jcp05(struct module *module)
{
    const struct codec *found = module->wire.codec;
    unsigned mode = module->wire.link.mode;
    bool forced = module->options.framing != OPTION_UNSET;
    struct model named;
    bool likely =
        model_by_name(module->info.name, &named) && (named.abilities & MODEL_SERIES_600) != 0;

    if (found->framing != FRAMING_JCP04 || (forced && !likely))
        return found->framing;
    for (int tries = likely ? 2 : 1; tries > 0; tries--) {
        if (try_setting(module, (struct setting){FRAMING_JCP05, mode}, TIMEOUT) == JMY_OK) {
            if (forced)
                wire_set(&module->wire, found, mode);
            return FRAMING_JCP05;
        }
    }
    wire_set(&module->wire, found, mode);
    return FRAMING_JCP04;
}

/* One manual, of a module with several technologies, has a command that chooses among them. */
static enum jmy_error learn_select(struct module *module)
{
    unsigned cards = module->model.cards;
    const struct command select = {
        .code = CMD_SELECT_TECHNOLOGY,
        .data = BYTES(0),
        .timeout = TIMEOUT,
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
    enum framing best = try_jcp05(module);
    const char *name = module->options.model[0] != '\0' ? module->options.model : module->info.name;

    module->model = module_is_samv_only(module) ? model_samv_reader : model_identify(name, best);
    module->known_codec = module->wire.codec;
    module->known_mode = module->wire.link.mode;
    memset(&module->learned, 0, sizeof module->learned);
    module->connected = true;
    module->step = STEP_IN;
    module_distrust(module);

    enum jmy_error error = step_recover(module);
    if (error == JMY_OK)
        error = learn_select(module);
    module->troubled_at = 0;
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
    if (module->wire.link.kind == LINK_SERIAL)
        snprintf(rate, sizeof rate, " at %u baud", module->wire.link.mode);
    log_info("%s: found %s%s, framing %s%s", module->options.label, info->name, firmware,
             module->wire.codec->name, rate);
}

enum jmy_error module_connect(struct module *module, struct problem *problem)
{
    struct plan plan = {.count = 0};
    enum jmy_error error = JMY_OK;

    module->connected = false;
    if (module->wire.link.ops == NULL)
        error = link_open(&module->wire.link, &module->options.address, problem);
    if (error != JMY_OK)
        return error;

    plan_make(module, &plan);
    error = sweep(module, &plan);
    /* The device stays open, and so ours, while we wait for a module to answer on it. */
    if (error == JMY_NO_MODULE)
        return plan_explain(module, &plan, problem);
    if (error == JMY_OK)
        error = adopt(module);
    if (error != JMY_OK) {
        module->connected = false;
        link_close(&module->wire.link);
        return problem_set(problem, error == JMY_IO ? JMY_IO : JMY_NO_MODULE,
                           "%s: %s while setting the module up; check its power and the wiring",
                           module->options.label, jmy_strerror(error));
    }
    module->connections++;
    log_found(module);
    return JMY_OK;
}
