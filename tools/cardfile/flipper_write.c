/* Writing Flipper Zero's .nfc, version 4. The firmware wants its lines in this order. */
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/sectors.h"
#include "cardfile/tags.h"

#include <string.h>

enum {
    COUNTERS = 3,
    ATQA_DOUBLE_UID = 0x40,
    SINGLE_UID = 4,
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

/* The firmware takes an NTAG210 or 212 for the Ultralight EV1 of its size. */
static const char *chip_name(const struct tag_model *model)
{
    static const struct {
        unsigned pages;
        const char *name;
    } names[] = {
        {20, "Mifare Ultralight 11"},
        {41, "Mifare Ultralight 21"},
        {42, "NTAG203"},
        {44, "Mifare Ultralight C"},
        {45, "NTAG213"},
        {135, "NTAG215"},
        {231, "NTAG216"},
    };

    for (size_t i = 0; model != NULL && i < sizeof names / sizeof *names; i++) {
        if (names[i].pages == model->pages)
            return names[i].name;
    }
    return "Mifare Ultralight";
}

static void write_ultralight(const struct image *image, FILE *out)
{
    const struct tag_model *model = tag_of_image(image);
    struct image_field version = image->version;
    unsigned pages = image_blocks(image);
    unsigned read = 0;

    while (read < pages && image_knows_block(image, read))
        read++;
    if (model != NULL) {
        version = or_else(version, tag_version(model));
        pages = model->pages + (tag_is_ultralight_c(model) ? TAG_C_KEY_PAGES : 0);
        /* A password that is not known is zeros, as the tag itself gives it. */
        if (model->storage != 0 && read == pages - TAG_PASSWORD_PAGE)
            read = pages;
    }
    fputs("Device type: NTAG/Ultralight\n", out);
    write_field(out, "UID", image->uid);
    fprintf(out, "ATQA: 00 44\nSAK: 00\nData format version: 2\nNTAG/Ultralight type: %s\n",
            chip_name(model));
    write_field(out, "Signature",
                or_else(image->signature, (struct image_field){.size = IMAGE_SIGNATURE_SIZE}));
    write_field(out, "Mifare version",
                or_else(version, (struct image_field){.size = IMAGE_VERSION_SIZE}));
    for (int i = 0; i < COUNTERS; i++)
        fprintf(out, "Counter %d: 0\nTearing %d: 00\n", i, i);
    fprintf(out, "Pages total: %u\nPages read: %u\n", pages, read);
    write_blocks(out, image, "Page", pages, "00");
    fputs("Failed authentication attempts: 0\n", out);
}

static void write_iso15693(const struct image *image, FILE *out)
{
    fputs("Device type: ISO15693-3\n", out);
    write_field(out, "UID", hex_reversed(&image->uid));
    write_field(out, "DSFID", image->dsfid);
    write_field(out, "AFI", image->afi);
    write_field(out, "IC Reference", image->ic_reference);
    fprintf(out, "Lock DSFID: false\nLock AFI: false\nBlock Count: %u\nBlock Size: %02X\n",
            image_blocks(image), IMAGE_PAGE);
    fputs("Data Content: ", out);
    hex_write_image(out, image, 0, image->size, " ", "??");
    fputs("\nSecurity Status:", out);
    for (unsigned block = 0; block < image_blocks(image); block++)
        fprintf(out, " %02X", image->locked[block]);
    fputc('\n', out);
}

void flipper_write(const struct image *image, FILE *out)
{
    fputs("Filetype: Flipper NFC device\nVersion: 4\n", out);
    if (image->family == IMAGE_CLASSIC)
        write_classic(image, out);
    else if (image->family == IMAGE_ULTRALIGHT)
        write_ultralight(image, out);
    else
        write_iso15693(image, out);
}
