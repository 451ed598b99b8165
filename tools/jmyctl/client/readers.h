/* pcscd lists slots. These functions take the slots of one reader together. */
#ifndef JMY_JMYCTL_CLIENT_READERS_H
#define JMY_JMYCTL_CLIENT_READERS_H

#include "jmyctl/client/connection.h"
#include "jmyctl/client/pcsc.h"

/* In each of these, `slot` is the place of any of the reader's slots in pcsc->states. */

/* True for the first of the reader's slots in the list, so that a loop meets each reader once. */
bool reader_starts_at(const struct pcsc *pcsc, size_t slot);

/* A module that is lost takes its cards with it, so a reader with a card is online. */
bool reader_has_card(const struct pcsc *pcsc, size_t slot);

/*
 * Asks through whichever of the reader's slots is free, and never waits long for one. The codes are
 * those of ask_driver_by, and SCARD_E_SHARING_VIOLATION if other clients keep every slot busy.
 */
LONG reader_ask_health(const struct pcsc *pcsc, size_t slot, struct message *report);

/* The same for the ISO 15693 tags in its field. */
LONG reader_ask_tags(const struct pcsc *pcsc, size_t slot, struct message *list);

#endif
