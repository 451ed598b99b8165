/* One command, sent once, and the one reply that is its own. */
#include "base/log.h"
#include "session/resync.h"

#define TIMEOUT SECONDS(1)
/* For a command that the module has never answered. */
#define OPTIONAL_TIMEOUT MILLISECONDS(250)

enum {
    SILENCES_MAX = 2,
    FENCES_MAX = 8,
};

void module_distrust(struct module *module)
{
    if (module->step == STEP_IN)
        module->step = STEP_NEEDS_FENCE;
    /* The cause may be a reboot, which forgets the antenna and the technology. */
    module->technology = OPTION_UNSET;
    module->antenna_set = false;
    module->field_suspect = true;
    module->epoch++;
}

static void note_trouble(struct module *module)
{
    module_distrust(module);
    module->troubled_at = clock_now();
}

enum jmy_error module_settle(struct module *module)
{
    if (!module->connected)
        return JMY_NO_MODULE;
    if (wire_discard(&module->wire) != JMY_OK)
        return step_lose(module, JMY_IO);
    if (module->wire.strays)
        note_trouble(module);
    return step_recover(module);
}

void module_wipe(struct module *module)
{
    wire_wipe(&module->wire);
}

struct wait {
    struct frame_request request;
    micros deadline;
    unsigned fences; /* sent since the request */
    bool doubtful;   /* a reply is in hand that may be a copy of the one before */
    struct frame_reply doubted;
    struct buffer kept; /* its data */
};

static enum jmy_error send_fence(struct module *module, struct wait *wait)
{
    struct frame_request fence = step_fence(module);

    if (wait->fences++ == FENCES_MAX || clock_now() > wait->deadline)
        return JMY_DAMAGED;
    module->step = STEP_NEEDS_FENCE;
    return wire_send(&module->wire, &fence, wait->deadline);
}

static bool is_fence(const struct module *module, const struct frame_request *request)
{
    struct frame_request fence = step_fence(module);

    return request->group == fence.group && request->code == fence.code;
}

/* On a serial line a copy gives itself away by coming early. USB has no such clock. */
static bool may_be_copy(const struct module *module, const struct command *command)
{
    enum link_kind kind = module->wire.link.kind;

    return module->wire.repeats &&
           (kind == LINK_HID || kind == LINK_USB ||
            (kind == LINK_SERIAL && (command->flags & COMMAND_CONFIRM) != 0));
}

static enum jmy_error doubt(struct module *module, struct wait *wait,
                            const struct frame_reply *reply)
{
    wait->doubtful = true;
    wait->doubted = *reply;
    buffer_add(&wait->kept, buffer_span(&reply->data));
    return send_fence(module, wait);
}

/* The fence's reply has come straight after the doubted one, which was therefore ours. */
static enum jmy_error trust_doubted(struct module *module, const struct wait *wait,
                                    struct frame_reply *reply)
{
    *reply = wait->doubted;
    reply->data.length = 0;
    buffer_add(&reply->data, buffer_span(&wait->kept));
    if (wait->fences == 1)
        module->step = STEP_IN;
    return JMY_OK;
}

enum arrival {
    ARRIVAL_OURS,
    ARRIVAL_FENCE, /* the reply to a fence that followed the request */
    ARRIVAL_RIVAL, /* it could be ours, but may be the head of a longer frame, or one of two */
    ARRIVAL_STRAY,
};

/* Tells what the frame just received is, and traces it as that. */
static enum arrival classify(struct module *module, const struct wait *wait,
                             const struct frame_reply *reply, size_t most)
{
    struct wire *wire = &module->wire;

    if (step_is_fence_reply(module, reply) && !is_fence(module, &wait->request)) {
        struct frame_request fence = step_fence(module);

        wire_trace_reply(wire, reply, &fence);
        return wait->fences > 0 ? ARRIVAL_FENCE : ARRIVAL_STRAY;
    }

    bool fits = step_may_answer(module, &wait->request, reply);
    bool early = wire_came_early(wire);
    if (fits && (!early || wait->fences > 0) && !wire_has_tail(wire)) {
        wire_trace_reply(wire, reply, reply->data.length <= most ? &wait->request : NULL);
        return ARRIVAL_OURS;
    }
    wire_trace_reply(wire, reply, NULL);
    return fits && !early ? ARRIVAL_RIVAL : ARRIVAL_STRAY;
}

/*
 * Damaged bytes may be the reply, or mere noise while a slow card is at work. A fence tells which:
 * if its reply comes first, the module has finished and ours is gone. The same question settles
 * whether a doubtful reply was ours.
 */
static enum jmy_error await_reply(struct module *module, const struct command *command,
                                  struct wait *wait, struct frame_reply *reply)
{
    struct wire *wire = &module->wire;
    enum jmy_error error = JMY_OK;

    while (error == JMY_OK) {
        size_t most = wait->fences > 0 ? GREATER(command->most, MODULE_INFO_MAX) : command->most;

        error = wire_receive(wire, WIRE_STRICT, most, wait->deadline, reply);
        if (error == JMY_DAMAGED && wire->link.stream) {
            wait->doubtful = false;
            error = send_fence(module, wait);
            continue;
        }
        if (error != JMY_OK)
            break;

        switch (classify(module, wait, reply, most)) {
        case ARRIVAL_OURS:
            if (wait->fences > 0 || is_fence(module, &wait->request) ||
                !may_be_copy(module, command))
                return JMY_OK;
            error = doubt(module, wait, reply);
            break;
        case ARRIVAL_FENCE:
            return wait->doubtful ? trust_doubted(module, wait, reply) : JMY_DAMAGED;
        case ARRIVAL_RIVAL:
            return JMY_DAMAGED;
        case ARRIVAL_STRAY:
            wire->strays = true;
            error = wire->heard > wait->deadline ? JMY_TIMEOUT : JMY_OK;
            break;
        }
    }
    return error;
}

static enum jmy_error judge(struct module *module, const struct command *command,
                            const struct frame_reply *reply)
{
    module->status = reply->status[2];
    if (module_is_ga467(module) ? module->status != STATUS_DONE && module->status != STATUS_FOUND
                                : reply->code != command->code)
        return JMY_REFUSED;
    if (reply->data.length > command->most ||
        ((command->flags & COMMAND_EXACT) != 0 && reply->data.length != command->most))
        return JMY_DAMAGED;
    return JMY_OK;
}

static enum jmy_error exchange(struct module *module, const struct command *command,
                               micros usual_timeout, struct span *data)
{
    micros timeout = command->timeout != 0 ? command->timeout : usual_timeout;
    uint8_t kept[FRAME_REPLY_DATA_MAX];
    struct wait wait = {.request = step_request(module, command), .kept = BUFFER(kept)};
    struct frame_reply reply;

    /* Twice the wire time, for aabb's stuffing. */
    wait.deadline =
        clock_now() + timeout + 2 * link_wire_time(&module->wire.link, command->data.length + 16);
    module->exchanges++;

    enum jmy_error error = wire_send(&module->wire, &wait.request, wait.deadline);
    if (error == JMY_OK)
        error = await_reply(module, command, &wait, &reply);
    wipe(kept, wait.kept.length);
    if (error == JMY_OK)
        error = judge(module, command, &reply);
    if (error == JMY_OK && data != NULL)
        *data = buffer_span(&reply.data);
    return error;
}

static size_t form_of(unsigned flags)
{
    return (flags & COMMAND_SECOND_FORM) != 0;
}

bool module_lacks(const struct module *module, uint8_t code, unsigned flags)
{
    return module->learned.optional[form_of(flags)][code].silences >= SILENCES_MAX;
}

static enum jmy_error exchange_optional(struct module *module, const struct command *command,
                                        struct span *data)
{
    bool *answered = &module->learned.optional[form_of(command->flags)][command->code].answered;
    uint8_t *silences = &module->learned.optional[form_of(command->flags)][command->code].silences;
    enum jmy_error error = exchange(module, command, *answered ? TIMEOUT : OPTIONAL_TIMEOUT, data);

    if (error == JMY_OK || error == JMY_REFUSED) {
        *answered = true;
        *silences = 0;
    } else if (error == JMY_TIMEOUT && !*answered && ++*silences == SILENCES_MAX) {
        log_info("%s: the module does not answer command %02X in this form; doing without",
                 module->options.label, command->code);
    }
    return error;
}

enum jmy_error module_call(struct module *module, const struct command *command, struct span *reply)
{
    bool optional = (command->flags & COMMAND_OPTIONAL) != 0;

    if (reply != NULL)
        *reply = NO_BYTES;
    if (optional && module_lacks(module, command->code, command->flags))
        return JMY_UNSUPPORTED;

    enum jmy_error error = module_settle(module);
    if (error != JMY_OK)
        return error;
    if (command->data.length > module_send_limit(module))
        return JMY_TOO_LONG;

    error = optional ? exchange_optional(module, command, reply)
                     : exchange(module, command, TIMEOUT, reply);
    if (error == JMY_OK || error == JMY_REFUSED || error == JMY_TOO_LONG)
        return error;
    if (!jmy_is_wire_fault(error))
        return step_lose(module, JMY_IO);
    log_debug("%s: command %02X: %s", module->options.label, command->code, jmy_strerror(error));
    note_trouble(module);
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

    enum jmy_error error = data.overflow ? JMY_TOO_LONG : module_call(module, &command, reply);
    wipe(room, data.length);
    return error;
}

size_t module_reply_capacity(const struct module *module)
{
    /* One more than the limit is the JMY635's, whatever it calls itself. */
    return module_is_ga467(module) ? FRAME_REPLY_DATA_MAX : module->wire.codec->data_limit + 1;
}

size_t module_send_limit(const struct module *module)
{
    const struct codec *codec = module->wire.codec;

    return codec->data_limit +
           (codec->framing == FRAMING_JCP04 && module_can(module, CAN_252_BYTES));
}

size_t module_receive_limit(const struct module *module)
{
    return module->wire.codec->data_limit - 1;
}
