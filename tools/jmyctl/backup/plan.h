/* What a restore will write, in order, and what has come of each write. */
#ifndef JMY_JMYCTL_BACKUP_PLAN_H
#define JMY_JMYCTL_BACKUP_PLAN_H

#include "cardfile/tags.h"
#include "jmyctl/backup/reading.h"

enum {
    /* Each block of a tag and its lock, then the AFI and the DSFID. */
    CHANGES_MAX = 2 * IMAGE_BLOCKS_MAX + 2,
    CHANGE_SIZE_MAX = 16,
};

/* All but the first need --trailers. */
enum part {
    PART_DATA,
    PART_TRAILER,
    PART_ONE_TIME,
    PART_LOCK,
    PART_COUNTER,
    PART_CONFIGURATION,
    PART_PASSWORD,
    PART_PACK,
    PART_AFI,
    PART_DSFID,
};

enum change_state {
    CHANGE_PLANNED,
    CHANGE_SKIPPED,
    CHANGE_WRITTEN,
    CHANGE_FAILED,
    CHANGE_UNCONFIRMED,
};

struct change {
    enum part part;
    unsigned block; /* 0 for the AFI and the DSFID, which lie in none */
    enum change_state state;
    const char *reason; /* why it was skipped, or failed */
    bool permanent;
    bool shown; /* the user has seen it in its present state */
    size_t size;
    uint8_t from[CHANGE_SIZE_MAX], to[CHANGE_SIZE_MAX];
    unsigned keys; /* Classic: the set of the card's keys that may write it */
};

struct plan {
    struct reading card;
    struct image file;
    bool trailers;
    const struct tag_model *model;
    struct change changes[CHANGES_MAX];
    size_t count;
    unsigned left_alone; /* parts that differ, but need --trailers */
};

/* How one family of cards is restored. */
struct restorer {
    /* Reads the card, and fails if the file is another kind's. */
    enum outcome (*read)(struct plan *plan);
    void (*make_plan)(struct plan *plan);
    /* Sends the write, once. True if the card acknowledged it. */
    bool (*write)(struct plan *plan, const struct change *change);
    /* Whether the card now holds what was written. */
    bool (*verify)(struct plan *plan, const struct change *change, bool acknowledged);
    /* Takes secrets back from the reader. May be NULL. */
    void (*finish)(struct pcsc *pcsc);
};

extern const struct restorer classic_restorer, ultralight_restorer, iso15693_restorer;

/*
 * Adds a change to the plan. One that needs --trailers and lacks it is only counted. Either way
 * the result is the caller's to fill in.
 */
struct change *plan_add(struct plan *plan, enum part part, unsigned block);

/*
 * Adds the change that makes a block what the file says, or returns NULL if it is that already.
 * A block that the file does not know is skipped, or passed over if it needs a missing --trailers.
 */
struct change *plan_block(struct plan *plan, enum part part, unsigned block);

/* Only the first reason is kept. `change` may be NULL. */
void plan_skip(struct change *change, const char *reason);

/* Whether a block of data from `first` up to `end` is skipped. */
bool plan_skips_data(const struct plan *plan, unsigned first, unsigned end);

size_t plan_count(const struct plan *plan, enum change_state state);

/* The failure for a file that is too large or too small. */
enum outcome plan_wrong_size(struct plan *plan);

/* UPDATE BINARY, and the reading back of a whole block. */
bool plan_write_block(struct plan *plan, const struct change *change);
bool plan_block_is_written(struct plan *plan, const struct change *change);

#endif
