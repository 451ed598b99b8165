/* Commands for the resident ID card, with and without the security module (SAMV). */
#include "module/commands.h"

#define READ_TIMEOUT SECONDS(5)

enum {
    SAMV_REPLY_MAX = 64,
    ID_RESET_REPLY_MAX = 32,
};

enum jmy_error module_id_reset(struct module *module, struct type_b *card)
{
    const struct command reset = {
        .code = CMD_ID_RESET,
        .max_reply_length = ID_RESET_REPLY_MAX,
        .flags = module_guess_flag(module),
    };

    return module_search_b(module, TECHNOLOGY_OTHER, &reset, card);
}

enum jmy_error module_id_apdu(struct module *module, struct span apdu, micros timeout,
                              struct span *response)
{
    return module_call_card(module, CMD_ID_APDU, apdu, timeout, response);
}

/* `error` and `uid` are the outcome of asking the card for its UID. */
static enum jmy_error strip_status_word(enum jmy_error error, struct span *uid)
{
    if (error != JMY_OK)
        return error;
    if (uid->length != ID_UID_SIZE + 2 ||
        !span_equal(span_from(*uid, ID_UID_SIZE), BYTES(0x90, 0x00)))
        return JMY_UNSUPPORTED;
    uid->length = ID_UID_SIZE;
    return JMY_OK;
}

enum jmy_error module_id_uid(struct module *module, struct span *uid)
{
    const struct command command = {
        .code = CMD_ID_UID,
        .max_reply_length = ID_UID_SIZE + 2,
        .card_time = module_silent_card_time(module),
    };
    enum jmy_error error = module_call(module, &command, uid);

    /* A status word alone is the answer of a card that has no UID. */
    if (error == JMY_OK && uid->length != ID_UID_SIZE + 2 && uid->length != 2)
        return module_reject(module, "a UID of 8 bytes and a status word");
    return strip_status_word(error, uid);
}

enum jmy_error module_id_uid_by_apdu(struct module *module, struct span *uid)
{
    return strip_status_word(module_apdu(module, BYTES(0x00, 0x36, 0x00, 0x00, ID_UID_SIZE),
                                         module_card_timeout(module), uid),
                             uid);
}

static enum jmy_error call_samv(struct module *module, uint8_t group, uint8_t code,
                                struct span *data)
{
    const struct command command = {
        .group = group,
        .code = code,
        .max_reply_length = SAMV_REPLY_MAX,
        .timeout = group == GROUP_SAMV_RESET ? SECONDS(3) : 0,
        .flags = code == SAMV_CMD_ITSELF ? COMMAND_REQUIRED : 0,
    };

    if (!module_can(module, CAN_SAMV))
        return JMY_UNSUPPORTED;
    return module_call(module, &command, data);
}

enum jmy_error module_samv(struct module *module, uint8_t group, struct span *data)
{
    enum jmy_error error = call_samv(module, group, SAMV_CMD_ITSELF, data);
    size_t length = group == GROUP_SAMV_ID ? SAMV_ID_SIZE : 0;

    if (error == JMY_OK && data->length != length)
        return module_reject(module, length > 0 ? "16 bytes" : "0 bytes");
    return error;
}

enum jmy_error module_samv_find(struct module *module)
{
    enum jmy_error error = call_samv(module, GROUP_SAMV_CARD, SAMV_CMD_FIND, NULL);

    if (error != JMY_OK || module_status(module) == STATUS_FOUND)
        return error;
    session_report(&module->session, "expected the status %02X, got %02X", STATUS_FOUND,
                   module_status(module));
    return JMY_REFUSED;
}

enum jmy_error module_samv_select(struct module *module)
{
    return call_samv(module, GROUP_SAMV_CARD, SAMV_CMD_SELECT, NULL);
}

bool id_record_parse(struct span data, bool with_fingerprints, struct id_record *record)
{
    size_t header = with_fingerprints ? 6 : 4;

    if (data.length < header)
        return false;

    size_t text = read_be16(data.data);
    size_t photo = read_be16(data.data + 2);
    size_t fingerprints = with_fingerprints ? read_be16(data.data + 4) : 0;
    if (text != ID_TEXT_SIZE || photo > ID_PHOTO_MAX || fingerprints > ID_FINGERPRINTS_MAX ||
        data.length != header + text + photo + fingerprints)
        return false;
    record->text = (struct span){data.data + header, text};
    record->photo = (struct span){data.data + header + text, photo};
    record->fingerprints = (struct span){data.data + header + text + photo, fingerprints};
    return true;
}

static enum jmy_error read_record(struct module *module, bool with_fingerprints,
                                  struct id_record *record)
{
    const struct command read = {
        .group = GROUP_SAMV_READ,
        .code = with_fingerprints ? SAMV_CMD_READ_FINGERPRINTS : SAMV_CMD_READ,
        .max_reply_length = FRAME_REPLY_DATA_MAX,
        .timeout = READ_TIMEOUT,
        .flags = with_fingerprints ? COMMAND_OPTIONAL : 0,
    };
    struct span data;
    enum jmy_error error = module_call(module, &read, &data);

    if (error == JMY_OK && !id_record_parse(data, with_fingerprints, record))
        return module_reject(module, "a record with the lengths that it gives");
    return error;
}

/* The read with fingerprints is in no JMY manual, so an older SAMV may refuse or ignore it. */
enum jmy_error module_samv_read(struct module *module, struct id_record *record)
{
    enum jmy_error error = read_record(module, true, record);
    bool may_lack_it = error == JMY_UNSUPPORTED ||
                       (error == JMY_REFUSED && (module_status(module) == STATUS_BAD_COMMAND ||
                                                 module_status(module) == STATUS_FAILED));

    return may_lack_it ? read_record(module, false, record) : error;
}

const char *samv_status_name(uint8_t status)
{
    static const struct {
        uint8_t status;
        const char *name;
    } names[] = {
        {STATUS_BAD_CHECKSUM, "checksum error"},
        {STATUS_BAD_LENGTH, "length error"},
        {STATUS_BAD_COMMAND, "bad command"},
        {STATUS_NOT_PERMITTED, "not permitted"},
        {0x31, "mutual authentication failed (the card refused the SAMV)"},
        {0x32, "mutual authentication failed (the SAMV refused the card)"},
        {0x33, "verification failed"},
        {0x40, "unknown card"},
        {0x41, "read failed"},
        {STATUS_SELF_TEST_FAILED, "self-test failed"},
        {STATUS_NOT_AUTHORISED, "SAMV not authorised"},
        {STATUS_NOT_FOUND, "card not found"},
        {0x81, "card not selected"},
        {STATUS_FAILED, "failed; is a SAMV attached?"},
        {STATUS_DONE, "done"},
        {0x91, "empty record"},
        {STATUS_FOUND, "card found"},
    };

    for (size_t i = 0; i < COUNT(names); i++) {
        if (names[i].status == status)
            return names[i].name;
    }
    return "unknown status";
}
