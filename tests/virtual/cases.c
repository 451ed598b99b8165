/* Single cases on the soak's rig. The clients' ledgers judge every command besides. */
#include "client.h"
#include "story.h"
#include "threads.h"

#include <check.h>
#include <stdarg.h>
#include <stdlib.h>

#define SHAREABLE "JMY6801H"

static struct rig *rig;
static struct client clients[RIG_MODULES_MAX];
static struct client *const client = &clients[0];
static struct client *const neighbour = &clients[1];

void broken(const char *format, ...)
{
    char message[ENTRY_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    story_note("the end");
    ck_abort_msg("%s", message);
    abort();
}

static void sleep_ms(unsigned milliseconds)
{
    thread_sleep(milliseconds * MILLISECOND);
}

/* A rig of `count` modules on a shared line, or with 0 of one module on a private port. */
static void start(const char *model, size_t count, const char *settings)
{
    rig = rig_create(model, count ? count : 1, count > 0);
    rig_do(rig, "%s; module all reboot", settings);
}

static void add_reader(unsigned module, enum product product, const char *options)
{
    struct client *added = &clients[module - 1];
    char address[16] = "";

    if (rig->cable.two_wire)
        snprintf(address, sizeof(address), ":addr=%u", module);
    client_init(added, rig, module, product);
    added->slot = pcscd_open("%s:sams=%d%s%s", rig->path, product == SAM, address, options);
    added->slot += product == SAM;
}

static void await_state(const struct slot *slot, bool present, nanos since, unsigned limit_ms)
{
    for (; slot->present != present && time_now() < since + 200 * SECOND; sleep_ms(1))
        continue;
    require(slot->present == present && time_now() - since <= limit_ms * MILLISECOND,
            "Lun %X was %s %s after %.2f s, and the limit is %g", slot->lun,
            slot->present == present ? "first" : "not yet", present ? "full" : "empty",
            (double)(time_now() - since) / SECOND, limit_ms / 1e3);
}

static void connect_to(struct client *each)
{
    await_state(each->slot, true, time_now(), 30000);
    require(client_connect(each), "Lun %X takes no connection", each->slot->lun);
}

static void dawdle(void *milliseconds)
{
    client_dawdle(neighbour, *(const unsigned *)milliseconds);
}

static const struct use {
    enum product product;
    bool (*operate)(struct client *client);
} uses[] = {
    {ICODE, client_write},   {ICODE, client_read},   {NTAG, client_write},    {NTAG, client_read},
    {CLASSIC, client_write}, {CLASSIC, client_read}, {CLASSIC, client_debit},
};

enum {
    USES = COUNT_OF(uses)
};

/*
 * The ledger objects if any of these reaches card b. Then b must be shown as the card that it is.
 */
static void carry_on_until_b_is_shown(const struct use *use)
{
    client->cards_may_miss = true;
    for (int i = 0; i < 200 && client->connected; i++, sleep_ms(2))
        use->operate(client);
    sleep_ms(4000);
    client_disconnect(client, LEAVE_CARD);
    connect_to(client);
    ck_assert_str_eq(client->cards[client->own]->name, "b");
    ck_assert(use->operate(client));
}

static void reboot_soon(void *argument)
{
    (void)argument;
    sleep_ms(500);
    rig_do(rig, "swap b; reboot");
}

START_TEST(a_reboot_during_a_neighbours_apdu_misleads_no_command)
{
    static unsigned apdu_ms = 1500;
    const struct use *use = &uses[_i];

    start(SHAREABLE, 2, "set auto-detect on");
    add_reader(1, use->product, "");
    add_reader(2, CPU_A, "");
    connect_to(neighbour);
    connect_to(client);
    ck_assert(use->operate(client));
    thread_start(dawdle, &apdu_ms);
    thread_start(reboot_soon, NULL);
    sleep_ms(20);
    carry_on_until_b_is_shown(use);
}
END_TEST

/* In the second half the card stays for a proof, and auto-detect picks the other just after it. */
START_TEST(a_reboot_between_slow_polls_misleads_no_command)
{
    const struct use *use = &uses[_i % USES];

    start(SHAREABLE, 0, "set auto-detect on");
    add_reader(1, use->product, ":poll=1000");
    connect_to(client);
    ck_assert(use->operate(client));
    sleep_ms(100);
    rig_do(rig, "%sreboot", _i < USES ? "swap b; " : "");
    sleep_ms(160);
    if (_i >= USES) {
        use->operate(client);
        rig_do(rig, "swap b");
        sleep_ms(100);
    }
    carry_on_until_b_is_shown(use);
}
END_TEST

static void reboot_after_a_read(void *argument)
{
    (void)argument;
    for (unsigned long reads = client->cards[0]->reads; client->cards[0]->reads == reads;
         sleep_ms(1))
        rig_catch_up(rig);
    sleep_ms(15);
    rig_do(rig, "set boot-ms 260; swap b; reboot");
}

/* The reply is already old when it comes. */
START_TEST(a_reboot_on_a_slow_line_misleads_no_command)
{
    start(SHAREABLE, 1, "set auto-detect on; set latency-ms 100");
    add_reader(1, ICODE, ":poll=1000");
    connect_to(client);
    ck_assert(client_write(client));
    thread_start(reboot_after_a_read, NULL);
    client->cards_may_miss = true;
    client_read(client);
    sleep_ms(240);
    carry_on_until_b_is_shown(&uses[0]);
}
END_TEST

/* On a private port, alone on a line, beside an idle neighbour, and in a neighbour's turn. */
START_TEST(the_byte_of_a_reboot_is_heeded)
{
    static unsigned apdu_ms = 100;
    const struct use *use = &uses[_i % USES];
    size_t place = (size_t)_i / USES;

    start(SHAREABLE, smaller(place, 2), "set auto-detect on");
    add_reader(1, use->product, "");
    if (place >= 2) {
        add_reader(2, CPU_A, "");
        connect_to(neighbour);
        ck_assert(client_count(neighbour));
    }
    connect_to(client);
    ck_assert(use->operate(client));
    if (place == 3)
        thread_start(dawdle, &apdu_ms);
    sleep_ms(20);
    rig_do(rig, "set boot-byte F8; swap b; reboot");
    sleep_ms(5);
    carry_on_until_b_is_shown(use);
}
END_TEST

START_TEST(a_failed_reset_leaves_no_ghost)
{
    enum product product = (enum product)(_i / 2);

    start(SHAREABLE, (size_t)_i % 2, "set baud 19200");
    add_reader(1, product, "");
    for (int tap = 0; tap < 30; tap++) {
        connect_to(client);
        ck_assert(client_write(client));
        rig_do(rig, product == SAM ? "eject 1" : "take");
        client_disconnect(client, RESET_CARD);
        sleep_ms(2000);
        require(!client->slot->present, "after tap %d the empty slot shows a mute card", tap);
        rig_do(rig, product == SAM ? "insert 1 s" : "put a");
    }
}
END_TEST

START_TEST(a_reset_that_fails_after_the_removal_leaves_no_ghost)
{
    start(SHAREABLE, 0, "set baud 19200");
    add_reader(1, NTAG, "");
    connect_to(client);
    rig_do(rig, "take");
    await_state(client->slot, false, time_now(), 1000);
    sleep_ms(200 * (unsigned)_i);
    pcscd_finish_reset(client->slot);
    sleep_ms(1000);
    ck_assert(!client->slot->present);
    rig_do(rig, "put a");
    connect_to(client);
}
END_TEST

/* The card is unpowered when it leaves, so each try to connect is a power-up that fails. */
START_TEST(a_client_that_keeps_trying_keeps_no_ghost)
{
    start(SHAREABLE, (size_t)_i % 2, "set baud 19200");
    add_reader(1, (enum product)(_i / 2), ":poll=10000");
    connect_to(client);
    ck_assert(client_write(client));
    client_disconnect(client, UNPOWER_CARD);
    rig_do(rig, "take");
    for (nanos since = time_now(); client->slot->present; sleep_ms(1)) {
        ck_assert(!pcscd_connect(client->slot));
        require(time_now() - since < 2 * SECOND, "the empty slot still shows a card");
    }
    rig_do(rig, "put a");
    connect_to(client);
}
END_TEST

static void start_beside_a_session(void)
{
    start(SHAREABLE, 2, "set baud 19200");
    add_reader(1, NTAG, "");
    add_reader(2, CPU_A, "");
    connect_to(client);
    connect_to(neighbour);
    ck_assert(client_count(neighbour));
}

START_TEST(an_unanswered_apdu_stops_a_line_for_5_s)
{
    static unsigned apdu_ms = 0;

    start_beside_a_session();
    rig_do(rig, "module 2 fault lost cmd=31");
    thread_start(dawdle, &apdu_ms);
    sleep_ms(100);

    nanos since = time_now();
    ck_assert(client_write(client));

    nanos waited_ms = (time_now() - since) / MILLISECOND;
    ck_assert_int_lt(waited_ms, 5500);
    sleep_ms(3000);
    ck_assert_uint_eq(neighbour->score.errors, 1);
}
END_TEST

START_TEST(an_apdu_for_a_dead_module_does_not_stop_a_line)
{
    static unsigned apdu_ms = 0;

    start_beside_a_session();
    sleep_ms(200);
    rig_do(rig, "module 2 silence on");
    thread_start(dawdle, &apdu_ms);
    sleep_ms(10);

    nanos since = time_now();
    ck_assert(client_write(client));
    ck_assert_int_lt(time_now() - since, SECOND);
}
END_TEST

START_TEST(a_slow_module_is_found_and_kept_beside_one_that_misses_replies)
{
    nanos since = time_now();

    start(SHAREABLE, 2, "set baud 19200; module 2 set reply-ms 150");
    add_reader(1, NTAG, ":model=" SHAREABLE);
    add_reader(2, CPU_A, ":model=" SHAREABLE);
    await_state(neighbour->slot, true, since, 5000);
    connect_to(neighbour);
    rig_do(rig, "module 1 fault lost rate=0.1");
    for (int i = 0; i < 1000; i++, sleep_ms(200))
        ck_assert(client_count(neighbour));
}
END_TEST

static void write_and_read(void *argument)
{
    struct client *each = argument;

    for (int i = 0; i < 50; i++)
        require(client_write(each) && client_read(each), "Lun %X: command %d failed",
                each->slot->lun, i);
}

/* Two modules on a line, and one behind an adapter that echoes. */
START_TEST(a_transceiver_may_let_go_late)
{
    bool shared = _i & 1;

    start(SHAREABLE, shared ? 2 : 0, _i & 2 ? "set baud 115200" : "set baud 19200");
    rig_do(rig, "set release-ms 1; doubt echo %s", shared ? "no" : "yes");
    add_reader(1, NTAG, "");
    if (shared) {
        add_reader(2, CPU_A, "");
        connect_to(neighbour);
    }
    connect_to(client);
    rig->cable.collisions = 0;

    struct thread *other = shared ? thread_start(write_and_read, neighbour) : NULL;
    write_and_read(client);
    if (other)
        thread_join(other);
    ck_assert_uint_eq(rig->cable.collisions, 0);
}
END_TEST

/* The last model is on a shared line. With batches, a stray byte comes in the reply's own read. */
START_TEST(a_00_or_ff_beside_a_reply_is_dropped)
{
    static const char *const models[] = {"JMY602A", "JMY602A aabb", "JMY613", SHAREABLE, SHAREABLE};
    const char *byte = _i & 1 ? "FF" : "00";
    int sides = 1 + _i / 4 % 3;

    start(models[_i / 12], _i / 12 == 4, _i & 2 ? "set batch-ms 4" : "set batch-ms 0");
    rig_do(rig, "set stray-before %s; set stray-after %s", sides & 1 ? byte : "none",
           sides & 2 ? byte : "none");

    nanos since = time_now();
    add_reader(1, CLASSIC, "");
    await_state(client->slot, true, since, 3000);
    connect_to(client);
    rig_do(rig, "clear");
    since = time_now();
    write_and_read(client);
    sleep_ms(1000);
    rig_catch_up(rig);

    /* Every new epoch brings a mode command. A calm line gets one a second at most. */
    const struct tally *tally = &rig->cable.device[0]->tally;
    ck_assert_uint_eq(tally_count(tally, 0x10), 0);
    ck_assert_uint_le(tally_count(tally, 0x11), 1 + (size_t)((time_now() - since) / SECOND));
    ck_assert_uint_eq(client->slot->removals, 0);
}
END_TEST

static void start_eight(bool fast, bool named)
{
    start(SHAREABLE, RIG_MODULES_MAX, fast ? "set baud 115200" : "set baud 19200");
    for (unsigned module = 1; module <= RIG_MODULES_MAX; module++)
        add_reader(module, CLASSIC, named ? ":model=" SHAREABLE : "");
}

static void await_eight(bool present, nanos since, unsigned limit_ms)
{
    for (size_t i = 0; i < RIG_MODULES_MAX; i++)
        await_state(clients[i].slot, present, since, limit_ms);
}

START_TEST(eight_modules_show_their_cards_within_3_s)
{
    nanos since = time_now();

    start_eight(true, _i);
    await_eight(true, since, 3000);
}
END_TEST

static void write_100_times(void *argument)
{
    for (int i = 0; i < 100; i++)
        require(client_write(argument), "write %d failed", i);
}

/* Checks between the writes would stretch a round until every write needed a proof too. */
START_TEST(eight_writers_need_few_checks)
{
    struct thread *writers[RIG_MODULES_MAX];
    size_t requests = 0;

    start_eight(false, true);
    for (size_t i = 0; i < RIG_MODULES_MAX; i++)
        connect_to(&clients[i]);
    rig_do(rig, "module all clear");
    for (size_t i = 0; i < RIG_MODULES_MAX; i++)
        writers[i] = thread_start(write_100_times, &clients[i]);
    for (size_t i = 0; i < RIG_MODULES_MAX; i++)
        thread_join(writers[i]);
    for (size_t i = 0; i < RIG_MODULES_MAX; i++)
        requests += tally_count(&rig->cable.device[i]->tally, 0x20);
    ck_assert_uint_le(requests, 40);
}
END_TEST

static const char *const odd_lines[] = {
    "module 1 silence on",
    "module 2 silence on; module 3 silence on; module 4 silence on",
    "set boot-ms 500; module all reboot",
    "doubt bad-command silent",
};

START_TEST(a_line_starts_within_3_s_though_modules_are_absent_late_or_terse)
{
    nanos since = time_now();

    start(SHAREABLE, RIG_MODULES_MAX, "set baud 115200");
    rig_do(rig, "%s", odd_lines[_i]);
    for (unsigned module = 1; module <= RIG_MODULES_MAX; module++)
        add_reader(module, CLASSIC, ":model=" SHAREABLE);
    for (size_t i = 4; i < RIG_MODULES_MAX; i++)
        await_state(clients[i].slot, true, since, 3000);
}
END_TEST

static const unsigned outages_ms[] = {300,  700,   1200,  2000,  3000,  4100,  5300,  6500, 8000,
                                      9100, 10300, 12700, 15000, 21000, 33000, 47000, 90000};

START_TEST(eight_modules_lose_power_and_return)
{
    unsigned outage_ms = outages_ms[_i / 2];

    start_eight(_i & 1, true);
    await_eight(true, time_now(), 60000);
    sleep_ms(1000);
    rig_do(rig, "module all silence on; module all reboot");

    nanos since = time_now();
    if (outage_ms >= 8000)
        await_eight(false, since, 8000);
    thread_wait(NULL, since + outage_ms * MILLISECOND);
    rig_do(rig, "module all silence off; module all reboot");
    since = time_now();
    sleep_ms(2990);
    await_eight(true, since, 3000);
    for (struct client *each = clients; each < clients + RIG_MODULES_MAX; each++)
        require(client_connect(each) && client_write(each), "Lun %X fails", each->slot->lun);
}
END_TEST

static void keep_busy(void *milliseconds)
{
    for (;;)
        require(client_dawdle(neighbour, *(const unsigned *)milliseconds), "the neighbour fails");
}

START_TEST(a_slow_search_for_type_b_is_kept_up)
{
    static unsigned apdu_ms[] = {0, 50, 300, 1000};

    start(SHAREABLE, 2, "module 1 set no-card-ms 400");
    add_reader(2, CPU_A, "");
    connect_to(neighbour);
    thread_start(keep_busy, &apdu_ms[_i]);
    client_init(client, rig, 1, CPU_B);
    rig_do(rig, "take");
    client->slot = pcscd_open("%s:sams=0:addr=1", rig->path);
    for (int tap = 0; tap < 5; tap++) {
        sleep_ms(60000);
        rig_do(rig, "put a");
        /* A round has up to ten searches, and each may wait for an APDU. */
        await_state(client->slot, true, time_now(), 12 * (450 + apdu_ms[_i]));
        rig_do(rig, "take");
    }
}
END_TEST

START_TEST(a_held_session_does_not_hide_a_dead_module)
{
    struct buffer response;

    start(SHAREABLE, (size_t)_i % 3, "set baud 19200");
    add_reader(1, CPU_A, "");
    if (_i % 3 == 2)
        add_reader(2, NTAG, "");
    connect_to(client);
    ck_assert(client_count(client));
    /* MANAGE SECURITY ENVIRONMENT, after which the card gets no check for two minutes. */
    ck_assert(pcscd_transmit(client->slot, BYTES(0x00, 0x22, 0xC1, 0xA4), &response));

    unsigned long apdus = client->cards[0]->apdus;
    sleep_ms(20000 + 370 * (unsigned)_i);
    ck_assert(client->slot->present);
    ck_assert_uint_eq(client->cards[0]->apdus, apdus);
    ck_assert_int_eq(client->cards[0]->state, STATE_SESSION);
    rig_do(rig, _i / 3 % 2 ? "unplug" : "silence on");
    await_state(client->slot, false, time_now(), 6000);
}
END_TEST

START_TEST(the_driver_serves_64_readers)
{
    for (int i = 0; i < 64; i++) {
        start("JMY602A", 0, "set baud 19200");
        add_reader(1, NTAG, "");
        connect_to(client);
        ck_assert(client_write(client));
    }
    ck_assert_uint_ge(pcscd_readers_max(client->slot), 64);
}
END_TEST

static const char *const silent_or_not[] = {"silent", "drop-field"};

START_TEST(one_lost_answer_is_no_removal)
{
    static const char *const models[] = {"JMY602A", SHAREABLE, "JMY613"};

    start(models[_i % 3], 0, "set busy drop");
    rig_do(rig, "doubt request-in-session %s", silent_or_not[_i / 3 % 2]);
    add_reader(1, _i / 6 ? NTAG : CLASSIC, "");
    connect_to(client);
    for (int losses = 0; losses < 50; losses++) {
        rig_do(rig, "fault answer-lost");
        sleep_ms(1000);
        if (losses % 2)
            ck_assert(client_write(client));
    }
    ck_assert_uint_eq(rig->cable.device[0]->faults.injected[FAULT_ANSWER_LOST], 50);
    ck_assert_uint_eq(client->slot->removals, 0);
}
END_TEST

static const struct pairing {
    const char *model;
    enum product product;
} pairings[] = {
    {"JMY602A", CLASSIC}, {"JMY602A", CPU_A}, {"JMY635C", CPU_B},
    {SHAREABLE, NTAG},    {SHAREABLE, CPU_A}, {SHAREABLE, CPU_B},
    {"JMY613", CLASSIC},  {"JMY613", CPU_A},  {"JMY613", CPU_B},
};

static const struct sloth {
    unsigned wake_ms, reset_ms;
} sloths[] = {{30, 0}, {50, 0}, {0, 45}, {50, 45}};

enum {
    SLOW_CARDS = COUNT_OF(pairings) * COUNT_OF(sloths),
};

static void make_slow(struct card *card, const struct sloth *sloth)
{
    card->wake_time = sloth->wake_ms * MILLISECOND;
    card->reset_time = sloth->reset_ms * MILLISECOND;
}

/* Under each setting of doubts 1 and 7. The ledger also sees that each reset is a real one. */
START_TEST(a_slow_card_works_through_resets_and_a_restart)
{
    static const char *const technologies[] = {"keep", "drop-field", "select"};
    const struct pairing *pairing = &pairings[(size_t)_i % COUNT_OF(pairings)];

    start(pairing->model, 0, "set busy drop");
    rig_do(rig, "doubt request-in-session %s; doubt other-technology %s",
           silent_or_not[_i / SLOW_CARDS % 2], technologies[_i / SLOW_CARDS / 2]);
    client_init(client, rig, 1, pairing->product);
    make_slow(client->cards[0], &sloths[(size_t)_i % SLOW_CARDS / COUNT_OF(pairings)]);
    for (int starts = 0; starts < 2; starts++) {
        pcscd_close_all();
        client->connected = false;
        client->slot = pcscd_open("%s:sams=0", rig->path);
        await_state(client->slot, true, time_now(), _i < 2 * SLOW_CARDS ? 1000 : 4000);
        for (enum disposition how = LEAVE_CARD; how <= UNPOWER_CARD; how++, sleep_ms(700)) {
            client_disconnect(client, how);
            ck_assert(client_connect(client) && client_debit(client) && client_read(client));
            ck_assert(!client_sends_apdus(client) ||
                      (client_count(client) && client->counter == 1));
        }
        ck_assert_uint_eq(client->slot->removals, 0);
    }
    rig_do(rig, "take");
    await_state(client->slot, false, time_now(), 6000);
}
END_TEST

/* Half an hour is about 8,000 checks. */
START_TEST(type_b_cards_at_rest_stay)
{
    start(_i % 2 ? "JMY613" : SHAREABLE, 0,
          "set multi-card on; set finds random; doubt empty-apdu refused");
    for (int cards = 0; cards < 2 + _i / 2; cards++)
        rig_do(rig, "put cpu-b name=b%d", cards);

    struct slot *slot = pcscd_open("%s:sams=0", rig->path);
    await_state(slot, true, time_now(), 1000);
    sleep_ms(1800 * 1000);
    ck_assert_uint_eq(slot->removals, 0);
    rig_do(rig, "take");
    await_state(slot, false, time_now(), 1000);
}
END_TEST

START_TEST(a_slow_id_card_is_read_again_and_again)
{
    struct buffer text;

    start("JMY613", 0, "set busy drop; card idcard");
    rig_do(rig, "doubt request-in-session %s; put idcard", silent_or_not[_i % 2]);
    make_slow(rig->cable.device[0]->deck.card[0], &sloths[_i / 2]);

    struct slot *slot = pcscd_open("%s:sams=0", rig->path);
    await_state(slot, true, time_now(), 1000);
    for (int reads = 0; reads < 3; reads++, sleep_ms(500)) {
        ck_assert(pcscd_connect(slot) && pcscd_transmit(slot, BYTES(0xFF, 0x1D, 1, 0, 0), &text));
        ck_assert_uint_eq(text.len, 256 + 2);
        pcscd_disconnect(slot, RESET_CARD);
    }
    ck_assert_uint_eq(slot->removals, 0);
}
END_TEST

static size_t count_lines(const struct text *log, const char *words)
{
    size_t count = 0;

    for (const char *at = strstr(log->data, words); at; at = strstr(at + 1, words))
        count++;
    return count;
}

static const struct {
    const char *model, *trouble, *words;
} troubles[] = {
    {"JMY602A", "fault longer cmd=20 rate=1",
     "command 20: expected 7, 10 or 13 bytes, got 8 bytes: "},
    {"JMY602A", "take; fault longer cmd=20 rate=1",
     "command 20: expected its reply, got a frame with the code DF and 1 byte\n"},
    {"JMY602A", "fault corrupt cmd=20 rate=1 at=4", "command 20: expected a frame, got bytes that"},
    {"JMY602A", "fault double cmd=20 rate=1", "command 20: expected one frame, got more bytes"},
    {"JMY602A", "fault lost cmd=20 rate=1", "command 20: expected a reply, got none 3 times"},
    {"JMY602A", "fault refused cmd=11 rate=1", "command 11: expected success, got the failure"},
    {"JMY613", "fault refused cmd=11 rate=1", "command 11: expected success, got the status 86\n"},
    {"JMY602A", "fault double cmd=11 rate=1", "the line does not come into step"},
};

START_TEST(lasting_trouble_is_logged_once)
{
    start(troubles[_i].model, 0, "put classic1k");
    rig_do(rig, "%s", troubles[_i].trouble);
    pcscd_try_open("%s:sams=0", rig->path);
    sleep_ms(60000);
    require(count_lines(&pcscd_errors, troubles[_i].words) == 1, "the log is: %s",
            pcscd_errors.data);
    ck_assert_uint_le(count_lines(&pcscd_errors, "\n"), 4);
}
END_TEST

START_TEST(lost_replies_and_reboots_are_logged_at_a_limited_rate)
{
    const char *words = _i ? "may have rebooted" : "command 42: no reply in time";

    start("JMY602A", 0, "set boot-byte F8");
    add_reader(1, NTAG, "");
    connect_to(client);
    for (size_t minute = 1; minute <= 2; minute++, sleep_ms(60000)) {
        text_clear(&pcscd_infos);
        for (int i = 0; i < 15; i++, sleep_ms(300)) {
            rig_do(rig, _i ? "reboot" : "fault lost cmd=42");
            sleep_ms(_i ? 200 : 0);
            ck_assert(client_connect(client));
            ck_assert_int_eq(client_write(client), _i);
            ck_assert(client_connect(client) && client_write(client));
        }
        ck_assert_uint_eq(count_lines(&pcscd_infos, words), 10);
    }
    ck_assert_uint_eq(count_lines(&pcscd_errors, words), 0);
}
END_TEST

static const struct {
    const char *model, *atr;
    size_t rate;
} offers[] = {
    {"JMY602A", "3B1096", 38400}, {"JMY602A", "3B1018", 38400},  {"JMY602A", "3B1012", 9600},
    {"JMY613", "3B1096", 230400}, {"JMY613", "3B1095", 55800},   {"JMY613", "3B1094", 55800},
    {"JMY613", "3B1014", 38400},  {"JMY613", "3B1018", 115200},  {"JMY613", "3B1038", 57600},
    {"JMY613", "3B1012", 19200},  {SHAREABLE, "3B1017", 115200}, {SHAREABLE, "3B1011", 9600},
};

START_TEST(a_pps_proposes_only_what_the_card_allows)
{
    start(offers[_i].model, 0, "set busy drop");
    rig_do(rig, "insert 1 sam atr=%s", offers[_i].atr);
    await_state(pcscd_open("%s", rig->path) + 1, true, time_now(), 1000);
    ck_assert_uint_eq(rig->cable.device[0]->firmware.sockets[1].rate, offers[_i].rate);
}
END_TEST

START_TEST(a_pps_that_leaves_a_card_mute_is_not_repeated)
{
    static const char *const options[] = {"", ":sam-pps=57600"};
    const struct span fast_atr = BYTES(0x3B, 0x10, 0x96);
    unsigned code = _i % 2 ? 0x4E : 0x52;

    start(_i % 2 ? SHAREABLE : "JMY602A", 0, "doubt bad-pps mute");
    client_init(client, rig, 1, SAM);
    octets_assign(&client->cards[0]->atr, fast_atr);
    client->cards[0]->takes_pps = false;
    client->cards[0]->reset_rate = _i / 4 ? 38400 : 9600;
    client->slot = pcscd_open("%s%s", rig->path, options[_i >= 2]) + 1;
    connect_to(client);
    ck_assert(!client_debit(client));
    rig_do(rig, "clear");
    for (enum disposition how = LEAVE_CARD; how <= UNPOWER_CARD; how++) {
        sleep_ms(10000);
        connect_to(client);
        ck_assert(client_debit(client));
        client_disconnect(client, how);
    }
    ck_assert_uint_eq(tally_count(&rig->cable.device[0]->tally, code), 0);
    ck_assert_uint_eq(count_lines(&pcscd_errors, "the first APDU after a PPS failed"), 1);

    /* The next card is tried again. */
    rig_do(rig, "eject 1");
    await_state(client->slot, false, time_now(), 10000);
    client->cards[0]->takes_pps = true;
    rig_do(rig, "insert 1 s");
    connect_to(client);
    ck_assert(client_debit(client));
    ck_assert_uint_gt(rig->cable.device[0]->firmware.sockets[1].rate, client->cards[0]->reset_rate);
}
END_TEST

static void start_with_256_for_zero(const char *model, int variant)
{
    start(model, 0, "doubt zero-length 256; doubt partial-frame kept; set wrong-baud garbled");
    rig_do(rig, "set busy %s; doubt bad-command %s; set baud %s; set latency-ms %d",
           variant & 1 ? "drop" : "queue", variant & 2 ? "silent" : "fail",
           variant & 4 ? "115200" : "19200", variant & 8 ? 16 : 0);
}

/* Each of these leaves the module in mid-frame, or makes the driver think so. */
static void survive_partial_frames(void)
{
    static const char *const mishaps[] = {"fault lost count=3", "silence on", "unplug"};

    for (size_t i = 0; i < 2 * COUNT_OF(mishaps); i++) {
        connect_to(client);
        ck_assert(client_write(client));
        client_disconnect(client, LEAVE_CARD);
        if (i < COUNT_OF(mishaps))
            rig_do(rig, "%s", mishaps[i]);
        else
            rig_add_noise(rig, BYTES(0x00, 0xF0, 0x15).data[i % 3]);
        sleep_ms(8000);
        rig_do(rig, "silence off; plug");
        sleep_ms(5000);
    }
    connect_to(client);
    ck_assert(client_write(client));
}

START_TEST(a_module_that_takes_0_for_256_is_probed_once)
{
    static const char *const options[] = {"", ":model=JMY607H"};

    start_with_256_for_zero("JMY607H jcp04", _i);
    add_reader(1, NTAG, options[_i / 16]);
    connect_to(client);
    rig->zero_starts = 0;
    rig_do(rig, "take");
    sleep_ms(300000);
    rig_do(rig, "put a");
    client_disconnect(client, LEAVE_CARD);
    survive_partial_frames();
    ck_assert_uint_eq(rig->zero_starts, 0);
}
END_TEST

START_TEST(with_framing_jcp04_nothing_starts_with_00)
{
    start_with_256_for_zero(_i / 16 ? SHAREABLE : "JMY607H jcp04", _i);
    add_reader(1, NTAG, ":framing=jcp04");
    ck_assert_uint_eq(rig->zero_starts, 0);
    survive_partial_frames();
    ck_assert_uint_eq(rig->zero_starts, 0);
}
END_TEST

START_TEST(a_stray_00_on_a_slow_line_loses_no_card)
{
    start_with_256_for_zero("JMY607H jcp04", 1 | (_i & 2));
    rig_do(rig, "doubt echo %s; set latency-ms %d", _i & 1 ? "yes" : "no", 60 + _i / 4 * 3);
    add_reader(1, NTAG, ":framing=jcp04");
    connect_to(client);
    for (int strays = 0; strays < 5; strays++) {
        rig_add_noise(rig, 0x00);
        sleep_ms(10000);
        ck_assert(client_write(client));
    }
}
END_TEST

/* Each has a case of its own, so that CK_RUN_CASE can choose it. */
static void add(Suite *suite, const char *name, const TTest *test, int count)
{
    TCase *tests = tcase_create(name);

    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, test, 0, count);
    suite_add_tcase(suite, tests);
}

int main(void)
{
    Suite *suite = suite_create("virtual time");

    add(suite, "neighbour", a_reboot_during_a_neighbours_apdu_misleads_no_command, USES);
    add(suite, "poll", a_reboot_between_slow_polls_misleads_no_command, 2 * USES);
    add(suite, "slow-line", a_reboot_on_a_slow_line_misleads_no_command, 1);
    add(suite, "byte", the_byte_of_a_reboot_is_heeded, 4 * USES);
    add(suite, "ghost", a_failed_reset_leaves_no_ghost, 2 * (SAM + 1));
    add(suite, "late-reset", a_reset_that_fails_after_the_removal_leaves_no_ghost, 2);
    add(suite, "retries", a_client_that_keeps_trying_keeps_no_ghost, 2 * CPU_A);
    add(suite, "timeout", an_unanswered_apdu_stops_a_line_for_5_s, 1);
    add(suite, "dead", an_apdu_for_a_dead_module_does_not_stop_a_line, 1);
    add(suite, "slow-module", a_slow_module_is_found_and_kept_beside_one_that_misses_replies, 1);
    add(suite, "release", a_transceiver_may_let_go_late, 4);
    add(suite, "strays", a_00_or_ff_beside_a_reply_is_dropped, 5 * 12);
    add(suite, "start", eight_modules_show_their_cards_within_3_s, 2);
    add(suite, "writers", eight_writers_need_few_checks, 1);
    add(suite, "odd-start", a_line_starts_within_3_s_though_modules_are_absent_late_or_terse,
        COUNT_OF(odd_lines));
    add(suite, "power", eight_modules_lose_power_and_return, 2 * COUNT_OF(outages_ms));
    add(suite, "type-b", a_slow_search_for_type_b_is_kept_up, 4);
    add(suite, "held", a_held_session_does_not_hide_a_dead_module, 12);
    add(suite, "readers", the_driver_serves_64_readers, 1);

    add(suite, "lost-answer", one_lost_answer_is_no_removal, 12);
    add(suite, "slow-card", a_slow_card_works_through_resets_and_a_restart, 6 * SLOW_CARDS);
    add(suite, "slow-id-card", a_slow_id_card_is_read_again_and_again, 2 * COUNT_OF(sloths));
    add(suite, "wallet", type_b_cards_at_rest_stay, 6);
    add(suite, "once", lasting_trouble_is_logged_once, COUNT_OF(troubles));
    add(suite, "rate", lost_replies_and_reboots_are_logged_at_a_limited_rate, 2);
    add(suite, "pps", a_pps_proposes_only_what_the_card_allows, COUNT_OF(offers));
    add(suite, "mute-pps", a_pps_that_leaves_a_card_mute_is_not_repeated, 6);
    add(suite, "256", a_module_that_takes_0_for_256_is_probed_once, 32);
    add(suite, "jcp04", with_framing_jcp04_nothing_starts_with_00, 32);
    add(suite, "slow-256", a_stray_00_on_a_slow_line_loses_no_card, 56);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
