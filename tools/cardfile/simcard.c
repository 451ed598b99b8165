/*
 * "jmysim-card 1": a simulated card's options, and those of its blocks that are not as delivered.
 */
#include "cardfile/formats.h"
#include "cardfile/hex.h"
#include "cardfile/sectors.h"

#include <string.h>
#include <strings.h>

#define MAGIC "jmysim-card"
#define FORMAT_VERSION "1"

/* A line, as "name value", "name: value" or "name = value". */
struct entry {
    char *name, *value;
};

bool simcard_claims(char *line)
{
    return lines_after(line, MAGIC) != NULL;
}

/* Takes out the quotes and the comment, and leaves one space between words. */
static bool tidy(char *line)
{
    char *to = line;
    char quote = '\0';
    bool word_starts = true;

    for (const char *from = line; *from != '\0' && !(word_starts && *from == '#'); from++) {
        bool gap = quote == '\0' && *from == ' ';

        if (*from == quote)
            quote = '\0';
        else if (quote == '\0' && (*from == '"' || *from == '\''))
            quote = *from;
        else if (!gap || !word_starts)
            *to++ = *from;
        word_starts = gap;
    }
    *to = '\0';
    return quote == '\0';
}

static struct entry split(char *text)
{
    char *end = text + strcspn(text, " :=");
    struct entry entry = {text, end + strspn(end, " :=")};

    *end = '\0';
    return entry;
}

/* At the end, the name is NULL. */
static bool next_entry(struct lines *lines, struct entry *entry)
{
    *entry = (struct entry){NULL, NULL};
    for (char *line; (line = lines_next(lines)) != NULL;) {
        if (!tidy(line))
            return lines_fail(lines, "a quote is not closed");
        line = lines_trim(line);
        if (*line == '\0')
            continue;
        *entry = split(line);
        return (*entry->name != '\0' && *entry->value != '\0') ||
               lines_fail(lines, "expected a name and a value");
    }
    return true;
}

static bool is(const char *name, const char *wanted)
{
    return strcasecmp(name, wanted) == 0;
}

static bool is_memory(const struct entry *entry)
{
    return is(entry->name, "block") || is(entry->name, "page");
}

static bool read_options(struct lines *lines, cardfile_option_taker *take, void *context)
{
    struct cardfile_error cause;
    struct entry entry;

    while (next_entry(lines, &entry)) {
        if (entry.name == NULL)
            return true;
        if (is(entry.name, MAGIC) && !is(entry.value, FORMAT_VERSION))
            return lines_fail(lines, "this jmysim reads version " FORMAT_VERSION ", not '%.40s'",
                              entry.value);
        if (!is(entry.name, MAGIC) && !is_memory(&entry) &&
            !take(context, entry.name, entry.value, &cause))
            return lines_fail(lines, "%s", cause.text);
    }
    return false;
}

static bool add_memory(struct lines *lines, char *text, size_t block_size, struct image *image)
{
    struct entry entry = split(text);
    unsigned last = (unsigned)(image->size / block_size) - 1;
    unsigned block = 0;

    if (!lines_number(entry.name, 10, last, &block))
        return lines_fail(lines, "the block must be a number from 0 to %u", last);

    size_t offset = block * block_size;
    size_t size = hex_read(entry.value, image->memory + offset, image->size - offset);
    if (size == 0 || size == HEX_WRONG)
        return lines_fail(lines, "the data must be pairs of hex digits");
    if (size % block_size != 0)
        return lines_fail(lines, "a block has %zu bytes, but the line has %zu", block_size, size);
    if (size > image->size - offset)
        return lines_fail(lines, "the data runs past the end of the card");
    memset(image->certainty + offset, IMAGE_KNOWN, size);
    return true;
}

static bool read_memory(struct lines *lines, size_t block_size, struct image *image)
{
    struct entry entry;

    while (next_entry(lines, &entry)) {
        if (entry.name == NULL)
            return true;
        if (is_memory(&entry) && !add_memory(lines, entry.value, block_size, image))
            return false;
    }
    return false;
}

bool cardfile_read_options(struct cardfile file, cardfile_option_taker *take, void *context,
                           struct cardfile_error *error)
{
    struct lines lines;
    bool done = lines_open(&lines, file, error) && read_options(&lines, take, context);

    lines_close(&lines);
    return done;
}

bool cardfile_read_memory(struct cardfile file, size_t block_size, struct image *image,
                          struct cardfile_error *error)
{
    struct lines lines;
    bool done = lines_open(&lines, file, error) && read_memory(&lines, block_size, image);

    lines_close(&lines);
    return done;
}

/* The options that say what a real card would hold. */
struct settings {
    struct image *image;
    unsigned blocks;
    struct image_field key_a, access, key_b, password, pack;
};

static bool take_kind(struct image *image, const char *name, struct cardfile_error *error)
{
    static const struct {
        const char *name;
        enum image_family family;
        size_t size;
    } kinds[] = {
        {"mini", IMAGE_CLASSIC, SECTORS_MINI},
        {"classic1k", IMAGE_CLASSIC, SECTORS_1K},
        {"plus2k", IMAGE_CLASSIC, SECTORS_2K},
        {"classic4k", IMAGE_CLASSIC, SECTORS_4K},
        {"dual1k", IMAGE_CLASSIC, SECTORS_1K},
        {"dual4k", IMAGE_CLASSIC, SECTORS_4K},
        {"ultralight", IMAGE_ULTRALIGHT, 64},
        {"ultralight-c", IMAGE_ULTRALIGHT, 192},
        {"ultralight-ev1-48", IMAGE_ULTRALIGHT, 80},
        {"ultralight-ev1-128", IMAGE_ULTRALIGHT, 164},
        {"ntag203", IMAGE_ULTRALIGHT, 168},
        {"ntag210", IMAGE_ULTRALIGHT, 80},
        {"ntag212", IMAGE_ULTRALIGHT, 164},
        {"ntag213", IMAGE_ULTRALIGHT, 180},
        {"ntag215", IMAGE_ULTRALIGHT, 540},
        {"ntag216", IMAGE_ULTRALIGHT, 924},
        {"icode", IMAGE_ISO15693, 112},
        {"slix2", IMAGE_ISO15693, 320},
        {"tagit", IMAGE_ISO15693, 256},
        {"m24lr04", IMAGE_ISO15693, 512},
        {"st25dv64k", IMAGE_ISO15693, 1024},
        {"iso15693", IMAGE_ISO15693, 256},
    };

    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (is(name, kinds[i].name)) {
            image->family = kinds[i].family;
            image->size = kinds[i].size;
            return true;
        }
    }
    return cardfile_fail(error, "'%.40s' is no Classic, Ultralight, NTAG or ISO 15693 tag", name);
}

/* As in jmysim, the first line with a name is the one that counts. */
static bool take_setting(void *context, const char *name, const char *value,
                         struct cardfile_error *error)
{
    struct settings *settings = context;
    struct image *image = settings->image;
    struct lines unnumbered = {.error = error};
    const struct {
        const char *name;
        size_t size;
        struct image_field *field;
    } fields[] = {
        {"key-a", SECTOR_KEY_SIZE, &settings->key_a},
        {"key-b", SECTOR_KEY_SIZE, &settings->key_b},
        {"access", hex_read(value, NULL, 0) == 3 ? 3 : SECTOR_ACCESS_SIZE, &settings->access},
        {"password", IMAGE_PAGE, &settings->password},
        {"pack", 2, &settings->pack},
        {"afi", 1, &image->afi},
        {"dsfid", 1, &image->dsfid},
    };

    if (is(name, "kind") && image->size == 0)
        return take_kind(image, value, error);
    if (is(name, "uid") && image->uid.size == 0)
        return hex_read_uid(&unnumbered, value, false, image);
    if (is(name, "blocks") && settings->blocks == 0)
        return lines_number(value, 10, IMAGE_BLOCKS_MAX, &settings->blocks) ||
               cardfile_fail(error, "blocks must be a number up to %d", IMAGE_BLOCKS_MAX);
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++) {
        if (is(name, fields[i].name) && fields[i].field->size == 0)
            return hex_read_field(&unnumbered, fields[i].name, value, fields[i].size,
                                  fields[i].field);
    }
    return true;
}

static void put_field(struct image *image, size_t offset, const struct image_field *field)
{
    image_put(image, offset, field->bytes, field->size);
}

static void apply_settings(const struct cardfile_chips *chips, struct settings *settings)
{
    struct image *image = settings->image;

    if (image->family == IMAGE_ISO15693 && settings->blocks > 0)
        image->size = (size_t)settings->blocks * IMAGE_PAGE;
    if (image->family == IMAGE_ULTRALIGHT &&
        chips->tag_by_pages(image_blocks(image)) == CARDFILE_TAG_WITH_PASSWORD) {
        settings->pack.size = settings->pack.size > 0 ? IMAGE_PAGE : 0;
        put_field(image, image->size - IMAGE_PASSWORD_PAGES * IMAGE_PAGE, &settings->password);
        put_field(image, image->size - IMAGE_PAGE, &settings->pack);
    }
    for (unsigned i = 0; image->family == IMAGE_CLASSIC && i < sector_count(image); i++) {
        size_t trailer = sector_key_at(sector_numbered(i), SECTOR_KEY_A);

        put_field(image, trailer, &settings->key_a);
        put_field(image, trailer + SECTOR_ACCESS_AT, &settings->access);
        put_field(image, trailer + SECTOR_KEY_B_AT, &settings->key_b);
    }
}

bool simcard_read(struct lines *lines, const struct cardfile_chips *chips, struct image *image)
{
    struct cardfile text = {(const uint8_t *)lines->text, strlen(lines->text)};
    struct settings settings = {.image = image};
    bool done = cardfile_read_options(text, take_setting, &settings, lines->error) &&
                (image->size > 0 || lines_fail(lines, "the file has no line that gives the kind"));

    if (done)
        apply_settings(chips, &settings);
    explicit_bzero(&settings, sizeof settings);
    return done && read_memory(lines, image_block_size(image), image);
}
