#include "card/find/request.h"

#include "card/family/classic.h"

enum {
    SAK_ULTRALIGHT = 0x00,
    SAK_TNP3 = 0x01, /* the Classic 1K in toys */
    SAK_MINI = 0x09,
    SAK_2K = 0x19,
    SAK_4K = 0x10, /* a bit */
    RANDOM_UID_MARK = 0x08,
    DESFIRE_RANDOM_UID_MARK = 0x80,
    DESFIRE_ATQA_HIGH = 0x03,
    PUPI_AT = 1,
    ID_UID_TRIES = 3,
    FELICA_POLLING = 0x00,
    FELICA_IDM_AT = 2,
    FELICA_POLLING_RESPONSE_MIN = 18,
};

static void set_uid(struct card_id *id, struct span uid)
{
    memcpy(id->uid, uid.data, uid.length);
    id->uid_length = uid.length;
}

static enum jmy_error request_a(struct module *module, bool wake, struct card_id *id)
{
    struct type_a found;
    enum jmy_error error = module_request_a(module, wake, &found);

    if (error != JMY_OK)
        return error;
    set_uid(id, (struct span){found.uid, found.uid_length});
    memcpy(id->atqa, found.atqa, sizeof id->atqa);
    id->sak = found.sak;
    return JMY_OK;
}

static enum jmy_error request_b(struct module *module, struct card_id *id)
{
    enum jmy_error error = id->technology == CARD_TECHNOLOGY_ID
                               ? module_id_reset(module, &id->type_b)
                               : module_request_b(module, &id->type_b);

    if (error == JMY_OK)
        set_uid(id, (struct span){id->type_b.atqb + PUPI_AT, PUPI_SIZE});
    return error;
}

static enum jmy_error request_15693(struct module *module, struct card_id *id)
{
    struct tag found;
    enum jmy_error error = module_tag_inventory(module, module->options.afi, &found);

    if (error == JMY_OK)
        set_uid(id, SPAN(found.uid));
    return error;
}

static enum jmy_error request_felica(struct module *module, struct card_id *id)
{
    /* Asks for the card's system code, in one time slot: the frame that the manual shows. */
    unsigned system = (unsigned)module->options.felica_system;
    const uint8_t polling[] = {6, FELICA_POLLING, (uint8_t)(system >> 8), (uint8_t)system, 1, 0};
    struct span response;
    enum jmy_error error = module_felica(module, SPAN(polling), true, &response);

    if (error != JMY_OK)
        return error;
    if (response.length < FELICA_POLLING_RESPONSE_MIN || response.data[1] != FELICA_POLLING + 1)
        return module_reject(module, "the response to a polling");
    set_uid(id, (struct span){response.data + FELICA_IDM_AT, IDM_SIZE});
    memcpy(id->pmm, response.data + FELICA_IDM_AT + IDM_SIZE, sizeof id->pmm);
    return JMY_OK;
}

unsigned card_technology_families(enum card_technology technology)
{
    static const unsigned families[CARD_TECHNOLOGIES] = {
        [CARD_TECHNOLOGY_A] = CARDS_TYPE_A,       [CARD_TECHNOLOGY_B] = CARDS_ISO14443B,
        [CARD_TECHNOLOGY_15693] = CARDS_ISO15693, [CARD_TECHNOLOGY_FELICA] = CARDS_FELICA,
        [CARD_TECHNOLOGY_ID] = CARDS_ID,
    };

    return families[technology];
}

enum jmy_error card_request(struct module *module, enum card_technology technology, bool wake,
                            struct card_id *id)
{
    *id = (struct card_id){.technology = technology};
    switch (technology) {
    case CARD_TECHNOLOGY_A:
        return request_a(module, wake, id);
    case CARD_TECHNOLOGY_15693:
        return request_15693(module, id);
    case CARD_TECHNOLOGY_FELICA:
        return request_felica(module, id);
    default:
        return module_is_samv_only(module) ? module_samv_find(module) : request_b(module, id);
    }
}

enum jmy_error card_end_session(struct module *module)
{
    return module->cycled_at == module_exchanges(module) ? JMY_OK : module_cycle_field(module);
}

enum jmy_error card_activate_b(struct module *module, enum card_technology technology,
                               struct card_id *id)
{
    enum jmy_error error = card_end_session(module);

    for (int misses = 0; error == JMY_OK; misses++) {
        error = card_request(module, technology, true, id);
        if (error != JMY_REFUSED || misses == QUICK_MISSES)
            break;
        error = misses + 1 == QUICK_MISSES ? module_rest_field(module) : JMY_OK;
    }
    return error;
}

bool card_id_is_anonymous(const struct card_id *id)
{
    return (id->technology == CARD_TECHNOLOGY_B || id->technology == CARD_TECHNOLOGY_ID) &&
           span_equal(card_id_uid(id), BYTES(0, 0, 0, 0));
}

static enum jmy_error ask_for_uid(struct module *module, const struct card_id *id, struct span *uid)
{
    return id->technology == CARD_TECHNOLOGY_ID ? module_id_uid(module, uid)
                                                : module_id_uid_by_apdu(module, uid);
}

enum jmy_error card_request_id_uid(struct module *module, struct card_id *id)
{
    static const uint8_t zeros[ID_UID_SIZE];
    struct span uid;
    enum jmy_error error = ask_for_uid(module, id, &uid);

    /* Silence may only mean that the card has lost power, or that another has taken its place. */
    for (int tries = 1; tries < ID_UID_TRIES && error == JMY_REFUSED; tries++) {
        error = card_activate_b(module, id->technology, id);
        if (error == JMY_REFUSED || (error == JMY_OK && !card_id_is_anonymous(id)))
            return JMY_NO_CARD;
        if (error == JMY_OK)
            error = ask_for_uid(module, id, &uid);
    }
    if (error != JMY_OK)
        return error;
    if (span_equal(uid, SPAN(zeros)))
        return JMY_UNSUPPORTED;
    set_uid(id, uid);
    return JMY_OK;
}

enum jmy_error card_halt(struct module *module, enum card_technology technology)
{
    if (technology == CARD_TECHNOLOGY_A)
        return module_halt_a(module);
    return technology == CARD_TECHNOLOGY_15693 ? module_tag_quiet(module) : JMY_UNSUPPORTED;
}

bool card_id_is_ambiguous(const struct card_id *id)
{
    return id->technology == CARD_TECHNOLOGY_A && id->sak == SAK_ULTRALIGHT &&
           id->uid_length == SINGLE_UID_SIZE;
}

unsigned card_id_families(const struct card_id *id)
{
    if (id->reads_as_ultralight || (id->sak == SAK_ULTRALIGHT && id->uid_length == DOUBLE_UID_SIZE))
        return CARDS_ULTRALIGHT;
    if (card_id_is_ambiguous(id) || id->sak == SAK_TNP3)
        return CARDS_CLASSIC;
    return ((id->sak & SAK_CLASSIC) != 0 ? CARDS_CLASSIC : 0U) |
           ((id->sak & SAK_ISO14443_4) != 0 ? CARDS_ISO14443A : 0U);
}

unsigned card_id_classic_blocks(const struct card_id *id)
{
    if (id->sak == SAK_MINI)
        return CLASSIC_MINI_BLOCKS;
    if (id->sak == SAK_2K)
        return CLASSIC_2K_BLOCKS;
    return (id->sak & SAK_4K) != 0 ? CLASSIC_4K_BLOCKS : CLASSIC_1K_BLOCKS;
}

/* A DESFire EV1 has a mark of its own, with which other cards' fixed UIDs may start too. */
bool card_id_is_random(const struct card_id *id)
{
    return id->technology == CARD_TECHNOLOGY_A && id->uid_length == SINGLE_UID_SIZE &&
           (id->uid[0] == RANDOM_UID_MARK ||
            (id->uid[0] == DESFIRE_RANDOM_UID_MARK && id->atqa[1] == DESFIRE_ATQA_HIGH));
}
