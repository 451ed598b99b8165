/* What keeps the pages of an Ultralight or NTAG from being written: its locks and its password. */
#ifndef JMY_JMYCTL_BACKUP_TAG_ACCESS_H
#define JMY_JMYCTL_BACKUP_TAG_ACCESS_H

#include "jmyctl/backup/plan.h"

/* The first byte of the page TAG_CONFIG_1. */
enum {
    ACCESS_PROTECT_READS = 0x80,
    ACCESS_CONFIG_LOCKED = 0x40,
    ACCESS_TRY_LIMIT = 0x07,
};

static inline const uint8_t *page_of(const struct image *image, unsigned page)
{
    return image->memory + (size_t)page * IMAGE_PAGE;
}

/* Whether the image has the chip's password. The card's has it once the tag has accepted it. */
bool tag_knows_password(const struct image *image, const struct tag_model *model);

/* The first page that needs the password, by the image; the chip's size or more if none does. */
unsigned tag_first_protected(const struct image *image, const struct tag_model *model);

/* Sends the passwords that are worth the risk, and reads what they open. */
enum outcome tag_open(struct plan *plan);

/* Why the card would refuse to write that page, or NULL. */
const char *tag_obstacle(const struct plan *plan, unsigned page);

#endif
