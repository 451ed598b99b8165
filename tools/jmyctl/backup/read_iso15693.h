/* Reading an ISO 15693 tag. */
#ifndef JMY_JMYCTL_BACKUP_READ_ISO15693_H
#define JMY_JMYCTL_BACKUP_READ_ISO15693_H

#include "jmyctl/backup/reading.h"

/* As FF 30 numbers them. */
enum tag_item {
    TAG_ITEM_AFI = 2,
    TAG_ITEM_DSFID = 3,
    TAG_ITEM_SIZE = 4,
    TAG_ITEM_IC = 5,
};

/* Reads the blocks, AFI, DSFID, IC reference and locks. A setting that fails is marked unknown. */
enum outcome read_iso15693(struct reading *reading);

bool read_iso15693_item(struct reading *reading, enum tag_item item, struct image_field *field);
bool read_iso15693_locks(struct reading *reading, unsigned first, unsigned count);

/* Whether the tag's last block is a counter, which a write sets or advances. */
bool iso15693_ends_with_counter(const struct image *image);

#endif
