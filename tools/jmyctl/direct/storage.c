/* The module's EEPROM and its stored keys. */
#include "jmyctl/direct/commands.h"
#include "jmyctl/direct/device.h"
#include "jmyctl/files.h"

enum {
    EEPROM_SIZE = 512,
    PIECE_SIZE = 64,
    ROW_SIZE = 16,
};

struct range {
    unsigned offset;
    struct buffer bytes;
};

#define PLACE(offset, count) BYTES((uint8_t)((offset) >> 8), (uint8_t)(offset), (uint8_t)(count))

static enum jmy_error read_piece(struct module *module, size_t offset, size_t count,
                                 struct span *data)
{
    const struct command read = {
        .code = CMD_EEPROM_READ,
        .data = PLACE(offset, count),
        .max_reply_length = count,
        .flags = COMMAND_EXACT | COMMAND_REQUIRED,
    };
    enum jmy_error error = module_can(module, CAN_EEPROM) ? JMY_TIMEOUT : JMY_UNSUPPORTED;

    for (int tries = 0; tries < READ_TRIES && jmy_is_wire_fault(error); tries++)
        error = module_call(module, &read, data);
    return error;
}

static enum outcome read_eeprom(struct job *job, struct module *module, void *request)
{
    struct range *range = request;
    struct buffer *bytes = &range->bytes;

    while (bytes->length < bytes->size) {
        struct span piece = NO_BYTES;

        progress("Reading: %zu of %zu bytes", bytes->length, bytes->size);
        enum jmy_error error = read_piece(module, range->offset + bytes->length,
                                          MIN(bytes->size - bytes->length, PIECE_SIZE), &piece);
        if (error != JMY_OK)
            return device_outcome(job, module, "reading the EEPROM", error);
        buffer_add(bytes, piece);
    }
    return DONE;
}

/* Leaves room for all from the offset to the end. */
static enum outcome parse_offset(struct job *job, struct range *range)
{
    enum outcome outcome = DONE;

    *range = (struct range){.bytes.data = job_alloc(job, EEPROM_SIZE)};
    if (job->word_count > 1)
        outcome = job_number(job, "OFFSET", job->words[1], EEPROM_SIZE - 1, &range->offset);
    range->bytes.size = EEPROM_SIZE - range->offset;
    return outcome;
}

static void put_range(struct job *job, const struct range *range)
{
    put_number(job->result, "offset", range->offset);
    put_number(job->result, "size", (int64_t)range->bytes.length);
}

enum outcome run_eeprom_read(struct job *job)
{
    const char *path = job->flags[FLAG_OUTPUT];
    struct range range;
    enum outcome outcome = parse_offset(job, &range);
    unsigned count = (unsigned)range.bytes.size;

    if (outcome == DONE && job->word_count > 2)
        outcome = job_number(job, "COUNT", job->words[2], count, &count);
    range.bytes.size = count;
    if (outcome == DONE && path != NULL)
        outcome = file_check_new(job, path);
    if (outcome == DONE)
        outcome = device_run(job, read_eeprom, &range);
    if (outcome == DONE && path != NULL)
        outcome = file_save(job, path, buffer_span(&range.bytes));
    if (outcome != DONE)
        return outcome;
    put_range(job, &range);
    if (path != NULL)
        put_text(job->result, "file", path);
    else
        put_hex(job->result, "data", buffer_span(&range.bytes));
    return DONE;
}

void print_eeprom(json_object *result)
{
    const char *hex = get_text(result, "data");
    size_t offset = (size_t)json_object_get_int(json_object_object_get(result, "offset"));

    if (hex == NULL) {
        print_fields(result);
        return;
    }
    for (size_t i = 0; hex[2 * i] != '\0'; i++) {
        if (i % ROW_SIZE == 0)
            printf("0x%03zX:", offset + i);
        printf(" %.2s", hex + 2 * i);
        if ((i + 1) % ROW_SIZE == 0 || hex[2 * i + 2] == '\0')
            putchar('\n');
    }
}

/* A write is never repeated. Reading it back tells whether one with a lost reply was done. */
static enum outcome write_piece(struct job *job, struct module *module, size_t offset,
                                struct span piece)
{
    const char *what = job_format(job, "writing the EEPROM at offset %zu", offset);
    struct span stored = NO_BYTES;
    enum jmy_error sent = JMY_UNSUPPORTED;

    if (module_can(module, CAN_EEPROM))
        sent = module_call_joined(
            module, (struct command){.code = CMD_EEPROM_WRITE, .flags = COMMAND_REQUIRED},
            PLACE(offset, piece.length), piece, NULL);
    if (sent != JMY_OK && !jmy_is_wire_fault(sent))
        return device_write_outcome(job, module, what, sent);

    enum jmy_error error = read_piece(module, offset, piece.length, &stored);
    if (error != JMY_OK)
        return job_fail(job, UNCONFIRMED, "%s: it was sent once, but cannot be read back: %s", what,
                        jmy_strerror(error));
    if (!span_equal(stored, piece))
        return job_fail(job, FAILED, "%s: other bytes were read back", what);
    return DONE;
}

static enum outcome write_eeprom(struct job *job, struct module *module, void *request)
{
    const struct range *range = request;
    struct span bytes = buffer_span(&range->bytes);
    enum outcome outcome = DONE;

    for (size_t done = 0; done < bytes.length && outcome == DONE; done += PIECE_SIZE) {
        struct span piece = {bytes.data + done, MIN(bytes.length - done, PIECE_SIZE)};

        progress("Writing: %zu of %zu bytes", done, bytes.length);
        outcome = write_piece(job, module, range->offset + done, piece);
    }
    if (outcome == DONE)
        put_range(job, range);
    return outcome;
}

static enum outcome take_input(struct job *job, struct buffer *bytes)
{
    struct span file = NO_BYTES;

    if (!job_has(job, FLAG_INPUT))
        return job_bytes(job, 2, bytes);
    if (job->word_count > 2)
        return job_fail(job, BAD_INPUT, "give either bytes or --input, not both");

    enum outcome outcome = file_read_input(job, job->flags[FLAG_INPUT], bytes->size, &file);
    if (outcome == DONE && file.length == 0)
        return job_fail(job, BAD_INPUT, "%s is empty", job->flags[FLAG_INPUT]);
    buffer_add(bytes, file);
    return outcome;
}

enum outcome run_eeprom_write(struct job *job)
{
    struct range range;
    enum outcome outcome = parse_offset(job, &range);

    if (outcome == DONE)
        outcome = take_input(job, &range.bytes);
    return outcome == DONE ? device_run(job, write_eeprom, &range) : outcome;
}

static enum outcome store_key(struct job *job, struct module *module, void *request)
{
    const struct classic_key *key = request;
    enum jmy_error error = module_store_key(module, key->index, SPAN(key->bytes));

    if (error == JMY_OK)
        put_number(job->result, "index", key->index);
    return device_write_outcome(job, module, "storing the key", error);
}

enum outcome run_store_key(struct job *job)
{
    struct classic_key *key = job_alloc(job, sizeof *key);
    unsigned index = 0;

    /* Neither word is quoted back: they may have been given in the wrong order. */
    if (!lines_number(job->words[1], 10, STORED_KEYS - 1, &index))
        return job_fail(job, BAD_INPUT, "INDEX takes 0 to %d", STORED_KEYS - 1);
    if (!key_parse(file_secret_word(job, job->words[2]), key->bytes))
        return job_fail(job, BAD_INPUT, "KEY takes 12 hexadecimal digits");
    key->index = (uint8_t)index;
    return device_run(job, store_key, key);
}
