/* libcacard's Common Access Card, with its keys in an NSS database. */
#include "jmysim/card/apdu.h"
#include "jmysim/card/cpu.h"

#ifdef HAVE_CACARD

#include <libcacard.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#define READER_NAME "jmysim"

enum {
    ARGUMENTS_MAX = 2 * PATH_MAX
};

struct cac {
    VReader *reader;
};

/* libcacard can be started only once in a process. */
static char started_with[ARGUMENTS_MAX];

static const char *start_library(const char *directory, const char *certificates)
{
    char arguments[ARGUMENTS_MAX];
    if (strchr(directory, '"') || strpbrk(certificates, "()\""))
        return "libcacard takes no quotes in db, and no quotes or brackets in certs";
    if (snprintf(arguments, sizeof(arguments), "%s/cert9.db", directory) >= PATH_MAX ||
        access(arguments, R_OK) != 0)
        return "db is not a directory with a readable NSS database (cert9.db)";
    snprintf(arguments, sizeof(arguments),
             "db=\"sql:%s\" use_hw=no soft=(," READER_NAME ",CAC,,%.1000s)", directory,
             certificates);
    if (started_with[0])
        return strcmp(started_with, arguments) == 0 ? NULL : "a process can use only one database";
    VCardEmulOptions *parsed = vcard_emul_options(arguments);
    if (!parsed || vcard_emul_init(parsed) != VCARD_EMUL_OK)
        return "libcacard cannot open the database, or find the certificates named in certs";
    memcpy(started_with, arguments, sizeof(arguments));
    return NULL;
}

static void setup(struct card *card, struct options *options)
{
    struct cac *cac = card->own;
    const char *directory = option_string(options, "db");
    const char *certificates = option_string(options, "certs");
    cpu_setup(card, options);
    if (!options_done(options))
        return;
    const char *cause = directory
                            ? start_library(directory, certificates ? certificates : "c1,c2,c3")
                            : "a cac card needs db=DIRECTORY";
    if (cause) {
        options_refuse(options, cause);
        return;
    }
    cac->reader = vreader_get_reader_by_name(READER_NAME);
    if (!cac->reader || vreader_card_is_present(cac->reader) != VREADER_OK)
        options_refuse(options, "the database has no certificates by the names in certs");
}

static void activate(struct card *card)
{
    struct cac *cac = card->own;
    uint8_t atr[ATR_MAX_LEN];
    int len = sizeof(atr);
    vreader_power_off(cac->reader);
    if (vreader_power_on(cac->reader, atr, &len) == VREADER_OK && card->atr.len == 0)
        octets_assign(&card->atr, (struct span){atr, (size_t)len});
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    struct cac *cac = card->own;
    struct buffer writable;
    int len = BUFFER_MAX;
    if (command.len < APDU_HEADER) {
        buffer_be16(response, SW_WRONG_LENGTH);
        return true;
    }
    buffer_assign(&writable, command);
    if (vreader_xfr_bytes(cac->reader, writable.data, (int)writable.len, response->data, &len) !=
        VREADER_OK)
        return false;
    response->len = (size_t)len;
    return true;
}

static void release(struct card *card)
{
    struct cac *cac = card->own;
    if (cac->reader)
        vreader_free(cac->reader);
}

const struct card_family cac_family = {
    .own_size = sizeof(struct cac),
    .contact = true,
    .hosted = true,
    .setup = setup,
    .activate = activate,
    .apdu = answer,
    .release = release,
};

#else

static void setup(struct card *card, struct options *options)
{
    (void)card;
    options_refuse(options, "this jmysim was built without libcacard");
}

const struct card_family cac_family = {.own_size = 1, .hosted = true, .setup = setup};

#endif
