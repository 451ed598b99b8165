#include "jmyctl/direct/field.h"

#include "card/family/classic.h"
#include "jmyctl/direct/settings.h"

enum {
    ATQB_APPLICATION_AT = 5,
    /* In a row. A selected card ignores a request, type B has two forms, and the air loses some. */
    MISSES_MAX = 4,
    FAULTS_MAX = 4,
};

static const enum card_technology technologies[FAMILY_COUNT] = {
    [FAMILY_A] = CARD_TECHNOLOGY_A,           [FAMILY_15693] = CARD_TECHNOLOGY_15693,
    [FAMILY_ID] = CARD_TECHNOLOGY_ID,         [FAMILY_B] = CARD_TECHNOLOGY_B,
    [FAMILY_FELICA] = CARD_TECHNOLOGY_FELICA,
};

bool field_can(const struct module *module, enum family family)
{
    return (module->model.cards & module->options.cards &
            card_technology_families(technologies[family])) != 0;
}

static const char *type_a_name(const struct card_id *id)
{
    unsigned families = card_id_families(id);
    unsigned blocks = card_id_classic_blocks(id);

    if ((families & CARDS_ISO14443A) != 0)
        return "iso14443-4a";
    if ((families & CARDS_CLASSIC) == 0)
        return (families & CARDS_ULTRALIGHT) != 0 ? "ultralight" : "iso14443-3a";
    if (blocks == CLASSIC_MINI_BLOCKS)
        return "mini";
    return blocks == CLASSIC_4K_BLOCKS ? "classic4k" : "classic1k";
}

/* By its real UID, or else by the application data with which `watch` knows it in the ATR. */
static bool is_id_card(const struct card_id *id)
{
    struct span application = span_from(SPAN(id->type_b.atqb), ATQB_APPLICATION_AT);

    return id->uid_length == ID_UID_SIZE || span_agrees(application, BYTES(0xD1, 0x03, 0x86));
}

static const char *type_name(const struct card_id *id)
{
    switch (id->technology) {
    case CARD_TECHNOLOGY_A:
        return type_a_name(id);
    case CARD_TECHNOLOGY_B:
        return is_id_card(id) ? "id-card" : "iso14443-4b";
    case CARD_TECHNOLOGY_15693:
        return "iso15693";
    case CARD_TECHNOLOGY_FELICA:
        return "felica";
    default:
        return "id-card";
    }
}

struct card_seen field_card(const struct card_id *id)
{
    struct card_seen card = {
        .type = type_name(id),
        /* A PUPI of zeros names nobody, and must not pass for a UID. */
        .uid_length = card_id_is_anonymous(id) ? 0 : id->uid_length,
        .sak = id->sak,
    };

    while (card.family < FAMILY_COUNT - 1 && technologies[card.family] != id->technology)
        card.family++;
    memcpy(card.uid, id->uid, sizeof card.uid);
    memcpy(card.atqa, id->atqa, sizeof card.atqa);
    return card;
}

enum jmy_error field_find(struct module *module, enum family family, struct card_seen *card)
{
    struct card_id id;
    enum jmy_error error = card_request(module, technologies[family], false, &id);

    *card = field_card(&id);
    return error;
}

enum jmy_error field_halt(struct module *module, enum family family)
{
    return card_halt(module, technologies[family]);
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
    for (const struct card_seen *seen = field->cards; seen < field->cards + field->count; seen++) {
        if (seen->family == card->family && span_equal((struct span){card->uid, card->uid_length},
                                                       (struct span){seen->uid, seen->uid_length}))
            return true;
    }
    return false;
}

static bool add_if_new(struct field *field, const struct card_seen *card)
{
    if (is_listed(field, card))
        return false;
    if (field->count < FIELD_CARDS_MAX)
        field->cards[field->count++] = *card;
    else
        field->cut_short = true;
    return true;
}

void field_add(struct field *field, const struct card_id *id)
{
    struct card_seen card = field_card(id);

    add_if_new(field, &card);
}

static bool has_family(const struct field *field, enum family family)
{
    for (size_t i = 0; i < field->count; i++) {
        if (field->cards[i].family == family)
            return true;
    }
    return false;
}

/*
 * As field_find, with an ID card's real UID if it gives one. ID cards and type B cards answer each
 * other's requests, and count as no answer there.
 */
static enum jmy_error identify(struct module *module, enum family family, const struct field *field,
                               struct card_seen *card)
{
    struct card_id id;
    enum jmy_error error = card_request(module, technologies[family], false, &id);

    if (error != JMY_OK)
        return error;
    if (card_id_is_anonymous(&id)) {
        if (has_family(field, FAMILY_ID))
            return JMY_REFUSED;
        error = card_request_id_uid(module, &id);
        if (error != JMY_OK && error != JMY_REFUSED && error != JMY_UNSUPPORTED)
            return error;
    }
    *card = field_card(&id);
    /* A Classic that refuses this is no longer selected, so it is halted when it answers again. */
    if (card_id_is_ambiguous(&id) && (module->model.cards & CARDS_ULTRALIGHT) != 0 &&
        !is_listed(field, card))
        id.reads_as_ultralight = module_ultralight_read(module, 0, &(struct span){0}) == JMY_OK;
    if (family == FAMILY_ID && !module_is_samv_only(module) && !is_id_card(&id))
        return JMY_REFUSED;
    *card = field_card(&id);
    return JMY_OK;
}

/* Halts each card that it finds, so that the next one can answer. */
static enum jmy_error survey_family(struct module *module, enum family family, struct field *field)
{
    size_t repeats = 0;
    int misses = 0;
    int faults = 0;

    /* After a fault the cards found so far may be awake again, and each answer once more. */
    while (misses < MISSES_MAX && repeats < field->count + MISSES_MAX &&
           !(field->cut_short && field->count == FIELD_CARDS_MAX)) {
        struct card_seen card;
        enum jmy_error error = identify(module, family, field, &card);

        if (error == JMY_OK) {
            repeats = add_if_new(field, &card) ? 0 : repeats + 1;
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
    /* A type A card that answers again may only have lost the field at the request. */
    field->cut_short |= family == FAMILY_15693 && misses < MISSES_MAX;
    return JMY_OK;
}

/* A card of type A or B may be slow to reset or to wake. */
static enum jmy_error survey_patiently(struct module *module, enum family family,
                                       struct field *field)
{
    enum jmy_error error = survey_family(module, family, field);

    if (error != JMY_OK || has_family(field, family) || family == FAMILY_15693 ||
        family == FAMILY_FELICA)
        return error;
    error = module_rest_field(module);
    return error == JMY_OK || jmy_is_wire_fault(error) ? survey_family(module, family, field)
                                                       : error;
}

enum jmy_error field_survey(struct module *module, struct field *field)
{
    enum jmy_error failure = field_restart(module);

    field->count = 0;
    field->cut_short = false;
    for (enum family family = FAMILY_A; family < FAMILY_COUNT && module_connected(module);
         family++) {
        if (!field_can(module, family))
            continue;
        progress("Looking for cards: %zu found", field->count);

        enum jmy_error error = survey_patiently(module, family, field);
        enum jmy_error restarted = field_restart(module);
        if (failure == JMY_OK)
            failure = error != JMY_OK ? error : restarted;
    }
    return failure;
}

const char *field_type_name(const struct card_seen *card)
{
    return card->type;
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

void field_note_limits(struct job *job, const struct module_facts *facts, const struct field *field)
{
    if (settings_in(facts, STORED_MULTI_CARD) == 0)
        job_note(job, "multi-card is off, so several cards of one family look like none; "
                      "jmyctl set DEVICE multi-card on changes that");
    if (field->cut_short && field->count == FIELD_CARDS_MAX)
        job_note(job, job_format(job, "the search stops at %d cards", FIELD_CARDS_MAX));
    else if (field->cut_short)
        job_note(job, "a tag does not stay quiet to let others answer, so there may be more");
}
