/* What requests and refusals do to the cards in the field. */
#include "jmyctl/selftest/doubts.h"
#include "module/commands.h"

/* Halfway between the simulator's two settings. */
#define SLOW_SEARCH MILLISECONDS(25)
#define SLOW_SAM MILLISECONDS(250)

enum {
    SECTORS_TRIED = 5, /* all that a Mini has */
    KEYS_TRIED = 16,
    PAGE_PAST_ANY_END = 0xFF,
    SAMPLES = 5,
    FIRST_SAM = 1,
    SAM_RATE = 9600,
};

static bool is_type_b(const struct card_seen *card)
{
    return card->family == FAMILY_B || (card->family == FAMILY_ID && card->uid_length > 0);
}

static bool is_classic(const struct card_seen *card)
{
    return is_type_a(card) && (card->sak & SAK_CLASSIC) != 0;
}

static bool is_ultralight(const struct card_seen *card)
{
    return is_type_a(card) && card->sak == 0;
}

static bool has_any(const struct bench *bench, unsigned cards)
{
    return (bench->module->model.cards & cards) != 0;
}

/* With every other card halted, only this one can answer, and only if it has lost power. */
struct finding try_request_in_session(struct bench *bench)
{
    const struct card_seen *card = bench_card(bench, is_type_a);
    struct card_seen found;

    if (!has_any(bench, CARDS_TYPE_A | CARDS_ISO14443B))
        return SKIP("the module has no ISO 14443 commands");
    if (card == NULL && bench_count(bench, FAMILY_B) + bench_count(bench, FAMILY_ID) == 1)
        card = bench_card(bench, is_type_b);
    if (card == NULL)
        return NEEDS("an ISO 14443 card, such as a Mifare or a bank card");

    bool session = takes_apdus(card) && has_any(bench, CARDS_ISO14443A);
    if (!(session ? bench_activate(bench, card) : bench_select(bench, card)))
        return RETRY;

    const char *state = session || !is_type_a(card) ? "in session" : "that was selected";
    enum jmy_error error = field_find(bench->module, card->family, &found);
    if (error == JMY_OK)
        return SETTLE("drop-field", job_format(bench->job, "a card %s answered a request", state));
    if (error != JMY_REFUSED || !bench_select(bench, card))
        return RETRY;
    return SETTLE("silent", job_format(bench->job, "a card %s ignored a request", state));
}

/* Any key that opens a sector may read its trailer. */
static enum jmy_error use_key(struct module *module, const struct classic_key *key,
                              unsigned trailer)
{
    struct span data;

    if (module_can(module, CAN_AUTHENTICATE))
        return module_authenticate(module, key, trailer);
    return module_classic_read(module, key, trailer, 1, &data);
}

/* A module that selects again may take the card that always answers first, in place of ours. */
static struct finding judge_refusal(struct bench *bench, const struct card_seen *card,
                                    enum jmy_error refusal, enum jmy_error next, const char *cause)
{
    const struct card_seen *first = bench->field.cards;
    struct span ats;

    if (refusal != JMY_REFUSED || (next != JMY_OK && next != JMY_REFUSED))
        return RETRY;
    if (next == JMY_OK ||
        (card != first && takes_apdus(first) && module_rats(bench->module, &ats) == JMY_OK))
        return SETTLE("reselect", job_format(bench->job, "a card still answered after %s", cause));
    if (card != first && !(takes_apdus(first) && bench->module->learned.rats_form_known))
        return NEEDS("a Mifare Classic or Ultralight as the only type A card on the antenna");
    return SETTLE("idle", job_format(bench->job, "no card answered after %s", cause));
}

static struct finding refuse_key(struct bench *bench, const struct card_seen *card)
{
    const struct keys *keys = &bench->job->keys;
    struct classic_key *key = job_alloc(bench->job, sizeof *key);
    struct module *module = bench->module;

    for (size_t i = 0; i < MIN(keys->count, KEYS_TRIED) * SECTORS_TRIED; i++) {
        unsigned trailer = (unsigned)(i % SECTORS_TRIED + 1) * classic_sector_blocks(0) - 1;

        memcpy(key->bytes, keys->list[i / SECTORS_TRIED]->bytes, CLASSIC_KEY_SIZE);
        if (!bench_select(bench, card))
            return RETRY;
        if (use_key(module, key, trailer) != JMY_OK)
            continue;
        key->bytes[0] ^= UINT8_MAX;

        enum jmy_error refusal = use_key(module, key, trailer);
        key->bytes[0] ^= UINT8_MAX;
        return judge_refusal(bench, card, refusal, use_key(module, key, trailer), "a wrong key");
    }
    return NEEDS("key A of one of the Classic's first five sectors (--key), or an Ultralight");
}

static struct finding refuse_page(struct bench *bench, const struct card_seen *card)
{
    struct module *module = bench->module;
    struct span data;

    if (!bench_select(bench, card) || module_ultralight_read(module, 0, &data) != JMY_OK)
        return RETRY;

    enum jmy_error refusal = module_ultralight_read(module, PAGE_PAST_ANY_END, &data);
    return judge_refusal(bench, card, refusal, module_ultralight_read(module, 0, &data),
                         "a refused page");
}

struct finding try_after_refusal(struct bench *bench)
{
    const struct card_seen *card = bench->field.cards;
    bool reads_pages = has_any(bench, CARDS_ULTRALIGHT);
    struct finding finding =
        NEEDS(reads_pages ? "a Mifare Classic, an Ultralight or an NTAG" : "a Mifare Classic");

    if (!has_any(bench, CARDS_MIFARE))
        return SKIP("the module has no Mifare commands");
    for (; card < bench->field.cards + bench->field.count && finding.state != SETTLED; card++) {
        if (is_classic(card))
            finding = refuse_key(bench, card);
        else if (is_ultralight(card) && reads_pages)
            finding = refuse_page(bench, card);
    }
    return finding;
}

/* A halted card answers again only if it has lost power. */
static struct finding see_if_halt_lasts(struct bench *bench, enum family family, enum family other)
{
    struct module *module = bench->module;
    struct card_seen found;

    if (!bench_halt_all(bench, family))
        return RETRY;

    enum jmy_error error = field_find(module, family, &found);
    if (error == JMY_OK)
        return NEEDS(
            "a module that leaves halted cards halted; this one wakes them at any request");
    if (error != JMY_REFUSED)
        return RETRY;
    /* Until a type B card has answered, it takes two requests to be sure of the right form. */
    if (field_find(module, other, &found) != JMY_OK)
        field_find(module, other, &found);
    error = field_find(module, family, &found);
    if (error == JMY_OK)
        return SETTLE("drop-field", "a halted card woke after a request for another technology");
    if (error != JMY_REFUSED)
        return RETRY;
    return SETTLE("keep", "a halted card stayed so after a request for another technology");
}

struct finding try_other_technology(struct bench *bench)
{
    bool has_tags = has_any(bench, CARDS_ISO15693);

    if (!has_any(bench, CARDS_TYPE_A) || !has_any(bench, CARDS_ISO14443B | CARDS_ISO15693))
        return SKIP("the module has one technology");
    if (bench->module->learned.needs_select)
        return SETTLE("select", "the module accepts command 70");
    if (bench_count(bench, FAMILY_A) > 0)
        return see_if_halt_lasts(bench, FAMILY_A, has_tags ? FAMILY_15693 : FAMILY_B);
    if (bench_count(bench, FAMILY_15693) > 0)
        return see_if_halt_lasts(bench, FAMILY_15693, FAMILY_A);
    return NEEDS(has_tags ? "a type A card or an ISO 15693 tag" : "a type A card");
}

/* The least of several tries. Negative on failure. */
static micros time_no_card(struct bench *bench, enum family family)
{
    struct module *module = bench->module;
    micros search = NEVER;
    struct card_seen found;

    if (!bench_halt_all(bench, family))
        return -1;
    for (int i = 0; i < SAMPLES; i++) {
        micros start = clock_now();

        if (field_find(module, family, &found) != JMY_REFUSED)
            return -1;
        search = MIN(search, clock_now() - start);
    }
    return search;
}

/* Negative if there is no socket, or a card in it. */
static micros time_no_sam(struct bench *bench)
{
    struct module *module = bench->module;
    micros shortest = NEVER;
    struct span atr;

    for (int i = 0; i < 2; i++) {
        micros start = clock_now();

        if (module->model.sams == 0 || bench->first_atr[FIRST_SAM].length > 0 ||
            module_socket_reset(module, FIRST_SAM, SAM_RATE, &atr) != JMY_REFUSED)
            return -1;
        shortest = MIN(shortest, clock_now() - start);
    }
    return shortest;
}

struct finding try_search_time(struct bench *bench)
{
    if (!has_any(bench, CARDS_TYPE_A | CARDS_ISO15693))
        return SKIP("the reader searches only through its SAMV");

    micros plain = bench_plain_time(bench);
    if (plain < 0)
        return RETRY;

    micros card = time_no_card(bench, has_any(bench, CARDS_TYPE_A) ? FAMILY_A : FAMILY_15693);
    if (card < 0)
        return bench->field.count > 0 ? NEEDS("a run with no card on the antenna") : RETRY;

    micros sam = time_no_sam(bench);
    card = MAX(card - plain, 0);
    sam = sam < 0 ? sam : MAX(sam - plain, 0);

    const char *evidence = job_format(bench->job, "%.1f ms to find no card", in_milliseconds(card));
    if (sam >= 0)
        evidence =
            job_format(bench->job, "%s, %.1f ms to find no SAM", evidence, in_milliseconds(sam));
    return SETTLE(card > SLOW_SEARCH || sam > SLOW_SAM ? "slow" : "fast", evidence);
}
