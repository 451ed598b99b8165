/* Dumping the cards with blocks of four bytes: Ultralight, NTAG and ISO 15693. */
#include "jmyctl/backup/reading.h"

enum {
    /* More than 16 bytes, so that the driver fails at the end where the card would wrap. */
    RUN_BLOCKS = 16,
    CONTAINER_AT = 12, /* NDEF's capability container, in page 3 */
    CONTAINER_MAGIC = 0xE1,
    CONTAINER_SIZE_AT = CONTAINER_AT + 2,
    VERSION_SIZE = 8,
    VERSION_SUBTYPE_AT = 3,
    VERSION_MAJOR_AT = 4,
    VERSION_STORAGE_AT = 6,
    PACK_SIZE = 2,
};

/* In order of size. */
static const struct tag_model {
    unsigned pages;
    uint8_t storage;   /* by GET_VERSION; 0 for a tag that lacks it, and a password */
    uint8_t container; /* the size in its capability container, halved */
} models[] = {
    {16, 0x00, 0x06 / 2},  /* Ultralight */
    {20, 0x0B, 0x06 / 2},  /* Ultralight EV1, NTAG210 */
    {41, 0x0E, 0x10 / 2},  /* Ultralight EV1, NTAG212 */
    {42, 0x00, 0x12 / 2},  /* NTAG203 */
    {44, 0x00, 0x12 / 2},  /* Ultralight C, whose key cannot be read */
    {45, 0x0F, 0x12 / 2},  /* NTAG213 */
    {135, 0x11, 0x3E / 2}, /* NTAG215 */
    {231, 0x13, 0x6D / 2}, /* NTAG216 */
};

/* One refusal may be the radio's fault. */
static bool read_one(struct dump *dump, unsigned block)
{
    for (int tries = 0; tries < 2; tries++) {
        if (dump_read(dump, block, 1))
            return true;
    }
    return false;
}

/* Returns the first block that was refused, or `end`. */
static unsigned read_until_refused(struct dump *dump, unsigned block, unsigned end)
{
    while (block < end) {
        unsigned stop = LESSER(block + RUN_BLOCKS, end);

        progress("Reading block %u", block);
        if (stop - block == RUN_BLOCKS && dump_read(dump, block, RUN_BLOCKS))
            block = stop;
        for (; block < stop; block++) {
            if (!read_one(dump, block))
                return block;
        }
    }
    return block;
}

static const struct tag_model *model_by_version(const uint8_t *version)
{
    /* Other chips, such as NTAG I2C and Ultralight AES, use the same codes for other sizes. */
    if (version[VERSION_SUBTYPE_AT] > 2 || version[VERSION_MAJOR_AT] != 1)
        return NULL;
    for (const struct tag_model *model = models; model < models + COUNT(models); model++) {
        if (model->storage != 0 && model->storage == version[VERSION_STORAGE_AT])
            return model;
    }
    return NULL;
}

/*
 * A page behind a password is refused just as one past the end is. So the tag is taken for the
 * smallest that has all the pages read, and is as large as its capability container claims.
 */
static const struct tag_model *model_by_content(const struct dump *dump, unsigned pages)
{
    unsigned claimed =
        dump->memory[CONTAINER_AT] == CONTAINER_MAGIC ? dump->memory[CONTAINER_SIZE_AT] / 2 : 0;
    const struct tag_model *last = models + COUNT(models) - 1;

    for (const struct tag_model *model = models; model <= last; model++) {
        /* Of the three tags with one container, only the NTAG213 hides pages from a plain read. */
        bool hides = model->storage != 0;

        if (model->container >= LESSER(claimed, last->container) &&
            (model->pages == pages || (model->pages > pages && hides)))
            return model;
    }
    return NULL;
}

static enum outcome give_password(struct dump *dump, uint8_t pack[PACK_SIZE])
{
    struct pcsc *pcsc = dump->pcsc;

    /* Once only: a tag may count wrong tries, and lock itself for good. */
    if (pcsc_send_joined(pcsc, BYTES(0xFF, 0x00, 0x00, 0x00, 0x05, 0x1B), dump->password)) {
        memcpy(pack, pcsc->data.data, LESSER(pcsc->data.length, PACK_SIZE));
        return DONE;
    }
    if (pcsc->outcome != DONE)
        return pcsc->outcome;
    if (pcsc->sw == SW_UNSUPPORTED)
        return job_fail(pcsc->job, UNSUPPORTED, "this module cannot send a tag its password");
    return job_fail(pcsc->job, FAILED, "the tag refused the password");
}

enum outcome dump_ultralight(struct dump *dump)
{
    struct pcsc *pcsc = dump->pcsc;
    bool has_version = pcsc_send(pcsc, BYTES(0xFF, 0x00, 0x00, 0x00, 0x01, 0x60)) &&
                       pcsc->data.length == VERSION_SIZE;
    const struct tag_model *model = has_version ? model_by_version(pcsc->data.data) : NULL;
    uint8_t pack[PACK_SIZE] = {0};
    enum outcome outcome = dump->password.length > 0 ? give_password(dump, pack) : DONE;

    if (outcome != DONE)
        return outcome;
    dump->block_size = PAGE_SIZE_BYTES;
    dump->hint = "if a password protects the tag, give it with --password";
    dump->blocks = read_until_refused(dump, 0, model != NULL ? model->pages : DUMP_BLOCKS_MAX);
    if (dump->blocks == 0 && pcsc->sw == SW_UNSUPPORTED)
        return job_fail(pcsc->job, UNSUPPORTED, "this module cannot read Ultralight or NTAG");
    if (!has_version)
        model = model_by_content(dump, dump->blocks);
    if (model == NULL) {
        job_note(pcsc->job, "this chip's size is unknown, so the dump ends at its first refusal");
        return DONE;
    }
    dump->blocks = model->pages;

    /* A tag gives zeros for its last two pages, the password and its acknowledgement. */
    uint8_t *secrets = dump->memory + (size_t)(model->pages - 2) * PAGE_SIZE_BYTES;
    if (model->storage != 0 && dump->password.length > 0) {
        memcpy(secrets, dump->password.data, PAGE_SIZE_BYTES);
        memcpy(secrets + PAGE_SIZE_BYTES, pack, sizeof pack);
    } else if (model->storage != 0 && dump->read[model->pages - 1]) {
        job_note(pcsc->job, "a tag never shows its password, so the last two pages are zeros");
    }
    return DONE;
}

enum outcome dump_iso15693(struct dump *dump)
{
    struct pcsc *pcsc = dump->pcsc;

    dump->block_size = TAG_BLOCK_SIZE;
    dump->hint = "the tag refuses them, or lies too far from the antenna";
    if (!pcsc_send(pcsc, BYTES(0xFF, 0x30, 0x04, 0x00, 0x00)) || pcsc->data.length != 2) {
        job_note(pcsc->job,
                 "the tag does not tell its size, so the dump ends at its first refusal");
        dump->blocks = read_until_refused(dump, 0, DUMP_BLOCKS_MAX);
        return DONE;
    }
    if (pcsc->data.data[1] + 1 != TAG_BLOCK_SIZE)
        return job_fail(pcsc->job, UNSUPPORTED,
                        "the tag has blocks of %d bytes, and the modules read only those of %d",
                        pcsc->data.data[1] + 1, TAG_BLOCK_SIZE);
    dump->blocks = pcsc->data.data[0] + 1U;
    for (unsigned block = 0; block < dump->blocks && pcsc->outcome == DONE; block++)
        block = read_until_refused(dump, block, dump->blocks);
    return DONE;
}
