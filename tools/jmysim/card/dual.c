#include "jmysim/card/dual.h"

#include "jmysim/card/application.h"
#include "jmysim/card/classic.h"
#include "jmysim/card/cpu.h"

struct dual {
    struct classic classic; /* first, where classic.c looks for it */
    struct application application;
    uint8_t file[APPLICATION_FILE_SIZE];
};

static struct application *application_of(const struct card *card)
{
    return &((struct dual *)card->own)->application;
}

static void setup(struct card *card, struct options *options)
{
    struct dual *dual = card->own;
    classic_family.setup(card, options);
    cpu_setup_ats(card, options);
    application_setup(&dual->application, card, dual->file, options);
}

static void adopt(struct card *card)
{
    classic_family.adopt(card);
}

static void activate(struct card *card)
{
    application_reset(application_of(card));
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    application_answer(application_of(card), command, response);
    return true;
}

static void describe(const struct card *card, struct text *out)
{
    application_describe(application_of(card), out);
}

const struct card_family dual_family = {
    .block_size = CLASSIC_BLOCK,
    .own_size = sizeof(struct dual),
    .classic = true,
    .setup = setup,
    .adopt = adopt,
    .activate = activate,
    .apdu = answer,
    .describe = describe,
};
