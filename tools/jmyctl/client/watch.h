/* Following the cards that come and go. */
#ifndef JMY_JMYCTL_CLIENT_WATCH_H
#define JMY_JMYCTL_CLIENT_WATCH_H

#include "jmyctl/client/pcsc.h"

/* Deals with a card that has just come. True if it has printed something, which --count counts. */
typedef bool arrival(struct pcsc *pcsc, const SCARD_READERSTATE *state);

/* Watches as the job's flags say. If there is a `take`, it gets each card in place of events. */
enum outcome watch_cards(struct job *job, arrival *take);

#endif
