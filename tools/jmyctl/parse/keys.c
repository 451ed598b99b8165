#include "jmyctl/parse/keys.h"

#include "cardfile/hex.h"
#include "jmyctl/parse/dumps.h"

#include <search.h>
#include <stdlib.h>

/* The factory's, those of the application directory and NDEF, and customary placeholders. */
static const uint8_t well_known[][SECTOR_KEY_SIZE] = {
    {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}, {0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5},
    {0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7}, {0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5},
    {0x00, 0x00, 0x00, 0x00, 0x00, 0x00}, {0xAA, 0xBB, 0xCC, 0xDD, 0xEE, 0xFF},
};

const uint8_t *const factory_key = well_known[0];

bool key_parse(const char *text, uint8_t key[SECTOR_KEY_SIZE])
{
    return hex_read(text, key, SECTOR_KEY_SIZE) == SECTOR_KEY_SIZE;
}

static int compare(const void *one, const void *other)
{
    return memcmp(one, other, SECTOR_KEY_SIZE);
}

bool key_is_well_known(const uint8_t *key)
{
    return lfind(key, well_known, &(size_t){COUNT(well_known)}, SECTOR_KEY_SIZE, compare) != NULL;
}

static struct known_key *append(struct keys *keys, const uint8_t *bytes)
{
    /* The list doubles whenever its count is a power of two. */
    if ((keys->count & (keys->count - 1)) == 0) {
        void *list = reallocarray(keys->list, 2 * keys->count + 1, sizeof(void *));

        if (list == NULL)
            return NULL;
        keys->list = list;
    }

    struct known_key *key = calloc(1, sizeof *key);
    if (key == NULL)
        return NULL;
    memcpy(key->bytes, bytes, SECTOR_KEY_SIZE);
    keys->list[keys->count++] = key;
    return tsearch(key, &keys->tree, compare) != NULL ? key : NULL;
}

void keys_add(struct keys *keys, const uint8_t *key, unsigned sector, unsigned which)
{
    struct known_key **found = tfind(key, &keys->tree, compare);
    struct known_key *known = found != NULL ? *found : append(keys, key);

    if (known != NULL)
        known->likely[sector] |= (uint8_t)which;
    keys->out_of_memory |= known == NULL;
}

void keys_add_well_known(struct keys *keys)
{
    for (size_t i = 0; i < COUNT(well_known); i++)
        keys_add(keys, well_known[i], 0, 0);
}

void keys_free(struct keys *keys)
{
    while (keys->count > 0) {
        struct known_key *key = keys->list[--keys->count];

        tdelete(key, &keys->tree, compare);
        wipe(key, sizeof *key);
        free(key);
    }
    free(keys->list);
    *keys = (struct keys){0};
}

static void take(void *keys, const uint8_t *key, unsigned sector, unsigned which)
{
    keys_add(keys, key, sector, which);
}

static void describe_bad_lines(const struct cardfile_keys *found, struct problem *problem)
{
    char numbers[CARDFILE_NAMED_LINES_MAX * sizeof ", 4294967295"] = "";
    size_t named = MIN(found->bad_lines, CARDFILE_NAMED_LINES_MAX);

    for (size_t i = 0, length = 0; i < named; i++)
        length += (size_t)snprintf(numbers + length, sizeof numbers - length, "%s%u",
                                   i > 0 ? ", " : "", found->bad_numbers[i]);
    if (found->bad_lines == 0)
        problem->text[0] = '\0';
    else
        problem_set(problem, JMY_OK, "there is no key of 12 hexadecimal digits on line%s %s%s",
                    named > 1 ? "s" : "", numbers, found->bad_lines > named ? " and more" : "");
}

enum jmy_error keys_add_file(struct keys *keys, struct span file, struct problem *problem)
{
    struct cardfile_keys found = {.take = take, .context = keys};
    struct cardfile_error error;

    if (!cardfile_read_keys((struct cardfile){file.data, file.length}, &dump_chips, &found, &error))
        return problem_set(problem, JMY_INVALID, "%s", error.text);
    describe_bad_lines(&found, problem);
    return JMY_OK;
}

void keys_add_image(struct keys *keys, const struct image *image)
{
    cardfile_image_keys(image, &(struct cardfile_keys){.take = take, .context = keys});
}
