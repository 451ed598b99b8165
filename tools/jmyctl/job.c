#include "jmyctl/job.h"

#include "cardfile/hex.h"
#include "jmyctl/output.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>

struct kept {
    struct kept *next;
    size_t size;
    max_align_t data[];
};

static _Noreturn void out_of_memory(void)
{
    fputs("jmyctl: out of memory\n", stderr);
    exit(FAILED);
}

void *job_alloc(struct job *job, size_t size)
{
    struct kept *kept = calloc(1, sizeof *kept + size);

    if (kept == NULL)
        out_of_memory();
    kept->next = job->kept;
    kept->size = size;
    job->kept = kept;
    return kept->data;
}

char *job_format(struct job *job, const char *format, ...)
{
    va_list arguments;
    char *draft = NULL;

    va_start(arguments, format);
    int length = vasprintf(&draft, format, arguments);
    va_end(arguments);
    if (length < 0)
        out_of_memory();

    char *text = job_copy(job, text_span(draft));
    free(draft);
    return text;
}

char *job_copy(struct job *job, struct span text)
{
    char *copy = job_alloc(job, text.length + 1);

    return text.length > 0 ? memcpy(copy, text.data, text.length) : copy;
}

void job_end(struct job *job)
{
    while (job->kept != NULL) {
        struct kept *kept = job->kept;

        job->kept = kept->next;
        wipe(kept->data, kept->size);
        free(kept);
    }
    keys_free(&job->keys);
    json_object_put(job->result);
}

enum outcome job_fail_system(struct job *job, const char *action, const char *path)
{
    bool denied = errno == EACCES || errno == EPERM;

    return job_fail(job, denied ? DENIED : FAILED, "cannot %s %s: %s", action, path,
                    strerror(errno));
}

enum outcome outcome_of(enum jmy_error error)
{
    switch (error) {
    case JMY_OK:
        return DONE;
    case JMY_NO_DEVICE:
    case JMY_NO_MODULE:
        return NOT_FOUND;
    case JMY_BUSY:
        return BUSY;
    case JMY_DENIED:
        return DENIED;
    case JMY_NO_CARD:
        return NO_CARD;
    case JMY_UNSUPPORTED:
        return UNSUPPORTED;
    case JMY_TOO_LONG:
    case JMY_INVALID:
        return BAD_INPUT;
    default:
        return FAILED;
    }
}

void job_note(struct job *job, const char *text)
{
    json_object_array_add(put_list(job->result, "notes"), json_object_new_string(text));
}

enum outcome job_number(struct job *job, const char *what, const char *text, unsigned max,
                        unsigned *number)
{
    if (lines_number(text, 10, max, number))
        return DONE;
    return job_fail(job, BAD_INPUT, "wrong value \"%.60s\" for %s; it takes 0 to %u", text, what,
                    max);
}

enum outcome job_hex_byte(struct job *job, const char *what, const char *text, unsigned *number)
{
    if (lines_number(text, 16, UINT8_MAX, number))
        return DONE;
    return job_fail(job, BAD_INPUT,
                    "wrong value \"%.60s\" for %s; it takes a hexadecimal byte, 00 to FF", text,
                    what);
}

bool same_word(const char *typed, const char *word)
{
    struct span text = text_trim(text_span(typed));

    if (text.length != strlen(word))
        return false;
    for (size_t i = 0; i < text.length; i++) {
        if (tolower(text.data[i]) != word[i] && !(text.data[i] == '_' && word[i] == '-'))
            return false;
    }
    return true;
}

enum outcome job_choose(struct job *job, const char *what, const char *text,
                        const char *const *choices, unsigned *index)
{
    const char *all = "";

    for (*index = 0; choices[*index] != NULL; ++*index) {
        if (same_word(text, choices[*index]))
            return DONE;
        all = job_format(job, "%s%s%s", all, *index > 0 ? ", " : "", choices[*index]);
    }
    return job_fail(job, BAD_INPUT, "wrong value \"%.60s\" for %s; it takes %s", text, what, all);
}

enum outcome job_switch(struct job *job, const char *what, const char *text, unsigned *on)
{
    static const char *const words[] = {"off", "on", "no", "yes", "false", "true", "0", "1", NULL};
    enum outcome outcome = job_choose(job, what, text, words, on);

    *on %= 2;
    return outcome;
}

enum outcome job_bytes(struct job *job, int first, struct buffer *bytes)
{
    for (int i = first; i < job->word_count; i++) {
        size_t room = bytes->size - bytes->length;
        size_t count = hex_read(job->words[i], bytes->data + bytes->length, room);

        if (count == HEX_WRONG)
            return job_fail(job, BAD_INPUT, "\"%.60s\" is not hexadecimal bytes of two digits each",
                            job->words[i]);
        if (count > room)
            return job_fail(job, BAD_INPUT, "too many bytes; there is room for %zu", bytes->size);
        bytes->length += count;
    }
    return bytes->length > 0 ? DONE : job_fail(job, BAD_INPUT, "no bytes were given");
}
