/* jmyctl dump: a storage card in a file. */
#include "jmyctl/backup/commands.h"
#include "jmyctl/backup/dump_file.h"
#include "jmyctl/backup/read_classic.h"
#include "jmyctl/backup/read_iso15693.h"
#include "jmyctl/backup/read_ultralight.h"
#include "jmyctl/files.h"

struct dump {
    struct reading card;
    enum cardfile_format format;
    const char *unknown_secret; /* what protects the card but is not known, or NULL */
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
        if (keys != (SECTOR_KEY_A | SECTOR_KEY_B))
            dump->unknown_secret = "some keys are not known; give them with --key or --keys";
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
    /* Readers differ in the order of its bytes. A Classic's second is zero. */
    if (reading_ask(card, BYTES(0xFF, 0xCA, 0x03, 0x00, 0x00), 2, &image->atqa) &&
        image->atqa.bytes[0] == 0)
        image->atqa = (struct image_field){2, {image->atqa.bytes[1], 0}};
    return DONE;
}

static enum outcome dump_ultralight(struct job *job, struct dump *dump)
{
    struct reading *card = &dump->card;
    const struct ultralight_chip *chip = NULL;
    enum outcome outcome = read_ultralight(card, card->password, &chip);

    if (outcome != DONE)
        return outcome;
    if (dump->format != CARDFILE_RAW && card->image.version.size > 0)
        reading_ask(card, BYTES(0xFF, 0x00, 0x00, 0x00, 0x02, 0x3C, 0x00), IMAGE_SIGNATURE_SIZE,
                    &card->image.signature);
    if (chip == NULL || reading_unread_blocks(card) > 0 || tag_knows_password(&card->image, chip))
        return DONE;
    if (tag_first_protected(&card->image, chip) < chip->pages)
        dump->unknown_secret =
            ultralight_has_password(chip)
                ? "the password that protects the tag is not known; give it with --password"
                : "the key that protects this Ultralight C cannot be read";
    else if (ultralight_has_password(chip))
        job_note(job, "the last two pages are unknown: they hold a password, which is not in use "
                      "and which a tag never shows");
    return DONE;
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
        outcome = family == IMAGE_ISO15693 ? read_iso15693(&dump->card) : dump_classic(job, dump);
    reading_close_card(&dump->card);
    if (pcsc->outcome != DONE)
        return pcsc->outcome;
    return outcome == DONE ? reading_check_stated_blocks(&dump->card) : outcome;
}

/* Adds `unknown_settings` to the result. Returns a sentence on them, or NULL if there are none. */
static const char *list_unknown_settings(struct job *job, const struct image *image)
{
    const char *names = NULL;

    for (size_t i = 0; i < IMAGE_SETTINGS && image->family == IMAGE_ISO15693; i++) {
        json_object *list = put_list(job->result, "unknown_settings");

        if ((image->unknown_settings & 1U << i) == 0)
            continue;
        json_object_array_add(list, json_object_new_string(image_setting_names[i]));
        names = names != NULL ? job_format(job, "%s, %s", names, image_setting_names[i])
                              : image_setting_names[i];
    }
    return names != NULL ? job_format(job, "the tag did not tell its %s", names) : NULL;
}

/* Adds `unread_blocks` to the result. Returns a sentence on them, or NULL if there are none. */
static const char *list_unread_blocks(struct job *job, const struct reading *card)
{
    json_object *list = put_list(job->result, "unread_blocks");
    unsigned blocks = image_blocks(&card->image);
    unsigned unread = reading_unread_blocks(card);

    for (unsigned block = 0; block < blocks; block++) {
        if (!card->read[block])
            json_object_array_add(list, json_object_new_int((int)block));
    }
    if (unread == 0)
        return NULL;
    return job_format(job, "%u of %u blocks could not be read; %s", unread, blocks, card->hint);
}

/* The first thing that is missing is the failure, and any others are notes. */
static enum outcome report_missing(struct job *job, const struct dump *dump)
{
    const char *unread = list_unread_blocks(job, &dump->card);
    const char *missing[] = {unread, dump->card.missing,
                             unread == NULL ? dump->unknown_secret : NULL,
                             list_unknown_settings(job, &dump->card.image)};
    enum outcome outcome = DONE;

    for (size_t i = 0; i < COUNT(missing); i++) {
        if (missing[i] != NULL && outcome == DONE)
            outcome = job_fail(job, INCOMPLETE, "the dump is not complete: %s", missing[i]);
        else if (missing[i] != NULL)
            job_note(job, missing[i]);
    }
    put_truth(job->result, "complete", outcome == DONE);
    return outcome;
}

static enum outcome save(struct job *job, const struct dump *dump)
{
    const struct reading *card = &dump->card;
    const char *path = job->words[0];

    if (reading_unread_blocks(card) == image_blocks(&card->image))
        return job_fail(job, FAILED, "nothing could be read, so no file was written; %s",
                        card->hint);

    enum outcome outcome = dump_file_save(job, path, &card->image, dump->format);
    if (outcome != DONE)
        return outcome;
    put_text(job->result, "file", path);
    put_text(job->result, "format", cardfile_format_name(dump->format));
    put_number(job->result, "size", (int64_t)card->image.size);
    put_truth(job->result, "size_known", !card->image.size_guessed);
    outcome = report_missing(job, dump);
    if (dump->format == CARDFILE_RAW && outcome != DONE &&
        !image_knows(&card->image, 0, card->image.size))
        job_note(job,
                 "the file has zeros for what is unknown, and other tools will take them for data");
    return outcome;
}

static enum outcome choose_format(struct job *job, enum cardfile_format *format)
{
    const char *names[CARDFILE_MCT + 2] = {NULL};
    const char *given = job->flags[FLAG_FORMAT];
    const char *dot = strrchr(file_name(job->words[0]), '.');
    unsigned index = CARDFILE_RAW;

    for (enum cardfile_format each = CARDFILE_RAW; each <= CARDFILE_MCT; each++) {
        names[each] = cardfile_format_name(each);
        if (dot != NULL && same_word(dot + 1, names[each]))
            index = each;
    }

    enum outcome outcome =
        given != NULL ? job_choose(job, "--format", given + (*given == '.'), names, &index) : DONE;
    *format = (enum cardfile_format)index;
    return outcome;
}

enum outcome run_dump(struct job *job)
{
    struct dump *dump = job_alloc(job, sizeof *dump);
    enum outcome outcome = choose_format(job, &dump->format);

    if (outcome == DONE)
        outcome = reading_take_flags(job, &dump->card);
    if (outcome == DONE)
        outcome = file_check_new(job, job->words[0]);
    if (outcome == DONE)
        outcome = pcsc_run(job, read_card, dump);
    return outcome == DONE ? save(job, dump) : outcome;
}
