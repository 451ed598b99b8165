/* The last things that happened, to print after a failure. JMY_STORY=1 prints all as it happens. */
#ifndef TESTS_VIRTUAL_STORY_H
#define TESTS_VIRTUAL_STORY_H

#include "jmysim/util/buffer.h"
#include "jmysim/util/moment.h"

enum {
    ENTRY_SIZE = 640,
    ENTRIES_MAX = 512,
};

enum entry_kind {
    ENTRY_NOTE,
    ENTRY_APDU,
    ENTRY_RESPONSE,
    ENTRY_SENT,   /* by the driver */
    ENTRY_FORGED, /* garbage that passed a module's checksum */
    ENTRY_REPLY,  /* as a module made it, before any fault */
    ENTRY_READ,   /* by the driver; reads in a row make one entry */
};

struct entry {
    nanos time;
    enum entry_kind kind;
    unsigned who; /* a Lun, or a module's or a port's number */
    size_t len;
    uint8_t data[ENTRY_SIZE];
};

void story_add(enum entry_kind kind, unsigned who, struct span bytes);
void story_note(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The entry that is `age` before the latest, or NULL. */
const struct entry *story_entry(size_t age);
void story_print(size_t count);

/* Ends the run as a failure. Each program has its own. */
_Noreturn void broken(const char *format, ...) __attribute__((format(printf, 1, 2)));
#define require(condition, ...) ((condition) ? (void)0 : broken(__VA_ARGS__))

#endif
