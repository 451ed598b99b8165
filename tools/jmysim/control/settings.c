/* Control commands that change and show doubts, settings and the module's state. */
#include "jmysim/control/verb.h"

#include <strings.h>

enum setting_type {
    STORED_SWITCH, /* the lowest bit of a byte */
    BYTE,
    SHIFTED_BYTE, /* a 7-bit address, kept as the manuals write it */
    BYTE_OR_NONE, /* in hex */
    BAUD,
    TIME,
    NUMBER,
    FLAG,   /* a bool with a name for each value */
    CHOICE, /* an index into the names */
};

#define AT(member) offsetof(struct device, member)

static const struct setting {
    const char *name;
    enum setting_type type;
    size_t offset;
    const char *choices[4];
    unsigned min, max; /* of a NUMBER */
} settings[] = {
    {"auto-detect", STORED_SWITCH, AT(firmware.stored.auto_detect), {0}, 0, 0},
    {"uid-output", STORED_SWITCH, AT(firmware.stored.uid_output), {0}, 0, 0},
    {"multi-card", STORED_SWITCH, AT(firmware.stored.multi_card), {0}, 0, 0},
    {"afi-enabled", STORED_SWITCH, AT(firmware.stored.afi_enabled), {0}, 0, 0},
    {"baud", BAUD, AT(firmware.stored.baud), {0}, 0, 0},
    {"address", BYTE, AT(firmware.stored.address), {0}, 0, 0},
    {"i2c-address", SHIFTED_BYTE, AT(firmware.stored.i2c_address), {0}, 0, 0},
    {"afi", BYTE, AT(firmware.stored.afi), {0}, 0, 0},
    {"interval", BYTE, AT(firmware.stored.interval), {0}, 0, 0},
    {"work-ms", TIME, AT(firmware.work_time), {0}, 0, 0},
    {"no-card-ms", TIME, AT(firmware.no_card_time), {0}, 0, 0},
    {"no-sam-ms", TIME, AT(firmware.no_sam_time), {0}, 0, 0},
    {"id-read-ms", TIME, AT(firmware.id_read_time), {0}, 0, 0},
    {"busy", FLAG, AT(drops_when_busy), {"queue", "drop"}, 0, 0},
    {"finds", CHOICE, AT(deck.finds), {"first", "in-turn", "random"}, 0, 0},
    {"samv", FLAG, AT(firmware.samv_attached), {"off", "on"}, 0, 0},
    {"samv-error", BYTE, AT(firmware.samv_error), {0}, 0, 0},
    {"i2c-reread", FLAG, AT(loses_reread), {"restart", "lost"}, 0, 0},
    {"bus-pause-ms", TIME, AT(bus_pause), {0}, 0, 0},
    {"noise-ms", TIME, AT(noise_interval), {0}, 0, 0},
    {"reply-ms", TIME, AT(reply_time), {0}, 0, 0},
    {"latency-ms", TIME, AT(line.latency), {0}, 0, 0},
    {"batch-ms", TIME, AT(line.batch_time), {0}, 0, 0},
    {"pacing", FLAG, AT(line.paced), {"off", "on"}, 0, 0},
    {"wrong-baud", CHOICE, AT(line.wrong_baud), {"unheard", "garbled", "heard"}, 0, 0},
    {"max-baud", NUMBER, AT(line.max_baud), {0}, 0, 230400},
    {"good-bytes", NUMBER, AT(line.good_bytes), {0}, 0, BUFFER_MAX},
    {"server-baud", NUMBER, AT(line.server_baud), {0}, 300, 230400},
    {"piece-bytes", NUMBER, AT(line.piece_bytes), {0}, 0, BUFFER_MAX},
    {"jitter-ms", TIME, AT(line.jitter), {0}, 0, 0},
    {"info-command", CHOICE, AT(firmware.information), {"10", "F1", "refused"}, 0, 0},
    {"jcp05-data", NUMBER, AT(firmware.jcp05_data_max), {0}, 32, JCP05_DATA_MAX},
    {"release-ms", TIME, AT(release_time), {0}, 0, 0},
    {"stray-before", CHOICE, AT(stray_before), {"none", "00", "FF"}, 0, 0},
    {"stray-after", CHOICE, AT(stray_after), {"none", "00", "FF"}, 0, 0},
    {"boot-ms", TIME, AT(boot_time), {0}, 0, 0},
    {"boot-byte", BYTE_OR_NONE, AT(boot_byte), {0}, 0, 0},
};

static void *place_of(struct device *device, const struct setting *setting)
{
    return (char *)device + setting->offset;
}

/* Takes any model's rate, so that a module can be where the host does not expect it. */
static bool set_baud(struct firmware *firmware, const char *word, struct text *error)
{
    static const char *const names[] = {"4800", "9600", "19200", "38400", "57600", "115200", NULL};
    static const unsigned rates[] = {4800, 9600, 19200, 38400, 57600, 115200};
    unsigned index = 0;
    if (!parse_choice(word, "baud rate", names, &index, error))
        return false;
    firmware->stored.baud = firmware->now.baud = rates[index];
    return true;
}

static bool set_byte_or_none(struct octets *byte, const char *word, struct text *error)
{
    struct buffer bytes = {0};
    if (strcasecmp(word, "none") != 0 && (!parse_hex(word, "", &bytes, error) || bytes.len != 1))
        return text_fail(error, "the value must be one byte in hex, or none, not '%.40s'", word);
    octets_assign(byte, SPAN_OF(bytes));
    return true;
}

static bool assign(struct device *device, const struct setting *setting, const char *word,
                   struct text *error)
{
    void *place = place_of(device, setting);
    unsigned shift = setting->type == SHIFTED_BYTE;
    unsigned index = 0;
    long long number = 0;
    bool on = false;

    switch (setting->type) {
    case BAUD:
        return set_baud(&device->firmware, word, error);
    case BYTE_OR_NONE:
        return set_byte_or_none(place, word, error);
    case TIME:
        return parse_milliseconds(word, setting->name, place, error);
    case NUMBER:
        if (!parse_number(word, setting->name, setting->min, setting->max, &number, error))
            return false;
        *(unsigned *)place = (unsigned)number;
        return true;
    case CHOICE:
        return parse_choice(word, "value", setting->choices, place, error);
    case FLAG:
        if (!parse_choice(word, "value", setting->choices, &index, error))
            return false;
        *(bool *)place = index;
        return true;
    case STORED_SWITCH:
        if (!parse_switch(word, setting->name, &on, error))
            return false;
        *(uint8_t *)place = on;
        return true;
    default:
        if (!parse_number(word, setting->name, 0, UINT8_MAX >> shift, &number, error))
            return false;
        *(uint8_t *)place = (uint8_t)(number << shift);
        return true;
    }
}

static bool change_setting(struct order *order)
{
    const char *names[COUNT_OF(settings) + 1] = {0};
    unsigned index = 0;
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        names[i] = settings[i].name;
    return parse_choice(order->word[0], "setting", names, &index, order->out) &&
           assign(order->device, &settings[index], order->word[1], order->out);
}

static void add_value(const struct setting *setting, const void *place, struct text *out)
{
    switch (setting->type) {
    case BAUD:
    case NUMBER:
        text_add(out, "%u", *(const unsigned *)place);
        break;
    case BYTE_OR_NONE:
        text_hex(out, SPAN_OF(*(const struct octets *)place));
        text_add(out, "%s", ((const struct octets *)place)->len ? "" : "none");
        break;
    case TIME:
        text_add(out, "%.10g", (double)*(const nanos *)place / MILLISECOND);
        break;
    case CHOICE:
        text_add(out, "%s", setting->choices[*(const unsigned *)place]);
        break;
    case FLAG:
        text_add(out, "%s", setting->choices[*(const bool *)place]);
        break;
    case STORED_SWITCH:
        text_add(out, "%s", on_off(*(const uint8_t *)place & 1));
        break;
    default:
        text_add(out, "%d", *(const uint8_t *)place >> (setting->type == SHIFTED_BYTE));
    }
}

static bool show_settings(struct order *order)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        text_word(order->out, "%s=", settings[i].name);
        add_value(&settings[i], place_of(order->device, &settings[i]), order->out);
    }
    text_word(order->out, "writes=%lu", order->device->firmware.stored_writes);
    return true;
}

static bool change_doubt(struct order *order)
{
    unsigned doubt = 0;
    unsigned setting = 0;
    if (!doubt_parse(order->word[0], order->word[1], &doubt, &setting, order->out))
        return false;
    device_set_doubt(order->device, doubt, setting);
    return true;
}

static bool show_doubts(struct order *order)
{
    for (size_t i = 0; i < DOUBT_COUNT; i++)
        text_word(order->out, "%s=%s", doubt_names[i].name,
                  doubt_names[i].settings[order->device->firmware.doubt[i]]);
    return true;
}

static bool show_mode(struct order *order)
{
    const struct device *device = order->device;
    const struct running *now = &device->firmware.now;
    text_add(order->out, "field=%s auto-detect=%s uid-output=%s idle=%s antenna=%zu baud=%u",
             on_off(now->mode & MODE_FIELD), on_off(now->mode & MODE_AUTO_DETECT),
             on_off(now->mode & MODE_UID_OUTPUT), on_off(now->idle), now->antenna, now->baud);
    text_word(order->out, "framing=%s leds=%02X beeps=%lu ejections=%lu busy=%s plugged=%s",
              wire_framing_names[device->last_framing], now->leds, device->firmware.beeps,
              device->firmware.ejections, on_off(device->job.active), on_off(device->plugged));
    return true;
}

static bool show_eeprom(struct order *order)
{
    return show_memory((struct span){order->device->firmware.eeprom, EEPROM_SIZE}, order->word,
                       order->out);
}

static bool show_key(struct order *order)
{
    size_t index = 0;
    if (!parse_size(order->word[0], "the index", STORED_KEYS - 1, &index, order->out))
        return false;
    text_hex(order->out, (struct span){order->device->firmware.keys[index], CLASSIC_KEY});
    return true;
}

const struct verb setting_verbs[] = {
    {"doubt", " NAME SETTING", 2, 2, change_doubt},
    {"doubts", "", 0, 0, show_doubts},
    {"set", " NAME VALUE", 2, 2, change_setting},
    {"settings", "", 0, 0, show_settings},
    {"mode", "", 0, 0, show_mode},
    {"eeprom", " OFFSET COUNT", 2, 2, show_eeprom},
    {"key", " INDEX", 1, 1, show_key},
    {0},
};
