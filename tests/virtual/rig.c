#include "rig.h"

#include "rig_link.h"
#include "story.h"
#include "threads.h"

#include "jmysim/control/exchange.h"

#include <stdarg.h>
#include <stdlib.h>

enum {
    RIGS_MAX = 64,
    CARD_IDS_APART = 1000, /* a card's UID comes from its id */
};

static struct rig *rigs[RIGS_MAX];
static unsigned rig_count;

static bool note_plug(void *context, bool plugged, struct text *error)
{
    struct rig *rig = context;

    (void)error;
    story_note("port %X is %s", rig->number, plugged ? "plugged in" : "unplugged");
    rig->hung_up = true;
    return true;
}

static struct span end_of(struct span bytes, size_t len)
{
    return span_from(bytes, bytes.len - smaller(bytes.len, len));
}

/* One XOR byte passes 1 garbled frame in 256, and no driver can help what a module then does. */
static bool was_sent(struct device *device, struct span request)
{
    struct rig *rig = device->context;
    struct span end = end_of(request, OCTETS_MAX);

    for (size_t i = 0; i < RIG_SENT_KEPT; i++) {
        struct span sent = SPAN_OF(rig->sent[(rig->sent_count - 1 - i) % RIG_SENT_KEPT]);
        if (span_starts(sent, request) || span_same(end_of(sent, end.len), end))
            return true;
    }
    story_add(ENTRY_FORGED, device->firmware.stored.address, request);
    rig->forged_requests++;
    return false;
}

static void note_reply(struct device *device, struct span reply)
{
    struct rig *rig = device->context;
    unsigned index = 0;

    while (rig->cable.device[index] != device)
        index++;
    rig->replied_at[index] = device->job.due;
    if (device->job.fault.kind != FAULT_NONE)
        story_note("module %X: fault %s", index + 1, fault_names[device->job.fault.kind]);
    story_add(ENTRY_REPLY, index + 1, reply);
}

struct module_model rig_model(const char *model)
{
    char name[MODEL_NAME_MAX];
    struct module_model chosen;
    struct text error;

    snprintf(name, sizeof(name), "%.*s", (int)strcspn(model, " "), model);
    require(module_model_named(name, &chosen, &error), "%s", error.data);
    if (strstr(model, " aabb"))
        chosen.framings = WIRE_ONLY(WIRE_AABB);
    if (strstr(model, " jcp04"))
        chosen.framings = WIRE_ONLY(WIRE_JCP04);
    return chosen;
}

struct rig *rig_create(const char *model, size_t count, bool two_wire)
{
    struct rig *rig = calloc(1, sizeof(*rig));
    struct module_model chosen = rig_model(model);

    require(rig && rig_count < RIGS_MAX, "no room for another rig");
    rig->number = rig_count;
    snprintf(rig->path, sizeof(rig->path), "/nonexistent/tty%u", rig->number);
    rig->cable.count = count;
    rig->cable.two_wire = two_wire;
    rig->cable.random.state = draw(UINT32_MAX);
    for (size_t i = 0; i < count; i++) {
        struct device *device = device_create(&chosen, DEVICE_SERIAL, draw(UINT32_MAX));

        require(device, "out of memory");
        device->firmware.stored.address += (uint8_t)i;
        device->deck.last_id = (unsigned)i * CARD_IDS_APART;
        device->on_plug = note_plug;
        device->is_intact = was_sent;
        device->on_reply = note_reply;
        device->context = rig;
        rig->cable.device[i] = device;
    }
    rig->due = time_now();
    return rigs[rig_count++] = rig;
}

void rig_catch_up(struct rig *rig)
{
    while (rig->due <= time_now())
        rig->due = cable_run(&rig->cable, rig->due);
}

void rig_do(struct rig *rig, const char *format, ...)
{
    static struct exchange exchange;
    char lines[ENTRY_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(lines, sizeof(lines), format, arguments);
    va_end(arguments);
    rig_catch_up(rig);
    story_note("jmysim: %s", lines);
    for (char *rest = lines; rest;) {
        const char *line = strsep(&rest, ";");

        exchange.line = span_of_string(line);
        exchange.began = exchange.now = time_now();
        control_run_on_cable(&rig->cable, &exchange);
        require(!exchange.failed, "'%s' gave %s", line, exchange.reply.data);
        rig->due = cable_run(&rig->cable, time_now());
    }
    thread_signal(rig);
}

void rig_add_noise(struct rig *rig, uint8_t byte)
{
    rig_catch_up(rig);
    story_note("port %X: the modules hear %02X", rig->number, byte);
    cable_receive(&rig->cable, BYTES(byte), device_baud(rig->cable.device[0]), time_now());
    rig->due = cable_run(&rig->cable, time_now());
}

/* Takes what has arrived. Returns when more may have. */
static nanos collect(struct rig *rig)
{
    struct buffer heard;

    rig_catch_up(rig);
    nanos next = cable_deliver(&rig->cable, rig->baud, time_now(), &heard);
    buffer_append(&rig->unread, SPAN_OF(heard));
    return earlier(next, rig->due);
}

struct rig *rig_open(const char *path, bool *busy)
{
    for (size_t i = 0; i < rig_count; i++) {
        struct rig *rig = rigs[i];

        if (strcmp(rig->path, path) != 0)
            continue;
        collect(rig);
        *busy = rig->is_open;
        if (rig->is_open || !rig->cable.device[0]->plugged)
            break;
        rig->is_open = true;
        rig->hung_up = false;
        rig->unread.len = 0;
        return rig;
    }
    return NULL;
}

void rig_close(struct rig *rig)
{
    rig->is_open = false;
}

bool rig_set_baud(struct rig *rig, unsigned baud)
{
    collect(rig);
    story_note("port %X: %u baud", rig->number, baud);
    rig->unread.len = 0;
    rig->baud = baud;
    return !rig->hung_up;
}

bool rig_write(struct rig *rig, const uint8_t *data, size_t len)
{
    struct span frame = {data, len};

    require(rig->is_open, "the driver writes to a closed port");
    rig_catch_up(rig);
    if (rig->hung_up)
        return false;
    rig->zero_starts += data[0] == 0 && rig->baud == device_baud(rig->cable.device[0]);
    story_add(ENTRY_SENT, rig->number, frame);
    octets_assign(&rig->sent[rig->sent_count++ % RIG_SENT_KEPT], end_of(frame, OCTETS_MAX));
    cable_receive(&rig->cable, frame, rig->baud, time_now());
    rig->due = cable_run(&rig->cable, time_now());
    return true;
}

ssize_t rig_read(struct rig *rig, uint8_t *data, size_t room, int64_t deadline)
{
    require(rig->is_open, "the driver reads from a closed port");
    nanos next = collect(rig);
    while (!rig->hung_up && rig->unread.len == 0 && time_now() < deadline) {
        thread_wait(rig, earlier(next, deadline));
        next = collect(rig);
    }
    if (rig->hung_up)
        return -1;

    size_t len = smaller(room, rig->unread.len);
    if (len > 0) {
        memcpy(data, rig->unread.data, len);
        story_add(ENTRY_READ, rig->number, (struct span){data, len});
        buffer_drop(&rig->unread, len);
    }
    return (ssize_t)len;
}

/* Whether the story has these bytes in a frame that the driver sent or a module made. */
static bool is_genuine(struct span bytes)
{
    const struct entry *entry;

    for (size_t age = 0; (entry = story_entry(age)); age++)
        if ((entry->kind == ENTRY_SENT || entry->kind == ENTRY_REPLY) &&
            memmem(entry->data, entry->len, bytes.data, bytes.len))
            return true;
    return false;
}

/* A ga467 reply does not name its command, but chance makes no header of five bytes. */
static bool fits(const struct wire_frame *reply, const struct wire_frame *request)
{
    unsigned difference = reply->content.data[0] ^ request->content.data[0];

    return reply->framing == request->framing &&
           (request->address == 0 || reply->address == request->address) &&
           (reply->framing == WIRE_GA467 || difference == 0 || difference == UINT8_MAX);
}

bool rig_forged_a_reply(const struct rig *rig)
{
    static struct buffer read; /* all since the entry in hand */
    static struct wire_frame request, reply;
    struct wire_rules rules = device_rules(rig->cable.device[0]);
    const struct entry *entry;
    size_t fresh = 0; /* how much of it came before the next request */
    size_t used = 0;

    read.len = 0;
    /* The older half of the story is there to show where the newer half's bytes came from. */
    for (size_t age = 0; age < ENTRIES_MAX / 2 && (entry = story_entry(age)); age++) {
        if (entry->kind == ENTRY_READ) {
            read.len = smaller(read.len + entry->len, BUFFER_MAX);
            memmove(read.data + entry->len, read.data, read.len - entry->len);
            memcpy(read.data, entry->data, entry->len);
            fresh += entry->len;
        }
        if (entry->kind != ENTRY_SENT ||
            wire_decode(rules, SPAN_OF(*entry), &request, &used) != WIRE_GOOD)
            continue;
        for (size_t at = 0; at < fresh; at++)
            if (wire_decode(rules, span_from(SPAN_OF(read), at), &reply, &used) == WIRE_GOOD &&
                fits(&reply, &request) && !is_genuine((struct span){read.data + at, used}))
                return true;
        fresh = 0;
    }
    return false;
}
