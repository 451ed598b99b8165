/* ISO 14443-4 cards of type A and B: presence checks and activation. */
#include "card/family/iso14443.h"

#include "base/log.h"
#include "card/family.h"

/*
 * Checking that an ISO 14443-4 card stays, without harming its session. The best check is an empty
 * block, which the card's application does not see. But not every module and card take one, so each
 * card is tried before its first APDU. A failed trial costs a new activation, so the next cards of
 * a product that failed are not tried while a client may be waiting.
 */

/* No client is likely to be waiting for a card that has lain unused for so long. */
#define UNUSED_FOR SECONDS(1)

static uint32_t product_digest(const struct card *card)
{
    return span_digest(card_ats(card)) ^ span_digest(atr_span(&card->atr)) ^
           (read_be16(card->id.atqa) << 8 | card->id.sak);
}

static struct failed_product *place_of_product(const struct card *card)
{
    struct card_context *context = card->context;

    return &context->failed_products[product_digest(card) % COUNT(context->failed_products)];
}

static void note_empty_block(struct card *card, enum empty_block verdict)
{
    struct failed_product *failed = place_of_product(card);

    card->iso14443.empty_block = verdict;
    if (verdict == EMPTY_WORKS || failed->digest != product_digest(card))
        *failed = (struct failed_product){0};
    if (verdict == EMPTY_FAILS) {
        failed->digest = product_digest(card);
        backoff_postpone(&failed->retry);
    }
}

static bool is_trial_due(const struct card *card, bool client_waits)
{
    const struct failed_product *failed = place_of_product(card);

    if (card->iso14443.empty_block != EMPTY_UNTRIED)
        return false;
    if (failed->digest != product_digest(card))
        return true;
    if (client_waits)
        return false;
    /* A check by a new activation would take another card for one that has no fixed UID. */
    return !card_has_fixed_uid(card) ||
           (clock_now() - card->found_at >= UNUSED_FOR && backoff_is_due(&failed->retry));
}

/* For a card on which the empty block has worked. */
static enum jmy_error send_empty_block(struct card *card)
{
    struct span response;
    enum jmy_error error = module_empty_block(card->module, &response);

    if (error == JMY_REFUSED)
        error = module_empty_block(card->module, &response);
    if (error == JMY_OK && response.length > 0)
        note_empty_block(card, EMPTY_FAILS);
    return error == JMY_REFUSED ? JMY_NO_CARD : error;
}

/* Leaves the card activated, with an application that has seen nothing since. */
static enum jmy_error prepare(struct card *card, bool client_waits)
{
    enum jmy_error error = card_select(card);
    struct span response;

    for (int tries = 1; error == JMY_OK && is_trial_due(card, client_waits); tries++) {
        error = module_empty_block(card->module, &response);
        if (error == JMY_OK && response.length == 0) {
            note_empty_block(card, EMPTY_WORKS);
            break;
        }

        bool failed = !jmy_is_wire_fault(error) || tries == MISSES_MAX;
        error = card_select_anew(card);
        /* If the card has left, the failure says nothing of its product. */
        if (failed && error == JMY_OK)
            note_empty_block(card, EMPTY_FAILS);
    }
    return error;
}

static enum jmy_error check_unused(struct card *card)
{
    if (is_trial_due(card, false) || !card->selected || card->epoch != module_epoch(card->module))
        return prepare(card, false);
    if (card->iso14443.empty_block == EMPTY_WORKS) {
        enum jmy_error error = send_empty_block(card);

        if (error == JMY_OK && card->iso14443.empty_block == EMPTY_WORKS)
            return JMY_OK;
        /* It has been out of the field, and only a fixed UID can show that it is the same. */
        if (error == JMY_NO_CARD && !card_has_fixed_uid(card))
            return JMY_NO_CARD;
    }
    return card_select_anew(card);
}

/* Never activates the card again: a client must see a session end. */
static enum jmy_error check_in_session(struct card *card)
{
    return card->iso14443.empty_block == EMPTY_WORKS ? send_empty_block(card)
                                                     : relay_probe(&card->state.relay);
}

static enum jmy_error iso14443_check(struct card *card)
{
    if (!card->state.session.open)
        return check_unused(card);
    if (card->iso14443.empty_block != EMPTY_WORKS && session_is_held(card))
        return JMY_OK;
    return check_in_session(card);
}

static enum jmy_error iso14443_transmit(struct card *card, struct span command, struct buffer *out)
{
    enum jmy_error error = card->state.session.open ? JMY_OK : prepare(card, true);

    if (error == JMY_OK)
        error = hold_transmit(card, ROUTE_ANTENNA, command, out);
    return error == JMY_REFUSED ? relay_conclude(&card->state.relay, check_in_session(card))
                                : error;
}

/* Activation. */

enum {
    RATS_TRIES = 4,
    RATS_REFUSALS = 2,    /* of those tries, to be sure that the card has no ATS */
    TYPE_B_CARDS_MAX = 4, /* in the field at once */
    /* So many different PUPIs in a row are no wallet of tickets, but one card that draws them. */
    RANDOM_PUPIS_MIN = TYPE_B_CARDS_MAX + 1,
    /* If the module picks one at random, ours is then missed 1 time in a million. */
    TRIES_FOR_EACH_OTHER = 20,
};

static enum jmy_error activate_a(struct card *card, struct span *ats)
{
    enum jmy_error error = card_end_session(card->module);

    if (error == JMY_OK)
        error = type_a_select(card);
    return error == JMY_OK ? module_rats(card->module, ats) : error;
}

static void keep_ats(struct card *card, struct span ats)
{
    memcpy(card->iso14443.ats, ats.data, ats.length);
    card->iso14443.ats_length = ats.length;
}

static enum jmy_error select_a(struct card *card)
{
    struct span ats;
    enum jmy_error error = activate_a(card, &ats);

    if (error == JMY_REFUSED)
        error = activate_a(card, &ats);
    /* It was found as a storage card, and a client has switched its layer. */
    if (error == JMY_OK && card->iso14443.ats_length == 0)
        keep_ats(card, ats);
    if (error == JMY_OK && !span_equal(ats, card_ats(card)))
        return JMY_NO_CARD;
    return error;
}

static enum jmy_error activate_b(struct card *card, struct card_id *found)
{
    return card_activate_b(card->module, CARD_TECHNOLOGY_B, found);
}

static struct atr atr_of_type_b(const struct card_id *id)
{
    return atr_type_b(id->type_b.atqb, id->type_b.attrib);
}

static bool is_same_product(const struct card *card, const struct card_id *found)
{
    struct atr atr = atr_of_type_b(found);

    return span_equal(atr_span(&atr), atr_span(&card->atr));
}

/* Records the PUPI of an activation. True if it has come before, which a random one never does. */
static bool note_pupi(struct iso14443_facts *facts, const struct card_id *found)
{
    uint32_t pupi = read_be32(found->uid);
    bool repeated = false;

    for (size_t i = 0; i < MIN(facts->activations, COUNT(facts->pupis)); i++)
        repeated |= facts->pupis[i] == pupi;
    facts->pupis[facts->activations++ % COUNT(facts->pupis)] = pupi;
    return repeated;
}

/* It takes two activations to see that no card with a fixed PUPI has taken the place of ours. */
static enum jmy_error select_random_b(struct card *card)
{
    for (int activations = 0; activations < 2; activations++) {
        struct card_id found;
        enum jmy_error error = activate_b(card, &found);

        if (error != JMY_OK)
            return error;
        if (note_pupi(&card->iso14443, &found) || !is_same_product(card, &found))
            return JMY_NO_CARD;
    }
    return JMY_OK;
}

static enum jmy_error select_b(struct card *card)
{
    struct iso14443_facts others = {.activations = 0};

    if (card->random_uid)
        return select_random_b(card);
    /* The module cannot halt a type B card, so any in the field may answer each time. */
    for (int tries = 0, kinds = 0; tries == 0 || tries < kinds * TRIES_FOR_EACH_OTHER; tries++) {
        struct card_id found;
        enum jmy_error error = activate_b(card, &found);

        if (error != JMY_OK)
            return error;
        if (card_id_is_anonymous(&found) && card->id.uid_length == 0)
            found.uid_length = 0;
        else if (card_id_is_anonymous(&found) && card->id.uid_length == ID_UID_SIZE)
            error = card_request_id_uid(card->module, &found);
        if (error != JMY_OK ||
            (is_same_product(card, &found) && span_equal(card_id_uid(&found), card_uid(card))))
            return error;
        if (!note_pupi(&others, &found) && kinds < TYPE_B_CARDS_MAX - 1)
            kinds++;
    }
    return JMY_NO_CARD;
}

const struct card_family iso14443a_family = {
    .name = "ISO 14443-4 type A card",
    .kind = CARD_ISO14443_4,
    .type = CARD_TYPE_14443A,
    .select = select_a,
    .check = iso14443_check,
    .transmit = iso14443_transmit,
};

static const struct card_family family_b = {
    .name = "ISO 14443-4 type B card",
    .kind = CARD_ISO14443_4,
    .type = CARD_TYPE_14443B,
    .select = select_b,
    .check = iso14443_check,
    .transmit = iso14443_transmit,
};

enum jmy_error iso14443a_found(struct card *card, const struct card_id *id)
{
    struct module *module = card->module;
    struct span ats;
    enum jmy_error error = module_rats(module, &ats);
    int refusals = error == JMY_REFUSED;

    card_found(card, &iso14443a_family, id, (struct atr){.length = 0});
    card->random_uid = card_id_is_random(id);
    for (int tries = 1; tries < RATS_TRIES && error != JMY_OK && error != JMY_NO_CARD; tries++) {
        error = activate_a(card, &ats);
        refusals += error == JMY_REFUSED;
    }
    if (error == JMY_OK) {
        keep_ats(card, ats);
        card_found(card, &iso14443a_family, id, atr_contactless(ats_historical(card_ats(card))));
        return JMY_OK;
    }
    /* Silence may mean that the module lacks RATS, and a reply that was of no use does not. */
    bool may_lack_it = error == JMY_TIMEOUT && iso14443_may_lack_rats(module);
    if (error == JMY_NO_CARD ||
        (jmy_is_wire_fault(error) && refusals < RATS_REFUSALS && !may_lack_it))
        return error;
    error = card_end_session(card->module);
    if (error == JMY_OK)
        error = type_a_select(card);
    if (error != JMY_OK)
        return error == JMY_UNSUPPORTED ? JMY_NO_CARD : error;
    card_init(card, module, card->context);
    return JMY_UNSUPPORTED;
}

/* Zeros are no identity: a door that trusted them would open for every ID card. */
static enum jmy_error anonymous_found(struct card *card, struct card_id id)
{
    enum jmy_error error = card_request_id_uid(card->module, &id);
    bool nameless = error == JMY_REFUSED || error == JMY_UNSUPPORTED;

    /* It is some other card, whose application must see the client's APDU first. */
    if (nameless)
        error = activate_b(card, &id);
    if (error != JMY_OK)
        return error;
    if (nameless && !card_id_is_anonymous(&id))
        return JMY_NO_CARD;
    if (nameless) {
        log_error("%s: a type B card has a PUPI of zeros and gives no other UID, so FF CA fails",
                  card->module->options.label);
        id.uid_length = 0;
    }
    card_found(card, &family_b, &id, atr_of_type_b(&id));
    return JMY_OK;
}

/* Nothing marks a PUPI as random or fixed, so the card is activated until that shows. */
enum jmy_error iso14443b_found(struct card *card, const struct card_id *id)
{
    struct card_id latest = *id;
    bool random = false;

    card->iso14443.activations = 0;
    while (!card_id_is_anonymous(&latest) && !note_pupi(&card->iso14443, &latest)) {
        random = card->iso14443.activations == RANDOM_PUPIS_MIN;
        if (random)
            break;

        enum jmy_error error = activate_b(card, &latest);
        if (error != JMY_OK)
            return error;
    }
    if (card_id_is_anonymous(&latest))
        return card_id_is_anonymous(id) ? anonymous_found(card, latest) : JMY_NO_CARD;
    card_found(card, &family_b, &latest, atr_of_type_b(&latest));
    card->random_uid = random;
    return JMY_OK;
}
