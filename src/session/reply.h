/* Waiting for the one reply that is a request's own. Private to this folder. */
#ifndef JMY_SESSION_REPLY_H
#define JMY_SESSION_REPLY_H

#include "session/session.h"

/* `request` has just been sent for `command`. Its reply must begin by `deadline`. */
enum jmy_error reply_await(struct session *session, const struct command *command,
                           const struct frame_request *request, micros deadline,
                           struct frame_reply *reply);

#endif
