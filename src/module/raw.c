/* A client's own module commands. */
#include "module/private.h"

#define SAMV_TIMEOUT SECONDS(5)

static bool parse(const struct module *module, struct span request, struct command *command)
{
    bool has_class = module_codec(module)->dialect->has_class;
    size_t header = has_class ? 2 : 1;

    if (request.length < header || (has_class && request.data[0] == 0))
        return false;
    *command = (struct command){
        .group = has_class ? request.data[0] : GROUP_MODULE,
        .code = request.data[header - 1],
        .data = span_from(request, header),
        .max_reply_length = module_reply_capacity(module),
        .card_time = module_silent_card_time(module),
    };
    if (command->group != GROUP_MODULE)
        command->timeout = SAMV_TIMEOUT;
    else if (command_carries_apdu(command->code))
        command->timeout = module->options.timeout;
    return true;
}

struct raw_effect module_raw_effect(const struct module *module, struct span request)
{
    static const uint8_t for_the_module[] = {CMD_SERIAL_NUMBER, CMD_INFO,     CMD_OLD_INFO,
                                             CMD_LEDS,          CMD_BUZZER,   CMD_EEPROM_READ,
                                             CMD_EEPROM_WRITE,  CMD_STORE_KEY};
    struct command command;

    if (!parse(module, request, &command))
        return (struct raw_effect){0};

    uint8_t code = command.code;
    if (command.group == GROUP_SAMV_CARD || command.group == GROUP_SAMV_READ)
        return (struct raw_effect){.uses_antenna = true, .activates = true};
    if (command.group != GROUP_MODULE ||
        memchr(for_the_module, code, sizeof for_the_module) != NULL)
        return (struct raw_effect){0};
    if (code >= CMD_SOCKET_OFF && code <= CMD_SAM_APDU) {
        bool numbered = code <= CMD_SOCKET_APDU && command.data.length > 0;

        return (struct raw_effect){
            .uses_socket = true,
            .socket = numbered ? command.data.data[0] : FIRST_SAM_SOCKET,
            .activates = code == CMD_SOCKET_RESET || code == CMD_SAM_RESET,
        };
    }
    return (struct raw_effect){
        .uses_antenna = true,
        .activates = code == CMD_RATS || code == CMD_FIND_AND_ACTIVATE || code == CMD_REQUEST_B ||
                     (code == CMD_ID_RESET && module_can(module, CAN_SAMV)),
    };
}

enum jmy_error module_raw(struct module *module, struct span request, struct buffer *reply)
{
    struct command command;
    struct span data = NO_BYTES;

    if (!parse(module, request, &command))
        return JMY_INVALID;
    if (module_raw_effect(module, request).uses_antenna && module_wake_field(module) != JMY_OK)
        return JMY_DAMAGED;

    enum jmy_error error = module_call(module, &command, &data);
    if (error != JMY_OK && error != JMY_REFUSED)
        return error;
    buffer_add(reply,
               (struct span){module->session.outcome, module_codec(module)->dialect->outcome_size});
    buffer_add(reply, data);
    return error;
}
