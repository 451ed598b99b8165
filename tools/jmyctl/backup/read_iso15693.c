#include "jmyctl/backup/read_iso15693.h"

enum {
    LOCKS_AT_ONCE = 32,
    /* Places in the UID, which is sent from its low byte up. */
    UID_MAKER_AT = 6,
    UID_FAMILY_AT = 5,
    UID_TYPE_AT = 4,
    MAKER_ST = 0x02,
    MAKER_NXP = 0x04,
    NXP_FAMILY_SLI = 0x01,
    NXP_TYPE_BITS = 0x18,
    NXP_TYPE_DNA_OR_NTAG5 = 0x18,
};

bool read_iso15693_item(struct reading *reading, enum tag_item item, struct image_field *field)
{
    return reading_ask(reading, BYTES(0xFF, 0x30, (uint8_t)item, 0x00, 0x00),
                       item == TAG_ITEM_SIZE ? 2 : 1, field);
}

bool read_iso15693_locks(struct reading *reading, unsigned first, unsigned count)
{
    struct image_field status;

    if (!reading_ask(reading,
                     BYTES(0xFF, 0x30, 0x00, 0x03, 0x05, 0x01, 0x00, 0x00, 0x00, (uint8_t)first,
                           (uint8_t)count),
                     count, &status))
        return false;
    for (unsigned i = 0; i < count; i++)
        reading->image.locked[first + i] = (status.bytes[i] & 1) != 0;
    return true;
}

/* A tag that answers, but leaves the item out, has none. Then nothing is missing. */
static void read_setting(struct reading *reading, enum tag_item item, enum image_setting setting,
                         struct image_field *field)
{
    if (!read_iso15693_item(reading, item, field) && reading->pcsc->sw != SW_UNSUPPORTED)
        reading->image.unknown_settings |= setting;
}

static void read_settings(struct reading *reading)
{
    struct image *image = &reading->image;
    unsigned blocks = image_blocks(image);

    read_setting(reading, TAG_ITEM_AFI, IMAGE_AFI, &image->afi);
    read_setting(reading, TAG_ITEM_DSFID, IMAGE_DSFID, &image->dsfid);
    read_iso15693_item(reading, TAG_ITEM_IC, &image->ic_reference);
    for (unsigned first = 0; first < blocks; first += LOCKS_AT_ONCE) {
        if (!read_iso15693_locks(reading, first, MIN(blocks - first, LOCKS_AT_ONCE)))
            image->unknown_settings |= IMAGE_LOCKS;
    }
}

static bool is_nxp_of_type(const struct image *image, uint8_t mask, uint8_t type)
{
    const uint8_t *uid = image->uid.bytes;

    return uid[UID_MAKER_AT] == MAKER_NXP && uid[UID_FAMILY_AT] == NXP_FAMILY_SLI &&
           (uid[UID_TYPE_AT] & mask) == type;
}

bool iso15693_ends_with_counter(const struct image *image)
{
    static const struct {
        unsigned blocks;
        uint8_t type_mask, type;
    } chips[] = {
        {80, 0, 0},                                  /* ICODE SLIX2, the only one of its size */
        {64, NXP_TYPE_BITS, NXP_TYPE_DNA_OR_NTAG5},  /* ICODE DNA */
        {128, NXP_TYPE_BITS, NXP_TYPE_DNA_OR_NTAG5}, /* NTAG 5 switch */
        {76, 0x78, 0x20},                            /* ICODE 3 */
    };

    for (size_t i = 0; i < COUNT(chips); i++) {
        if (image_blocks(image) == chips[i].blocks &&
            is_nxp_of_type(image, chips[i].type_mask, chips[i].type))
            return true;
    }
    return false;
}

/* ST's chips and the NTAG 5 come in no size of 256 blocks, so one that shows as many has more. */
static bool goes_on_past_reach(const struct image *image)
{
    return image_blocks(image) == IMAGE_BLOCKS_MAX &&
           (image->uid.bytes[UID_MAKER_AT] == MAKER_ST ||
            is_nxp_of_type(image, NXP_TYPE_BITS, NXP_TYPE_DNA_OR_NTAG5));
}

/* Any block may be protected, so all are tried. One that has a lock to show exists too. */
static void read_untold_size(struct reading *reading)
{
    unsigned stated = reading->stated_blocks;
    /* One block more shows whether a stated size is too small. */
    unsigned end = stated > 0 ? MIN(stated + 1, IMAGE_BLOCKS_MAX) : IMAGE_BLOCKS_MAX;
    unsigned blocks = reading_all(reading, 0, end);

    if (blocks > stated && stated > 0)
        blocks = MAX(blocks, reading_all(reading, end, IMAGE_BLOCKS_MAX));
    while (stated == 0 && blocks < end && read_iso15693_locks(reading, blocks, 1))
        blocks++;
    reading_settle_untold_size(reading, blocks);
}

enum outcome read_iso15693(struct reading *reading)
{
    struct pcsc *pcsc = reading->pcsc;
    struct image *image = &reading->image;
    struct image_field size;

    reading->hint = "the tag refuses them, or lies too far from the antenna";
    if (!read_iso15693_item(reading, TAG_ITEM_SIZE, &size)) {
        read_untold_size(reading);
    } else if (size.bytes[1] + 1 == IMAGE_PAGE) {
        image->size = (size_t)(size.bytes[0] + 1) * IMAGE_PAGE;
        reading_all(reading, 0, image_blocks(image));
    } else {
        return job_fail(pcsc->job, UNSUPPORTED,
                        "the tag has blocks of %d bytes, and the modules read only those of %d",
                        size.bytes[1] + 1, IMAGE_PAGE);
    }
    if (goes_on_past_reach(image)) {
        image->size_guessed = true;
        reading->missing =
            "the tag has more than 256 blocks, and the modules reach only the first 256";
    }
    read_settings(reading);
    return pcsc->outcome;
}
