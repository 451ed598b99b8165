#include "jmyctl/flags.h"

#include "jmyctl/files.h"

#include <getopt.h>

enum {
    FIRST_CODE = 0x100, /* of getopt's results; beyond every short option */
    A_WORD = 1,
    HELP_COLUMN = 25,
};

/* `value` names what follows the option, or lists the choices as a|b. NULL if nothing does. */
static const struct {
    const char *name, *value, *help;
} table[FLAG_LIMIT] = {
    [FLAG_ALL] = {"all", NULL, "with --undo: everything that setup wrote"},
    [FLAG_ALLOW] = {"allow", "USER",
                    "let this account use pcscd, as a service or an SSH login needs"},
    [FLAG_ALLOW_GROUP] = {"allow-group", "GROUP", "the same for a group's members"},
    [FLAG_AS] = {"as", "acr122u|standard", "answer like an ACR122U, or stop doing so"},
    [FLAG_AUTO_DETECT] = {"auto-detect", NULL, "let the module look for cards by itself"},
    [FLAG_BLOCKS] = {"blocks", "N", "the number of blocks of a tag that does not tell its size"},
    [FLAG_CONTACTLESS] = {"contactless", NULL, "leave out SAMs and other contact cards"},
    [FLAG_COUNT] = {"count", "N", "end after N events"},
    [FLAG_DATA_ONLY] = {"data-only", NULL, "write secret data, though this card will show it"},
    [FLAG_DRY_RUN] = {"dry-run", NULL, "show the changes, and make none"},
    [FLAG_FAST] = {"fast", NULL, "store 115200 baud in the module, if the line carries it"},
    [FLAG_FINGERPRINTS] = {"fingerprints", "FILE", "save the fingerprints"},
    [FLAG_FOLLOW] = {"follow", NULL, "go on without end, even after a restart of pcscd"},
    [FLAG_FORCE] = {"force", NULL, "replace a file that exists"},
    [FLAG_FORMAT] = {"format", "raw|eml|json|nfc|mct",
                     "the format (default: by the file's extension, or raw)"},
    [FLAG_HELP] = {"help", NULL, "show the help, or that of a command"},
    [FLAG_INPUT] = {"input", "FILE", "take the bytes from FILE"},
    [FLAG_JSON] = {"json", NULL, "print JSON"},
    [FLAG_KEY] = {"key", "KEY", "a Classic key to try, 12 hex digits; may be repeated"},
    [FLAG_KEYS] = {"keys", "FILE", "more keys: a list, Proxmark's key.bin or table, or a dump"},
    [FLAG_MULTI_CARD] = {"multi-card", NULL,
                         "store the setting that lets the module tell several cards apart"},
    [FLAG_NAME] = {"name", "TEXT", "the reader's name in PC/SC"},
    [FLAG_NO_RESTART] = {"no-restart", NULL, "leave udev and pcscd running as they are"},
    [FLAG_OUTPUT] = {"output", "FILE", "save the bytes in FILE"},
    [FLAG_PASSIVE] = {"passive", NULL, "never connect to a card, and so show no UID"},
    [FLAG_PASSWORD] = {"password", "HEX",
                       "an NTAG's password, 8 hex digits; - reads it from stdin"},
    [FLAG_PHOTO] = {"photo", "FILE", "save the photo, in the card's own format"},
    [FLAG_READER] = {"reader", "TEXT", "only readers whose name holds TEXT"},
    [FLAG_READERS] = {"readers", NULL, "also tell when a reader goes online or offline"},
    [FLAG_ROOT] = {"root", "DIR",
                   "use the files of the system whose root is DIR, and restart nothing"},
    [FLAG_TAGS] = {"tags", NULL, "tell of each ISO 15693 tag in a stack"},
    [FLAG_TRAILERS] = {"trailers", NULL, "also write trailers, locks and configuration"},
    [FLAG_TRUST_ZEROS] = {"trust-zeros", NULL,
                          "take zeros for data where the dump may have failed to read"},
    [FLAG_TRY_PASSWORD] = {"try-password", "given|file",
                           "which password to send to a tag that may count a wrong one"},
    [FLAG_UID_OUTPUT] = {"uid-output", NULL, "the same, and send each UID unasked"},
    [FLAG_UNDO] = {"undo", NULL, "remove what setup installed"},
    [FLAG_VERBOSE] = {"verbose", NULL, "show the driver's log lines"},
    [FLAG_VERSION] = {"version", NULL, "show the version"},
    [FLAG_WAIT] = {"wait", "SECONDS", "how long to wait for a card (default 10)"},
    [FLAG_YES] = {"yes", NULL, "go ahead, though what is stored now is lost"},
};

/*
 * A flag may be cut short while no other starts so. Newer flags start like these, which still work.
 */
static const struct {
    const char *name;
    enum flag flag;
} abbreviations[] = {
    {"c", FLAG_COUNT},       {"co", FLAG_COUNT},   {"pa", FLAG_PASSWORD}, {"pas", FLAG_PASSWORD},
    {"pass", FLAG_PASSWORD}, {"re", FLAG_READER},  {"rea", FLAG_READER},  {"read", FLAG_READER},
    {"reade", FLAG_READER},  {"t", FLAG_TRAILERS}, {"tr", FLAG_TRAILERS},
};

const char *flag_name(enum flag flag)
{
    return table[flag].name;
}

const char *flag_value(enum flag flag)
{
    return table[flag].value;
}

enum flag flag_with_value(const char *word)
{
    for (enum flag flag = 0; flag < FLAG_LIMIT; flag++) {
        if (table[flag].value != NULL && strncmp(word, "--", 2) == 0 &&
            strcmp(word + 2, table[flag].name) == 0)
            return flag;
    }
    return FLAG_LIMIT;
}

static enum outcome take_key(struct job *job, const char *text)
{
    uint8_t *key = job_alloc(job, SECTOR_KEY_SIZE);

    if (!key_parse(text, key))
        return job_fail(job, BAD_INPUT, "--key takes 12 hexadecimal digits");
    keys_add(&job->keys, key, 0, 0);
    return DONE;
}

static enum outcome take_key_file(struct job *job, const char *path)
{
    struct problem problem;
    struct span file;
    enum outcome outcome = file_read_input(job, path, CARDFILE_MAX, &file);

    if (outcome != DONE)
        return outcome;
    if (keys_add_file(&job->keys, file, &problem) != JMY_OK)
        return job_fail(job, BAD_INPUT, "%s: %s", path, problem.text);
    if (problem.text[0] != '\0')
        job_note(job, job_format(job, "%s: %s", path, problem.text));
    return DONE;
}

static enum outcome take_flag(struct job *job, enum flag flag, const char *value)
{
    bool repeated = job_has(job, flag);

    job->flags[flag] = value;
    if (table[flag].value == NULL)
        return DONE;
    if (*value == '\0')
        return job_fail(job, BAD_INPUT, "--%s needs a value", table[flag].name);
    if (flag == FLAG_KEY)
        return take_key(job, value);
    if (flag == FLAG_KEYS)
        return take_key_file(job, value);
    return repeated ? job_fail(job, BAD_INPUT, "--%s is given twice", table[flag].name) : DONE;
}

static enum outcome take(struct job *job, int code, const char *last)
{
    /* Not what follows an equals sign, which may be a key. */
    int length = (int)strcspn(last, "=");

    if (code == A_WORD) {
        job->words[job->word_count++] = optarg;
        return DONE;
    }
    if (code == 'h')
        return take_flag(job, FLAG_HELP, "");
    if (code >= FIRST_CODE)
        return take_flag(job, (enum flag)(code - FIRST_CODE), optarg != NULL ? optarg : "");
    if (code == ':')
        return job_fail(job, BAD_INPUT, "%.*s needs a value", length, last);
    if (optopt >= FIRST_CODE)
        return job_fail(job, BAD_INPUT, "%.*s takes no value", length, last);
    if (optopt != 0)
        return job_fail(job, BAD_INPUT, "unknown option -%c; see jmyctl --help", optopt);
    return job_fail(job, BAD_INPUT, "unknown option %.*s; see jmyctl --help", length, last);
}

enum outcome flags_parse(struct job *job, int count, char **arguments)
{
    struct option options[FLAG_LIMIT + COUNT(abbreviations) + 1] = {{0}};
    enum outcome outcome = DONE;
    int code;

    for (int flag = 0; flag < FLAG_LIMIT; flag++)
        options[flag] = (struct option){
            .name = table[flag].name,
            .has_arg = table[flag].value != NULL ? required_argument : no_argument,
            .val = FIRST_CODE + flag,
        };
    for (size_t i = 0; i < COUNT(abbreviations); i++) {
        options[FLAG_LIMIT + i] = options[abbreviations[i].flag];
        options[FLAG_LIMIT + i].name = abbreviations[i].name;
    }
    job->words = job_alloc(job, (size_t)count * sizeof *job->words);
    while ((code = getopt_long(count, arguments, "-:h", options, NULL)) != -1) {
        /* After a mistake only --json matters, since it decides how the mistake is reported. */
        if (outcome == DONE)
            outcome = take(job, code, arguments[optind - 1]);
        else if (code == FIRST_CODE + FLAG_JSON)
            job->flags[FLAG_JSON] = "";
    }
    while (optind < count)
        job->words[job->word_count++] = arguments[optind++];
    if (job->keys.out_of_memory)
        return job_fail(job, FAILED, "out of memory");
    return outcome;
}

enum outcome flags_check(struct job *job, const char *command, flag_set allowed)
{
    for (int flag = 0; flag < FLAG_LIMIT; flag++) {
        if (job->flags[flag] != NULL && (allowed & FLAG_BIT(flag)) == 0)
            return job_fail(job, BAD_INPUT, "%s takes no --%s; see jmyctl %s --help", command,
                            table[flag].name, command);
    }
    return DONE;
}

void flags_print(flag_set flags)
{
    puts("\nOptions:");
    for (int flag = 0; flag < FLAG_LIMIT; flag++) {
        if ((flags & FLAG_BIT(flag)) == 0)
            continue;

        int width = printf("  --%s %s", table[flag].name,
                           table[flag].value != NULL ? table[flag].value : "");
        if (width >= HELP_COLUMN) {
            putchar('\n');
            width = 0;
        }
        printf("%*s%s\n", HELP_COLUMN - width, "", table[flag].help);
    }
}
