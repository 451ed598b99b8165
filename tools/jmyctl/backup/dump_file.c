#include "jmyctl/backup/dump_file.h"

#include "jmyctl/files.h"
#include "jmyctl/parse/dumps.h"

/* Whether `restore` would refuse this raw dump, or take a block with filler in it for data. */
static bool is_misread(struct job *job, struct cardfile raw, const struct image *image)
{
    struct image *again = job_alloc(job, sizeof *again);
    struct cardfile_error error;

    if (!dump_read(raw, again, &error))
        return true;

    size_t size = image_block_size(image);
    for (size_t at = 0; at < image->size; at += size) {
        if (image_knows(again, at, size) && !image_knows(image, at, size))
            return true;
    }
    return false;
}

static bool is_more_than_memory(const struct image *image)
{
    return image->afi.bytes[0] != 0 || image->dsfid.bytes[0] != 0 || image->unknown_settings != 0 ||
           image->size_guessed || memchr(image->locked, true, sizeof image->locked) != NULL;
}

static void warn_of_other_tools(struct job *job, const struct image *image,
                                enum cardfile_format format)
{
    bool is_iso15693 = image->family == IMAGE_ISO15693;
    bool has_filler = !image_knows(image, 0, image->size) || image->unknown_settings != 0;
    const char *tool = format == CARDFILE_NFC ? "a Flipper" : "Proxmark";

    if (has_filler && (format == CARDFILE_EML || format == CARDFILE_JSON ||
                       (format == CARDFILE_NFC && is_iso15693)))
        job_note(job, job_format(job,
                                 "the file has zeros for what is unknown, and marks them for "
                                 "jmyctl; %s will take them for data",
                                 tool));
    if (is_iso15693 && format == CARDFILE_JSON &&
        image_blocks(image) > CARDFILE_PROXMARK_BLOCKS_MAX)
        job_note(job, job_format(job,
                                 "the tag has %u blocks, and Proxmark loads at most %d, so it "
                                 "will refuse this file",
                                 image_blocks(image), CARDFILE_PROXMARK_BLOCKS_MAX));
    if (is_iso15693 && format == CARDFILE_EML)
        job_note(job, "Proxmark takes no .eml for an ISO 15693 tag; it takes --format json");
}

enum outcome dump_file_save(struct job *job, const char *path, const struct image *image,
                            enum cardfile_format format)
{
    /* The job wipes this memory, which holds keys; a stream's own buffer would stay behind. */
    uint8_t *content = job_alloc(job, CARDFILE_WRITTEN_MAX);
    FILE *out = fmemopen(content, CARDFILE_WRITTEN_MAX, "w");

    if (out == NULL)
        return job_fail_system(job, "write", path);
    setvbuf(out, NULL, _IONBF, 0);

    bool written = cardfile_write(image, format, out);
    bool has_footer =
        format == CARDFILE_RAW && (is_more_than_memory(image) ||
                                   is_misread(job, (struct cardfile){content, image->size}, image));
    if (has_footer)
        cardfile_write_raw_footer(image, out);

    long length = ferror(out) ? -1 : ftell(out);
    if (fclose(out) != 0 || length < 0)
        return job_fail_system(job, "write", path);
    if (!written)
        return job_fail(job, FAILED, "cannot write %s: out of memory", path);

    enum outcome outcome = file_save(job, path, (struct span){content, (size_t)length});
    if (outcome != DONE)
        return outcome;
    if (has_footer)
        job_note(job, job_format(job,
                                 "after the card's %zu bytes, the file has a few lines of text "
                                 "that keep the card's settings, and what is unknown",
                                 image->size));
    warn_of_other_tools(job, image, format);
    return DONE;
}
