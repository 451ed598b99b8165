#include "jmysim/module/model.h"

#include <ctype.h>
#include <stdio.h>

const char *const module_model_names[] = {
    "JMY602A",  "JMY501G", "JMY501C",  "JMY501H", "JMY504M", "JMY635A", "JMY635C", "JMY635M",
    "JMY6801H", "JMY622H", "JMY6802C", "JMY613",  "JMY625",  "JMY626",  "C35A",    NULL,
};

enum {
    CARDS_M = HAS_MIFARE | HAS_ULTRALIGHT,
    CARDS_A = CARDS_M | HAS_RATS,
    CARDS_C = CARDS_A | HAS_TYPE_B,
    CARDS_H = CARDS_C | HAS_VICINITY,
    JCP_SETTINGS = HAS_JCP | HAS_SETTINGS | HAS_BOOT_DETECT | HAS_BOOT_OUTPUT | HAS_KEY_STORE,
};

#define JCP_FACTORY(multi, pause, detect)                                                          \
    {                                                                                              \
        .baud = 19200, .address = 1, .i2c_address = 0xA0, .multi_card = (multi),                   \
        .interval = (pause), .auto_detect = (detect)                                               \
    }

static const struct module_model jmy602 = {
    .version = "3.32",
    .date = "20110420",
    .features = HAS_JCP | HAS_SETTINGS | HAS_KEY_STORE | HAS_WRITE_MANY | HAS_602_EXTRAS | CARDS_A,
    .framings = WIRE_ONLY(WIRE_JCP04),
    .settings_len = 7,
    .jcp04_data_max = 251,
    .factory = JCP_FACTORY(1, 0x14, 0),
};

static const struct module_model jmy501 = {
    .version = "5.33",
    .date = "20120529",
    .features = JCP_SETTINGS,
    .framings = WIRE_ONLY(WIRE_AABB),
    .settings_len = 9,
    .jcp04_data_max = 251,
    .factory = JCP_FACTORY(0, 0x14, 1),
};

static const struct module_model jmy635 = {
    .version = "1.11",
    .date = "20140212",
    .features = HAS_JCP | HAS_BOOT_DETECT | HAS_DETECT_ENDED_BY_RATS | HAS_MIFARE,
    .framings = WIRE_ONLY(WIRE_JCP04),
    .settings_len = 10,
    .jcp04_data_max = 252,
    .factory = JCP_FACTORY(1, 0xA0, 1),
};

static const struct module_model jmy600 = {
    .version = "1.11",
    .date = "20140212",
    .features = JCP_SETTINGS | HAS_WRITE_MANY | HAS_SOCKETS | HAS_ACTIVATE | HAS_600_EXTRAS,
    .framings = WIRE_ONLY(WIRE_JCP04) | WIRE_ONLY(WIRE_JCP05),
    .settings_len = 10,
    .jcp04_data_max = 251,
    .factory = JCP_FACTORY(0, 0x14, 0),
};

static const struct module_model jmy613 = {
    .version = "V2.40",
    .date = "20150122",
    .features =
        HAS_GA467 | HAS_SAMV | HAS_KEY_STORE | HAS_SOCKETS | HAS_ACTIVATE | HAS_FELICA | CARDS_H,
    .framings = WIRE_ONLY(WIRE_GA467),
    .factory = {.baud = 115200, .i2c_address = 0xA0, .multi_card = 1},
};

/* What the last letter of a name promises, or 0. */
static unsigned cards_by_letter(char letter)
{
    switch (letter) {
    case 'M':
        return CARDS_M;
    case 'A':
    case 'D':
        return CARDS_A;
    case 'C':
    case 'E':
        return CARDS_C;
    case 'G':
        return HAS_VICINITY;
    case 'H':
    case 'F':
        return CARDS_H;
    default:
        return 0;
    }
}

static bool choose_jmy635(char letter, struct module_model *model)
{
    *model = jmy635;
    model->features |= letter == 'M' ? HAS_ULTRALIGHT : HAS_RATS;
    model->features |= letter == 'C' ? HAS_TYPE_B : 0;
    return letter == 'A' || letter == 'C' || letter == 'M';
}

/* `family` is the name without its letter. */
static bool choose(const char *family, char letter, struct module_model *model)
{
    unsigned cards = cards_by_letter(letter);
    if (!strcmp(family, "JMY613") || !strcmp(family, "JMY625") || !strcmp(family, "JMY626")) {
        *model = jmy613;
        return true;
    }
    if (!strcmp(family, "C35")) {
        *model = jmy613;
        model->features = HAS_SAMV;
        return letter == 'A';
    }
    if (!strcmp(family, "JMY602")) {
        *model = jmy602;
        return letter == 'A';
    }
    if (!strcmp(family, "JMY635"))
        return choose_jmy635(letter, model);
    if (!strcmp(family, "JMY501") || (!strcmp(family, "JMY504") && letter == 'M')) {
        *model = jmy501;
        model->features |= cards | (letter != 'C' ? HAS_WRITE_MANY : 0);
        return cards != 0;
    }
    *model = jmy600;
    model->features |= cards | (cards == CARDS_H ? HAS_FELICA : 0);
    return cards != 0 && !strncmp(family, "JMY6", 4) &&
           strspn(family + 4, "0123456789") == strlen(family + 4);
}

bool module_model_named(const char *name, struct module_model *model, struct text *error)
{
    char family[MODEL_NAME_MAX] = "";
    size_t len = strlen(name);
    char letter = '\0';

    if (len > 0 && len < sizeof(family)) {
        for (size_t i = 0; i < len; i++)
            family[i] = (char)toupper((unsigned char)name[i]);
        if (isalpha((unsigned char)family[len - 1])) {
            letter = family[len - 1];
            family[len - 1] = '\0';
        }
    }
    if (choose(family, letter, model)) {
        /* The ga467 manual's example calls itself JMY613C. */
        snprintf(model->name, sizeof(model->name), "%s%c", family, letter ? letter : 'C');
        return true;
    }
    text_fail(error, "unknown model '%.40s'; the choices are", name);
    for (size_t i = 0; module_model_names[i]; i++)
        text_word(error, "%s", module_model_names[i]);
    text_word(error, "or another JMY600-series name");
    return false;
}
