/* jmyctl dump: a storage card in a file. */
#include "jmyctl/backup/commands.h"
#include "jmyctl/backup/read_classic.h"
#include "jmyctl/backup/read_iso15693.h"
#include "jmyctl/backup/read_ultralight.h"
#include "jmyctl/files.h"

struct dump {
    struct reading card;
    enum cardfile_format format;
    bool lacks_keys;
};

static void list_sector(struct job *job, const char *list, struct sector sector, bool add)
{
    json_object *sectors = put_list(job->result, list);

    if (add)
        json_object_array_add(sectors, json_object_new_int((int)sector.number));
}

static void list_sectors(struct job *job, struct dump *dump)
{
    for (unsigned i = 0; i < sector_count(&dump->card.image); i++) {
        struct sector sector = sector_numbered(i);
        unsigned keys = sector_known_keys(&dump->card.image, sector);
        bool whole = true;

        for (unsigned block = sector.first; block <= sector.trailer; block++)
            whole &= dump->card.read[block];
        list_sector(job, "unread_sectors", sector, !whole);
        list_sector(job, "sectors_without_key_a", sector, (keys & SECTOR_KEY_A) == 0);
        list_sector(job, "sectors_without_key_b", sector, (keys & SECTOR_KEY_B) == 0);
        dump->lacks_keys |= keys != (SECTOR_KEY_A | SECTOR_KEY_B);
    }
}

static enum outcome dump_classic(struct job *job, struct dump *dump)
{
    struct reading *card = &dump->card;
    struct image *image = &card->image;
    enum outcome outcome = read_classic(card, NULL);

    if (outcome != DONE)
        return outcome;
    list_sectors(job, dump);
    if (dump->format == CARDFILE_RAW)
        return DONE;
    /* Two of the formats have no other place for the UID. */
    if (!card->read[0] && image->uid.size < SECTOR_BLOCK_SIZE)
        image_put(image, 0, image->uid.bytes, image->uid.size);
    reading_ask(card, BYTES(0xFF, 0xCA, 0x02, 0x00, 0x00), 1, &image->sak);
    /* Readers differ in the order of its bytes. A Classic's second is zero. */
    if (reading_ask(card, BYTES(0xFF, 0xCA, 0x03, 0x00, 0x00), 2, &image->atqa) &&
        image->atqa.bytes[0] == 0)
        image->atqa = (struct image_field){2, {image->atqa.bytes[1], 0}};
    return DONE;
}

static enum outcome dump_ultralight(struct job *job, struct dump *dump)
{
    struct reading *card = &dump->card;
    const struct tag_model *model = NULL;
    enum outcome outcome = read_ultralight(card, card->password, &model);
    bool raw = dump->format == CARDFILE_RAW;

    if (outcome != DONE)
        return outcome;
    if (model == NULL)
        job_note(job, "this chip's size is unknown, so the dump ends at its first refusal");
    else if (model->storage != 0 && card->password.length == 0 && card->read[model->pages - 1])
        job_note(job,
                 job_format(job, "a tag never shows its password, so the last two pages are %s",
                            raw ? "zeros" : "unknown"));
    if (!raw && card->image.version.size > 0)
        reading_ask(card, BYTES(0xFF, 0x00, 0x00, 0x00, 0x02, 0x3C, 0x00), IMAGE_SIGNATURE_SIZE,
                    &card->image.signature);
    return DONE;
}

static enum outcome dump_iso15693(struct dump *dump)
{
    enum outcome outcome = read_iso15693(&dump->card);

    if (outcome == DONE && dump->format != CARDFILE_RAW)
        read_iso15693_settings(&dump->card);
    return outcome;
}

static enum outcome read_card(struct pcsc *pcsc, void *request)
{
    struct dump *dump = request;
    struct job *job = pcsc->job;
    enum outcome outcome = reading_take_card(pcsc, &dump->card);
    enum image_family family = dump->card.image.family;

    if (outcome != DONE)
        return outcome;
    if (!cardfile_can_write(dump->format, family))
        return job_fail(job, UNSUPPORTED, "the format %s cannot hold %s; json and nfc can",
                        cardfile_format_name(dump->format), image_family_name(family));
    if (family == IMAGE_ULTRALIGHT)
        outcome = dump_ultralight(job, dump);
    else
        outcome = family == IMAGE_ISO15693 ? dump_iso15693(dump) : dump_classic(job, dump);
    return pcsc->outcome != DONE ? pcsc->outcome : outcome;
}

static enum outcome write_file(struct job *job, const struct dump *dump, const char *path)
{
    /* The job wipes this memory, which holds keys; a stream's own buffer would stay behind. */
    uint8_t *content = job_alloc(job, CARDFILE_WRITTEN_MAX);
    FILE *out = fmemopen(content, CARDFILE_WRITTEN_MAX, "w");

    if (out == NULL)
        return job_fail_system(job, "write", path);
    setvbuf(out, NULL, _IONBF, 0);
    cardfile_write(&dump->card.image, dump->format, out);

    long length = ferror(out) ? -1 : ftell(out);
    if (fclose(out) != 0 || length < 0)
        return job_fail_system(job, "write", path);
    return file_save(job, path, (struct span){content, (size_t)length});
}

static enum outcome save(struct job *job, const struct dump *dump)
{
    const struct reading *card = &dump->card;
    const char *path = job->words[0];
    bool raw = dump->format == CARDFILE_RAW;
    unsigned blocks = image_blocks(&card->image);
    unsigned unread = reading_unread_blocks(card);

    if (unread == blocks)
        return job_fail(job, FAILED, "nothing could be read, so no file was written; %s",
                        card->hint);

    enum outcome outcome = write_file(job, dump, path);
    if (outcome != DONE)
        return outcome;

    json_object *list = put_list(job->result, "unread_blocks");
    for (unsigned block = 0; block < blocks; block++) {
        if (!card->read[block])
            json_object_array_add(list, json_object_new_int((int)block));
    }
    put_text(job->result, "file", path);
    put_text(job->result, "format", cardfile_format_name(dump->format));
    put_number(job->result, "size", (int64_t)card->image.size);
    put_truth(job->result, "complete", unread == 0 && !dump->lacks_keys);
    if (raw && (unread > 0 || dump->lacks_keys))
        job_note(job, "a raw file cannot mark what is unknown; --format json can");
    if (unread > 0)
        return job_fail(job, INCOMPLETE, "%u of %u blocks could not be read, and are %s in %s; %s",
                        unread, blocks, raw ? "blank" : "unknown", path, card->hint);
    if (dump->lacks_keys)
        return job_fail(job, INCOMPLETE, "all data was read, but some keys are %s in %s; %s",
                        raw ? "zeros" : "unknown", path, card->hint);
    return DONE;
}

static void note_misleading_name(struct job *job, const char *path)
{
    const char *dot = strrchr(file_name(path), '.');

    for (enum cardfile_format format = CARDFILE_EML; dot && format <= CARDFILE_MCT; format++) {
        const char *name = cardfile_format_name(format);

        if (same_word(dot + 1, name))
            job_note(job, job_format(job,
                                     "the file is raw, whatever its name; --format %s writes "
                                     "that format",
                                     name));
    }
}

static enum outcome choose_format(struct job *job, enum cardfile_format *format)
{
    const char *names[CARDFILE_MCT + 2] = {NULL};
    const char *given = job_has(job, FLAG_FORMAT) ? job->flags[FLAG_FORMAT] : "raw";
    unsigned index = CARDFILE_RAW;

    for (enum cardfile_format each = CARDFILE_RAW; each <= CARDFILE_MCT; each++)
        names[each] = cardfile_format_name(each);

    enum outcome outcome = job_choose(job, "--format", given + (*given == '.'), names, &index);
    *format = (enum cardfile_format)index;
    return outcome;
}

enum outcome run_dump(struct job *job)
{
    struct dump *dump = job_alloc(job, sizeof *dump);
    enum outcome outcome = choose_format(job, &dump->format);

    if (outcome == DONE)
        outcome = reading_take_password(job, &dump->card);
    if (outcome == DONE)
        outcome = file_check_new(job, job->words[0]);
    if (outcome == DONE)
        outcome = pcsc_run(job, read_card, dump);
    if (outcome == DONE)
        outcome = save(job, dump);
    if ((outcome == DONE || outcome == INCOMPLETE) && !job_has(job, FLAG_FORMAT))
        note_misleading_name(job, job->words[0]);
    return outcome;
}
