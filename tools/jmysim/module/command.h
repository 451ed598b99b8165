/* What the files that carry out commands share. */
#ifndef SIM_MODULE_COMMAND_H
#define SIM_MODULE_COMMAND_H

#include "jmysim/module/firmware.h"

/* The last status byte of a ga467 reply. */
enum {
    SW3_BAD_CHECKSUM = 0x10,
    SW3_BAD_LENGTH = 0x11,
    SW3_BAD_COMMAND = 0x21,
    SW3_READ_FAILED = 0x41,
    SW3_NOT_FOUND = 0x80,
    SW3_NOT_SELECTED = 0x81,
    SW3_FAILED = 0x86,
    SW3_DONE = 0x90,
    SW3_FOUND = 0x9F,
};

enum {
    ANY_LENGTH = UINT16_MAX
};

struct call {
    struct firmware *firmware;
    unsigned code;
    struct span in;
    struct buffer out;
    size_t out_max; /* what the frame holds */
    uint8_t sw3;    /* 0 for plain success or failure */
    unsigned card;
    nanos duration;
};

struct command_row {
    unsigned code;
    unsigned needs; /* features */
    size_t in_min, in_max;
    bool (*run)(struct call *call);
};

/* Each table ends with a row that has no function. */
extern const struct command_row system_commands[], iso14443_commands[], mifare_commands[],
    tag_commands[], socket_commands[], samv_commands[];

/* Notes that the command reaches this card, which may be NULL for one that is not there. */
struct card *call_reach(struct call *call, struct card *card);

/* The field, in field.c. */

/* Gives power to the cards that the field reaches, and takes it from the others. */
void field_refresh(struct firmware *firmware);
void field_cycle(struct firmware *firmware);
/* Turns to a technology. False if it cannot be used now. */
bool field_use(struct firmware *firmware, enum technology technology);
bool field_needs_select(const struct firmware *firmware);
/* The next powered card of a technology, from position `*at` of the deck on. */
struct card *field_next(const struct firmware *firmware, enum technology technology, size_t *at);
struct card *field_selected(const struct firmware *firmware);

struct search {
    enum technology technology;
    bool wake;   /* halted cards answer too */
    bool single; /* several cards are a failure, whatever the multi-card setting */
    uint8_t afi;
    const struct card_family *family; /* only these answer, or NULL */
    size_t answered;                  /* the result: how many cards did */
};

/* A request or an inventory. The card found is selected, ready (type B) or the current tag. */
struct card *field_search(struct firmware *firmware, struct search *search);
/* Appends what a search reports of a type A card or an ISO 15693 tag. */
void field_identify(const struct card *card, struct buffer *out);
/* Answers a search from auto-detect's last result. */
bool field_recall(struct call *call);

/* Opens the session with a card that a search found. */
bool field_start_session(struct firmware *firmware, struct card *card);

#endif
