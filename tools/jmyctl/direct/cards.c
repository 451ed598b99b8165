/* jmyctl cards: all that are in the field, or the one that a running driver has. */
#include "jmyctl/direct/access.h"
#include "jmyctl/direct/commands.h"
#include "jmyctl/direct/field.h"

static const char action[] = "looking for cards";

static enum outcome ask_driver(struct job *job, struct access *access, struct field *field)
{
    enum outcome outcome = access_call(access, action, BYTES(SERVICE_CARD));
    struct card_id id;

    if (access->status == JMY_NO_CARD)
        return DONE;
    if (outcome != DONE)
        return outcome;
    if (!service_read_card(access->data, &id))
        return facts_outcome(job, &access->facts, action, JMY_DAMAGED);
    field->cards[field->count++] = field_card(&id);
    return DONE;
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
    if (access->module != NULL)
        field_note_limits(job, access->module, field);
    else
        field_note_multi_card(job, &access->facts);
    return field->count > 0 ? DONE : job_fail(job, NO_CARD, "no card is in the field");
}

enum outcome run_cards(struct job *job)
{
    return access_run(job, list_cards, job_alloc(job, sizeof(struct field)));
}
