/* Writing Flipper Zero's .nfc, version 4. The firmware wants its lines in this order. */
#include "cardfile/annotations.h"
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/sectors.h"

#include <string.h>

enum {
    COUNTERS = 3,
    ATQA_DOUBLE_UID = 0x40,
    SINGLE_UID = 4,
    ULTRALIGHT_C_READABLE_PAGES = 44,
    ULTRALIGHT_C_PAGES = 48,
};

static void write_field(FILE *out, const char *name, struct image_field field)
{
    if (field.size == 0)
        return;
    fprintf(out, "%s: ", name);
    hex_write(out, field.bytes, field.size, " ");
    fputc('\n', out);
}

static struct image_field or_else(struct image_field field, struct image_field usual)
{
    return field.size > 0 ? field : usual;
}

static void write_blocks(FILE *out, const struct image *image, const char *name, unsigned count,
                         const char *unknown)
{
    size_t size = image_block_size(image);

    for (unsigned block = 0; block < count; block++) {
        fprintf(out, "%s %u: ", name, block);
        hex_write_image(out, image, block * size, size, " ", unknown);
        fputc('\n', out);
    }
}

static void write_classic(const struct image *image, FILE *out)
{
    bool mini = image->size == SECTORS_MINI;
    bool large = image->size == SECTORS_4K;
    uint8_t usual_atqa = (large ? 2 : 4) | (image->uid.size > SINGLE_UID ? ATQA_DOUBLE_UID : 0);
    uint8_t usual_sak = large ? 0x18 : mini ? 0x09 : 0x08;
    struct image_field atqa = or_else(image->atqa, (struct image_field){2, {usual_atqa}});

    fputs("Device type: Mifare Classic\n", out);
    write_field(out, "UID", image->uid);
    write_field(out, "ATQA", hex_reversed(&atqa));
    write_field(out, "SAK", or_else(image->sak, (struct image_field){1, {usual_sak}}));
    fprintf(out, "Mifare Classic type: %s\nData format version: 2\n",
            mini                        ? "MINI"
            : image->size == SECTORS_1K ? "1K"
                                        : "4K");
    write_blocks(out, image, "Block",
                 image->size == SECTORS_2K ? IMAGE_BLOCKS_MAX : image_blocks(image), "??");
}

/*
 * The format's names for the chips. It takes an NTAG210 or 212 for the Ultralight EV1 of its size.
 */
static const struct tag_type {
    const char *name;
    unsigned pages;
    bool counts_password_as_read; /* which is then zeros, as the tag itself gives it */
} tag_types[] = {
    {"Mifare Ultralight", 16, false},
    {"Mifare Ultralight 11", 20, true},
    {"Mifare Ultralight 21", 41, true},
    {"NTAG203", 42, false},
    {"NTAG213", 45, true},
    {"Mifare Ultralight C", ULTRALIGHT_C_PAGES, false},
    {"NTAG215", 135, true},
    {"NTAG216", 231, true},
};

/* A chip that is not known for certain goes by the family's name, which is the first. */
static const struct tag_type *type_of(const struct image *image)
{
    for (size_t i = 0; !image->size_guessed && i < sizeof tag_types / sizeof *tag_types; i++) {
        if (tag_types[i].pages == image_blocks(image))
            return &tag_types[i];
    }
    return &tag_types[0];
}

static void write_pages(const struct image *image, FILE *out)
{
    const struct tag_type *type = type_of(image);
    unsigned pages = image_blocks(image);
    unsigned read = 0;

    while (read < pages && image_knows_block(image, read))
        read++;
    if (type->counts_password_as_read && read == pages - IMAGE_PASSWORD_PAGES)
        read = pages;
    annotations_write_comments(image, false, out);
    fputs("Device type: NTAG/Ultralight\n", out);
    write_field(out, "UID", image->uid);
    fprintf(out, "ATQA: 00 44\nSAK: 00\nData format version: 2\nNTAG/Ultralight type: %s\n",
            type->name);
    write_field(out, "Signature",
                or_else(image->signature, (struct image_field){.size = IMAGE_SIGNATURE_SIZE}));
    write_field(out, "Mifare version",
                or_else(image->version, (struct image_field){.size = IMAGE_VERSION_SIZE}));
    for (int i = 0; i < COUNTERS; i++)
        fprintf(out, "Counter %d: 0\nTearing %d: 00\n", i, i);
    fprintf(out, "Pages total: %u\nPages read: %u\n", pages, read);
    write_blocks(out, image, "Page", pages, NULL);
    fputs("Failed authentication attempts: 0\n", out);
}

/* The format has room for an Ultralight C's key, which no dump can read. */
static void write_ultralight(const struct image *image, FILE *out)
{
    struct image whole = *image;

    if (image_blocks(image) == ULTRALIGHT_C_READABLE_PAGES && !image->size_guessed)
        whole.size = ULTRALIGHT_C_PAGES * IMAGE_PAGE;
    write_pages(&whole, out);
    explicit_bzero(&whole, sizeof whole);
}

static void write_iso15693(const struct image *image, FILE *out)
{
    annotations_write_comments(image, false, out);
    fputs("Device type: ISO15693-3\n", out);
    write_field(out, "UID", hex_reversed(&image->uid));
    write_field(out, "DSFID", image->dsfid);
    write_field(out, "AFI", image->afi);
    write_field(out, "IC Reference", image->ic_reference);
    fprintf(out, "Lock DSFID: false\nLock AFI: false\nBlock Count: %u\nBlock Size: %02X\n",
            image_blocks(image), IMAGE_PAGE);
    fputs("Data Content: ", out);
    hex_write_image(out, image, 0, image->size, " ", NULL);
    fputs("\nSecurity Status:", out);
    for (unsigned block = 0; block < image_blocks(image); block++)
        fprintf(out, " %02X", image->locked[block]);
    fputc('\n', out);
}

bool flipper_write(const struct image *image, FILE *out)
{
    fputs("Filetype: Flipper NFC device\nVersion: 4\n", out);
    if (image->family == IMAGE_CLASSIC)
        write_classic(image, out);
    else if (image->family == IMAGE_ULTRALIGHT)
        write_ultralight(image, out);
    else
        write_iso15693(image, out);
    return true;
}
