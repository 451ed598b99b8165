/* PC/SC part 3: identity, keys, reading, writing and values. */
#include "card/family/classic.h"
#include "card/family/ultralight.h"
#include "card/family/vicinity.h"
#include "pseudo/handler.h"

enum {
    P1_UID = 0x00,
    P1_HISTORICAL = 0x01,
    P1_SAK = 0x02, /* this and the next are Feitian's, and libnfc asks for them */
    P1_ATQA = 0x03,
    P1_CARD_TYPE = 0xF3, /* Sony's */
    P1_KEY_VOLATILE = 0x00,
    P1_KEY_STORED = 0x20,
    AUTHENTICATE_SIZE = 5,
    AUTHENTICATE_VERSION = 0x01,
    KEY_TYPE_A = 0x60,
    KEY_TYPE_B = 0x61,
};

static const struct {
    size_t block_size;
    size_t default_read_size; /* for an Le of zero */
    enum jmy_error (*read)(struct card *card, unsigned block, size_t size, struct buffer *out);
    enum jmy_error (*write)(struct card *card, unsigned block, struct span data);
} memories[] = {
    [CARD_CLASSIC] = {CLASSIC_BLOCK_SIZE, CLASSIC_BLOCK_SIZE, classic_read, classic_write},
    [CARD_ULTRALIGHT] = {PAGE_SIZE_BYTES, ULTRALIGHT_READ_SIZE, ultralight_read, ultralight_write},
    [CARD_VICINITY] = {TAG_BLOCK_SIZE, TAG_BLOCK_SIZE, vicinity_read, vicinity_write},
};

/* Finds the item that FF CA asks for. False if this card has none. */
static bool find_item(const struct card *card, uint8_t item, struct span *data)
{
    static const uint8_t type_felica[] = {0x04};
    bool is_felica = card_kind(card) == CARD_FELICA;

    switch (item) {
    case P1_CARD_TYPE:
        *data = SPAN(type_felica);
        return true;
    case P1_UID:
        *data = card_uid(card);
        return data->length > 0;
    case P1_HISTORICAL:
        if (is_felica) {
            *data = SPAN(card->id.pmm);
            return true;
        }
        *data = is_acr122u(card) ? card_ats(card) : ats_historical(card_ats(card));
        return card_ats(card).length > 0;
    default:
        *data = item == P1_SAK ? (struct span){&card->id.sak, 1} : SPAN(card->id.atqa);
        return card->id.technology == CARD_TECHNOLOGY_A;
    }
}

enum jmy_error part3_get_data(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    struct span data;

    if (apdu->data.length > 0)
        return respond(out, SW_WRONG_LENGTH);

    bool asks_felica_type = apdu->p1 == P1_CARD_TYPE && card_kind(card) == CARD_FELICA;
    if ((apdu->p1 > P1_ATQA && !asks_felica_type) || apdu->p2 != 0)
        return respond(out, SW_WRONG_P1_P2);
    if (!find_item(card, apdu->p1, &data))
        return respond(out, SW_UNSUPPORTED);

    size_t le = is_acr122u(card) ? data.length : apdu_le_or(apdu, data.length);
    if (le < data.length)
        return respond(out, SW_WRONG_LE | (unsigned)data.length);
    buffer_add(out, data);
    for (size_t i = data.length; i < le; i++)
        buffer_add_byte(out, 0);
    return respond(out, le > data.length ? SW_END_OF_DATA : SW_DONE);
}

enum jmy_error part3_load_key(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    if (apdu->p1 != P1_KEY_VOLATILE && apdu->p1 != P1_KEY_STORED)
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length != CLASSIC_KEY_SIZE)
        return respond(out, SW_KEY_LENGTH);
    return conclude(keyring_load(&card->context->keys, card->module, apdu->p2, apdu->data,
                                 apdu->p1 == P1_KEY_STORED),
                    SW_WRITE_FAILED, out);
}

enum jmy_error part3_authenticate(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    const uint8_t *data = apdu->data.data;
    struct classic_key key;

    if (apdu_p1p2(apdu) != 0)
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length != AUTHENTICATE_SIZE)
        return respond(out, SW_WRONG_LENGTH);
    if (data[0] != AUTHENTICATE_VERSION)
        return respond(out, SW_WRONG_DATA);
    if (!classic_may_have(card, read_be16(data + 1)))
        return respond(out, SW_NO_SUCH_BLOCK);
    if (data[3] != KEY_TYPE_A && data[3] != KEY_TYPE_B)
        return respond(out, SW_KEY_TYPE);
    if (!keyring_get(&card->context->keys, card->module, data[4], &key))
        return respond(out, SW_KEY_NUMBER);
    key.is_b = data[3] == KEY_TYPE_B;

    enum jmy_error error = classic_authenticate(card, &key, read_be16(data + 1));
    wipe(&key, sizeof key);
    return conclude(error, SW_REFUSED, out);
}

enum jmy_error part3_read(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    enum card_kind kind = card_kind(card);
    size_t size = apdu_le_or(apdu, memories[kind].default_read_size);

    if (apdu->data.length > 0)
        return respond(out, SW_WRONG_LENGTH);
    return conclude(memories[kind].read(card, apdu_p1p2(apdu), size, out), SW_REFUSED, out);
}

enum jmy_error part3_write(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    enum card_kind kind = card_kind(card);

    if (apdu->data.length == 0 || apdu->data.length % memories[kind].block_size != 0)
        return respond(out, SW_WRONG_LENGTH);
    return conclude(memories[kind].write(card, apdu_p1p2(apdu), apdu->data), SW_WRITE_FAILED, out);
}

/* FF C2 00 03, which adds to and subtracts from a Classic's values. */

enum {
    P1P2_VALUE_OBJECTS = 0x0003,
    TAG_ADD = 0xA0,
    TAG_SUBTRACT = 0xA1,
    TAG_BLOCK = 0x80,
    TAG_VALUE = 0x81,
    CHANGES_MAX = 255,
};

struct plan {
    struct value_change changes[CHANGES_MAX];
    size_t count;
    size_t first_object_end; /* in `changes` */
};

/* The first block takes the operation, and each further one a copy of the result. */
static unsigned plan_operation(struct plan *plan, enum value_action action, struct span content)
{
    struct value_change *first = NULL;
    const uint8_t *value = NULL;

    while (content.length > 0) {
        struct tlv item;

        if (!tlv_take(&content, &item))
            return SW_WRONG_DATA;
        if (item.tag == TAG_VALUE && item.value.length == VALUE_SIZE && value == NULL) {
            value = item.value.data;
            continue;
        }
        if (item.tag != TAG_BLOCK || item.value.length != 1)
            return SW_WRONG_DATA;
        if (plan->count == CHANGES_MAX)
            return SW_WRONG_LENGTH;

        unsigned block = item.value.data[0];
        if (first == NULL) {
            first = &plan->changes[plan->count++];
            *first = (struct value_change){action, block, block, 0};
        } else if (block != first->block) {
            plan->changes[plan->count++] =
                (struct value_change){VALUE_COPY, first->block, block, 0};
        }
    }
    if (first == NULL || value == NULL)
        return SW_WRONG_DATA;
    first->value = read_le32(value);
    return SW_DONE;
}

static unsigned plan_command(struct plan *plan, struct span rest)
{
    unsigned sw = rest.length > 0 ? SW_DONE : SW_WRONG_LENGTH;

    while (rest.length > 0 && sw == SW_DONE) {
        struct tlv operation;

        if (!tlv_take(&rest, &operation))
            return SW_WRONG_LENGTH;
        if (operation.tag != TAG_ADD && operation.tag != TAG_SUBTRACT)
            return SW_WRONG_DATA;
        sw = plan_operation(plan, operation.tag == TAG_ADD ? VALUE_ADD : VALUE_SUBTRACT,
                            operation.value);
        if (plan->first_object_end == 0)
            plan->first_object_end = plan->count;
    }
    return sw;
}

static enum jmy_error report_values(struct buffer *out, uint8_t failed_object, unsigned sw)
{
    tlv_add_status(out, failed_object, sw);
    return respond(out, sw);
}

enum jmy_error part3_values(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    struct plan plan = {.count = 0};
    size_t failed_change;

    if (apdu_p1p2(apdu) != P1P2_VALUE_OBJECTS)
        return respond(out, SW_WRONG_P1_P2);

    unsigned sw = plan_command(&plan, apdu->data);
    if (sw != SW_DONE)
        return respond(out, sw);

    enum jmy_error error = classic_value_change_all(card, plan.changes, plan.count, &failed_change);
    if (error == JMY_OK)
        return report_values(out, 0, SW_DONE);
    /* To name a later object would say that those before it were carried out. */
    if (error == JMY_REFUSED && failed_change < plan.first_object_end)
        return report_values(out, 1, SW_REFUSED);
    return conclude(error, SW_REFUSED, out);
}
