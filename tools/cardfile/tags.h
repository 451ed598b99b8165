/* The chips of the Ultralight and NTAG family, and how they lay out their pages. */
#ifndef CARDFILE_TAGS_H
#define CARDFILE_TAGS_H

#include "cardfile/image.h"

enum {
    TAG_LOCK_PAGE = 2,
    TAG_ONE_TIME_PAGE = 3, /* NDEF's capability container lies there */
    TAG_USER_PAGE = 4,
    TAG_STATIC_PAGES = 16, /* those that the lock page covers */
    /* The last pages of a chip with a password, counted back from its end. */
    TAG_CONFIG_0 = 4,
    TAG_CONFIG_1 = 3,
    TAG_PASSWORD_PAGE = 2,
    TAG_PACK_PAGE = 1,
    TAG_AUTH0_AT = 3, /* the byte of TAG_CONFIG_0 that names the first protected page */
    /* An Ultralight C has its first protected page here, and ends with a key. */
    TAG_C_AUTH0_PAGE = 42,
    TAG_C_KEY_PAGES = 4,
};

struct tag_model {
    const char *name; /* jmysim's */
    unsigned pages;   /* without an Ultralight C's key, which cannot be read */
    unsigned user_end;
    unsigned pages_a_lock_bit; /* of the lock bits at `user_end`; 0 if there are none */
    uint8_t type, subtype;     /* by GET_VERSION */
    uint8_t storage;           /* likewise; 0 for a chip that lacks it, and a password */
    uint8_t container;         /* the size in its capability container */
};

/* In order of size. Ends with a NULL name. */
extern const struct tag_model tag_models[];

/* Each returns NULL if there is none. */
const struct tag_model *tag_by_version(const uint8_t version[IMAGE_VERSION_SIZE]);
const struct tag_model *tag_by_pages(size_t pages);

/* By the image's version if it has one, or else by its size. */
const struct tag_model *tag_of_image(const struct image *image);

bool tag_is_ultralight_c(const struct tag_model *model);

/* What the chip answers to GET_VERSION; nothing if it lacks that command. */
struct image_field tag_version(const struct tag_model *model);

#endif
