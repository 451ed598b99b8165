/* The table of formats. */
#include "cardfile/formats.h"
#include "cardfile/infer.h"

#include <string.h>

static const struct {
    const char *name;
    format_claim *claims;
    format_reader *read;
    format_writer *write;
} formats[] = {
    [CARDFILE_RAW] = {"raw", NULL, NULL, raw_write},
    [CARDFILE_EML] = {"eml", eml_claims, eml_read, eml_write},
    [CARDFILE_JSON] = {"json", pm3_json_claims, pm3_json_read, pm3_json_write},
    [CARDFILE_NFC] = {"nfc", flipper_claims, flipper_read, flipper_write},
    [CARDFILE_MCT] = {"mct", mct_claims, mct_read, mct_write},
    [CARDFILE_JMYSIM] = {"jmysim-card", simcard_claims, simcard_read, NULL},
    [CARDFILE_OTHER_TEXT] = {"text", NULL, NULL, NULL},
};

const char *cardfile_format_name(enum cardfile_format format)
{
    return formats[format].name;
}

/* Fails if the file is too long, or memory runs out. */
static bool detect_format(struct cardfile file, enum cardfile_format *found,
                          struct cardfile_error *error)
{
    struct lines lines;

    *found = CARDFILE_RAW;
    if (cardfile_raw_size(file) < file.size)
        return true;
    if (!lines_open(&lines, file, error))
        return false;

    /* A tag may be full of text, but hardly of several lines. */
    bool one_line = strpbrk(lines.text, "\r\n") == NULL;
    char *line = lines.is_binary ? NULL : lines_next_bare(&lines);
    *found = one_line || lines.is_binary || !lines.is_ascii ? CARDFILE_RAW : CARDFILE_OTHER_TEXT;
    for (enum cardfile_format format = CARDFILE_EML; line && format <= CARDFILE_JMYSIM; format++) {
        if (!(one_line && format == CARDFILE_EML) && formats[format].claims(line))
            *found = format;
    }
    lines_close(&lines);
    return true;
}

enum cardfile_format cardfile_format_of(struct cardfile file)
{
    struct cardfile_error ignored;
    enum cardfile_format format = CARDFILE_RAW;

    detect_format(file, &format, &ignored);
    return format;
}

static bool read_text(struct cardfile file, format_reader *read, const struct cardfile_chips *chips,
                      struct image *image, struct cardfile_error *error)
{
    struct lines lines;
    bool done = lines_open(&lines, file, error) && read(&lines, chips, image);

    lines_close(&lines);
    return done;
}

/* A tag may hold a few lines of text and then zeros, but not another tool's heading, or much. */
static bool is_damaged_text(struct cardfile file)
{
    const uint8_t *zero = memchr(file.data, 0, file.size);
    enum cardfile_format start =
        zero != NULL ? cardfile_format_of((struct cardfile){file.data, (size_t)(zero - file.data)})
                     : CARDFILE_RAW;

    return start == CARDFILE_NFC || start == CARDFILE_JMYSIM ||
           (start != CARDFILE_RAW && start != CARDFILE_OTHER_TEXT &&
            file.size > IMAGE_BLOCKS_MAX * IMAGE_PAGE);
}

bool cardfile_read(struct cardfile file, const struct cardfile_chips *chips, struct image *image,
                   struct cardfile_error *error)
{
    enum cardfile_format format = CARDFILE_RAW;

    memset(image, 0, sizeof *image);
    if (file.size == 0)
        return cardfile_fail(error, "the file is empty");
    if (pm3_bin_claims(file))
        return pm3_bin_read(file, image, error);
    if (!detect_format(file, &format, error))
        return false;
    if (format == CARDFILE_OTHER_TEXT)
        return cardfile_fail(error, "a card file in text starts with 'jmysim-card 1', or is "
                                    "Proxmark's .eml or .json, Flipper's .nfc or "
                                    "MifareClassicTool's dump; this is none of them");
    if (format == CARDFILE_RAW && is_damaged_text(file))
        return cardfile_fail(error, "the file starts as text, but has a NUL byte in it");
    if (!(format == CARDFILE_RAW ? raw_read(file, chips, image, error)
                                 : read_text(file, formats[format].read, chips, image, error)))
        return false;
    infer_uid(image);
    return true;
}

bool cardfile_can_write(enum cardfile_format format, enum image_family family)
{
    if (format == CARDFILE_RAW)
        return true;
    return formats[format].write != NULL && family != IMAGE_UNMARKED &&
           (format != CARDFILE_MCT || family == IMAGE_CLASSIC);
}

bool cardfile_write(const struct image *image, enum cardfile_format format, FILE *out)
{
    return formats[format].write(image, out);
}
