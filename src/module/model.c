#include "module/model.h"

#include <ctype.h>
#include <strings.h>

enum {
    BY_LETTER = 0, /* in place of cards: the letter after the digits decides */
    NO_ID = CARDS_ALL & ~CARDS_ID,
    /* What every model with the jcp commands has. */
    JCP = CAN_READ_MANY | CAN_AUTO_DETECT | CAN_IDLE | CAN_EEPROM | CAN_SETTINGS | CAN_TYPE_B_AFI |
          MODEL_MAY_SELECT,
    JMY635 = JCP | CAN_252_BYTES,
    SERIES_500 = JCP | CAN_STORE_KEYS | MODEL_GUESSED,
    SERIES_600 = JCP | CAN_WRITE_MANY | CAN_STORE_KEYS | CAN_NTAG | CAN_SIGNAL | CAN_SOCKETS |
                 CAN_SOCKET_OFF | CAN_SERIAL_NUMBER | CAN_MORE_BAUDS | CAN_LED_BITMAP |
                 MODEL_GUESSED | MODEL_MAY_SPEAK_JCP05,
    GA467 = CAN_AUTHENTICATE | CAN_STORE_KEYS | CAN_SOCKETS | CAN_ANTENNAS | CAN_SAMV,
};

/* The first row that fits wins. */
static const struct model models[] = {
    {"JMY602A", FRAMING_JCP04, 19200, CARDS_TYPE_A, JCP | CAN_WRITE_MANY | CAN_STORE_KEYS | CAN_SAM,
     1},
    {"JMY501G", FRAMING_AABB, 19200, CARDS_ISO15693, JCP, 0},
    {"JMY635A", FRAMING_JCP04, 19200, CARDS_CLASSIC | CARDS_ISO14443A, JMY635, 0},
    {"JMY635C", FRAMING_JCP04, 19200, CARDS_CLASSIC | CARDS_ISO14443A | CARDS_ISO14443B, JMY635, 0},
    {"JMY635M", FRAMING_JCP04, 19200, CARDS_MIFARE, JMY635, 0},
    {"JMY613", FRAMING_GA467, 115200, CARDS_ALL, GA467, 1},
    {"JMY625", FRAMING_GA467, 115200, CARDS_ALL, GA467, 1},
    {"JMY626", FRAMING_GA467, 115200, CARDS_ALL, GA467, 1},
    {"JMY501H", FRAMING_AABB, 19200, NO_ID, SERIES_500 | CAN_WRITE_MANY, 0},
    {"JMY501", FRAMING_AABB, 19200, BY_LETTER, SERIES_500, 0},
    {"JMY504M", FRAMING_AABB, 19200, CARDS_MIFARE, SERIES_500 | CAN_WRITE_MANY, 0},
    {"JMY6", FRAMING_JCP04, 19200, BY_LETTER, SERIES_600, 1},
};

static const char jmy635_alias[] = "JMY6802";

const struct model model_samv_reader = {"SAMV", FRAMING_GA467, 0, CARDS_ID, CAN_SAMV, 0};

static const struct model unknown_jcp = {
    "unknown",
    FRAMING_JCP04,
    19200,
    NO_ID,
    JCP | CAN_STORE_KEYS | CAN_NTAG | CAN_SIGNAL | CAN_LED_BITMAP | CAN_SAM | CAN_SOCKETS |
        MODEL_GUESSED,
    1,
};

static const struct model unknown_ga467 = {
    "unknown", FRAMING_GA467, 115200, CARDS_ALL, GA467 | MODEL_GUESSED, 1,
};

static unsigned cards_by_letter(const char *rest)
{
    while (isdigit((unsigned char)*rest))
        rest++;
    switch (toupper((unsigned char)*rest)) {
    case 'M':
        return CARDS_MIFARE;
    case 'A':
    case 'D':
        return CARDS_TYPE_A;
    case 'C':
    case 'E':
        return CARDS_TYPE_A | CARDS_ISO14443B;
    case 'G':
        return CARDS_ISO15693;
    case 'H':
    case 'F':
        return NO_ID;
    default:
        return 0;
    }
}

bool model_by_name(const char *name, struct model *model)
{
    for (size_t i = 0; i < COUNT(models); i++) {
        size_t length = strlen(models[i].name);

        if (strncasecmp(name, models[i].name, length) != 0)
            continue;
        *model = models[i];
        if (model->cards == BY_LETTER)
            model->cards = cards_by_letter(name + length);
        return model->cards != 0;
    }
    return false;
}

bool model_may_be_jmy635(const char *name)
{
    return strncasecmp(name, jmy635_alias, strlen(jmy635_alias)) == 0;
}

struct model model_identify(const char *name, enum framing framing, bool name_is_sure)
{
    bool ga467 = framing == FRAMING_GA467;
    struct model model;

    if (!model_by_name(name, &model) || ga467 != (model.framing == FRAMING_GA467))
        return ga467 ? unknown_ga467 : unknown_jcp;
    if ((model.abilities & MODEL_MAY_SPEAK_JCP05) == 0 || framing == FRAMING_JCP05)
        return model;
    /* Older members of the series lack jcp05 and some values. Their SAM commands may differ. */
    model.abilities = (model.abilities | CAN_SAM) & ~(unsigned)(CAN_MORE_BAUDS | CAN_LED_BITMAP);
    /* The JMY635 calls itself JMY6802C, but has none of that series' extras. */
    if (model_may_be_jmy635(name) && !name_is_sure) {
        model.abilities = JCP | MODEL_GUESSED | CAN_SAM | CAN_SOCKETS;
        model.sams = 0;
    }
    return model;
}

enum jmy_error model_check(const struct options *options, struct problem *problem)
{
    struct model model;

    if (options->model[0] == '\0' || model_by_name(options->model, &model))
        return JMY_OK;
    return problem_set(problem, JMY_INVALID,
                       "wrong value \"%s\" for model; it takes JMY602A, JMY501G, JMY635A, JMY635C, "
                       "JMY635M, JMY504M, JMY613, JMY625, JMY626, or a JMY501 or JMY600-series "
                       "name with its letter, such as JMY6801H",
                       options->model);
}
