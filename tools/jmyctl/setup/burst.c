#include "jmyctl/setup/burst.h"

#include "jmyctl/direct/device.h"

enum {
    ROUNDS = 16,
    EEPROM_PIECE = 64,
    PADDING_SIZE = 240, /* fits every framing */
    /*
     * Should a damaged length make the module read the padding as frames, they are info commands.
     * Its one set bit is also the first to be lost on a line with slow edges.
     */
    PADDING = CMD_INFO,
};

enum kind {
    KIND_INFO,
    KIND_LONG_REPLY,
    /* No harmless command has long data. A module refuses this one, if all of it arrives. */
    KIND_LONG_REQUEST,
};

static struct burst_answer ask(struct module *module, enum kind kind)
{
    static const uint8_t first_piece[] = {0, 0, EEPROM_PIECE};
    uint8_t padding[PADDING_SIZE];
    struct burst_answer answer = {.error = JMY_OK};
    struct command command = {.code = module->session.info_code,
                              .max_reply_length = sizeof answer.data};
    struct span data = NO_BYTES;

    memset(padding, PADDING, sizeof padding);
    if (kind == KIND_LONG_REQUEST) {
        command.data = SPAN(padding);
    } else if (kind == KIND_LONG_REPLY && module_can(module, CAN_EEPROM)) {
        command.code = CMD_EEPROM_READ;
        command.data = SPAN(first_piece);
    }
    answer.error = module_call(module, &command, &data);
    if (answer.error == JMY_REFUSED)
        answer.status = module_status(module);
    if (answer.status == STATUS_BAD_CHECKSUM)
        answer.error = JMY_DAMAGED;
    /* The info holds the baud rate's code, so only its checksum can vouch for it. */
    if (command.code == CMD_EEPROM_READ && data.length > 0) {
        answer.length = data.length;
        memcpy(answer.data, data.data, data.length);
    }
    return answer;
}

static bool same(const struct burst_answer *a, const struct burst_answer *b)
{
    return a->error == b->error && a->status == b->status &&
           span_equal((struct span){a->data, a->length}, (struct span){b->data, b->length});
}

bool burst_learn(struct module *module, struct burst_answers *answers)
{
    for (int kind = 0; kind < BURST_FRAME_KINDS; kind++) {
        enum jmy_error error = (answers->to[kind] = ask(module, (enum kind)kind)).error;

        /* A module may keep silent on a command that it lacks, but it has answered the info. */
        if (error != JMY_OK && error != JMY_REFUSED && (error != JMY_TIMEOUT || kind == KIND_INFO))
            return false;
    }
    return true;
}

bool burst_run(struct module *module, const struct burst_answers *answers)
{
    bool good = true;

    for (int round = 0; round < ROUNDS && good; round++) {
        progress("Testing the line: %d of %d", round, ROUNDS);
        for (int kind = 0; kind < BURST_FRAME_KINDS && good; kind++) {
            if (answers->to[kind].error == JMY_TIMEOUT)
                continue;

            struct burst_answer answer = ask(module, (enum kind)kind);
            good = same(&answer, &answers->to[kind]);
        }
    }
    progress_end();
    return good;
}
