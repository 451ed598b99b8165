/* Commands that concern the module itself. */
#include "jmysim/module/command.h"

enum {
    NAME_LEN = 8,
    EEPROM_CHUNK_MAX = 64,
    EEPROM_HEADER = 3,
    JMY602_SETTINGS_LEN = 7,
    CODE_EEPROM_READ = 0x15,
};

/* Members of the series without it take only 0 and 1 for the baud rate and the LEDs. */
static bool speaks_jcp05(const struct firmware *firmware)
{
    return firmware->model.framings & WIRE_ONLY(WIRE_JCP05);
}

/* The rates that the baud command has codes for; 0 ends the list. */
static const unsigned *baud_rates(const struct firmware *firmware)
{
    static const unsigned ga467[] = {115200, 57600, 38400, 19200, 9600, 4800, 0};
    static const unsigned jmy600[] = {19200, 115200, 9600, 38400, 57600, 0};
    static const unsigned older[] = {19200, 115200, 0};
    if (!firmware_has(firmware, HAS_JCP))
        return ga467;
    return speaks_jcp05(firmware) ? jmy600 : older;
}

static uint8_t baud_code(const struct firmware *firmware)
{
    const unsigned *rates = baud_rates(firmware);
    for (uint8_t code = 0; rates[code]; code++)
        if (rates[code] == firmware->stored.baud)
            return code;
    return 0;
}

static bool jcp_information(struct call *call)
{
    const struct module_model *model = &call->firmware->model;
    const struct stored *stored = &call->firmware->stored;
    bool jmy602 = model->settings_len == JMY602_SETTINGS_LEN;
    uint8_t settings[] = {
        baud_code(call->firmware), model->settings_len == 10 ? stored->address : 0,
        stored->i2c_address,       stored->multi_card,
        jmy602 ? 0 : stored->afi,  jmy602 ? 0 : stored->afi_enabled,
        stored->interval,          stored->auto_detect,
        stored->uid_output,        0, /* the field's strength */
    };
    buffer_add(&call->out, model->name, smaller(strlen(model->name), NAME_LEN));
    buffer_pad(&call->out, NAME_LEN, ' ');
    buffer_append(&call->out, span_of_string(model->version));
    buffer_append(&call->out, span_of_string(model->date));
    buffer_add(&call->out, settings, model->settings_len);
    return true;
}

static bool ga467_information(struct call *call)
{
    const struct module_model *model = &call->firmware->model;
    buffer_append(&call->out, span_of_string(model->name));
    buffer_byte(&call->out, ' ');
    buffer_append(&call->out, span_of_string(model->version));
    buffer_byte(&call->out, ' ');
    buffer_append(&call->out, span_of_string(model->date));
    return true;
}

/* The example in the JMY600 series' manual: product code, the number from byte 8, and a CRC. */
static bool unique_number(struct call *call)
{
    buffer_append(&call->out, BYTES(0x30, 0xFF, 0xFF, 0x0F, 0x04, 0x00, 0x00, 0x00, 0x25, 0x54,
                                    0x75, 0x5B, 0xA6, 0x57, 0x5E, 0x38));
    return true;
}

static bool set_mode(struct call *call)
{
    struct firmware *firmware = call->firmware;
    if (firmware_has(firmware, HAS_GA467) && call->in.data[0] > MODE_FIELD)
        return false;
    firmware->now.mode = call->in.data[0] & (MODE_FIELD | MODE_AUTO_DETECT | MODE_UID_OUTPUT);
    firmware->now.detected.len = 0;
    field_refresh(firmware);
    return true;
}

static bool go_idle(struct call *call)
{
    call->firmware->now.idle = true;
    call->firmware->now.mode = 0;
    call->firmware->now.detected.len = 0;
    field_refresh(call->firmware);
    return true;
}

static bool choose_antenna(struct call *call)
{
    if (call->in.data[0] < 1 || call->in.data[0] > ANTENNA_COUNT)
        return false;
    if (call->firmware->now.antenna != call->in.data[0]) {
        call->firmware->now.antenna = call->in.data[0];
        field_cycle(call->firmware);
    }
    return true;
}

static bool select_technology(struct call *call)
{
    static const unsigned needs[] = {HAS_MIFARE, HAS_TYPE_B, HAS_VICINITY};
    struct firmware *firmware = call->firmware;
    uint8_t wanted = call->in.data[0];
    if (wanted >= COUNT_OF(needs) || !firmware_has(firmware, needs[wanted]))
        return false;
    if (firmware->now.technology != wanted)
        field_cycle(firmware);
    firmware->now.technology = wanted;
    return true;
}

static bool set_leds(struct call *call)
{
    if (call->in.data[0] > 1 && !speaks_jcp05(call->firmware))
        return false;
    call->firmware->now.leds = call->in.data[0];
    return true;
}

static bool beep(struct call *call)
{
    call->firmware->beeps += call->in.data[0] > 0;
    return true;
}

static bool store(struct call *call, void *to, const void *from, size_t len)
{
    memcpy(to, from, len);
    call->firmware->stored_writes++;
    return true;
}

static bool store_byte(struct call *call, uint8_t *setting, uint8_t max)
{
    return call->in.data[0] <= max && store(call, setting, call->in.data, 1);
}

static bool use_eeprom(struct call *call)
{
    size_t address = load_be16(call->in.data);
    size_t count = call->in.data[2];
    struct span data = span_from(call->in, EEPROM_HEADER);
    if (count == 0 || count > EEPROM_CHUNK_MAX || address + count > EEPROM_SIZE)
        return false;
    if (call->code != CODE_EEPROM_READ)
        return data.len == count && store(call, call->firmware->eeprom + address, data.data, count);
    buffer_add(&call->out, call->firmware->eeprom + address, count);
    return true;
}

/* The reply still goes out at the old rate, which the device noted before. */
static bool store_baud(struct call *call)
{
    struct firmware *firmware = call->firmware;
    const unsigned *rates = baud_rates(firmware);
    size_t code = call->in.len ? call->in.data[0] : call->code & UINT8_MAX;
    for (size_t i = 0; i <= code; i++)
        if (!rates[i])
            return false;
    firmware->now.baud = rates[code];
    return store(call, &firmware->stored.baud, &rates[code], sizeof(*rates));
}

static bool store_address(struct call *call)
{
    return call->in.data[0] != 0 && store_byte(call, &call->firmware->stored.address, UINT8_MAX);
}

static bool store_i2c_address(struct call *call)
{
    return call->in.data[0] % 2 == 0 &&
           store_byte(call, &call->firmware->stored.i2c_address, UINT8_MAX);
}

static bool store_multi_card(struct call *call)
{
    return store_byte(call, &call->firmware->stored.multi_card, 1);
}

static bool store_afi(struct call *call)
{
    if (call->in.data[1] > 1)
        return false;
    call->firmware->stored.afi_enabled = call->in.data[1];
    return store_byte(call, &call->firmware->stored.afi, UINT8_MAX);
}

static bool store_interval(struct call *call)
{
    return store_byte(call, &call->firmware->stored.interval, UINT8_MAX);
}

static bool store_auto_detect(struct call *call)
{
    return store_byte(call, &call->firmware->stored.auto_detect, 1);
}

/* The JMY600 series adds bits for continuous output and for ASCII. */
static bool store_uid_output(struct call *call)
{
    return store_byte(call, &call->firmware->stored.uid_output,
                      firmware_has(call->firmware, HAS_600_EXTRAS) ? 7 : 1);
}

static bool store_key(struct call *call)
{
    uint8_t index = call->in.data[0];
    return index < STORED_KEYS &&
           store(call, call->firmware->keys[index], call->in.data + 1, CLASSIC_KEY);
}

/* The baud rate and the mode stay as they are until the next boot. */
static bool restore_factory_settings(struct call *call)
{
    struct firmware *firmware = call->firmware;
    return span_same(call->in, span_of_string("RESET")) &&
           store(call, &firmware->stored, &firmware->model.factory, sizeof(struct stored));
}

const struct command_row system_commands[] = {
    {0x03, HAS_600_EXTRAS, 0, 0, unique_number},
    {0x04, HAS_GA467, 1, 1, choose_antenna},
    {0x0F, HAS_600_EXTRAS, 5, 5, restore_factory_settings},
    {CODE_INFORMATION, HAS_JCP, 0, 0, jcp_information},
    {CODE_INFORMATION, HAS_GA467, 0, 0, ga467_information},
    {0x11, HAS_JCP, 1, 1, set_mode},
    {0x11, HAS_GA467, 1, 1, set_mode},
    {0x12, HAS_JCP, 1, 1, go_idle},
    {0x13, HAS_600_EXTRAS, 1, 1, set_leds},
    {0x14, HAS_600_EXTRAS, 1, 1, beep},
    {0x15, HAS_SETTINGS, EEPROM_HEADER, EEPROM_HEADER, use_eeprom},
    {0x16, HAS_SETTINGS, EEPROM_HEADER, ANY_LENGTH, use_eeprom},
    {0x17, HAS_SETTINGS, 1, 1, store_baud},
    {0x18, HAS_600_EXTRAS, 1, 1, store_address},
    {0x19, HAS_SETTINGS, 1, 1, store_i2c_address},
    {0x1A, HAS_SETTINGS, 1, 1, store_multi_card},
    {0x1B, HAS_SETTINGS | HAS_VICINITY, 2, 2, store_afi},
    {0x1C, HAS_SETTINGS, 1, 1, store_interval},
    {0x1D, HAS_BOOT_DETECT, 1, 1, store_auto_detect},
    {0x1E, HAS_BOOT_OUTPUT, 1, 1, store_uid_output},
    {0x2D, HAS_KEY_STORE | HAS_MIFARE, 1 + CLASSIC_KEY, 1 + CLASSIC_KEY, store_key},
    {0x70, HAS_JCP, 1, 1, select_technology},
    {0x6000, HAS_SAMV, 0, 0, store_baud},
    {0x6001, HAS_SAMV, 0, 0, store_baud},
    {0x6002, HAS_SAMV, 0, 0, store_baud},
    {0x6003, HAS_SAMV, 0, 0, store_baud},
    {0x6004, HAS_SAMV, 0, 0, store_baud},
    {0x6005, HAS_SAMV, 0, 0, store_baud},
    {0},
};
