/* Carrying out jmyctl's requests in a running driver, where a module belongs to a reader. */
#include "card/family/vicinity.h"
#include "ifd/service.h"
#include "slot/reader.h"

#include <stdio.h>

struct service_call {
    struct span request;
    struct buffer *reply;
};

static enum jmy_error run_with_module(struct module *module, void *context)
{
    const struct service_call *call = context;

    return service_run(module, call->request, call->reply);
}

enum jmy_error service_answer(struct slot *antenna, struct span request, struct buffer *reply)
{
    if (!span_equal(request, BYTES(SERVICE_CARD)))
        return slot_with_module(antenna, run_with_module, &(struct service_call){request, reply});

    struct slot_facts facts = slot_facts(antenna);
    service_add_status(reply, facts.present ? JMY_OK : JMY_NO_CARD);
    if (facts.present)
        service_add_card(reply, &facts.id);
    return JMY_OK;
}

/* The calendar may have been set since then, as it is after every boot of a board with no clock. */
static int64_t calendar_time(micros then)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return (SECONDS(now.tv_sec) + now.tv_nsec / 1000 - (clock_now() - then)) / SECONDS(1);
}

static void add_health(struct slot *antenna, struct buffer *reply)
{
    struct health health = slot_health(antenna);
    struct health_report report = {
        .online = health.online,
        .since = calendar_time(health.since),
        .last_error = health.last_error,
        .last_error_time = calendar_time(health.last_error_at),
        .taps = health.taps,
        .commands = health.commands,
        .timeouts = health.timeouts,
        .reconnections = health.reconnections,
    };

    snprintf(report.device, sizeof report.device, "%s", slot_facts(antenna).options->label);
    service_add_status(reply, JMY_OK);
    service_add_health(reply, &report);
}

static enum jmy_error list_tags(struct card *card, struct tag_stack *stack)
{
    if (!module_connected(card->module))
        return JMY_NO_MODULE;
    /* A client that has left the card powered may connect again, and expect its session. */
    if (card->state.session.open)
        return JMY_BUSY;
    return vicinity_list(card, OPTION_UNSET, TAG_STACK_MAX, stack);
}

static enum jmy_error add_tags(struct card *card, void *reply)
{
    struct tag_stack stack = {.count = 0};
    enum jmy_error status = list_tags(card, &stack);

    service_add_status(reply, status);
    if (status == JMY_OK)
        service_add_tags(reply, &stack);
    return JMY_OK;
}

enum jmy_error service_answer_reader(struct slot *antenna, struct span request,
                                     struct buffer *reply)
{
    if (span_equal(request, BYTES(READER_TAGS)))
        return slot_with_card(antenna, add_tags, reply);
    if (!span_equal(request, BYTES(READER_HEALTH)))
        return JMY_UNSUPPORTED;
    add_health(antenna, reply);
    return JMY_OK;
}
