/* A test of a serial line by long frames, which store nothing and reach no card. */
#ifndef JMY_JMYCTL_SETUP_BURST_H
#define JMY_JMYCTL_SETUP_BURST_H

#include "module/module.h"

enum {
    BURST_FRAME_KINDS = 3,
};

/* How the module answers each kind of frame. */
struct burst_answers {
    struct burst_answer {
        enum jmy_error error;
        uint8_t status;
        size_t length;
        uint8_t data[MODULE_INFO_MAX];
    } to[BURST_FRAME_KINDS];
};

/* Learns the answers at the present rate. False if the line damages them even now. */
bool burst_learn(struct module *module, struct burst_answers *answers);

/* True if every frame of the burst gets the answer that was learnt. */
bool burst_run(struct module *module, const struct burst_answers *answers);

#endif
