/* A card from a file: which kind it is, and what the file says of its identity and memory. */
#include "jmysim/card/card.h"

#include "cardfile/hex.h"
#include "jmysim/card/felica.h"
#include "jmysim/card/recognise.h"
#include "jmysim/card/ultralight.h"
#include "jmysim/card/vicinity.h"

#include <stdio.h>

struct source {
    struct cardfile file;
    enum cardfile_format format;
    struct image image;
    struct cardfile_error cause;
    struct options *options;
};

static bool refuse(struct source *source)
{
    return text_fail(source->options->error, "%s", source->cause.text);
}

static bool take_option(void *context, const char *name, const char *value,
                        struct cardfile_error *error)
{
    struct options *options = context;
    options_add(options, span_of_string(name), value);
    snprintf(error->text, sizeof(error->text), "%.200s", options->error->data);
    return !options->failed;
}

static enum image_family family_of(const struct card_kind *kind)
{
    if (kind->family->classic)
        return IMAGE_CLASSIC;
    if (kind->family == &ultralight_family)
        return IMAGE_ULTRALIGHT;
    return kind->family == &vicinity_family ? IMAGE_ISO15693 : IMAGE_UNMARKED;
}

/* Tags come in many sizes, so the dump decides. */
static bool takes_any_size(const struct card_kind *kind)
{
    return kind->family == &vicinity_family || kind->family == &felica_family;
}

static bool fills(size_t dump_size, const struct card_kind *kind)
{
    return dump_size == kind->size || dump_size + ultralight_key_size(kind) == kind->size;
}

/* IMAGE_UNMARKED stands for a Classic or an Ultralight. */
static const struct card_kind *kind_of_size(size_t size, enum image_family family)
{
    for (const struct card_kind *kind = card_kinds; kind < card_kinds + card_kind_count; kind++) {
        enum image_family own = family_of(kind);
        bool wanted = family == IMAGE_UNMARKED ? own == IMAGE_CLASSIC || own == IMAGE_ULTRALIGHT
                                               : own == family;
        if (wanted && fills(size, kind))
            return kind;
    }
    return NULL;
}

static const char *name_of_tag(const struct image *image)
{
    uint8_t maker = image->uid.size == VICINITY_UID ? image->uid.bytes[VICINITY_UID - 2] : 0;
    return maker == VICINITY_NXP ? "icode" : maker == VICINITY_TI ? "tagit" : "iso15693";
}

/* Nothing in the bytes of an ISO 15693 tag says what they are. */
static const struct card_kind *kind_of_bare_bytes(size_t size, struct text *error)
{
    const struct card_kind *icode = card_kind_named("icode", error);
    const struct card_kind *alike = kind_of_size(size, IMAGE_UNMARKED);
    if (size == icode->size)
        return icode;
    if (alike)
        text_fail(error,
                  "the dump has the size of kind %s, but not its content: state the kind, such as "
                  "kind=iso15693",
                  alike->name);
    else
        text_fail(error,
                  "no kind of card is known by a dump of %zu bytes: state one with kind=", size);
    return alike;
}

static const struct card_kind *kind_of_content(const struct source *source, struct text *error)
{
    const struct image *image = &source->image;
    const struct card_kind *tag = recognise_tag(image);
    const struct card_kind *kind = kind_of_size(image->size, image->family);

    if (image->family == IMAGE_UNMARKED && source->format == CARDFILE_RAW)
        return kind_of_bare_bytes(image->size, error);
    if (image->family == IMAGE_UNMARKED || image->family == IMAGE_ISO15693)
        return card_kind_named(name_of_tag(image), error);
    if (image->family == IMAGE_ULTRALIGHT && tag)
        return tag;
    if (image->family == IMAGE_CLASSIC && !image->padded)
        return kind;
    if (image->padded) {
        text_fail(error,
                  "the dump has the size of a larger card, but only filler after %zu bytes: state "
                  "kind=%s, or the larger kind",
                  image->size, kind->name);
        return kind;
    }
    text_fail(error,
              "no kind of card is known by this tag's version and its %u pages: state one with "
              "kind=",
              image_blocks(image));
    return NULL;
}

static bool check_fit(const struct source *source, const struct card_kind *kind)
{
    const struct image *image = &source->image;
    struct text *error = source->options->error;
    enum image_family family = image->family == IMAGE_UNMARKED ? IMAGE_ISO15693 : image->family;

    if (image->family == IMAGE_UNMARKED && source->format == CARDFILE_RAW)
        family = family_of(kind);
    if (family != family_of(kind))
        return text_fail(error, "the file is the dump of %s, which kind %s is not",
                         image_family_name(family), kind->name);
    if (takes_any_size(kind) || fills(image->size, kind) ||
        (image->size_guessed && image_known_end(image) <= kind->size))
        return true;
    return text_fail(error, "the dump has %zu bytes, but this %s has %zu", image->size, kind->name,
                     kind->size);
}

/* A stated kind is believed, whatever a raw dump of the right size looks like. */
static bool take_as_stated(struct source *source, const struct card_kind *kind)
{
    size_t size = cardfile_raw_size(source->file);
    if (source->format != CARDFILE_RAW || size == 0 || size > CARD_MEMORY_MAX)
        return false;
    if (!(takes_any_size(kind) ? size % kind->family->block_size == 0 : fills(size, kind)))
        return false;
    source->image.size = size;
    image_put(&source->image, 0, source->file.data, size);
    return cardfile_read_raw_footer(source->file, &source->image, &source->cause);
}

static const struct card_kind *read_dump(struct source *source, const struct card_kind *stated)
{
    if (stated && take_as_stated(source, stated))
        return stated;
    if (!cardfile_read(source->file, &simulated_chips, &source->image, &source->cause)) {
        refuse(source);
        return NULL;
    }
    if (!stated)
        return kind_of_content(source, source->options->error);
    return check_fit(source, stated) ? stated : NULL;
}

static void offer(struct options *options, const char *name, const struct image_field *field)
{
    char hex[2 * IMAGE_FIELD_MAX + 1];
    if (field->size > 0)
        options_add(options, span_of_string(name), hex_text(field->bytes, field->size, hex));
}

/* These come after the user's own options, which therefore win. */
static void offer_identity(const struct source *source, const struct card_kind *kind)
{
    const struct image *image = &source->image;
    struct options *options = source->options;
    char blocks[24];

    if (takes_any_size(kind)) {
        size_t block_size = kind->family->block_size;
        snprintf(blocks, sizeof(blocks), "%zu", (image->size + block_size - 1) / block_size);
        options_add(options, span_of_string("blocks"), blocks);
    }
    offer(options, "uid", &image->uid);
    offer(options, "atqa", &image->atqa);
    offer(options, "sak", &image->sak);
    offer(options, "afi", &image->afi);
    offer(options, "dsfid", &image->dsfid);
}

static bool read_own_memory(struct source *source, const struct card *card)
{
    source->image.size = card->size;
    return cardfile_read_memory(source->file, card->kind->family->block_size, &source->image,
                                &source->cause) ||
           refuse(source);
}

/* What the file marks as unknown stays as the factory delivers it. */
static bool fill(struct card *card, struct source *source)
{
    const struct image *image = &source->image;
    if (source->format == CARDFILE_JMYSIM && !read_own_memory(source, card))
        return false;
    if (takes_any_size(card->kind) && card->size != image->size)
        return text_fail(source->options->error, "the dump has %zu bytes, but this %s has %zu",
                         image->size, card->kind->name, card->size);
    for (size_t i = 0; i < card->size; i++) {
        if (image->certainty[i] != IMAGE_UNKNOWN)
            card->memory[i] = image->memory[i];
    }
    for (size_t block = 0; block < IMAGE_BLOCKS_MAX; block++) {
        if (image->locked[block])
            vicinity_lock(card, block);
    }
    card->writes = 0;
    return true;
}

static const struct card_kind *choose_kind(struct source *source)
{
    struct options *options = source->options;
    bool own = source->format == CARDFILE_JMYSIM;
    if (own && !cardfile_read_options(source->file, take_option, options, &source->cause)) {
        refuse(source);
        return NULL;
    }
    const char *name = option_string(options, "kind");
    const struct card_kind *kind = name ? card_kind_named(name, options->error) : NULL;
    if (name && !kind)
        return NULL;
    if (own && !kind)
        options_refuse(options, "the file has no line that gives the kind");
    if (kind && (kind->family->hosted || kind->size == 0))
        options_refuse(options, "a card of that kind cannot come from a file");
    if (options->failed)
        return NULL;
    if (own)
        return kind;
    kind = read_dump(source, kind);
    if (kind)
        offer_identity(source, kind);
    return kind;
}

struct card *card_load(struct span content, unsigned id, uint64_t seed, struct options *options)
{
    struct source source = {.file = {content.data, content.len}, .options = options};
    source.format = cardfile_format_of(source.file);

    const struct card_kind *kind = choose_kind(&source);
    struct card *card = kind ? card_make(kind, id, seed, options) : NULL;
    if (!card)
        return NULL;
    if (!fill(card, &source)) {
        card_destroy(card);
        return NULL;
    }
    if (kind->family->adopt && !option_string(options, "uid"))
        kind->family->adopt(card);
    return card;
}
