/* Files of Mifare Classic keys: a dump, or else a list, or else Proxmark's key.bin. */
#include "cardfile/hex.h"
#include "cardfile/sectors.h"

#include <ctype.h>
#include <string.h>

/* The last two bytes make a no-break space. */
#define PAIR_GAPS " :-\xC2\xA0"
/* All that a spreadsheet saves of one, and the byte that ends a file from DOS. */
#define EMPTY_ROW " \t,;\"\x1A"

enum {
    KEY_DIGITS = 2 * SECTOR_KEY_SIZE,
    SECTOR_KEYS_SIZE = 2 * SECTOR_KEY_SIZE,
    KEY_BIN_MIN_SIZE = 5 * SECTOR_KEYS_SIZE, /* a Mini's */
};

static void give(struct cardfile_keys *keys, const uint8_t *key, unsigned sector, unsigned which)
{
    keys->take(keys->context, key, sector, which);
    keys->count++;
}

void cardfile_image_keys(const struct image *image, struct cardfile_keys *keys)
{
    for (unsigned i = 0; i < 2 * sector_count(image); i++) {
        enum sector_key which = i % 2 == 0 ? SECTOR_KEY_A : SECTOR_KEY_B;
        size_t at = sector_key_at(sector_numbered(i / 2), which);

        if (memchr(image->certainty + at, IMAGE_UNKNOWN, SECTOR_KEY_SIZE) == NULL)
            give(keys, image->memory + at, i / 2, which);
    }
}

static bool is_prefix(const char *text)
{
    return text[0] == '0' && tolower((uint8_t)text[1]) == 'x';
}

/* Two digits, which are not the start of a longer word. */
static bool is_pair(const char *text)
{
    return isxdigit((uint8_t)text[0]) && isxdigit((uint8_t)text[1]) &&
           (!isalnum((uint8_t)text[2]) || is_prefix(text + 2));
}

/* Where the pair after this one would be. A comma parts two only before 0x, as in a program. */
static const char *next_pair(const char *pair)
{
    const char *past_commas = pair + 2 + strspn(pair + 2, PAIR_GAPS ",");

    return is_prefix(past_commas) ? past_commas + 2 : pair + 2 + strspn(pair + 2, PAIR_GAPS);
}

/* Gives the run of pairs or of digits that starts here, if it is a key. Returns what follows it. */
static const char *read_run(const char *text, bool starts_word, struct cardfile_keys *keys)
{
    char digits[KEY_DIGITS + 1] = "";
    uint8_t key[SECTOR_KEY_SIZE];
    size_t count = 0;

    for (const char *pair = text; starts_word && is_pair(pair); pair = next_pair(pair)) {
        if (count < KEY_DIGITS)
            memcpy(digits + count, pair, 2);
        count += 2;
        text = pair + 2;
    }
    if (count == 0) {
        count = strspn(text, HEX_DIGITS);
        memcpy(digits, text, count == KEY_DIGITS ? count : 0);
        text += count;
    }
    if (count == KEY_DIGITS && hex_read(digits, key, sizeof key) == sizeof key)
        give(keys, key, 0, 0);
    explicit_bzero(digits, sizeof digits);
    explicit_bzero(key, sizeof key);
    return text;
}

static void read_line(const char *line, struct cardfile_keys *keys)
{
    for (const char *at = line; *at != '\0';) {
        if (is_prefix(at))
            at = read_run(at + 2, true, keys);
        else if (isxdigit((uint8_t)*at))
            at = read_run(at, at == line || !isalnum((uint8_t)at[-1]), keys);
        else
            at++;
    }
}

static bool read_list(struct cardfile file, struct cardfile_keys *keys,
                      struct cardfile_error *error)
{
    struct lines lines;
    bool opened = lines_open_bytes(&lines, file, error);

    for (char *line; opened && (line = lines_next(&lines)) != NULL;) {
        size_t before = keys->count;

        line += strspn(line, " \t");
        if (line[strspn(line, EMPTY_ROW)] == '\0' || *line == '#' || lines_after(line, "//") ||
            lines_after(line, "--"))
            continue;
        read_line(line, keys);
        /* Only the number is kept, since the text is most likely a key with one digit amiss. */
        if (keys->count == before && keys->bad_lines++ < CARDFILE_NAMED_LINES_MAX)
            keys->bad_numbers[keys->bad_lines - 1] = lines.number;
    }
    lines_close(&lines);
    return opened;
}

/* It has each sector's key A, and then each sector's key B. */
static bool read_key_bin(struct cardfile file, struct cardfile_keys *keys)
{
    unsigned sectors = (unsigned)(file.size / SECTOR_KEYS_SIZE);

    if (file.size % SECTOR_KEYS_SIZE != 0 || file.size < KEY_BIN_MIN_SIZE || sectors > SECTORS_MAX)
        return false;
    for (unsigned i = 0; i < 2 * sectors; i++)
        give(keys, file.data + (size_t)i * SECTOR_KEY_SIZE, i < sectors ? i : i - sectors,
             i < sectors ? SECTOR_KEY_A : SECTOR_KEY_B);
    keys->bad_lines = 0;
    return true;
}

bool cardfile_read_keys(struct cardfile file, const struct cardfile_chips *chips,
                        struct cardfile_keys *keys, struct cardfile_error *error)
{
    struct image image;
    bool is_dump = cardfile_read(file, chips, &image, error);
    enum image_family family = is_dump ? image.family : IMAGE_UNMARKED;
    enum cardfile_format format = cardfile_format_of(file);

    if (family == IMAGE_CLASSIC)
        cardfile_image_keys(&image, keys);
    explicit_bzero(&image, sizeof image);
    if (family == IMAGE_CLASSIC)
        return keys->count > 0 || cardfile_fail(error, "the dump has no key in it");
    if (!read_list(file, keys, error))
        return false;
    if (keys->count > 0)
        return true;
    if (family != IMAGE_UNMARKED)
        return cardfile_fail(error, "it is the dump of %s, so it has no Classic keys",
                             image_family_name(family));
    if (format == CARDFILE_RAW && read_key_bin(file, keys))
        return true;
    /* A damaged dump keeps its own cause. */
    if (!is_dump && format != CARDFILE_RAW && format != CARDFILE_OTHER_TEXT)
        return false;
    if (keys->bad_lines == 0)
        return cardfile_fail(error, "no key in it, and it is neither a dump nor a key.bin");
    return cardfile_fail(error, "no key in it: line %u has no key of 12 hexadecimal digits",
                         keys->bad_numbers[0]);
}
