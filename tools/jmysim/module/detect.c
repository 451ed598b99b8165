#include "jmysim/module/detect.h"

#include "jmysim/module/field.h"

enum {
    INTERVAL_UNIT_MS = 10,
};

bool detect_recall(const struct firmware *firmware, unsigned code, struct buffer *out)
{
    const struct octets *detected = &firmware->now.detected;
    buffer_append(out, span_from(SPAN_OF(*detected), 1));
    return detected->len > 0 && detected->data[0] == code;
}

bool detect_is_on(const struct firmware *firmware)
{
    return firmware_has(firmware, HAS_JCP) &&
           firmware->now.mode & (MODE_AUTO_DETECT | MODE_UID_OUTPUT);
}

nanos detect_interval(const struct firmware *firmware)
{
    return later(firmware->stored.interval, 1) * INTERVAL_UNIT_MS * MILLISECOND;
}

static void report(const struct card *card, struct buffer *content)
{
    buffer_byte(content, card->technology == TECHNOLOGY_A ? CODE_REQUEST_A : CODE_INVENTORY);
    field_identify(card, content);
}

static void send_unasked(const struct firmware *firmware, struct wire_frame *frame,
                         struct buffer *out)
{
    frame->framing = firmware->model.framings & WIRE_ONLY(WIRE_AABB) ? WIRE_AABB : WIRE_JCP04;
    wire_encode(frame, firmware->doubt[DOUBT_BARE_CHECKSUM], out);
}

/* No source gives the layout, so this is the plainest. */
static void spell_uid(const struct card *card, struct buffer *out)
{
    struct text digits;
    text_clear(&digits);
    text_hex(&digits, SPAN_OF(card->uid));
    buffer_append(out, span_of_string(digits.data));
}

static struct card *detect_card(struct firmware *firmware)
{
    struct search search = {.technology = TECHNOLOGY_A, .single = true};
    struct card *card = firmware_has(firmware, HAS_MIFARE) ? field_search(firmware, &search) : NULL;
    if (card || !firmware_has(firmware, HAS_VICINITY))
        return card;
    search.technology = TECHNOLOGY_VICINITY;
    search.afi = firmware->stored.afi_enabled ? firmware->stored.afi : 0;
    return field_search(firmware, &search);
}

void detect_round(struct firmware *firmware, struct buffer *unasked)
{
    struct wire_frame frame = {0};
    bool output = firmware->now.mode & MODE_UID_OUTPUT;

    /* A card that was announced stays halted, unless the output is continuous. */
    if (!output || firmware->stored.uid_output & UID_OUTPUT_CONTINUOUS ||
        field_in_use(firmware, TECHNOLOGY_A) || field_in_use(firmware, TECHNOLOGY_B))
        field_cycle(firmware);
    field_refresh(firmware);
    firmware->now.detected.len = 0;
    struct card *card = detect_card(firmware);
    if (!card)
        return;
    report(card, &frame.content);
    if (output) {
        if (firmware->stored.uid_output & UID_OUTPUT_ASCII)
            spell_uid(card, unasked);
        else
            send_unasked(firmware, &frame, unasked);
        card->state = card->technology == TECHNOLOGY_A ? STATE_HALTED : STATE_QUIET;
    } else {
        octets_assign(&firmware->now.detected, SPAN_OF(frame.content));
    }
}

void detect_stray_uid(const struct firmware *firmware, struct buffer *unasked)
{
    struct wire_frame frame = {0};
    const struct card *card = deck_at(firmware->deck, PLACE_FIELD);
    if (card && (card->technology == TECHNOLOGY_A || card->technology == TECHNOLOGY_VICINITY))
        report(card, &frame.content);
    else if (firmware_has(firmware, HAS_MIFARE))
        buffer_append(&frame.content, BYTES(CODE_REQUEST_A, 0x8D, 0xCE, 0xF8, 0x01, 0x04, 0, 0x08));
    else
        buffer_append(&frame.content,
                      BYTES(CODE_INVENTORY, 0, 0xC0, 0x37, 0x08, 0x17, 0, 0x01, 0x04, 0xE0));
    send_unasked(firmware, &frame, unasked);
}
