/* Reading an Ultralight or NTAG. */
#ifndef JMY_JMYCTL_BACKUP_READ_ULTRALIGHT_H
#define JMY_JMYCTL_BACKUP_READ_ULTRALIGHT_H

#include "cardfile/tags.h"
#include "jmyctl/backup/reading.h"

/*
 * Reads all that it can, after sending the password if there is one. `model` is NULL for a chip
 * that is not known, and only a guess if the image has no version.
 */
enum outcome read_ultralight(struct reading *reading, struct span password,
                             const struct tag_model **model);

/*
 * Sends a password, once only: a tag may count wrong tries, and lock itself for good.
 * If it is right, the image then knows it and its acknowledgement.
 */
bool send_password(struct reading *reading, const struct tag_model *model, const uint8_t *password);

/* The failure after send_password has returned false. */
enum outcome password_failure(struct pcsc *pcsc);

/* Reads on from the first page that was refused, on a chip that has a password. */
void read_protected_pages(struct reading *reading, const struct tag_model *model);

#endif
