/* Module commands that store nothing. Their effect lasts until the module is next opened. */
#include "jmyctl/direct/commands.h"
#include "jmyctl/direct/field.h"

enum {
    MODE_AUTO_DETECT = 1 << 1,
    MODE_UID_OUTPUT = 1 << 2,
    IDLE_ARGUMENT = 0x55, /* any byte will do */
};

/* Sends a command of one byte, if the module has it. */
static enum outcome send_byte(struct job *job, struct module *module, const char *what, bool has,
                              uint8_t code, unsigned byte)
{
    const struct command command = {
        .code = code, .data = BYTES((uint8_t)byte), .flags = COMMAND_REQUIRED};

    has &= !module_is_samv_only(module);
    return device_outcome(job, module, what,
                          has ? module_call(module, &command, NULL) : JMY_UNSUPPORTED);
}

static enum outcome set_mode(struct job *job, struct module *module, void *request)
{
    unsigned mode = *(unsigned *)request;
    bool automatic = (mode & MODE_AUTO_DETECT) != 0;
    enum outcome outcome =
        send_byte(job, module, automatic ? "auto-detect" : "switching the field",
                  !automatic || module_can(module, CAN_AUTO_DETECT), CMD_MODE, mode);

    if (outcome == DONE) {
        put_text(job->result, "field", (mode & MODE_FIELD_ON) != 0 ? "on" : "off");
        put_text(job->result, "auto_detect", automatic ? "on" : "off");
        put_text(job->result, "uid_output", (mode & MODE_UID_OUTPUT) != 0 ? "on" : "off");
    }
    return outcome;
}

enum outcome run_field(struct job *job)
{
    unsigned mode = MODE_FIELD_OFF;
    enum outcome outcome = job_switch(job, "the field", job->words[1], &mode);

    if (job_has(job, FLAG_AUTO_DETECT))
        mode |= MODE_AUTO_DETECT;
    if (job_has(job, FLAG_UID_OUTPUT))
        mode |= MODE_AUTO_DETECT | MODE_UID_OUTPUT;
    if (outcome == DONE && mode != MODE_FIELD_OFF && (mode & MODE_FIELD_ON) == 0)
        return job_fail(job, BAD_INPUT, "auto-detect needs the field on");
    return outcome == DONE ? device_run(job, set_mode, &mode) : outcome;
}

static enum outcome choose_antenna(struct job *job, struct module *module, void *request)
{
    unsigned antenna = *(unsigned *)request;
    enum outcome outcome = send_byte(job, module, "choosing the antenna",
                                     module_can(module, CAN_ANTENNAS), CMD_ANTENNA, antenna);

    if (outcome == DONE)
        put_number(job->result, "antenna", antenna);
    return outcome;
}

enum outcome run_antenna(struct job *job)
{
    unsigned antenna = 0;
    enum outcome outcome = job_number(job, "the antenna", job->words[1], UINT8_MAX, &antenna);

    return outcome == DONE ? device_run(job, choose_antenna, &antenna) : outcome;
}

static enum outcome go_idle(struct job *job, struct module *module, void *request)
{
    enum outcome outcome =
        send_byte(job, module, "idle mode", module_can(module, CAN_IDLE), CMD_IDLE, IDLE_ARGUMENT);

    (void)request;
    if (outcome == DONE)
        put_truth(job->result, "idle", true);
    return outcome;
}

enum outcome run_idle(struct job *job)
{
    return device_run(job, go_idle, NULL);
}

static enum outcome halt_card(struct job *job, struct module *module, void *request)
{
    static const enum family families[] = {FAMILY_A, FAMILY_15693};
    enum jmy_error error = JMY_UNSUPPORTED;
    struct card_seen card;

    (void)request;
    for (size_t i = 0; i < COUNT(families); i++) {
        if (field_can(module, families[i]) && (error == JMY_UNSUPPORTED || error == JMY_REFUSED))
            error = field_find(module, families[i], &card);
    }
    if (error == JMY_REFUSED)
        return job_fail(job, NO_CARD, "no type A card or ISO 15693 tag is awake in the field");
    if (error == JMY_OK)
        error = field_halt(module, card.family);
    if (error == JMY_OK)
        field_describe(&card, job->result);
    return device_outcome(job, module, "halting a card", error);
}

enum outcome run_halt(struct job *job)
{
    return device_run(job, halt_card, NULL);
}

static enum outcome send_raw(struct job *job, struct module *module, void *request)
{
    struct span command = buffer_span(request);
    struct buffer reply = {.data = job_alloc(job, FRAME_REPLY_MAX), .size = FRAME_REPLY_MAX};
    enum jmy_error error = module_raw(module, command, &reply);

    if (error == JMY_INVALID)
        return job_fail(job, BAD_INPUT, "a ga467 command starts with its class and code, as FA 10");
    if (error != JMY_OK && error != JMY_REFUSED)
        return device_write_outcome(job, module, "the command", error);
    put_hex(job->result, "reply", buffer_span(&reply));
    return device_outcome(job, module, "the command", error);
}

enum outcome run_raw(struct job *job)
{
    enum {
        ROOM = FRAME_REQUEST_DATA_MAX + 2 /* with class and code */
    };
    struct buffer command = {.data = job_alloc(job, ROOM), .size = ROOM};
    enum outcome outcome = job_bytes(job, 1, &command);

    return outcome == DONE ? device_run(job, send_raw, &command) : outcome;
}
