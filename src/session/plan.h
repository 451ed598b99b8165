/* The settings at which to look for a module, in order. Private to this folder. */
#ifndef JMY_SESSION_PLAN_H
#define JMY_SESSION_PLAN_H

#include "session/session.h"

enum {
    SETTINGS_MAX = 40,
};

struct setting {
    enum framing framing;
    unsigned mode;
};

struct plan {
    struct setting settings[SETTINGS_MAX];
    size_t count;
};

/* `plan` starts empty, and the link is open. */
void plan_make(const struct session *session, struct plan *plan);

/* Says what was tried in vain, and what to check. Returns JMY_NO_MODULE. */
enum jmy_error plan_explain(const struct session *session, const struct plan *plan,
                            struct problem *problem);

#endif
