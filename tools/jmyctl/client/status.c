/* jmyctl status: the health of each reader, as the running driver has recorded it. */
#include "jmyctl/client/commands.h"
#include "jmyctl/client/readers.h"
#include "jmyctl/setup/bundle.h"
#include "jmyctl/setup/installed.h"

struct tally {
    const char *offline; /* the name of such a reader, or NULL */
    const char *unknown; /* likewise, of one whose state could not be told */
};

static bool starts_with_name(const char *reader, struct span name)
{
    return strlen(reader) > name.length && span_agrees(text_span(reader), name) &&
           reader[name.length] == ' ';
}

/* pcscd does not tell a reader's driver, so where the driver cannot be asked, the name must do. */
static bool is_named_as_ours(struct job *job, const char *reader)
{
    struct plan plan;

    plan_start(&plan, job);
    for (const struct installed *entry = installed_read(&plan); entry != NULL;
         entry = entry->next) {
        if (entry->has_our_driver && starts_with_name(reader, text_span(entry->name)))
            return true;
    }

    const struct usb_ids *ids = bundle_read(&plan);
    for (size_t i = 0; i < ids->count; i++) {
        if (starts_with_name(reader, ids->names[i]))
            return true;
    }
    /* These are the names in the package's own bundle, and those that setup gives by default. */
    return strstr(reader, "JMY") != NULL || starts_with_name(reader, text_span("ID card reader"));
}

static void put_report(json_object *reader, const struct message *report)
{
    static const char *const counts[] = {"taps", "commands", "timeouts", "reconnections"};
    char text[sizeof report->text];

    message_text(report, "device", text, sizeof text);
    put_text(reader, "device", text);
    put_truth(reader, "online", message_number(report, "online", true));
    put_time(reader, "since", (time_t)message_number(report, "since", INT64_MAX));
    message_text(report, "last-error", text, sizeof text);
    if (text[0] != '\0') {
        put_text(reader, "last_error", text);
        put_time(reader, "last_error_time",
                 (time_t)message_number(report, "last-error-time", INT64_MAX));
    }
    for (size_t i = 0; i < COUNT(counts); i++)
        put_number(reader, counts[i], (int64_t)message_number(report, counts[i], INT64_MAX));
}

static json_object *add_reader(struct job *job, const char *name)
{
    json_object *reader = put_item(job->result, "readers");

    put_text(reader, "reader", name);
    return reader;
}

/* For a reader whose driver could not be asked. */
static void add_unasked(struct pcsc *pcsc, size_t slot, const char *name, struct tally *tally)
{
    struct job *job = pcsc->job;
    json_object *reader = add_reader(job, name);

    if (reader_has_card(pcsc, slot))
        put_truth(reader, "online", true);
    else
        tally->unknown = name;
    job_note(job,
             job_format(job, "no counts for \"%s\": other programs keep all its slots busy", name));
}

static enum outcome check_reader(struct pcsc *pcsc, size_t slot, struct tally *tally)
{
    struct job *job = pcsc->job;
    char *name = job_alloc(job, MAX_READERNAME);
    struct message report;
    LONG code = reader_ask_health(pcsc, slot, &report);

    pcsc_name_reader(pcsc->states[slot].szReader, name);
    switch (code) {
    case SCARD_S_SUCCESS:
        put_report(add_reader(job, name), &report);
        tally->offline = message_number(&report, "online", true) ? tally->offline : name;
        return DONE;
    case SCARD_E_SHARING_VIOLATION:
        if (is_named_as_ours(job, name))
            add_unasked(pcsc, slot, name, tally);
        return DONE;
    case SCARD_W_SECURITY_VIOLATION:
        return is_named_as_ours(job, name) ? pcsc_fail(pcsc, code) : DONE;
    case SCARD_E_UNSUPPORTED_FEATURE:
    case SCARD_E_UNKNOWN_READER:
    case SCARD_E_READER_UNAVAILABLE:
        return DONE; /* it is another driver's, or has just been unplugged */
    default:
        return pcsc_fail(pcsc, code);
    }
}

/* pcscd adds two numbers to the name of an entry, which it first cuts short if need be. */
static bool is_reader_of(const char *reader, const struct installed *entry)
{
    size_t length = MIN(strlen(entry->name), MAX_READERNAME - sizeof " 00 00");

    return strlen(reader) == length + strlen(" 00 00") && strncmp(reader, entry->name, length) == 0;
}

/* An entry whose module pcscd could not open gives no reader at all. */
static void add_missing(struct pcsc *pcsc, struct tally *tally)
{
    struct job *job = pcsc->job;
    bool *claimed = job_alloc(job, pcsc->count + 1);
    struct plan plan;

    plan_start(&plan, job);
    for (const struct installed *entry = installed_read(&plan); entry != NULL;
         entry = entry->next) {
        const char *wanted = job->flags[FLAG_READER];
        size_t slot = 0;

        if (!entry->has_our_driver || (wanted != NULL && strcasestr(entry->name, wanted) == NULL))
            continue;
        while (slot < pcsc->count && (claimed[slot] || !reader_starts_at(pcsc, slot) ||
                                      !is_reader_of(pcsc->states[slot].szReader, entry)))
            slot++;
        claimed[slot] = true;
        if (slot < pcsc->count)
            continue;

        json_object *reader = add_reader(job, entry->name);
        put_text(reader, "device", entry->device);
        put_truth(reader, "online", false);
        put_text(reader, "last_error",
                 job_format(job,
                            "pcscd has no reader for this entry of %s. It could not open it, and "
                            "its log says why; or the entry is newer than pcscd's start",
                            entry->file));
        tally->offline = entry->name;
    }
}

static enum outcome check_readers(struct pcsc *pcsc, void *request)
{
    struct job *job = pcsc->job;
    struct tally tally = {NULL, NULL};

    (void)request;
    pcsc->whole_readers = true;

    enum outcome outcome = pcsc_look(pcsc);
    for (size_t slot = 0; slot < pcsc->count && outcome == DONE; slot++) {
        if (reader_starts_at(pcsc, slot))
            outcome = check_reader(pcsc, slot, &tally);
    }
    if (outcome != DONE)
        return outcome;
    add_missing(pcsc, &tally);
    if (tally.offline != NULL)
        return job_fail(job, NOT_FOUND, "\"%s\" is offline", tally.offline);
    if (tally.unknown != NULL)
        return job_fail(job, BUSY, "cannot tell whether \"%s\" is online", tally.unknown);
    if (pcsc->count == 0)
        return pcsc_need_reader(pcsc);
    if (get_item(job->result, "readers", 0) == NULL)
        return job_fail(job, NOT_FOUND,
                        "pcscd has no reader of this driver%s; jmyctl setup DEVICE adds one",
                        job_has(job, FLAG_READER) ? " with such a name" : "");
    return DONE;
}

enum outcome run_status(struct job *job)
{
    struct plan plan;

    plan_start(&plan, job);
    if (plan.outcome != DONE)
        return plan.outcome;
    put_list(job->result, "readers");
    return pcsc_run(job, check_readers, NULL);
}

void print_status(json_object *result)
{
    json_object *reader = NULL;

    for (size_t i = 0; (reader = get_item(result, "readers", i)) != NULL; i++) {
        if (i > 0)
            putchar('\n');
        print_fields(reader);
    }
}
