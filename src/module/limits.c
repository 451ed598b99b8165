/*
 * How much data a frame may carry: the least of what the framing, `max-data=` and the link allow.
 * A failure never lowers it, since a card's refusal looks just like a frame that was too long.
 */
#include "base/log.h"
#include "module/private.h"

enum {
    /* A response this short may be a DESFire's native one, which ends in no status word. */
    SHORT_FRAME_MAX = 64,
    APDU_WITH_ONLY_LE = 5,
};

/* `other` is 0 if there is no other limit. */
static size_t within(size_t limit, size_t other)
{
    return other != 0 && other < limit ? other : limit;
}

/* The data that fits in a whole frame of `size` bytes, or 0 if that is 0. */
static size_t data_in(size_t size, size_t header)
{
    return size > header + 1 ? size - header - 1 : 0;
}

static size_t max_data_option(const struct module *module)
{
    return module->options.max_data != OPTION_UNSET ? (size_t)module->options.max_data : 0;
}

size_t module_reply_capacity(const struct module *module)
{
    return module_codec(module)->max_reply_data;
}

size_t module_send_limit(const struct module *module)
{
    const struct codec *codec = module_codec(module);
    size_t limit =
        codec->data_limit + (codec->framing == FRAMING_JCP04 && module_can(module, CAN_252_BYTES));

    limit = within(limit, max_data_option(module));
    return within(limit, data_in(module_link(module)->send_limit, codec->request_header));
}

size_t module_receive_limit(const struct module *module)
{
    const struct codec *codec = module_codec(module);
    size_t full = within(codec->data_limit, max_data_option(module));

    return within(full - 1, data_in(module_link(module)->receive_limit, codec->reply_header));
}

/* A HID module may have no frames of several reports, so we wait for a client's to work. */
size_t module_write_limit(const struct module *module)
{
    size_t report = module->learned.long_hid_request ? 0 : module_link(module)->report_size;

    return within(module_send_limit(module), data_in(report, module_codec(module)->request_header));
}

size_t module_read_limit(const struct module *module)
{
    size_t report = module->learned.long_hid_reply ? 0 : module_link(module)->report_size;

    return within(module_receive_limit(module),
                  data_in(report, module_codec(module)->reply_header));
}

static void note_hid_reports(struct module *module, size_t request_length, struct span reply)
{
    const struct codec *codec = module_codec(module);
    size_t size = module_link(module)->report_size;

    module->learned.long_hid_request |= request_length > data_in(size, codec->request_header);
    /* A report that is fetched when there is none reads as zeros, so those prove nothing. */
    for (size_t i = size - codec->reply_header; i < reply.length; i++)
        module->learned.long_hid_reply |= reply.data[i] != 0;
}

/* Some jcp05 models hold less than the framing does, and no command asks how much. */
static bool may_be_too_long(const struct module *module, size_t length)
{
    return module_codec(module)->framing == FRAMING_JCP05 && max_data_option(module) == 0 &&
           length > SHORT_FRAME_MAX;
}

static void note_failure(const struct module *module, size_t length)
{
    if (may_be_too_long(module, length))
        log_info("%s: a command with %zu bytes of data failed. If only long ones do, this module's "
                 "frames are shorter than that: give their size as max-data=",
                 module->options.label, length);
}

void limits_note(struct module *module, const struct command *command, enum jmy_error error,
                 struct span reply)
{
    size_t reply_length = (command->flags & COMMAND_EXACT) != 0 ? command->max_reply_length : 0;

    if (error == JMY_OK && module_link(module)->report_size != 0)
        note_hid_reports(module, command->data.length, reply);
    if (error == JMY_REFUSED || jmy_is_wire_fault(error))
        note_failure(module, MAX(command->data.length, reply_length));
}

enum jmy_error limits_check_response(struct module *module, struct span apdu, enum jmy_error error,
                                     struct span response)
{
    if (error == JMY_REFUSED && apdu.length == APDU_WITH_ONLY_LE)
        note_failure(module, (uint8_t)(apdu.data[APDU_WITH_ONLY_LE - 1] - 1) + 1U);
    /* A frame that is full is the caller's to judge. */
    if (error != JMY_OK || apdu.length == 0 || !may_be_too_long(module, response.length) ||
        response.length >= module_receive_limit(module))
        return error;

    unsigned class = apdu.data[0] & 0xF0U;
    unsigned sw1 = response.data[response.length - 2] & 0xF0U;
    if ((class != 0x00 && class != 0x80 && class != 0x90) || sw1 == 0x60 || sw1 == 0x90)
        return JMY_OK;
    session_report(
        &module->session,
        "a response of %zu bytes ends in no status word. If this module's frames hold no "
        "more than that, give their size as max-data=",
        response.length);
    return JMY_UNCONFIRMED;
}
