/* Mifare Classic value blocks. Every dialect's debit ends here. */
#include "base/log.h"
#include "card/classic.h"
#include "card/family.h"

static enum jmy_error change_step(struct card *card, void *context)
{
    static const uint8_t codes[] = {[VALUE_SET] = CMD_VALUE_SET,
                                    [VALUE_ADD] = CMD_VALUE_ADD,
                                    [VALUE_SUBTRACT] = CMD_VALUE_SUBTRACT};
    const struct value_change *change = context;
    const struct classic_key *key = &card->state.classic.key;

    if (change->action == VALUE_COPY)
        return module_value_copy(card->module, key, change->block, change->target);
    return module_value_change(card->module, key, codes[change->action], change->block,
                               change->value);
}

enum jmy_error classic_value_admit(const struct card *card, const struct value_change *change)
{
    enum jmy_error error = classic_access(card, change->block, 1);

    if (error == JMY_OK)
        error = classic_access(card, change->target, 1);
    /* A value written into a trailer would lock its sector for good. */
    if (error == JMY_OK &&
        (classic_is_trailer(change->block) || classic_is_trailer(change->target)))
        return JMY_HARMFUL;
    return error;
}

/* Only what the card itself shows counts: a read that fails proves nothing. */
static bool is_impossible(struct card *card, const struct value_change *change)
{
    const uint8_t *data;

    if (classic_peek(card, classic_trailer_of(change->block), &data) != JMY_OK)
        return false;
    if (!classic_may_change_value(data, change->block, change->action == VALUE_ADD,
                                  card->state.classic.key.is_b))
        return true;
    return classic_peek(card, change->block, &data) == JMY_OK && !classic_holds_value(data);
}

/*
 * A card that loses the field just after it has stored the new value looks like one that refused,
 * and a client that is told so would debit it again. So JMY_REFUSED needs a reason on the card.
 */
enum jmy_error classic_value_change(struct card *card, const struct value_change *change)
{
    struct value_change context = *change;
    bool adds_up = change->action == VALUE_ADD || change->action == VALUE_SUBTRACT;
    enum jmy_error error = classic_value_admit(card, change);

    if (error == JMY_OK)
        error = card_try(card, ATTEMPT_ONCE, change_step, &context);
    if (error != JMY_REFUSED || !adds_up || is_impossible(card, change))
        return error;
    log_error("%s: a change of the value in block %u failed for no reason that the card shows; "
              "it may have been carried out",
              card->module->options.label, change->block);
    return JMY_UNCONFIRMED;
}

static enum jmy_error read_step(struct card *card, void *context)
{
    struct value_change *read = context;

    return module_value_read(card->module, &card->state.classic.key, read->block, &read->value);
}

enum jmy_error classic_value_read(struct card *card, unsigned block, uint32_t *value)
{
    struct value_change read = {.block = block, .target = block};
    enum jmy_error error = classic_value_admit(card, &read);

    card_drop_read_ahead(card);
    if (error == JMY_OK)
        error = card_try(card, ATTEMPT_READ, read_step, &read);
    *value = read.value;
    return error;
}
