/* Tells a module's model, and sets it up. */
#include "base/log.h"
#include "module/private.h"

#include <stdio.h>

/* It involves no card, so a module that has the command answers at once. */
#define SELECT_TIMEOUT MILLISECONDS(105)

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
    bool ends_at_space = module_codec(module)->dialect->info_has_words;

    *info = (struct module_info){.raw_length = data.length};
    memcpy(info->raw, data.data, data.length);
    if (module_is_samv_only(module)) {
        snprintf(info->name, sizeof info->name, "%s", model_samv_reader.name);
        return;
    }
    if (data.length == 0) {
        const char *given = module->options.model;

        snprintf(info->name, sizeof info->name, "%s", given[0] != '\0' ? given : "unknown");
        return;
    }
    cut_text(&data, ends_at_space ? SIZE_MAX : JCP_NAME_SIZE, ends_at_space, info->name,
             sizeof info->name);
    cut_text(&data, ends_at_space ? SIZE_MAX : JCP_VERSION_SIZE, ends_at_space, info->version,
             sizeof info->version);
    cut_text(&data, JCP_DATE_SIZE, ends_at_space, info->date, sizeof info->date);
}

static const char *name_of(const struct module *module)
{
    return module->options.model[0] != '\0' ? module->options.model : module->info.name;
}

/* How often to ask a module that was found by jcp04 for jcp05, whose frames are longer. */
static int jcp05_tries(const struct module *module)
{
    struct model named;

    if (module_codec(module)->framing != FRAMING_JCP04 ||
        module->options.framing == FRAMING_JCP04 || module->options.try_framing == FRAMING_JCP04 ||
        module->learned.jcp05_harms)
        return 0;
    if (model_by_name(name_of(module), &named) && named.framing != FRAMING_GA467)
        return (named.abilities & MODEL_MAY_SPEAK_JCP05) != 0 ? 2 : 0;
    return 1;
}

static void identify(struct module *module, int tries)
{
    enum jcp05_verdict verdict = JCP05_IGNORED;
    /* No probe has then tested the name, so the owner's word counts. */
    bool name_is_sure =
        module->options.model[0] != '\0' && module->options.framing == FRAMING_JCP04;

    while (verdict == JCP05_IGNORED && tries-- > 0)
        verdict = session_try_jcp05(&module->session);
    if (verdict == JCP05_HARMFUL) {
        module->learned.jcp05_harms = true;
        log_info("%s: a jcp05 frame left the module deaf for a while, so it gets no more; "
                 "framing=jcp04 spares it the first",
                 module->options.label);
    }
    module->model =
        module_is_samv_only(module)
            ? model_samv_reader
            : model_identify(name_of(module), module_codec(module)->framing, name_is_sure);
}

/* One manual, of a module with several technologies, has a command that chooses among them. */
static enum jmy_error probe_select(struct module *module)
{
    struct command select = {.code = CMD_SELECT_TECHNOLOGY,
                             .data = BYTES(0),
                             .timeout = SELECT_TIMEOUT,
                             .card_time = COMMAND_TIME,
                             .flags = COMMAND_OPTIONAL};
    unsigned cards = module->model.cards;
    enum jmy_error error = module_settle(module);

    if (error != JMY_OK || module->learned.needs_select || !module_can(module, MODEL_MAY_SELECT) ||
        (cards & CARDS_TYPE_A) == 0 || (cards & ~(unsigned)CARDS_TYPE_A) == 0)
        return error;

    unsigned strays = module_port(module)->strays;
    error = module_call(module, &select, NULL);
    /* Something came, if late. Plain silence is left to probe_again, as pcscd may be waiting. */
    select.timeout = COMMAND_TIME;
    if (jmy_is_wire_fault(error) && module_port(module)->strays != strays)
        error = module_call(module, &select, NULL);
    module->learned.needs_select = error == JMY_OK;
    module->technology = OPTION_UNSET;
    return module_settle(module);
}

enum jmy_error probe_again(struct module *module)
{
    if (!backoff_is_due(&module->learned.probe_retry))
        return JMY_OK;

    enum jmy_error error = module_settle(module);
    if (error == JMY_OK && jcp05_tries(module) > 0) {
        identify(module, 1);
        if (module_codec(module)->framing == FRAMING_JCP05)
            log_info("%s: the module answers jcp05 after all", module->options.label);
    }
    if (error == JMY_OK)
        error = probe_select(module);
    backoff_postpone(&module->learned.probe_retry);
    return error;
}

/* True if the module that has just been found says the same of itself as the one before it. */
static bool is_same_module(const struct module *module)
{
    size_t length = module->session.info_length;

    return module->connections > 0 && length == module->info.raw_length &&
           memcmp(module->session.info, module->info.raw,
                  MIN(length, module_codec(module)->dialect->identity_size)) == 0;
}

static enum jmy_error adopt(struct module *module, bool is_new)
{
    if (is_new)
        memset(&module->learned, 0, sizeof module->learned);
    read_info(module);
    identify(module, jcp05_tries(module));

    enum jmy_error error = is_new ? probe_select(module) : module_settle(module);
    backoff_postpone(&module->learned.probe_retry);
    module->first_epoch = module_epoch(module);
    module_note_mode(module);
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
             module_port(module)->echoes ? ", and the line echoes" : "");
}

bool module_multi_card_is_off(const struct module *module)
{
    enum {
        MULTI_CARD_AT = JCP_IDENTITY_SIZE + 3
    };

    return module_can(module, CAN_SETTINGS) && module->info.raw_length > MULTI_CARD_AT &&
           module->info.raw[MULTI_CARD_AT] == 0;
}

/* Several cards then look like none, and nothing else would tell the owner why. */
static void log_if_multi_card_is_off(const struct module *module)
{
    if ((module->model.cards & module->options.cards & (CARDS_TYPE_A | CARDS_ISO15693)) != 0 &&
        module_multi_card_is_off(module))
        log_error("%s: the module's multi-card setting is off, so it finds no card while "
                  "several of one kind are in the field; jmyctl setup --multi-card switches it on",
                  module->options.label);
}

static enum jmy_error find_and_adopt(struct module *module, enum search_extent extent,
                                     struct problem *problem)
{
    enum jmy_error error = session_find(&module->session, extent, problem);

    if (error != JMY_OK)
        return error;

    bool is_new = !is_same_module(module);
    error = adopt(module, is_new);
    /* If it answers but is not yet in step, the next command goes on with that. */
    if (!module_connected(module))
        return session_explain_loss(&module->session, error, problem);
    module->connections++;
    log_found(module);
    if (is_new)
        log_if_multi_card_is_off(module);
    return JMY_OK;
}

enum jmy_error module_connect(struct module *module, struct problem *problem)
{
    return find_and_adopt(module, SEARCH_EVERY_SETTING, problem);
}

enum jmy_error module_probe(struct module *module, struct problem *problem)
{
    return find_and_adopt(module, SEARCH_ONE_PROBE, problem);
}
