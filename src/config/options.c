/* Reads a device name. */
#include "config/options.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

/* Its keys, and the values that each takes. */

struct word {
    const char *text;
    int value;
};

struct key;
typedef bool value_parser(const struct key *key, const char *value, void *field);

struct key {
    const char *name;
    value_parser *parse;
    size_t offset;
    const char *choices;
    long least, most;         /* of a number; in milliseconds for a time */
    const struct word *words; /* ends with a NULL text */
};

static const struct word framings[] = {
    {"jcp04", FRAMING_JCP04}, {"aabb", FRAMING_AABB}, {"jcp05", FRAMING_JCP05},
    {"ga467", FRAMING_GA467}, {"auto", OPTION_UNSET}, {NULL, 0},
};

static const struct word bauds[] = {
    {"4800", 4800},   {"9600", 9600},     {"19200", 19200},       {"38400", 38400},
    {"57600", 57600}, {"115200", 115200}, {"auto", OPTION_UNSET}, {NULL, 0},
};

/* `off` comes first so that the reset rate, which cannot be off, can share the rest. */
static const struct word sam_rates[] = {
    {"off", PPS_OFF},       {"9600", 9600},   {"19200", 19200},   {"38400", 38400},
    {"55800", 55800},       {"57600", 57600}, {"115200", 115200}, {"230400", 230400},
    {"auto", OPTION_UNSET}, {NULL, 0},
};

static const struct word truths[] = {
    {"yes", 1}, {"on", 1},    {"true", 1}, {"1", 1},  {"no", 0},
    {"off", 0}, {"false", 0}, {"0", 0},    {NULL, 0},
};

static const struct word dialects[] = {{"standard", 0}, {"acr122u", 1}, {NULL, 0}};

static const struct word card_sets[] = {
    {"a", CARDS_TYPE_A},        {"mifare", CARDS_MIFARE},
    {"classic", CARDS_CLASSIC}, {"ultralight", CARDS_ULTRALIGHT},
    {"ntag", CARDS_ULTRALIGHT}, {"iso14443a", CARDS_ISO14443A},
    {"b", CARDS_ISO14443B},     {"iso14443b", CARDS_ISO14443B},
    {"15693", CARDS_ISO15693},  {"iso15693", CARDS_ISO15693},
    {"felica", CARDS_FELICA},   {"id", CARDS_ID},
    {"all", CARDS_ALL},         {NULL, 0},
};

static bool find_word(const struct word *words, const char *text, size_t length, int *value)
{
    for (; words->text != NULL; words++) {
        if (strlen(words->text) == length && strncasecmp(words->text, text, length) == 0) {
            *value = words->value;
            return true;
        }
    }
    return false;
}

static bool parse_word(const struct key *key, const char *value, void *field)
{
    return find_word(key->words, value, strlen(value), field);
}

static bool parse_truth(const struct key *key, const char *value, void *field)
{
    int truth = 0;

    if (!find_word(key->words, value, strlen(value), &truth))
        return false;
    *(bool *)field = truth != 0;
    return true;
}

/* pcscd refuses a comma or a plus outside quotes, so several other marks join names too. */
static bool parse_cards(const struct key *key, const char *value, void *field)
{
    static const char joints[] = "/,+._ ";
    unsigned cards = 0;

    (void)key;
    while (*(value += strspn(value, joints)) != '\0') {
        size_t length = strcspn(value, joints);
        int set = 0;

        if (!find_word(card_sets, value, length, &set))
            return false;
        cards |= (unsigned)set;
        value += length;
    }
    *(unsigned *)field = cards;
    return cards != 0;
}

static bool parse_number(const struct key *key, const char *value, int base, int *field)
{
    char *end = NULL;
    long number = strtol(value, &end, base);

    if (!isxdigit((unsigned char)*value) || *end != '\0' || number < key->least ||
        number > key->most)
        return false;
    *field = (int)number;
    return true;
}

static bool parse_decimal(const struct key *key, const char *value, void *field)
{
    return parse_number(key, value, strncasecmp(value, "0x", 2) == 0 ? 16 : 10, field);
}

static bool parse_hex(const struct key *key, const char *value, void *field)
{
    return parse_number(key, value, 16, field);
}

/* Not strtod, whose decimal point follows the locale of the host process. */
static bool parse_time(const struct key *key, const char *value, micros unit, micros *field)
{
    enum {
        DIGITS_MAX = 9
    };
    micros number = 0;
    micros scale = 1;
    int digits = 0;
    bool fraction = false;

    for (; isdigit((unsigned char)*value) || (*value == '.' && !fraction); value++) {
        if (*value == '.') {
            fraction = true;
            continue;
        }
        if (++digits > DIGITS_MAX)
            return false;
        number = number * 10 + (*value - '0');
        scale *= fraction ? 10 : 1;
    }
    value += strspn(value, " ");
    if (strcasecmp(value, "ms") == 0)
        unit = MILLISECONDS(1);
    else if (strcasecmp(value, "s") == 0)
        unit = SECONDS(1);
    else if (*value != '\0')
        return false;
    *field = number * unit / scale;
    return digits > 0 && *field >= MILLISECONDS(key->least) && *field <= MILLISECONDS(key->most);
}

static bool parse_milliseconds(const struct key *key, const char *value, void *field)
{
    return parse_time(key, value, MILLISECONDS(1), field);
}

static bool parse_poll(const struct key *key, const char *value, void *field)
{
    *(micros *)field = POLL_AUTO;
    return strcasecmp(value, "auto") == 0 || parse_milliseconds(key, value, field);
}

static bool parse_seconds(const struct key *key, const char *value, void *field)
{
    return parse_time(key, value, SECONDS(1), field);
}

static bool parse_hold(const struct key *key, const char *value, void *field)
{
    *(micros *)field = NEVER;
    return strcasecmp(value, "off") == 0 || parse_seconds(key, value, field);
}

static bool parse_text(const struct key *key, const char *value, void *field)
{
    size_t length = strlen(value);

    if (length == 0 || length >= (size_t)key->most)
        return false;
    memcpy(field, value, length + 1);
    return true;
}

#define AT(field) offsetof(struct options, field)
#define FRAMINGS "jcp04, aabb, jcp05, ga467 or auto"
#define BAUDS "4800, 9600, 19200, 38400, 57600, 115200 or auto"
#define RATES "9600, 19200, 38400, 55800, 57600, 115200, 230400"

static const struct key keys[] = {
    {"model", parse_text, AT(model), "a model's name, such as JMY602A", 0, MODEL_NAME_SIZE, NULL},
    {"framing", parse_word, AT(framing), FRAMINGS, 0, 0, framings},
    {"baud", parse_word, AT(baud), BAUDS, 0, 0, bauds},
    {"try-framing", parse_word, AT(try_framing), FRAMINGS, 0, 0, framings},
    {"try-baud", parse_word, AT(try_baud), BAUDS, 0, 0, bauds},
    {"addr", parse_hex, AT(addr), "a hexadecimal address from 01 to FF", 1, 0xFF, NULL},
    {"speed", parse_decimal, AT(speed), "10000 to 8000000 (Hz)", 10000, 8000000, NULL},
    {"cards", parse_cards, AT(cards),
     "a, mifare, classic, ultralight, iso14443a, b, 15693, felica, id or all, joined by /", 0, 0,
     NULL},
    {"sams", parse_decimal, AT(sams), "0 to 4", 0, SAMS_MAX, NULL},
    {"contact", parse_truth, AT(contact), "yes or no", 0, 0, truths},
    {"sam-rate", parse_word, AT(sam_rate), RATES " or auto", 0, 0, sam_rates + 1},
    {"sam-pps", parse_word, AT(sam_pps), RATES ", auto or off", 0, 0, sam_rates},
    {"antenna", parse_decimal, AT(antenna), "0 to 255", 0, 0xFF, NULL},
    {"afi", parse_hex, AT(afi), "a hexadecimal byte from 00 to FF", 0, 0xFF, NULL},
    {"felica-system", parse_hex, AT(felica_system), "a hexadecimal system code from 0000 to FFFF",
     0, 0xFFFF, NULL},
    {"poll", parse_poll, AT(poll), "1 to 10000 (ms) or auto", 1, 10000, NULL},
    {"hold", parse_hold, AT(hold), "0 to 86400 (s) or off", 0, 86400000, NULL},
    {"hold-secure", parse_seconds, AT(hold_secure), "0 to 86400 (s)", 0, 86400000, NULL},
    {"timeout", parse_seconds, AT(timeout), "0.1 to 3600 (s)", 100, 3600000, NULL},
    {"max-delay", parse_milliseconds, AT(max_delay), "300 to 10000 (ms)", 300, 10000, NULL},
    {"max-data", parse_decimal, AT(max_data), "32 to 506 (bytes)", 32, 506, NULL},
    {"max-le", parse_decimal, AT(max_le), "1 to 256", 1, 256, NULL},
    {"dialect", parse_truth, AT(acr122u), "standard or acr122u", 0, 0, dialects},
    {"escape", parse_truth, AT(escape), "yes or no", 0, 0, truths},
    {"trace", parse_text, AT(trace), "a file's path of at most 255 bytes", 0, LINK_PATH_SIZE, NULL},
    {"trace-secrets", parse_truth, AT(trace_secrets), "yes or no", 0, 0, truths},
};

static bool same_name(const char *typed, const char *name)
{
    for (; *name != '\0'; typed++, name++) {
        if (tolower((unsigned char)*typed) != *name && !(*typed == '_' && *name == '-'))
            return false;
    }
    return *typed == '\0';
}

static const struct key *find_key(const char *name)
{
    for (size_t i = 0; i < COUNT(keys); i++) {
        if (same_name(name, keys[i].name))
            return &keys[i];
    }
    return NULL;
}

static bool options_has_key(const char *key)
{
    return find_key(key) != NULL;
}

static bool options_is_framing(const char *value)
{
    int framing = OPTION_UNSET;

    return find_word(framings, value, strlen(value), &framing) && framing != OPTION_UNSET;
}

static enum jmy_error unknown_key(const char *name, struct problem *problem)
{
    char names[400];
    size_t used = 0;

    for (size_t i = 0; i < COUNT(keys) && used < sizeof names; i++)
        used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", i > 0 ? ", " : "",
                                 keys[i].name);
    return problem_set(problem, JMY_INVALID, "unknown option \"%.60s\"; the options are %s", name,
                       names);
}

/* One key and value, with the spaces around them trimmed. */
static enum jmy_error options_set(struct options *options, const char *key, const char *value,
                                  unsigned *seen, struct problem *problem)
{
    const struct key *row = find_key(key);

    if (row == NULL)
        return unknown_key(key, problem);

    unsigned bit = 1U << (row - keys);
    if ((*seen & bit) != 0)
        return problem_set(problem, JMY_INVALID, "option %s is given twice", row->name);
    *seen |= bit;
    if (!row->parse(row, value, (char *)options + row->offset))
        return problem_set(problem, JMY_INVALID, "wrong value \"%.60s\" for %s; it takes %s", value,
                           row->name, row->choices);
    return JMY_OK;
}

/* Splitting it into link, address and options. */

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
    .max_delay = DEFAULT_MAX_DELAY,
};

/* pcscd hands over a quoted name with its quotes; people add spaces and line ends. */
static char *trim(char *text)
{
    static const char padding[] = " \t\r\n\"'";
    size_t length;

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
    /* A request that arrives damaged looks like a slow card, and stops a whole line meanwhile. */
    if (options->timeout == 0)
        options->timeout = options_share_line(options) ? SECONDS(5) : SECONDS(60);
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
