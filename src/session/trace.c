#include "session/trace.h"

#include "base/log.h"
#include "commit.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SIZE_LIMIT = 64 << 20,
    STATUS_WORD_SIZE = 2,
};

enum jmy_error trace_open(struct trace *trace, const char *path, bool secrets,
                          struct problem *problem)
{
    char words[128];
    struct stat status;
    /* O_NONBLOCK: a FIFO with no reader must not hold pcscd up. */
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC,
                  S_IRUSR | S_IWUSR);

    if (fd < 0)
        return problem_set(problem, JMY_IO, "cannot write the trace %s: %s", path,
                           errno_text(errno, words, sizeof words));
    trace->start = clock_now();
    trace->secrets = secrets;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
        trace->file = fdopen(fd, "a");
    if (trace->file == NULL) {
        close(fd);
        return problem_set(problem, JMY_IO, "cannot write the trace %s: not a plain file", path);
    }
    fputs("# ifd-jmy trace 1\n# version " VERSION_AND_COMMIT "\n", trace->file);
    return JMY_OK;
}

void trace_close(struct trace *trace)
{
    if (trace->file != NULL)
        fclose(trace->file);
    trace->file = NULL;
}

static void start_line(struct trace *trace, char mark)
{
    micros age = clock_now() - trace->start;

    fprintf(trace->file, "%lld.%06lld %c", (long long)(age / SECONDS(1)),
            (long long)(age % SECONDS(1)), mark);
}

static void end_line(struct trace *trace)
{
    fputc('\n', trace->file);
    if (fflush(trace->file) != 0 || ftell(trace->file) >= SIZE_LIMIT) {
        log_error("the trace has stopped: the file has reached 64 MiB, or the disk is full");
        trace_close(trace);
    }
}

static void put_bytes(struct trace *trace, struct span bytes, bool stuffed)
{
    for (size_t i = 0; i < bytes.length; i++)
        fprintf(trace->file, stuffed && bytes.data[i] == 0xAA ? " %02X 00" : " %02X",
                bytes.data[i]);
}

static void put_hidden(struct trace *trace, size_t count)
{
    while (count-- > 0)
        fputs(" ..", trace->file);
}

/* Shows the first `lead` and the last `tail` bytes of the data. */
static void put_frame(struct trace *trace, const struct codec *codec, struct span frame,
                      size_t header, struct span data, size_t lead, size_t tail)
{
    bool stuffed = codec->is_stuffed;

    if (trace->secrets || lead + tail >= data.length) {
        put_bytes(trace, frame, false);
    } else {
        /* An aabb header grows by the stuffing of its length and command. */
        size_t size = stuffed ? 2 : header;
        for (size_t i = size; i < header; i++)
            size += frame.data[size] == 0xAA ? 2 : 1;
        put_bytes(trace, (struct span){frame.data, size}, false);
        put_bytes(trace, (struct span){data.data, lead}, stuffed);
        put_hidden(trace, data.length - lead - tail);
        put_bytes(trace, span_from(data, data.length - tail), stuffed);
        put_hidden(trace, 1);
    }
    end_line(trace);
}

void trace_setting(struct trace *trace, const struct link *link, const struct codec *codec)
{
    if (trace->file == NULL)
        return;
    start_line(trace, '=');
    fprintf(trace->file, " link=%s framing=%s baud=%u", link_kind_name(link->kind), codec->name,
            link_baud(link));
    end_line(trace);
}

void trace_request(struct trace *trace, const struct codec *codec, struct span frame,
                   const struct frame_request *request)
{
    if (trace->file == NULL)
        return;

    start_line(trace, '>');
    put_frame(trace, codec, frame, codec->request_header, request->data,
              trace->policy(codec->framing, request).request, 0);
}

/* A native DESFire response ends in data, so only what must be a status word is shown. */
static bool ends_in_status_word(struct trace_rule rule, struct span data)
{
    if (!rule.status_word || data.length < rule.reply + STATUS_WORD_SIZE)
        return false;
    return data.length == rule.reply + STATUS_WORD_SIZE ||
           span_equal(span_from(data, data.length - STATUS_WORD_SIZE), BYTES(0x90, 0x00));
}

void trace_reply(struct trace *trace, const struct codec *codec, struct span frame,
                 struct span data, const struct frame_request *request)
{
    if (trace->file == NULL)
        return;

    struct trace_rule rule = {0};
    if (request != NULL)
        rule = trace->policy(codec->framing, request);
    start_line(trace, '<');
    put_frame(trace, codec, frame, codec->reply_header, data, rule.reply,
              ends_in_status_word(rule, data) ? STATUS_WORD_SIZE : 0);
}

void trace_filler(struct trace *trace, size_t count)
{
    if (trace->file == NULL)
        return;
    fprintf(trace->file, "# sent %zu zeros, to end any partial frame", count);
    end_line(trace);
}

void trace_garbage(struct trace *trace, struct span bytes, bool are_secret)
{
    if (trace->file == NULL || bytes.length == 0)
        return;
    start_line(trace, '?');
    if (trace->secrets || !are_secret)
        put_bytes(trace, bytes, false);
    else
        put_hidden(trace, bytes.length);
    end_line(trace);
}
