#include "jmyctl/parse/keys.h"

#include "jmyctl/parse/text.h"

#include <stdlib.h>

enum {
    UTF8_PER_BYTE_MAX = 3,
};

bool key_parse(struct span text, uint8_t key[CLASSIC_KEY_SIZE])
{
    struct buffer bytes = {.data = key, .size = CLASSIC_KEY_SIZE};

    return text_to_bytes(text, &bytes) && bytes.length == CLASSIC_KEY_SIZE;
}

bool keys_add(struct keys *keys, const uint8_t key[CLASSIC_KEY_SIZE])
{
    for (size_t i = 0; i < keys->count; i++) {
        if (memcmp(keys->list[i], key, CLASSIC_KEY_SIZE) == 0)
            return true;
    }
    if (keys->count == KEYS_MAX)
        return false;
    memcpy(keys->list[keys->count++], key, CLASSIC_KEY_SIZE);
    return true;
}

void keys_add_well_known(struct keys *keys)
{
    /* The factory's, those of the application directory and NDEF, and customary placeholders. */
    static const uint8_t known[][CLASSIC_KEY_SIZE] = {
        {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}, {0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5},
        {0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7}, {0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5},
        {0x00, 0x00, 0x00, 0x00, 0x00, 0x00}, {0xAA, 0xBB, 0xCC, 0xDD, 0xEE, 0xFF},
    };

    for (size_t i = 0; i < COUNT(known); i++)
        keys_add(keys, known[i]);
}

static enum jmy_error too_many(struct problem *problem)
{
    return problem_set(problem, JMY_TOO_LONG, "more than %d keys", KEYS_MAX);
}

static enum jmy_error add_trailers(struct keys *keys, struct span dump, struct problem *problem)
{
    for (unsigned block = 0; block < dump.length / CLASSIC_BLOCK_SIZE;) {
        block += classic_sector_blocks(block);

        const uint8_t *trailer = dump.data + (block - 1) * CLASSIC_BLOCK_SIZE;
        if (!keys_add(keys, trailer) || !keys_add(keys, trailer + TRAILER_KEY_B))
            return too_many(problem);
    }
    return JMY_OK;
}

static struct span without_comment(struct span line)
{
    struct span text = text_cut(&line, "#");
    const uint8_t *slashes = memmem(text.data, text.length, "//", 2);

    if (slashes != NULL)
        text.length = (size_t)(slashes - text.data);
    return text_trim(text);
}

static bool skip_start(struct span *text, struct span start)
{
    if (text->length < start.length || memcmp(text->data, start.data, start.length) != 0)
        return false;
    *text = span_from(*text, start.length);
    return true;
}

static enum jmy_error add_lines(struct keys *keys, struct span text, struct problem *problem)
{
    enum jmy_error error = problem_set(problem, JMY_INVALID, "no key in it");
    uint8_t key[CLASSIC_KEY_SIZE];

    for (unsigned number = 1; text.length > 0; number++) {
        struct span line = text_cut(&text, "\r\n");

        if (text.length > 0 && text.data[-1] == '\r')
            skip_start(&text, text_span("\n"));
        skip_start(&line, text_span("\uFEFF"));
        line = without_comment(line);
        if (line.length == 0)
            continue;
        /* The line is not quoted, since it is most likely a key with one digit amiss. */
        if (!key_parse(line, key))
            error = problem_set(problem, JMY_INVALID,
                                "line %u is not one key of 12 hexadecimal digits", number);
        else
            error = keys_add(keys, key) ? JMY_OK : too_many(problem);
        if (error != JMY_OK)
            break;
    }
    wipe(key, sizeof key);
    return error;
}

static enum jmy_error add_utf16(struct keys *keys, struct span file, bool big_endian,
                                struct problem *problem)
{
    size_t size = file.length * UTF8_PER_BYTE_MAX;
    struct buffer text = {.data = malloc(size), .size = size};
    enum jmy_error error;

    if (text.data != NULL && text_from_utf16(file, big_endian, &text))
        error = add_lines(keys, buffer_span(&text), problem);
    else
        error = problem_set(problem, JMY_NO_MEMORY, "cannot convert it from UTF-16");
    if (text.data != NULL)
        wipe(text.data, text.length);
    free(text.data);
    return error;
}

enum jmy_error keys_add_file(struct keys *keys, struct span file, struct problem *problem)
{
    bool dump_size = file.length == CLASSIC_MINI_SIZE || file.length == CLASSIC_1K_SIZE ||
                     file.length == CLASSIC_4K_SIZE;

    if (file.length > KEY_FILE_MAX)
        return problem_set(problem, JMY_TOO_LONG, "longer than %d bytes", KEY_FILE_MAX);
    /* A dump has a zero byte in its ATQA, and UTF-8 text has none. */
    if (file.length < 2 || memchr(file.data, 0, file.length) == NULL)
        return add_lines(keys, file, problem);

    /* UTF-16 may come without its mark, so only what fails as that is taken for a dump. */
    bool big_endian = file.data[0] == 0 || read_be16(file.data) == 0xFEFF;
    enum jmy_error error = add_utf16(keys, file, big_endian, problem);
    bool marked = read_be16(file.data) == 0xFEFF || read_be16(file.data) == 0xFFFE;
    return error == JMY_INVALID && dump_size && !marked ? add_trailers(keys, file, problem) : error;
}
