#include "jmyctl/selftest/raw.h"

#define TIMEOUT MILLISECONDS(400)

void raw_set_request(struct raw *raw, uint8_t code, struct span data)
{
    struct module *module = raw->module;

    raw->request = session_request(&module->session, &(struct command){.code = code, .data = data});
    raw->frame = BUFFER(raw->room);
    module_codec(module)->encode(&raw->request, &raw->frame);
}

bool raw_begin(struct raw *raw, struct module *module, uint8_t code, struct span data)
{
    raw->module = module;
    raw_set_request(raw, code, data);
    return module_settle(module) == JMY_OK && raw->frame.length > 0;
}

static micros deadline(const struct raw *raw)
{
    return clock_now() + TIMEOUT + wire_margin(&raw->module->session);
}

bool raw_send(struct raw *raw)
{
    return wire_send_bytes(&raw->module->session, buffer_span(&raw->frame), &raw->request,
                           deadline(raw)) == JMY_OK;
}

bool raw_send_probe(struct raw *raw)
{
    return wire_send_probe(&raw->module->session, &raw->request, deadline(raw)) == JMY_OK;
}

bool raw_send_piece(struct raw *raw, struct span piece)
{
    return wire_send_bytes(&raw->module->session, piece, NULL, deadline(raw)) == JMY_OK;
}

bool raw_read_one_byte(struct raw *raw)
{
    struct link *link = &module_port(raw->module)->link;
    uint8_t byte;
    struct link_read step = {.data = &byte, .room = 1, .need = 1, .max_length = 1, .first = true};

    return link->ops->receive(link, &step, deadline(raw)) == JMY_OK;
}

enum reaction raw_await(struct raw *raw)
{
    struct session *session = &raw->module->session;
    struct frame_reply reply;
    enum jmy_error error = wire_receive(
        session, (struct wanted){.deadline = deadline(raw), .max_length = MODULE_INFO_MAX}, &reply);

    if (error != JMY_OK)
        return error == JMY_TIMEOUT ? KEPT_SILENT : UNCLEAR;
    wire_take(session, &reply, &raw->request);
    return session->codec->dialect->fit(&raw->request, &reply) == FIT_DONE ? TOOK_IT : REFUSED_IT;
}

bool raw_await_info(struct raw *raw)
{
    return raw_await(raw) == (raw->module->info.raw_length > 0 ? TOOK_IT : REFUSED_IT);
}

void raw_end(struct raw *raw)
{
    module_distrust(raw->module);
}
