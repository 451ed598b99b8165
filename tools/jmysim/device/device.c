#include "jmysim/device/device.h"

#include "jmysim/module/detect.h"

#include <stdlib.h>

#define SLOW_REPLY_TIME (300 * MILLISECOND)

const char *const device_link_names[] = {"serial", "i2c", "spi", "hid", "usb", NULL};

struct device *device_create(const struct module_model *model, enum device_link link, uint64_t seed)
{
    struct device *device = calloc(1, sizeof(*device));
    if (!device)
        return NULL;
    device->link = link;
    device->deck.seed = device->faults.random.state = seed;
    device->plugged = true;
    device->last_framing = (enum wire_framing)__builtin_ctz(model->framings);
    device->replug_at = device->cards_return_at = NEVER;
    device->bus_pause = UART_PAUSE_MAX;
    device->line = (struct line){.paced = true, .good_bytes = LINE_GOOD_BYTES};
    firmware_init(&device->firmware, model, &device->deck);
    return device;
}

void device_destroy(struct device *device)
{
    deck_release(&device->deck);
    replay_release(&device->replay);
    free(device);
}

void device_set_doubt(struct device *device, enum doubt doubt, unsigned setting)
{
    firmware_set_doubt(&device->firmware, doubt, setting);
    if (doubt == DOUBT_REPLY_DELAY) {
        device->line.paced = setting != REPLY_UNPACED;
        device->line.latency = setting == REPLY_SLOW_LINE ? SLOW_REPLY_TIME : 0;
        device->reply_time = setting == REPLY_SLOW_MODULE ? SLOW_REPLY_TIME : 0;
    }
}

void device_reboot(struct device *device)
{
    firmware_boot(&device->firmware);
    uart_clear(&device->received);
    uart_clear(&device->outgoing);
    device->job.active = false;
    device->free_at = device->detect_at = device->released_at = 0;
    device->just_powered = true;
}

bool device_plug(struct device *device, bool plugged, struct text *error)
{
    device->replug_at = NEVER;
    if (plugged == device->plugged)
        return true;
    if (device->on_plug && !device->on_plug(device->context, plugged, error))
        return false;
    device->plugged = plugged;
    device_reboot(device);
    return true;
}

static bool is_replaying(const struct device *device)
{
    return device->replay.count > 0;
}

struct wire_rules device_rules(const struct device *device)
{
    const struct firmware *firmware = &device->firmware;
    if (is_replaying(device))
        return (struct wire_rules){.framings = WIRE_ANY, .bare_checksum = true};
    return (struct wire_rules){firmware->model.framings, firmware->doubt[DOUBT_BARE_CHECKSUM],
                               firmware->doubt[DOUBT_ZERO_IS_256]};
}

unsigned device_baud(const struct device *device)
{
    if (device->link != DEVICE_SERIAL)
        return 0;
    return is_replaying(device) ? device->host_baud : device->firmware.now.baud;
}

static void log_bytes(const struct device *device, char mark, struct span bytes)
{
    if (!device->frame_log || bytes.len == 0)
        return;
    fputc(mark, device->frame_log);
    for (size_t i = 0; i < bytes.len; i++)
        fprintf(device->frame_log, " %02X", bytes.data[i]);
    fputc('\n', device->frame_log);
}

static void note_power_up(struct device *device, nanos now)
{
    if (!device->just_powered)
        return;
    device->just_powered = false;
    device->awake_at = device->detect_at = now + device->boot_time;
    if (device->link == DEVICE_SERIAL && device->boot_byte.len > 0)
        device_send(device, SPAN_OF(device->boot_byte), now);
}

void device_receive(struct device *device, struct span bytes, unsigned host_baud, nanos now)
{
    if (device->plugged && device->link == DEVICE_SERIAL && device->firmware.doubt[DOUBT_ECHOES])
        uart_push(&device->outgoing, bytes, now, line_to_host(&device->line, host_baud), JOINT_END);
    device_hear(device, bytes, host_baud, now);
}

void device_hear(struct device *device, struct span bytes, unsigned host_baud, nanos now)
{
    const struct line *line = &device->line;
    struct buffer heard;

    note_power_up(device, now);
    device->host_baud = host_baud;
    line_hear(line, bytes, host_baud, device_baud(device), &heard);
    if (device->plugged && !device->silent && now >= device->awake_at && heard.len > 0)
        uart_push(&device->received, SPAN_OF(heard), now, line_to_module(line, device_baud(device)),
                  JOINT_ANY);
    else
        log_bytes(device, '?', bytes);
}

static nanos transmit(struct device *device, struct span bytes, nanos at, unsigned baud,
                      enum uart_joint joint)
{
    struct buffer carried;
    log_bytes(device, '<', bytes);
    line_carry(&device->line, bytes, baud, &carried);
    nanos end = uart_push(&device->outgoing, SPAN_OF(carried), at,
                          line_to_host(&device->line, baud), joint);
    if (bytes.len > 0) {
        device->last_byte_at = end;
        device->released_at = end + device->release_time;
    }
    return end;
}

/* The line makes this byte, so no transceiver lingers after it. */
static void add_stray(struct device *device, unsigned stray, nanos at)
{
    struct span byte = BYTES(stray == STRAY_FF ? 0xFF : 0x00);
    if (stray == STRAY_NONE || device->link != DEVICE_SERIAL)
        return;
    log_bytes(device, '<', byte);
    uart_push(&device->outgoing, byte, at, line_to_host(&device->line, device->job.baud),
              JOINT_END);
}

void device_send(struct device *device, struct span bytes, nanos now)
{
    if (device->plugged)
        transmit(device, bytes, now, device_baud(device), JOINT_END);
}

static void tear_cards_away(struct device *device, nanos absence, nanos now)
{
    for (size_t i = 0; absence > 0 && i < device->deck.count; i++) {
        const struct card *card = device->deck.card[i];
        if (card->place == PLACE_FIELD && device->torn_count < DECK_MAX) {
            device->torn[device->torn_count++] = card->id;
            device->cards_return_at = now + absence;
        }
    }
    deck_empty_place(&device->deck, PLACE_FIELD);
}

static void return_cards(struct device *device)
{
    while (device->torn_count > 0) {
        struct card *card = deck_with_id(&device->deck, device->torn[--device->torn_count]);
        if (card && card->place == PLACE_AWAY)
            card_move(card, PLACE_FIELD);
    }
    device->cards_return_at = NEVER;
}

/* Notes in the frame log what a fault did, and which cards are in the field after it. */
static void log_fault(const struct device *device, enum fault_kind kind)
{
    if (!device->frame_log || kind == FAULT_NONE)
        return;
    fprintf(device->frame_log, "! %s; in the field:", fault_names[kind]);
    for (size_t i = 0; i < device->deck.count; i++)
        if (device->deck.card[i]->place == PLACE_FIELD)
            fprintf(device->frame_log, " %s", device->deck.card[i]->name);
    fputc('\n', device->frame_log);
}

/* Lets the firmware carry out a request, which the cards may miss and whose write may be torn. */
static void execute(struct device *device, const struct wire_frame *request, bool checksum_ok)
{
    struct job *job = &device->job;

    changes_prepare(&device->changes, &device->deck);
    device->deck.missing_request = job->fault.kind == FAULT_MISS;
    device->firmware.refusing = job->fault.kind == FAULT_REFUSED;
    firmware_execute(&device->firmware, request, checksum_ok, &job->outcome);
    device->deck.missing_request = false;
    struct card *written = changes_record(&device->changes, &device->deck, request);
    if (written && job->fault.kind == FAULT_NONE)
        job->fault = faults_draw_at_write(&device->faults, wire_code(request));
    if (written && job->fault.kind == FAULT_TORN)
        changes_tear(&device->changes, written, job->fault.at);
}

static void start_job(struct device *device, const struct wire_frame *request, bool checksum_ok,
                      nanos at)
{
    struct job *job = &device->job;
    struct text mismatch;

    device->last_framing = request->framing;
    device->firmware.time = at;
    job->baud = device_baud(device);
    job->fault = (struct fault){.kind = FAULT_NONE};
    device->broadcasts += request->address == 0;
    if (device->hangup == HANGUP_AT_REQUEST && device->hangup_code == wire_code(request))
        device->hangup = HANGUP_NOW;
    if (checksum_ok) {
        tally_add(&device->tally, wire_code(request), wire_data(request));
        if (faults_swap_cards(&device->faults, wire_code(request), &device->deck))
            log_fault(device, FAULT_SWAP);
        job->fault = faults_draw(&device->faults, wire_code(request));
    }
    if (job->fault.kind == FAULT_TEAR_BEFORE)
        tear_cards_away(device, job->fault.time, at);
    if (!is_replaying(device))
        execute(device, request, checksum_ok);
    else if (!replay_answer(&device->replay, request, job->baud, &job->outcome, &mismatch) &&
             device->mismatch_log)
        fprintf(device->mismatch_log, "jmysim: mismatch: %s\n", mismatch.data);
    if (job->fault.kind == FAULT_TEAR_AFTER || job->fault.kind == FAULT_TORN)
        tear_cards_away(device, job->fault.time, at);
    if (job->fault.kind == FAULT_NONE && job->outcome.card)
        job->fault = faults_draw_at_card(&device->faults, wire_code(request));
    log_fault(device, job->fault.kind);
    job->due = at + job->outcome.duration + device->reply_time;
    job->due += job->fault.kind == FAULT_LATE ? job->fault.time : 0;
    /* A bus has no line to delay its bytes, so the module is slow instead. */
    job->due += device->link == DEVICE_SERIAL ? 0 : device->line.latency;
    job->active = true;
    job->failed = false;
}

static bool answer_is_missing(const struct device *device)
{
    const struct job *job = &device->job;
    const struct card *card = deck_with_id(&device->deck, job->outcome.card);
    /* A late reply was complete long ago, whatever the card has done since. */
    if (job->outcome.card == 0 || job->fault.kind == FAULT_LATE)
        return false;
    return job->fault.kind == FAULT_ANSWER_LOST || !card || card->state == STATE_OFF;
}

static void send_reply(struct device *device)
{
    struct job *job = &device->job;
    struct buffer *reply = job->failed ? &job->outcome.failure : &job->outcome.reply;
    bool doubled = job->fault.kind == FAULT_DOUBLE;

    if (job->fault.kind == FAULT_UID) {
        struct buffer unasked = {0};
        detect_stray_uid(&device->firmware, &unasked);
        transmit(device, SPAN_OF(unasked), job->due, job->baud, JOINT_END);
    }
    fault_reshape(&job->fault, device_rules(device), reply);
    if (device->on_reply)
        device->on_reply(device, SPAN_OF(*reply));
    faults_damage(&device->faults, &job->fault, reply);
    if (reply->len > 0)
        add_stray(device, device->stray_before, job->due);
    device->free_at =
        transmit(device, SPAN_OF(*reply), job->due, job->baud, doubled ? JOINT_GLUED : JOINT_END);
    if (doubled)
        transmit(device, SPAN_OF(*reply), job->due, job->baud, JOINT_END);
    if (reply->len > 0)
        add_stray(device, device->stray_after, device->released_at);
}

static void finish_job(struct device *device)
{
    struct job *job = &device->job;
    struct text ignored;

    if (!job->failed && answer_is_missing(device)) {
        job->failed = true;
        job->due += job->outcome.card_timeout;
        return;
    }
    job->active = false;
    if (job->fault.kind == FAULT_REBOOT) {
        device_reboot(device);
    } else if (job->fault.kind == FAULT_UNPLUG) {
        device_plug(device, false, &ignored);
        device->replug_at = job->fault.time ? job->due + job->fault.time : NEVER;
    } else if (!device->silent) {
        send_reply(device);
    }
}

static bool is_for_another_module(const struct device *device, const struct wire_frame *request)
{
    return !is_replaying(device) && request->address != 0 &&
           request->address != device->firmware.stored.address;
}

/* Starts the next request if it is due. Otherwise returns when it will be, or NEVER. */
static nanos take_request(struct device *device, nanos now)
{
    struct uart_queue *received = &device->received;
    struct wire_frame request;

    while (device->drops_when_busy && uart_due(received, 1) <= device->free_at)
        uart_drop(received, 1);
    for (;;) {
        bool paused = false;
        size_t used = 0;
        struct span burst = device->firmware.doubt[DOUBT_KEEPS_PARTIAL]
                                ? uart_all(received)
                                : uart_burst(received, &paused);
        enum wire_result result = wire_decode(device_rules(device), burst, &request, &used);
        if (result == WIRE_PARTIAL && !paused)
            return NEVER;
        if (result == WIRE_PARTIAL || result == WIRE_JUNK) {
            burst.len = result == WIRE_JUNK ? used : burst.len;
            log_bytes(device, '?', burst);
            uart_drop(received, burst.len);
            continue;
        }
        if (is_for_another_module(device, &request)) {
            uart_drop(received, used);
            continue;
        }
        nanos at = later(uart_due(received, used), device->free_at);
        if (at <= now) {
            struct span frame = {burst.data, used};
            bool intact =
                result == WIRE_GOOD && (!device->is_intact || device->is_intact(device, frame));
            log_bytes(device, '>', frame);
            uart_drop(received, used);
            start_job(device, &request, intact, at);
        }
        return at;
    }
}

static nanos serve(struct device *device, nanos now)
{
    for (;;) {
        nanos next = device->job.active ? device->job.due : take_request(device, now);
        if (next > now)
            return next;
        if (device->job.due <= now)
            finish_job(device);
    }
}

/* What the module does by itself, between commands. */
static nanos pass_time(struct device *device, nanos now)
{
    struct buffer unasked;
    bool noisy = device->noise_interval > 0 && device->link == DEVICE_SERIAL;
    bool detecting = detect_is_on(&device->firmware) && !is_replaying(device);

    if (device->job.active || !device->plugged || device->silent)
        return NEVER;
    unasked.len = 0;
    if (detecting && device->detect_at <= now) {
        device->firmware.time = now;
        detect_round(&device->firmware, &unasked);
        device->detect_at = now + detect_interval(&device->firmware);
    }
    if (noisy && device->noise_at <= now) {
        faults_noise(&device->faults, 0, &unasked);
        device->faults.injected[FAULT_NOISE]++;
        device->noise_at = now + later(device->noise_interval, MILLISECOND);
    }
    if (device->link == DEVICE_SERIAL && unasked.len > 0)
        device_send(device, SPAN_OF(unasked), now);
    return earlier(detecting ? device->detect_at : NEVER, noisy ? device->noise_at : NEVER);
}

nanos device_run(struct device *device, nanos now)
{
    struct text ignored;
    if (device->cards_return_at <= now)
        return_cards(device);
    if (device->replug_at <= now && !device_plug(device, true, &ignored))
        device->replug_at = now + SECOND;
    nanos next = serve(device, now);
    note_power_up(device, now);
    next = earlier(next, pass_time(device, now));
    return earlier(next, earlier(device->replug_at, device->cards_return_at));
}
