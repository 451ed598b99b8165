/* Auto-detect and UID output: the searches that a module makes by itself. */
#ifndef SIM_MODULE_DETECT_H
#define SIM_MODULE_DETECT_H

#include "jmysim/module/state.h"

bool detect_is_on(const struct firmware *firmware);
nanos detect_interval(const struct firmware *firmware);
/* One round of auto-detect. Appends the frame to send unasked, if any. */
void detect_round(struct firmware *firmware, struct buffer *unasked);
/* Appends a frame as UID output sends it, for a card in the field or else a made-up one. */
void detect_stray_uid(const struct firmware *firmware, struct buffer *unasked);

/* Answers the search with that code from the last round's result. */
bool detect_recall(const struct firmware *firmware, unsigned code, struct buffer *out);

#endif
