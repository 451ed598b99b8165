#include "jmyctl/output.h"

#include "cardfile/hex.h"

#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    LINE_SIZE = 4096,
    PROGRESS_SIZE = 76,
};

void put_text(json_object *object, const char *key, const char *text)
{
    json_object_object_add(object, key, json_object_new_string(text));
}

void put_number(json_object *object, const char *key, int64_t number)
{
    json_object_object_add(object, key, json_object_new_int64(number));
}

void put_truth(json_object *object, const char *key, bool truth)
{
    json_object_object_add(object, key, json_object_new_boolean(truth));
}

void put_hex(json_object *object, const char *key, struct span bytes)
{
    char hex[2 * FRAME_REPLY_MAX + 1];

    bytes.length = MIN(bytes.length, FRAME_REPLY_MAX);
    hex_text(bytes.data, bytes.length, hex);
    put_text(object, key, hex);
}

void put_time(json_object *object, const char *key, time_t time)
{
    char text[sizeof "2000-01-01T00:00:00+0000"] = "";
    struct tm parts;

    if (localtime_r(&time, &parts) == NULL ||
        strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S%z", &parts) == 0)
        text[0] = '\0';
    put_text(object, key, text);
}

json_object *put_list(json_object *object, const char *key)
{
    if (json_object_object_get(object, key) == NULL)
        json_object_object_add(object, key, json_object_new_array());
    return json_object_object_get(object, key);
}

json_object *put_item(json_object *object, const char *key)
{
    json_object *item = json_object_new_object();

    json_object_array_add(put_list(object, key), item);
    return item;
}

const char *get_text(json_object *object, const char *key)
{
    return json_object_get_string(json_object_object_get(object, key));
}

json_object *get_item(json_object *object, const char *key, size_t index)
{
    json_object *list = json_object_object_get(object, key);

    return list != NULL ? json_object_array_get_idx(list, index) : NULL;
}

void print_line(FILE *stream, const char *format, ...)
{
    char line[LINE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    text_print(stream, text_span(line));
    fputc('\n', stream);
}

void print_block(const char *indent, const char *text)
{
    for (struct span rest = text_span(text); rest.length > 0;) {
        fputs(indent, stdout);
        text_print(stdout, text_cut(&rest, "\n"));
        putchar('\n');
    }
}

static void print_value(json_object *value)
{
    struct span text = text_span(json_object_get_string(value));

    if (json_object_is_type(value, json_type_boolean))
        text = text_span(json_object_get_boolean(value) ? "yes" : "no");
    else if (json_object_is_type(value, json_type_string))
        text.length = (size_t)json_object_get_string_len(value);
    text_print(stdout, text);
}

static void print_key(const char *key, const char *mark)
{
    for (; *key != '\0'; key++)
        putchar(*key == '_' ? '-' : *key);
    fputs(mark, stdout);
}

void print_row(json_object *object)
{
    bool first = true;

    json_object_object_foreach (object, key, value) {
        bool quoted = strchr(json_object_get_string(value), ' ') != NULL;

        if (!first) {
            putchar(' ');
            print_key(key, quoted ? "=\"" : "=");
        }
        print_value(value);
        if (quoted && !first)
            putchar('"');
        first = false;
    }
    putchar('\n');
}

static void print_list(const char *key, json_object *list)
{
    for (size_t i = 0; i < json_object_array_length(list); i++) {
        json_object *item = json_object_array_get_idx(list, i);

        if (json_object_is_type(item, json_type_object)) {
            print_row(item);
            continue;
        }
        if (i == 0)
            print_key(key, ":");
        putchar(' ');
        print_value(item);
        if (i + 1 == json_object_array_length(list))
            putchar('\n');
    }
}

void print_fields(json_object *result)
{
    json_object_object_foreach (result, key, value) {
        if (json_object_is_type(value, json_type_array)) {
            print_list(key, value);
        } else {
            print_key(key, ": ");
            print_value(value);
            putchar('\n');
        }
    }
}

void print_json(json_object *object)
{
    int style = JSON_C_TO_STRING_PLAIN | JSON_C_TO_STRING_NOSLASHESCAPE;

    text_print(stdout, text_span(json_object_to_json_string_ext(object, style)));
    putchar('\n');
}

static void finish_json(struct job *job, enum outcome outcome)
{
    static const char *const names[] = {
        [FAILED] = "failed",           [BAD_INPUT] = "bad-input",
        [NOT_FOUND] = "not-found",     [BUSY] = "busy",
        [DENIED] = "denied",           [NO_CARD] = "no-card",
        [UNSUPPORTED] = "unsupported", [INCOMPLETE] = "incomplete",
        [UNCONFIRMED] = "unconfirmed",
    };

    if (outcome != DONE) {
        put_text(job->result, "error", names[outcome]);
        put_text(job->result, "message", job->problem.text);
    }
    if (json_object_object_length(job->result) > 0)
        print_json(job->result);
}

static void finish_text(struct job *job, printer *print)
{
    json_object *notes = json_object_get(put_list(job->result, "notes"));

    json_object_object_del(job->result, "notes");
    if (json_object_object_length(job->result) > 0)
        print(job->result);
    fflush(stdout);
    for (size_t i = 0; i < json_object_array_length(notes); i++)
        print_line(stderr, "jmyctl: note: %s",
                   json_object_get_string(json_object_array_get_idx(notes, i)));
    json_object_put(notes);
}

void output_finish(struct job *job, enum outcome outcome, printer *print)
{
    progress_end();
    if (job_has(job, FLAG_JSON))
        finish_json(job, outcome);
    else
        finish_text(job, print);
    fflush(stdout);
    if (outcome != DONE)
        print_line(stderr, "jmyctl: %s", job->problem.text);
}

static int progress_width;

void progress(const char *format, ...)
{
    char line[PROGRESS_SIZE];
    va_list arguments;

    if (!isatty(STDERR_FILENO))
        return;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    progress_end();
    text_print(stderr, text_span(line));
    progress_width = (int)strlen(line);
}

void progress_end(void)
{
    if (progress_width > 0)
        fprintf(stderr, "\r%*s\r", progress_width, "");
    progress_width = 0;
}
