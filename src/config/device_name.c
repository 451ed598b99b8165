/* Splits a device name into link, address and options. */
#include "config/options.h"

#include <stdio.h>
#include <strings.h>

enum {
    I2C_FACTORY_ADDRESS = 0x50,
    I2C_ADDRESS_MAX = 0x7F,
    RATE_DIGITS_MIN = 4,
    SPI_DEFAULT_HERTZ = 1000000,
};

static const struct options defaults = {
    .cards = CARDS_ALL,
    .framing = OPTION_UNSET,
    .baud = OPTION_UNSET,
    .try_framing = OPTION_UNSET,
    .try_baud = OPTION_UNSET,
    .addr = OPTION_UNSET,
    .speed = OPTION_UNSET,
    .sams = OPTION_UNSET,
    .sam_rate = OPTION_UNSET,
    .sam_pps = OPTION_UNSET,
    .antenna = OPTION_UNSET,
    .afi = OPTION_UNSET,
    .max_le = OPTION_UNSET,
    .max_data = OPTION_UNSET,
    .poll = POLL_AUTO,
    .hold = SECONDS(5),
    .hold_secure = SECONDS(120),
    .felica_system = 0xFFFF,
    .timeout = SECONDS(60),
    .max_delay = DEFAULT_MAX_DELAY,
};

/* pcscd hands over a quoted name with its quotes; people add spaces and line ends. */
static char *trim(char *text)
{
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    static const char padding[] = " \t\r\n\"'";
    size_t length;

    if (strncmp(text, byte_order_mark, strlen(byte_order_mark)) == 0)
        text += strlen(byte_order_mark);
    text += strspn(text, padding);
    length = strlen(text);
    while (length > 0 && strchr(padding, text[length - 1]) != NULL)
        text[--length] = '\0';
    return text;
}

/* From the right, because a /dev/serial/by-path name holds colons of its own. */
static enum jmy_error cut_options(char *name, struct options *options, struct problem *problem)
{
    unsigned seen = 0;
    char *colon;

    while ((colon = strrchr(name, ':')) != NULL) {
        char *equals = strchr(colon, '=');
        char word[DEVICE_NAME_MAX + 1];

        if (equals != NULL) {
            *equals = '\0';
            enum jmy_error error =
                options_set(options, trim(colon + 1), trim(equals + 1), &seen, problem);
            if (error != JMY_OK)
                return error;
        } else {
            snprintf(word, sizeof word, "%s", colon + 1);
            const char *key = trim(word);
            if (options_has_key(key))
                return problem_set(problem, JMY_INVALID, "option %s needs a value: write %s=VALUE",
                                   key, key);
            if (*key != '\0')
                break;
        }
        *colon = '\0';
    }
    if (strchr(name, '=') != NULL)
        return problem_set(problem, JMY_INVALID,
                           "cannot read \"%.200s\": each option is :key=value, after the device, "
                           "and no value may hold a colon",
                           name);
    return JMY_OK;
}

/* The option that `value` was most likely meant for, or NULL. */
static const char *key_for(const struct link_traits *link, const char *value)
{
    size_t length = strlen(value);

    if (link->has_chip_address && length > 0 && strspn(value, "0123456789abcdefABCDEFxX") == length)
        return "addr";
    if (length >= RATE_DIGITS_MIN && value[0] != '0' && strspn(value, "0123456789") == length)
        return link->has_clock ? "speed" : "baud";
    if (strncasecmp(value, "JMY", strlen("JMY")) == 0 && strchr(value, '/') == NULL)
        return "model";
    return options_is_framing(value) ? "framing" : NULL;
}

/* Other programs take /dev/ttyUSB0:19200, or a comma or an @ in place of the colon. */
static enum jmy_error refuse_bare_values(const struct link_traits *link, const char *path,
                                         struct problem *problem)
{
    static const char marks[] = ":,@";

    for (path += strcspn(path, marks); *path != '\0'; path += strcspn(path, marks)) {
        char word[DEVICE_NAME_MAX + 1];

        path++;
        snprintf(word, sizeof word, "%.*s", (int)strcspn(path, marks), path);

        const char *value = trim(word);
        const char *key = key_for(link, value);
        if (key != NULL)
            return problem_set(problem, JMY_INVALID,
                               "\"%.60s\" needs its option's name: write :%s=%.60s", value, key,
                               value);
    }
    return JMY_OK;
}

static enum jmy_error parse_address(const char *name, struct options *options,
                                    struct problem *problem)
{
    struct link_address *address = &options->address;

    snprintf(options->label, sizeof options->label, "%s", name);

    enum jmy_error error = link_address_parse(name, address, problem);
    const struct link_traits *link = link_traits(address->kind);
    if (error != JMY_OK || !link->has_node || address->vendor != 0)
        return error;
    return refuse_bare_values(link, address->path, problem);
}

static enum jmy_error apply_to_link(struct options *options, struct problem *problem)
{
    struct link_address *address = &options->address;
    const struct link_traits *link = link_traits(address->kind);
    int addr = options->addr != OPTION_UNSET ? options->addr : I2C_FACTORY_ADDRESS;

    if (!link->sets_baud && (options->baud != OPTION_UNSET || options->try_baud != OPTION_UNSET))
        return problem_set(problem, JMY_INVALID, "option %s is for serial links only; %s",
                           options->baud != OPTION_UNSET ? "baud" : "try-baud", link->why_no_baud);
    if (options->speed != OPTION_UNSET && !link->has_clock)
        return problem_set(problem, JMY_INVALID,
                           "option speed is for SPI only; a serial link takes baud");
    address->spi_hertz =
        options->speed != OPTION_UNSET ? (unsigned)options->speed : SPI_DEFAULT_HERTZ;

    if (link->has_chip_address) {
        /* The manuals print addresses shifted left: their A0 is 50. */
        if (addr > I2C_ADDRESS_MAX && addr % 2 != 0)
            return problem_set(problem, JMY_INVALID,
                               "addr=%02X is no I2C address; write 01 to 7F (the factory's is 50)",
                               (unsigned)addr);
        address->i2c_address = (uint8_t)(addr > I2C_ADDRESS_MAX ? addr >> 1 : addr);
    } else if (options->addr != OPTION_UNSET) {
        if (options->framing != OPTION_UNSET && options->framing != FRAMING_JCP05)
            return problem_set(problem, JMY_INVALID, "option addr needs I2C or framing=jcp05");
        options->framing = FRAMING_JCP05;
    }
    return JMY_OK;
}

enum jmy_error options_parse(const char *device_name, struct options *options,
                             struct problem *problem)
{
    char copy[DEVICE_NAME_MAX + 1];

    *options = defaults;
    if (strnlen(device_name, sizeof copy) == sizeof copy)
        return problem_set(problem, JMY_INVALID, "the device name is longer than %d bytes",
                           DEVICE_NAME_MAX);
    snprintf(copy, sizeof copy, "%s", device_name);

    enum jmy_error error = cut_options(copy, options, problem);
    if (error == JMY_OK)
        error = parse_address(trim(copy), options, problem);
    return error == JMY_OK ? apply_to_link(options, problem) : error;
}

void options_add_address_to_label(struct options *options)
{
    size_t used = strlen(options->label);

    if (options->addr != OPTION_UNSET)
        snprintf(options->label + used, sizeof options->label - used, ":addr=%02X",
                 (uint8_t)options->addr);
}
