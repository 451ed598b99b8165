/* ISO 14443-4 cards of type A and B. */
#ifndef JMY_CARD_ISO14443_H
#define JMY_CARD_ISO14443_H

#include "card/family.h"

extern const struct card_family iso14443a_family;

/*
 * Each activates the card that has just answered a request, and fills the empty `card` with it.
 * For type A, JMY_UNSUPPORTED means that it gives no ATS: it is then selected, and `card` empty.
 */
enum jmy_error iso14443a_found(struct card *card, const struct card_id *id);
enum jmy_error iso14443b_found(struct card *card, const struct card_id *id);

/* True for a model that is only guessed, and has never given an ATS. */
static inline bool iso14443_may_lack_rats(const struct module *module)
{
    return module_can(module, MODEL_GUESSED) && !module->learned.rats_form_known;
}

#endif
