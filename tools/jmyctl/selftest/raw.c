#include "jmyctl/selftest/raw.h"

#define TIMEOUT MILLISECONDS(400)

bool raw_begin(struct raw *raw, struct module *module, uint8_t code, struct span data)
{
    bool addressed = module_link(module)->kind != LINK_I2C && module->options.addr != OPTION_UNSET;

    raw->module = module;
    raw->request = (struct frame_request){addressed ? (uint8_t)module->options.addr : 0,
                                          GROUP_MODULE, code, data};
    raw->frame = BUFFER(raw->room);
    module_codec(module)->encode(&raw->request, &raw->frame);
    return module_settle(module) == JMY_OK && raw->frame.length > 0;
}

bool raw_send_piece(struct raw *raw, struct span piece)
{
    struct wire *wire = module_wire(raw->module);

    return wire->link.ops->send(&wire->link, piece, clock_now() + TIMEOUT) == JMY_OK;
}

bool raw_send(struct raw *raw, size_t held_back)
{
    struct wire *wire = module_wire(raw->module);
    const struct span frame = {raw->frame.data, raw->frame.length - held_back};

    trace_request(&wire->trace, wire->codec, frame, &raw->request);
    return raw_send_piece(raw, frame);
}

enum reaction raw_await(struct raw *raw)
{
    struct wire *wire = module_wire(raw->module);
    struct frame_reply reply;
    enum jmy_error error =
        wire_receive(wire, WIRE_STRICT, MODULE_INFO_MAX, clock_now() + TIMEOUT, &reply);

    if (error != JMY_OK)
        return error == JMY_TIMEOUT ? KEPT_SILENT : UNCLEAR;
    wire_trace_reply(wire, &reply, &raw->request);
    if (module_is_ga467(raw->module))
        return reply.status[2] == STATUS_DONE ? TOOK_IT : REFUSED_IT;
    return reply.code == raw->request.code ? TOOK_IT : REFUSED_IT;
}

void raw_end(struct raw *raw)
{
    module_distrust(raw->module);
}
