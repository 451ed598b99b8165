/* Carrying out the service operations. */
#include "ifd/service.h"

#include "module/commands.h"

#include <sys/stat.h>

enum {
    INFO_TRIES = 3,
};

/* The open descriptor tells the truth even if the path has come to lead elsewhere. */
static void find_node(const struct module *module, struct module_facts *facts)
{
    int fd = module_connected(module) ? module_link(module)->fd : -1;
    struct stat node;

    if ((fd >= 0 ? fstat(fd, &node) : stat(facts->path, &node)) == 0) {
        facts->node_dev = node.st_dev;
        facts->node_ino = node.st_ino;
    }
}

struct module_facts module_facts(const struct module *module)
{
    const struct link_address *address = &module->options.address;
    struct module_facts facts = {
        .vendor = address->vendor,
        .product = address->product,
        .address = link_traits(address->kind)->has_chip_address
                       ? address->i2c_address
                       : (unsigned)MAX(module->options.addr, 0),
        .connected = module_connected(module),
    };

    memcpy(facts.path, address->path, sizeof facts.path);
    if (link_traits(address->kind)->has_node)
        find_node(module, &facts);
    if (facts.connected) {
        facts.link = module_link(module)->kind;
        facts.framing = module_codec(module)->framing;
        facts.baud = link_baud(module_link(module));
        facts.cards = module->model.cards;
        facts.sams = module->model.sams;
        facts.info = module->info;
    }
    return facts;
}

/* The settings in it are asked for anew, since a raw command may have changed them. */
static enum jmy_error add_info(struct module *module, struct buffer *data)
{
    const struct command command = {.code = CMD_INFO, .max_reply_length = MODULE_INFO_MAX};
    struct span info = {module->info.raw, module->info.raw_length};
    enum jmy_error error = JMY_OK;

    if (module_can(module, CAN_SETTINGS) && info.length > JCP_IDENTITY_SIZE) {
        int tries = 0;

        do
            error = module_call(module, &command, &info);
        while (jmy_is_wire_fault(error) && ++tries < INFO_TRIES);
    }
    if (error == JMY_OK)
        buffer_add(data, info);
    return error;
}

static enum jmy_error add_samv(struct module *module, uint8_t group, struct buffer *data)
{
    struct span answer = NO_BYTES;
    enum jmy_error error = module_samv(module, group, &answer);

    if (error == JMY_OK || error == JMY_REFUSED)
        buffer_add_byte(data, module_status(module));
    if (error == JMY_OK)
        buffer_add(data, answer);
    return error;
}

static enum jmy_error carry_out(struct module *module, struct span request, struct buffer *data)
{
    if (request.data[0] == SERVICE_FACTS) {
        struct module_facts facts = module_facts(module);

        service_add_facts(data, &facts);
        return JMY_OK;
    }
    if (!module_connected(module))
        return JMY_NO_MODULE;
    switch (request.data[0]) {
    case SERVICE_INFO:
        return add_info(module, data);
    case SERVICE_LEDS:
        return module_set_leds(module, request.data[1]);
    case SERVICE_BEEP:
        return module_beep(module, MILLISECONDS(request.data[1] * SERVICE_BEEP_UNIT_MS));
    case SERVICE_SAMV_STATUS:
        return add_samv(module, GROUP_SAMV_STATUS, data);
    case SERVICE_SAMV_ID:
        return add_samv(module, GROUP_SAMV_ID, data);
    default:
        return JMY_UNSUPPORTED;
    }
}

enum jmy_error service_run(struct module *module, struct span request, struct buffer *reply)
{
    static const uint8_t request_sizes[] = {
        [SERVICE_FACTS] = 1, [SERVICE_INFO] = 1,        [SERVICE_LEDS] = 2,
        [SERVICE_BEEP] = 2,  [SERVICE_SAMV_STATUS] = 1, [SERVICE_SAMV_ID] = 1,
    };
    uint8_t room[SERVICE_REPLY_MAX - 1];
    struct buffer data = BUFFER(room);

    if (request.length == 0 || request.data[0] >= COUNT(request_sizes) ||
        request.length != request_sizes[request.data[0]])
        return JMY_UNSUPPORTED;

    enum jmy_error status = carry_out(module, request, &data);
    service_add_status(reply, data.overflow ? JMY_DAMAGED : status);
    buffer_add(reply, buffer_span(&data));
    return JMY_OK;
}
