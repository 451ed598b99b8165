/* The driver's parsers. */
#include "card/family/vicinity.h"
#include "fuzz.h"
#include "ifd/service.h"

static void frames(const uint8_t *data, size_t size)
{
    static uint8_t room[FRAME_REPLY_DATA_MAX];

    for (int i = 0; i < FRAMING_COUNT; i++) {
        const struct codec *codec = codec_for((enum framing)i);
        struct frame_reply reply = {.data = BUFFER(room)};
        enum frame_verdict verdict = codec->decode((struct span){data, size}, &reply);

        require(verdict != FRAME_PARTIAL || reply.size > 0);
        if (verdict != FRAME_WHOLE)
            continue;
        require(reply.size <= size && reply.data.length < reply.size && !reply.data.overflow);
        if (i != FRAMING_JCP04 && i != FRAMING_JCP05)
            continue;

        uint8_t again[FRAME_REQUEST_MAX];
        struct buffer out = BUFFER(again);
        codec->encode(
            &(struct frame_request){reply.address, 0, reply.outcome[0], buffer_span(&reply.data)},
            &out);
        require(span_equal(buffer_span(&out), (struct span){data, reply.size}));
    }
}

static void atr(const uint8_t *data, size_t size)
{
    struct atr made = atr_contactless(ats_historical((struct span){data, size}));
    struct atr_facts facts;
    struct system_info info;

    require(made.length == 5U + (made.bytes[1] & 0x0F));
    require(span_xor(span_from(atr_span(&made), 1)) == 0);
    require(atr_read(atr_span(&made), &facts) && facts.length == made.length);
    require(!atr_read((struct span){data, size}, &facts) || facts.length <= MIN(size, ATR_MAX));
    require(!system_info_parse((struct span){data, size}, &info) || size > TAG_UID_SIZE);
}

static void apdu(const uint8_t *data, size_t size)
{
    static uint8_t room[EXTENDED_LE_MAX + 16];
    struct buffer out = BUFFER(room);
    struct apdu parsed;

    if (!apdu_parse((struct span){data, size}, &parsed))
        return;
    apdu_build(&parsed, &out);
    require(span_equal(buffer_span(&out), (struct span){data, size}));
}

static void device_name(const uint8_t *data, size_t size)
{
    char *name = strndup((const char *)data, size);
    struct options options;
    struct problem problem;

    require(name != NULL);
    if (options_parse(name, &options, &problem) == JMY_OK) {
        require(options.address.path[0] != '\0' || options.address.vendor != 0);
        require(options.sams <= SAMS_MAX && options.poll >= 0 && options.timeout > 0);
    } else {
        require(problem.text[0] != '\0' && strpbrk(problem.text, "\r\n\x1B") == NULL);
    }
    free(name);
}

static void id_record(const uint8_t *data, size_t size)
{
    for (int fingerprints = 0; fingerprints < 2; fingerprints++) {
        struct id_record record;

        if (!id_record_parse((struct span){data, size}, fingerprints, &record))
            continue;
        require(record.text.length == ID_TEXT_SIZE && record.photo.length <= ID_PHOTO_MAX);
        require(record.fingerprints.data + record.fingerprints.length == data + size);
    }
}

/* Whatever bytes a value holds, they come out as they went in, and make no other field. */
static void service_value(const uint8_t *data, size_t size)
{
    struct message sent;
    struct message got;
    uint8_t room[sizeof sent.text / 4];
    struct span value = {data, MIN(size, sizeof room)};

    message_start(&sent);
    message_put_bytes(&sent, "path", value);
    message_put_number(&sent, "status", size);
    require(message_take(&got, text_span(sent.text)));
    require(span_equal(value, (struct span){room, message_bytes(&got, "path", room, sizeof room)}));
    require(message_number(&got, "status", UINT64_MAX) == size);
    require(message_bytes(&got, "online", room, sizeof room) == 0);
}

const struct fuzz_target fuzz_targets[] = {
    {"frames", frames},
    {"atr", atr},
    {"apdu", apdu},
    {"device-name", device_name},
    {"id-record", id_record},
    {"service-value", service_value},
    {"service-request", fuzz_service_request},
    {"replies", fuzz_replies},
    {"entry-points", fuzz_entry_points},
    {NULL, NULL},
};
