/* ISO 15693 tags. JMY_REFUSED means that a tag refused or was not heard, and is unchanged. */
#ifndef JMY_CARD_VICINITY_H
#define JMY_CARD_VICINITY_H

#include "card/card.h"

/* A value is OPTION_UNSET where the tag does not give it. */
struct system_info {
    int dsfid, afi;
    int last_block, last_byte; /* the number of blocks and their size, each less one */
    int ic;                    /* the maker's number for the chip */
    size_t length;             /* of all this, with the flags and the UID */
};

/* `bytes` starts with the information flags. False if it is cut short. */
bool system_info_parse(struct span bytes, struct system_info *info);

enum jmy_error vicinity_system_info(struct card *card, struct span *bytes);

/* JMY_OK if the tag may have these blocks, and they are of the one size that modules handle. */
enum jmy_error vicinity_access(struct card *card, unsigned block, unsigned count);

enum jmy_error vicinity_read(struct card *card, unsigned block, size_t size, struct buffer *out);

/* Appends a byte for each block: 1 if it is locked. */
enum jmy_error vicinity_security(struct card *card, unsigned block, unsigned count,
                                 struct buffer *out);

enum jmy_error vicinity_write(struct card *card, unsigned block, struct span data);

enum vicinity_setting {
    VICINITY_LOCK_BLOCK,
    VICINITY_WRITE_AFI,
    VICINITY_LOCK_AFI,
    VICINITY_WRITE_DSFID,
    VICINITY_LOCK_DSFID,
};

/* `argument` is the block to lock or the value to write. */
enum jmy_error vicinity_set(struct card *card, enum vicinity_setting setting, uint8_t argument);
enum jmy_error vicinity_set_quiet(struct card *card, bool quiet);

/* Fills the empty `card` with the one that has just answered a request. */
void vicinity_found(struct card *card, const struct card_id *id);

/*
 * Every ISO 15693 tag in the field, and not only the one in the slot. `card` is the slot's card,
 * which may be of any family, or empty. It is selected again before its next command.
 *
 * Each function gives JMY_UNSUPPORTED if the module or `cards=` has no ISO 15693, and JMY_BUSY if
 * it would end a session of `card`. Nothing is sent in either case.
 */

/*
 * Lists up to `limit` tags, and only `with_quiet` those that a client has told to stay quiet. `afi`
 * may be OPTION_UNSET. An empty field is no error.
 */
enum jmy_error vicinity_list(struct card *card, int afi, size_t limit, bool with_quiet,
                             struct tag_stack *stack);

struct tag_action {
    enum jmy_error (*run)(struct card *tag, void *context); /* calls the functions above */
    void *context;
    bool changes_tag;
};

/* Runs `action` on the tag with this UID. JMY_REFUSED, with nothing run, if it is not there. */
enum jmy_error vicinity_with_tag(struct card *card, struct span uid, struct tag_action action);

#endif
