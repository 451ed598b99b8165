/*
 * The soak in virtual time. Each round draws a port, its modules and their faults from its seed,
 * and runs in a process of its own, so that it can be replayed alone. docs/testing.md has the
 * rules.
 */
#include "client.h"
#include "story.h"
#include "threads.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define PICK(...) ((const unsigned[]){__VA_ARGS__}[draw(COUNT_OF(((unsigned[]){__VA_ARGS__})))])
#define STALL_MAX (300 * SECOND)
#define RECOVERY_MAX (30 * SECOND)
/* A card must have answered within 250 ms. The rest is for the line's delay. */
#define SILENCE_THAT_SHOWS (300 * MILLISECOND)

enum {
    ROUND_OPERATIONS = 2000,
    DEAF_MS = 300,
    STORY_LENGTH = 120,
    EXIT_USAGE = 2,
};

static const char usage[] =
    "usage: soak [--operations N] [--seed N] [--without KIND,...]\n"
    "The kinds of trouble: frames, cards, half-duplex, release, strays, reboots, resets\n";

static const struct model {
    const char *name;
    enum product first, last;
    bool has_socket;
} models[] = {
    {"JMY6801H", CLASSIC, CPU_B, true},   {"JMY602A", CLASSIC, NTAG, true},
    {"JMY602A", CPU_A, CPU_A, true},      {"JMY602A aabb", CLASSIC, NTAG, true},
    {"JMY602A aabb", CPU_A, CPU_A, true}, {"JMY501G", ICODE, ICODE, false},
    {"JMY635C", CPU_A, CPU_B, false},     {"JMY613", CLASSIC, CPU_B, true},
    {"JMY613", CLASSIC, CPU_B, true},
};

/* Shared by all rounds. */
static struct totals {
    struct score score;
    unsigned long faults, collisions, reboots, forged_requests, forged_replies;
    nanos time;
} * totals;

static const char *without = "";
static struct rig *rig;
static struct client clients[2 * RIG_MODULES_MAX];
static size_t client_total;
static bool stopping;
static nanos began_at;

static bool with(const char *trouble)
{
    return strstr(without, trouble) == NULL;
}

static struct score round_score(struct score sum)
{
    for (const struct client *each = clients; each < clients + client_total; each++) {
        sum.operations += each->score.operations;
        sum.changes += each->score.changes;
        sum.errors += each->score.errors;
        sum.refusals += each->score.refusals;
    }
    return sum;
}

static void add_to_totals(void)
{
    totals->score = round_score(totals->score);
    totals->collisions += rig->cable.collisions;
    totals->forged_requests += rig->forged_requests;
    totals->time += time_now() - began_at;
    for (size_t i = 0; i < rig->cable.count; i++)
        for (size_t kind = 0; kind < FAULT_NONE; kind++)
            totals->faults += rig->cable.device[i]->faults.injected[kind];
}

void broken(const char *format, ...)
{
    bool excused = rig && rig_forged_a_reply(rig);
    va_list arguments;

    if (!excused)
        story_print(STORY_LENGTH);
    fputs(excused ? "excused, since garbage passed for a reply: " : "FAILED: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    if (excused) {
        totals->forged_replies++;
        add_to_totals();
    }
    _exit(excused ? EXIT_SUCCESS : EXIT_FAILURE);
}

static void sleep_up_to(size_t milliseconds)
{
    thread_sleep((nanos)draw(milliseconds * 1000) * 1000);
}

static void reboot(unsigned module, unsigned deaf_ms, const char *byte)
{
    if (draw(2))
        rig_do(rig, "module %u swap %c", module, (int)PICK('a', 'b', 'c'));
    rig_do(rig, "module %u set boot-ms %u; module %u set boot-byte %s; module %u reboot", module,
           deaf_ms, module, byte, module);
    rig_do(rig, "set boot-ms %d; set boot-byte none", DEAF_MS);
    totals->reboots++;
}

/* The client does this itself, so that the byte comes well before its next command. */
static void reboot_with_a_byte(const struct client *client)
{
    unsigned long collisions = rig->cable.collisions;
    char byte[3];

    snprintf(byte, sizeof(byte), "%02X", (uint8_t)(1 + draw(0xFE)));
    reboot(client->module, 0, byte);
    thread_sleep(40 * MILLISECOND);
    rig_catch_up(rig);
    /* A byte that collided may have been lost, or have become 00 or FF. */
    if (rig->cable.collisions != collisions)
        reboot(client->module, DEAF_MS, "none");
}

static void do_something_rare(struct client *client)
{
    size_t choice = draw(10);

    if (choice < 4)
        sleep_up_to(400);
    else if (choice < 7)
        client_disconnect(client, PICK(LEAVE_CARD, UNPOWER_CARD, with("resets") ? RESET_CARD : 0));
    else if (choice == 7)
        client_search_raw(client);
    else if (choice == 8 && client_sends_apdus(client))
        client_dawdle(client, PICK(100, 400, 1500));
    else if (choice == 9 && client->product != SAM && with("reboots") && draw(4) == 0)
        reboot_with_a_byte(client);
}

static void run_client(void *argument)
{
    static bool (*const operations[])(struct client *) = {
        client_write, client_write, client_write,         client_write,     client_read,
        client_read,  client_read,  client_debit,         client_debit,     client_debit,
        client_debit, client_read,  client_read_in_order, client_check_uid, client_be_refused,
    };
    struct client *client = argument;

    while (!stopping) {
        if (!client_connect(client))
            sleep_up_to(100);
        else if (draw(40) == 0)
            do_something_rare(client);
        else if (client_sends_apdus(client) && draw(5) == 0)
            client_count(client);
        else
            operations[draw(COUNT_OF(operations))](client);
        sleep_up_to(1);
    }
    client_disconnect(client, LEAVE_CARD);
}

static void draw_doubts(void)
{
    for (size_t i = 0; i < DOUBT_COUNT; i++) {
        size_t count = 1;

        while (doubt_names[i].settings[count])
            count++;
        /* Slow searches and replies would only cost time. */
        if (i != DOUBT_SLOW_SEARCH && i != DOUBT_REPLY_DELAY && i != DOUBT_ECHOES)
            rig_do(rig, "doubt %s %s", doubt_names[i].name, doubt_names[i].settings[draw(count)]);
    }
}

static void draw_line(bool echoes, unsigned baud)
{
    static const char *const strays[] = {"none", "none", "00", "FF"};
    bool two_wire = rig->cable.two_wire;

    rig_do(rig, "set baud %u; set multi-card on; doubt echo %s", baud, echoes ? "yes" : "no");
    rig_do(rig, "set latency-ms %u", PICK(0, 0, 2, 10));
    rig_do(rig, "set batch-ms %u", PICK(0, 0, 1, 16));
    rig_do(rig, "set pacing %s", on_off(two_wire || draw(4)));
    rig_do(rig, "set auto-detect %s", on_off(draw(4)));
    rig_do(rig, "set finds %s", draw(2) ? "first" : "random");
    if (with("release") && two_wire)
        rig_do(rig, "set release-ms %g", PICK(0, 3, 10) / 10.0);
    if (with("strays")) {
        rig_do(rig, "set stray-before %s", strays[draw(COUNT_OF(strays))]);
        rig_do(rig, "set stray-after %s", strays[draw(COUNT_OF(strays))]);
    }
}

static void build_round(void)
{
    bool shared = draw(2);
    bool echoes = draw(3) == 0;
    const struct model *model = &models[shared ? 0 : draw(COUNT_OF(models))];
    size_t count = shared ? 1 + draw(RIG_MODULES_MAX) : 1;
    unsigned baud = PICK(19200, 115200, 115200);

    rig = rig_create(model->name, count, shared || (echoes && with("half-duplex")));
    draw_doubts();
    draw_line(echoes, baud);
    rig_do(rig, "module all reboot; set boot-ms %d", DEAF_MS);
    for (unsigned module = 1; module <= count; module++) {
        struct client *first = &clients[client_total];
        bool has_sam = model->has_socket && draw(4) == 0;
        char address[16] = "";

        client_init(&clients[client_total++], rig, module,
                    (enum product)(model->first + draw(model->last - model->first + 1)));
        if (has_sam)
            client_init(&clients[client_total++], rig, module, SAM);
        if (shared)
            snprintf(address, sizeof(address), ":addr=%u", module);
        first->slot = pcscd_open("%s:baud=%u:timeout=2:escape=yes:sams=%d%s%s", rig->path, baud,
                                 has_sam, address, draw(8) ? "" : ":poll=1000");
        if (has_sam)
            first[1].slot = first->slot + 1;
    }
}

/* The rates are for each request. Some rounds are calm, and some stormy. */
static void arm_faults(void)
{
    static const char *const on_frames[] = {
        "lost", "corrupt", "cut", "noise", "late ms=200", "late ms=1500", "late ms=2500",
    };
    static const char *const on_cards[] = {
        "tear-before ms=100", "tear-after ms=100", "tear-after ms=1", "answer-lost", "miss", "swap",
    };
    double rate = PICK(1, 3, 10, 30) / 1e4;

    for (size_t i = 0; with("frames") && i < COUNT_OF(on_frames); i++)
        rig_do(rig, "module all fault %s rate=%g", on_frames[i], rate / 2);
    for (size_t i = 0; with("cards") && i < COUNT_OF(on_cards); i++)
        rig_do(rig, "module all fault %s rate=%g", on_cards[i], rate * PICK(1, 1, 10));
    if (with("cards"))
        rig_do(rig, "module all fault torn ms=1 rate=%g", rate * 10);
    if (with("frames"))
        rig_do(rig, "module all fault reboot rate=%g; fault unplug ms=200 rate=%g", rate / 4,
               rate / 8);
}

/* What comes at any moment, and not with a request. */
static void make_trouble(void)
{
    unsigned module = 1 + (unsigned)draw(rig->cable.count);
    size_t choice = draw(200);

    rig_catch_up(rig);
    if (choice == 0 && with("frames"))
        rig_do(rig, "module %u noise", module);
    if (choice == 1 && with("reboots"))
        reboot(module, PICK(DEAF_MS, 1000), draw(2) ? "none" : "F8");
    if (choice == 2 && with("cards"))
        rig_do(rig, "module %u put %c", module, (int)PICK('a', 'b', 'c'));
    if (choice >= 3 && choice < 6 && with("cards"))
        rig_do(rig, "module %u swap %c", module, (int)PICK('a', 'b', 'c'));
    /* A reboot that takes no time gives no sign, but for the silence that came before it. */
    if (choice >= 170 && with("reboots") &&
        time_now() - rig->replied_at[module - 1] > SILENCE_THAT_SHOWS)
        reboot(module, 0, "none");
}

static void run_clients(void)
{
    struct thread *threads[COUNT_OF(clients)] = {0};
    nanos progress_at = time_now();
    struct score seen = {0};

    for (size_t i = 0; i < client_total; i++) {
        clients[i].cards_may_miss = true;
        threads[i] = thread_start(run_client, &clients[i]);
    }
    while (seen.operations < ROUND_OPERATIONS) {
        struct score score = round_score((struct score){0});

        if (score.changes > seen.changes)
            progress_at = time_now();
        seen = score;
        require(time_now() - progress_at < STALL_MAX, "no change has succeeded for minutes");
        sleep_up_to(100);
        make_trouble();
    }
    stopping = true;
    rig_do(rig, "module all fault off");
    for (size_t i = 0; i < client_total; i++)
        thread_join(threads[i]);
}

/* With the faults off, every antenna must be seen empty, and then every slot must work. */
static void check_recovery(void)
{
    thread_sleep(3 * SECOND);
    for (struct client *each = clients; each < clients + client_total; each++) {
        if (each->product == SAM)
            continue;
        client_connect(each);
        rig_do(rig, "module %u take", each->module);
        client_disconnect(each, with("resets") ? RESET_CARD : LEAVE_CARD);
    }

    nanos deadline = time_now() + RECOVERY_MAX;
    for (struct client *each = clients; each < clients + client_total; each++) {
        while (each->product != SAM && each->slot->present) {
            require(time_now() < deadline, "Lun %X shows a card that has gone", each->slot->lun);
            sleep_up_to(100);
        }
    }
    rig_do(rig, "module all put a");
    for (struct client *each = clients; each < clients + client_total; each++) {
        deadline = time_now() + RECOVERY_MAX;
        while (!client_connect(each) || !client_write(each)) {
            require(time_now() < deadline, "Lun %X does not work again", each->slot->lun);
            sleep_up_to(100);
        }
        each->cards_may_miss = false;
        require(client_read(each) && client_debit(each), "Lun %X fails with no fault",
                each->slot->lun);
        client_be_refused(each);
        client_disconnect(each, LEAVE_CARD);
    }
}

/* A call that never returns would leave the others polling for ever. */
static void watch_the_time(void *argument)
{
    (void)argument;
    thread_sleep(7200 * SECOND);
    broken("the round does not end");
}

static bool run_round(uint32_t seed)
{
    int status = 0;
    pid_t child = fork();

    if (child != 0)
        return child > 0 && waitpid(child, &status, 0) == child && status == 0;
    threads_seed(seed);
    began_at = time_now();
    thread_start(watch_the_time, NULL);
    build_round();
    arm_faults();
    run_clients();
    check_recovery();
    pcscd_close_all();
    add_to_totals();
    exit(EXIT_SUCCESS);
}

static void report(uint32_t rounds)
{
    const struct score *score = &totals->score;

    printf("%lu operations in %u rounds and %lld virtual seconds: %lu changes, %lu error words, "
           "%lu transmit errors\n",
           score->operations, rounds, (long long)(totals->time / SECOND), score->changes,
           score->refusals, score->errors);
    printf("trouble: %lu faults, %lu reboots between them, %lu bytes that collided\n",
           totals->faults, totals->reboots, totals->collisions);
    printf("exempt: %lu garbled requests that passed the checksum, "
           "%lu rounds ended by a garbled reply that did\n",
           totals->forged_requests, totals->forged_replies);
}

int main(int argc, char **argv)
{
    static const struct option options[] = {{"operations", required_argument, NULL, 'o'},
                                            {"seed", required_argument, NULL, 's'},
                                            {"without", required_argument, NULL, 'w'},
                                            {0}};
    static struct text error;
    long long operations = 40000;
    long long first = 1;
    uint32_t rounds = 0;
    bool usable = true;

    for (int id; usable && (id = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (id == 'w')
            without = optarg;
        else
            usable = id != '?' && parse_number(optarg, "a number", 1, UINT32_MAX,
                                               id == 'o' ? &operations : &first, &error);
    }
    if (!usable || optind < argc) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    totals = mmap(NULL, sizeof(*totals), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(totals != MAP_FAILED, "out of memory");
    for (; totals->score.operations < (unsigned long)operations; rounds++) {
        uint32_t seed = (uint32_t)first + rounds;

        if (!run_round(seed)) {
            fprintf(stderr, "To replay it: %s --operations 1 --seed %u%s%s\n", argv[0], seed,
                    *without ? " --without " : "", without);
            return EXIT_FAILURE;
        }
    }
    report(rounds);
    return EXIT_SUCCESS;
}
