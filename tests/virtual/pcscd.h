/* What pcscd does with the driver's entry points. Each slot has one client. */
#ifndef TESTS_VIRTUAL_PCSCD_H
#define TESTS_VIRTUAL_PCSCD_H

#include "jmysim/util/text.h"

struct slot {
    unsigned lun;
    bool present, mute; /* as a client is told */
    unsigned removals;

    struct thread *poller;
    bool locked, stopping;
    bool connected; /* to the card that is there now */
    enum {
        UNPOWERED,
        POWERED,
        IN_GRACE,
        IN_USE,
    } power;
};

enum disposition {
    LEAVE_CARD,
    RESET_CARD,
    UNPOWER_CARD,
};

/* The start of the log at its default level, and the lines that --info adds. */
extern struct text pcscd_errors, pcscd_infos;

/* Opens a reader. Returns its first slot, which the others follow; or NULL. */
struct slot *pcscd_try_open(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The same, which must succeed. */
#define pcscd_open(...) pcscd_opened(pcscd_try_open(__VA_ARGS__))
struct slot *pcscd_opened(struct slot *slot);
void pcscd_close_all(void);
/* As the driver tells it. */
unsigned pcscd_readers_max(const struct slot *slot);

bool pcscd_connect(struct slot *slot);
void pcscd_disconnect(struct slot *slot, enum disposition disposition);
/* The rest of a reset whose thread saw a card, and then stalled while that left. */
void pcscd_finish_reset(struct slot *slot);
/* False for a transmit error. */
bool pcscd_transmit(struct slot *slot, struct span apdu, struct buffer *response);
/* The same by SCardControl, for a raw command or an escape. */
bool pcscd_escape(struct slot *slot, struct span command, struct buffer *answer);
void pcscd_atr(const struct slot *slot, struct buffer *atr);

#endif
