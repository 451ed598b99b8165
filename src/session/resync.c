/*
 * Replies come in order, so once the reply to a fence is in, every earlier reply is in or lost.
 * But a fence that was repeated may leave a reply of its own behind. So two harmless commands
 * with unlike replies take turns, each flushing the other's leftovers, until the second one gets
 * its reply at the first try. That second one also restores the mode after a reboot.
 */
#include "session/resync.h"

#include "base/log.h"

#include <ctype.h>

#define TIMEOUT MILLISECONDS(400)
/* With a command's own second before it, a silent module is given up within 3 s. */
#define GIVE_UP_AFTER MILLISECONDS(1500)

enum {
    TRIES_MAX = 12,
    SAMV_ID_SIZE = 16,
};

static const uint8_t field_on[] = {MODE_FIELD_ON};

struct frame_request step_request(const struct module *module, const struct command *command)
{
    bool addressed = module->wire.link.kind != LINK_I2C && module->options.addr != OPTION_UNSET;

    return (struct frame_request){
        .address = addressed ? (uint8_t)module->options.addr : 0,
        .group = command->group != 0 ? command->group : GROUP_MODULE,
        .code = command->code,
        .data = command->data,
    };
}

struct frame_request step_fence(const struct module *module)
{
    static const struct command info = {.code = CMD_INFO};
    static const struct command id = {.group = GROUP_SAMV_ID, .code = SAMV_CMD_ITSELF};

    return step_request(module, module_is_samv_only(module) ? &id : &info);
}

static struct frame_request mode_request(const struct module *module)
{
    static const struct command mode = {.code = CMD_MODE, .data = {field_on, sizeof field_on}};
    static const struct command status = {.group = GROUP_SAMV_STATUS, .code = SAMV_CMD_ITSELF};

    return step_request(module, module_is_samv_only(module) ? &status : &mode);
}

bool step_may_answer(const struct module *module, const struct frame_request *request,
                     const struct frame_reply *reply)
{
    if (module_is_ga467(module))
        return true;
    if (module->wire.codec->framing == FRAMING_JCP05 && request->address != 0 &&
        reply->address != request->address)
        return false;
    return reply->code == request->code ||
           ((reply->code ^ request->code) == UINT8_MAX && reply->data.length == 0);
}

static bool looks_like_info(const struct module *module, struct span data)
{
    if (module_is_samv_only(module))
        return data.length == SAMV_ID_SIZE;
    if (data.length < (module_is_ga467(module) ? JCP_NAME_SIZE : JCP_IDENTITY_SIZE) ||
        data.length > MODULE_INFO_MAX)
        return false;
    return isalnum(data.data[0]) && isprint(data.data[1]) && isprint(data.data[2]);
}

bool step_is_fence_reply(const struct module *module, const struct frame_reply *reply)
{
    struct frame_request fence = step_fence(module);
    struct span data = buffer_span(&reply->data);
    struct span known = {module->info.raw, module->info.raw_length};

    if (!step_may_answer(module, &fence, reply) || !looks_like_info(module, data))
        return false;
    if (!module->connected)
        return true;
    if (!module_is_ga467(module))
        data.length = known.length = JCP_IDENTITY_SIZE;
    return span_equal(data, known);
}

static bool is_mode_reply(const struct module *module, const struct frame_reply *reply)
{
    struct frame_request mode = mode_request(module);

    return step_may_answer(module, &mode, reply) && !step_is_fence_reply(module, reply);
}

static enum jmy_error try_once(struct module *module, const struct frame_request *request,
                               bool (*wanted)(const struct module *, const struct frame_reply *),
                               micros timeout, struct frame_reply *reply)
{
    struct wire *wire = &module->wire;
    micros deadline = clock_now() + timeout + link_wire_time(&wire->link, 16);
    enum jmy_error error = wire_send(wire, request, deadline);

    while (error == JMY_OK) {
        error = wire_receive(wire, WIRE_HUNT, MODULE_INFO_MAX, deadline, reply);
        if (error != JMY_OK)
            break;

        bool found = wanted(module, reply);
        wire_trace_reply(wire, reply, found ? request : NULL);
        if (found)
            return JMY_OK;
        /* Frames already in hand are still looked through, but a babbling module is left. */
        if (wire->heard > deadline + timeout)
            error = JMY_TIMEOUT;
    }
    return error;
}

enum jmy_error step_try_fence(struct module *module, micros timeout, struct frame_reply *reply)
{
    struct frame_request fence = step_fence(module);

    return try_once(module, &fence, step_is_fence_reply, timeout, reply);
}

enum jmy_error step_try_mode(struct module *module, micros timeout)
{
    struct frame_request mode = mode_request(module);
    struct frame_reply reply;

    return try_once(module, &mode, is_mode_reply, timeout, &reply);
}

static enum jmy_error take_step(struct module *module)
{
    struct frame_reply reply;
    enum jmy_error error;

    if (module->step == STEP_NEEDS_FENCE) {
        error = step_try_fence(module, TIMEOUT, &reply);
        if (error == JMY_OK) {
            module->step = STEP_NEEDS_MODE;
            module->mode_repeated = false;
        }
        return error;
    }
    error = step_try_mode(module, TIMEOUT);
    if (error != JMY_OK) {
        module->mode_repeated = true;
        return error;
    }
    module->wire.strays = false;
    error = wire_discard(&module->wire);
    module->step = module->mode_repeated || module->wire.strays ? STEP_NEEDS_FENCE : STEP_IN;
    return error;
}

enum jmy_error step_recover(struct module *module)
{
    micros started = clock_now();
    micros answered = started;

    for (int tries = 0; module->step != STEP_IN; tries++) {
        micros now = clock_now();

        if (now - answered > GIVE_UP_AFTER)
            return step_lose(module, JMY_TIMEOUT);
        /* It does answer, so it is not lost; the next command takes the matter up again. */
        if ((tries >= TRIES_MAX || now - started > GIVE_UP_AFTER) && answered != started)
            return JMY_DAMAGED;
        if (tries >= TRIES_MAX)
            return step_lose(module, JMY_DAMAGED);

        enum jmy_error error = take_step(module);
        if (error == JMY_OK)
            answered = clock_now();
        else if (!jmy_is_wire_fault(error))
            return step_lose(module, JMY_IO);
    }
    return JMY_OK;
}

enum jmy_error step_lose(struct module *module, enum jmy_error cause)
{
    if (module->connections > 0)
        log_error("%s: lost the module (%s); looking for it until it is back",
                  module->options.label, jmy_strerror(cause));
    module->connected = false;
    /* Holding a node that was unplugged would make the kernel give the next one another name. */
    link_close(&module->wire.link);
    return cause == JMY_IO ? JMY_IO : JMY_NO_MODULE;
}
