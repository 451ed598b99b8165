#include "jmyctl/backup/read_ultralight.h"

enum {
    CONTAINER_MAGIC = 0xE1,
    CONTAINER_SIZE_AT = 2,
    LARGEST_CONTAINER_SIZE = 0x6D,
    PACK_SIZE = 2,
    SECRETS_SIZE = IMAGE_PASSWORD_PAGES * IMAGE_PAGE,
    ULTRALIGHT_C_PAGES = 48,
    CHALLENGE_SIZE = 9,
    /* From this size code on, a chip has 1024 bytes of user memory or more, in several sectors. */
    VERSION_SIZE_CODE_AT = 6,
    FIRST_SECTORED_SIZE_CODE = 0x14,
};

enum answer {
    ANSWERED,
    REFUSED,    /* the tag lacks the command */
    CANNOT_ASK, /* the module does */
};

/* One refusal may be the radio's fault. */
static enum answer ask_tag(struct reading *reading, struct span apdu, size_t size,
                           struct image_field *field)
{
    for (int tries = 0; tries < 2; tries++) {
        if (reading_ask(reading, apdu, size, field))
            return ANSWERED;
    }
    return reading->pcsc->sw == SW_UNSUPPORTED ? CANNOT_ASK : REFUSED;
}

static size_t secrets_at(const struct ultralight_chip *chip)
{
    return (size_t)password_page(chip) * IMAGE_PAGE;
}

bool tag_knows_password(const struct image *image, const struct ultralight_chip *chip)
{
    return ultralight_has_password(chip) && image_knows_block(image, password_page(chip));
}

unsigned tag_first_protected(const struct image *image, const struct ultralight_chip *chip)
{
    unsigned page = 0;

    if (chip->auth0_page == 0)
        return chip->pages;
    if (image_knows_block(image, chip->auth0_page))
        return page_of(image, chip->auth0_page)[chip->auth0_byte];
    while (image_knows_block(image, page))
        page++;
    return page;
}

bool send_password(struct reading *reading, const struct ultralight_chip *chip,
                   const uint8_t *password)
{
    struct pcsc *pcsc = reading->pcsc;
    uint8_t pack[IMAGE_PAGE] = {0};

    reading->sent_secret = true;
    if (!pcsc_send_joined(pcsc, BYTES(0xFF, 0x00, 0x00, 0x00, 0x05, 0x1B),
                          (struct span){password, IMAGE_PAGE}) ||
        pcsc->data.length != PACK_SIZE)
        return false;
    if (chip != NULL && ultralight_has_password(chip)) {
        memcpy(pack, pcsc->data.data, PACK_SIZE);
        image_put(&reading->image, secrets_at(chip), password, IMAGE_PAGE);
        image_put(&reading->image, secrets_at(chip) + IMAGE_PAGE, pack, IMAGE_PAGE);
    }
    return true;
}

enum outcome password_failure(struct pcsc *pcsc)
{
    if (pcsc->outcome != DONE)
        return pcsc->outcome;
    if (pcsc->sw == SW_UNSUPPORTED)
        return job_fail(pcsc->job, UNSUPPORTED, "this module cannot send a tag its password");
    return job_fail(pcsc->job, FAILED, "the tag refused the password");
}

void read_protected_pages(struct reading *reading, const struct ultralight_chip *chip)
{
    struct image *image = &reading->image;
    size_t at = secrets_at(chip);
    bool opened = image_knows(image, at, SECRETS_SIZE);
    uint8_t secrets[SECRETS_SIZE];
    unsigned page = 0;

    while (page < chip->pages && reading->read[page])
        page++;
    /* The last two pages read as zeros, which must not replace what is known of them. */
    memcpy(secrets, image->memory + at, sizeof secrets);
    reading_until_refused(reading, page, chip->pages);
    memcpy(image->memory + at, secrets, sizeof secrets);
    memset(image->certainty + at, opened ? IMAGE_KNOWN : IMAGE_UNKNOWN, sizeof secrets);
    wipe(secrets, sizeof secrets);
}

static bool container_fits(const struct image *image, const struct ultralight_chip *chip)
{
    const uint8_t *container = page_of(image, ULTRALIGHT_OTP_PAGE);
    unsigned claimed = container[0] == CONTAINER_MAGIC ? container[CONTAINER_SIZE_AT] : 0;

    /* Containers of one chip differ by one, according to who formatted it. */
    return chip->container_size / 2U >= MIN(claimed, LARGEST_CONTAINER_SIZE) / 2;
}

/* Whether a chip with a password would refuse the page after these, by the AUTH0 among them. */
static bool auth0_explains_the_end(const struct image *image, unsigned pages,
                                   const struct ultralight_chip *chip)
{
    return ultralight_has_password(chip) && chip->auth0_page < pages && pages < chip->pages &&
           page_of(image, chip->auth0_page)[chip->auth0_byte] == pages;
}

/* The chip of which these pages are the whole, or NULL. */
static const struct ultralight_chip *chip_shown_whole(const struct image *image, unsigned pages)
{
    const struct ultralight_chip *chip = ultralight_chip_by_pages(pages);

    if (chip == NULL || chip->readable_pages != pages || !container_fits(image, chip))
        return NULL;
    for (const struct ultralight_chip *other = ultralight_chip_table; other->name != NULL;
         other++) {
        if (!other->approximate && auth0_explains_the_end(image, pages, other))
            return NULL;
    }
    if (!ultralight_has_password(chip))
        return chip;

    /*
     * Its password reads as zeros. An AUTH0 of zero is far more likely a larger chip's blank page.
     */
    bool has_config =
        !image_is_filled(image, (size_t)chip->auth0_page * IMAGE_PAGE, 2 * IMAGE_PAGE, 0);
    return has_config && image_is_filled(image, secrets_at(chip), SECRETS_SIZE, 0) ? chip : NULL;
}

/*
 * A protected page is refused just as one past the end is. So the dump gets the size of the
 * smallest chip with a password that has more pages, and is as large as the capability container
 * claims.
 */
static const struct ultralight_chip *guess_larger_chip(const struct image *image, unsigned pages)
{
    for (const struct ultralight_chip *chip = ultralight_chip_table; chip->name != NULL; chip++) {
        if (!chip->approximate && ultralight_has_password(chip) && chip->pages > pages &&
            container_fits(image, chip))
            return chip;
    }
    return NULL;
}

/* Only an Ultralight C answers the first step of its authentication, which needs no key. */
static enum answer ask_if_ultralight_c(struct reading *reading)
{
    struct image_field challenge;

    return ask_tag(reading, BYTES(0xFF, 0x00, 0x00, 0x00, 0x02, 0x1A, 0x00), CHALLENGE_SIZE,
                   &challenge);
}

static const struct ultralight_chip *read_without_version(struct reading *reading,
                                                          enum answer version)
{
    const struct ultralight_chip *ultralight_c = ultralight_chip_by_pages(ULTRALIGHT_C_PAGES);
    const struct ultralight_chip *stated = ultralight_chip_by_pages(reading->stated_blocks);
    struct image *image = &reading->image;
    unsigned pages = reading_until_refused(reading, 0, IMAGE_BLOCKS_MAX);
    const struct ultralight_chip *chip = chip_shown_whole(image, pages);
    /* One that hides its end can look like any smaller chip. */
    enum answer is_c =
        pages < ultralight_c->readable_pages ? ask_if_ultralight_c(reading) : REFUSED;

    /* Of the chips that lack GET_VERSION, no other can hide pages. */
    if (is_c == ANSWERED || (is_c == CANNOT_ASK && version == REFUSED &&
                             (chip == NULL || ultralight_has_password(chip)))) {
        chip = ultralight_c;
    } else if (stated != NULL && stated->readable_pages >= pages &&
               (chip == NULL || is_c == CANNOT_ASK)) {
        chip = stated;
    } else if (chip == NULL || is_c == CANNOT_ASK) {
        image->size_guessed = true;
        reading->missing = job_format(reading->pcsc->job,
                                      "the tag shows %u pages, and this module cannot tell whether "
                                      "it hides more; if you know its size, give it with --blocks",
                                      pages);
        chip = chip != NULL ? chip : guess_larger_chip(image, pages);
    }
    if (version == CANNOT_ASK)
        reading->hint = "the tag is protected, and this module cannot send it a password";
    if (chip == ultralight_c)
        reading->hint = "the key of this Ultralight C protects them";
    image->size = (size_t)(chip != NULL ? chip->readable_pages : pages) * IMAGE_PAGE;
    if (chip != NULL && ultralight_has_password(chip))
        image_forget(image, secrets_at(chip), SECRETS_SIZE);
    return chip;
}

static void read_unknown_chip(struct reading *reading)
{
    struct image *image = &reading->image;
    unsigned pages = reading_until_refused(reading, 0, IMAGE_BLOCKS_MAX);

    image->size = (size_t)pages * IMAGE_PAGE;
    /* An NTAG I2C has pages that do not exist among those that do. */
    if (pages < reading->stated_blocks)
        reading_all(reading, pages + 1, reading->stated_blocks);
    reading_settle_untold_size(reading, pages);
    if (image->version.bytes[VERSION_SIZE_CODE_AT] >= FIRST_SECTORED_SIZE_CODE) {
        image->size_guessed = true;
        reading->missing =
            "the tag has more sectors than its first, and the modules cannot select them";
    }
}

enum outcome read_ultralight(struct reading *reading, struct span password,
                             const struct ultralight_chip **chip)
{
    struct pcsc *pcsc = reading->pcsc;
    struct image *image = &reading->image;
    enum answer version = ask_tag(reading, BYTES(0xFF, 0x00, 0x00, 0x00, 0x01, 0x60),
                                  IMAGE_VERSION_SIZE, &image->version);

    *chip = version == ANSWERED ? ultralight_chip_by_version(image->version.bytes) : NULL;
    reading->hint = "if a password protects the tag, give it with --password";
    if (password.length > 0 && !send_password(reading, *chip, password.data))
        return password_failure(pcsc);
    if (*chip != NULL) {
        image->size = (size_t)(*chip)->pages * IMAGE_PAGE;
        read_protected_pages(reading, *chip);
    } else if (version == ANSWERED) {
        read_unknown_chip(reading);
    } else {
        *chip = read_without_version(reading, version);
    }
    /* Tell a module that cannot read such tags from a tag that protects all its pages. */
    if (!reading->read[0] && !reading_fetch(reading, 0, 1) && pcsc->sw == SW_UNSUPPORTED)
        return job_fail(pcsc->job, UNSUPPORTED, "this module cannot read Ultralight or NTAG");
    return pcsc->outcome;
}
