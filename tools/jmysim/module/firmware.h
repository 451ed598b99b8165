/* A module's firmware: requests in, replies out. It says how long its work takes. */
#ifndef SIM_MODULE_FIRMWARE_H
#define SIM_MODULE_FIRMWARE_H

#include "jmysim/module/state.h"

struct outcome {
    struct buffer reply;   /* framed; empty for silence */
    struct buffer failure; /* the reply instead, if the card leaves before the work is done */
    unsigned card;         /* that card's id, or 0 */
    nanos duration;
    nanos card_timeout; /* how much longer the work takes if that card's answer does not come */
};

void firmware_init(struct firmware *firmware, const struct module_model *model, struct deck *deck);
void firmware_boot(struct firmware *firmware);
void firmware_set_doubt(struct firmware *firmware, enum doubt doubt, unsigned setting);
void firmware_execute(struct firmware *firmware, const struct wire_frame *request, bool checksum_ok,
                      struct outcome *outcome);

#endif
