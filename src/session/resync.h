/* Keeping in sync with a module whose frames have no sequence numbers. Private to this folder. */
#ifndef JMY_SESSION_RESYNC_H
#define JMY_SESSION_RESYNC_H

#include "session/session.h"

struct frame_request request_for(const struct session *session, const struct command *command);

/* The sync command: a read-only command whose reply cannot be mistaken for any other. */
struct frame_request sync_request(const struct session *session);
bool sync_is_reply(const struct session *session, const struct frame_reply *reply);

/* Sends one sync command and waits for its reply, which stays in `reply`. */
enum jmy_error sync_try(struct session *session, micros timeout, struct frame_reply *reply);

/* The same for the command that takes turns with the sync command. */
enum jmy_error sync_try_mode(struct session *session, micros timeout);

/* True if the reply names `request`, or is of a framing that names nothing. */
bool reply_may_answer(const struct session *session, const struct frame_request *request,
                      const struct frame_reply *reply);

/* Goes on from `session->sync` until no reply is outstanding. */
enum jmy_error resync(struct session *session);

/* Closes the device and logs the cause. Returns JMY_IO or JMY_NO_MODULE. */
enum jmy_error session_lose(struct session *session, enum jmy_error cause);

#endif
