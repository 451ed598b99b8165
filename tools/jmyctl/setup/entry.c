#include "jmyctl/setup/entry.h"

#include "jmyctl/files.h"
#include "jmyctl/setup/name.h"
#include "jmyctl/setup/nodes.h"

#include <ctype.h>

const char *entry_options(struct job *job, const char *device_name, const char *unless)
{
    const char *options = "";

    /* The name has passed options_parse, so only an option has an equals sign. */
    for (struct span rest = text_span(device_name); rest.length > 0;) {
        struct span value = text_cut(&rest, ":");

        if (memchr(value.data, '=', value.length) == NULL)
            continue;

        char *key = job_copy(job, text_trim(text_cut(&value, "=")));
        const char *text = job_copy(job, text_trim(value));
        for (char *letter = key; *letter != '\0'; letter++)
            *letter = (char)(*letter == '_' ? '-' : tolower((unsigned char)*letter));
        if (strcmp(key, "trace") == 0)
            text = file_absolute(job, text);
        if (strstr(unless, job_format(job, ":%s=", key)) == NULL)
            options = job_format(job, "%s:%s=%s", options, key, text);
    }
    return options;
}

const char *entry_with_option(struct job *job, const char *options, const char *key,
                              const char *value)
{
    const char *old = strstr(options, job_format(job, ":%s=", key));
    const char *end = options + strlen(options);
    const char *rest = old != NULL ? old + 1 + strcspn(old + 1, ":") : end;

    return job_format(job, "%.*s:%s=%s%s", (int)((old != NULL ? old : end) - options), options, key,
                      value, rest);
}

static enum framing usual_framing(const struct model *model, enum link_kind link)
{
    if ((model->abilities & MODEL_MAY_SPEAK_JCP05) != 0)
        return FRAMING_JCP05;
    return model->framing == FRAMING_AABB && !link_traits(link)->is_stream ? FRAMING_JCP04
                                                                           : model->framing;
}

const char *entry_hints(struct job *job, const struct options *options,
                        const struct module_facts *facts)
{
    struct model model;
    bool known = model_by_name(options->model, &model);
    const char *hints = "";

    if (facts->baud != 0 && options->baud == OPTION_UNSET && (!known || model.baud != facts->baud))
        hints = job_format(job, ":try-baud=%u", facts->baud);
    if (options->framing == OPTION_UNSET &&
        (!known || usual_framing(&model, facts->link) != facts->framing))
        hints = job_format(job, "%s:try-framing=%s", hints, codec_for(facts->framing)->name);
    return hints;
}

const char *entry_typed_options(struct job *job)
{
    const char *dialect =
        job_has(job, FLAG_AS) ? job_format(job, ":dialect=%s", job->flags[FLAG_AS]) : "";

    return job_format(job, "%s%s", entry_options(job, job->words[0], dialect), dialect);
}

/* The module's place, written so that it still holds after a reboot or replugging. */
static const char *lasting_place(struct job *job, const struct link_address *address)
{
    const struct link_traits *link = link_traits(address->kind);
    struct usb_id id = {address->vendor, address->product};

    if (!link->has_node)
        return address->path;
    if (id.vendor != 0 || (link->is_usb && node_usb_id(job, address->path, &id)))
        return job_format(job, "%04x/%04x", id.vendor, id.product);
    return node_stable_name(job, file_absolute(job, address->path));
}

void entry_start(struct job *job, struct entry *entry, const struct options *options)
{
    const struct link_address *address = &options->address;

    /* With a colon in the name, pcscd starts even if there is no such file. */
    *entry = (struct entry){
        .address =
            job_format(job, "%s:%s", link_kind_name(address->kind), lasting_place(job, address)),
        .options = entry_typed_options(job),
        .probed = "",
        .hints = "",
    };
}

static char *letters_and_digits(struct job *job, const char *text)
{
    size_t length = 0;

    while (isalnum((unsigned char)text[length]))
        length++;
    return job_format(job, "%.*s", (int)length, text);
}

/*
 * The module's own name leads the driver to the very abilities that asking it would. Rate and
 * framing are not pinned, so that the entry survives a change of either.
 */
void entry_learn(struct job *job, struct entry *entry, const struct options *options,
                 const struct module_facts *facts)
{
    /* A module that refuses the info command has no name. */
    const char *name = facts->info.raw_length > 0 ? letters_and_digits(job, facts->info.name) : "";
    bool given = options->model[0] != '\0';
    struct model row;

    if (entry->name == NULL)
        entry->name = name_of_model(job, given ? options->model : name);
    entry->probed = "";
    if (given)
        return;
    if (!model_by_name(name, &row)) {
        job_note(job, job_format(job,
                                 "model= has no value for the name %s, so the module must be "
                                 "connected when pcscd starts",
                                 facts->info.name));
        return;
    }
    if (model_may_be_jmy635(name) && options->framing == FRAMING_JCP04) {
        job_note(job,
                 job_format(job,
                            "a JMY635 calls itself %s too, and framing=jcp04 rules out the "
                            "probe that tells them apart; add model= with the name on the module",
                            name));
        return;
    }
    entry->probed = job_format(job, ":model=%s", name);
    /* Without the device, the slots would follow from the name alone. */
    if (row.sams != facts->sams && options->sams == OPTION_UNSET)
        entry->probed = job_format(job, "%s:sams=%u", entry->probed, facts->sams);
}

const char *entry_device_name(struct job *job, const struct entry *entry)
{
    return job_format(job, "%s%s%s%s", entry->address, entry->options, entry->probed, entry->hints);
}

enum outcome entry_text(struct job *job, const struct entry *entry, const char **text)
{
    const char *device = entry_device_name(job, entry);
    const char *quote = conf_is_word(device) ? "" : "\"";
    struct options options;

    if (name_check(job, entry->name) != DONE)
        return BAD_INPUT;
    if (!conf_can_quote(device))
        return job_fail(job, BAD_INPUT,
                        "reader.conf cannot hold a device name with a double quote or a control "
                        "character");
    device = job_format(job, "%s%s%s", quote, device, quote);
    *text = job_format(job, "FRIENDLYNAME \"%s\"\nDEVICENAME   %s\nLIBPATH      %s\n", entry->name,
                       device, SERIAL_DRIVER);
    return device_parse(job, device, &options);
}
