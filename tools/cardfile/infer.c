#include "cardfile/infer.h"

#include "cardfile/lines.h"
#include "cardfile/sectors.h"
#include "cardfile/tags.h"

#include <string.h>

enum {
    SINGLE_UID = 4,
    DOUBLE_UID = 7,
    CASCADE_TAG = 0x88,
    NXP = 0x04,
    ATQA_DOUBLE_UID = 0x40,
    SAK_MASK = 0x7F, /* block 0 often has the top bit set */
    SAK_1K = 0x08,
    SAK_MINI = 0x09,
    SAK_4K = 0x18,
    /* Proxmark also dumps the two hidden sectors that hold an EV1's signature. */
    SIZE_1K_WITH_SIGNATURE = 1152,
};

static uint8_t xor_of(const uint8_t *bytes, size_t size)
{
    uint8_t sum = 0;

    while (size-- > 0)
        sum ^= *bytes++;
    return sum;
}

/* A UID of 4 bytes is followed by its check byte; one of 7 by the SAK and an ATQA that says so. */
size_t infer_classic_uid_size(const struct image *image)
{
    const uint8_t *block = image->memory;

    if (!image_knows(image, 0, SINGLE_UID) || image_is_filled(image, 0, DOUBLE_UID, 0))
        return 0;
    if (!image_knows(image, 0, SECTOR_BLOCK_SIZE))
        return image_knows(image, 0, DOUBLE_UID) ? DOUBLE_UID : SINGLE_UID;

    bool says_double = (block[DOUBLE_UID + 1] & 0xF0) == ATQA_DOUBLE_UID && block[9] == 0;
    return xor_of(block, SINGLE_UID + 1) == 0 && !says_double ? SINGLE_UID : DOUBLE_UID;
}

/* The SAK and the ATQA, where NXP puts them in block 0. */
static const uint8_t *maker_bytes(const struct image *image)
{
    return image->memory +
           (infer_classic_uid_size(image) == DOUBLE_UID ? DOUBLE_UID : SINGLE_UID + 1);
}

static unsigned sak_of(const struct image *image)
{
    return (image->sak.size > 0 ? image->sak.bytes[0] : maker_bytes(image)[0]) & SAK_MASK;
}

static bool is_classic_size(size_t size)
{
    return size == SECTORS_MINI || size == SECTORS_1K || size == SIZE_1K_WITH_SIGNATURE ||
           size == SECTORS_2K || size == SECTORS_4K;
}

static bool is_filler(const struct image *image, size_t offset, size_t size)
{
    return image_is_filled(image, offset, size, 0x00) || image_is_filled(image, offset, size, 0xFF);
}

bool infer_is_classic(const struct image *image)
{
    const uint8_t *atqa = maker_bytes(image) + 1;
    unsigned sak = sak_of(image);
    int votes = 0;

    if (!is_classic_size(image->size))
        return false;
    for (unsigned number = 0; number < sector_count(image); number++) {
        struct sector sector = sector_numbered(number);

        if (sector_access_is_valid(sector_trailer(image, sector)))
            votes++;
        else if (!is_filler(image, sector_key_at(sector, SECTOR_KEY_A), SECTOR_BLOCK_SIZE))
            votes--;
    }
    return votes > 0 || ((sak == SAK_1K || sak == SAK_MINI || sak == SAK_4K) &&
                         (atqa[0] & ~ATQA_DOUBLE_UID) == (sak == SAK_4K ? 2 : 4) && atqa[1] == 0);
}

/* Each half of the UID is followed by its check byte, but a password may hide the second. */
bool infer_is_ultralight(const struct image *image, size_t offset)
{
    const uint8_t *pages = image->memory + offset;

    if (image->size % IMAGE_PAGE != 0 || image->size < offset + TAG_USER_PAGE * IMAGE_PAGE ||
        image->size > offset + IMAGE_BLOCKS_MAX * IMAGE_PAGE ||
        xor_of(pages, IMAGE_PAGE) != CASCADE_TAG)
        return false;

    size_t locks = offset + TAG_LOCK_PAGE * IMAGE_PAGE;
    return xor_of(pages + IMAGE_PAGE, IMAGE_PAGE + 1) == 0 ||
           (pages[0] == NXP && image_is_filled(image, locks, image->size - locks, 0));
}

void infer_uid(struct image *image)
{
    const uint8_t *start = image->memory;

    if (image->uid.size > 0)
        return;
    if (image->family == IMAGE_CLASSIC)
        image_set_field(&image->uid, start, infer_classic_uid_size(image));
    else if (image->family == IMAGE_ULTRALIGHT && image_knows(image, 0, 2 * IMAGE_PAGE))
        image->uid = (struct image_field){
            DOUBLE_UID, {start[0], start[1], start[2], start[4], start[5], start[6], start[7]}};
}

static void shorten(struct image *image, size_t size)
{
    memset(image->memory + size, 0, image->size - size);
    memset(image->certainty + size, IMAGE_UNKNOWN, image->size - size);
    image->size = size;
}

bool infer_whole_classic(struct image *image, struct cardfile_error *error)
{
    unsigned sak = sak_of(image);
    size_t size = sak == SAK_MINI ? SECTORS_MINI : SECTORS_1K;

    if (!is_classic_size(image->size))
        return cardfile_fail(error, "a Classic has 20, 64, 128 or 256 blocks, but the file has %u",
                             image_blocks(image));
    if (image->size == SIZE_1K_WITH_SIGNATURE)
        shorten(image, SECTORS_1K);
    if (sak != SAK_4K && image->size > size && image_knows(image, size, image->size - size) &&
        is_filler(image, size, image->size - size)) {
        shorten(image, size);
        image->padded = image->size_guessed = true;
    }
    return true;
}

void infer_partial_classic(struct image *image)
{
    unsigned sak = sak_of(image);
    bool mini = sak == SAK_MINI || (image->size == SECTORS_MINI && sak != SAK_1K);

    if (image->size == SIZE_1K_WITH_SIGNATURE && sak == SAK_1K)
        shorten(image, SECTORS_1K);
    if (sak == SAK_4K || image->size > SECTORS_2K)
        image->size = SECTORS_4K;
    else if (image->size > SECTORS_1K)
        image->size = SECTORS_2K;
    else
        image->size = mini && image->size <= SECTORS_MINI ? SECTORS_MINI : SECTORS_1K;
    image->size_guessed = true;
}

bool infer_ultralight_size(struct image *image, struct cardfile_error *error)
{
    /* Tools write zeros for the version of a chip that has none. */
    if (memcmp(image->version.bytes, (uint8_t[IMAGE_VERSION_SIZE]){0}, IMAGE_VERSION_SIZE) == 0)
        image->version.size = 0;

    const struct tag_model *model = tag_of_image(image);
    if (model == NULL || image->version.size == 0)
        return true;
    if (image_blocks(image) > model->pages)
        return cardfile_fail(error, "the file has %u pages, but the version of an %s, which has %u",
                             image_blocks(image), model->name, model->pages);
    image->size = (size_t)model->pages * IMAGE_PAGE;
    return true;
}

/*
 * A dump has zeros for a key that it did not find, and for a block that its keys could not read.
 * For a sector that it could not open at all, it has zeros or the factory's access bits.
 */
static void doubt_sector(struct image *image, struct sector sector)
{
    const uint8_t *trailer = sector_trailer(image, sector);
    size_t start = (size_t)sector.first * SECTOR_BLOCK_SIZE;
    size_t end = sector_key_at(sector, SECTOR_KEY_A);

    image_doubt_zeros(image, end, SECTOR_KEY_SIZE);
    image_doubt_zeros(image, end + SECTOR_ACCESS_AT, SECTOR_ACCESS_SIZE);
    image_doubt_zeros(image, end + SECTOR_KEY_B_AT, SECTOR_KEY_SIZE);

    /* Some tools leave out the keys that they used. Either key reads all that key A does. */
    unsigned keys = sector_known_keys(image, sector);
    if (!image_is_filled(image, start, end - start, 0) ||
        memcmp(trailer + SECTOR_ACCESS_AT, sector_factory_access, SECTOR_ACCESS_SIZE) != 0)
        keys |= SECTOR_KEY_A;
    for (unsigned block = sector.first; block < sector.trailer; block++) {
        if ((sector_may_read(trailer, block) & keys) == 0)
            image_doubt_zeros(image, (size_t)block * SECTOR_BLOCK_SIZE, SECTOR_BLOCK_SIZE);
    }
}

/* Whether the first page of the configuration starts the protection at the page after it. */
static bool hides_rest(const struct image *image, const struct tag_model *model, size_t config)
{
    return image->memory[config * IMAGE_PAGE + (model->storage != 0 ? TAG_AUTH0_AT : 0)] ==
           config + 1;
}

/*
 * Protection runs from some page to the end, and so covers the configuration, which is never all
 * zeros on a tag that can be read. If it is in the file, no zeros before it are to be trusted.
 */
static void doubt_protected_pages(struct image *image)
{
    const struct tag_model *model = tag_of_image(image);

    if (model == NULL || (model->storage == 0 && !tag_is_ultralight_c(model)))
        return;

    size_t config = model->storage != 0 ? model->pages - TAG_CONFIG_0 : TAG_C_AUTH0_PAGE;
    size_t first = image_blocks(image);
    while (first > 0 && image_is_filled(image, (first - 1) * IMAGE_PAGE, IMAGE_PAGE, 0))
        first--;
    if (first <= config || (first == config + 1 && hides_rest(image, model, config)))
        image_doubt_zeros(image, first * IMAGE_PAGE, image->size - first * IMAGE_PAGE);
}

void infer_password_doubt(struct image *image)
{
    const struct tag_model *model = tag_of_image(image);

    if (model != NULL && model->storage != 0) {
        size_t password = (size_t)(model->pages - TAG_PASSWORD_PAGE) * IMAGE_PAGE;

        image_doubt_zeros(image, password, 2 * IMAGE_PAGE);
        image_doubt_zeros(image, password, IMAGE_PAGE);
    }
}

void infer_doubts(struct image *image)
{
    if (image->family == IMAGE_ULTRALIGHT) {
        doubt_protected_pages(image);
        infer_password_doubt(image);
    }
    for (unsigned i = 0; image->family == IMAGE_CLASSIC && i < sector_count(image); i++)
        doubt_sector(image, sector_numbered(i));
}
