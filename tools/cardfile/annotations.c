#include "cardfile/annotations.h"

#include "cardfile/hex.h"

#include <string.h>
#include <strings.h>

#define UNKNOWN_BYTES "unknown bytes"
#define UNKNOWN_SETTINGS "unknown settings"
#define LOCKED_BLOCKS "locked blocks"
#define SIZE "size"
#define UNCERTAIN "uncertain"
#define EMPTY_LIST "none"

enum {
    /* Proxmark takes the rest of a comment of 130 characters or more for data. */
    VALUE_SIZE = 72,
    LONGEST_RANGE = sizeof " 4094-4095",
};

/* Writes the numbers for which `listed` is true, as "3 8-15". Returns false if there are none. */
static bool write_ranges(const char *name, const bool *listed, size_t count,
                         annotation_writer *write, void *context)
{
    char value[VALUE_SIZE];
    size_t length = 0;

    for (size_t next = 0; next < count; next++) {
        size_t first = next;

        if (!listed[first])
            continue;
        while (next + 1 < count && listed[next + 1])
            next++;
        if (length + LONGEST_RANGE > sizeof value) {
            write(context, name, value + 1);
            length = 0;
        }
        length += (size_t)snprintf(value + length, sizeof value - length, " %zu", first);
        if (next > first)
            length += (size_t)snprintf(value + length, sizeof value - length, "-%zu", next);
    }
    if (length > 0)
        write(context, name, value + 1);
    return length > 0;
}

static void write_byte(const char *name, const struct image_field *field, annotation_writer *write,
                       void *context)
{
    char value[sizeof "FF"];

    if (field->size > 0)
        write(context, name, hex_text(field->bytes, 1, value));
}

void annotations_write(const struct image *image, bool with_settings, annotation_writer *write,
                       void *context)
{
    bool unknown[IMAGE_SIZE_MAX];

    for (size_t i = 0; i < image->size; i++)
        unknown[i] = !image_knows(image, i, 1);
    if (!write_ranges(UNKNOWN_BYTES, unknown, image->size, write, context))
        write(context, UNKNOWN_BYTES, EMPTY_LIST);
    for (size_t i = 0; i < IMAGE_SETTINGS; i++) {
        if ((image->unknown_settings & 1U << i) != 0)
            write(context, UNKNOWN_SETTINGS, image_setting_names[i]);
    }
    if (image->size_guessed)
        write(context, SIZE, UNCERTAIN);
    if (!with_settings)
        return;
    write_byte("afi", &image->afi, write, context);
    write_byte("dsfid", &image->dsfid, write, context);
    write_ranges(LOCKED_BLOCKS, image->locked, IMAGE_BLOCKS_MAX, write, context);
}

static void write_comment(void *out, const char *name, const char *value)
{
    fprintf(out, ANNOTATION_COMMENT "%s: %s\n", name, value);
}

void annotations_write_comments(const struct image *image, bool with_settings, FILE *out)
{
    annotations_write(image, with_settings, write_comment, out);
}

/* Cuts the next word off a list. NULL at its end. */
static char *next_word(char **list)
{
    char *word = strsep(list, " ,");

    while (word != NULL && *word == '\0')
        word = strsep(list, " ,");
    return word;
}

/* Sets `listed` for each number in the list, all of which must be less than `count`. */
static bool read_ranges(struct lines *lines, const char *name, char *list, bool *listed,
                        size_t count)
{
    if (strcasecmp(list, EMPTY_LIST) == 0)
        return true;
    for (char *end; (end = next_word(&list)) != NULL;) {
        const char *start = strsep(&end, "-");
        unsigned first = 0;
        unsigned last = 0;

        if (!lines_number(start, 10, IMAGE_SIZE_MAX, &first) ||
            !lines_number(end != NULL ? end : start, 10, IMAGE_SIZE_MAX, &last) || first > last ||
            last >= count)
            return lines_fail(lines, "\"%s\" takes numbers and ranges below %zu, such as 3 8-15",
                              name, count);
        memset(listed + first, true, last + 1 - first);
    }
    return true;
}

static bool read_unknown_bytes(struct lines *lines, char *list, struct image *image)
{
    bool unknown[IMAGE_SIZE_MAX] = {false};

    if (!read_ranges(lines, UNKNOWN_BYTES, list, unknown, image->size))
        return false;
    for (size_t i = 0; i < image->size; i++) {
        if (unknown[i])
            image_forget(image, i, 1);
    }
    image->zeros = IMAGE_ZEROS_ARE_DATA;
    return true;
}

static void read_unknown_settings(char *list, struct image *image)
{
    for (const char *word; (word = next_word(&list)) != NULL;) {
        for (size_t i = 0; i < IMAGE_SETTINGS; i++) {
            if (strcasecmp(word, image_setting_names[i]) == 0)
                image->unknown_settings |= 1U << i;
        }
    }
}

bool annotation_read(struct lines *lines, const char *name, char *value, struct image *image)
{
    bool is_iso15693 = image->family == IMAGE_ISO15693 || image->family == IMAGE_UNMARKED;

    if (strcasecmp(name, UNKNOWN_BYTES) == 0)
        return read_unknown_bytes(lines, value, image);
    if (strcasecmp(name, SIZE) == 0)
        image->size_guessed = true;
    else if (is_iso15693 && strcasecmp(name, UNKNOWN_SETTINGS) == 0)
        read_unknown_settings(value, image);
    else if (is_iso15693 && strcasecmp(name, LOCKED_BLOCKS) == 0)
        return read_ranges(lines, LOCKED_BLOCKS, value, image->locked, image_blocks(image));
    else if (is_iso15693 && strcasecmp(name, "afi") == 0)
        return hex_read_field(lines, "afi", value, 1, &image->afi);
    else if (is_iso15693 && strcasecmp(name, "dsfid") == 0)
        return hex_read_field(lines, "dsfid", value, 1, &image->dsfid);
    /* Any other may be a person's comment, such as "# jmyctl dump: the front door". */
    return true;
}

static bool read_comment(struct lines *lines, char *line, struct image *image)
{
    char *text = *line == '#' ? lines_after(lines_trim(line + 1), "jmyctl ") : NULL;

    if (text == NULL || strchr(text, ':') == NULL)
        return true;

    const char *name = lines_trim(strsep(&text, ":"));
    return annotation_read(lines, name, lines_trim(text), image);
}

bool annotations_read_comments(struct cardfile file, struct image *image,
                               struct cardfile_error *error)
{
    struct lines lines;
    bool good = lines_open(&lines, file, error);

    for (char *line; good && (line = lines_next(&lines)) != NULL;)
        good = read_comment(&lines, line, image);
    lines_close(&lines);
    return good;
}
