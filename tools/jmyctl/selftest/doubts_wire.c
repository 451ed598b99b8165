/* How the module takes frames that the driver never sends. Their commands only read. */
#include "jmyctl/selftest/doubts.h"
#include "jmyctl/selftest/raw.h"

/* Much longer than a receive timeout would be. */
#define LONG_PAUSE MILLISECONDS(400)

enum {
    AABB_MARK = 0xAA,
    /* Reading one byte here makes a request whose checksum is AA. */
    EEPROM_OFFSET = 0xBB,
};

enum tampering {
    AS_IT_IS,
    WITHOUT_LAST_BYTE,
    WITH_BAD_CHECKSUM,
};

static enum reaction send_frame(struct module *module, uint8_t code, struct span data,
                                enum tampering tampering)
{
    struct raw raw;
    enum reaction reaction = UNCLEAR;

    if (raw_begin(&raw, module, code, data)) {
        if (tampering == WITH_BAD_CHECKSUM)
            raw.room[raw.frame.length - 1] ^= 1;
        raw.frame.length -= tampering == WITHOUT_LAST_BYTE;
        if (raw_send(&raw))
            reaction = raw_await(&raw);
    }
    raw_end(&raw);
    return reaction;
}

/* Silence may also be a lost reply, so it has to happen twice. */
static enum reaction provoke(struct module *module, uint8_t code, struct span data,
                             enum tampering tampering)
{
    enum reaction reaction = send_frame(module, code, data, tampering);

    return reaction == KEPT_SILENT ? send_frame(module, code, data, tampering) : reaction;
}

struct finding try_aa_checksum(struct bench *bench)
{
    static const uint8_t place[] = {0x00, EEPROM_OFFSET, 1};
    struct module *module = bench->module;

    _Static_assert(((2 + sizeof place) ^ CMD_EEPROM_READ ^ EEPROM_OFFSET ^ 1) == AABB_MARK,
                   "the checksum of the request");
    if (!module_codec(module)->is_stuffed)
        return SKIP("the framing is not aabb");

    enum reaction bare = provoke(module, CMD_EEPROM_READ, SPAN(place), WITHOUT_LAST_BYTE);
    if (bare == TOOK_IT)
        return SETTLE("bare", "a request that ends in the checksum AA was carried out");
    if (bare == UNCLEAR || provoke(module, CMD_EEPROM_READ, SPAN(place), AS_IT_IS) != TOOK_IT)
        return RETRY;
    return SETTLE("stuffed",
                  "a request with the checksum AA was carried out only with 00 after it");
}

/* A command that only reads, and that the manuals give to other models alone; or 0. */
static uint8_t foreign_command(const struct module *module)
{
    if (!module_can(module, CAN_EEPROM))
        return CMD_EEPROM_READ;
    if ((module->model.cards & CARDS_ISO15693) == 0)
        return CMD_TAG_SYSTEM_INFO;
    return (module->model.cards & CARDS_TYPE_A) == 0 ? CMD_ULTRALIGHT_READ : 0;
}

struct finding try_bad_command(struct bench *bench)
{
    static const char *const words[] = {
        [TOOK_IT] = "success", [REFUSED_IT] = "a failure reply", [KEPT_SILENT] = "silence"};
    struct module *module = bench->module;

    if (module_is_samv_only(module))
        return SKIP("the reader takes only SAMV commands");

    uint8_t code = foreign_command(module);
    enum reaction checksum = provoke(module, raw_info_code(module), NO_BYTES, WITH_BAD_CHECKSUM);
    enum reaction unknown = code != 0 ? provoke(module, code, NO_BYTES, AS_IT_IS) : checksum;
    if (checksum == UNCLEAR || unknown == UNCLEAR || module_settle(module) != JMY_OK)
        return RETRY;

    const char *evidence = job_format(bench->job, "a bad checksum met with %s", words[checksum]);
    if (code != 0)
        evidence = job_format(bench->job, "%s, and another model's command %02X with %s", evidence,
                              code, words[unknown]);
    if (checksum != unknown || checksum == TOOK_IT)
        return SETTLE("other", evidence);
    return SETTLE(checksum == REFUSED_IT ? "fail" : "silent", evidence);
}

/*
 * Sends an info command but for its last byte, pauses, and then sends that byte or a new command.
 */
static bool answers_after_pause(struct module *module, bool anew)
{
    struct raw raw;
    bool sent = raw_begin(&raw, module, raw_info_code(module), NO_BYTES) &&
                raw_send_piece(&raw, (struct span){raw.room, raw.frame.length - 1});

    clock_sleep(LONG_PAUSE + module_line_delay(module));
    /* The echo of those bytes, if the line has one, is in by now. */
    sent = sent && wire_flush(&module->session) == JMY_OK &&
           (anew ? raw_send(&raw)
                 : raw_send_piece(&raw, (struct span){raw.room + raw.frame.length - 1, 1}));

    bool answered = sent && raw_await_info(&raw);
    raw_end(&raw);
    return answered;
}

struct finding try_partial_frame(struct bench *bench)
{
    double pause = in_milliseconds(LONG_PAUSE);

    if (!bench_link(bench)->is_stream)
        return NOT_SERIAL;
    if (answers_after_pause(bench->module, false))
        return SETTLE("kept",
                      job_format(bench->job,
                                 "a request whose last byte came %.0f ms late was carried out",
                                 pause));
    if (!answers_after_pause(bench->module, true))
        return RETRY;
    return SETTLE(
        "dropped",
        job_format(bench->job, "a request %.0f ms after part of another was carried out", pause));
}

static enum reaction ask_after_zero(struct module *module)
{
    struct raw raw;
    bool sent = raw_begin(&raw, module, raw_info_code(module), NO_BYTES) &&
                raw_send_piece(&raw, BYTES(0)) && raw_send(&raw);
    enum reaction reaction = sent ? raw_await(&raw) : UNCLEAR;

    raw_end(&raw);
    return reaction;
}

struct finding try_zero_length(struct bench *bench)
{
    struct module *module = bench->module;

    if (!bench_link(bench)->is_stream)
        return NOT_SERIAL;
    if (module_codec(module)->framing != FRAMING_JCP04)
        return SKIP("the framing is not jcp04");
    if (module->options.framing == FRAMING_JCP04)
        return NEEDS("a run without framing=jcp04, which rules out a length of 0");

    enum reaction reaction = ask_after_zero(module);
    if (reaction == KEPT_SILENT)
        reaction = ask_after_zero(module);
    if (reaction == UNCLEAR || module_settle(module) != JMY_OK)
        return RETRY;
    if (reaction == KEPT_SILENT)
        return SETTLE("256", "a request straight after a length of 0 got no reply");
    if (reaction == REFUSED_IT && module->info.raw_length > 0)
        return SETTLE("other", "a length of 0 and a request got a failure reply");
    return SETTLE("dropped", "a request straight after a length of 0 was answered");
}
