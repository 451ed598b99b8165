/*
 * jmyctl restore: makes a card what a file says. It writes only what differs, so a run that was cut
 * short is finished by the next.
 */
#include "jmyctl/backup/commands.h"
#include "jmyctl/backup/report.h"
#include "jmyctl/client/connection.h"
#include "jmyctl/files.h"
#include "jmyctl/parse/dumps.h"

enum {
    ANSWER_SIZE = 32,
    RUN_BLOCKS = 32, /* no run crosses a multiple of this, so it fits a short APDU */
};

struct restore {
    struct plan plan;
    enum cardfile_format format;
    const struct restorer *restorer;
};

static enum outcome load_file(struct job *job, struct restore *restore)
{
    const char *path = job->words[0];
    struct cardfile_error error;
    struct span content;
    enum outcome outcome = file_read_input(job, path, CARDFILE_MAX, &content);

    if (outcome != DONE)
        return outcome;

    struct cardfile file = {content.data, content.length};
    if (!dump_read(file, &restore->plan.file, &error))
        return job_fail(job, error.out_of_memory ? FAILED : BAD_INPUT, "%s: %s", path, error.text);
    restore->format = cardfile_format_of(file);
    put_text(job->result, "file", path);
    put_text(job->result, "format", cardfile_format_name(restore->format));
    return DONE;
}

static enum outcome read_card(struct job *job, struct restore *restore)
{
    static const struct restorer *const restorers[] = {
        [IMAGE_CLASSIC] = &classic_restorer,
        [IMAGE_ULTRALIGHT] = &ultralight_restorer,
        [IMAGE_ISO15693] = &iso15693_restorer,
    };
    struct plan *plan = &restore->plan;
    enum image_family family = plan->card.image.family;

    if (family != (plan->file.family == IMAGE_UNMARKED ? IMAGE_ISO15693 : plan->file.family))
        return job_fail(job, BAD_INPUT,
                        "the file is the dump of %s, and the card is %s; nothing was written",
                        image_family_name(plan->file.family), image_family_name(family));
    restore->restorer = restorers[family];

    enum outcome outcome = restore->restorer->read(plan);
    if (outcome == DONE && reading_unread_blocks(&plan->card) == image_blocks(&plan->card.image))
        return job_fail(job, FAILED, "nothing could be read, so nothing was written; %s",
                        plan->card.hint);
    return outcome == DONE ? reading_check_stated_blocks(&plan->card) : outcome;
}

static bool writes_zeros(const struct plan *plan)
{
    for (const struct change *change = plan->changes; change < plan->changes + plan->count;
         change++) {
        if (change->state == CHANGE_PLANNED && change->part == PART_DATA &&
            image_is_filled(&plan->file, change->block * change->size, change->size, 0))
            return true;
    }
    return false;
}

static void add_notes(struct job *job, const struct restore *restore)
{
    const struct plan *plan = &restore->plan;
    struct span from = {plan->file.uid.bytes, plan->file.uid.size};

    if (from.length > 0 &&
        !span_equal(from, (struct span){plan->card.image.uid.bytes, plan->card.image.uid.size})) {
        put_hex(job->result, "file_uid", from);
        job_note(job, "the file is from another card; this one keeps its own UID");
    }
    if (plan->file.padded)
        job_note(job, job_format(job, "the file has only filler after %zu bytes", plan->file.size));
    if (plan->left_alone > 0 && !job_has(job, FLAG_DATA_ONLY))
        job_note(job, job_format(job,
                                 "trailers, locks or configuration differ in %u places, and are "
                                 "written only with --trailers",
                                 plan->left_alone));
    if (restore->format == CARDFILE_RAW && plan->file.family == IMAGE_UNMARKED &&
        image_knows(&plan->file, 0, plan->file.size) && writes_zeros(plan))
        job_note(job, "nothing in a raw dump of this tag tells zeros from unread blocks, so they "
                      "are taken for zeros");
}

/* The blocks to be written that the file's card kept secret, and that this one will not. */
static unsigned count_exposed(struct job *job, const struct restore *restore)
{
    const struct plan *plan = &restore->plan;
    const struct change *end = plan->changes + plan->count;
    struct image *after = memcpy(job_alloc(job, sizeof *after), &plan->card.image, sizeof *after);
    unsigned exposed = 0;

    for (const struct change *change = plan->changes; change < end; change++) {
        if (change->state == CHANGE_PLANNED)
            image_put(after, change->block * change->size, change->to, change->size);
    }
    for (const struct change *change = plan->changes; change < end; change++)
        exposed += change->state == CHANGE_PLANNED && change->part == PART_DATA &&
                   !image_is_filled(after, change->block * change->size, change->size, 0) &&
                   restore->restorer->hides(plan, &plan->file, change->block) &&
                   !restore->restorer->hides(plan, after, change->block);
    return exposed;
}

static enum outcome check_secrecy(struct job *job, const struct restore *restore)
{
    unsigned exposed = restore->restorer->hides != NULL ? count_exposed(job, restore) : 0;

    if (exposed == 0 || job_has(job, FLAG_DATA_ONLY))
        return DONE;

    const char *text =
        job_format(job,
                   "this card would show anyone %u %s that the file's card kept secret; %s, and "
                   "--data-only writes the data unprotected",
                   exposed, exposed == 1 ? "block" : "blocks",
                   restore->plan.trailers ? "the protection cannot be written, as --dry-run shows"
                                          : "--trailers writes the protection too");
    if (!job_has(job, FLAG_DRY_RUN))
        return job_fail(job, BAD_INPUT, "nothing was written: %s", text);
    job_note(job, text);
    return DONE;
}

static enum outcome ask(struct job *job, const struct plan *plan)
{
    char answer[ANSWER_SIZE];
    size_t permanent = 0;

    for (size_t i = 0; i < plan->count; i++)
        permanent += plan->changes[i].state == CHANGE_PLANNED && plan->changes[i].permanent;
    fprintf(stderr, "Changes to write: %zu", plan_count(plan, CHANGE_PLANNED));
    if (permanent > 0)
        fprintf(stderr, ", of which %zu can never be undone", permanent);
    fputs(". Go ahead? [y/N] ", stderr);
    if (fgets(answer, sizeof answer, stdin) == NULL) {
        fputc('\n', stderr);
        return job_fail(job, BAD_INPUT,
                        "no answer came, so nothing was written; --yes does not ask");
    }

    const char *word = job_copy(job, text_trim(text_span(answer)));
    if (same_word(word, "y") || same_word(word, "yes"))
        return DONE;
    return job_fail(job, FAILED, "the answer was not yes, so nothing was written");
}

static bool open_for(struct restore *restore, const struct change *change)
{
    return restore->restorer->open == NULL || restore->restorer->open(&restore->plan, change);
}

/*
 * Writes one change, or a run of blocks of data. A write is never sent twice. Whatever its answer,
 * reading back tells what came of it.
 */
static void carry_out(struct restore *restore, struct change *first, size_t count)
{
    struct plan *plan = &restore->plan;
    struct pcsc *pcsc = plan->card.pcsc;
    bool is_data = first->part == PART_DATA;
    bool acknowledged =
        open_for(restore, first) &&
        (is_data ? plan_write_blocks(plan, first, count) : restore->restorer->write(plan, first));

    if (pcsc->outcome == FAILED)
        pcsc->outcome = DONE;

    bool was_read = is_data && (acknowledged || open_for(restore, first)) &&
                    reading_fetch(&plan->card, first->block, (unsigned)count);
    for (struct change *change = first; change < first + count; change++) {
        if (is_data ? was_read && plan_block_matches(plan, change)
                    : restore->restorer->verify(plan, change, acknowledged)) {
            change->state = CHANGE_WRITTEN;
            continue;
        }
        change->shown = false;
        change->state = pcsc->outcome == DONE ? CHANGE_FAILED : CHANGE_UNCONFIRMED;
        if (change->state == CHANGE_FAILED)
            change->reason =
                acknowledged ? "it reads back differently" : "the card did not take it";
        /* The module has stopped there, so the later blocks are still to be sent. */
        if (was_read && !acknowledged)
            break;
    }
}

static size_t run_length(const struct plan *plan, const struct change *first, unsigned most)
{
    const struct change *next = first + 1;

    while (next < plan->changes + plan->count && next->part == PART_DATA &&
           next->state == CHANGE_PLANNED && next->block == next[-1].block + 1 &&
           next->block % most != 0 && next->keys == first->keys)
        next++;
    return (size_t)(next - first);
}

/* A second run cannot see which password the tag has, and the old one may lock it for good. */
static const char *flags_for_next_run(const struct plan *plan)
{
    for (size_t i = 0; i < plan->count && plan->card.password.length > 0; i++) {
        if (plan->changes[i].part == PART_PASSWORD && plan->changes[i].state == CHANGE_WRITTEN)
            return plan->try_password == TRY_GIVEN_PASSWORD
                       ? " with --try-password file in place of --try-password given"
                       : " with --try-password file";
    }
    return "";
}

static enum outcome write_all(struct job *job, struct restore *restore)
{
    struct plan *plan = &restore->plan;
    struct pcsc *pcsc = plan->card.pcsc;
    size_t total = plan_count(plan, CHANGE_PLANNED);
    /* Some readers answer 90 00 to a write of several pages, and write only the first. */
    unsigned run_blocks = check_vendor(pcsc->card) == SCARD_S_SUCCESS ? RUN_BLOCKS : 1;

    for (struct change *change = plan->changes;
         change < plan->changes + plan->count && pcsc->outcome == DONE; change++) {
        /* Locks and keys would make the failure last. */
        if (change->part != PART_DATA && plan_count(plan, CHANGE_FAILED) > 0)
            plan_skip(change, "an earlier write failed");
        if (change->state != CHANGE_PLANNED)
            continue;
        progress("Writing %zu of %zu", total + 1 - plan_count(plan, CHANGE_PLANNED), total);
        carry_out(restore, change,
                  run_length(plan, change, change->part == PART_DATA ? run_blocks : 1));
    }

    size_t done = plan_count(plan, CHANGE_WRITTEN);
    if (pcsc->outcome != DONE) {
        const char *cause = job_format(job, "%s", job->problem.text);

        return job_fail(job, pcsc->outcome == FAILED ? UNCONFIRMED : pcsc->outcome,
                        "%s after %zu of %zu changes; run the command again%s to finish", cause,
                        done, total, flags_for_next_run(plan));
    }
    if (done < total)
        return job_fail(job, FAILED, "only %zu of %zu changes were written", done, total);
    return DONE;
}

static void warn_of_new_password(struct job *job, const struct plan *plan)
{
    const char *flags = flags_for_next_run(plan);

    if (*flags != '\0')
        job_note(job,
                 job_format(job, "the tag now has the file's password, so run this again only%s",
                            flags));
}

static enum outcome confirm_and_write(struct job *job, struct restore *restore)
{
    struct plan *plan = &restore->plan;
    bool asks = !job_has(job, FLAG_YES);

    if (job_has(job, FLAG_DRY_RUN) || plan_count(plan, CHANGE_PLANNED) == 0)
        return DONE;
    if (!job_has(job, FLAG_JSON))
        report_plan(job, plan);
    else if (asks)
        return job_fail(job, BAD_INPUT,
                        "with --json there is no question: give --yes or --dry-run");

    enum outcome outcome = asks ? ask(job, plan) : DONE;
    return outcome == DONE ? write_all(job, restore) : outcome;
}

static enum outcome restore_card(struct pcsc *pcsc, struct restore *restore)
{
    struct plan *plan = &restore->plan;
    struct job *job = pcsc->job;
    enum outcome outcome = reading_take_card(pcsc, &plan->card);

    if (outcome == DONE)
        outcome = read_card(job, restore);
    if (outcome != DONE)
        return outcome;
    plan->file_may_lack_the_end = plan->file.size_guessed && plan->card.image.size_guessed;
    restore->restorer->make_plan(plan);
    if (check_secrecy(job, restore) != DONE)
        return BAD_INPUT;
    put_truth(job->result, "dry_run", job_has(job, FLAG_DRY_RUN));
    add_notes(job, restore);
    outcome = confirm_and_write(job, restore);
    warn_of_new_password(job, plan);
    report_result(job, plan);

    size_t skipped = plan_count(plan, CHANGE_SKIPPED);
    if (outcome == DONE && skipped > 0)
        return job_fail(job, INCOMPLETE, "%zu %s skipped; each is listed with its reason", skipped,
                        skipped == 1 ? "block is" : "blocks are");
    if (plan->count == 0)
        job_note(job, "there is nothing to write");
    if (outcome == DONE && plan->file_may_lack_the_end)
        return job_fail(job, INCOMPLETE, "the file may lack the end of its tag: %s",
                        plan->card.missing);
    return outcome;
}

static enum outcome restore_and_close(struct pcsc *pcsc, void *request)
{
    struct restore *restore = request;
    enum outcome outcome = restore_card(pcsc, restore);

    reading_close_card(&restore->plan.card);
    return outcome;
}

static enum outcome take_flags(struct job *job, struct plan *plan)
{
    static const char *const choices[] = {
        [TRY_GIVEN_PASSWORD] = "given", [TRY_FILE_PASSWORD] = "file", NULL};
    unsigned choice = TRY_SAFE_PASSWORDS;
    enum outcome outcome = reading_take_flags(job, &plan->card);

    if (outcome == DONE && job_has(job, FLAG_TRY_PASSWORD))
        outcome =
            job_choose(job, "--try-password", job->flags[FLAG_TRY_PASSWORD], choices, &choice);
    if (outcome == DONE && choice == TRY_GIVEN_PASSWORD && !job_has(job, FLAG_PASSWORD))
        return job_fail(job, BAD_INPUT, "--try-password given needs --password");
    if (outcome == DONE && job_has(job, FLAG_DATA_ONLY) && job_has(job, FLAG_TRAILERS))
        return job_fail(job, BAD_INPUT, "give --data-only or --trailers, not both");
    plan->try_password = (enum try_password)choice;
    plan->trailers = job_has(job, FLAG_TRAILERS);
    plan->trust_zeros = job_has(job, FLAG_TRUST_ZEROS);
    return outcome;
}

enum outcome run_restore(struct job *job)
{
    struct restore *restore = job_alloc(job, sizeof *restore);
    enum outcome outcome = load_file(job, restore);

    if (outcome == DONE)
        outcome = take_flags(job, &restore->plan);
    return outcome == DONE ? pcsc_run(job, restore_and_close, restore) : outcome;
}
