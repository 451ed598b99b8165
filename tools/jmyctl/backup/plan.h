/* What a restore will write, in order, and what has come of each write. */
#ifndef JMY_JMYCTL_BACKUP_PLAN_H
#define JMY_JMYCTL_BACKUP_PLAN_H

#include "card/chip/ultralight_chips.h"
#include "jmyctl/backup/reading.h"

enum {
    /* Each block of a tag and its lock, then the AFI, the DSFID and any unknown locks. */
    CHANGES_MAX = 2 * IMAGE_BLOCKS_MAX + 3,
    CHANGE_SIZE_MAX = 16,
    NO_BLOCK = IMAGE_BLOCKS_MAX,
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
    unsigned block; /* NO_BLOCK for the AFI, the DSFID, or all the locks together */
    enum change_state state;
    const char *reason; /* why it was skipped, or failed */
    bool permanent;
    bool shown; /* the user has seen it in its present state */
    size_t size;
    uint8_t from[CHANGE_SIZE_MAX], to[CHANGE_SIZE_MAX];
    unsigned keys; /* Classic: the set of the card's keys that may write it */
};

/* Which password may go to a tag that may count wrong ones. The first two are --try-password's. */
enum try_password {
    TRY_GIVEN_PASSWORD,
    TRY_FILE_PASSWORD,
    TRY_SAFE_PASSWORDS, /* the given one, unless an earlier run may have replaced it */
};

struct plan {
    struct reading card;
    struct image file;
    bool trailers, trust_zeros;
    enum try_password try_password;
    const struct ultralight_chip *chip;
    struct change changes[CHANGES_MAX];
    size_t count;
    unsigned left_alone;        /* parts that differ, but need --trailers */
    bool file_may_lack_the_end; /* neither the file nor the card is sure of its size */
};

/* How one family of cards is restored. */
struct restorer {
    /* Reads the card, and fails if the file is another kind's. */
    enum outcome (*read)(struct plan *plan);
    void (*make_plan)(struct plan *plan);
    /* Whether a card like this image shows the block only for a secret of its own. May be NULL. */
    bool (*hides)(const struct plan *plan, const struct image *image, unsigned block);
    /* Lets the change's block be written and read. May be NULL. */
    bool (*open)(struct plan *plan, const struct change *change);
    /* These two are for all but data. Sends the write, once. True if the card acknowledged it. */
    bool (*write)(struct plan *plan, const struct change *change);
    /* Whether the card now holds what was written. */
    bool (*verify)(struct plan *plan, const struct change *change, bool acknowledged);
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

/* Lists a counter that differs from the file's, and leaves it. */
void plan_counter(struct plan *plan, unsigned block);

/* Only the first reason is kept. `change` may be NULL. */
void plan_skip(struct change *change, const char *reason);

/* Whether a block of data from `first` up to `end` is skipped. */
bool plan_skips_data(const struct plan *plan, unsigned first, unsigned end);

size_t plan_count(const struct plan *plan, enum change_state state);

/* The failure for a file that is too large or too small. */
enum outcome plan_wrong_size(struct plan *plan);

/* One UPDATE BINARY, for `count` changes whose blocks follow each other, or for one. */
bool plan_write_blocks(struct plan *plan, const struct change *first, size_t count);
bool plan_write_block(struct plan *plan, const struct change *change);

/* Whether the block was what the change wants when it was last read. */
bool plan_block_matches(const struct plan *plan, const struct change *change);

#endif
