/* The frame waiting time (FWT) that an ISO 14443-4 card declares: 302 us, doubled FWI times. */
#include "module/module.h"

#define FWT_UNIT ((micros)302)

enum {
    DEFAULT_FWI = 4,
    RESERVED_FWI = 15,
    ATS_HAS_TA = 0x10,
    ATS_HAS_TB = 0x20,
    ATQB_FWI_AT = 11,
    /* The first try, the standard's two retries, and a deselection. */
    WAITS = 4,
};

static void note_fwi(struct module *module, unsigned fwi)
{
    module->card_fwt = FWT_UNIT << (fwi == RESERVED_FWI ? DEFAULT_FWI : fwi);
}

void module_note_ats(struct module *module, struct span ats)
{
    unsigned format = ats.length > 1 ? ats.data[1] : 0;
    size_t tb_at = (format & ATS_HAS_TA) != 0 ? 3 : 2;

    note_fwi(module, (format & ATS_HAS_TB) != 0 && tb_at < ats.length ? ats.data[tb_at] >> 4U
                                                                      : DEFAULT_FWI);
}

void module_note_atqb(struct module *module, const uint8_t *atqb)
{
    note_fwi(module, atqb[ATQB_FWI_AT] >> 4U);
}

micros module_silent_card_time(const struct module *module)
{
    return WAITS * module->card_fwt;
}

micros module_card_timeout(const struct module *module)
{
    return COMMAND_TIME + module_silent_card_time(module);
}
