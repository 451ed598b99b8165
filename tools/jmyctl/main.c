/* jmyctl: the table of commands, and the help. */
#include "base/log.h"
#include "jmyctl/commands.h"
#include "jmyctl/flags.h"

#include <limits.h>

enum {
    MANY = INT_MAX,
    HELP_COLUMN = 42,
};

static const struct tool {
    const char *name, *usage, *summary;
    job_step *run;
    printer *print;
    int least, most; /* words */
    unsigned flags;
    const char *heading; /* starts a group in the help */
    const char *detail;
} tools[] = {
    {"probe", "[DEVICE]", "name a module, or list candidates", run_probe, print_probe, 0, 1,
     .heading = "Setting up", .detail = "With no DEVICE, nothing is sent to any device."},
    {"setup", "DEVICE", "make pcscd serve a module", run_setup, print_setup, 0, 1,
     .flags = WITH(DRY_RUN) | WITH(UNDO) | WITH(ALL) | WITH(NAME) | WITH(ROOT) | WITH(NO_RESTART),
     .detail = "Installs a reader.conf entry or a USB id, and a udev rule; then restarts pcscd."},
    {"selftest", "DEVICE", "report how a real module behaves", run_selftest, print_selftest, 1, 1,
     .flags = WITH(KEY) | WITH(KEYS),
     .detail = "Put cards on the antenna first. Nothing is written to them or to the module."},

    {"watch", "", "print cards as they come and go", run_watch, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(COUNT), .heading = "Through pcscd"},
    {"dump", "FILE", "save a storage card's memory", run_dump, print_fields, 1, 1,
     .flags = WITH(READER) | WITH(WAIT) | WITH(KEY) | WITH(KEYS) | WITH(PASSWORD) | WITH(FORCE)},
    {"id-card", "", "print a resident ID card's record", run_id_card, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(WAIT) | WITH(PHOTO) | WITH(FINGERPRINTS) | WITH(FORCE)},

    {"settings", "DEVICE", "show the stored settings", run_settings, print_fields, 1, 1,
     .heading = "Stored in the module"},
    {"set", "DEVICE NAME VALUE", "store a setting, and check it", run_set, print_fields, 3, 3,
     .detail = "  baud         19200 or 115200; some models also 4800, 9600, 38400, 57600\n"
               "  address      01 to FF: the jcp05 address\n"
               "  i2c-address  08 to 77: 7 bits; the manuals' A0 is read as 50\n"
               "  multi-card   on or off\n"
               "  afi          00 to FF, or off: the ISO 15693 tags that auto-detect finds\n"
               "  interval     0 to 2550: milliseconds between auto-detect's searches\n"
               "  auto-detect  on or off, at power-up\n"
               "  uid-output   on, off or continuous, at power-up"},
    {"eeprom-read", "DEVICE [OFFSET [COUNT]]", "read the 512-byte EEPROM", run_eeprom_read,
     print_eeprom, 1, 3, .flags = WITH(OUTPUT) | WITH(FORCE)},
    {"eeprom-write", "DEVICE OFFSET [HEX...]", "write it, and read it back", run_eeprom_write,
     print_fields, 2, MANY, .flags = WITH(INPUT)},
    {"store-key", "DEVICE INDEX KEY", "store Classic key 0 to 31", run_store_key, print_fields, 3,
     3, .detail = "A KEY of - is read from standard input, out of other users' sight."},
    {"factory-reset", "DEVICE --yes", "restore the factory's settings", run_factory_reset,
     print_fields, 1, 1, .flags = WITH(YES)},

    {"cards", "DEVICE", "list all cards in the field", run_cards, print_fields, 1, 1,
     .heading = "Other module commands"},
    {"field", "DEVICE on|off", "switch the field", run_field, print_fields, 2, 2,
     .flags = WITH(AUTO_DETECT) | WITH(UID_OUTPUT)},
    {"antenna", "DEVICE NUMBER", "choose the antenna", run_antenna, print_fields, 2, 2, .flags = 0},
    {"idle", "DEVICE", "sleep until the next command", run_idle, print_fields, 1, 1, .flags = 0},
    {"halt", "DEVICE", "halt a type A card or quiet a tag", run_halt, print_fields, 1, 1,
     .flags = 0},
    {"leds", "DEVICE BITMAP", "set the LEDs from a hex byte", run_leds, print_fields, 2, 2,
     .flags = 0},
    {"beep", "DEVICE [MILLISECONDS]", "sound the buzzer", run_beep, print_fields, 1, 2, .flags = 0},
    {"samv", "DEVICE status|id|reset", "ask the ID card's security module", run_samv, print_fields,
     2, 2, .flags = 0},
    {"raw", "DEVICE HEX...", "send any command, once", run_raw, print_fields, 2, MANY,
     .detail = "HEX is the command's code and data; on ga467 its class comes first."},
};

static void print_help(void)
{
    puts("Usage: jmyctl COMMAND [ARGUMENT...] [OPTION...]\n"
         "Sets up and controls Jinmuyu JMY RFID modules. A DEVICE is named as in reader.conf:\n"
         "/dev/ttyUSB0, i2c:/dev/i2c-1:addr=50, spi:/dev/spidev0.0, hid:1234/5678.");
    for (const struct tool *tool = tools; tool < tools + COUNT(tools); tool++) {
        if (tool->heading != NULL)
            printf("\n%s:\n", tool->heading);

        int width = printf("  %s %s", tool->name, tool->usage);
        printf("%*s%s\n", HELP_COLUMN - width, "", tool->summary);
    }
    flags_print(COMMON_FLAGS);
    puts("\nExit codes: 0 done, 1 failed, 2 bad input, 3 not found, 4 busy, 5 permission denied,\n"
         "6 no card, 7 not supported, 8 incomplete, 9 sent but not confirmed.");
}

static void print_tool_help(const struct tool *tool)
{
    printf("Usage: jmyctl %s %s\n  %s\n", tool->name, tool->usage, tool->summary);
    if (tool->detail != NULL)
        printf("\n%s\n", tool->detail);
    flags_print(tool->flags | WITH(JSON) | WITH(VERBOSE));
}

static void log_to_stderr(enum log_level level, const char *line)
{
    (void)level;
    progress_end();
    print_line(stderr, "jmyctl: log: %s", line);
}

static const char *take_word(struct job *job)
{
    job->word_count--;
    return *job->words++;
}

static enum outcome run_tool(struct job *job, const struct tool *tool)
{
    enum outcome outcome = flags_check(job, tool->name, tool->flags | COMMON_FLAGS);

    if (job_has(job, FLAG_HELP)) {
        print_tool_help(tool);
        return DONE;
    }
    if (outcome != DONE)
        return outcome;
    if (job->word_count < tool->least || job->word_count > tool->most)
        return job_fail(job, BAD_INPUT, "too %s arguments; usage: jmyctl %s %s",
                        job->word_count < tool->least ? "few" : "many", tool->name, tool->usage);
    if (job_has(job, FLAG_VERBOSE))
        log_set_sink(log_to_stderr);
    return tool->run(job);
}

static enum outcome dispatch(struct job *job, printer **print)
{
    if (job->word_count > 0 && same_word(job->words[0], "help"))
        job->flags[FLAG_HELP] = take_word(job);
    if (job_has(job, FLAG_VERSION)) {
        puts("jmyctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return DONE;
    }
    if (job->word_count == 0) {
        if (!job_has(job, FLAG_HELP))
            return job_fail(job, BAD_INPUT, "no command; see jmyctl --help");
        print_help();
        return DONE;
    }

    const char *name = take_word(job);
    for (size_t i = 0; i < COUNT(tools); i++) {
        if (same_word(name, tools[i].name)) {
            *print = tools[i].print;
            return run_tool(job, &tools[i]);
        }
    }
    return job_fail(job, BAD_INPUT, "unknown command \"%.60s\"; see jmyctl --help", name);
}

int main(int count, char **arguments)
{
    static struct job job;
    printer *print = print_fields;

    job.result = json_object_new_object();

    enum outcome outcome = flags_parse(&job, count, arguments);
    if (outcome == DONE)
        outcome = dispatch(&job, &print);
    output_finish(&job, outcome, print);
    job_end(&job);
    if (ferror(stdout)) {
        fputs("jmyctl: cannot write to standard output\n", stderr);
        return FAILED;
    }
    return (int)outcome;
}
