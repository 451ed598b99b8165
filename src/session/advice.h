/* What to tell the owner when a search has found no module. Private to this folder. */
#ifndef JMY_SESSION_ADVICE_H
#define JMY_SESSION_ADVICE_H

#include "session/session.h"

/* Says what was tried, what was heard, and what to check. Returns JMY_NO_MODULE. */
enum jmy_error advise(const struct session *session, struct problem *problem);

#endif
