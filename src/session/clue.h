/* What can be told from bytes that answered no probe. Private to this folder. */
#ifndef JMY_SESSION_CLUE_H
#define JMY_SESSION_CLUE_H

#include "session/session.h"

/* Keeps the most telling thing that was heard, for the advice after a failed search. */
void clue_note(struct session *session, enum heard heard, struct wire_setting setting);

/*
 * Looks for a module's frame of any framing: a late reply to an earlier probe, a failure reply or
 * an unasked UID. `setting` has the mode in which `bytes` came, and gets that frame's framing.
 */
bool clue_find(struct session *session, struct span bytes, struct wire_setting *setting);

#endif
