/* Which form of its link the module has, and how the link treats time. */
#include "jmyctl/selftest/doubts.h"
#include "jmyctl/selftest/raw.h"

/* More than a USB bridge and a busy host add together. */
#define SLOW_REPLY MILLISECONDS(50)

enum {
    REPORT_SIZE = 64,
    SAMPLES = 10,
    SLOW_SAMPLES = 3,
};

/* The info command takes no data, so with any it is refused, if it is heard at all. */
static bool hears_padding(struct module *module, size_t length)
{
    static const uint8_t zeros[REPORT_SIZE];
    struct raw raw;
    bool sent = raw_begin(&raw, module, raw_info_code(module), (struct span){zeros, length}) &&
                raw_send(&raw);
    enum reaction reaction = sent ? raw_await(&raw) : UNCLEAR;

    raw_end(&raw);
    return reaction == TOOK_IT || reaction == REFUSED_IT;
}

/* Silence may also be a lost reply, so it has to happen twice. */
bool bench_has_long_frames(struct bench *bench)
{
    bool heard = module_link(bench->module)->report_size == 0;

    for (int tries = 0; tries < 2 && !heard; tries++)
        heard = hears_padding(bench->module, REPORT_SIZE);
    return heard;
}

/* The mode in which the module was found, which has the name of a doubt's setting. */
static struct finding link_mode(const struct bench *bench)
{
    static const struct {
        const char *name, *evidence;
    } modes[] = {
        {"interrupt", "the module answers output reports with input reports"},
        {"feature", "the module answers only feature reports"},
        {"get-report", "the module's input reports have to be fetched"},
        {"released", "the module answers with chip select released after each byte"},
        {"held", "the module answers with chip select held through an exchange"},
    };
    const char *name = bench_link(bench)->mode_names[module_link(bench->module)->mode];

    for (size_t i = 0; i < COUNT(modes); i++) {
        if (strcmp(modes[i].name, name) == 0)
            return SETTLE(name, modes[i].evidence);
    }
    return SETTLE(name, "the module answers in this mode");
}

struct finding try_hid_reports(struct bench *bench)
{
    if (module_link(bench->module)->report_size == 0)
        return SKIP("the link is not HID");

    const char *setting = link_mode(bench).setting;
    const char *evidence = link_mode(bench).detail;
    if (bench_has_long_frames(bench))
        return SETTLE(setting, evidence);
    if (!hears_padding(bench->module, 1))
        return SETTLE(
            setting,
            job_format(bench->job,
                       "%s; it ignores a request of the wrong length, so long frames are untested",
                       evidence));
    return SETTLE(job_format(bench->job, "%s-single", setting),
                  job_format(bench->job, "%s; a request of two reports got no reply", evidence));
}

struct finding try_spi_select(struct bench *bench)
{
    return bench_link(bench)->has_clock ? link_mode(bench) : SKIP("the link is not SPI");
}

/* Sends the info command, and reads only the first byte of its reply. */
static bool read_info_in_part(struct raw *raw, struct module *module)
{
    return raw_begin(raw, module, raw_info_code(module), NO_BYTES) && raw_send(raw) &&
           raw_read_one_byte(raw);
}

struct finding try_i2c_short_read(struct bench *bench)
{
    static const uint8_t field_on[] = {MODE_FIELD_ON};
    struct module *module = bench->module;
    struct raw raw;

    if (!bench_link(bench)->has_chip_address)
        return SKIP("the link is not I2C");

    enum reaction again = read_info_in_part(&raw, module) ? raw_await(&raw) : UNCLEAR;
    raw_end(&raw);
    if (again == KEPT_SILENT)
        return SETTLE("clears", "a reply was gone after a read of its first byte");
    if (again == UNCLEAR)
        return RETRY;

    bool was_read = read_info_in_part(&raw, module);
    raw_set_request(&raw, CMD_MODE, SPAN(field_on));
    bool takes_next = was_read && raw_send(&raw) && raw_await(&raw) == TOOK_IT;
    raw_end(&raw);
    if (!was_read)
        return RETRY;
    if (takes_next)
        return SETTLE("keeps", "a reply that was read in part could be read again, or replaced");
    return SETTLE("blocks", "no request was taken while a reply was only read in part");
}

struct finding try_echo(struct bench *bench)
{
    if (!bench_link(bench)->is_stream)
        return NOT_SERIAL;
    if (module_port(bench->module)->echoes)
        return SETTLE("yes", "each request came back before its reply");
    return SETTLE("no", "no request came back");
}

struct info_time {
    micros round_trip; /* of the info command: the least of several tries */
    micros wire;       /* what its bytes take at the baud rate */
};

static bool time_info(struct module *module, struct info_time *timing)
{
    struct raw raw;
    bool answered = raw_begin(&raw, module, raw_info_code(module), NO_BYTES);
    int samples = SAMPLES;

    timing->round_trip = NEVER;
    for (int i = 0; i < samples && answered; i++) {
        micros start = clock_now();

        answered = raw_send_probe(&raw) && raw_await_info(&raw);
        timing->round_trip = MIN(timing->round_trip, clock_now() - start);
        timing->wire =
            link_wire_time(module_link(module), 2 * raw.frame.length + module->info.raw_length);
        samples = timing->round_trip - timing->wire > SLOW_REPLY ? SLOW_SAMPLES : SAMPLES;
    }
    raw_end(&raw);
    return answered;
}

/*
 * Sends a second request while the reply to the first is on its way. Behind a slow line the module
 * is free by then, and the second takes as long as any. A slow module drops it, or keeps it
 * waiting.
 */
static bool takes_next_meanwhile(struct module *module, const struct info_time *timing)
{
    micros delay = timing->round_trip - timing->wire;
    struct raw raw;
    bool sent = raw_begin(&raw, module, raw_info_code(module), NO_BYTES);
    micros first = clock_now();

    sent = sent && raw_send_probe(&raw);
    clock_sleep(timing->wire + delay / 4);

    micros second = clock_now();
    bool taken = sent && second - first < timing->wire + delay / 2 && raw_send_probe(&raw) &&
                 raw_await_info(&raw) && raw_await_info(&raw) &&
                 clock_now() - second < timing->round_trip + delay / 3;
    raw_end(&raw);
    return taken;
}

struct finding try_reply_delay(struct bench *bench)
{
    struct module *module = bench->module;
    const struct link_traits *link = bench_link(bench);
    struct info_time timing;

    if (module_is_samv_only(module))
        return SKIP("the reader takes only SAMV commands");
    if (!time_info(module, &timing))
        return RETRY;

    const char *evidence =
        job_format(bench->job, "the info command took %.1f ms", in_milliseconds(timing.round_trip));
    if (link->is_paced)
        evidence = job_format(bench->job, "%s, and its bytes need %.1f ms", evidence,
                              in_milliseconds(timing.wire));
    if (timing.round_trip - timing.wire <= SLOW_REPLY) {
        if (!link->is_paced)
            return SKIP(job_format(bench->job, "%s; %s", link->why_no_baud, evidence));
        return SETTLE(timing.round_trip < timing.wire * 3 / 4 ? "unpaced" : "paced", evidence);
    }
    for (int i = 0; i < SLOW_SAMPLES && link->is_stream; i++) {
        if (takes_next_meanwhile(module, &timing))
            return SETTLE(
                "slow-line",
                job_format(bench->job, "%s; the module took another meanwhile", evidence));
    }
    return SETTLE("slow-module", evidence);
}
