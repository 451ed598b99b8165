/* The wire trace of docs/traces.md. Every function is harmless while no trace is open. */
#ifndef JMY_SESSION_TRACE_H
#define JMY_SESSION_TRACE_H

#include "frame/frame.h"
#include "link/link.h"

#include <stdio.h>

/* How much of the data of a command and of its reply may be shown. */
struct trace_rule {
    size_t request, reply; /* so many leading bytes */
    bool status_word;      /* the reply is a card's response, and may end in one */
};

typedef struct trace_rule trace_policy(enum framing framing, const struct frame_request *request);

struct trace {
    FILE *file;
    trace_policy *policy;
    micros start;
    bool secrets;
};

/* The caller has set `policy`. */
enum jmy_error trace_open(struct trace *trace, const char *path, bool secrets,
                          struct problem *problem);
void trace_close(struct trace *trace);

void trace_setting(struct trace *trace, const struct link *link, const struct codec *codec);
void trace_request(struct trace *trace, const struct codec *codec, struct span frame,
                   const struct frame_request *request);

/* `request` is the one that this reply answers, or NULL. */
void trace_reply(struct trace *trace, const struct codec *codec, struct span frame,
                 struct span data, const struct frame_request *request);
void trace_filler(struct trace *trace, size_t count);
/* `are_secret`: they may be a damaged reply to a card's command. */
void trace_garbage(struct trace *trace, struct span bytes, bool are_secret);

#endif
