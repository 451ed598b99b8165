/* ISO 15693: reaching one tag among many, reading and changing it, and listing them all. */
#include "card/family/vicinity.h"

#include "card/family.h"
#include "card/family/blocks.h"

/*
 * Getting at one ISO 15693 tag among many. A module addresses only the tag that its last inventory
 * found, and cannot ask for a tag by its UID. So the driver walks: it silences each tag that
 * answers, until the right one does. A quiet tag stays so, which makes later walks short.
 */

enum {
    /*
     * A listing ends at so many unanswered inventories in a row. If the air loses 1 in 20, a list
     * of 10 tags is then short 1 time in 16,000.
     */
    LISTING_MISSES = 4,
    /*
     * No tag confirms that it is quiet, so one that answers again is told again. After so many
     * repeats in a row the walk ends: the module may be dropping the field for each inventory.
     */
    REPEATS_MAX = 4,
};

struct walk {
    int afi;
    struct span wanted_uid; /* empty to silence every tag */
    size_t limit;           /* of the tags to silence */
    int misses_max;
};

/* The place of a tag in the stack, or `stack->count` if it is not there. */
static size_t tag_stack_find(const struct tag_stack *stack, struct span uid)
{
    size_t place = 0;

    while (place < stack->count && !span_equal(SPAN(stack->tags[place].uid), uid))
        place++;
    return place;
}

/* For a command whose refusal changes nothing in what the driver does next. */
static enum jmy_error ignore_refusal(enum jmy_error error)
{
    return error == JMY_REFUSED ? JMY_OK : error;
}

/* JMY_OK with the wanted tag as the module's current one, or JMY_NO_CARD if it did not answer. */
static enum jmy_error take_walk(struct module *module, struct walk walk, struct tag_stack *silenced)
{
    int misses = 0;
    int repeats = 0;

    *silenced = (struct tag_stack){.count = 0};
    while (misses < walk.misses_max) {
        struct tag tag;
        enum jmy_error error = module_tag_inventory(module, walk.afi, &tag);

        misses = error == JMY_REFUSED ? misses + 1 : 0;
        if (error == JMY_REFUSED)
            continue;
        if (error != JMY_OK || span_equal(SPAN(tag.uid), walk.wanted_uid))
            return error;

        bool is_new = tag_stack_find(silenced, SPAN(tag.uid)) == silenced->count;
        repeats = is_new ? 0 : repeats + 1;
        silenced->cut_short = is_new ? silenced->count == walk.limit : repeats == REPEATS_MAX;
        if (silenced->cut_short)
            break;
        /* A long walk must outlast a miss. */
        walk.misses_max = LISTING_MISSES;
        if (is_new)
            silenced->tags[silenced->count++] = tag;
        module->field_needs_cycle = true;
        error = ignore_refusal(module_tag_quiet(module));
        if (error != JMY_OK)
            return error;
        module_give_way(module);
    }
    return JMY_NO_CARD;
}

/* Silences up to `limit` tags that are awake, and lists them. `afi` may be OPTION_UNSET. */
static enum jmy_error vicinity_silence_tags(struct module *module, int afi, size_t limit,
                                            struct tag_stack *silenced)
{
    const struct walk walk = {afi, NO_BYTES, MIN(limit, TAG_WALK_MAX), LISTING_MISSES};
    enum jmy_error error = take_walk(module, walk, silenced);

    return error == JMY_NO_CARD ? JMY_OK : error;
}

static enum jmy_error walk_to_tag(struct card *card, int afi, int misses_max)
{
    struct tag_stack others;

    return take_walk(card->module, (struct walk){afi, card_uid(card), TAG_WALK_MAX, misses_max},
                     &others);
}

static enum jmy_error wake_and_walk(struct card *card, int afi)
{
    enum jmy_error error = ignore_refusal(module_tag_ready(card->module, card_uid(card)));

    return error == JMY_OK ? walk_to_tag(card, afi, 1) : error;
}

/* The tag that was in use is silenced first, or it could answer in place of the wanted one. */
static enum jmy_error switch_to_tag(struct card *card, int afi)
{
    enum jmy_error error = ignore_refusal(module_tag_quiet(card->module));

    return error == JMY_OK ? wake_and_walk(card, afi) : error;
}

/* Reset to Ready is optional. A tag that lacks it wakes only when the field drops. */
static enum jmy_error drop_field_and_walk(struct card *card)
{
    enum jmy_error error = module_cycle_field(card->module);

    return error == JMY_OK ? walk_to_tag(card, OPTION_UNSET, LISTING_MISSES) : error;
}

/* Makes this very tag the module's current one, or gives JMY_NO_CARD. */
static enum jmy_error vicinity_select(struct card *card)
{
    struct vicinity_state *state = &card->state.vicinity;
    /* With the AFI, tags of other applications keep silent, even if multi-card is off. */
    int afi = state->afi_changed ? OPTION_UNSET : card->module->options.afi;
    bool is_quiet = state->quiet || state->silenced;
    enum jmy_error error = is_quiet ? switch_to_tag(card, afi) : walk_to_tag(card, afi, 1);

    /* One miss is no removal, and a raw command may have silenced the tag. */
    if (error == JMY_NO_CARD)
        error = wake_and_walk(card, afi);
    if (error == JMY_NO_CARD && afi != OPTION_UNSET) {
        error = walk_to_tag(card, OPTION_UNSET, 1);
        state->afi_changed = error == JMY_OK;
    }
    if (error == JMY_NO_CARD && is_quiet)
        error = drop_field_and_walk(card);
    if (error != JMY_OK)
        return error;
    state->silenced = false;
    return state->quiet ? ignore_refusal(module_tag_quiet(card->module)) : JMY_OK;
}

/* Reading a tag. */

enum {
    /* The UID is kept as it is sent, so these count from its lowest byte. */
    UID_MARK_AT = 7,
    UID_MAKER_AT = 6,
    UID_MARK = 0xE0,
    MAKER_NXP = 0x04,
    MAKER_TEXAS = 0x07,
    INFO_HAS_DSFID = 1 << 0,
    INFO_HAS_AFI = 1 << 1,
    INFO_HAS_SIZE = 1 << 2,
    INFO_HAS_IC = 1 << 3,
    BLOCK_SIZE_MASK = 0x1F,
    /* An M24LR refuses a command whose blocks lie in two of its sectors. */
    SECTOR_BLOCKS = 32,
};

static bool is_made_by(const struct card_id *id, uint8_t maker)
{
    return id->uid[UID_MARK_AT] == UID_MARK && id->uid[UID_MAKER_AT] == maker;
}

bool system_info_parse(struct span bytes, struct system_info *info)
{
    const struct {
        unsigned flag;
        int *value;
    } fields[] = {{INFO_HAS_DSFID, &info->dsfid},
                  {INFO_HAS_AFI, &info->afi},
                  {INFO_HAS_SIZE, &info->last_block},
                  {INFO_HAS_SIZE, &info->last_byte},
                  {INFO_HAS_IC, &info->ic}};
    size_t at = 1 + TAG_UID_SIZE;

    if (bytes.length < at)
        return false;
    for (size_t i = 0; i < COUNT(fields); i++) {
        bool present = (bytes.data[0] & fields[i].flag) != 0;

        if (present && at == bytes.length)
            return false;
        *fields[i].value = present ? bytes.data[at++] : OPTION_UNSET;
    }
    info->length = at;
    if (info->last_byte != OPTION_UNSET)
        info->last_byte &= BLOCK_SIZE_MASK;
    return true;
}

/* The module sends this command without a UID, so another tag can have answered it. */
static enum jmy_error info_step(struct card *card, void *context)
{
    struct span *bytes = context;
    struct system_info info;
    enum jmy_error error = module_tag_system_info(card->module, bytes);

    if (error != JMY_OK)
        return error;
    if (!system_info_parse(*bytes, &info))
        return module_reject(card->module, "flags, a UID, and the fields that the flags name");
    if (bytes->length > info.length)
        session_report_reply(&card->module->session, "%zu bytes by its flags", info.length);
    bytes->length = info.length;
    return memcmp(bytes->data + 1, card->id.uid, TAG_UID_SIZE) == 0 ? JMY_OK : JMY_REFUSED;
}

/* Leaves this tag as the only one that is awake. */
static enum jmy_error silence_others_step(struct card *card, void *context)
{
    struct tag_stack silenced;

    (void)context;
    card->state.vicinity.silenced = true;

    enum jmy_error error =
        vicinity_silence_tags(card->module, OPTION_UNSET, TAG_WALK_MAX, &silenced);
    card_distrust(card);
    return error;
}

enum jmy_error vicinity_system_info(struct card *card, struct span *bytes)
{
    enum jmy_error error = card_try(card, ATTEMPT_PROBE, info_step, bytes);

    if (error != JMY_REFUSED || card->state.vicinity.quiet)
        return error;
    /* The answers of several tags may have collided. */
    error = card_try(card, ATTEMPT_PROBE, silence_others_step, NULL);
    return error == JMY_OK ? card_try(card, ATTEMPT_PROBE, info_step, bytes) : error;
}

/* A tag that does not give its size is not held to one: it refuses what it lacks. */
static enum jmy_error learn_size(struct card *card)
{
    struct system_info info;
    struct span bytes;

    if (card->sized || card->state.vicinity.quiet)
        return JMY_OK;

    enum jmy_error error = vicinity_system_info(card, &bytes);
    if (error == JMY_OK && system_info_parse(bytes, &info) && info.last_block != OPTION_UNSET) {
        if (info.last_byte != TAG_BLOCK_SIZE - 1)
            return JMY_UNSUPPORTED;
        card->blocks = (unsigned)info.last_block + 1;
    }
    card->sized = !jmy_is_wire_fault(error);
    return error == JMY_NO_CARD ? error : JMY_OK;
}

static unsigned end_of_memory(const struct card *card)
{
    return card->blocks != 0 ? card->blocks : BLOCKS_MAX;
}

enum jmy_error vicinity_access(struct card *card, unsigned block, unsigned count)
{
    enum jmy_error error = learn_size(card);

    return error == JMY_OK && block + count > end_of_memory(card) ? JMY_NO_SUCH_BLOCK : error;
}

/* The most blocks that one command may read or write, from `block` on. */
static unsigned vicinity_blocks_per_command(const struct card *card, unsigned block)
{
    return MIN(module_tag_limit(card->module), SECTOR_BLOCKS - block % SECTOR_BLOCKS);
}

static unsigned blocks_to_fetch(struct card *card, unsigned block, unsigned wanted, bool read_ahead)
{
    return MIN(read_ahead ? end_of_memory(card) - block : wanted,
               vicinity_blocks_per_command(card, block));
}

static enum jmy_error fetch_step(struct card *card, void *context)
{
    struct block_transfer *fetch = context;

    return module_tag_read(card->module, fetch->block, fetch->count, &fetch->data);
}

enum jmy_error vicinity_read(struct card *card, unsigned block, size_t size, struct buffer *out)
{
    static const struct block_reader reader = {TAG_BLOCK_SIZE, blocks_to_fetch, fetch_step};
    enum jmy_error error = vicinity_access(card, block, blocks_in(size, TAG_BLOCK_SIZE));

    return error == JMY_OK ? blocks_read(card, &reader, block, size, false, out) : error;
}

static enum jmy_error security_step(struct card *card, void *context)
{
    struct block_transfer *fetch = context;

    return module_tag_security(card->module, fetch->block, fetch->count, &fetch->data);
}

enum jmy_error vicinity_security(struct card *card, unsigned block, unsigned count,
                                 struct buffer *out)
{
    while (count > 0) {
        struct block_transfer fetch = {.block = block,
                                       .count = blocks_to_fetch(card, block, count, false)};
        enum jmy_error error = card_try(card, ATTEMPT_READ, security_step, &fetch);

        if (error != JMY_OK)
            return error;
        buffer_add(out, fetch.data);
        block += fetch.count;
        count -= fetch.count;
    }
    return JMY_OK;
}

static const struct card_family family = {
    .name = "ISO 15693 tag",
    .kind = CARD_VICINITY,
    .type = CARD_TYPE_15693,
    .select = vicinity_select,
};

void vicinity_found(struct card *card, const struct card_id *id)
{
    enum storage_name name = NAME_UNKNOWN;

    if (is_made_by(id, MAKER_NXP))
        name = NAME_ICODE_SLI;
    else if (is_made_by(id, MAKER_TEXAS))
        name = NAME_TAG_IT;
    card_found(card, &family, id, atr_storage(STANDARD_15693_3, name));
}

/* Changing a tag. */

enum {
    BLOCK_LOCKED = 0x01,
};

/* The block's security status, or OPTION_UNSET if the tag does not give it. */
static int security_status(struct card *card, unsigned block)
{
    uint8_t status[1] = {0};

    return vicinity_security(card, block, 1, &BUFFER(status)) == JMY_OK ? status[0] : OPTION_UNSET;
}

static bool is_locked(struct card *card, unsigned block)
{
    int status = security_status(card, block);

    return status != OPTION_UNSET && (status & BLOCK_LOCKED) != 0;
}

static size_t max_write_length(const struct card *card, unsigned block)
{
    return (size_t)vicinity_blocks_per_command(card, block) * TAG_BLOCK_SIZE;
}

static enum jmy_error write_step(struct card *card, void *context)
{
    const struct block_transfer *write = context;

    return module_tag_write(card->module, write->block, write->data);
}

enum jmy_error vicinity_write(struct card *card, unsigned block, struct span data)
{
    static const struct block_writer writer = {TAG_BLOCK_SIZE, max_write_length, write_step, NULL,
                                               is_locked};
    enum jmy_error error = vicinity_access(card, block, blocks_in(data.length, TAG_BLOCK_SIZE));

    return error == JMY_OK ? blocks_write(card, &writer, block, data) : error;
}

static enum jmy_error set_step(struct card *card, void *context)
{
    const struct command *command = context;

    return module_tag_set(card->module, command->code, command->data);
}

static enum jmy_error send_once(struct card *card, uint8_t code, struct span argument)
{
    return card_try(card, ATTEMPT_ONCE, set_step,
                    &(struct command){.code = code, .data = argument});
}

/* What the tag shows of a setting, or OPTION_UNSET. The locks of AFI and DSFID cannot be read. */
static int read_setting(struct card *card, enum vicinity_setting setting, uint8_t block)
{
    struct system_info info;
    struct span bytes;

    if (setting == VICINITY_LOCK_BLOCK)
        return security_status(card, block);
    if (setting == VICINITY_LOCK_AFI || setting == VICINITY_LOCK_DSFID ||
        vicinity_system_info(card, &bytes) != JMY_OK || !system_info_parse(bytes, &info))
        return OPTION_UNSET;
    return setting == VICINITY_WRITE_AFI ? info.afi : info.dsfid;
}

enum jmy_error vicinity_set(struct card *card, enum vicinity_setting setting, uint8_t argument)
{
    static const struct {
        uint8_t code, argument_size;
    } commands[] = {
        [VICINITY_LOCK_BLOCK] = {CMD_TAG_LOCK_BLOCK, 1},
        [VICINITY_WRITE_AFI] = {CMD_TAG_WRITE_AFI, 1},
        [VICINITY_LOCK_AFI] = {CMD_TAG_LOCK_AFI, 0},
        [VICINITY_WRITE_DSFID] = {CMD_TAG_WRITE_DSFID, 1},
        [VICINITY_LOCK_DSFID] = {CMD_TAG_LOCK_DSFID, 0},
    };
    int before = read_setting(card, setting, argument);
    enum jmy_error error = send_once(card, commands[setting].code,
                                     (struct span){&argument, commands[setting].argument_size});

    if (error == JMY_REFUSED &&
        (before == OPTION_UNSET || read_setting(card, setting, argument) != before))
        return card_unconfirmed(card, "a change of a tag's setting");
    return error;
}

enum jmy_error vicinity_set_quiet(struct card *card, bool quiet)
{
    enum jmy_error error = quiet ? send_once(card, CMD_TAG_QUIET, NO_BYTES)
                                 : send_once(card, CMD_TAG_READY, card_uid(card));

    if (error == JMY_OK)
        card->state.vicinity.quiet = quiet;
    return error;
}

/* Every tag in the field. */

enum {
    LISTING_TRIES = 3, /* after faults on the line */
};

static enum jmy_error borrow_field(struct card *card)
{
    if ((cards_wanted(card) & CARDS_ISO15693) == 0)
        return JMY_UNSUPPORTED;
    if (card_in_session(card) || card_lacks_identity(card))
        return JMY_BUSY;
    if (card_kind(card) == CARD_NONE)
        return JMY_OK;
    card_distrust(card);
    card->touched = true;
    if (card_kind(card) == CARD_VICINITY)
        card->state.vicinity.silenced = true;
    else
        card->needs_power_cycle = true;
    return JMY_OK;
}

/* NULL unless the slot holds a tag. Without one the driver's own searches wake every tag. */
static struct tag_stack *quiet_others(struct card *card)
{
    return card_kind(card) == CARD_VICINITY ? &card->state.vicinity.quiet_others : NULL;
}

static bool was_told_to_stay_quiet(struct card *card, struct span uid)
{
    const struct tag_stack *others = quiet_others(card);

    if (others == NULL)
        return false;
    if (span_equal(uid, card_uid(card)))
        return card->state.vicinity.quiet;
    return tag_stack_find(others, uid) < others->count;
}

/* A tag that has left has lost its power, and is awake when it comes back. */
static void forget_departed_tags(struct tag_stack *quiet, const struct tag_stack *present)
{
    size_t kept = 0;

    for (size_t i = 0; i < quiet->count; i++) {
        if (tag_stack_find(present, SPAN(quiet->tags[i].uid)) < present->count)
            quiet->tags[kept++] = quiet->tags[i];
    }
    quiet->count = kept;
}

static enum jmy_error wake_and_list(struct module *module, int afi, size_t limit,
                                    struct tag_stack *stack)
{
    enum jmy_error error = JMY_TIMEOUT;

    for (int tries = 0; tries < LISTING_TRIES && jmy_is_wire_fault(error); tries++) {
        error = module_cycle_field(module);
        if (error == JMY_OK)
            error = vicinity_silence_tags(module, afi, limit, stack);
    }
    return error;
}

enum jmy_error vicinity_list(struct card *card, int afi, size_t limit, bool with_quiet,
                             struct tag_stack *stack)
{
    struct vicinity_state *state = &card->state.vicinity;
    bool holds_tag = card_kind(card) == CARD_VICINITY;
    size_t quiet_count = holds_tag ? state->quiet_others.count + state->quiet : 0;
    struct tag_stack found;
    enum jmy_error error = borrow_field(card);

    *stack = (struct tag_stack){.count = 0};
    if (error == JMY_OK)
        error = wake_and_list(card->module, afi, limit + quiet_count, &found);
    if (error != JMY_OK)
        return error;
    if (holds_tag && afi == OPTION_UNSET && !found.cut_short)
        forget_departed_tags(&state->quiet_others, &found);
    stack->cut_short = found.cut_short;
    for (size_t i = 0; i < found.count; i++) {
        if (!with_quiet && was_told_to_stay_quiet(card, SPAN(found.tags[i].uid)))
            continue;
        if (stack->count < limit)
            stack->tags[stack->count++] = found.tags[i];
        else
            stack->cut_short = true;
    }
    if (stack->cut_short && limit >= TAG_STACK_MAX)
        session_report(&card->module->session,
                       "the list of ISO 15693 tags stops at %zu, because %s", stack->count,
                       stack->count == TAG_STACK_MAX
                           ? "it can hold no more"
                           : "a tag does not stay quiet to let others answer");
    return JMY_OK;
}

/* Records whether a client has told another tag to stay quiet. */
static enum jmy_error note_quiet(struct card *card, const struct card *tag)
{
    struct tag_stack *others = quiet_others(card);
    bool quiet = tag->state.vicinity.quiet;

    if (quiet == was_told_to_stay_quiet(card, card_uid(tag)))
        return JMY_OK;
    if (others == NULL || (quiet && others->count == TAG_STACK_MAX))
        return JMY_UNSUPPORTED;
    if (quiet) {
        memcpy(others->tags[others->count++].uid, tag->id.uid, TAG_UID_SIZE);
    } else {
        others->tags[tag_stack_find(others, card_uid(tag))] = others->tags[others->count - 1];
        others->count--;
    }
    return JMY_OK;
}

/* JMY_NO_CARD would empty the slot, so it must not be the answer for another tag. */
static enum jmy_error run_on_other_tag(struct card *tag, struct tag_action action)
{
    enum jmy_error error = card_select_anew(tag);

    if (error != JMY_OK)
        return error == JMY_NO_CARD ? JMY_REFUSED : error;
    error = action.run(tag, action.context);
    if (error != JMY_NO_CARD)
        return error;
    return action.changes_tag ? card_unconfirmed(tag, "a command to a tag that left") : JMY_REFUSED;
}

enum jmy_error vicinity_with_tag(struct card *card, struct span uid, struct tag_action action)
{
    if (card_kind(card) == CARD_VICINITY && span_equal(uid, card_uid(card)))
        return action.run(card, action.context);

    enum jmy_error error = borrow_field(card);
    if (error != JMY_OK)
        return error;

    struct card_id id = {.technology = CARD_TECHNOLOGY_15693, .uid_length = TAG_UID_SIZE};
    struct card tag;
    memcpy(id.uid, uid.data, TAG_UID_SIZE);
    card_init(&tag, card->module, card->context);
    vicinity_found(&tag, &id);
    tag.state.vicinity.quiet = was_told_to_stay_quiet(card, uid);
    tag.state.vicinity.silenced = true;
    tag.state.vicinity.afi_changed = true; /* it need not have the option's AFI */
    card->module->field_needs_cycle = true;

    error = run_on_other_tag(&tag, action);
    if (error == JMY_OK)
        error = note_quiet(card, &tag);
    wipe(&tag, sizeof tag);
    return error;
}
