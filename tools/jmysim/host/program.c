#include "jmysim/host/program.h"

#include "commit.h"
#include "jmysim/control/exchange.h"
#include "jmysim/host/server.h"

#include <getopt.h>
#include <locale.h>
#include <stdlib.h>

enum exit_status {
    GO_ON = -1,
    STATUS_DONE,
    STATUS_FAILED,
    STATUS_USAGE,
    STATUS_MISMATCH,
};

/* A card's default UID follows from its id, and must differ from module to module. */
enum {
    CARD_IDS_APART = 1000
};

/* The options before FIRST_COMMAND keep one value. Those from it on stand for commands. */
enum option_id {
    MODEL,
    NAME,
    FRAMING,
    MODULES,
    PTY,
    TCP,
    LINK,
    BUS,
    CONTROL,
    SCRIPT,
    SEED,
    REPLAY,
    VERBOSE,
    FIRST_COMMAND,
    BAUD = FIRST_COMMAND,
    CARD,
    SAM,
    DOUBT,
    SET,
    DO,
    LIST_DOUBTS,
    LIST_MODELS,
    LIST_CARDS,
    LIST_FAULTS,
    SHOW_VERSION,
    HELP = 'h',
};

static const struct option long_options[] = {
    {"model", required_argument, NULL, MODEL},
    {"name", required_argument, NULL, NAME},
    {"framing", required_argument, NULL, FRAMING},
    {"modules", required_argument, NULL, MODULES},
    {"pty", required_argument, NULL, PTY},
    {"tcp", required_argument, NULL, TCP},
    {"link", required_argument, NULL, LINK},
    {"bus", required_argument, NULL, BUS},
    {"control", required_argument, NULL, CONTROL},
    {"script", required_argument, NULL, SCRIPT},
    {"seed", required_argument, NULL, SEED},
    {"replay", required_argument, NULL, REPLAY},
    {"verbose", no_argument, NULL, VERBOSE},
    {"baud", required_argument, NULL, BAUD},
    {"card", required_argument, NULL, CARD},
    {"sam", required_argument, NULL, SAM},
    {"doubt", required_argument, NULL, DOUBT},
    {"set", required_argument, NULL, SET},
    {"do", required_argument, NULL, DO},
    {"list-doubts", no_argument, NULL, LIST_DOUBTS},
    {"list-models", no_argument, NULL, LIST_MODELS},
    {"list-cards", no_argument, NULL, LIST_CARDS},
    {"list-faults", no_argument, NULL, LIST_FAULTS},
    {"version", no_argument, NULL, SHOW_VERSION},
    {"help", no_argument, NULL, HELP},
    {0},
};

static const char usage[] =
    "Usage: jmysim [OPTION]...\n"
    "Play a Jinmuyu JMY module and its cards. Type help for the commands.\n"
    "\n"
    "  --model NAME          the model (default JMY602A)\n"
    "  --name TEXT           the name that the module reports\n"
    "  --framing NAME        jcp04, aabb or jcp05, in place of the model's own\n"
    "  --baud RATE           the stored baud rate\n"
    "  --modules N           N modules on one RS-485 line, at addresses 1 to N\n"
    "  --pty PATH            keep a symbolic link to the port at PATH\n"
    "  --tcp [HOST:]PORT     be a serial device server at that port, in place of a terminal\n"
    "  --link KIND           serial (default), i2c, spi, hid or usb\n"
    "  --bus PATH            the unix socket of a link other than serial\n"
    "  --control PATH        take commands on this unix socket too\n"
    "  --script FILE         run the commands in FILE\n"
    "  --card SPEC           put a card on, such as \"classic1k uid=BD323063\"\n"
    "  --sam \"SOCKET SPEC\"   put a card in a socket, such as \"1 sam rate=38400\"\n"
    "  --doubt NAME=SETTING  settle a doubt\n"
    "  --set NAME=VALUE      change a setting\n"
    "  --do COMMAND          run any command at the start\n"
    "  --seed N              the seed of faults and random UIDs (default 1)\n"
    "  --replay TRACE        answer as the module in a driver's trace did\n"
    "  --verbose             print every frame on standard error\n"
    "  --list-doubts, --list-models, --list-cards, --list-faults\n"
    "  --help, --version\n";

static void list_names(const char *const *names, const char *separator)
{
    for (size_t i = 0; names[i]; i++)
        printf("%s%s", names[i], names[i + 1] ? separator : "\n");
}

static void print_information(int id)
{
    if (id == LIST_DOUBTS) {
        for (size_t i = 0; i < DOUBT_COUNT; i++) {
            printf("%zu %s ", i + 1, doubt_names[i].name);
            list_names(doubt_names[i].settings, " ");
        }
    } else if (id == LIST_CARDS) {
        for (size_t i = 0; i < card_kind_count; i++)
            puts(card_kinds[i].name);
        puts("file");
    } else if (id == LIST_MODELS || id == LIST_FAULTS) {
        list_names(id == LIST_MODELS ? module_model_names : fault_names, "\n");
    } else {
        fputs(id == SHOW_VERSION ? "jmysim " VERSION_AND_COMMIT "\n" : usage, stdout);
    }
}

static int next_option(int argc, char **argv)
{
    return getopt_long(argc, argv, "h", long_options, NULL);
}

static int read_options(int argc, char **argv, const char **value, struct text *error)
{
    optind = 0;
    for (int id; (id = next_option(argc, argv)) >= 0;) {
        if (id == '?') {
            text_fail(error, "--help lists the options");
            return STATUS_USAGE;
        }
        if (id >= LIST_DOUBTS) {
            print_information(id);
            return STATUS_DONE;
        }
        if (id < FIRST_COMMAND)
            value[id] = optarg ? optarg : "";
    }
    if (optind == argc)
        return GO_ON;
    text_fail(error, "unexpected argument '%.40s'; quote a value that holds spaces", argv[optind]);
    return STATUS_USAGE;
}

static bool choose_framing(const char *name, enum device_link link, struct module_model *model,
                           struct text *error)
{
    unsigned framing = WIRE_JCP04;
    bool ga467 = model->framings == WIRE_ONLY(WIRE_GA467);
    if (!name) {
        /* Only a UART needs a header to find the start of a frame. */
        if (link != DEVICE_SERIAL && model->framings == WIRE_ONLY(WIRE_AABB))
            model->framings = WIRE_ONLY(WIRE_JCP04);
        return true;
    }
    if (!parse_choice(name, "framing", wire_framing_names, &framing, error))
        return false;
    if (ga467 != (framing == WIRE_GA467))
        return text_fail(error, "the commands of a %s do not fit %s frames", model->name, name);
    model->framings = WIRE_ONLY(framing) | (framing == WIRE_JCP05 ? WIRE_ONLY(WIRE_JCP04) : 0);
    return true;
}

static bool check_paths(const char **value, enum device_link link, struct text *error)
{
    if (link != DEVICE_SERIAL && (value[TCP] || value[MODULES]))
        return text_fail(error, "--tcp and --modules need a serial link");
    if (value[TCP] && value[PTY])
        return text_fail(error, "give either --tcp or --pty");
    if (value[MODULES] && value[REPLAY])
        return text_fail(error, "a trace is of one module, so --replay takes no --modules");
    if (link == DEVICE_SERIAL)
        return !value[BUS] || text_fail(error, "--bus needs --link i2c, spi, hid or usb");
    return (value[BUS] && !value[PTY]) ||
           text_fail(error, "--link %s needs --bus, and takes no --pty", device_link_names[link]);
}

/* `index` counts from 0 along the cable. */
static struct device *build_device(const char **value, size_t index, struct text *error)
{
    struct module_model model;
    unsigned link = DEVICE_SERIAL;
    long long seed = 1;

    if (!module_model_named(value[MODEL], &model, error) ||
        (value[LINK] && !parse_choice(value[LINK], "link", device_link_names, &link, error)) ||
        !check_paths(value, link, error) || !choose_framing(value[FRAMING], link, &model, error) ||
        (value[SEED] && !parse_number(value[SEED], "the seed", 0, UINT32_MAX, &seed, error)))
        return NULL;
    if (value[NAME]) {
        int longest = model.features & HAS_JCP ? 8 : MODEL_NAME_MAX;
        if (snprintf(model.name, sizeof(model.name), "%s", value[NAME]) > longest) {
            text_fail(error, "this model's name has at most %d bytes", longest);
            return NULL;
        }
    }
    struct device *device = device_create(&model, link, (uint64_t)seed + (index << 16));
    if (!device) {
        text_fail(error, "out of memory");
        return NULL;
    }
    device->firmware.stored.address += (uint8_t)index;
    device->deck.last_id = (unsigned)index * CARD_IDS_APART;
    device->frame_log = value[VERBOSE] ? stderr : NULL;
    device->mismatch_log = stderr;
    return device;
}

static struct cable *build_cable(const char **value, struct text *error)
{
    long long count = 1;

    if (value[MODULES] &&
        !parse_number(value[MODULES], "--modules", 1, CABLE_MODULES_MAX, &count, error))
        return NULL;
    struct cable *cable = calloc(1, sizeof(*cable));
    if (!cable) {
        text_fail(error, "out of memory");
        return NULL;
    }
    do {
        cable->device[cable->count] = build_device(value, cable->count, error);
        if (!cable->device[cable->count]) {
            cable_destroy(cable);
            return NULL;
        }
    } while (++cable->count < (size_t)count);
    cable->random = cable->device[0]->faults.random;
    cable->two_wire = value[MODULES] != NULL;
    return cable;
}

static bool run_command(struct cable *cable, int id, struct text *error)
{
    static const char *const verbs[] = {"set baud", "put", "insert", "doubt", "set", ""};
    struct exchange exchange = {.now = moment_now()};
    struct text line;

    text_clear(&line);
    text_add(&line, "%s %s", verbs[id - FIRST_COMMAND], optarg);
    char *equals = strchr(line.data, '=');
    if (equals && (id == DOUBT || id == SET))
        *equals = ' ';
    exchange.line = span_of_string(line.data);
    exchange.began = exchange.now;
    control_run_on_cable(cable, &exchange);
    if (exchange.again_by || exchange.quit)
        return text_fail(error, "--do cannot wait or quit; use --script");
    return !exchange.failed || text_fail(error, "--%s: %s", long_options[id].name,
                                         exchange.reply.data + strlen("error "));
}

static bool run_commands(struct cable *cable, int argc, char **argv, struct text *error)
{
    optind = 0;
    for (int id; (id = next_option(argc, argv)) >= 0;)
        if (id >= FIRST_COMMAND && id <= DO && !run_command(cable, id, error))
            return false;
    for (size_t i = 0; i < cable->count; i++)
        device_reboot(cable->device[i]);
    return true;
}

static bool load_trace(struct device *device, const char *path, struct text *error)
{
    size_t len = 0;
    uint8_t *content = read_whole_file(path, REPLAY_FILE_MAX, &len, error);
    if (!content)
        return false;
    bool loaded = replay_load(&device->replay, (struct span){content, len}, error);
    free(content);
    return loaded || text_locate(error, path, 0);
}

static int simulate(int argc, char **argv, const char **value, struct text *error)
{
    struct server_paths paths = {value[PTY], value[TCP], value[BUS], value[CONTROL], value[SCRIPT]};
    struct cable *cable = build_cable(value, error);
    int status = STATUS_DONE;
    if (!cable)
        return STATUS_USAGE;
    struct device *device = cable->device[0];
    if (!run_commands(cable, argc, argv, error)) {
        status = STATUS_USAGE;
    } else if ((value[REPLAY] && !load_trace(device, value[REPLAY], error)) ||
               !server_run(cable, &paths, error)) {
        status = STATUS_FAILED;
    } else if (device->replay.mismatches > 0) {
        text_fail(error, "requests that did not match the trace: %lu", device->replay.mismatches);
        status = STATUS_MISMATCH;
    }
    cable_destroy(cable);
    return status;
}

int program_run(int argc, char **argv)
{
    const char *value[FIRST_COMMAND] = {[MODEL] = "JMY602A"};
    struct text error;

    setlocale(LC_CTYPE, "C.UTF-8"); /* for text_fail */
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
    text_clear(&error);
    int status = read_options(argc, argv, value, &error);
    if (status == GO_ON)
        status = simulate(argc, argv, value, &error);
    if (status != STATUS_DONE)
        fprintf(stderr, "jmysim: %s\n", error.data);
    return status;
}
