#include "session/clue.h"

#include "session/plan.h"

void clue_note(struct session *session, enum heard heard, struct wire_setting setting)
{
    if (heard < session->heard)
        return;
    session->heard = heard;
    session->heard_at = setting;
}

static bool is_own_probe(enum framing framing, const struct frame_reply *frame)
{
    if (framing == FRAMING_GA467)
        return frame->status[0] == GROUP_MODULE;
    return (frame->code == CMD_INFO && frame->data.length == 0) ||
           (frame->code == CMD_MODE && frame->data.length == 1);
}

/* The size of the frame that `bytes` start with, in whichever framing, or 0. */
static size_t any_frame(struct span bytes, enum framing *framing, bool *own)
{
    for (int i = 0; i < FRAMING_COUNT; i++) {
        uint8_t room[SESSION_INFO_MAX];
        struct frame_reply frame = {.data = BUFFER(room)};

        *framing = (enum framing)i;
        if (codec_for(*framing)->decode(bytes, &frame) == FRAME_WHOLE) {
            *own = is_own_probe(*framing, &frame);
            wipe(room, sizeof room);
            return frame.size;
        }
    }
    return 0;
}

bool clue_find(struct session *session, struct span bytes, struct wire_setting *setting)
{
    while (bytes.length > 0) {
        bool own = false;
        size_t size = any_frame(bytes, &setting->framing, &own);

        if (size > 0 && !own && plan_allows(session, *setting))
            return true;
        if (own)
            clue_note(session, HEARD_ECHO, *setting);
        else
            clue_note(session, HEARD_GARBAGE, *setting);
        bytes = span_from(bytes, own ? size : 1);
    }
    return false;
}
