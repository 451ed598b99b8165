#include "module/probe.h"

#include "base/log.h"

enum {
    SELECT_TRIES = 3,
};

static const char *name_of(const struct module *module)
{
    return module->options.model[0] != '\0' ? module->options.model : module->info.name;
}

/* How often to ask a module that was found by jcp04 for jcp05, whose frames are longer. */
static int jcp05_tries(const struct module *module)
{
    struct model named;

    if (module_codec(module)->framing != FRAMING_JCP04 ||
        module->options.try_framing == FRAMING_JCP04)
        return 0;
    /* Where the framing is fixed, the answer still tells the model. */
    if (model_by_name(name_of(module), &named) && named.framing != FRAMING_GA467)
        return (named.abilities & MODEL_MAY_SPEAK_JCP05) != 0 ? 2 : 0;
    return module->options.framing == OPTION_UNSET ? 1 : 0;
}

static void identify(struct module *module, int tries)
{
    enum framing best = module_codec(module)->framing;

    if (tries > 0 && session_try_jcp05(&module->session, tries))
        best = FRAMING_JCP05;
    backoff_postpone(&module->learned.jcp05_retry);
    module->model =
        module_is_samv_only(module) ? model_samv_reader : model_identify(name_of(module), best);
}

void probe_model(struct module *module)
{
    identify(module, jcp05_tries(module));
}

/* One manual, of a module with several technologies, has a command that chooses among them. */
static bool may_need_select(const struct module *module)
{
    unsigned cards = module->model.cards;

    return !module->learned.needs_select && module_can(module, MODEL_MAY_SELECT) &&
           (cards & CARDS_TYPE_A) != 0 && (cards & ~(unsigned)CARDS_TYPE_A) != 0;
}

enum jmy_error probe_select(struct module *module)
{
    const struct command select = {
        .code = CMD_SELECT_TECHNOLOGY,
        .data = BYTES(0),
        .flags = COMMAND_OPTIONAL | COMMAND_PROMPT,
    };
    enum jmy_error error = JMY_TIMEOUT;

    if (!may_need_select(module) || !backoff_is_due(&module->learned.select_retry))
        return JMY_OK;
    for (int tries = 0; tries < SELECT_TRIES && jmy_is_wire_fault(error); tries++)
        error = module_call(module, &select, NULL);
    module->learned.needs_select = error == JMY_OK;
    module->technology = OPTION_UNSET;
    error = module_settle(module);
    backoff_postpone(&module->learned.select_retry);
    return error;
}

enum jmy_error probe_again(struct module *module)
{
    if (module->options.framing == OPTION_UNSET && backoff_is_due(&module->learned.jcp05_retry) &&
        jcp05_tries(module) > 0) {
        enum jmy_error error = module_settle(module);

        if (error != JMY_OK)
            return error;
        identify(module, 1);
        if (module_codec(module)->framing == FRAMING_JCP05)
            log_info("%s: the module answers jcp05 after all", module->options.label);
    }
    return probe_select(module);
}
