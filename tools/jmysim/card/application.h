/* The built-in test application: enough state to show what a driver did to a session. */
#ifndef SIM_CARD_APPLICATION_H
#define SIM_CARD_APPLICATION_H

#include "jmysim/card/card.h"
#include "jmysim/card/desfire.h"
#include "jmysim/card/secure_messaging.h"

enum {
    APPLICATION_FILE_SIZE = CARD_MEMORY_MAX
};

struct application {
    struct card *card;
    uint8_t *file;
    uint32_t purse;
    /* What a reset loses. */
    struct application_session {
        uint32_t counter;
        bool verified;
        enum secure_messaging secure;
        bool chaining;
        uint8_t chained_ins;
        struct buffer chain;
        struct buffer pending; /* for GET RESPONSE */
        struct desfire desfire;
    } session;
};

/* Cards that hold this application alone. Their memory is its file. */
extern const struct card_family application_family;

/* For a card that has more than this application. `file` has APPLICATION_FILE_SIZE bytes. */
void application_setup(struct application *application, struct card *card, uint8_t *file,
                       struct options *options);
void application_reset(struct application *application);
void application_answer(struct application *application, struct span command,
                        struct buffer *response);
void application_describe(const struct application *application, struct text *out);

#endif
