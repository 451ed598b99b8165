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

enum outcome read_iso15693(struct reading *reading);

/* What the tag has beside its blocks, as far as it tells: AFI, DSFID, IC reference and locks. */
void read_iso15693_settings(struct reading *reading);

bool read_iso15693_item(struct reading *reading, enum tag_item item, struct image_field *field);
bool read_iso15693_locks(struct reading *reading, unsigned first, unsigned count);

#endif
