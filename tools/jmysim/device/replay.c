#include "jmysim/device/replay.h"

enum {
    CODE_FELICA = 0x2F,
    CODE_APDU = 0x31,
    FELICA_POLLING_LEN = 6,
    FELICA_REQUEST_RESPONSE_LEN = 10,
    SHOWN_MAX = 24,
};

/* Requests whose number depends on timing and not on what a client did. */
static bool is_poll(const struct wire_frame *request)
{
    static const unsigned polls[] = {0x04, 0x10, 0x11,   0x20,   0x28,   0x30,  0x32, 0x4C,
                                     0x4D, 0x4E, 0x50,   0x51,   0x52,   0x5C,  0x60, 0x70,
                                     0x90, 0x92, 0x11FF, 0x12FF, 0x2001, 0x2002};
    unsigned code = wire_code(request);
    struct span data = wire_data(request);
    if (code == CODE_APDU) /* an empty block, or READ BINARY on logical channel 3 */
        return data.len == 0 || span_starts(data, BYTES(0x03, 0xB0));
    if (code == CODE_FELICA)
        return data.len == FELICA_POLLING_LEN || data.len == FELICA_REQUEST_RESPONSE_LEN;
    for (size_t i = 0; i < COUNT_OF(polls); i++)
        if (polls[i] == code)
            return true;
    return false;
}

/* A step's request, with zeros for its hidden bytes. */
static void recorded_request(const struct replay_step *step, struct wire_frame *frame)
{
    frame->framing = step->framing;
    frame->content.len = 0;
    for (size_t i = 0; i < step->request_len; i++)
        buffer_byte(&frame->content,
                    step->request[i] == REPLAY_HIDDEN ? 0 : (size_t)step->request[i]);
}

static bool may_skip(const struct replay_step *step)
{
    struct wire_frame recorded;
    recorded_request(step, &recorded);
    return is_poll(&recorded);
}

static bool matches(const struct replay_step *step, const struct wire_frame *request, unsigned baud)
{
    if (step->framing != request->framing || (baud && step->baud && step->baud != baud) ||
        step->request_len != request->content.len)
        return false;
    for (size_t i = 0; i < step->request_len; i++)
        if (step->request[i] != REPLAY_HIDDEN && step->request[i] != request->content.data[i])
            return false;
    return true;
}

static const struct replay_step *look_ahead(struct replay *replay, const struct wire_frame *request,
                                            unsigned baud)
{
    for (size_t i = replay->next; i < replay->count; i++) {
        const struct replay_step *step = &replay->steps[i];
        if (matches(step, request, baud)) {
            replay->skipped += i - replay->next;
            replay->played++;
            replay->next = i + 1;
            return step;
        }
        if (!may_skip(step))
            break;
    }
    return NULL;
}

static const struct replay_step *look_back(struct replay *replay, const struct wire_frame *request,
                                           unsigned baud)
{
    for (size_t i = replay->next; i-- > 0;) {
        if (matches(&replay->steps[i], request, baud)) {
            replay->repeated++;
            return &replay->steps[i];
        }
    }
    return NULL;
}

static bool explain(const struct replay *replay, const struct wire_frame *request,
                    struct text *mismatch)
{
    text_fail(mismatch, "the %s request ", wire_framing_names[request->framing]);
    text_hex(mismatch,
             (struct span){request->content.data, smaller(request->content.len, SHOWN_MAX)});
    if (replay->steps && replay->next < replay->count)
        text_word(mismatch, "does not match line %zu of the trace",
                  replay->steps[replay->next].line);
    else
        text_word(mismatch, "comes after the end of the trace");
    return false;
}

bool replay_answer(struct replay *replay, const struct wire_frame *request, unsigned baud,
                   struct outcome *outcome, struct text *mismatch)
{
    const struct replay_step *step = look_ahead(replay, request, baud);
    if (!step && is_poll(request))
        step = look_back(replay, request, baud);
    outcome->reply.len = outcome->failure.len = 0;
    outcome->card = 0;
    outcome->duration = 0;
    if (!step) {
        replay->mismatches++;
        return explain(replay, request, mismatch);
    }
    /* The recorded delay includes the time on the wire, which the link will add again. */
    size_t carried = wire_content_offset(step->framing) + step->request_len + 1 + step->reply_len;
    outcome->duration = later(step->delay - (nanos)carried * byte_time(step->baud), 0);
    buffer_add(&outcome->reply, step->reply, step->reply_len);
    return true;
}

void replay_describe(const struct replay *replay, struct text *out)
{
    text_word(out, "steps=%zu played=%lu skipped=%lu repeated=%lu mismatches=%lu remaining=%zu",
              replay->count, replay->played, replay->skipped, replay->repeated, replay->mismatches,
              replay->count - replay->next);
}
