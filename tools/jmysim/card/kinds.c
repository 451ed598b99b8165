/* The kinds of card, by name. */
#include "jmysim/card/application.h"
#include "jmysim/card/classic.h"
#include "jmysim/card/cpu.h"
#include "jmysim/card/dual.h"
#include "jmysim/card/felica.h"
#include "jmysim/card/fido/fido.h"
#include "jmysim/card/idcard.h"
#include "jmysim/card/ultralight.h"
#include "jmysim/card/vicinity.h"

const struct card_kind card_kinds[] = {
    {"mini", &classic_family, 320, CLASSIC_SAK_MINI},
    {"classic1k", &classic_family, 1024, CLASSIC_SAK_1K},
    {"classic4k", &classic_family, 4096, CLASSIC_SAK_4K},
    {"plus2k", &dual_family, 2048, CLASSIC_SAK_1K},
    {"dual1k", &dual_family, 1024, CLASSIC_SAK_1K | SAK_ISO14443_4},
    {"dual4k", &dual_family, 4096, CLASSIC_SAK_4K | SAK_ISO14443_4},
    {"ultralight", &ultralight_family, 64, CHIP_ULTRALIGHT},
    {"ultralight-c", &ultralight_family, 192, CHIP_ULTRALIGHT_C},
    {"ultralight-ev1-48", &ultralight_family, 80, CHIP_EV1_48},
    {"ultralight-ev1-128", &ultralight_family, 164, CHIP_EV1_128},
    {"ntag203", &ultralight_family, 168, CHIP_NTAG203},
    {"ntag210", &ultralight_family, 80, CHIP_NTAG210},
    {"ntag212", &ultralight_family, 164, CHIP_NTAG212},
    {"ntag213", &ultralight_family, 180, CHIP_NTAG213},
    {"ntag215", &ultralight_family, 540, CHIP_NTAG215},
    {"ntag216", &ultralight_family, 924, CHIP_NTAG216},
    {"ntag-i2c-2k", &ultralight_family, 1024, CHIP_NTAG_I2C_2K},
    {"icode", &vicinity_family, 112, VICINITY_ICODE},
    {"slix2", &vicinity_family, 320, VICINITY_SLIX2},
    {"tagit", &vicinity_family, 256, VICINITY_TAG_IT},
    {"m24lr04", &vicinity_family, 512, VICINITY_M24LR04},
    {"st25dv64k", &vicinity_family, 1024, VICINITY_ST25DV64K},
    {"iso15693", &vicinity_family, 256, VICINITY_GENERIC},
    {"felica", &felica_family, 256, 0},
    {"idcard", &idcard_family, IDCARD_SIZE, 0},
    {"cpu-a", &application_family, CARD_MEMORY_MAX, CPU_TYPE_A},
    {"cpu-b", &application_family, CARD_MEMORY_MAX, CPU_TYPE_B},
    {"phone", &application_family, CARD_MEMORY_MAX, CPU_PHONE},
    {"sam", &application_family, CARD_MEMORY_MAX, CPU_TYPE_A},
    {"desfire", &application_family, CARD_MEMORY_MAX, CPU_DESFIRE},
    {"fido", &fido_family, 0, CPU_TYPE_A},
    {"cac", &cac_family, 0, CPU_TYPE_A},
    {"vpcd", &vpcd_family, 0, CPU_TYPE_A},
};
const size_t card_kind_count = COUNT_OF(card_kinds);

const struct card_kind *card_kind_named(const char *name, struct text *error)
{
    const char *names[COUNT_OF(card_kinds) + 1] = {0};
    unsigned index = 0;
    for (size_t i = 0; i < card_kind_count; i++)
        names[i] = card_kinds[i].name;
    return parse_choice(name, "kind of card", names, &index, error) ? &card_kinds[index] : NULL;
}
