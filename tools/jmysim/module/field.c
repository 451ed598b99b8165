#include "jmysim/module/field.h"

#include "jmysim/card/vicinity.h"

enum {
    T0_HAS_TA = 0x10,
    T0_HAS_TB = 0x20,
    ATQB_FWI = 11,
    FWI_DEFAULT = 4,
    FWI_RESERVED = 15,
    FWT_UNIT_NS = 302065, /* 4096 cycles of 13.56 MHz */
};

void field_refresh(struct firmware *firmware)
{
    for (size_t i = 0; i < firmware->deck->count; i++) {
        struct card *card = firmware->deck->card[i];
        if (card->place != PLACE_FIELD)
            continue;
        if (firmware->now.mode & MODE_FIELD &&
            (card->antenna == 0 || card->antenna == firmware->now.antenna) && card_attached(card))
            card_power_up(card, firmware->time);
        else
            card_lose_field(card, firmware->time);
    }
}

void field_cycle(struct firmware *firmware)
{
    for (size_t i = 0; i < firmware->deck->count; i++)
        if (firmware->deck->card[i]->place == PLACE_FIELD)
            card_lose_field(firmware->deck->card[i], firmware->time);
    field_refresh(firmware);
}

bool field_needs_select(const struct firmware *firmware)
{
    unsigned technologies = firmware->model.features & (HAS_MIFARE | HAS_TYPE_B | HAS_VICINITY);
    return firmware->doubt[DOUBT_OTHER_TECHNOLOGY] == OTHER_TECHNOLOGY_SELECT &&
           firmware_has(firmware, HAS_JCP) && __builtin_popcount(technologies) > 1;
}

bool field_use(struct firmware *firmware, enum technology technology)
{
    if (technology == firmware->now.technology)
        return true;
    /* No source gives FeliCa a number in the select command. */
    if (field_needs_select(firmware))
        return technology == TECHNOLOGY_FELICA;
    if (firmware->doubt[DOUBT_OTHER_TECHNOLOGY] == OTHER_TECHNOLOGY_DROP_FIELD)
        field_cycle(firmware);
    firmware->now.technology = technology;
    return true;
}

static bool is_powered(const struct card *card, enum technology technology)
{
    return card->place == PLACE_FIELD && card->technology == technology && card->state != STATE_OFF;
}

struct card *field_next(const struct firmware *firmware, enum technology technology, size_t *at)
{
    while (*at < firmware->deck->count && !firmware->deck->missing_request) {
        struct card *card = firmware->deck->card[(*at)++];
        if (is_powered(card, technology) && firmware->time >= card->awake_at)
            return card;
    }
    return NULL;
}

static bool is_selected(const struct card *card)
{
    return card->state == STATE_SELECTED || card->state == STATE_AUTHENTICATED;
}

struct card *field_selected(const struct firmware *firmware)
{
    struct card *card;
    size_t at = 0;
    do
        card = field_next(firmware, TECHNOLOGY_A, &at);
    while (card && !is_selected(card));
    return card;
}

bool field_in_use(const struct firmware *firmware, enum technology technology)
{
    for (size_t i = 0; i < firmware->deck->count; i++) {
        const struct card *card = firmware->deck->card[i];
        if (is_powered(card, technology) && (is_selected(card) || card->state == STATE_SESSION))
            return true;
    }
    return false;
}

static bool answers(struct card *card, const struct search *search)
{
    enum {
        ATQB_AFI = 5
    };
    if (search->technology == TECHNOLOGY_VICINITY)
        return vicinity_answers_inventory(card, search->afi);
    if (is_selected(card))
        return card_fall_back(card);
    if (card->state == STATE_SESSION || (card->state == STATE_HALTED && !search->wake) ||
        (search->family && card->kind->family != search->family))
        return false;
    return search->technology == TECHNOLOGY_A || afi_matches(search->afi, card->atqb[ATQB_AFI]);
}

/* The index of the card that a search finds, among the `count` that answered. */
static size_t winner(struct deck *deck, size_t count)
{
    if (count == 1 || deck->finds == FINDS_FIRST)
        return 0;
    uint64_t turn = deck->collisions++;
    struct random random = {deck->seed << 32 ^ turn};
    return (size_t)(deck->finds == FINDS_IN_TURN ? turn % count : random_below(&random, count));
}

struct card *field_search(struct firmware *firmware, struct search *search)
{
    struct card *answering[DECK_MAX];
    struct card *card;

    if (!firmware->doubt[DOUBT_SILENT_IN_SESSION] && field_in_use(firmware, search->technology))
        field_cycle(firmware);
    search->answered = 0;
    for (size_t at = 0; (card = field_next(firmware, search->technology, &at));)
        if (answers(card, search))
            answering[search->answered++] = card;
    if (search->answered == 0 ||
        (search->answered > 1 && (search->single || !firmware->stored.multi_card)))
        return NULL;

    struct card *found = answering[winner(firmware->deck, search->answered)];
    found->woken = found->state == STATE_HALTED;
    if (search->technology == TECHNOLOGY_VICINITY) {
        found->activations += found->state == STATE_IDLE;
        firmware->now.current_tag = found->uid;
    }
    /* A card that takes APDUs counts its sessions instead. */
    found->activations += search->technology == TECHNOLOGY_A && !found->kind->family->apdu;
    found->state = search->technology == TECHNOLOGY_A ? STATE_SELECTED : STATE_READY;
    return found;
}

/* ISO 14443-4's frame waiting time, from the ATS or the ATQB. */
static nanos waiting_time(const struct card *card)
{
    const struct octets *ats = &card->ats;
    unsigned fwi = FWI_DEFAULT;
    if (card->technology == TECHNOLOGY_B) {
        fwi = card->atqb[ATQB_FWI] >> 4;
    } else if (ats->len > 1 && ats->data[1] & T0_HAS_TB) {
        size_t tb = ats->data[1] & T0_HAS_TA ? 3 : 2;
        fwi = tb < ats->len ? ats->data[tb] >> 4 : FWI_DEFAULT;
    }
    return (nanos)FWT_UNIT_NS << (fwi == FWI_RESERVED ? FWI_DEFAULT : fwi);
}

bool field_start_session(struct firmware *firmware, struct card *card)
{
    firmware->now.session_card = card->id;
    firmware->now.waiting_time = waiting_time(card);
    card_start_session(card);
    return card->state == STATE_SESSION;
}

void field_identify(const struct card *card, struct buffer *out)
{
    if (card->technology == TECHNOLOGY_VICINITY) {
        vicinity_identify(card, out);
        return;
    }
    buffer_append(out, SPAN_OF(card->uid));
    buffer_add(out, card->atqa, sizeof(card->atqa));
    buffer_byte(out, card->sak);
}
