/* Opening and closing a reader. */
#include "base/log.h"
#include "config/hotplug.h"
#include "slot/slot.h"

#include <stdlib.h>

static unsigned sam_count(const struct module *module)
{
    return module->options.sams != OPTION_UNSET ? (unsigned)module->options.sams
                                                : module->model.sams;
}

/* The options that only make sense once the model is known. */
static enum jmy_error check_options(const struct module *module, struct problem *problem)
{
    const struct options *options = &module->options;
    const char *name = options->model[0] != '\0' ? options->model : module->info.name;
    unsigned sams_max = module_can(module, CAN_SOCKETS) ? SAMS_MAX : module_can(module, CAN_SAM);
    const char *fault = NULL;

    if (sam_count(module) > sams_max)
        fault = sams_max == 0 ? "has no SAM socket; leave out sams="
                              : "has one SAM socket; sams= takes 0 or 1";
    else if (options->contact && !module_can(module, CAN_SOCKETS))
        fault = "has no full-size socket; leave out contact=";
    else if ((options->cards & module->model.cards) == 0)
        fault = "reads none of the kinds in cards=";
    else if (options->antenna != OPTION_UNSET && !module_can(module, CAN_ANTENNAS))
        fault = "cannot switch antennas; leave out antenna=";
    else if ((options->sam_rate > 0 &&
              !module_socket_has_rate(module, (unsigned)options->sam_rate)) ||
             (options->sam_pps > 0 && !module_socket_has_rate(module, (unsigned)options->sam_pps)))
        fault = "has only the rates 9600, 19200, 38400, 55800 and 57600 for sam-rate= and sam-pps=";
    if (fault == NULL)
        return JMY_OK;
    return problem_set(problem, JMY_INVALID, "%s: the %s %s", options->label, name, fault);
}

/*
 * pcscd serves no client until every reader is open, and never opens one a second time. With a
 * model to tell the slots, a module that does not answer at once is left for slot 0 to look for. So
 * is one on the network, which may come up later than pcscd.
 */
static enum jmy_error connect_module(struct reader *reader, struct problem *problem)
{
    struct module *module = &reader->module;
    bool has_model = module->options.model[0] != '\0';
    bool can_wait = has_model || link_traits(module->options.address.kind)->may_come_late;
    enum jmy_error error =
        has_model ? module_probe(module, problem) : module_connect(module, problem);

    if (error != JMY_OK && error != JMY_INVALID && can_wait) {
        if (error != JMY_NO_MODULE) {
            log_error("%s", problem->text);
            reader->antenna.connect_failure = *problem;
        }
        log_info("%s: waiting for the module", module->options.label);
        error = JMY_OK;
    }
    if (error != JMY_OK || (!has_model && !module_connected(module)))
        return error;
    return check_options(module, problem);
}

static void add_slot(struct reader *reader, const struct slot_kind *kind, unsigned socket)
{
    struct slot *slot = &reader->slots[reader->slot_count];

    slot->reader = reader;
    slot->kind = kind;
    reader->slot_count++;
    slot->facts.escape = reader->module.options.escape;
    slot->facts.contact = kind == &slot_socket;
    slot->socket.card.relay.socket = socket;
    kind->empty(slot);
    clock_init_condition(&slot->changed);
}

static void add_slots(struct reader *reader)
{
    add_slot(reader, &slot_antenna, 0);
    for (unsigned sam = 1; sam <= sam_count(&reader->module); sam++)
        add_slot(reader, &slot_socket, sam);
    if (reader->module.options.contact)
        add_slot(reader, &slot_socket, FULL_SIZE_SOCKET);
}

/* pcscd serves no client until the reader has opened, so this takes a client's turn. */
static enum jmy_error start(struct reader *reader, struct problem *problem)
{
    pthread_mutex_lock(&turn_mutex);
    turn_take(&reader->module.session);
    pthread_mutex_unlock(&turn_mutex);

    enum jmy_error error = connect_module(reader, problem);
    if (error == JMY_OK)
        add_slots(reader);
    pthread_mutex_lock(&turn_mutex);
    slots_publish(reader);
    turn_end(&reader->module.session, false);
    pthread_mutex_unlock(&turn_mutex);
    return error;
}

static void destroy(struct reader *reader)
{
    module_close(&reader->module);
    wipe(reader, sizeof *reader);
    free(reader);
}

enum jmy_error reader_open(const char *device_name, struct reader **opened, struct problem *problem)
{
    struct options options;
    enum jmy_error error = hotplug_parse(device_name, &options, problem);

    if (error != JMY_OK)
        return error;
    options.address.opens_in_background = true;
    options_add_address_to_label(&options);

    struct reader *reader = calloc(1, sizeof *reader);
    if (reader == NULL)
        return problem_set(problem, JMY_NO_MEMORY, "%s: out of memory", options.label);
    error = module_init(&reader->module, &options, problem);
    if (error == JMY_OK)
        error = start(reader, problem);
    if (error == JMY_OK)
        *opened = reader;
    else
        destroy(reader);
    return error;
}

void reader_close(struct reader *reader)
{
    for (unsigned i = 0; i < reader->slot_count; i++)
        pthread_cond_destroy(&reader->slots[i].changed);
    destroy(reader);
}

unsigned reader_slot_count(const struct reader *reader)
{
    return reader->slot_count;
}

struct slot *reader_slot(struct reader *reader, unsigned index)
{
    return index < reader->slot_count ? &reader->slots[index] : NULL;
}
