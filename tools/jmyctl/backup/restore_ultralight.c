/*
 * Restoring an Ultralight or NTAG. The order is: data, one-time bits, locks, password, and last the
 * configuration that switches the password on. The tag can be taken away between any two.
 */
#include "jmyctl/backup/read_ultralight.h"
#include "jmyctl/backup/tag_access.h"

/* The bits of a page that stay set once they are, as a big-endian number. */
#define ONE_TIME_BITS 0xFFFFFFFFU
#define STATIC_LOCK_BITS 0x0000FFFFU
#define DYNAMIC_LOCK_BITS 0xFFFFFF00U
#define OLD_DYNAMIC_LOCK_BITS 0xFFFF0000U

enum {
    NO_PROTECTION = 0xFF,
    AUTH1_WRITES_ONLY = 0x01,
    PACK_SIZE = 2,
};

/* A file whose chip is a guess will do if all that it knows is user data on this chip too. */
static bool file_fits(const struct image *file, const struct ultralight_chip *chip)
{
    return dump_tag_chip(file) == chip ||
           (file->size_guessed && image_known_end(file) <= (size_t)chip->user_end * IMAGE_PAGE);
}

static enum outcome read_card(struct plan *plan)
{
    struct reading *card = &plan->card;
    struct job *job = card->pcsc->job;
    const struct ultralight_chip *wanted = dump_tag_chip(&plan->file);
    enum outcome outcome = read_ultralight(card, NO_BYTES, &plan->chip);
    unsigned pages = image_blocks(&card->image) - reading_unread_blocks(card);

    if (outcome != DONE)
        return outcome;
    /* A guess will not do here: a larger chip's data would land on this one's locks. */
    if (card->image.size_guessed && card->image.version.size == 0) {
        plan->chip = ultralight_chip_by_pages(pages);
        card->image.size = (size_t)pages * IMAGE_PAGE;
    }
    if (plan->chip == NULL)
        return job_fail(job, UNSUPPORTED,
                        "the tag shows %u pages, and %s, so its locks could be anywhere; nothing "
                        "was written",
                        pages,
                        card->image.version.size > 0 ? "is of a chip that is not known"
                                                     : "does not tell this module what it is");
    if (!file_fits(&plan->file, plan->chip))
        return job_fail(
            job, BAD_INPUT,
            "the file is from an %s with %u pages, but this %s has %u; nothing was written",
            wanted != NULL && !plan->file.size_guessed ? wanted->name : "unknown chip",
            image_blocks(&plan->file), plan->chip->name, plan->chip->readable_pages);
    if (ultralight_has_password(plan->chip) && card->image.version.size == 0)
        image_forget(&card->image, (size_t)password_page(plan->chip) * IMAGE_PAGE,
                     IMAGE_PASSWORD_PAGES * IMAGE_PAGE);
    return tag_open(plan);
}

static void check_obstacles(struct plan *plan, struct change *change)
{
    const char *obstacle = change != NULL ? tag_obstacle(plan, change->block) : NULL;

    if (obstacle != NULL)
        plan_skip(change, obstacle);
    else if (change != NULL && change->part != PART_DATA &&
             plan_skips_data(plan, 0, plan->chip->pages))
        plan_skip(change, "it waits until all the data is restored");
}

static struct change *plan_page(struct plan *plan, enum part part, unsigned page)
{
    struct change *change = plan_block(plan, part, page);

    check_obstacles(plan, change);
    return change;
}

static uint32_t lasting_bits(const struct ultralight_chip *chip, unsigned page)
{
    if (page <= ULTRALIGHT_OTP_PAGE)
        return page == ULTRALIGHT_STATIC_LOCK_PAGE ? STATIC_LOCK_BITS : ONE_TIME_BITS;
    return ultralight_has_password(chip) ? DYNAMIC_LOCK_BITS : OLD_DYNAMIC_LOCK_BITS;
}

static void plan_lasting_page(struct plan *plan, enum part part, unsigned page)
{
    uint32_t bits = lasting_bits(plan->chip, page);
    uint32_t now = read_be32(page_of(&plan->card.image, page));
    uint32_t wanted = read_be32(page_of(&plan->file, page)) & bits;

    if (plan->card.read[page] && image_knows_block(&plan->file, page) && (now & bits) == wanted)
        return;

    struct change *change = plan_page(plan, part, page);
    if (change == NULL)
        return;
    change->permanent = true;
    if ((now & bits & ~wanted) != 0)
        plan_skip(change, "the tag has bits set there that can never be cleared");
    /* The rest of the lock page is the tag's own: the end of its UID. */
    wanted |= page == ULTRALIGHT_STATIC_LOCK_PAGE ? now & ~bits : 0;
    for (unsigned i = 0; i < IMAGE_PAGE; i++)
        change->to[i] = (uint8_t)(wanted >> 8 * (IMAGE_PAGE - 1 - i));
}

static bool is_planned(const struct change *change)
{
    return change != NULL && change->state == CHANGE_PLANNED;
}

static bool changes_password(const struct plan *plan)
{
    unsigned page = password_page(plan->chip);

    return tag_knows_password(&plan->card.image, plan->chip) &&
           tag_knows_password(&plan->file, plan->chip) &&
           memcmp(page_of(&plan->card.image, page), page_of(&plan->file, page), IMAGE_PAGE) != 0;
}

/*
 * A password that is half written is lost, and with it whatever it protects. So the protection is
 * off while it changes, and the plan's later steps see the tag that way.
 */
static void lift_protection(struct plan *plan)
{
    struct image *card = &plan->card.image;
    const struct ultralight_chip *chip = plan->chip;
    unsigned config = chip->auth0_page;

    if (!plan->trailers || !changes_password(plan) || !image_knows_block(&plan->file, config) ||
        tag_first_protected(card, chip) >= chip->pages || tag_obstacle(plan, config) != NULL ||
        plan_skips_data(plan, 0, chip->pages))
        return;

    struct change *change = plan_add(plan, PART_CONFIGURATION, config);
    change->size = IMAGE_PAGE;
    memcpy(change->from, page_of(card, config), IMAGE_PAGE);
    card->memory[(size_t)config * IMAGE_PAGE + chip->auth0_byte] = NO_PROTECTION;
    memcpy(change->to, page_of(card, config), IMAGE_PAGE);
}

/* A second run tells that the password may have changed by the protection being the file's. */
static bool would_hide_new_password(const struct plan *plan)
{
    unsigned first = tag_first_protected(&plan->card.image, plan->chip);

    return first < plan->chip->pages && tag_may_count_wrong_passwords(plan) &&
           first != tag_first_protected(&plan->file, plan->chip);
}

/* Why the file's configuration would shut the user out, or NULL. */
static const char *lockout(const struct plan *plan, bool password_planned)
{
    const struct ultralight_chip *chip = plan->chip;
    unsigned first = tag_first_protected(&plan->file, chip);
    uint8_t access = page_of(&plan->file, access_page(chip))[0];

    if (first >= chip->pages)
        return NULL;
    if (!password_planned && !tag_knows_password(&plan->card.image, chip))
        return "it would switch on a password that is not known";
    if (plan->card.image.version.size == 0 &&
        (access & (ULTRALIGHT_ACCESS_PROTECTS_READS | ULTRALIGHT_ACCESS_CONFIG_LOCKED)) != 0)
        return "this module could not go on once the password is switched on";
    return NULL;
}

static void plan_password(struct plan *plan)
{
    const struct ultralight_chip *chip = plan->chip;
    bool seals =
        (page_of(&plan->file, access_page(chip))[0] & ULTRALIGHT_ACCESS_CONFIG_LOCKED) != 0;

    lift_protection(plan);

    struct change *password = plan_page(plan, PART_PASSWORD, password_page(chip));
    if (would_hide_new_password(plan))
        plan_skip(password,
                  "the tag counts wrong passwords, and its protection cannot be made the file's");

    bool password_planned = is_planned(password);
    struct change *pack = plan_page(plan, PART_PACK, pack_page(chip));
    if (password != NULL && !password_planned)
        plan_skip(pack, "it goes with the password");
    if (password_planned && plan->trailers && plan->card.image.version.size == 0)
        job_note(plan->card.pcsc->job, "this module cannot send a tag its password, so only the "
                                       "tag's acknowledgement shows that one was written");

    /* The page that switches the password on is the last, unless the other would lock it. */
    const char *danger = lockout(plan, password_planned);
    for (int i = 0; i < 2; i++) {
        unsigned page = seals == (i == 0) ? chip->auth0_page : access_page(chip);
        struct change *change = plan_page(plan, PART_CONFIGURATION, page);

        if (change == NULL)
            continue;
        change->permanent = seals;
        if (danger != NULL)
            plan_skip(change, danger);
        if (!is_planned(change))
            danger = "it goes with the other page of the configuration";
    }
}

/* Writing an NTAG203's or an Ultralight C's counter adds to it. */
static void plan_old_chip(struct plan *plan)
{
    unsigned counter = plan->chip->user_end + 1;

    plan_counter(plan, counter);
    for (unsigned page = counter + 1; page < image_blocks(&plan->file); page++) {
        if (page < plan->chip->readable_pages || image_knows_block(&plan->file, page))
            plan_skip(plan_block(plan, PART_CONFIGURATION, page),
                      "jmyctl could not open an Ultralight C that its key protects");
    }
}

static void make_plan(struct plan *plan)
{
    const struct ultralight_chip *chip = plan->chip;

    for (unsigned page = ULTRALIGHT_FIRST_USER_PAGE; page < chip->user_end; page++)
        plan_page(plan, PART_DATA, page);
    plan_lasting_page(plan, PART_ONE_TIME, ULTRALIGHT_OTP_PAGE);
    plan_lasting_page(plan, PART_LOCK, ULTRALIGHT_STATIC_LOCK_PAGE);
    if (chip->pages_per_lock_bit != 0)
        plan_lasting_page(plan, PART_LOCK, chip->user_end);
    if (ultralight_has_password(chip))
        plan_password(plan);
    else if (chip->pages > chip->user_end)
        plan_old_chip(plan);
}

static bool hides(const struct plan *plan, const struct image *image, unsigned page)
{
    const struct ultralight_chip *chip = plan->chip;
    bool has_password = ultralight_has_password(chip);
    /* An Ultralight C has AUTH1 and its key where the others have ACCESS and their password. */
    uint8_t access = page_of(image, access_page(chip))[0];
    const char *factory = has_password ? "\xFF\xFF\xFF\xFF" : "BREAKMEIFYOUCAN!";

    return chip->auth0_page != 0 && image_knows_block(image, access_page(chip)) &&
           page >= tag_first_protected(image, chip) &&
           (has_password ? (access & ULTRALIGHT_ACCESS_PROTECTS_READS) != 0
                         : (access & AUTH1_WRITES_ONLY) == 0) &&
           memcmp(page_of(image, password_page(chip)), factory, strlen(factory)) != 0;
}

static bool password_is_written(struct plan *plan, const struct change *change, bool acknowledged)
{
    struct reading *card = &plan->card;
    const struct ultralight_chip *chip = plan->chip;

    if (card->image.version.size == 0)
        return acknowledged;
    /*
     * The new password is wrong after a refusal, and may be after silence. The tag may count that.
     */
    if (!acknowledged && change->part == PART_PASSWORD &&
        (card->pcsc->sw != 0 || tag_may_count_wrong_passwords(plan)))
        return false;
    return send_password(card, chip, page_of(&plan->file, password_page(chip))) &&
           (change->part == PART_PASSWORD ||
            memcmp(page_of(&card->image, pack_page(chip)), change->to, PACK_SIZE) == 0);
}

static bool verify(struct plan *plan, const struct change *change, bool acknowledged)
{
    if (change->part == PART_PASSWORD || change->part == PART_PACK)
        return password_is_written(plan, change, acknowledged);
    if (!reading_fetch(&plan->card, change->block, 1))
        return false;
    if (change->part != PART_LOCK)
        return plan_block_matches(plan, change);
    return ((read_be32(page_of(&plan->card.image, change->block)) ^ read_be32(change->to)) &
            lasting_bits(plan->chip, change->block)) == 0;
}

static bool write_page(struct plan *plan, const struct change *change)
{
    /* The driver keeps a tag open with the password that it has seen written. */
    plan->card.sent_secret |= change->part == PART_PASSWORD;
    return plan_write_block(plan, change);
}

const struct restorer ultralight_restorer = {read_card, make_plan, hides, NULL, write_page, verify};
