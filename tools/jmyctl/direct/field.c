#include "jmyctl/direct/field.h"

#include "jmyctl/direct/commands.h"
#include "jmyctl/direct/settings.h"

enum {
    PUPI_SIZE = 4,
    IDM_OFFSET = 2,
    /* One miss proves nothing: a selected card ignores a request, and type B has two forms. */
    MISSES_MAX = 2,
    FAULTS_MAX = 4,
};

bool field_can(const struct module *module, enum family family)
{
    static const unsigned cards[FAMILY_COUNT] = {
        [FAMILY_A] = CARDS_TYPE_A,    [FAMILY_15693] = CARDS_ISO15693, [FAMILY_ID] = CARDS_ID,
        [FAMILY_B] = CARDS_ISO14443B, [FAMILY_FELICA] = CARDS_FELICA,
    };

    return (module->model.cards & module->options.cards & cards[family]) != 0;
}

static void set_uid(struct card_seen *card, const uint8_t *uid, size_t length)
{
    memcpy(card->uid, uid, length);
    card->uid_length = length;
}

static enum jmy_error find_a(struct module *module, struct card_seen *card)
{
    struct type_a found;
    enum jmy_error error = module_request_a(module, false, &found);

    if (error == JMY_OK) {
        set_uid(card, found.uid, found.uid_length);
        memcpy(card->atqa, found.atqa, sizeof card->atqa);
        card->sak = found.sak;
    }
    return error;
}

static enum jmy_error find_15693(struct module *module, struct card_seen *card)
{
    struct tag tag;
    enum jmy_error error = module_tag_inventory(module, module->options.afi, &tag);

    if (error == JMY_OK)
        set_uid(card, tag.uid, sizeof tag.uid);
    return error;
}

static enum jmy_error find_id(struct module *module, struct card_seen *card)
{
    struct type_b found;
    struct span uid = NO_BYTES;

    if (module_is_samv_only(module))
        return module_samv_find(module);

    enum jmy_error error = module_id_reset(module, &found);
    if (error == JMY_OK)
        error = module_id_uid(module, &uid);
    if (error == JMY_OK)
        set_uid(card, uid.data, uid.length);
    return error;
}

static enum jmy_error find_b(struct module *module, struct card_seen *card)
{
    struct type_b found;
    enum jmy_error error = module_request_b(module, &found);

    if (error == JMY_OK)
        set_uid(card, found.atqb + 1, PUPI_SIZE);
    return error;
}

static enum jmy_error find_felica(struct module *module, struct card_seen *card)
{
    struct span reply;
    /* Polling, for any system code, in one time slot. */
    enum jmy_error error =
        module_felica(module, BYTES(0x06, 0x00, 0xFF, 0xFF, 0x01, 0x00), true, &reply);

    if (error == JMY_OK && reply.length < IDM_OFFSET + IDM_SIZE)
        return JMY_DAMAGED;
    if (error == JMY_OK)
        set_uid(card, reply.data + IDM_OFFSET, IDM_SIZE);
    return error;
}

enum jmy_error field_find(struct module *module, enum family family, struct card_seen *card)
{
    static enum jmy_error (*const finders[FAMILY_COUNT])(struct module *, struct card_seen *) = {
        [FAMILY_A] = find_a, [FAMILY_15693] = find_15693,   [FAMILY_ID] = find_id,
        [FAMILY_B] = find_b, [FAMILY_FELICA] = find_felica,
    };

    *card = (struct card_seen){.family = family};
    return finders[family](module, card);
}

enum jmy_error field_halt(struct module *module, enum family family)
{
    if (family == FAMILY_A)
        return module_halt_a(module);
    return family == FAMILY_15693 ? module_tag_quiet(module) : JMY_UNSUPPORTED;
}

enum jmy_error field_restart(struct module *module)
{
    enum jmy_error error = JMY_TIMEOUT;

    for (int tries = 0; tries < READ_TRIES && jmy_is_wire_fault(error); tries++)
        error = module_cycle_field(module);
    return error;
}

static bool is_listed(const struct field *field, const struct card_seen *card)
{
    struct span uid = {card->uid, card->uid_length};
    /* An ID card answers as type B too, with a PUPI of zeros. */
    bool may_be_id = card->family == FAMILY_B && span_equal(uid, BYTES(0, 0, 0, 0));

    for (const struct card_seen *seen = field->cards; seen < field->cards + field->count; seen++) {
        if (seen->family == card->family
                ? span_equal(uid, (struct span){seen->uid, seen->uid_length})
                : seen->family == FAMILY_ID && may_be_id)
            return true;
    }
    return false;
}

/* Halts each card that it finds, so that the next one can answer. */
static enum jmy_error survey_family(struct module *module, enum family family, struct field *field)
{
    size_t repeats = 0;
    int misses = 0;
    int faults = 0;

    /* After a fault the cards found so far may be awake again, and each answer once more. */
    while (misses < MISSES_MAX && repeats <= field->count && field->count < FIELD_CARDS_MAX) {
        struct card_seen card;
        enum jmy_error error = field_find(module, family, &card);

        if (error == JMY_OK) {
            bool listed = is_listed(field, &card);

            if (!listed)
                field->cards[field->count++] = card;
            repeats = listed ? repeats + 1 : 0;
            misses = 0;
            error = field_halt(module, family);
            if (error == JMY_UNSUPPORTED)
                return JMY_OK;
        } else if (error == JMY_REFUSED || error == JMY_UNSUPPORTED) {
            misses++;
        }
        if (!module_connected(module) || (jmy_is_wire_fault(error) && ++faults > FAULTS_MAX))
            return error;
    }
    return JMY_OK;
}

enum jmy_error field_survey(struct module *module, struct field *field)
{
    enum jmy_error error = field_restart(module);

    field->count = 0;
    for (enum family family = FAMILY_A; family < FAMILY_COUNT && error == JMY_OK; family++) {
        if (!field_can(module, family))
            continue;
        progress("Looking for cards: %zu found", field->count);
        error = survey_family(module, family, field);
        if (error == JMY_OK)
            error = field_restart(module);
    }
    return error;
}

const char *field_type_name(const struct card_seen *card)
{
    static const char *const families[FAMILY_COUNT] = {
        [FAMILY_A] = "iso14443-3a", [FAMILY_15693] = "iso15693", [FAMILY_ID] = "id-card",
        [FAMILY_B] = "iso14443-4b", [FAMILY_FELICA] = "felica",
    };
    static const char *const by_sak[] = {
        [0x00] = "ultralight", [0x08] = "classic1k", [0x09] = "mini", [0x18] = "classic4k"};
    /* Some makers set the top bit on their Classic cards. */
    unsigned sak = card->sak & 0x7FU;

    if (card->family == FAMILY_A && (sak & SAK_ISO14443_4) != 0)
        return "iso14443-4a";
    if (card->family == FAMILY_A && sak < COUNT(by_sak) && by_sak[sak] != NULL)
        return by_sak[sak];
    return families[card->family];
}

void field_describe(const struct card_seen *card, json_object *object)
{
    put_text(object, "type", field_type_name(card));
    if (card->uid_length > 0)
        put_hex(object, "uid", (struct span){card->uid, card->uid_length});
    if (card->family == FAMILY_A) {
        put_hex(object, "atqa", BYTES(card->atqa[1], card->atqa[0]));
        put_hex(object, "sak", BYTES(card->sak));
    }
}

void field_note_limits(struct job *job, const struct module *module, const struct field *field)
{
    if (settings_get(module, STORED_MULTI_CARD) == 0)
        job_note(job, "multi-card is off, so several cards of one family look like none; "
                      "jmyctl set DEVICE multi-card on changes that");
    if (field->count == FIELD_CARDS_MAX)
        job_note(job, job_format(job, "the search stops at %d cards", FIELD_CARDS_MAX));
}

static enum outcome list_cards(struct job *job, struct module *module, void *request)
{
    struct field *field = request;
    enum jmy_error error = field_survey(module, field);

    if (error != JMY_OK)
        return device_outcome(job, module, "looking for cards", error);
    put_list(job->result, "cards");
    for (size_t i = 0; i < field->count; i++)
        field_describe(&field->cards[i], put_item(job->result, "cards"));
    field_note_limits(job, module, field);
    return field->count > 0 ? DONE : job_fail(job, NO_CARD, "no card is in the field");
}

enum outcome run_cards(struct job *job)
{
    return device_run(job, list_cards, job_alloc(job, sizeof(struct field)));
}
