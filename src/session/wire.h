/* Frames over a link: one codec, one buffer of received bytes, and the trace. */
#ifndef JMY_SESSION_WIRE_H
#define JMY_SESSION_WIRE_H

#include "session/echo.h"
#include "session/timing.h"
#include "session/trace.h"

struct wire {
    struct link link;
    const struct codec *codec;
    struct trace trace;
    struct timing timing;
    struct echo echo;
    struct buffer *overheard; /* if set, gets a copy of all that comes, bar the echo */
    bool strays;              /* bytes came that nobody asked for; the owner clears this */
    size_t request_size;      /* of the last frame sent */
    micros sent;              /* when */
    micros began;             /* when the oldest byte in `input` was read */
    micros heard;             /* when the newest was */
    bool may_stuff;           /* the last frame ended in AA, which aabb may follow with 00 */
    bool alike;               /* the last frame is like the one before it... */
    bool repeats;             /* ...and came so soon after it that it may well be a copy */
    uint64_t last_digest;
    micros last_taken_at;
    size_t length; /* of `input` */
    size_t taken;  /* of `input`: the frame that wire_receive last gave */
    size_t dirty;  /* of `data`: what wire_wipe must clear */
    uint8_t input[FRAME_REPLY_MAX + LINK_SLACK];
    uint8_t data[FRAME_REPLY_DATA_MAX];
};

enum wire_search {
    WIRE_STRICT, /* damage ends the wait: a frame found inside a damaged one is never trusted */
    WIRE_HUNT,   /* skip over damage; only for a caller that knows the very frame it wants */
};

/* Drops what was received in another mode. */
enum jmy_error wire_set(struct wire *wire, const struct codec *codec, unsigned mode);

enum jmy_error wire_send(struct wire *wire, const struct frame_request *request, micros deadline);

/* The same for a frame that the caller has made of `request`, and may have spoilt on purpose. */
enum jmy_error wire_send_bytes(struct wire *wire, struct span frame,
                               const struct frame_request *request, micros deadline);

/* As wire_send, for a short request that no reply equals. It shows whether the line echoes. */
enum jmy_error wire_send_probe(struct wire *wire, const struct frame_request *request,
                               micros deadline);

/*
 * On a serial line or HID, sends `count` zeros and waits until they are out. They complete any
 * frame that a receiver which only counts bytes is still waiting for. Zero is no length and no
 * command, so they start nothing.
 */
enum jmy_error wire_fill(struct wire *wire, size_t count);

/* Enough for the longest frame. */
size_t wire_filler_size(enum framing framing);

/*
 * Gives the next frame, which must begin by `deadline` and have at most `most` bytes of data.
 * `reply->data` lasts until the next call.
 */
enum jmy_error wire_receive(struct wire *wire, enum wire_search search, size_t most,
                            micros deadline, struct frame_reply *reply);

/* Traces the frame just received. `request` is the one it is sure to answer, or NULL. */
void wire_trace_reply(struct wire *wire, const struct frame_reply *reply,
                      const struct frame_request *request);

/* The last request, and the frame just received. */
struct round_trip wire_round_trip(const struct wire *wire);

/* True if the frame just received is followed by bytes that are not a copy of it. */
bool wire_has_tail(const struct wire *wire);

/* Drops whatever has arrived, and sets `strays` if anything had. */
enum jmy_error wire_discard(struct wire *wire);

/* Clears the last reply from memory. */
void wire_wipe(struct wire *wire);

#endif
