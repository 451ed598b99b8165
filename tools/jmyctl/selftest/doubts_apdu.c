/* How the module starts sessions and carries APDUs. Those sent change nothing on a card. */
#include "jmyctl/selftest/doubts.h"

/* A shorter waiting time is lost among the delays of the host and the line. */
#define MEASURABLE_WAIT MILLISECONDS(15)
#define FORM_TIMEOUT MILLISECONDS(400)
#define AN_APDU_CARD "an ISO 14443-4 card, such as a bank card or a DESFire"
#define NO_APDUS SKIP("the module has no ISO 14443-4 commands")

enum {
    INS_GET_CHALLENGE = 0x84,
    INS_READ_BINARY = 0xB0,
    LE_THAT_FITS = 0xF0,
    LE_TOO_LONG = 0xFF,
    CHALLENGE_SIZE = 8,
    WAITS_MAX = 8,
    SAMPLES = 3,
};

static bool has_apdus(const struct bench *bench)
{
    return (bench->module->model.cards & (CARDS_ISO14443A | CARDS_ISO14443B)) != 0;
}

static enum jmy_error ask_for(struct module *module, uint8_t instruction, uint8_t le,
                              size_t *length)
{
    struct span response = NO_BYTES;
    enum jmy_error error =
        module_apdu(module, BYTES(0x00, instruction, 0x00, 0x00, le), APDU_TIMEOUT, &response);

    *length = response.length;
    return error;
}

/* How many of the card's waiting times fit into a time, with a fifth of one to spare. */
static unsigned count_waits(const struct bench *bench, micros time)
{
    return (unsigned)((MAX(time, 0) + bench->module->card_fwt / 5) / bench->module->card_fwt);
}

/*
 * How much longer than a plain command the module takes to refuse an APDU. With `mute`, the card
 * loses power first, and so cannot answer. The least of several tries; negative on failure.
 */
static micros time_refusal(struct bench *bench, const struct card_seen *card, struct span apdu,
                           bool mute)
{
    micros plain = bench_plain_time(bench);
    micros shortest = NEVER;
    struct span response;

    for (int i = 0; i < SAMPLES; i++) {
        if (plain < 0 || !bench_activate(bench, card) ||
            (mute && module_rest_field(bench->module) != JMY_OK))
            return -1;

        micros timeout = APDU_TIMEOUT + WAITS_MAX * bench->module->card_fwt;
        micros start = clock_now();
        if (module_apdu(bench->module, apdu, timeout, &response) != JMY_REFUSED)
            return -1;
        shortest = MIN(shortest, clock_now() - start);
    }
    return MAX(shortest - plain, 0);
}

/* A module that sends the empty block to a card which ignores it fails only after waiting. */
static struct finding judge_empty_refusal(struct bench *bench, const struct card_seen *card)
{
    micros time =
        bench->module->card_fwt < MEASURABLE_WAIT ? 0 : time_refusal(bench, card, NO_BYTES, false);

    if (time < 0)
        return RETRY;
    if (count_waits(bench, time) == 0)
        return SETTLE("refused", "an empty APDU got the failure reply");
    return SETTLE("ignored",
                  job_format(bench->job, "an empty APDU got the failure reply after %.0f ms",
                             in_milliseconds(time)));
}

struct finding try_mute_card(struct bench *bench)
{
    static const char *const settings[] = {"at-once", "one-wait", "two-waits", "three-waits"};
    const struct card_seen *card = bench_card(bench, takes_apdus);

    if (!has_apdus(bench))
        return NO_APDUS;
    if (card != NULL && !bench_activate(bench, card))
        return RETRY;
    if (card == NULL || bench->module->card_fwt < MEASURABLE_WAIT)
        return NEEDS(AN_APDU_CARD ", whose FWI is 6 or more");

    micros time =
        time_refusal(bench, card, BYTES(0x00, INS_GET_CHALLENGE, 0x00, 0x00, CHALLENGE_SIZE), true);
    if (time < 0)
        return RETRY;

    unsigned waits = count_waits(bench, time);
    return SETTLE(waits < COUNT(settings) ? settings[waits] : "other",
                  job_format(bench->job,
                             "an APDU to a card that had lost power failed after %.0f ms; its "
                             "waiting time is %.0f ms",
                             in_milliseconds(time), in_milliseconds(bench->module->card_fwt)));
}

struct finding try_empty_apdu(struct bench *bench)
{
    const struct card_seen *card = bench_card(bench, takes_apdus);
    struct span response = NO_BYTES;

    if (!has_apdus(bench))
        return NO_APDUS;
    if (card == NULL)
        return NEEDS(AN_APDU_CARD);
    if (!bench_activate(bench, card))
        return RETRY;

    enum jmy_error error = module_empty_block(bench->module, &response);
    if (error == JMY_OK && response.length == 0)
        return SETTLE("echoed", "an empty APDU got an empty response");
    if (error == JMY_OK)
        return SETTLE("delivered", "an empty APDU got a response from the card");
    if (error == JMY_REFUSED)
        return judge_empty_refusal(bench, card);
    /* A module may ignore what it takes for a bad command, but then does so every time. */
    if (error == JMY_TIMEOUT && bench_activate(bench, card) &&
        module_empty_block(bench->module, &response) == JMY_TIMEOUT)
        return SETTLE("refused", "an empty APDU got no reply");
    return RETRY;
}

/* The short request shows that the card gives as much as it is asked for. */
static struct finding overfill_frame(struct bench *bench, const struct card_seen *card)
{
    static const uint8_t instructions[] = {INS_GET_CHALLENGE, INS_READ_BINARY};
    size_t length = 0;

    for (size_t i = 0; i < COUNT(instructions); i++) {
        if (!bench_activate(bench, card) ||
            jmy_is_wire_fault(ask_for(bench->module, instructions[i], LE_THAT_FITS, &length)))
            return RETRY;
        if (length != LE_THAT_FITS + SW_SIZE)
            continue;

        enum jmy_error error = ask_for(bench->module, instructions[i], LE_TOO_LONG, &length);
        if (error == JMY_REFUSED)
            return SETTLE("fail", "242 bytes came through, and 257 got the failure reply");
        if (error != JMY_OK)
            return RETRY;
        if (length > LE_THAT_FITS + SW_SIZE)
            return SETTLE("cut", job_format(bench->job, "%zu of 257 bytes came through", length));
    }
    return NEEDS("an ISO 14443-4 card that gives 255 bytes to GET CHALLENGE or READ BINARY");
}

struct finding try_long_response(struct bench *bench)
{
    const struct card_seen *card = bench_card(bench, takes_apdus);
    struct session *session = &bench->module->session;
    const struct codec *codec = session->codec;

    if (!has_apdus(bench))
        return NO_APDUS;
    if (codec->framing == FRAMING_GA467)
        return SKIP("a ga467 frame holds any short response");
    if (!bench_has_long_frames(bench))
        return SKIP("no frame goes beyond one HID report");
    if (card == NULL)
        return NEEDS(AN_APDU_CARD ", that gives 255 bytes to GET CHALLENGE or READ BINARY");
    if (codec->framing != FRAMING_JCP05)
        return overfill_frame(bench, card);
    if (bench->module->options.addr != OPTION_UNSET && !bench_link(bench)->has_chip_address)
        return NEEDS("a run without addr=, since the test uses jcp04, which has no address");

    /* No short response fills a jcp05 frame, but the module answers jcp04 too. */
    struct finding finding = wire_set(session, &codec_jcp04, session->found.mode) == JMY_OK
                                 ? overfill_frame(bench, card)
                                 : RETRY;
    if (module_connected(bench->module))
        wire_set(session, codec, session->found.mode);
    return finding;
}

/* Sends RATS or the type B request in one form, with the card ready for it. */
static bool form_works(struct bench *bench, const struct card_seen *card, bool padded)
{
    static const uint8_t zeros[3];
    struct module *module = bench->module;
    size_t arguments = is_type_a(card) || !module_can(module, CAN_TYPE_B_AFI) ? 0 : 2;
    const struct command command = {
        .code = is_type_a(card) ? CMD_RATS : CMD_REQUEST_B,
        .data = {zeros, arguments + padded},
        .max_reply_length = ATS_MAX,
        .timeout = FORM_TIMEOUT,
    };
    bool ready = is_type_a(card) ? bench_select(bench, card)
                                 : module_rest_field(module) == JMY_OK &&
                                       module_prepare_search(module, TECHNOLOGY_B) == JMY_OK;

    return ready && module_call(module, &command, NULL) == JMY_OK;
}

struct finding try_extra_byte(struct bench *bench)
{
    const struct card_seen *card = bench_card(bench, takes_apdus);

    if (!has_apdus(bench))
        return NO_APDUS;
    if (card == NULL)
        return NEEDS(AN_APDU_CARD);

    const char *code = is_type_a(card) ? "30" : "60";
    for (int tries = 0; tries < 2; tries++) {
        if (form_works(bench, card, false))
            return SETTLE("no", job_format(bench->job, "%s works as the manuals have it", code));
    }
    if (!form_works(bench, card, true))
        return RETRY;
    return SETTLE("yes", job_format(bench->job, "%s works only with one more byte, 00", code));
}
