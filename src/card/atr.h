/* ATRs: making those of PC/SC part 3, and reading those of contact cards. */
#ifndef JMY_CARD_ATR_H
#define JMY_CARD_ATR_H

#include "base/bytes.h"

enum {
    ATR_MAX = 33,
};

struct atr {
    uint8_t bytes[ATR_MAX];
    size_t length;
};

enum storage_standard {
    STANDARD_14443A_3 = 0x03,
    STANDARD_15693_3 = 0x0B,
    STANDARD_FELICA = 0x11,
};

enum storage_name {
    NAME_UNKNOWN = 0x0000,
    NAME_CLASSIC_1K = 0x0001,
    NAME_CLASSIC_4K = 0x0002,
    NAME_ULTRALIGHT = 0x0003,
    NAME_TAG_IT = 0x0012,
    NAME_ICODE_SLI = 0x0014,
    NAME_MINI = 0x0026,
    NAME_FELICA = 0x003B,
};

/* Takes at most 15 historical bytes. */
struct atr atr_contactless(struct span historical);
struct atr atr_storage(enum storage_standard standard, enum storage_name name);

/* `atqb` has 12 bytes; `attrib` is the first of the answer to ATTRIB. */
struct atr atr_type_b(const uint8_t *atqb, uint8_t attrib);

/* The historical bytes of an ATS that starts with its length; none if it is cut short. */
struct span ats_historical(struct span ats);

/* Those of a contact card's ATR; none if it is cut short. */
struct span atr_historical(const struct atr *atr);

struct atr_facts {
    unsigned protocol; /* the first that is offered, or the one that TA2 fixes */
    bool offers_t1;    /* as that one, or as another that a PPS could choose */
    unsigned fi, di;   /* the greatest F and D that TA1 offers; 0 if there is no PPS to be had */
    size_t length;     /* by its structure */
};

/* False if `bytes` do not start with a whole ATR. */
bool atr_read(struct span bytes, struct atr_facts *facts);

static inline struct span atr_span(const struct atr *atr)
{
    return (struct span){atr->bytes, atr->length};
}

#endif
