/* jmyctl: finds the command, runs it, and prints the help. */
#include "base/log.h"
#include "commit.h"
#include "jmyctl/commands.h"
#include "jmyctl/completion.h"

#include <fcntl.h>
#include <unistd.h>

enum {
    HELP_COLUMN = 42,
};

static void print_group(const struct command_group *group)
{
    if (group->heading != NULL)
        printf("\n%s:\n", group->heading);
    for (size_t i = 0; i < group->count; i++) {
        const struct subcommand *command = &group->commands[i];
        int width = printf("  %s %s", command->name, command->usage);

        printf("%*s%s\n", HELP_COLUMN - width, "", command->summary);
    }
}

static void print_help(void)
{
    puts("Usage: jmyctl COMMAND [ARGUMENT...] [OPTION...]\n"
         "Sets up and controls Jinmuyu JMY RFID modules. A DEVICE is named as in reader.conf:\n"
         "/dev/ttyUSB0, i2c:/dev/i2c-1:addr=50, spi:/dev/spidev0.0, hid:1234/5678, tcp:HOST:PORT.\n"
         "To begin: jmyctl probe, then sudo jmyctl setup DEVICE, then jmyctl watch.");
    for (const struct command_group *const *group = command_groups; *group != NULL; group++)
        print_group(*group);
    puts("\nWhile pcscd has a DEVICE, these work through it: probe, settings, cards, leds, beep,\n"
         "samv status and samv id. For the other module commands, stop pcscd first.");
    flags_print(COMMON_FLAGS);
    puts("\nExit codes: 0 done, 1 failed, 2 bad input, 3 not found, 4 busy, 5 permission denied,\n"
         "6 no card, 7 not supported, 8 incomplete, 9 sent but not confirmed.");
}

static void print_command_help(const struct subcommand *command)
{
    printf("Usage: jmyctl %s%s%s\n  %s\n", command->name, *command->usage != '\0' ? " " : "",
           command->usage, command->summary);
    if (command->detail != NULL)
        printf("\n%s\n", command->detail);
    flags_print(command->flags | WITH(JSON) | WITH(VERBOSE));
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

static enum outcome run_command(struct job *job, const struct subcommand *command)
{
    enum outcome outcome = flags_check(job, command->name, command->flags | COMMON_FLAGS);

    if (job_has(job, FLAG_HELP)) {
        print_command_help(command);
        return DONE;
    }
    if (outcome != DONE)
        return outcome;
    if (job->word_count < command->min_words || job->word_count > command->max_words)
        return job_fail(job, BAD_INPUT, "too %s arguments; usage: jmyctl %s %s",
                        job->word_count < command->min_words ? "few" : "many", command->name,
                        command->usage);
    if (job_has(job, FLAG_VERBOSE))
        log_set_sink(log_to_stderr);
    return command->run(job);
}

static enum outcome dispatch(struct job *job, printer **print)
{
    if (job->word_count > 0 && same_word(job->words[0], "help"))
        job->flags[FLAG_HELP] = take_word(job);
    if (job_has(job, FLAG_VERSION)) {
        puts("jmyctl (" PACKAGE_NAME ") " VERSION_AND_COMMIT);
        return DONE;
    }
    if (job->word_count == 0) {
        if (!job_has(job, FLAG_HELP))
            return job_fail(job, BAD_INPUT, "no command; see jmyctl --help");
        print_help();
        return DONE;
    }

    const char *name = take_word(job);
    const struct subcommand *command = command_find(name);
    if (command == NULL)
        return job_fail(job, BAD_INPUT, "unknown command \"%.60s\"; see jmyctl --help", name);
    *print = command->print;
    return run_command(job, command);
}

/*
 * If a standard stream is closed, as by 2>&-, the next port or file that is opened takes its number
 * and receives what we print. The stand-in is opened the wrong way, so that using it still fails.
 */
static bool fill_closed_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    }
    return true;
}

int main(int count, char **arguments)
{
    static struct job job;
    printer *print = print_fields;

    if (!fill_closed_streams())
        return FAILED;
    if (count > 1 && strcmp(arguments[1], "--complete") == 0) {
        completion_print(arguments + 2, count - 2);
        return DONE;
    }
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
