/* jmyctl cards: all that are in the field, or as many as a running driver can tell. */
#include "card/family/vicinity.h"
#include "jmyctl/direct/access.h"
#include "jmyctl/direct/commands.h"
#include "jmyctl/direct/field.h"

static const char action[] = "looking for cards";

static enum outcome ask_for_slots_card(struct access *access, struct field *field)
{
    const struct message *reply = &access->reply;
    enum outcome outcome = access_call(access, action, "card", 0);

    if (outcome != DONE)
        return access->status == JMY_NO_CARD ? DONE : outcome;

    struct card_id id = {
        .technology =
            (enum card_technology)message_number(reply, "technology", CARD_TECHNOLOGIES - 1),
        .sak = (uint8_t)message_number(reply, "sak", UINT8_MAX),
        .reads_as_ultralight = message_number(reply, "reads-as-ultralight", true),
    };
    id.uid_length = message_bytes(reply, "uid", id.uid, sizeof id.uid);
    message_bytes(reply, "atqa", id.atqa, sizeof id.atqa);
    message_bytes(reply, "atqb", id.type_b.atqb, sizeof id.type_b.atqb);
    field_add(field, &id);
    return DONE;
}

static enum outcome ask_for_tags(struct job *job, struct access *access, struct field *field)
{
    uint8_t uids[TAG_STACK_MAX][TAG_UID_SIZE];
    enum outcome outcome = access_call(access, action, "tags", 0);

    if (access->status == JMY_BUSY) {
        job_note(job, "a program is in a session with this card, and a search would end it; so "
                      "any ISO 15693 tags beside it are not listed");
        return DONE;
    }
    if (outcome != DONE)
        return access->status == JMY_UNSUPPORTED ? DONE : outcome;

    size_t count = message_bytes(&access->reply, "uids", uids, sizeof uids) / TAG_UID_SIZE;
    for (size_t i = 0; i < count; i++) {
        struct card_id id = {.technology = CARD_TECHNOLOGY_15693, .uid_length = TAG_UID_SIZE};

        memcpy(id.uid, uids[i], TAG_UID_SIZE);
        field_add(field, &id);
    }
    field->cut_short |= message_number(&access->reply, "cut-short", true) != 0;
    return DONE;
}

/* The driver can list only ISO 15693 tags without losing the card in its slot. */
static enum outcome ask_driver(struct job *job, struct access *access, struct field *field)
{
    enum outcome outcome = ask_for_slots_card(access, field);

    return outcome == DONE ? ask_for_tags(job, access, field) : outcome;
}

static enum outcome list_cards(struct job *job, struct access *access, void *request)
{
    struct field *field = request;
    enum outcome outcome =
        access->module != NULL
            ? device_outcome(job, access->module, action, field_survey(access->module, field))
            : ask_driver(job, access, field);

    if (outcome != DONE)
        return outcome;
    put_list(job->result, "cards");
    for (size_t i = 0; i < field->count; i++)
        field_describe(&field->cards[i], put_item(job->result, "cards"));
    field_note_limits(job, &access->facts, field);
    if (field->cut_short)
        return job_fail(job, INCOMPLETE, "the list may be incomplete");
    return field->count > 0 ? DONE : job_fail(job, NO_CARD, "no card is in the field");
}

enum outcome run_cards(struct job *job)
{
    return access_run(job, list_cards, job_alloc(job, sizeof(struct field)));
}
