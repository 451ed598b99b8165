/* Telling when it is not a module that takes our frames. An EEPROM stores each one. */
#include "link/link.h"

/* With the search that is then under way, the writes end within 5 s. */
#define PATIENCE MILLISECONDS(2500)

enum {
    /* Fewer may have gone to a module that lost its power before it could answer. */
    WRITES_MIN = 3,
};

enum jmy_error link_check_for_other_chip(const struct link *link, const char *label,
                                         struct problem *problem)
{
    if (link->writes_taken < WRITES_MIN || clock_now() - link->first_write_taken_at < PATIENCE)
        return JMY_OK;
    return problem_set(problem, JMY_NO_MODULE,
                       "%s: something takes what is written to this address and never gives a "
                       "frame. It is most likely an EEPROM, or a CH341 adapter with no module on "
                       "it. Nothing more is written until pcscd is restarted; check the bus "
                       "number and addr=",
                       label);
}
