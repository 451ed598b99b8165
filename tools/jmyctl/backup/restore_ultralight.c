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
    PACK_SIZE = 2,
};

static enum outcome read_card(struct plan *plan)
{
    struct reading *card = &plan->card;
    struct job *job = card->pcsc->job;
    const struct tag_model *wanted = tag_of_image(&plan->file);
    enum outcome outcome = read_ultralight(card, NO_BYTES, &plan->model);
    unsigned pages = image_blocks(&card->image) - reading_unread_blocks(card);

    if (outcome != DONE)
        return outcome;
    /* A guess will not do here: a larger chip's data would land on this one's locks. */
    if (card->image.version.size == 0) {
        plan->model = tag_by_pages(pages);
        card->image.size = (size_t)pages * IMAGE_PAGE;
    }
    if (plan->model == NULL)
        return job_fail(job, UNSUPPORTED,
                        "the tag shows %u pages, and %s, so its locks could be anywhere; nothing "
                        "was written",
                        pages,
                        card->image.version.size > 0 ? "is of a chip that is not known"
                                                     : "does not tell this module what it is");
    if (wanted == NULL || wanted->pages != plan->model->pages)
        return job_fail(
            job, BAD_INPUT,
            "the file is from %s with %u pages, but this %s has %u; nothing was written",
            wanted != NULL ? wanted->name : "an unknown chip", image_blocks(&plan->file),
            plan->model->name, plan->model->pages);
    if (plan->model->storage != 0 && card->image.version.size == 0)
        memset(card->image.certainty + (size_t)(pages - TAG_PASSWORD_PAGE) * IMAGE_PAGE,
               IMAGE_UNKNOWN, TAG_PASSWORD_PAGE * IMAGE_PAGE);
    return tag_open(plan);
}

static void check_obstacles(struct plan *plan, struct change *change)
{
    const char *obstacle = change != NULL ? tag_obstacle(plan, change->block) : NULL;

    if (obstacle != NULL)
        plan_skip(change, obstacle);
    else if (change != NULL && change->part != PART_DATA &&
             plan_skips_data(plan, 0, plan->model->pages))
        plan_skip(change, "it waits until all the data is restored");
}

static struct change *plan_page(struct plan *plan, enum part part, unsigned page)
{
    struct change *change = plan_block(plan, part, page);

    check_obstacles(plan, change);
    return change;
}

static uint32_t lasting_bits(const struct tag_model *model, unsigned page)
{
    if (page <= TAG_ONE_TIME_PAGE)
        return page == TAG_LOCK_PAGE ? STATIC_LOCK_BITS : ONE_TIME_BITS;
    return model->storage != 0 ? DYNAMIC_LOCK_BITS : OLD_DYNAMIC_LOCK_BITS;
}

static void plan_lasting_page(struct plan *plan, enum part part, unsigned page)
{
    uint32_t bits = lasting_bits(plan->model, page);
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
    wanted |= page == TAG_LOCK_PAGE ? now & ~bits : 0;
    for (unsigned i = 0; i < IMAGE_PAGE; i++)
        change->to[i] = (uint8_t)(wanted >> 8 * (IMAGE_PAGE - 1 - i));
}

static bool is_planned(const struct change *change)
{
    return change != NULL && change->state == CHANGE_PLANNED;
}

/*
 * A password that is half written is lost, and with it whatever it protects. So the protection is
 * off while it changes, and the plan's later steps see the tag that way.
 */
static void lift_protection(struct plan *plan)
{
    struct image *card = &plan->card.image;
    const struct tag_model *model = plan->model;
    unsigned config = model->pages - TAG_CONFIG_0;
    unsigned password = model->pages - TAG_PASSWORD_PAGE;

    if (!plan->trailers || !tag_knows_password(card, model) ||
        !tag_knows_password(&plan->file, model) || !image_knows_block(&plan->file, config) ||
        memcmp(page_of(card, password), page_of(&plan->file, password), IMAGE_PAGE) == 0 ||
        tag_first_protected(card, model) >= model->pages || tag_obstacle(plan, config) != NULL ||
        plan_skips_data(plan, 0, model->pages))
        return;

    struct change *change = plan_add(plan, PART_CONFIGURATION, config);
    change->size = IMAGE_PAGE;
    memcpy(change->from, page_of(card, config), IMAGE_PAGE);
    card->memory[(size_t)config * IMAGE_PAGE + TAG_AUTH0_AT] = NO_PROTECTION;
    memcpy(change->to, page_of(card, config), IMAGE_PAGE);
}

/* Why the file's configuration would shut the user out, or NULL. */
static const char *lockout(const struct plan *plan, bool password_planned)
{
    const struct tag_model *model = plan->model;
    unsigned first = tag_first_protected(&plan->file, model);
    uint8_t access = page_of(&plan->file, model->pages - TAG_CONFIG_1)[0];

    if (first >= model->pages)
        return NULL;
    if (!password_planned && !tag_knows_password(&plan->card.image, model))
        return "it would switch on a password that is not known";
    if (plan->card.image.version.size == 0 &&
        (access & (ACCESS_PROTECT_READS | ACCESS_CONFIG_LOCKED)) != 0)
        return "this module could not go on once the password is switched on";
    return NULL;
}

static void plan_password(struct plan *plan)
{
    unsigned end = plan->model->pages;
    bool seals = (page_of(&plan->file, end - TAG_CONFIG_1)[0] & ACCESS_CONFIG_LOCKED) != 0;

    lift_protection(plan);

    struct change *password = plan_page(plan, PART_PASSWORD, end - TAG_PASSWORD_PAGE);
    bool password_planned = is_planned(password);
    struct change *pack = plan_page(plan, PART_PACK, end - TAG_PACK_PAGE);
    if (password != NULL && !password_planned)
        plan_skip(pack, "it goes with the password");
    if (password_planned && plan->trailers && plan->card.image.version.size == 0)
        job_note(plan->card.pcsc->job, "this module cannot send a tag its password, so only the "
                                       "tag's acknowledgement shows that one was written");

    /* The page that switches the password on is the last, unless the other would lock it. */
    const char *danger = lockout(plan, password_planned);
    for (int i = 0; i < 2; i++) {
        unsigned page = end - (seals == (i == 0) ? TAG_CONFIG_0 : TAG_CONFIG_1);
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
    unsigned counter = plan->model->user_end + 1;

    plan_skip(plan_block(plan, PART_COUNTER, counter), "a counter cannot be set");
    for (unsigned page = counter + 1; page < image_blocks(&plan->file); page++) {
        if (page < plan->model->pages || image_knows_block(&plan->file, page))
            plan_skip(plan_block(plan, PART_CONFIGURATION, page),
                      "no module could open an Ultralight C that its key protects");
    }
}

static void make_plan(struct plan *plan)
{
    const struct tag_model *model = plan->model;

    for (unsigned page = TAG_USER_PAGE; page < model->user_end; page++)
        plan_page(plan, PART_DATA, page);
    plan_lasting_page(plan, PART_ONE_TIME, TAG_ONE_TIME_PAGE);
    plan_lasting_page(plan, PART_LOCK, TAG_LOCK_PAGE);
    if (model->pages_a_lock_bit != 0)
        plan_lasting_page(plan, PART_LOCK, model->user_end);
    if (model->storage != 0)
        plan_password(plan);
    else if (model->pages > model->user_end)
        plan_old_chip(plan);
}

static bool password_is_written(struct plan *plan, const struct change *change, bool acknowledged)
{
    struct reading *card = &plan->card;
    unsigned end = plan->model->pages;

    /* After a refusal the new password is a wrong one, which the tag may count. */
    if (card->image.version.size == 0 || (!acknowledged && card->pcsc->sw != 0))
        return acknowledged;
    return send_password(card, plan->model, page_of(&plan->file, end - TAG_PASSWORD_PAGE)) &&
           (change->part == PART_PASSWORD ||
            memcmp(page_of(&card->image, end - TAG_PACK_PAGE), change->to, PACK_SIZE) == 0);
}

static bool verify(struct plan *plan, const struct change *change, bool acknowledged)
{
    if (change->part == PART_PASSWORD || change->part == PART_PACK)
        return password_is_written(plan, change, acknowledged);
    if (change->part != PART_LOCK)
        return plan_block_is_written(plan, change);
    return reading_fetch(&plan->card, change->block, 1) &&
           ((read_be32(page_of(&plan->card.image, change->block)) ^ read_be32(change->to)) &
            lasting_bits(plan->model, change->block)) == 0;
}

const struct restorer ultralight_restorer = {read_card, make_plan, plan_write_block, verify, NULL};
