/* Files of Mifare Classic keys. */
#include "cardfile/hex.h"
#include "cardfile/sectors.h"

#include <string.h>

enum {
    KEY_DIGITS = 2 * SECTOR_KEY_SIZE,
    SECTOR_KEYS_SIZE = 2 * SECTOR_KEY_SIZE,
    KEY_BIN_LEAST = 5 * SECTOR_KEYS_SIZE, /* a Mini's */
};

struct taker {
    cardfile_key_taker *take;
    void *context;
    size_t count;
};

static bool give(void *context, const uint8_t *key)
{
    struct taker *taker = context;

    taker->count++;
    return taker->take(taker->context, key);
}

bool cardfile_image_keys(const struct image *image, cardfile_key_taker *take, void *context)
{
    for (unsigned i = 0; image->family == IMAGE_CLASSIC && i < 2 * sector_count(image); i++) {
        size_t at = sector_key_at(sector_numbered(i / 2), i % 2 == 0 ? SECTOR_KEY_A : SECTOR_KEY_B);

        if (memchr(image->certainty + at, IMAGE_UNKNOWN, SECTOR_KEY_SIZE) == NULL &&
            !take(context, image->memory + at))
            return false;
    }
    return true;
}

static bool is_key(const char *text)
{
    return hex_read(text, NULL, 0) == SECTOR_KEY_SIZE;
}

static bool take_key(struct lines *lines, const char *text, struct taker *taker)
{
    uint8_t key[SECTOR_KEY_SIZE];

    /* The text is not quoted, since it is most likely a key with one digit amiss. */
    if (hex_read(text, key, sizeof key) != sizeof key)
        return cardfile_fail(lines->error, "line %u is not one key of 12 hexadecimal digits",
                             lines->number);

    bool taken = give(taker, key);
    explicit_bzero(key, sizeof key);
    return taken;
}

/* A row of Proxmark's table. A key that was not found is dashes, or has a 0 in the next cell. */
static bool read_row(struct lines *lines, char *row, struct taker *taker)
{
    char *cell = lines_trim(strsep(&row, "|"));

    while (cell != NULL) {
        char *next = row != NULL ? lines_trim(strsep(&row, "|")) : NULL;
        size_t digits = strspn(cell, "0123456789ABCDEFabcdef");
        bool about_a_key =
            cell[digits] == '\0' && digits + 1 >= KEY_DIGITS && digits <= KEY_DIGITS + 1;

        if (about_a_key && (next == NULL || strcmp(next, "0") != 0) &&
            !take_key(lines, cell, taker))
            return false;
        cell = next;
    }
    return true;
}

static bool is_row(const char *line)
{
    return strchr(line, '|') != strrchr(line, '|');
}

static bool has_table(struct cardfile file, struct cardfile_error *error)
{
    struct lines lines;
    char *line = NULL;

    if (lines_open(&lines, file, error)) {
        while ((line = lines_next_bare(&lines)) != NULL && !is_row(line))
            continue;
    }

    bool found = line != NULL;
    lines_close(&lines);
    return found;
}

/* A table is copied from a terminal, along with whatever else was printed there. */
static bool read_text(struct cardfile file, struct taker *taker, struct cardfile_error *error)
{
    bool table = has_table(file, error);
    struct lines lines;
    bool good = lines_open(&lines, file, error);

    for (char *line; good && (line = lines_next_bare(&lines)) != NULL;) {
        if (is_row(line))
            good = read_row(&lines, line, taker);
        else if (!table || is_key(line))
            good = take_key(&lines, line, taker);
    }
    lines_close(&lines);
    return good;
}

/* Proxmark's key.bin has each sector's key A, and then each sector's key B. */
static bool read_binary(struct cardfile file, struct taker *taker, struct cardfile_error *error)
{
    if (file.size % SECTOR_KEYS_SIZE != 0 || file.size < KEY_BIN_LEAST ||
        file.size > SECTORS_MAX * SECTOR_KEYS_SIZE)
        return cardfile_fail(error, "%zu bytes are neither text, a Classic's dump nor a key.bin",
                             file.size);
    for (size_t at = 0; at < file.size; at += SECTOR_KEY_SIZE) {
        if (!give(taker, file.data + at))
            return false;
    }
    return true;
}

static bool read_dump(struct cardfile file, struct image *image, struct taker *taker,
                      struct cardfile_error *error)
{
    if (!cardfile_read(file, image, error))
        return false;
    /* Where keys are wanted, the size alone will do: a wrong one does no harm. */
    if (image->family == IMAGE_UNMARKED &&
        (file.size == SECTORS_MINI || file.size == SECTORS_1K || file.size == SECTORS_4K))
        image->family = IMAGE_CLASSIC;
    if (image->family == IMAGE_UNMARKED && cardfile_format_of(file) == CARDFILE_RAW)
        return read_binary(file, taker, error);
    if (image->family != IMAGE_CLASSIC)
        return cardfile_fail(error, "it is the dump of %s, so it has no Classic keys",
                             image_family_name(image->family));
    return cardfile_image_keys(image, give, taker);
}

/* The keys in a key.bin may happen to be letters, but no typed line is that long and has no space.
 */
static bool is_list(struct cardfile file)
{
    enum cardfile_format format = cardfile_format_of(file);

    if (format != CARDFILE_RAW)
        return format == CARDFILE_OTHER_TEXT;
    return lines_are_text(file) &&
           (file.size < KEY_BIN_LEAST || memchr(file.data, ' ', file.size) != NULL);
}

bool cardfile_read_keys(struct cardfile file, cardfile_key_taker *take, void *context,
                        struct cardfile_error *error)
{
    struct taker taker = {take, context, 0};
    struct image image;

    error->text[0] = '\0';

    bool good =
        is_list(file) ? read_text(file, &taker, error) : read_dump(file, &image, &taker, error);
    explicit_bzero(&image, sizeof image);
    return good && (taker.count > 0 || cardfile_fail(error, "no key in it"));
}
