#include "jmyctl/backup/tag_access.h"

#include "jmyctl/backup/read_ultralight.h"

enum {
    STATIC_LOCKS_AT = 2,
    /* On a chip without a password, a bit that locks no page comes before each group of these. */
    OLD_LOCK_GROUP = 3,
};

bool tag_knows_password(const struct image *image, const struct tag_model *model)
{
    return model->storage != 0 && image_knows_block(image, model->pages - TAG_PASSWORD_PAGE);
}

unsigned tag_first_protected(const struct image *image, const struct tag_model *model)
{
    unsigned config = model->storage != 0 ? model->pages - TAG_CONFIG_0 : TAG_C_AUTH0_PAGE;
    unsigned page = 0;

    if (model->storage == 0 && !tag_is_ultralight_c(model))
        return model->pages;
    if (image_knows_block(image, config))
        return page_of(image, config)[model->storage != 0 ? TAG_AUTH0_AT : 0];
    while (image_knows_block(image, page))
        page++;
    return page;
}

static bool counts_wrong_tries(const struct plan *plan)
{
    unsigned page = plan->model->pages - TAG_CONFIG_1;

    return !plan->card.read[page] || (page_of(&plan->card.image, page)[0] & ACCESS_TRY_LIMIT) != 0;
}

/* Whether the file was made from this tag, or an earlier run got as far as protecting it. */
static bool is_the_files_tag(const struct plan *plan)
{
    const struct image *card = &plan->card.image;
    const struct image *file = &plan->file;

    if (span_equal((struct span){card->uid.bytes, card->uid.size},
                   (struct span){file->uid.bytes, file->uid.size}))
        return true;
    for (unsigned page = TAG_USER_PAGE; page < plan->model->user_end; page++) {
        if (plan->card.read[page] &&
            memcmp(page_of(card, page), page_of(file, page), IMAGE_PAGE) != 0)
            return false;
    }
    return plan->trailers &&
           tag_first_protected(card, plan->model) == tag_first_protected(file, plan->model);
}

/* A tag may count wrong passwords, and lock itself for good. So none is sent on the off chance. */
enum outcome tag_open(struct plan *plan)
{
    struct reading *card = &plan->card;
    const struct tag_model *model = plan->model;

    if (model->storage == 0)
        return DONE;

    bool protected = tag_first_protected(&card->image, model) < model->pages;
    if (!protected && (!plan->trailers || counts_wrong_tries(plan)))
        return DONE;

    struct span given = card->password;
    struct span saved = {page_of(&plan->file, model->pages - TAG_PASSWORD_PAGE), IMAGE_PAGE};
    bool opened = given.length > 0 && send_password(card, model, given.data);
    if (!opened && tag_knows_password(&plan->file, model) && !span_equal(given, saved) &&
        (!counts_wrong_tries(plan) || is_the_files_tag(plan)))
        opened = send_password(card, model, saved.data);
    if (opened)
        read_protected_pages(card, model);
    else if (protected && given.length > 0)
        return password_failure(card->pcsc);
    return card->pcsc->outcome;
}

static bool has_bit(const uint8_t *bytes, unsigned bit)
{
    return (bytes[bit / 8] >> bit % 8 & 1) != 0;
}

static bool is_locked(const struct image *card, const struct tag_model *model, unsigned page)
{
    if (page < TAG_STATIC_PAGES)
        return page > TAG_LOCK_PAGE &&
               has_bit(page_of(card, TAG_LOCK_PAGE) + STATIC_LOCKS_AT, page);
    if (page < model->user_end) {
        unsigned bit = (page - TAG_STATIC_PAGES) / model->pages_a_lock_bit;

        return has_bit(page_of(card, model->user_end),
                       model->storage != 0 ? bit : bit + 1 + bit / OLD_LOCK_GROUP);
    }

    unsigned access = model->pages - TAG_CONFIG_1;
    return model->storage != 0 && (page == access || page == model->pages - TAG_CONFIG_0) &&
           (page_of(card, access)[0] & ACCESS_CONFIG_LOCKED) != 0;
}

const char *tag_obstacle(const struct plan *plan, unsigned page)
{
    const struct image *card = &plan->card.image;
    const struct tag_model *model = plan->model;

    if (page >= tag_first_protected(card, model) && !tag_knows_password(card, model))
        return card->version.size > 0 ? "it needs the tag's --password"
                                      : "it is protected, and this module cannot open the tag";
    if (!plan->card.read[page])
        return "the tag does not let it be read";
    return is_locked(card, model, page) ? "it is locked on the tag" : NULL;
}
