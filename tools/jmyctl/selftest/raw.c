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

static micros deadline(const struct raw *raw)
{
    return clock_now() + TIMEOUT + timing_margin(&module_wire(raw->module)->timing);
}

bool raw_send(struct raw *raw)
{
    return wire_send_bytes(module_wire(raw->module), buffer_span(&raw->frame), &raw->request,
                           deadline(raw)) == JMY_OK;
}

bool raw_send_probe(struct raw *raw)
{
    return wire_send_probe(module_wire(raw->module), &raw->request, deadline(raw)) == JMY_OK;
}

bool raw_send_piece(struct raw *raw, struct span piece)
{
    struct wire *wire = module_wire(raw->module);

    echo_expect_command(&wire->echo, piece);
    return wire->link.ops->send(&wire->link, piece, deadline(raw)) == JMY_OK;
}

enum reaction raw_await(struct raw *raw)
{
    struct wire *wire = module_wire(raw->module);
    struct frame_reply reply;
    enum jmy_error error = wire_receive(wire, WIRE_STRICT, MODULE_INFO_MAX, deadline(raw), &reply);

    if (error != JMY_OK)
        return error == JMY_TIMEOUT ? KEPT_SILENT : UNCLEAR;
    wire_trace_reply(wire, &reply, &raw->request);
    if (module_is_ga467(raw->module))
        return reply.status[2] == STATUS_DONE ? TOOK_IT : REFUSED_IT;
    return reply.code == raw->request.code ? TOOK_IT : REFUSED_IT;
}

bool raw_await_info(struct raw *raw)
{
    return raw_await(raw) == (raw->module->info.raw_length > 0 ? TOOK_IT : REFUSED_IT);
}

void raw_end(struct raw *raw)
{
    module_distrust(raw->module);
}
