#include "frame/frame.h"

const struct codec *codec_for(enum framing framing)
{
    static const struct codec *const codecs[FRAMING_COUNT] = {
        [FRAMING_JCP04] = &codec_jcp04,
        [FRAMING_AABB] = &codec_aabb,
        [FRAMING_JCP05] = &codec_jcp05,
        [FRAMING_GA467] = &codec_ga467,
    };
    return codecs[framing];
}
