#include "jmyctl/backup/reading.h"

#include "cardfile/hex.h"
#include "cardfile/sectors.h"
#include "jmyctl/files.h"

#define CLASSIC_TYPES (1U << TYPE_MINI | 1U << TYPE_CLASSIC_1K | 1U << TYPE_CLASSIC_4K)

enum {
    /* More than 16 bytes, so that the driver fails at the end where the card would wrap. */
    RUN_BLOCKS = 16,
};

enum outcome reading_take_flags(struct job *job, struct reading *reading)
{
    uint8_t *password = job_alloc(job, IMAGE_PAGE);
    const char *typed = job->flags[FLAG_PASSWORD];

    if (typed != NULL && hex_read(file_secret_word(job, typed), password, IMAGE_PAGE) != IMAGE_PAGE)
        return job_fail(job, BAD_INPUT, "--password takes 8 hexadecimal digits");
    reading->password = (struct span){password, typed != NULL ? IMAGE_PAGE : 0};
    if (job_has(job, FLAG_BLOCKS) &&
        (!lines_number(job->flags[FLAG_BLOCKS], 10, IMAGE_BLOCKS_MAX, &reading->stated_blocks) ||
         reading->stated_blocks == 0))
        return job_fail(job, BAD_INPUT,
                        "--blocks takes a number from 1 to %d, the most that the modules can reach",
                        IMAGE_BLOCKS_MAX);
    return DONE;
}

enum outcome reading_take_card(struct pcsc *pcsc, struct reading *reading)
{
    struct image *image = &reading->image;
    enum outcome outcome = pcsc_take_card(
        pcsc, CLASSIC_TYPES | 1U << TYPE_ULTRALIGHT | 1U << TYPE_ISO15693, "storage card");

    if (outcome != DONE)
        return outcome;
    reading->pcsc = pcsc;
    if (pcsc->type == TYPE_ULTRALIGHT)
        image->family = IMAGE_ULTRALIGHT;
    else
        image->family = pcsc->type == TYPE_ISO15693 ? IMAGE_ISO15693 : IMAGE_CLASSIC;
    put_text(pcsc->job->result, "type", card_type_name(pcsc->type));
    if (pcsc_send(pcsc, BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00)) && pcsc->data.length > 0) {
        put_hex(pcsc->job->result, "uid", pcsc->data);
        image_set_field(&image->uid, pcsc->data.data, pcsc->data.length);
    }
    return pcsc->outcome;
}

bool reading_load_key(struct reading *reading, const uint8_t *key)
{
    static const uint8_t zeros[SECTOR_KEY_SIZE];

    return pcsc_send_joined(reading->pcsc,
                            BYTES(0xFF, 0x82, 0x00, READING_KEY_NUMBER, SECTOR_KEY_SIZE),
                            (struct span){key != NULL ? key : zeros, SECTOR_KEY_SIZE});
}

/* If the program dies instead, pcscd resets the card, because a transaction is open. */
void reading_close_card(struct reading *reading)
{
    struct pcsc *pcsc = reading->pcsc;

    if (reading->uses_loaded_key) {
        /* The reader still takes a key after a command to the card has failed. */
        struct problem problem = pcsc->job->problem;
        enum outcome outcome = pcsc->outcome;

        pcsc->outcome = DONE;
        reading_load_key(reading, NULL);
        pcsc->outcome = outcome;
        pcsc->job->problem = problem;
    }
    if (reading->sent_secret)
        SCardEndTransaction(pcsc->card, SCARD_RESET_CARD);
}

bool reading_fetch(struct reading *reading, unsigned block, unsigned count)
{
    struct pcsc *pcsc = reading->pcsc;
    size_t block_size = image_block_size(&reading->image);
    size_t size = count * block_size;

    if (!pcsc_send(pcsc, BYTES(0xFF, 0xB0, 0x00, (uint8_t)block, (uint8_t)size)) ||
        pcsc->data.length != size)
        return false;
    image_put(&reading->image, block * block_size, pcsc->data.data, size);
    while (count-- > 0)
        reading->read[block++] = true;
    return true;
}

/* One refusal may be the radio's fault. */
static bool fetch_one(struct reading *reading, unsigned block)
{
    for (int tries = 0; tries < 2; tries++) {
        if (reading_fetch(reading, block, 1))
            return true;
    }
    return false;
}

unsigned reading_until_refused(struct reading *reading, unsigned block, unsigned end)
{
    while (block < end) {
        unsigned stop = MIN(block + RUN_BLOCKS, end);

        progress("Reading block %u", block);
        if (stop - block == RUN_BLOCKS && reading_fetch(reading, block, RUN_BLOCKS))
            block = stop;
        for (; block < stop; block++) {
            if (!fetch_one(reading, block))
                return block;
        }
    }
    return block;
}

unsigned reading_all(struct reading *reading, unsigned first, unsigned end)
{
    unsigned read_end = 0;

    for (unsigned block = first; block < end && reading->pcsc->outcome == DONE; block++) {
        /* Refusals are slow and come in runs, so after one the next block is tried alone. */
        progress("Reading block %u", block);
        if (block == first) {
            block = reading_until_refused(reading, block, end);
        } else if (reading_fetch(reading, block, 1)) {
            block = reading_until_refused(reading, block + 1, end);
        }
    }
    for (unsigned block = first; block < end; block++) {
        if (reading->read[block])
            read_end = block + 1;
    }
    return read_end;
}

void reading_settle_untold_size(struct reading *reading, unsigned shown_blocks)
{
    reading->image.size = (size_t)MAX(shown_blocks, reading->stated_blocks) * IMAGE_PAGE;
    if (reading->stated_blocks > 0)
        return;
    reading->image.size_guessed = true;
    reading->missing =
        "the tag's size is not known, and a protected block looks like its end; if you "
        "know the size, give it with --blocks";
}

enum outcome reading_check_stated_blocks(struct reading *reading)
{
    unsigned blocks = image_blocks(&reading->image);

    if (reading->stated_blocks == 0 || reading->stated_blocks == blocks)
        return DONE;
    return job_fail(reading->pcsc->job, BAD_INPUT, "--blocks says %u, but the card shows %u",
                    reading->stated_blocks, blocks);
}

bool reading_ask(struct reading *reading, struct span apdu, size_t size, struct image_field *field)
{
    if (!pcsc_send(reading->pcsc, apdu) || reading->pcsc->data.length != size)
        return false;
    image_set_field(field, reading->pcsc->data.data, size);
    return true;
}

unsigned reading_unread_blocks(const struct reading *reading)
{
    unsigned unread = 0;

    for (unsigned block = 0; block < image_blocks(&reading->image); block++)
        unread += !reading->read[block];
    return unread;
}
