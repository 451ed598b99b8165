/* Commands for Mifare Ultralight and NTAG. */
#include "module/commands.h"

enum {
    VERSION_SIZE = 8,
    PACK_SIZE = 2,
    SIGNATURE_SIZE = 32,
};

enum jmy_error module_ultralight_read(struct module *module, unsigned page, struct span *data)
{
    const struct command read = {
        .code = CMD_ULTRALIGHT_READ,
        .data = BYTES((uint8_t)page),
        .max_reply_length = ULTRALIGHT_READ_SIZE,
        .flags = COMMAND_EXACT | module_guess_flag(module),
    };

    return module_call(module, &read, data);
}

enum jmy_error module_ultralight_write(struct module *module, unsigned page, struct span data)
{
    return module_call_joined(module, (struct command){.code = CMD_ULTRALIGHT_WRITE},
                              BYTES((uint8_t)page), data, NULL);
}

static enum jmy_error call_ntag(struct module *module, uint8_t code, struct span data, size_t size,
                                struct span *reply)
{
    const struct command command = {
        .code = code,
        .data = data,
        .max_reply_length = size,
        .flags = COMMAND_OPTIONAL | COMMAND_EXACT,
    };

    return module_can(module, CAN_NTAG) ? module_call(module, &command, reply) : JMY_UNSUPPORTED;
}

enum jmy_error module_ntag_version(struct module *module, struct span *version)
{
    return call_ntag(module, CMD_NTAG_VERSION, NO_BYTES, VERSION_SIZE, version);
}

enum jmy_error module_ntag_fast_read(struct module *module, unsigned page, unsigned count,
                                     struct span *data)
{
    return call_ntag(module, CMD_NTAG_FAST_READ, BYTES((uint8_t)page, (uint8_t)(page + count - 1)),
                     (size_t)count * PAGE_SIZE_BYTES, data);
}

enum jmy_error module_ntag_password(struct module *module, struct span password, struct span *pack)
{
    return call_ntag(module, CMD_NTAG_PASSWORD, password, PACK_SIZE, pack);
}

enum jmy_error module_ntag_signature(struct module *module, struct span *signature)
{
    return call_ntag(module, CMD_NTAG_SIGNATURE, NO_BYTES, SIGNATURE_SIZE, signature);
}

enum jmy_error module_ultralight_c_challenge(struct module *module, struct span *challenge)
{
    return call_ntag(module, CMD_ULTRALIGHT_C_CHALLENGE, NO_BYTES, ULTRALIGHT_C_BLOCK_SIZE,
                     challenge);
}

enum jmy_error module_ultralight_c_respond(struct module *module, struct span response,
                                           struct span *proof)
{
    return call_ntag(module, CMD_ULTRALIGHT_C_RESPOND, response, ULTRALIGHT_C_BLOCK_SIZE, proof);
}

enum jmy_error module_counter_read(struct module *module, unsigned counter, struct span *value)
{
    return call_ntag(module, CMD_COUNTER_READ, BYTES((uint8_t)counter), COUNTER_SIZE, value);
}

enum jmy_error module_counter_tearing_flag(struct module *module, unsigned counter,
                                           struct span *flag)
{
    return call_ntag(module, CMD_COUNTER_TEARING, BYTES((uint8_t)counter), 1, flag);
}

enum jmy_error module_counter_add(struct module *module, unsigned counter, struct span amount)
{
    return module_call_joined(module, (struct command){.code = CMD_COUNTER_ADD},
                              BYTES((uint8_t)counter), amount, NULL);
}
