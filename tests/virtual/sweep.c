/*
 * A module that differs from its manual in one reply. Each job runs on each model, first as it is.
 * It then runs again for every command that it used, with all replies to that command one byte
 * longer, one shorter, empty, or refused. Either the job gives the same answers, or it fails and
 * the log names the command at its default level.
 */
#include "pcscd.h"
#include "rig.h"
#include "story.h"
#include "threads.h"

#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define KEY "FF 82 00 00 06 FFFFFFFFFFFF; FF 86 00 00 05 01 0004 60 00; "
#define BLOCK " 00112233445566778899AABBCCDDEEFF "
#define PAGES "FF D6 00 04 08 0102030405060708; FF B0 00 04 08; FF B0 00 00 90; "
#define APDUS "FF CA 00 00 00; 80 EE 00 00 03 010203 00; 80 01 00 00 04"
#define CARD_WAIT (20 * SECOND)

enum {
    ANSWERS_MAX = 24,
    CLASS_ESCAPE = 0xE0,
    STORY_LENGTH = 60,
};

static const char *const models[] = {
    "JMY602A", "JMY501G",  "JMY501C",  "JMY501H",       "JMY504M", "JMY635A", "JMY635C",
    "JMY635M", "JMY6801H", "JMY6802C", "JMY607H jcp04", "JMY613",  "JMY625",  "JMY626",
};

static const struct work {
    unsigned needs; /* of the model's features */
    unsigned slot;
    const char *scene, *options, *apdus;
} jobs[] = {
    {HAS_MIFARE, 0, "put classic1k", "",
     "FF CA 00 00 00; " KEY "FF D6 00 04 10" BLOCK "; FF B0 00 04 10; FF D6 00 04 20" BLOCK BLOCK
     "; FF B0 00 04 30; FF D7 00 05 05 00 00000064; FF D7 00 05 05 01 00000002;"
     "FF D7 00 05 05 02 0000000A; FF D7 00 05 02 03 06; FF B1 00 06 04"},
    {HAS_MIFARE | HAS_KEY_STORE, 0, "put classic1k", "", "FF 82 20 00 06 FFFFFFFFFFFF"},
    {HAS_RATS, 0, "set multi-card on; put classic1k; put cpu-a", ":cards=iso14443a", APDUS},
    {HAS_ULTRALIGHT, 0, "put ntag213", "", "FF CA 00 00 00; " PAGES},
    {HAS_600_EXTRAS, 0, "put ultralight-ev1-48 password=11223344", "",
     "FF 00 00 00 01 60; FF 00 00 00 02 3C00; FF 00 00 00 06 A5 00 05000000; FF 00 00 00 02 3900;"
     "FF 00 00 00 02 3E00; FF 00 00 00 03 3A 00 08; FF 00 00 00 05 1B 11223344"},
    {HAS_600_EXTRAS, 0, "put ultralight-c", "", "FF 00 00 00 02 1A00; FF 00 00 00 11 AF" BLOCK},
    {HAS_RATS, 0, "put cpu-a", "", APDUS},
    {HAS_TYPE_B, 0, "put cpu-b", "", APDUS},
    {HAS_VICINITY, 0, "put icode", "",
     "FF CA 00 00 00; FF FB 00 00 01 2B; FF D6 00 04 08 0102030405060708; FF B0 00 04 08;"
     "FF FB 00 00 02 22 02; FF FB 00 00 03 2C 01 02; FF FB 00 00 02 27 C2; FF FB 00 00 01 28;"
     "FF FB 00 00 02 29 07; FF FB 00 00 01 2A; FF 30 02 00 00"},
    {HAS_VICINITY, 0, "set multi-card on; put icode name=a; put icode name=b", "",
     "FF 00 40 00 03 01 26 00; FF B0 00 00 04; FF FB 00 00 01 02; FF FB 00 00 01 26"},
    {HAS_FELICA, 0, "put felica", "",
     "FF CA 00 00 00; FF A4 00 01 02 0900; FF D6 00 01 10" BLOCK "; FF B0 00 01 10"},
    {HAS_SAMV, 0, "put idcard", "",
     "FF CA 00 00 00; FF 1D 01 00 00; FF 1D 02 03 00; FF 1D 10 00 00; FF 1D 11 00 00;"
     "FF 1D 12 00 00; 00 84 00 00 08"},
    {HAS_GA467, 0, "put classic1k antenna=2", ":antenna=2", "FF CA 00 00 00"},
    {HAS_600_EXTRAS, 0, "put classic1k", "",
     "E0 00 00 29 01 01; E0 00 00 28 01 05; E0 00 00 33 00"},
    {HAS_602_EXTRAS, 1, "insert 1 sam atr=3B12131450", "", APDUS},
    {HAS_602_EXTRAS, 1, "insert 1 sam protocol=t1", "", APDUS},
    {HAS_SOCKETS, 1, "insert 1 sam atr=3B12131450", "", APDUS},
    {HAS_SOCKETS, 1, "insert 1 sam protocol=t1", "", APDUS},
};

/* Each run is a process of its own, which leaves this behind. */
struct run {
    size_t count; /* of the answers: the ATR, and each response until a transmit error */
    struct buffer answers[ANSWERS_MAX];
    unsigned long writes[ANSWERS_MAX]; /* that the cards had taken after each */
    struct text errors;                /* the log, at its default level */
    struct tally tally;
};

void broken(const char *format, ...)
{
    va_list arguments;

    story_print(STORY_LENGTH);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    _exit(EXIT_FAILURE);
}

static unsigned long count_writes(struct rig *rig)
{
    const struct deck *deck = &rig->cable.device[0]->deck;
    unsigned long writes = 0;

    rig_catch_up(rig);
    for (size_t i = 0; i < deck->count; i++)
        writes += deck->card[i]->writes;
    return writes;
}

static void use_card(struct rig *rig, struct slot *slot, const char *apdus, struct run *run)
{
    static struct text rest, error;
    nanos deadline = time_now() + CARD_WAIT;

    while (!pcscd_connect(slot) && time_now() < deadline)
        thread_sleep(10 * MILLISECOND);
    if (!slot->connected)
        return;
    pcscd_atr(slot, &run->answers[run->count++]);
    text_add(&rest, "%s", apdus);
    for (const char *hex = strtok(rest.data, ";"); hex; hex = strtok(NULL, ";")) {
        struct buffer apdu = {0};
        struct buffer *answer = &run->answers[run->count];

        require(parse_hex(hex, "an APDU", &apdu, &error), "%s", error.data);
        if (apdu.len == 0)
            continue;
        if (!(apdu.data[0] == CLASS_ESCAPE ? pcscd_escape : pcscd_transmit)(slot, SPAN_OF(apdu),
                                                                            answer))
            return;
        run->writes[run->count++] = count_writes(rig);
    }
    /* Powering the card down takes commands too. */
    pcscd_disconnect(slot, UNPOWER_CARD);
    thread_sleep(SECOND);
}

static bool run_job(const char *model, const struct work *job, const char *fault, struct run *run)
{
    int status = 0;

    run->count = 0;
    fflush(stdout);
    pid_t child = fork();
    if (child != 0)
        return child > 0 && waitpid(child, &status, 0) == child && status == 0;
    threads_seed(1);

    struct rig *rig = rig_create(model, 1, false);
    rig_do(rig, "set busy drop; %s; fault %s", job->scene, fault);

    struct slot *slot = pcscd_try_open("%s%s", rig->path, job->options);
    if (slot)
        use_card(rig, slot + job->slot, job->apdus, run);
    run->errors = pcscd_errors;
    run->tally = rig->cable.device[0]->tally;
    _exit(EXIT_SUCCESS);
}

static bool is_among(unsigned code, struct span codes)
{
    return code <= UINT8_MAX && memchr(codes.data, (int)code, codes.len);
}

/* Nothing says how long a card's response is, nor its answer to ATTRIB, which follows the ATQB. */
static bool is_cards_own_length(unsigned code, enum fault_kind kind)
{
    return (kind == FAULT_LONGER && is_among(code, BYTES(0x60, 0x90))) ||
           (kind <= FAULT_SHORTER && is_among(code, BYTES(0x31, 0x4F, 0x53, 0x91)));
}

/* The refusal of any other command is how a module says that there is no card, or a card's no. */
static bool concerns_no_card(unsigned code)
{
    return is_among(code, BYTES(0x03, 0x04, 0x10, 0x11, 0x13, 0x14, 0x2D, 0x50)) ||
           (code > UINT8_MAX && (code & UINT8_MAX) == UINT8_MAX);
}

/*
 * After these refusals the driver does without, and truly tells less: a made-up serial number, a
 * UID with no ATS, or the tags up to one that does not stay quiet.
 */
static bool is_done_without(unsigned code, enum fault_kind kind)
{
    return kind == FAULT_REFUSED && is_among(code, BYTES(0x03, 0x10, 0x30, 0x5D));
}

static bool is_error_word(const struct buffer *answer)
{
    return answer->len == 2 && answer->data[0] >> 4 == 6;
}

/* What is wrong with the run, or NULL. */
static const char *judge(const struct run *plain, const struct run *run, unsigned code,
                         enum fault_kind kind)
{
    char name[16];
    size_t same = 0;

    while (same < run->count &&
           span_same(SPAN_OF(run->answers[same]), SPAN_OF(plain->answers[same])))
        same++;
    if (same == plain->count || is_cards_own_length(code, kind))
        return NULL;
    if (same < run->count && !is_error_word(&run->answers[same]))
        return is_done_without(code, kind) ? NULL : "wrong data";
    if (same < run->count && same > 0 && run->writes[same] != run->writes[same - 1])
        return "an error word, though the card was changed";
    if (kind == FAULT_REFUSED && !concerns_no_card(code))
        return NULL;
    if (code > UINT8_MAX)
        snprintf(name, sizeof(name), "command %02X %02X", code >> 8 & UINT8_MAX, code & UINT8_MAX);
    else
        snprintf(name, sizeof(name), "command %02X", code);
    return strstr(run->errors.data, name) ? NULL : "the job fails, and the log does not say why";
}

static struct totals {
    unsigned passed, failed;
    bool swept[UINT16_MAX + 1];
} totals;

static void count(const char *model, const struct work *job, const char *fault,
                  const char *complaint)
{
    totals.passed += !complaint;
    totals.failed += complaint != NULL;
    if (complaint)
        printf("%s, %s, fault %s: %s\n", model, job->scene, fault, complaint);
}

static size_t count_apdus(const struct work *job)
{
    size_t count = 1;

    for (const char *at = strchr(job->apdus, ';'); at; at = strchr(at + 1, ';'))
        count += at[strspn(at, "; ")] != '\0';
    return count;
}

static void sweep(const char *model, const struct work *job, struct run *plain, struct run *run)
{
    char fault[64];

    if (!run_job(model, job, "off", plain) || plain->count != 1 + count_apdus(job) ||
        strstr(plain->errors.data, "command")) {
        count(model, job, "off", "the job fails, or the log blames a command");
        fputs(plain->errors.data, stdout);
        return;
    }
    for (size_t i = 0; i < plain->tally.code_count; i++) {
        unsigned code = plain->tally.codes[i].code;

        totals.swept[code] = true;
        for (enum fault_kind kind = FAULT_LONGER; kind <= FAULT_REFUSED; kind++) {
            snprintf(fault, sizeof(fault), "%s cmd=%02X rate=1", fault_names[kind], code);
            count(model, job, fault,
                  run_job(model, job, fault, run) ? judge(plain, run, code, kind) : "it broke off");
        }
    }
}

/* Every command that the driver sends of itself must have been in some job. */
static void check_coverage(void)
{
    static const unsigned codes[] = {
        0x03, 0x04, 0x10, 0x11, 0x13, 0x14, 0x20,   0x21,   0x22,   0x23,   0x24,   0x25,   0x26,
        0x27, 0x28, 0x2A, 0x2B, 0x2D, 0x2E, 0x2F,   0x30,   0x31,   0x41,   0x42,   0x44,   0x45,
        0x46, 0x47, 0x48, 0x49, 0x4A, 0x4B, 0x4C,   0x4D,   0x4E,   0x4F,   0x50,   0x51,   0x52,
        0x53, 0x54, 0x55, 0x56, 0x57, 0x58, 0x59,   0x5A,   0x5B,   0x5C,   0x5D,   0x5E,   0x5F,
        0x60, 0x70, 0x8C, 0x90, 0x91, 0x92, 0x10FF, 0x11FF, 0x12FF, 0x2001, 0x2002, 0x3010,
    };

    for (size_t i = 0; i < COUNT_OF(codes); i++) {
        totals.failed += !totals.swept[codes[i]];
        if (!totals.swept[codes[i]])
            printf("no job uses command %02X\n", codes[i]);
    }
}

int main(void)
{
    struct run *runs =
        mmap(NULL, 2 * sizeof(*runs), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    require(runs != MAP_FAILED, "out of memory");
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        unsigned features = rig_model(models[i]).features;

        for (const struct work *job = jobs; job < jobs + COUNT_OF(jobs); job++)
            if ((features & job->needs) == job->needs)
                sweep(models[i], job, &runs[0], &runs[1]);
    }
    check_coverage();
    printf("sweep: %u passed, %u failed\n", totals.passed, totals.failed);
    return totals.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
