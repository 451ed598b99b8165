/* The wire trace of docs/traces.md. Every function is harmless while no trace is open. */
#ifndef JMY_SESSION_TRACE_H
#define JMY_SESSION_TRACE_H

#include "frame/frame.h"
#include "link/link.h"

#include <stdio.h>

struct trace {
    FILE *file;
    micros start;
    bool secrets;
    bool hid_last; /* the last reply had something to hide */
};

enum jmy_error trace_open(struct trace *trace, const char *path, bool secrets,
                          struct problem *problem);
void trace_close(struct trace *trace);

void trace_setting(struct trace *trace, const struct link *link, const struct codec *codec);
void trace_request(struct trace *trace, const struct codec *codec, struct span frame,
                   const struct frame_request *request);

/* `request` is the one that this reply answers, or NULL. `repeats`: it is like the one before. */
void trace_reply(struct trace *trace, const struct codec *codec, struct span frame,
                 struct span data, const struct frame_request *request, bool repeats);
void trace_garbage(struct trace *trace, struct span bytes);

#endif
