/*
 * An ISO 15693 tag's commands, by the request flags and codes of the standard: FF FB and the
 * frames of a transparent session. Also FF 00 40, with which Jinmuyu's own readers list tags.
 */
#include "card/family/vicinity.h"
#include "pseudo/handler.h"

enum {
    FLAG_INVENTORY = 0x04,
    FLAG_LONG_BLOCK_NUMBERS = 0x08, /* the protocol extension, which no module sends */
    FLAG_AFI = 0x10,                /* in an inventory */
    FLAG_ADDRESSED = 0x20,          /* in any other command */
    FLAG_OPTION = 0x40,
    ISO_INVENTORY = 0x01,
    ISO_QUIET = 0x02,
    ISO_READ = 0x20,
    ISO_WRITE = 0x21,
    ISO_LOCK = 0x22,
    ISO_READ_MANY = 0x23,
    ISO_WRITE_MANY = 0x24,
    ISO_READY = 0x26,
    ISO_WRITE_AFI = 0x27,
    ISO_LOCK_AFI = 0x28,
    ISO_WRITE_DSFID = 0x29,
    ISO_LOCK_DSFID = 0x2A,
    ISO_SYSTEM_INFO = 0x2B,
    ISO_SECURITY = 0x2C,
    COUNT_MAX = 256,
    UID_LAST_BYTE = 0xE0,
    RESPONSE_FLAGS_OK = 0x00,
    LIST_ONE = 0x00,
    LIST_ALL = 0x01,
    SW_MAY_BE_MORE = 0x62F1,
};

/* How a command names its blocks. Each value is the number of bytes that this takes. */
enum block_range {
    NO_BLOCK,
    ONE_BLOCK,
    BLOCK_AND_COUNT, /* the count is one less than the number of blocks */
};

static const struct form {
    uint8_t code;
    enum block_range range;
    uint8_t value_size; /* of what follows the range, for each block */
    bool changes_tag;
} forms[] = {
    {ISO_INVENTORY, NO_BLOCK, 0, false},
    {ISO_QUIET, NO_BLOCK, 0, false},
    {ISO_READ, ONE_BLOCK, 0, false},
    {ISO_WRITE, ONE_BLOCK, TAG_BLOCK_SIZE, true},
    {ISO_LOCK, ONE_BLOCK, 0, true},
    {ISO_READ_MANY, BLOCK_AND_COUNT, 0, false},
    {ISO_WRITE_MANY, BLOCK_AND_COUNT, TAG_BLOCK_SIZE, true},
    {ISO_READY, NO_BLOCK, 0, false},
    {ISO_WRITE_AFI, NO_BLOCK, 1, true},
    {ISO_LOCK_AFI, NO_BLOCK, 0, true},
    {ISO_WRITE_DSFID, NO_BLOCK, 1, true},
    {ISO_LOCK_DSFID, NO_BLOCK, 0, true},
    {ISO_SYSTEM_INFO, NO_BLOCK, 0, false},
    {ISO_SECURITY, BLOCK_AND_COUNT, 0, false},
};

struct request {
    const struct form *form;
    bool option;
    struct span uid; /* empty for the tag in the slot */
    int afi;         /* of an inventory, or OPTION_UNSET */
    unsigned block, count;
    struct span value;
    struct buffer *out;
};

/* An AFI of zero asks for every tag. */
static int afi_filter(uint8_t afi)
{
    return afi != 0 ? afi : OPTION_UNSET;
}

/* False if `parameters` do not have the length that the command needs. */
static bool parse_parameters(struct span parameters, struct request *request)
{
    const struct form *form = request->form;

    if (parameters.length < form->range)
        return false;
    request->block = form->range != NO_BLOCK ? parameters.data[0] : 0;
    request->count = form->range == BLOCK_AND_COUNT ? parameters.data[1] + 1U : 1;
    request->value = span_from(parameters, form->range);
    return request->value.length == (size_t)request->count * form->value_size;
}

/* An inventory may state its mask, but no module sends any but the empty one. */
static bool parse_inventory(uint8_t flags, struct span rest, struct request *request)
{
    if ((flags & FLAG_AFI) != 0 && rest.length == 2) {
        request->afi = afi_filter(rest.data[0]);
        rest = span_from(rest, 1);
    }
    return rest.length == 0 || span_equal(rest, BYTES(0));
}

/*
 * Some programs set the addressed flag and leave the UID to the reader. The length tells, except in
 * a write of several blocks. That always has a UID, so that it never reaches the wrong tag.
 */
static bool starts_with_uid(struct span rest, struct request trial)
{
    return trial.form->code == ISO_WRITE_MANY ||
           (rest.length >= TAG_UID_SIZE && !parse_parameters(rest, &trial));
}

/* In either byte order. */
static bool looks_like_uid(struct span bytes)
{
    return bytes.length >= TAG_UID_SIZE &&
           (bytes.data[TAG_UID_SIZE - 1] == UID_LAST_BYTE || bytes.data[0] == UID_LAST_BYTE);
}

/* `command` starts with its code. Gives SW_DONE, or what is wrong with it. */
static unsigned parse_request(uint8_t flags, struct span command, struct request *request)
{
    *request = (struct request){.option = (flags & FLAG_OPTION) != 0, .afi = OPTION_UNSET};
    if (command.length == 0)
        return SW_WRONG_LENGTH;
    for (size_t i = 0; i < COUNT(forms); i++) {
        if (forms[i].code == command.data[0])
            request->form = &forms[i];
    }
    if (request->form == NULL)
        return SW_UNSUPPORTED;

    struct span rest = span_from(command, 1);
    if ((flags & FLAG_ADDRESSED) != 0 && starts_with_uid(rest, *request)) {
        if (request->form->code == ISO_WRITE_MANY && !looks_like_uid(rest))
            return SW_WRONG_LENGTH;
        request->uid = (struct span){rest.data, TAG_UID_SIZE};
        return parse_parameters(span_from(rest, TAG_UID_SIZE), request) ? SW_DONE : SW_WRONG_LENGTH;
    }
    if (request->form->code == ISO_INVENTORY)
        return parse_inventory(flags, rest, request) ? SW_DONE : SW_WRONG_LENGTH;
    return parse_parameters(rest, request) ? SW_DONE : SW_WRONG_LENGTH;
}

/* The option flag asks for each block's security status before its data. */
static enum jmy_error read_with_security(struct card *tag, const struct request *request)
{
    uint8_t statuses[COUNT_MAX] = {0};
    uint8_t data[COUNT_MAX * TAG_BLOCK_SIZE];
    struct buffer blocks = BUFFER(data);
    enum jmy_error error =
        vicinity_security(tag, request->block, request->count, &BUFFER(statuses));

    if (error == JMY_OK)
        error =
            vicinity_read(tag, request->block, (size_t)request->count * TAG_BLOCK_SIZE, &blocks);
    for (size_t i = 0; i < request->count && error == JMY_OK; i++) {
        buffer_add_byte(request->out, statuses[i]);
        buffer_add(request->out, (struct span){data + i * TAG_BLOCK_SIZE, TAG_BLOCK_SIZE});
    }
    wipe(data, blocks.length);
    return error;
}

/* Appends the DSFID and UID of up to `limit` tags. JMY_REFUSED if there is none. */
static enum jmy_error list_tags(struct card *card, int afi, size_t limit, bool *cut_short,
                                struct buffer *out)
{
    struct tag_stack stack;
    enum jmy_error error = vicinity_list(card, afi, limit, false, &stack);

    *cut_short = stack.cut_short;
    for (size_t i = 0; i < stack.count; i++) {
        buffer_add_byte(out, stack.tags[i].dsfid);
        buffer_add(out, SPAN(stack.tags[i].uid));
    }
    return error == JMY_OK && stack.count == 0 ? JMY_REFUSED : error;
}

/* The slot's tag answers if it can. If it is quiet, or an AFI is asked for, any tag may. */
static enum jmy_error inventory(struct card *tag, const struct request *request)
{
    struct system_info info;
    struct span bytes;
    enum jmy_error error =
        request->afi == OPTION_UNSET ? vicinity_system_info(tag, &bytes) : JMY_REFUSED;

    if (error == JMY_REFUSED && request->uid.length == 0)
        return list_tags(tag, request->afi, 1, &(bool){false}, request->out);
    if (error != JMY_OK)
        return error;

    bool has_dsfid = system_info_parse(bytes, &info) && info.dsfid != OPTION_UNSET;
    buffer_add_byte(request->out, has_dsfid ? (size_t)info.dsfid : 0);
    buffer_add(request->out, card_uid(tag));
    return JMY_OK;
}

static enum jmy_error system_info(struct card *tag, struct buffer *out)
{
    struct span bytes;
    enum jmy_error error = vicinity_system_info(tag, &bytes);

    if (error == JMY_OK)
        buffer_add(out, bytes);
    return error;
}

static enum jmy_error run_on_tag(struct card *tag, void *context)
{
    const struct request *request = context;
    unsigned block = request->block;
    enum jmy_error error =
        request->form->range != NO_BLOCK ? vicinity_access(tag, block, request->count) : JMY_OK;

    if (error != JMY_OK)
        return error;
    switch (request->form->code) {
    case ISO_INVENTORY:
        return inventory(tag, request);
    case ISO_SYSTEM_INFO:
        return system_info(tag, request->out);
    case ISO_QUIET:
    case ISO_READY:
        return vicinity_set_quiet(tag, request->form->code == ISO_QUIET);
    case ISO_READ:
    case ISO_READ_MANY:
        if (request->option)
            return read_with_security(tag, request);
        return vicinity_read(tag, block, (size_t)request->count * TAG_BLOCK_SIZE, request->out);
    case ISO_WRITE:
    case ISO_WRITE_MANY:
        return vicinity_write(tag, block, request->value);
    case ISO_SECURITY:
        return vicinity_security(tag, block, request->count, request->out);
    case ISO_LOCK:
        return vicinity_set(tag, VICINITY_LOCK_BLOCK, (uint8_t)block);
    case ISO_WRITE_AFI:
        return vicinity_set(tag, VICINITY_WRITE_AFI, request->value.data[0]);
    case ISO_LOCK_AFI:
        return vicinity_set(tag, VICINITY_LOCK_AFI, 0);
    case ISO_WRITE_DSFID:
        return vicinity_set(tag, VICINITY_WRITE_DSFID, request->value.data[0]);
    default:
        return vicinity_set(tag, VICINITY_LOCK_DSFID, 0);
    }
}

/* Appends the tag's response, from its flags on. */
static enum jmy_error run(struct card *card, struct request *request, struct buffer *out)
{
    request->out = out;
    buffer_add_byte(out, RESPONSE_FLAGS_OK);
    if (request->uid.length > 0)
        return vicinity_with_tag(
            card, request->uid,
            (struct tag_action){run_on_tag, request, request->form->changes_tag});
    return run_on_tag(card, request);
}

enum jmy_error iso15693_by_code(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    struct request request;
    unsigned sw = apdu->p1 == 0 ? parse_request(apdu->p2, apdu->data, &request) : SW_WRONG_P1_P2;

    /* Only a command that names its tag has a meaning while the slot holds no tag. */
    if (card_kind(card) != CARD_VICINITY && (sw != SW_DONE || request.uid.length == 0))
        sw = card_kind(card) == CARD_NONE ? SW_REFUSED : SW_UNSUPPORTED;
    if (sw != SW_DONE)
        return respond(out, sw);
    return conclude(run(card, &request, out),
                    request.form->changes_tag ? SW_WRITE_FAILED : SW_REFUSED, out);
}

enum jmy_error iso15693_frame(struct card *card, struct span frame, struct buffer *out)
{
    struct request request;

    if (frame.length == 0)
        return JMY_INVALID;

    uint8_t flags = frame.data[0];
    unsigned sw = parse_request(flags, span_from(frame, 1), &request);
    /* The inventory that does not fit has a mask. */
    if (sw == SW_UNSUPPORTED || (flags & FLAG_LONG_BLOCK_NUMBERS) != 0 ||
        (sw != SW_DONE && (flags & FLAG_INVENTORY) != 0))
        return JMY_UNSUPPORTED;
    return sw == SW_DONE ? run(card, &request, out) : JMY_INVALID;
}

/* The data are a mode, the inventory's flags, which the module chooses itself, and an AFI. */
enum jmy_error iso15693_list(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    uint8_t mode = apdu->data.data[0];
    int afi = afi_filter(apdu->data.data[2]);

    if (mode != LIST_ONE && mode != LIST_ALL)
        return respond(out, SW_WRONG_DATA);

    bool cut_short;
    enum jmy_error error =
        list_tags(card, afi, mode == LIST_ALL ? TAG_STACK_MAX : 1, &cut_short, out);
    if (error == JMY_OK && mode == LIST_ALL && cut_short)
        return respond(out, SW_MAY_BE_MORE);
    return conclude(error, SW_REFUSED, out);
}
