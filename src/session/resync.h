/* Keeping in step with a module whose frames have no sequence numbers. Private to this folder. */
#ifndef JMY_SESSION_STEP_H
#define JMY_SESSION_STEP_H

#include "module/module.h"

/* The start of a jcp module's info reply. The settings after it may change. */
enum {
    JCP_NAME_SIZE = 8,
    JCP_VERSION_SIZE = 4,
    JCP_DATE_SIZE = 8,
    JCP_IDENTITY_SIZE = JCP_NAME_SIZE + JCP_VERSION_SIZE + JCP_DATE_SIZE,
};

struct frame_request step_request(const struct module *module, const struct command *command);

/* The fence: a read-only command whose reply cannot be mistaken for any other. */
struct frame_request step_fence(const struct module *module);
bool step_is_fence_reply(const struct module *module, const struct frame_reply *reply);

/* Sends one fence and waits for its reply, which stays in `reply`. */
enum jmy_error step_try_fence(struct module *module, micros timeout, struct frame_reply *reply);

/* The same for the command that takes turns with the fence. */
enum jmy_error step_try_mode(struct module *module, micros timeout);

/* True if the reply names `request`, or is of a framing that names nothing. */
bool step_may_answer(const struct module *module, const struct frame_request *request,
                     const struct frame_reply *reply);

/* Goes on from `module->step` until no reply is outstanding. */
enum jmy_error step_recover(struct module *module);

/* Closes the device and logs the cause. Returns JMY_IO or JMY_NO_MODULE. */
enum jmy_error step_lose(struct module *module, enum jmy_error cause);

#endif
