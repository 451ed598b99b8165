/* Which slot a Lun names. A Lun is the reader's number << 16 | the slot's. */
#ifndef JMY_IFD_LUNS_H
#define JMY_IFD_LUNS_H

#include "slot/reader.h"

#include <ifdhandler.h>

enum {
    READERS_MAX = 64,
};

/* Slot 0 opens the device; the reader's other slots join it. */
enum jmy_error lun_open(DWORD lun, const char *device_name, struct problem *problem);

/* The device is closed once its last slot is, and no call is using it. */
bool lun_close(DWORD lun);

/* NULL if the Lun is not open. Otherwise the slot lasts until lun_put. */
struct slot *lun_get(DWORD lun);
void lun_put(DWORD lun);

/* Only between lun_get and lun_put. */
unsigned lun_slot_count(DWORD lun);

#endif
