/* The driver against a hostile module. The input decides both the calls and the replies. */
#include "../support/fake.h"
#include "card/card.h"
#include "fuzz.h"
#include "ifd/ifd.h"
#include "ifd/service.h"
#include "pseudo/pseudo.h"
#include "slot/reader.h"

#include <reader.h>

static const struct setup {
    const char *device, *model;
    enum framing framing;
} setups[] = {
    {"/dev/x:framing=jcp04:baud=19200:escape=yes", "JMY602A ", FRAMING_JCP04},
    {"/dev/x:framing=aabb:baud=19200:afi=7", "JMY501H ", FRAMING_AABB},
    {"/dev/x:framing=jcp05:baud=19200:contact=yes:hold=0", "JMY6801H", FRAMING_JCP05},
    {"/dev/x:framing=ga467:baud=115200:escape=yes:antenna=1", "JMY613C ", FRAMING_GA467},
    {"/dev/x:framing=ga467:baud=115200:cards=id/felica:hold=0", "JMY625  ", FRAMING_GA467},
    {"i2c:/dev/x:max-le=20:sam-pps=38400", "STRANGER", FRAMING_JCP04},
    {"/dev/x:framing=jcp05:baud=19200:cards=15693", "JMY622H ", FRAMING_JCP05},
    {"usb:0400/c35a", "", FRAMING_GA467},
    {"/dev/x:framing=jcp04:baud=19200:dialect=acr122u", "JMY602A ", FRAMING_JCP04},
};

/* Sound replies, which let the input get on to a card's later commands. */
static const struct usual {
    uint8_t code;
    const char *data;
} usuals[] = {
    {CMD_REQUEST_A, "BD323063 0400 08"},
    {CMD_REQUEST_A, "04112233445566 4400 00"},
    {CMD_REQUEST_A, "08112233 0400 20"},
    {CMD_RATS, "06 75 77 81 02 80"},
    {CMD_REQUEST_B, "50 01020304 55555555 0081C1"},
    {CMD_TAG_INVENTORY, "00 C0370817000104E0"},
    {CMD_TAG_SYSTEM_INFO, "0F C0370817000104E0 0000 7F03 01"},
    {CMD_FELICA, "1401 012E34E73055AB6A 00F1000000014300 88B4"},
    {CMD_ID_RESET, "50 00000000 D1038607 008090"},
    {CMD_ID_UID, "0102030405060708 9000"},
    {CMD_CLASSIC_READ, "000102030405060708090A0B0C0D0E0F"},
    {CMD_ULTRALIGHT_READ, "000102030405060708090A0B0C0D0E0F"},
    {CMD_NTAG_VERSION, "0004040201001303"},
    {CMD_SAM_RESET, "3B 10 13"},
    {CMD_SOCKET_RESET, "01 3B 90 18 01 89"},
    {CMD_SOCKET_APDU, "01 9000"},
    {CMD_APDU, "9000"},
};

static const char *const usual_apdus[] = {
    "FF82000006FFFFFFFFFFFF",
    "FF8600000501000460 00",
    "FFB0000410",
    "FFB0000510",
    "FFB0000604",
    "FFD7000405020000000A",
    "FF1D010000",
    "FF1D020100",
    "00C0000000",
    "00B0000000",
    "FFFB004003230003",
    "FF000000051B00000000",
    "FFC200030BA1098001048104 0A000000",
    "FFC200030EA10C800104800105 81040A000000",
    "FFD6002710 01020304 00000000 00000000 00000000",
    "FF00000004 D44A0100",
    "FF0000000F D440016004 FFFFFFFFFFFF BD323063",
    "FF00000009 D44001C004 0A000000",
    "FF00000005 D44001B004",
    "FF00517F00",
    "00A4040008 A0000006472F0001",
    "9010800001 04 00",
};

static const struct setup *setup;
static struct span input;
static unsigned debits;

static uint8_t next_byte(void)
{
    uint8_t byte = input.length > 0 ? input.data[0] : 0;

    input = span_from(input, input.length > 0);
    return byte;
}

static size_t next_length(void)
{
    uint8_t byte = next_byte();

    return byte < 0xF0 ? byte : (size_t)(byte - 0xF0) << 8 | next_byte();
}

static void add_input(struct buffer *out, size_t length)
{
    while (length-- > 0)
        buffer_add_byte(out, next_byte());
}

static void send_reply(uint8_t code, uint8_t status, struct span data)
{
    static uint8_t room[2 * FRAME_REPLY_MAX];
    struct buffer out = BUFFER(room);

    if (setup->framing == FRAMING_GA467) {
        buffer_add(&out, hex("AAAAAA9669"));
        buffer_add_be16(&out, data.length + 4);
        buffer_add(&out, BYTES(0, 0, status));
        frame_finish(&out, 5, data, SIZE_MAX);
    } else {
        code = status == STATUS_DONE ? code : (uint8_t)~code;
        codec_for(setup->framing)->encode(&(struct frame_request){1, 0, code, data}, &out);
    }
    fake_reply(buffer_span(&out), 0);
}

static void add_usual(uint8_t group, uint8_t code, unsigned choice, struct buffer *data)
{
    static const uint8_t record[ID_TEXT_SIZE + ID_PHOTO_MAX];

    if (group == GROUP_SAMV_READ) {
        buffer_add(data, hex(code == SAMV_CMD_READ ? "01000400" : "010004000000"));
        buffer_add(data, SPAN(record));
        return;
    }
    for (size_t i = 0; i < COUNT(usuals); i++) {
        if (usuals[i].code == code && (code != CMD_REQUEST_A || i == choice % 3))
            buffer_add(data, hex(usuals[i].data));
    }
}

static void hostile_module(struct span frame)
{
    static uint8_t room[FRAME_REPLY_MAX];
    struct buffer data = BUFFER(room);
    size_t header = codec_for(setup->framing)->request_header;

    if (frame.length <= header)
        return;
    header += setup->framing == FRAMING_AABB && frame.data[2] == 0xAA;

    uint8_t code = frame.data[header - 1];
    uint8_t group = setup->framing == FRAMING_GA467 ? frame.data[header - 2] : GROUP_MODULE;
    bool sync = group == GROUP_SAMV_ID || (group == GROUP_MODULE && code == CMD_INFO);
    uint8_t status = group == GROUP_SAMV_CARD && code == SAMV_CMD_FIND ? STATUS_FOUND : STATUS_DONE;
    uint8_t choice = next_byte();

    debits += group == GROUP_MODULE && code == CMD_VALUE_SUBTRACT;
    switch (choice >> 4) {
    case 0xF:
        return;
    case 0xE:
        add_input(&data, next_length());
        fake_reply(buffer_span(&data), MILLISECONDS(200) * (choice & 0xF));
        return;
    case 0xD:
        send_reply(code, next_byte(), NO_BYTES);
        return;
    case 0xC:
        add_input(&data, next_length());
        break;
    case 0xB: /* zeros, and two bytes that can be a status word */
        for (size_t length = next_length(); length > 0; length--)
            buffer_add_byte(&data, 0);
        add_input(&data, 2);
        break;
    default:
        if (sync) {
            buffer_add(&data, text_span(setup->model));
            buffer_add(&data, (struct span){(const uint8_t *)"1.00 20200101 00", 16});
        } else {
            add_usual(group, code, choice, &data);
        }
    }
    send_reply(code, status, buffer_span(&data));
}

static void start(const uint8_t *data, size_t size)
{
    input = (struct span){data, size};
    setup = &setups[next_byte() % COUNT(setups)];
    fake_start(hostile_module);
}

/* Every search, and then checks, reads and APDUs on whatever card is claimed. */
void fuzz_replies(const uint8_t *data, size_t size)
{
    static struct module module;
    static struct card_context context;
    static struct card card;
    struct pseudo pseudo = {0};
    struct options options;
    struct problem problem;

    start(data, size);
    memset(&context, 0, sizeof context);
    require(options_parse(setup->device, &options, &problem) == JMY_OK);
    require(module_init(&module, &options, &problem) == JMY_OK);
    module_connect(&module, &problem);
    for (unsigned search = 0; search < CARD_TECHNOLOGIES && module_connected(&module); search++) {
        card_init(&card, &module, &context);
        if (!card_search_wanted(&card, search) || card_search(&card, search) != JMY_OK)
            continue;
        require(card.atr.length >= 5 && card.id.uid_length <= UID_MAX);
        for (size_t i = 0; i < COUNT(usual_apdus) && card_check(&card) != JMY_NO_CARD; i++) {
            uint8_t command[64];
            struct buffer copy = BUFFER(command);
            uint8_t room[300];
            struct buffer out = BUFFER(room);

            buffer_add(&copy, hex(usual_apdus[i]));
            require(pseudo_transmit(&pseudo, &card, buffer_span(&copy), &out) != JMY_OK ||
                    out.overflow || out.length >= SW_SIZE);
        }
    }
    module_close(&module);
}

static void add_service_request(struct buffer *out)
{
    static const char *const operations[] = {"facts",   "info", "leds", "beep",  "samv-status",
                                             "samv-id", "card", "tags", "health"};
    struct message request;

    message_start(&request);
    message_put_text(&request, "operation", operations[next_byte() % COUNT(operations)]);
    message_put_number(&request, "value", next_length());
    buffer_add(out, text_span(request.text));
}

/* Buffers come from the heap, at their exact size, so that ASan sees any overrun. */
static void call_with_buffers(DWORD lun, uint8_t choice)
{
    static const DWORD codes[] = {CM_IOCTL_GET_FEATURE_REQUEST, SCARD_CTL_CODE(1),
                                  SCARD_CTL_CODE(0x330012), SCARD_CTL_CODE(SERVICE_CONTROL), 0};
    uint8_t made[1024] = {0};
    struct buffer command = BUFFER(made);
    DWORD size = (choice & 0x80) != 0 ? next_length() : 1100;
    DWORD length = size;

    if ((choice & 0x40) != 0)
        add_input(&command, next_length());
    else if (choice % 8 == 4 && (choice & 0x20) != 0)
        add_service_request(&command);
    else
        buffer_add(&command, hex(usual_apdus[next_byte() % COUNT(usual_apdus)]));

    UCHAR *sent = malloc(command.length + (command.length == 0));
    UCHAR *room = malloc(size + (size == 0));
    require(sent != NULL && room != NULL);
    memcpy(sent, made, command.length);
    debits = 0;
    if (choice % 8 == 4) {
        IFDHControl(lun, codes[next_byte() % COUNT(codes)], sent, command.length, room, size,
                    &length);
    } else if (choice % 8 == 5) {
        IFDHPowerICC(lun, IFD_POWER_UP + next_byte() % 4U, room, &length);
    } else if (choice % 8 == 6) {
        IFDHGetCapabilities(lun, read_be32(made) & 0xFFFFF, &length, room);
    } else {
        RESPONSECODE code = IFDHTransmitToICC(lun, (SCARD_IO_HEADER){1, 0}, sent, command.length,
                                              room, &length, NULL);

        require(code == IFD_SUCCESS ? length >= SW_SIZE : length == 0);
        /* Only part 3 can ask for several debits at once, at eleven bytes each. */
        require(debits <= MAX(command.length / 11, 1));
    }
    require(length <= size);
    free(sent);
    free(room);
}

/* Any client can send any text. The module is sound, as it is when there is no input left. */
void fuzz_service_request(const uint8_t *data, size_t size)
{
    struct reader *reader = NULL;
    struct problem problem;
    struct message reply;
    uint8_t room[sizeof reply.text];
    struct buffer out = BUFFER(room);

    start(BYTES(2).data, 1);
    require(reader_open(setup->device, &reader, &problem) == JMY_OK);
    if (service_answer(reader_slot(reader, 0), (struct span){data, size}, &out) == JMY_OK)
        require(message_take(&reply, buffer_span(&out)) && strstr(reply.text, "\nstatus=") != NULL);
    else
        require(out.length == 0);
    reader_close(reader);
}

void fuzz_entry_points(const uint8_t *data, size_t size)
{
    RESPONSECODE (*watch)(DWORD, int) = NULL;
    RESPONSECODE (*stop)(DWORD) = NULL;
    DWORD length = sizeof watch;
    char name[128];
    DWORD slots = 0;

    start(data, size);
    snprintf(name, sizeof name, "%s", setup->device);
    while (IFDHCreateChannelByName(slots, name) == IFD_SUCCESS)
        slots++;
    if (slots == 0)
        return;
    IFDHGetCapabilities(0, TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, &length, (PUCHAR)&watch);
    IFDHGetCapabilities(0, TAG_IFD_STOP_POLLING_THREAD, &length, (PUCHAR)&stop);
    require(watch != NULL && stop != NULL);

    while (input.length > 0) {
        uint8_t choice = next_byte();
        DWORD lun = (choice >> 3 & 3U) % slots;

        if (choice % 8 == 0) {
            clock_sleep(MILLISECONDS(1) << next_byte() % 18);
            require(watch(lun, 0) == IFD_SUCCESS);
            require(IFDHICCPresence(lun) != IFD_COMMUNICATION_ERROR);
        } else if (choice % 8 == 7) {
            fake_plug((choice & 0xC0) != 0xC0);
            require(stop(lun) == IFD_SUCCESS);
        } else {
            call_with_buffers(lun, choice);
        }
    }
    while (slots > 0)
        require(IFDHCloseChannel(--slots) == IFD_SUCCESS);
}
