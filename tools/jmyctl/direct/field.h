/* Finding all the cards in a module's field. */
#ifndef JMY_JMYCTL_DIRECT_FIELD_H
#define JMY_JMYCTL_DIRECT_FIELD_H

#include "card/find/request.h"
#include "jmyctl/direct/device.h"

enum {
    FIELD_CARDS_MAX = 64,
};

/* The technologies in the order of a survey, where an ID card must be met before type B. */
enum family {
    FAMILY_A,
    FAMILY_15693,
    FAMILY_ID,
    FAMILY_B,
    FAMILY_FELICA,
    FAMILY_COUNT,
};

struct card_seen {
    enum family family; /* the request that it answers */
    const char *type;
    uint8_t uid[UID_MAX]; /* as FF CA gives it */
    size_t uid_length;
    uint8_t atqa[2], sak; /* type A only */
};

struct field {
    struct card_seen cards[FIELD_CARDS_MAX];
    size_t count;
    bool cut_short; /* there are more cards than these, or there may be */
};

/* True if the module has that family, and `cards=` does not rule it out. */
bool field_can(const struct module *module, enum family family);

/* One request, which halted cards ignore. JMY_REFUSED if no card answers. */
enum jmy_error field_find(struct module *module, enum family family, struct card_seen *card);

/* Only type A cards and ISO 15693 tags can be halted; others give JMY_UNSUPPORTED. */
enum jmy_error field_halt(struct module *module, enum family family);

/* Powers the cards down and up, with more tries after a wire fault. */
enum jmy_error field_restart(struct module *module);

/* Leaves every card awake. It goes on past a family that fails, and gives the first failure. */
enum jmy_error field_survey(struct module *module, struct field *field);

/* Adds the card, unless it is listed already or the list is full. */
void field_add(struct field *field, const struct card_id *id);

struct card_seen field_card(const struct card_id *id);
const char *field_type_name(const struct card_seen *card);
void field_describe(const struct card_seen *card, json_object *object);

/* Adds a note if a stored setting may have hidden cards from the survey. */
void field_note_limits(struct job *job, const struct module_facts *facts,
                       const struct field *field);

#endif
