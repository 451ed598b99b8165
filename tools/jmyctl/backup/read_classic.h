/* Reading a Mifare Classic: for each sector, find its keys and read what they open. */
#ifndef JMY_JMYCTL_BACKUP_READ_CLASSIC_H
#define JMY_JMYCTL_BACKUP_READ_CLASSIC_H

#include "cardfile/sectors.h"
#include "jmyctl/backup/reading.h"

/* Tries the job's keys, the well-known ones, and those of the file to restore, if there is one. */
enum outcome read_classic(struct reading *reading, const struct image *file);

#endif
