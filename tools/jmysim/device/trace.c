/* Reads the driver's trace format into the steps of a replay. */
#include "jmysim/device/replay.h"

#include <stdlib.h>

#define HEADER "# ifd-jmy trace "

enum {
    FIRST_CAPACITY = 64,
    AABB_HEADER_LEN = 2,
    BAUD_MAX = 4000000,
};

#define SECONDS_MAX 1e9

struct recorded {
    size_t len;
    bool any_hidden;
    int16_t byte[BUFFER_MAX];
};

struct loader {
    struct replay *replay;
    struct text *error;
    size_t line;
    bool has_header, has_link;
    enum wire_framing framing;
    size_t baud;
    bool step_open;
    nanos time, request_time;
    struct words words;
};

static bool read_bytes(struct loader *loader, struct recorded *recorded)
{
    struct buffer one;
    recorded->len = 0;
    recorded->any_hidden = false;
    for (size_t i = 2; i < loader->words.count; i++) {
        const char *word = loader->words.word[i];
        bool hidden = strcmp(word, "..") == 0;
        one.len = 0;
        if (!hidden && (!parse_hex(word, "a byte", &one, loader->error) || one.len != 1))
            return text_fail(loader->error, "'%.40s' is neither a byte nor ..", word);
        if (recorded->len == BUFFER_MAX)
            return text_fail(loader->error, "the line has more than %d bytes", BUFFER_MAX);
        recorded->byte[recorded->len++] = (int16_t)(hidden ? REPLAY_HIDDEN : one.data[0]);
        recorded->any_hidden |= hidden;
    }
    return true;
}

/* Leaves only the content. `address` gets the byte before it. */
static bool unframe(struct loader *loader, struct recorded *frame, uint8_t *address)
{
    size_t offset = wire_content_offset(loader->framing);
    size_t len = 0;
    for (size_t i = 0; i < frame->len; i++) {
        bool escaped = loader->framing == WIRE_AABB && i >= AABB_HEADER_LEN &&
                       frame->byte[i] == WIRE_ESCAPE && i + 1 < frame->len &&
                       frame->byte[i + 1] == 0;
        frame->byte[len++] = frame->byte[i];
        i += escaped;
    }
    if (len < offset + (loader->framing == WIRE_GA467 ? 3 : 2))
        return text_fail(loader->error, "that is too short for a %s frame",
                         wire_framing_names[loader->framing]);
    *address = (uint8_t)frame->byte[offset - 1];
    frame->len = len - offset - 1;
    memmove(frame->byte, frame->byte + offset, frame->len * sizeof(*frame->byte));
    return true;
}

static void reveal(const struct recorded *recorded, struct buffer *out)
{
    for (size_t i = 0; i < recorded->len; i++)
        buffer_byte(out, recorded->byte[i] == REPLAY_HIDDEN ? 0 : (size_t)recorded->byte[i]);
}

static bool make_room(struct replay *replay)
{
    if (replay->count < replay->capacity)
        return true;
    size_t capacity = replay->capacity ? 2 * replay->capacity : FIRST_CAPACITY;
    struct replay_step *steps = realloc(replay->steps, capacity * sizeof(*steps));
    if (!steps)
        return false;
    replay->steps = steps;
    replay->capacity = capacity;
    return true;
}

static bool add_request(struct loader *loader)
{
    struct replay *replay = loader->replay;
    struct recorded frame;
    uint8_t address = 0;
    if (!read_bytes(loader, &frame) || !unframe(loader, &frame, &address))
        return false;
    size_t size = frame.len * sizeof(*frame.byte);
    int16_t *request = make_room(replay) ? malloc(size + 1) : NULL;
    if (!request)
        return text_fail(loader->error, "out of memory");
    memcpy(request, frame.byte, size);
    replay->steps[replay->count++] = (struct replay_step){.framing = loader->framing,
                                                          .baud = (unsigned)loader->baud,
                                                          .line = loader->line,
                                                          .request_len = frame.len,
                                                          .request = request};
    loader->step_open = true;
    loader->request_time = loader->time;
    return true;
}

static bool add_reply(struct loader *loader, bool whole_frame)
{
    struct recorded recorded;
    struct wire_frame frame = {.framing = loader->framing};
    struct buffer bytes = {0};

    if (!read_bytes(loader, &recorded))
        return false;
    if (whole_frame && recorded.any_hidden) {
        if (!unframe(loader, &recorded, &frame.address))
            return false;
        reveal(&recorded, &frame.content);
        wire_encode(&frame, false, &bytes);
    } else {
        reveal(&recorded, &bytes);
    }
    /* What came before any request was left over from an earlier run. */
    if (!loader->step_open)
        return true;
    struct replay_step *step = &loader->replay->steps[loader->replay->count - 1];
    bytes.len = smaller(bytes.len, BUFFER_MAX - step->reply_len);
    uint8_t *reply = realloc(step->reply, step->reply_len + bytes.len + 1);
    if (!reply)
        return text_fail(loader->error, "out of memory");
    /* Bytes that formed no frame are recorded when the driver gives up, not when they came. */
    if (step->reply_len == 0 && whole_frame)
        step->delay = loader->time - loader->request_time;
    memcpy(reply + step->reply_len, bytes.data, bytes.len);
    step->reply = reply;
    step->reply_len += bytes.len;
    return true;
}

/* Keys that a later driver may add are passed over. */
static bool read_link(struct loader *loader)
{
    struct options options;
    unsigned framing = WIRE_JCP04;
    options_init(&options, loader->error);
    options_add_words(&options, loader->words.word + 2, loader->words.count - 2);
    loader->baud = 0;
    option_number(&options, "baud", 0, BAUD_MAX, &loader->baud);
    if (!option_choice(&options, "framing", wire_framing_names, &framing))
        options_refuse(&options, "the framing is missing");
    loader->framing = framing;
    loader->has_link = true;
    return !options.failed;
}

static bool read_header(struct loader *loader, struct span version)
{
    if (!words_split(&loader->words, version, loader->error) || loader->words.count != 1 ||
        strcmp(loader->words.word[0], "1") != 0)
        return text_fail(loader->error, "this jmysim reads only version 1 of the trace format");
    loader->has_header = true;
    loader->has_link = loader->step_open = false;
    return true;
}

static bool read_line(struct loader *loader, struct span line)
{
    const char *const *word = loader->words.word;
    char *end;

    line = span_from(line, space_length(line));
    if (span_starts(line, span_of_string(HEADER)))
        return read_header(loader, span_from(line, strlen(HEADER)));
    if (!words_split(&loader->words, line, loader->error))
        return false;
    if (loader->words.count == 0)
        return true;
    if (!loader->has_header)
        return text_fail(loader->error, "a trace starts with '" HEADER "1'");
    double seconds = strtod(word[0], &end);
    if (*end || !(seconds >= 0 && seconds < SECONDS_MAX) || loader->words.count < 2 ||
        strlen(word[1]) != 1 || !strchr("=><?", word[1][0]))
        return text_fail(loader->error, "expected the seconds, then one of = > < ?");
    loader->time = (nanos)(seconds * SECOND);
    if (word[1][0] == '=')
        return read_link(loader);
    if (!loader->has_link)
        return text_fail(loader->error, "no = line has given the framing");
    return word[1][0] == '>' ? add_request(loader) : add_reply(loader, word[1][0] == '<');
}

bool replay_load(struct replay *replay, struct span trace, struct text *error)
{
    struct loader loader = {.replay = replay, .error = error};
    struct span line;
    for (loader.line = 1; next_line(&trace, &line); loader.line++)
        if (!read_line(&loader, line))
            return text_locate(error, "line", loader.line);
    return replay->count > 0 || text_fail(error, "the trace has no request");
}

void replay_release(struct replay *replay)
{
    for (size_t i = 0; i < replay->count; i++) {
        free(replay->steps[i].request);
        free(replay->steps[i].reply);
    }
    free(replay->steps);
    memset(replay, 0, sizeof(*replay));
}
