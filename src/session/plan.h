/* The probes by which to look for a module, in order. Private to this folder. */
#ifndef JMY_SESSION_PLAN_H
#define JMY_SESSION_PLAN_H

#include "session/session.h"

enum {
    PROBES_MAX = 48,
};

struct probe {
    struct wire_setting setting;
    size_t filler;  /* bytes of it to send first */
    micros pause;   /* after the filler */
    bool by_mode;   /* by the mode command, which unlike the info command all ga467 firmware has */
    micros timeout; /* until the next probe */
};

struct plan {
    struct probe probes[PROBES_MAX];
    size_t count;
};

/* In each of these `plan` starts empty, and the link is open. */

/* The likeliest rate or mode alone, for about 0.1 s. */
void plan_brief(const struct session *session, struct plan *plan);

/* Every setting, for a module of any delay up to the option's. */
void plan_whole(const struct session *session, struct plan *plan);

/* After a whole search in vain: for a slow module that is deaf for a while after the filler. */
void plan_last(const struct session *session, struct plan *plan);

/* For a search that is repeated: every setting for a quick module, and some for a slow one. */
void plan_again(const struct session *session, unsigned repeat, struct plan *plan);

/* Whether a search may send that framing at all. */
bool plan_allows(const struct session *session, struct wire_setting setting);

#endif
