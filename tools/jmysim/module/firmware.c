#include "jmysim/module/firmware.h"

#include "jmysim/module/command.h"

enum {
    BROADCAST = 0,
    CODE_SELECT_TECHNOLOGY = 0x70,
    SLOW_NO_CARD_MS = 50,
    SLOW_NO_SAM_MS = 500,
    ID_READ_MS = 20,
};

void firmware_init(struct firmware *firmware, const struct module_model *model, struct deck *deck)
{
    memset(firmware, 0, sizeof(*firmware));
    firmware->model = *model;
    firmware->deck = deck;
    firmware->stored = model->factory;
    firmware->work_time = MILLISECOND;
    firmware->id_read_time = ID_READ_MS * MILLISECOND;
    firmware->jcp05_data_max = JCP05_DATA_MAX;
    firmware->samv_attached = true;
    memset(firmware->eeprom, 0xFF, sizeof(firmware->eeprom));
    memset(firmware->keys, 0xFF, sizeof(firmware->keys));
    firmware_set_doubt(firmware, DOUBT_SLOW_SEARCH, false);
    firmware_boot(firmware);
}

static void take_stored_mode(struct firmware *firmware)
{
    firmware->now.idle = false;
    firmware->now.mode = MODE_FIELD | (firmware->stored.auto_detect ? MODE_AUTO_DETECT : 0) |
                         (firmware->stored.uid_output & UID_OUTPUT_ON ? MODE_UID_OUTPUT : 0);
}

void firmware_boot(struct firmware *firmware)
{
    firmware->now = (struct running){
        .baud = firmware->stored.baud,
        .antenna = 1,
        .technology = firmware_has(firmware, HAS_MIFARE) ? TECHNOLOGY_A : TECHNOLOGY_VICINITY,
        .reset_rate = CONTACT_DEFAULT_RATE,
    };
    take_stored_mode(firmware);
    for (size_t i = 0; i < firmware->deck->count; i++)
        card_power_down(firmware->deck->card[i]);
}

void firmware_set_doubt(struct firmware *firmware, enum doubt doubt, unsigned setting)
{
    firmware->doubt[doubt] = setting;
    if (doubt == DOUBT_SLOW_SEARCH) {
        firmware->no_card_time = (setting ? SLOW_NO_CARD_MS : 1) * MILLISECOND;
        firmware->no_sam_time = (setting ? SLOW_NO_SAM_MS : 1) * MILLISECOND;
    }
}

static const struct command_row *find_command(const struct firmware *firmware, unsigned code)
{
    static const struct command_row *const tables[] = {
        system_commands, iso14443_commands, mifare_commands,
        tag_commands,    socket_commands,   samv_commands,
    };
    if (code == CODE_SELECT_TECHNOLOGY && !field_needs_select(firmware))
        return NULL;
    if (firmware->information == INFORMATION_BY_F1 && code == CODE_INFORMATION)
        return NULL;
    if (firmware->information == INFORMATION_BY_F1 && code == CODE_OLD_INFORMATION)
        code = CODE_INFORMATION;
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        for (const struct command_row *row = tables[i]; row->run; row++)
            if (row->code == code && firmware_has(firmware, row->needs) &&
                (firmware->samv_attached || tables[i] != samv_commands))
                return row;
    return NULL;
}

static size_t data_limit(const struct firmware *firmware, enum wire_framing framing)
{
    if (framing == WIRE_GA467)
        return WIRE_GA467_DATA_MAX;
    return framing == WIRE_JCP05 ? firmware->jcp05_data_max : firmware->model.jcp04_data_max;
}

static void encode_reply(const struct call *call, struct wire_frame *reply, bool success,
                         uint8_t sw3, struct buffer *out)
{
    reply->content.len = 0;
    if (reply->framing == WIRE_GA467) {
        uint8_t plain = success ? SW3_DONE : SW3_FAILED;
        buffer_append(&reply->content, BYTES(0, 0, sw3 ? sw3 : plain));
    } else {
        buffer_byte(&reply->content, success ? call->code : ~call->code);
    }
    if (success)
        buffer_append(&reply->content, SPAN_OF(call->out));
    wire_encode(reply, call->firmware->doubt[DOUBT_BARE_CHECKSUM], out);
}

static bool run(const struct command_row *row, struct call *call)
{
    if (call->in.len < row->in_min || call->in.len > smaller(row->in_max, call->out_max)) {
        call->sw3 = row->needs & HAS_SAMV ? SW3_BAD_LENGTH : 0;
        return false;
    }
    if (call->firmware->refusing ||
        (row->code == CODE_INFORMATION && call->firmware->information == INFORMATION_REFUSED))
        return false;
    field_refresh(call->firmware);
    if (!row->run(call))
        return false;
    if (call->out.len > call->out_max && call->firmware->doubt[DOUBT_CUTS_RESPONSES])
        call->out.len = call->out_max;
    return call->out.len <= call->out_max;
}

void firmware_execute(struct firmware *firmware, const struct wire_frame *request, bool checksum_ok,
                      struct outcome *outcome)
{
    struct wire_frame reply = {.framing = request->framing};
    struct call call = {.firmware = firmware,
                        .code = wire_code(request),
                        .in = wire_data(request),
                        .out_max = data_limit(firmware, request->framing)};
    bool success = false;

    outcome->reply.len = outcome->failure.len = 0;
    outcome->card = 0;
    outcome->duration = outcome->card_timeout = 0;
    if (request->address != BROADCAST && request->address != firmware->stored.address)
        return;
    if (firmware->now.idle)
        take_stored_mode(firmware);
    firmware->requests++;

    bool overflows = request->framing == WIRE_JCP05 && call.in.len > call.out_max;
    const struct command_row *row =
        checksum_ok && !overflows ? find_command(firmware, call.code) : NULL;
    if (row)
        success = run(row, &call);
    else if (firmware->doubt[DOUBT_IGNORES_BAD_COMMANDS])
        return;
    else
        call.sw3 = checksum_ok ? SW3_BAD_COMMAND : SW3_BAD_CHECKSUM;

    /* The reply to a change of address comes from the new one. */
    reply.address = firmware->stored.address;
    encode_reply(&call, &reply, success, call.sw3, &outcome->reply);
    encode_reply(&call, &reply, false, call.code > UINT8_MAX ? SW3_READ_FAILED : 0,
                 &outcome->failure);
    outcome->card = call.card;
    outcome->duration = call.duration;
    outcome->card_timeout = call.card_timeout;
}
