/* jmyctl id-card: the record of a resident ID card, read through the reader's SAMV. */
#include "jmyctl/client/commands.h"
#include "jmyctl/client/watch.h"
#include "jmyctl/files.h"
#include "jmyctl/parse/id_text.h"

enum {
    PART_TEXT = 0x01,
    PART_REFUSAL = 0x04,
    PIECE_SIZE = 256,
};

static const struct part {
    const char *name;
    enum flag flag;
    uint8_t code;
    size_t max_size;
} parts[] = {
    {"photo", FLAG_PHOTO, 0x02, ID_PHOTO_MAX},
    {"fingerprints", FLAG_FINGERPRINTS, 0x03, ID_FINGERPRINTS_MAX},
};

static bool read_piece(struct pcsc *pcsc, uint8_t part, size_t piece)
{
    return pcsc_send(pcsc, BYTES(0xFF, 0x1D, part, (uint8_t)piece, 0x00));
}

static enum outcome explain(struct pcsc *pcsc)
{
    if (pcsc->outcome != DONE)
        return pcsc->outcome;
    if (pcsc->sw == SW_UNSUPPORTED)
        return job_fail(pcsc->job, UNSUPPORTED,
                        "this reader has no working SAMV, without which only the UID can be read");

    unsigned sw = pcsc->sw;
    if (!read_piece(pcsc, PART_REFUSAL, 0) || pcsc->data.length != 1 || pcsc->data.data[0] == 0)
        return job_fail(pcsc->job, FAILED,
                        "the card could not be read (%04X); pcscd's log may name the cause", sw);

    uint8_t status = pcsc->data.data[0];
    put_hex(pcsc->job->result, "samv_status", BYTES(status));
    if (status_blames_module(status))
        return job_fail(pcsc->job, UNSUPPORTED,
                        "the fault is the reader's, and not the card's: %s (status %02X); ask the "
                        "reader's supplier",
                        samv_status_name(status), status);
    return job_fail(pcsc->job, FAILED,
                    "the SAMV could not read this card: %s (status %02X); present it again",
                    samv_status_name(status), status);
}

static enum outcome save_part(struct pcsc *pcsc, const struct part *part)
{
    struct job *job = pcsc->job;
    struct buffer bytes = {.data = job_alloc(job, part->max_size), .size = part->max_size};

    for (size_t piece = 0; piece < part->max_size / PIECE_SIZE; piece++) {
        if (!read_piece(pcsc, part->code, piece) && pcsc->sw != SW_NO_SUCH_BLOCK)
            return explain(pcsc);
        buffer_add(&bytes, pcsc->data);
    }
    if (bytes.length == 0)
        return job_fail(job, INCOMPLETE, "the card gave no %s, so %s was not written", part->name,
                        job->flags[part->flag]);

    enum outcome outcome = file_save(job, job->flags[part->flag], buffer_span(&bytes));
    if (outcome == DONE)
        put_text(job->result, part->name, job->flags[part->flag]);
    return outcome;
}

static enum outcome read_record(struct pcsc *pcsc)
{
    struct job *job = pcsc->job;

    pcsc_put_uid(pcsc, job->result);
    progress("Reading the card");
    if (!read_piece(pcsc, PART_TEXT, 0))
        return explain(pcsc);

    enum jmy_error error = id_text_decode(pcsc->data, job->result, &job->problem);
    enum outcome outcome = error == JMY_INVALID ? FAILED : outcome_of(error);
    for (size_t i = 0; i < COUNT(parts) && outcome == DONE; i++) {
        if (job_has(job, parts[i].flag))
            outcome = save_part(pcsc, &parts[i]);
    }
    return outcome;
}

static enum outcome read_one_card(struct pcsc *pcsc, void *request)
{
    enum outcome outcome = pcsc_take_card(pcsc, 1U << TYPE_ID_CARD, "resident ID card");

    (void)request;
    return outcome == DONE ? read_record(pcsc) : outcome;
}

/* Each card is a job of its own, so that nothing of its holder outlasts its record's output. */
static bool read_arrival(struct pcsc *pcsc, const SCARD_READERSTATE *state)
{
    if (card_type_of(pcsc_atr(state)) != TYPE_ID_CARD)
        return false;

    struct job job = {.result = json_object_new_object()};
    struct pcsc visit = {.job = &job, .context = pcsc->context};
    memcpy(job.flags, pcsc->job->flags, sizeof job.flags);

    enum outcome outcome = pcsc_take(&visit, state);
    if (outcome == DONE)
        outcome = read_record(&visit);
    pcsc_disconnect(&visit);
    if (outcome != DONE)
        put_text(job.result, "event", "failed");
    output_finish(&job, outcome, print_fields);
    if (!job_has(&job, FLAG_JSON))
        putchar('\n');
    fflush(stdout);
    wipe(visit.response, sizeof visit.response);
    job_end(&job);
    return true;
}

enum outcome run_id_card(struct job *job)
{
    bool follows = job_has(job, FLAG_FOLLOW);
    enum outcome outcome = DONE;

    if (job_has(job, follows ? FLAG_WAIT : FLAG_COUNT))
        return job_fail(job, BAD_INPUT,
                        follows ? "--follow waits without end, so it takes no --wait"
                                : "--count needs --follow");
    for (size_t i = 0; i < COUNT(parts) && outcome == DONE; i++) {
        if (!job_has(job, parts[i].flag))
            continue;
        if (follows && !job_has(job, FLAG_FORCE))
            return job_fail(job, BAD_INPUT, "with --follow each card replaces %s, so add --force",
                            job->flags[parts[i].flag]);
        outcome = file_check_new(job, job->flags[parts[i].flag]);
    }
    if (outcome != DONE)
        return outcome;
    return follows ? watch_cards(job, read_arrival) : pcsc_run(job, read_one_card, NULL);
}
