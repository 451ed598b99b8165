/* Mifare Ultralight and NTAG: the chip, logins, reads and writes. */
#include "card/family/ultralight.h"

#include "card/chip/ultralight_chips.h"
#include "card/family/blocks.h"

/*
 * Which chip a tag is, and what follows from where that chip keeps its locks and its protection. A
 * module reports a refused read just as it does a lost one, so a failed read proves nothing here.
 * What does show where a tag's readable pages end is a read that wraps round to page 0.
 */

enum {
    CASCADE_TAG = 0x88,
    UID_PAGES_SIZE = 2 * PAGE_SIZE_BYTES,
};

static bool ultralight_is_logged_in(const struct ultralight_state *state)
{
    return state->has_password || state->login == LOGIN_OPEN;
}

static enum jmy_error version_step(struct card *card, void *context)
{
    return module_ntag_version(card->module, context);
}

/* Asks once for the tag's version, if the module can. Sets `card->blocks` if that names a chip. */
static void ultralight_learn_chip(struct card *card)
{
    struct span version;

    if (card->sized || !module_can(card->module, CAN_NTAG) ||
        card->state.ultralight.login == LOGIN_LOST)
        return;

    /* A tag that has taken a password has a version too, so a failure is worth a second try. */
    enum jmy_error error = card->state.ultralight.has_password
                               ? card_try_read(card, version_step, &version)
                               : card_try(card, ATTEMPT_PROBE, version_step, &version);
    const struct ultralight_chip *chip =
        error == JMY_OK ? ultralight_chip_by_version(version.data) : NULL;
    card->sized = !jmy_is_wire_fault(error);
    card->blocks = chip != NULL ? chip->pages : 0;
}

/* NULL while the chip is not known. Sends nothing. */
static const struct ultralight_chip *ultralight_known_chip(const struct card *card)
{
    return ultralight_chip_by_pages(card->blocks);
}

/* False also if the tag's size is not known. */
static bool ultralight_is_past_end(struct card *card, unsigned page, unsigned count)
{
    ultralight_learn_chip(card);
    return page + count > (card->blocks != 0 ? card->blocks : BLOCKS_MAX);
}

static uint8_t check_byte(const uint8_t *page_zero)
{
    return CASCADE_TAG ^ page_zero[0] ^ page_zero[1] ^ page_zero[2];
}

static bool ultralight_is_page_zero(const struct card *card, const uint8_t *bytes)
{
    return memcmp(bytes, card->id.first_pages, PAGE_SIZE_BYTES) == 0;
}

static enum jmy_error read_step(struct card *card, void *context)
{
    struct block_transfer *read = context;

    return module_ultralight_read(card->module, read->block, &read->data);
}

/* Copies four pages. */
static enum jmy_error read_pages(struct card *card, unsigned page, uint8_t *data)
{
    struct ultralight_state *state = &card->state.ultralight;
    struct block_transfer read = {.block = page};
    enum jmy_error error = card_try_read(card, read_step, &read);

    if (error == JMY_OK) {
        memcpy(data, read.data.data, ULTRALIGHT_READ_SIZE);
        state->pages_seen = MAX(state->pages_seen, page + 1);
    }
    return error;
}

/*
 * Finds the first page that cannot be read, because memory ends there or protection begins.
 * `limit` is a page whose read has failed, or BLOCKS_MAX. JMY_REFUSED if the tag shows no such end.
 */
static enum jmy_error find_readable_end(struct card *card, unsigned limit, unsigned *end)
{
    uint8_t data[ULTRALIGHT_READ_SIZE];
    bool wraps = false; /* the read of the page before `end` did */

    /* The page before a failed one is the likeliest to be the last. Then halve the range. */
    *end = 0;
    for (unsigned page = limit - 1; *end < limit; page = (*end + limit) / 2) {
        enum jmy_error error = read_pages(card, page, data);

        if (error == JMY_REFUSED) {
            limit = page;
        } else if (error == JMY_OK) {
            *end = page + 1;
            /* A tag that hides its UID may show zeros there, like any blank page. */
            wraps = ultralight_is_page_zero(card, data + PAGE_SIZE_BYTES) &&
                    read_be32(card->id.first_pages) != 0;
        } else {
            return error;
        }
    }
    return wraps || *end == BLOCKS_MAX ? JMY_OK : JMY_REFUSED;
}

static enum jmy_error read_auth0(struct card *card, const struct ultralight_chip *chip,
                                 unsigned *auth0)
{
    uint8_t data[ULTRALIGHT_READ_SIZE] = {0};
    enum jmy_error error = read_pages(card, chip->auth0_page, data);

    *auth0 = data[chip->auth0_byte];
    return error;
}

/* Finds the chip whose readable pages end at `end`. NULL if none fits. */
static enum jmy_error chip_by_end(struct card *card, unsigned end,
                                  const struct ultralight_chip **found)
{
    const struct ultralight_chip *chip;

    *found = ultralight_known_chip(card);
    for (chip = ultralight_chip_table; chip->name != NULL && *found == NULL; chip++) {
        bool fits = end >= chip->readable_pages && end <= chip->unreadable_from;
        unsigned auth0;

        /* The password may be hiding its last pages. */
        if (chip->auth0_page != 0 && chip->auth0_page < end && end < chip->readable_pages) {
            enum jmy_error error = read_auth0(card, chip, &auth0);

            if (error != JMY_OK)
                return error;
            fits = auth0 == end;
        }
        if (fits)
            *found = chip;
    }
    return JMY_OK;
}

/* Tells the chip by its version, or else by its size. `limit` is as for find_readable_end. */
static enum jmy_error identify_chip(struct card *card, unsigned limit,
                                    const struct ultralight_chip **found)
{
    unsigned end = 0;
    enum jmy_error error = card->blocks != 0 ? JMY_OK : find_readable_end(card, limit, &end);

    *found = NULL;
    return error == JMY_OK ? chip_by_end(card, end, found) : error;
}

/* The same, but NULL for a tag that has page `limit`. One read shows that. */
static enum jmy_error identify_chip_below(struct card *card, unsigned limit,
                                          const struct ultralight_chip **found)
{
    uint8_t data[ULTRALIGHT_READ_SIZE];
    enum jmy_error error = JMY_REFUSED;

    *found = NULL;
    if (card->blocks == 0)
        error = card->state.ultralight.pages_seen > limit ? JMY_OK : read_pages(card, limit, data);
    return error == JMY_REFUSED ? identify_chip(card, limit, found) : error;
}

static bool leaves_user_memory(const struct ultralight_chip *chip, unsigned page, struct span data)
{
    return chip->user_end < chip->pages && page < chip->user_end &&
           page + blocks_in(data.length, PAGE_SIZE_BYTES) > chip->user_end;
}

/* For a page beyond user memory. JMY_HARMFUL if writing `data` would change it, or might. */
static enum jmy_error check_padding(struct card *card, const struct ultralight_chip *chip,
                                    unsigned page, const uint8_t *data)
{
    bool has_password = ultralight_has_password(chip);
    bool is_lock = page == chip->user_end && page != chip->auth0_page;
    bool is_counter = !has_password && page == chip->user_end + 1;
    uint8_t held[ULTRALIGHT_READ_SIZE];

    /* A write only sets lock bits, and adds to a counter. */
    if (is_counter || (is_lock && read_be32(data) == 0))
        return read_be32(data) == 0 ? JMY_OK : JMY_HARMFUL;
    if (page >=
        (has_password ? chip->auth0_page + ULTRALIGHT_PASSWORD_AFTER_AUTH0 : chip->readable_pages))
        return JMY_HARMFUL;

    enum jmy_error error = read_pages(card, page, held);
    if (error != JMY_OK)
        return error;
    return read_be32(held) == (read_be32(data) | (is_lock ? read_be32(held) : 0)) ? JMY_OK
                                                                                  : JMY_HARMFUL;
}

/*
 * Takes off `data` the padding that runs past the end of user memory. JMY_HARMFUL if that would
 * change anything there, and JMY_REFUSED if the tag does not show whether it would.
 */
static enum jmy_error trim_padding(struct card *card, unsigned page, struct span *data)
{
    const struct ultralight_chip *chip;
    unsigned limit = 0;

    for (chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if (leaves_user_memory(chip, page, *data))
            limit = MAX(limit, chip->unreadable_from);
    }
    if (limit == 0)
        return JMY_OK;

    enum jmy_error error = identify_chip_below(card, limit, &chip);
    if (error != JMY_OK || chip == NULL || !leaves_user_memory(chip, page, *data))
        return error;

    size_t length = (size_t)(chip->user_end - page) * PAGE_SIZE_BYTES;
    for (size_t at = length; at < data->length && error == JMY_OK; at += PAGE_SIZE_BYTES)
        error = check_padding(card, chip, page + blocks_in(at, PAGE_SIZE_BYTES), data->data + at);
    data->length = length;
    return error;
}

static bool shows_locked(struct card *card, const struct ultralight_chip *chip, unsigned page)
{
    uint8_t data[ULTRALIGHT_READ_SIZE];
    struct ultralight_bit lock;

    return ultralight_lock_bit(chip, page, &lock) && read_pages(card, lock.page, data) == JMY_OK &&
           (read_le32(data) >> lock.bit & 1) != 0;
}

static bool shows_protected(struct card *card, const struct ultralight_chip *chip, unsigned page)
{
    const struct ultralight_state *state = &card->state.ultralight;
    unsigned auth0;

    return !state->wrote_logged_in && chip->auth0_page != 0 &&
           state->written_auth0[chip - ultralight_chip_table] == OPTION_UNSET &&
           read_auth0(card, chip, &auth0) == JMY_OK && auth0 <= page;
}

/* A page that is hidden cannot be written, unless it holds a key or was hidden only just now. */
static bool hidden_page_is_unchanged(struct card *card, unsigned page)
{
    const struct ultralight_state *state = &card->state.ultralight;
    const struct ultralight_chip *chip;
    unsigned end;

    if (find_readable_end(card, page, &end) != JMY_OK)
        return false;
    /* The failure has ended the login under which the page could be written. */
    if (state->wrote_logged_in && !ultralight_is_logged_in(state))
        return false;
    /* This write, or one just before it, may have moved AUTH0 there. */
    for (size_t row = 0; row < ULTRALIGHT_CHIPS; row++) {
        if (state->written_auth0[row] == (int)end)
            return false;
    }
    if (chip_by_end(card, end, &chip) != JMY_OK)
        return false;

    bool holds_key = chip != NULL && end == chip->readable_pages && page < chip->pages;
    return !holds_key || shows_protected(card, chip, page);
}

static bool ultralight_had_to_refuse(struct card *card, unsigned page)
{
    /* All that every chip has in common. */
    static const struct ultralight_chip any_chip = {.user_end = ULTRALIGHT_STATIC_PAGES};
    const struct ultralight_chip *chip;
    uint8_t held[ULTRALIGHT_READ_SIZE];
    enum jmy_error error = read_pages(card, page, held);

    if (error != JMY_OK)
        return error == JMY_REFUSED && hidden_page_is_unchanged(card, page);
    if (shows_locked(card, &any_chip, page))
        return true;
    if (identify_chip(card, BLOCKS_MAX, &chip) != JMY_OK || chip == NULL)
        return false;
    return (page >= any_chip.user_end && shows_locked(card, chip, page)) ||
           shows_protected(card, chip, page);
}

/* Logging in, and keeping the login through presence checks. */

/* No presence check comes so soon after a challenge. A distant server may hold the key. */
#define RESPONSE_TIME SECONDS(15)

enum {
    ULTRALIGHT_C_PAGES = 48,
};

struct login {
    struct span given, answer;
};

static void ultralight_hold_password(struct card *card, const uint8_t *password)
{
    card->state.ultralight.has_password = true;
    memcpy(card->state.ultralight.password, password, PAGE_SIZE_BYTES);
}

static void ultralight_forget_password(struct card *card)
{
    card->state.ultralight.has_password = false;
    wipe(card->state.ultralight.password, PAGE_SIZE_BYTES);
}

/* Without its login a tag gives page 0 in place of a hidden one, so no command may go on. */
static enum jmy_error ultralight_resume(struct card *card)
{
    struct span pack;

    if (card->state.ultralight.login == LOGIN_LOST)
        return JMY_REFUSED;
    if (!card->state.ultralight.has_password)
        return JMY_OK;

    enum jmy_error error =
        module_ntag_password(card->module, SPAN(card->state.ultralight.password), &pack);
    /* Each wrong try may count towards locking the tag. */
    if (error == JMY_REFUSED) {
        ultralight_forget_password(card);
        card->state.ultralight.login = LOGIN_LOST;
    }
    return error;
}

/* Every command of a client's ends here. One that fails has told it of a lost login. */
static enum jmy_error end_command(struct card *card, enum jmy_error error)
{
    enum ultralight_login *login = &card->state.ultralight.login;

    if (error != JMY_OK && (*login == LOGIN_LOST || (*login == LOGIN_OPEN && !card->selected)))
        *login = LOGIN_NONE;
    return error;
}

/* Before a new login. A tag that is already open would ignore that. */
static void log_out(struct card *card)
{
    if (card->state.ultralight.has_password || card->state.ultralight.login != LOGIN_NONE)
        card_distrust(card);
    card->state.ultralight.login = LOGIN_NONE;
}

/* Call this before any other command, which a tag would refuse between the two steps. */
static void ultralight_drop_challenge(struct card *card)
{
    if (card->state.ultralight.login == LOGIN_CHALLENGED)
        card_distrust(card);
}

static enum jmy_error password_step(struct card *card, void *context)
{
    struct login *login = context;

    return module_ntag_password(card->module, login->given, &login->answer);
}

enum jmy_error ultralight_log_in(struct card *card, const uint8_t *password, struct buffer *pack)
{
    struct login login = {.given = {password, PAGE_SIZE_BYTES}};

    log_out(card);
    ultralight_forget_password(card);
    /* The chip tells where a new password would be written, so ask again if that has failed. */
    card->sized = card->blocks != 0;
    ultralight_learn_chip(card);

    enum jmy_error error = card_try(card, ATTEMPT_ONCE, password_step, &login);
    if (error == JMY_OK) {
        ultralight_hold_password(card, password);
        buffer_add(pack, login.answer);
    }
    return error;
}

static enum jmy_error challenge_step(struct card *card, void *context)
{
    return module_ultralight_c_challenge(card->module, context);
}

enum jmy_error ultralight_c_challenge(struct card *card, struct buffer *challenge)
{
    struct span answer;

    log_out(card);

    enum jmy_error error = card_try(card, ATTEMPT_READ, challenge_step, &answer);
    if (error != JMY_OK)
        return error;
    card->state.ultralight.login = LOGIN_CHALLENGED;
    card->state.ultralight.challenged_at = clock_now();
    card->state.session.released = false;
    /* Only this chip answers so. To ask it for its version or its size would end the login. */
    card->blocks = ULTRALIGHT_C_PAGES;
    card->sized = true;
    buffer_add(challenge, answer);
    return JMY_OK;
}

static enum jmy_error respond_step(struct card *card, void *context)
{
    struct login *login = context;

    if (card->state.ultralight.login != LOGIN_CHALLENGED)
        return JMY_REFUSED;
    return module_ultralight_c_respond(card->module, login->given, &login->answer);
}

enum jmy_error ultralight_c_respond(struct card *card, struct span response, struct buffer *proof)
{
    struct login login = {.given = response};

    if (!module_can(card->module, CAN_NTAG))
        return JMY_UNSUPPORTED;

    enum jmy_error error = card_try(card, ATTEMPT_ONCE, respond_step, &login);
    if (error == JMY_OK) {
        card->state.ultralight.login = LOGIN_OPEN;
        buffer_add(proof, login.answer);
    }
    return end_command(card, error);
}

/* Compares pages 0 and 1, which start at byte `at` of a read from `page` on. */
static enum jmy_error compare_first_pages(struct card *card, unsigned page, size_t at)
{
    struct span pages;
    enum jmy_error error = module_ultralight_read(card->module, page, &pages);

    if (error == JMY_OK && memcmp(pages.data + at, card->id.first_pages, UID_PAGES_SIZE) != 0)
        return JMY_REFUSED;
    return error;
}

static enum jmy_error ultralight_select(struct card *card)
{
    struct ultralight_state *state = &card->state.ultralight;

    if (state->login == LOGIN_OPEN)
        card_drop_read_ahead(card);
    state->login = state->login >= LOGIN_OPEN ? LOGIN_LOST : LOGIN_NONE;

    enum jmy_error error = type_a_select(card);
    if (error != JMY_OK || !card->random_uid || !card->id.reads_as_ultralight)
        return error;
    /* Those pages are all that tells one tag with a random UID from another. */
    if ((error = compare_first_pages(card, 0, 0)) == JMY_REFUSED &&
        (error = type_a_select(card)) == JMY_OK)
        error = compare_first_pages(card, 0, 0);
    return error;
}

static bool ultralight_in_session(const struct card *card)
{
    enum ultralight_login login = card->state.ultralight.login;

    return (login == LOGIN_CHALLENGED || login == LOGIN_OPEN) && !card->state.session.released;
}

/*
 * Selecting the tag again would end a login, and put a new AUTH0 in force. Reading its UID does
 * neither. But its first read advances an NTAG's counter of taps, so that is left to a client.
 */
static enum jmy_error ultralight_prove(struct card *card, bool in_doubt)
{
    const struct ultralight_state *state = &card->state.ultralight;
    const struct ultralight_chip *chip = ultralight_known_chip(card);
    bool is_logged_in = ultralight_is_logged_in(state);

    /* Only the response can follow, and no other tag would take that. */
    if (state->login == LOGIN_CHALLENGED)
        return ultralight_in_session(card) && clock_now() - state->challenged_at < RESPONSE_TIME
                   ? JMY_OK
                   : JMY_REFUSED;
    if (!card->touched && !card->random_uid)
        return JMY_REFUSED;
    if (in_doubt && is_logged_in && (state->has_password || chip == NULL))
        return JMY_REFUSED;

    enum jmy_error error = module_restore_mode(card->module);
    /* The last two pages wrap round to the UID, unless a login that was lost unseen hides them. */
    if (error == JMY_OK)
        error = is_logged_in && chip != NULL
                    ? compare_first_pages(card, chip->readable_pages - 2, UID_PAGES_SIZE)
                    : compare_first_pages(card, 0, 0);
    if (error == JMY_OK)
        card_note_proof(card);
    return error;
}

/* Reading. */

enum {
    READ_PAGES = ULTRALIGHT_READ_SIZE / PAGE_SIZE_BYTES,
    /* At 19200 baud these take 70 ms, which leaves most of their lifetime for serving them. */
    READ_AHEAD_PAGES = 32,
};

static enum jmy_error query_step(struct card *card, void *context)
{
    struct ultralight_query *query = context;

    switch (query->question) {
    case ULTRALIGHT_VERSION:
        return module_ntag_version(card->module, &query->answer);
    case ULTRALIGHT_SIGNATURE:
        return module_ntag_signature(card->module, &query->answer);
    case ULTRALIGHT_FAST_READ:
        return module_ntag_fast_read(card->module, query->address, query->count, &query->answer);
    case ULTRALIGHT_COUNTER:
        return module_counter_read(card->module, query->address, &query->answer);
    case ULTRALIGHT_TEARING_FLAG:
        return module_counter_tearing_flag(card->module, query->address, &query->answer);
    default:
        return module_ultralight_read(card->module, query->address, &query->answer);
    }
}

enum jmy_error ultralight_ask(struct card *card, struct ultralight_query *query)
{
    ultralight_drop_challenge(card);
    return end_command(card, card_try(card, ATTEMPT_READ, query_step, query));
}

/* More than four pages take FAST_READ, which only the chips with a password have. */
static unsigned pages_to_fetch(struct card *card, unsigned page, unsigned wanted, bool read_ahead)
{
    if (!read_ahead)
        return READ_PAGES;
    ultralight_learn_chip(card);

    const struct ultralight_chip *chip = ultralight_known_chip(card);
    if (chip == NULL || !ultralight_has_password(chip) || page + READ_PAGES >= chip->pages)
        return READ_PAGES;

    unsigned fitting = (unsigned)(module_read_limit(card->module) / PAGE_SIZE_BYTES);
    return MIN(MIN(MAX(wanted, READ_AHEAD_PAGES), chip->pages - page),
               MIN(fitting, FAST_READ_PAGES_MAX));
}

/*
 * A read wraps round to page 0 at the end of memory, or where a password's protection begins.
 * So a page that looks like page 0 ends what can be trusted.
 */
static size_t length_before_wrap(const struct card *card, struct span data)
{
    size_t length = PAGE_SIZE_BYTES;

    while (length < data.length && !ultralight_is_page_zero(card, data.data + length))
        length += PAGE_SIZE_BYTES;
    return length;
}

static enum jmy_error fetch_step(struct card *card, void *context)
{
    struct block_transfer *fetch = context;

    if (fetch->count > READ_PAGES)
        return module_ntag_fast_read(card->module, fetch->block, fetch->count, &fetch->data);

    enum jmy_error error = module_ultralight_read(card->module, fetch->block, &fetch->data);
    if (error == JMY_OK)
        fetch->trusted_length = length_before_wrap(card, fetch->data);
    return error;
}

enum jmy_error ultralight_read(struct card *card, unsigned page, size_t size, struct buffer *out)
{
    static const struct block_reader reader = {PAGE_SIZE_BYTES, pages_to_fetch, fetch_step};
    bool may_wrap = size <= ULTRALIGHT_READ_SIZE;
    unsigned count = may_wrap ? 1 : blocks_in(size, PAGE_SIZE_BYTES);

    if (page + count > BLOCKS_MAX)
        return JMY_NO_SUCH_BLOCK;
    ultralight_drop_challenge(card);

    enum jmy_error error = end_command(card, blocks_read(card, &reader, page, size, may_wrap, out));
    return error == JMY_REFUSED && ultralight_is_past_end(card, page, count) ? JMY_NO_SUCH_BLOCK
                                                                             : error;
}

static const struct card_family family = {
    .name = "Mifare Ultralight or NTAG",
    .kind = CARD_ULTRALIGHT,
    .type = CARD_TYPE_14443A,
    .select = ultralight_select,
    .resume = ultralight_resume,
    .prove = ultralight_prove,
    .in_session = ultralight_in_session,
};

void ultralight_found(struct card *card, const struct card_id *id)
{
    uint8_t *pages = card->id.first_pages;

    card_found(card, &family, id, atr_storage(STANDARD_14443A_3, NAME_ULTRALIGHT));
    card->random_uid = card_id_is_random(id);
    if (id->uid_length != DOUBLE_UID_SIZE)
        return;
    memcpy(pages, id->uid, PAGE_SIZE_BYTES - 1);
    pages[PAGE_SIZE_BYTES - 1] = check_byte(pages);
    memcpy(pages + PAGE_SIZE_BYTES, id->uid + PAGE_SIZE_BYTES - 1, PAGE_SIZE_BYTES);
}

enum jmy_error ultralight_recognise(struct card *card, struct card_id *id)
{
    uint8_t data[ULTRALIGHT_READ_SIZE] = {0};

    ultralight_found(card, id);

    enum jmy_error error = read_pages(card, 0, data);
    if (error != JMY_OK && error != JMY_REFUSED)
        return error;
    id->reads_as_ultralight = error == JMY_OK;
    memcpy(id->first_pages, data, UID_PAGES_SIZE);
    card_init(card, card->module, card->context);
    return JMY_OK;
}

/* Changing a tag, without locking it by mistake. */

/* On a tag whose chip is not known, true for the password's page of any chip. */
static bool may_be_password_page(const struct card *card, unsigned page)
{
    const struct ultralight_chip *known = ultralight_known_chip(card);

    for (const struct ultralight_chip *chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if ((known == NULL || known == chip) && ultralight_has_password(chip) &&
            page == chip->auth0_page + ULTRALIGHT_PASSWORD_AFTER_AUTH0)
            return true;
    }
    return false;
}

/* True from a chip's lock bytes to the last page that is no secret. */
static bool may_be_setting(const struct card *card, unsigned page)
{
    const struct ultralight_chip *known = ultralight_known_chip(card);

    /* Most of those pages are user memory on a larger chip, so only two are taken on a guess. */
    for (const struct ultralight_chip *chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if ((known == NULL || known == chip) && chip->auth0_page != 0 &&
            page >= (known != NULL ? chip->user_end : chip->auth0_page) &&
            page <= chip->auth0_page + ULTRALIGHT_ACCESS_AFTER_AUTH0)
            return true;
    }
    return false;
}

/* A password always reads as zeros, which shows nothing. */
static bool read_if_rare(struct card *card, unsigned page, uint8_t *data)
{
    bool is_rare = page < ULTRALIGHT_FIRST_USER_PAGE ||
                   (may_be_setting(card, page) && !may_be_password_page(card, page));
    uint8_t held[ULTRALIGHT_READ_SIZE];

    if (!is_rare || read_pages(card, page, held) != JMY_OK)
        return false;
    memcpy(data, held, PAGE_SIZE_BYTES);
    wipe(held, sizeof held);
    return true;
}

/* Notes what could let a write through although AUTH0 afterwards says otherwise. */
static void note_write(struct card *card, const struct block_transfer *write)
{
    struct ultralight_state *state = &card->state.ultralight;

    for (size_t row = 0; row < ULTRALIGHT_CHIPS; row++) {
        const struct ultralight_chip *chip = &ultralight_chip_table[row];

        if (chip->auth0_page != 0 && write->block == chip->auth0_page)
            state->written_auth0[row] = write->data.data[chip->auth0_byte];
        else if (state->written_since != card->selected_at)
            state->written_auth0[row] = OPTION_UNSET;
    }
    state->written_since = card->selected_at;
    state->wrote_logged_in = ultralight_is_logged_in(state);
}

static enum jmy_error write_step(struct card *card, void *context)
{
    const struct block_transfer *write = context;
    struct ultralight_state *state = &card->state.ultralight;

    note_write(card, write);

    enum jmy_error error = module_ultralight_write(card->module, write->block, write->data);
    /* The client hears of this failure, and the reads that judge it must go on without a login. */
    if (error == JMY_REFUSED)
        state->login = LOGIN_NONE;
    if (!may_be_password_page(card, write->block))
        return error;
    /*
     * A tag stays open to whoever gave it its new password, until it is next selected. If the
     * driver has to do that, it goes on with the new password, as the client itself could. After a
     * failure, or on an unknown chip, either password may be wrong, and a wrong one can lock the
     * tag for good.
     */
    if (error == JMY_OK && ultralight_known_chip(card) != NULL) {
        ultralight_hold_password(card, write->data.data);
    } else if (state->has_password) {
        ultralight_forget_password(card);
        state->login = error == JMY_REFUSED ? LOGIN_NONE : LOGIN_OPEN;
    }
    return error;
}

static size_t one_page(const struct card *card, unsigned page)
{
    (void)card;
    (void)page;
    return PAGE_SIZE_BYTES;
}

static enum jmy_error write_pages(struct card *card, unsigned page, struct span data)
{
    static const struct block_writer writer = {PAGE_SIZE_BYTES, one_page, write_step, read_if_rare,
                                               ultralight_had_to_refuse};

    /* A tag with a changeable UID takes a wrong check byte, and then answers no reader again. */
    if (page == 0 && card->id.uid_length == DOUBLE_UID_SIZE &&
        data.data[PAGE_SIZE_BYTES - 1] != check_byte(data.data))
        return JMY_HARMFUL;

    enum jmy_error error = trim_padding(card, page, &data);
    return end_command(card, error == JMY_OK ? blocks_write(card, &writer, page, data) : error);
}

enum jmy_error ultralight_write_page(struct card *card, unsigned page, const uint8_t *data)
{
    ultralight_drop_challenge(card);
    ultralight_learn_chip(card);
    return write_pages(card, page, (struct span){data, PAGE_SIZE_BYTES});
}

enum jmy_error ultralight_write(struct card *card, unsigned page, struct span data)
{
    ultralight_drop_challenge(card);
    if (ultralight_is_past_end(card, page, blocks_in(data.length, PAGE_SIZE_BYTES)))
        return JMY_NO_SUCH_BLOCK;
    return write_pages(card, page, data);
}

static enum jmy_error add_step(struct card *card, void *context)
{
    const struct block_transfer *add = context;

    return module_counter_add(card->module, add->block, add->data);
}

/* The counter is read first, so that after a failure it can show that it is unchanged. */
enum jmy_error ultralight_add_to_counter(struct card *card, unsigned counter, const uint8_t *amount)
{
    struct ultralight_query read = {.question = ULTRALIGHT_COUNTER, .address = counter};
    struct block_transfer add = {.block = counter, .data = {amount, COUNTER_SIZE}};
    uint8_t before[COUNTER_SIZE];
    enum jmy_error error = ultralight_ask(card, &read);

    if (error != JMY_OK)
        return error;
    memcpy(before, read.answer.data, sizeof before);
    error = card_try(card, ATTEMPT_ONCE, add_step, &add);
    if (error == JMY_REFUSED && card->change_sent &&
        (ultralight_ask(card, &read) != JMY_OK || !span_equal(read.answer, SPAN(before))))
        return card_unconfirmed(card, "an addition to a counter");
    return end_command(card, error);
}
