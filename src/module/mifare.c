/* Commands for Mifare Classic. */
#include "module/commands.h"

enum {
    KEY_ID_B = 1 << 0,
    KEY_ID_STORED = 1 << 1,
    KEY_ID_INDEX_SHIFT = 2,
    /* What fits a jcp04 frame. It is also a whole large sector, less its trailer. */
    BLOCKS_MAX = 15,
    /* The key's id, the first block, the count and the key. */
    WRITE_OVERHEAD = 3 + CLASSIC_KEY_SIZE,
};

/* Sends `key-id place key tail`, or just `place tail` to a module that holds the authentication. */
static enum jmy_error call_keyed(struct module *module, struct command command,
                                 const struct classic_key *key, struct span place, struct span tail,
                                 struct span *reply)
{
    uint8_t room[FRAME_REQUEST_DATA_MAX];
    struct buffer data = BUFFER(room);
    bool keyed = !module_can(module, CAN_AUTHENTICATE) || command.code == CMD_AUTHENTICATE;
    unsigned id = key->is_b ? KEY_ID_B : 0;

    if (key->stored)
        id |= KEY_ID_STORED | (unsigned)key->index << KEY_ID_INDEX_SHIFT;
    if (keyed)
        buffer_add_byte(&data, id);
    buffer_add(&data, place);
    if (keyed)
        buffer_add(&data, SPAN(key->bytes));
    buffer_add(&data, tail);
    command.data = buffer_span(&data);
    command.flags |= COMMAND_EXACT;

    enum jmy_error error = data.overflow ? JMY_TOO_LONG : module_call(module, &command, reply);
    wipe(room, data.length);
    return error;
}

enum jmy_error module_authenticate(struct module *module, const struct classic_key *key,
                                   unsigned block)
{
    return call_keyed(module, (struct command){.code = CMD_AUTHENTICATE}, key,
                      BYTES((uint8_t)block), NO_BYTES, NULL);
}

static unsigned blocks_within(size_t bytes)
{
    size_t blocks = bytes / CLASSIC_BLOCK_SIZE;

    return blocks == 0 ? 1 : (unsigned)MIN(blocks, BLOCKS_MAX);
}

unsigned module_classic_read_limit(const struct module *module)
{
    return module_can(module, CAN_READ_MANY) ? blocks_within(module_read_limit(module)) : 1;
}

unsigned module_classic_write_limit(const struct module *module)
{
    size_t limit = module_write_limit(module);

    return module_can(module, CAN_WRITE_MANY) && limit > WRITE_OVERHEAD
               ? blocks_within(limit - WRITE_OVERHEAD)
               : 1;
}

enum jmy_error module_classic_read(struct module *module, const struct classic_key *key,
                                   unsigned block, unsigned count, struct span *data)
{
    const uint8_t place[] = {(uint8_t)block, (uint8_t)count};
    const struct command read = {
        .code = count > 1 ? CMD_CLASSIC_READ_MANY : CMD_CLASSIC_READ,
        .max_reply_length = (size_t)count * CLASSIC_BLOCK_SIZE,
    };

    return call_keyed(module, read, key, (struct span){place, count > 1 ? 2 : 1}, NO_BYTES, data);
}

enum jmy_error module_classic_write(struct module *module, const struct classic_key *key,
                                    unsigned block, struct span data)
{
    size_t count = data.length / CLASSIC_BLOCK_SIZE;
    const uint8_t place[] = {(uint8_t)block, (uint8_t)count};
    const struct command write = {.code = count > 1 ? CMD_CLASSIC_WRITE_MANY : CMD_CLASSIC_WRITE};

    return call_keyed(module, write, key, (struct span){place, count > 1 ? 2 : 1}, data, NULL);
}

enum jmy_error module_value_change(struct module *module, const struct classic_key *key,
                                   uint8_t code, unsigned block, uint32_t value)
{
    const uint8_t bytes[] = {(uint8_t)value, (uint8_t)(value >> 8), (uint8_t)(value >> 16),
                             (uint8_t)(value >> 24)};

    return call_keyed(module, (struct command){.code = code}, key, BYTES((uint8_t)block),
                      SPAN(bytes), NULL);
}

enum jmy_error module_value_read(struct module *module, const struct classic_key *key,
                                 unsigned block, uint32_t *value)
{
    struct span reply;
    enum jmy_error error =
        call_keyed(module, (struct command){.code = CMD_VALUE_READ, .max_reply_length = VALUE_SIZE},
                   key, BYTES((uint8_t)block), NO_BYTES, &reply);

    if (error == JMY_OK)
        *value = read_le32(reply.data);
    return error;
}

enum jmy_error module_value_copy(struct module *module, const struct classic_key *key,
                                 unsigned from, unsigned to)
{
    return call_keyed(module, (struct command){.code = CMD_VALUE_COPY}, key,
                      BYTES((uint8_t)from, (uint8_t)to), NO_BYTES, NULL);
}

enum jmy_error module_store_key(struct module *module, unsigned index, struct span key)
{
    const struct command store = {.code = CMD_STORE_KEY,
                                  .flags = COMMAND_REQUIRED | module_guess_flag(module)};

    if (!module_can(module, CAN_STORE_KEYS))
        return JMY_UNSUPPORTED;
    return module_call_joined(module, store, BYTES((uint8_t)index), key, NULL);
}
