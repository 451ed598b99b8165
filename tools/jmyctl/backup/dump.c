/* jmyctl dump: a storage card's memory, and nothing else, in a file. */
#include "jmyctl/backup/commands.h"
#include "jmyctl/backup/reading.h"
#include "jmyctl/files.h"

#define CLASSIC_TYPES (1U << TYPE_MINI | 1U << TYPE_CLASSIC_1K | 1U << TYPE_CLASSIC_4K)

static enum outcome read_card(struct pcsc *pcsc, void *request)
{
    struct dump *dump = request;
    struct job *job = pcsc->job;
    enum outcome outcome = pcsc_take_card(
        pcsc, CLASSIC_TYPES | 1U << TYPE_ULTRALIGHT | 1U << TYPE_ISO15693, "storage card");

    if (outcome != DONE)
        return outcome;
    dump->pcsc = pcsc;
    put_text(job->result, "type", card_type_name(pcsc->type));
    pcsc_put_uid(pcsc, job->result);
    if (pcsc->type == TYPE_ULTRALIGHT)
        outcome = dump_ultralight(dump);
    else
        outcome = pcsc->type == TYPE_ISO15693 ? dump_iso15693(dump) : dump_classic(dump);
    return pcsc->outcome != DONE ? pcsc->outcome : outcome;
}

static enum outcome save(struct job *job, const struct dump *dump)
{
    const char *path = job->words[0];
    struct span memory = {dump->memory, (size_t)dump->blocks * dump->block_size};
    unsigned unread = 0;

    for (unsigned block = 0; block < dump->blocks; block++)
        unread += !dump->read[block];
    if (unread == dump->blocks)
        return job_fail(job, FAILED, "nothing could be read, so no file was written; %s",
                        dump->hint);

    enum outcome outcome = file_save(job, path, memory);
    if (outcome != DONE)
        return outcome;

    json_object *list = put_list(job->result, "unread_blocks");
    for (unsigned block = 0; block < dump->blocks; block++) {
        if (!dump->read[block])
            json_object_array_add(list, json_object_new_int((int)block));
    }
    put_text(job->result, "file", path);
    put_number(job->result, "size", (int64_t)memory.length);
    put_truth(job->result, "complete", unread == 0 && !dump->lacks_keys);
    if (unread > 0)
        return job_fail(job, INCOMPLETE,
                        "%u of %u blocks could not be read, and are blank in %s; %s", unread,
                        dump->blocks, path, dump->hint);
    if (dump->lacks_keys)
        return job_fail(job, INCOMPLETE, "all data was read, but some keys are zeros in %s; %s",
                        path, dump->hint);
    return DONE;
}

enum outcome run_dump(struct job *job)
{
    struct dump *dump = job_alloc(job, sizeof *dump);
    struct buffer password = {.data = job_alloc(job, PAGE_SIZE_BYTES), .size = PAGE_SIZE_BYTES};

    if (job_has(job, FLAG_PASSWORD) &&
        (!text_to_bytes(file_secret_word(job, job->flags[FLAG_PASSWORD]), &password) ||
         password.length != password.size))
        return job_fail(job, BAD_INPUT, "--password takes 8 hexadecimal digits");
    dump->password = buffer_span(&password);

    enum outcome outcome = file_check_new(job, job->words[0]);
    if (outcome == DONE)
        outcome = pcsc_run(job, read_card, dump);
    return outcome == DONE ? save(job, dump) : outcome;
}
