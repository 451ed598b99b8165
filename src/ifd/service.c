/* Carrying out the service operations. */
#include "ifd/service.h"

#include "card/family/vicinity.h"
#include "module/commands.h"
#include "slot/reader.h"

#include <sys/stat.h>

enum {
    INFO_TRIES = 3,
    OPERATION_SIZE = 32,
};

struct call {
    const char *operation;
    unsigned value;
    struct message *reply;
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

static void put_facts(struct message *reply, const struct module *module, struct span info)
{
    struct module_facts facts = module_facts(module);

    message_put_text(reply, "path", facts.path);
    message_put_number(reply, "vendor", facts.vendor);
    message_put_number(reply, "product", facts.product);
    message_put_number(reply, "node-dev", facts.node_dev);
    message_put_number(reply, "node-ino", facts.node_ino);
    message_put_number(reply, "address", facts.address);
    message_put_number(reply, "connected", facts.connected);
    message_put_number(reply, "link", facts.link);
    message_put_number(reply, "framing", facts.framing);
    message_put_number(reply, "baud", facts.baud);
    message_put_number(reply, "cards", facts.cards);
    message_put_number(reply, "sams", facts.sams);
    message_put_text(reply, "model", facts.info.name);
    message_put_text(reply, "firmware", facts.info.version);
    message_put_text(reply, "date", facts.info.date);
    message_put_bytes(reply, "info", (struct span){info.data, MIN(info.length, MODULE_INFO_MAX)});
}

struct module_facts service_read_facts(const struct message *reply)
{
    struct module_facts facts = {
        .vendor = (unsigned)message_number(reply, "vendor", UINT16_MAX),
        .product = (unsigned)message_number(reply, "product", UINT16_MAX),
        .node_dev = message_number(reply, "node-dev", UINT64_MAX),
        .node_ino = message_number(reply, "node-ino", UINT64_MAX),
        .address = (unsigned)message_number(reply, "address", UINT8_MAX),
        .connected = message_number(reply, "connected", true),
        .link = (enum link_kind)message_number(reply, "link", LINK_KIND_COUNT - 1),
        .framing = (enum framing)message_number(reply, "framing", FRAMING_COUNT - 1),
        .baud = (unsigned)message_number(reply, "baud", UINT32_MAX),
        .cards = (unsigned)message_number(reply, "cards", UINT32_MAX),
        .sams = (unsigned)message_number(reply, "sams", SAMS_MAX),
    };

    message_text(reply, "path", facts.path, sizeof facts.path);
    message_text(reply, "model", facts.info.name, sizeof facts.info.name);
    message_text(reply, "firmware", facts.info.version, sizeof facts.info.version);
    message_text(reply, "date", facts.info.date, sizeof facts.info.date);
    facts.info.raw_length = message_bytes(reply, "info", facts.info.raw, sizeof facts.info.raw);
    return facts;
}

enum jmy_error service_read_status(const struct message *reply)
{
    return (enum jmy_error)message_number(reply, "status", JMY_UNCONFIRMED);
}

/* The settings in it are asked for anew, since a raw command may have changed them. */
static enum jmy_error put_info(struct message *reply, struct module *module, struct span info)
{
    const struct command command = {
        .code = CMD_INFO, .max_reply_length = MODULE_INFO_MAX, .flags = COMMAND_REQUIRED};
    enum jmy_error error = JMY_OK;

    if (module_can(module, CAN_SETTINGS) && info.length > JCP_IDENTITY_SIZE) {
        int tries = 0;

        do
            error = module_call(module, &command, &info);
        while (jmy_is_wire_fault(error) && ++tries < INFO_TRIES);
    }
    if (error == JMY_OK)
        put_facts(reply, module, info);
    return error;
}

static enum jmy_error put_samv(struct message *reply, struct module *module, uint8_t group)
{
    struct span answer = NO_BYTES;
    enum jmy_error error = module_samv(module, group, &answer);

    message_put_number(reply, "samv-status", module_status(module));
    message_put_bytes(reply, "data", error == JMY_OK ? answer : NO_BYTES);
    return error;
}

static enum jmy_error carry_out(struct module *module, void *context)
{
    const struct call *call = context;
    struct span info = {module->info.raw, module->info.raw_length};

    if (strcmp(call->operation, "facts") == 0) {
        put_facts(call->reply, module, module_connected(module) ? info : NO_BYTES);
        return JMY_OK;
    }
    if (!module_connected(module))
        return JMY_NO_MODULE;
    if (strcmp(call->operation, "info") == 0)
        return put_info(call->reply, module, info);
    if (strcmp(call->operation, "leds") == 0)
        return module_set_leds(module, (uint8_t)call->value);
    if (strcmp(call->operation, "beep") == 0)
        return module_beep(module, MILLISECONDS(call->value));
    if (strcmp(call->operation, "samv-status") == 0)
        return put_samv(call->reply, module, GROUP_SAMV_STATUS);
    if (strcmp(call->operation, "samv-id") == 0)
        return put_samv(call->reply, module, GROUP_SAMV_ID);
    return JMY_UNSUPPORTED;
}

void service_run(struct module *module, const char *operation, unsigned value,
                 struct message *reply)
{
    message_start(reply);
    message_put_number(reply, "status", carry_out(module, &(struct call){operation, value, reply}));
}

static enum jmy_error put_card(struct message *reply, struct slot *antenna)
{
    struct slot_facts facts = slot_facts(antenna);

    if (!facts.present)
        return JMY_NO_CARD;
    message_put_number(reply, "technology", facts.id.technology);
    message_put_bytes(reply, "uid", card_id_uid(&facts.id));
    message_put_bytes(reply, "atqa", SPAN(facts.id.atqa));
    message_put_number(reply, "sak", facts.id.sak);
    message_put_number(reply, "reads-as-ultralight", facts.id.reads_as_ultralight);
    message_put_bytes(reply, "atqb", SPAN(facts.id.type_b.atqb));
    return JMY_OK;
}

static enum jmy_error put_tags(struct card *card, void *reply)
{
    struct tag_stack stack = {.count = 0};
    uint8_t room[TAG_STACK_MAX * TAG_UID_SIZE];
    struct buffer uids = BUFFER(room);

    if (!module_connected(card->module))
        return JMY_NO_MODULE;
    /* A client that has left the card powered may connect again, and expect its session. */
    if (card->state.session.open)
        return JMY_BUSY;

    enum jmy_error error = vicinity_list(card, OPTION_UNSET, TAG_STACK_MAX, true, &stack);
    for (size_t i = 0; i < stack.count; i++)
        buffer_add(&uids, SPAN(stack.tags[i].uid));
    message_put_bytes(reply, "uids", buffer_span(&uids));
    message_put_number(reply, "cut-short", stack.cut_short);
    message_put_number(reply, "multi-card-off", module_multi_card_is_off(card->module));
    return error;
}

/* The calendar may have been set since then, as it is after every boot of a board with no clock. */
static uint64_t calendar_time(micros then)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)MAX(SECONDS(now.tv_sec) + now.tv_nsec / 1000 - (clock_now() - then), 0) /
           SECONDS(1);
}

static enum jmy_error put_health(struct message *reply, struct slot *antenna)
{
    struct health health = slot_health(antenna);

    message_put_text(reply, "device", slot_facts(antenna).options->label);
    message_put_number(reply, "online", health.online);
    message_put_number(reply, "since", calendar_time(health.since));
    message_put_text(reply, "last-error", health.last_error.text);
    message_put_number(reply, "last-error-time", calendar_time(health.last_error_at));
    message_put_number(reply, "taps", health.taps);
    message_put_number(reply, "commands", health.tally.commands);
    message_put_number(reply, "timeouts", health.tally.timeouts);
    message_put_number(reply, "reconnections", health.reconnections);
    return JMY_OK;
}

static enum jmy_error carry_out_in_reader(struct slot *antenna, struct call *call)
{
    if (strcmp(call->operation, "health") == 0)
        return put_health(call->reply, antenna);
    if (strcmp(call->operation, "card") == 0)
        return put_card(call->reply, antenna);
    if (strcmp(call->operation, "tags") == 0)
        return slot_with_card(antenna, put_tags, call->reply);
    return slot_with_module(antenna, carry_out, call);
}

enum jmy_error service_answer(struct slot *antenna, struct span text, struct buffer *out)
{
    struct message request;
    struct message reply;
    char operation[OPERATION_SIZE];

    if (!message_take(&request, text))
        return JMY_UNSUPPORTED;
    message_text(&request, "operation", operation, sizeof operation);
    message_start(&reply);

    struct call call = {operation, (unsigned)message_number(&request, "value", UINT16_MAX), &reply};
    message_put_number(&reply, "status", carry_out_in_reader(antenna, &call));
    buffer_add(out, text_span(reply.text));
    return JMY_OK;
}
