/* Which form of its link the module has, and how the link treats time. */
#include "jmyctl/selftest/doubts.h"

struct finding try_hid_reports(struct bench *bench)
{
    const struct link *link = module_link(bench->module);

    if (link->kind != LINK_HID)
        return MOOT("the link is not HID");
    if (link->mode == LINK_HID_FEATURES)
        return SETTLE("feature", "the module answers only feature reports");
    return SETTLE("interrupt", "the module answers output reports with input reports");
}
