/*
 * Typed commands, alike in both dialects. Each sends its command to the card at most once, and
 * gives JMY_REFUSED when no card answered or the card said no. A span that comes back lasts until
 * the next command.
 */
#ifndef JMY_MODULE_COMMANDS_H
#define JMY_MODULE_COMMANDS_H

#include "module/module.h"

enum {
    UID_MAX = 10,
    ATS_MAX = 254,
    ATQB_SIZE = 12,
    CLASSIC_BLOCK_SIZE = 16,
    CLASSIC_KEY_SIZE = 6,
    STORED_KEYS = 32,
    VALUE_SIZE = 4,
    PAGE_SIZE_BYTES = 4,
    ULTRALIGHT_READ_SIZE = 16,
    TAG_UID_SIZE = 8,
    IDM_SIZE = 8,
    TAG_BLOCK_SIZE = 4,
    ID_UID_SIZE = 8,
    ID_TEXT_SIZE = 256,
    ID_PHOTO_MAX = 1024,
    ID_FINGERPRINTS_MAX = 1024,
    FULL_SIZE_SOCKET = 0,
    FIRST_SAM_SOCKET = 1,
};

/* The module itself: control.c */

enum technology {
    TECHNOLOGY_A,
    TECHNOLOGY_B,
    TECHNOLOGY_15693,
    TECHNOLOGY_OTHER, /* needs no selecting */
};

/* Ends auto-detect, unless the module is known not to have rebooted since that was last done. */
enum jmy_error module_restore_mode(struct module *module);

/* Readies mode, antenna and technology. */
enum jmy_error module_prepare_search(struct module *module, enum technology technology);

/* Does that, and sends a command that looks for a card. */
enum jmy_error module_search(struct module *module, enum technology technology,
                             const struct command *command, struct span *reply);

enum jmy_error module_set_field(struct module *module, bool on);

/* Powers every card in the field down and up. */
enum jmy_error module_cycle_field(struct module *module);

/* Some cards of type A and B are deaf for this long after the field comes on. */
#define SLOW_WAKE_TIME MILLISECONDS(50)

/* The same with time for slow cards to reset and to wake, for when the quick way has failed. */
enum jmy_error module_rest_field(struct module *module);

/* Switches the field off for long enough to reset any card. False if that failed. */
bool module_sleep_field(struct module *module);

/* JMY_UNSUPPORTED if the module has none. */
enum jmy_error module_serial_number(struct module *module, uint32_t *number);

enum jmy_error module_set_leds(struct module *module, uint8_t bitmap);
enum jmy_error module_beep(struct module *module, micros length);

/* COMMAND_OPTIONAL where the model's row is only a guess. */
unsigned module_guess_flag(const struct module *module);

/* A client's own commands, which `escape=yes` allows: raw.c */

/*
 * `command data` in, `command data` out; on ga467 `class command data` in, `status data` out.
 * JMY_REFUSED has its reply too.
 */
enum jmy_error module_raw(struct module *module, struct span request, struct buffer *reply);

/* What such a request may do to the cards, even if it fails. */
struct raw_effect {
    bool uses_antenna, uses_socket;
    unsigned socket;
    bool activates; /* a card there, so the next APDU may reach another one */
};

struct raw_effect module_raw_effect(const struct module *module, struct span request);

/* ISO 14443 and FeliCa: proximity.c */

struct type_a {
    uint8_t uid[UID_MAX];
    size_t uid_length;
    uint8_t atqa[2];
    uint8_t sak;
};

struct type_b {
    uint8_t atqb[ATQB_SIZE];
    uint8_t attrib; /* the first byte of the answer to ATTRIB, or 0 */
};

bool type_b_parse(struct span reply, struct type_b *card);

/* module_search, for a command that is answered by an ATQB. */
enum jmy_error module_search_b(struct module *module, enum technology technology,
                               const struct command *command, struct type_b *card);

/* `wake` reaches halted cards too. */
enum jmy_error module_request_a(struct module *module, bool wake, struct type_a *card);
enum jmy_error module_halt_a(struct module *module);
enum jmy_error module_rats(struct module *module, struct span *ats);
enum jmy_error module_request_b(struct module *module, struct type_b *card);
enum jmy_error module_apdu(struct module *module, struct span apdu, micros timeout,
                           struct span *response);

/* The length of the response that an APDU's Le asks for, with SW1 SW2; 0 if it does not say. */
size_t module_likely_response_length(struct span apdu);

/* module_apdu by another command that carries an APDU to the antenna's card. */
enum jmy_error module_call_card(struct module *module, uint8_t code, struct span apdu,
                                micros timeout, struct span *response);

/* An APDU of no bytes. */
enum jmy_error module_empty_block(struct module *module, struct span *response);

/* `search` marks a frame that looks for cards. */
enum jmy_error module_felica(struct module *module, struct span frame, bool search,
                             struct span *response);

/* Mifare: mifare.c */

struct classic_key {
    bool is_b;
    bool stored; /* in the module, under `index`; then `bytes` says nothing */
    uint8_t index;
    uint8_t bytes[CLASSIC_KEY_SIZE];
};

/* The number of blocks in the sector that holds `block`. */
static inline unsigned classic_sector_blocks(unsigned block)
{
    enum {
        SMALL_SECTOR = 4,
        LARGE_SECTOR = 16,
        LARGE_SECTORS_AT = 128
    };

    return block < LARGE_SECTORS_AT ? SMALL_SECTOR : LARGE_SECTOR;
}

/* Needs CAN_AUTHENTICATE. On a model that has it, the other Classic commands ignore their key. */
enum jmy_error module_authenticate(struct module *module, const struct classic_key *key,
                                   unsigned block);

/* The most blocks that one command reads or writes. */
unsigned module_classic_read_limit(const struct module *module);
unsigned module_classic_write_limit(const struct module *module);

enum jmy_error module_classic_read(struct module *module, const struct classic_key *key,
                                   unsigned block, unsigned count, struct span *data);
enum jmy_error module_classic_write(struct module *module, const struct classic_key *key,
                                    unsigned block, struct span data);

/* `code` is CMD_VALUE_SET, CMD_VALUE_ADD or CMD_VALUE_SUBTRACT. */
enum jmy_error module_value_change(struct module *module, const struct classic_key *key,
                                   uint8_t code, unsigned block, uint32_t value);
enum jmy_error module_value_read(struct module *module, const struct classic_key *key,
                                 unsigned block, uint32_t *value);
enum jmy_error module_value_copy(struct module *module, const struct classic_key *key,
                                 unsigned from, unsigned to);
enum jmy_error module_store_key(struct module *module, unsigned index, struct span key);

/*
 * Mifare Ultralight and NTAG: ultralight.c. All but the first two give JMY_UNSUPPORTED on a module
 * that is not of the JMY600 series.
 */

enum {
    COUNTER_SIZE = 3,            /* lowest byte first */
    ULTRALIGHT_C_BLOCK_SIZE = 8, /* of its cipher */
    ULTRALIGHT_C_RESPONSE_SIZE = 2 * ULTRALIGHT_C_BLOCK_SIZE,
};

enum jmy_error module_ultralight_read(struct module *module, unsigned page, struct span *data);
enum jmy_error module_ultralight_write(struct module *module, unsigned page, struct span data);

enum jmy_error module_ntag_version(struct module *module, struct span *version);
enum jmy_error module_ntag_fast_read(struct module *module, unsigned page, unsigned count,
                                     struct span *data);
enum jmy_error module_ntag_password(struct module *module, struct span password, struct span *pack);
enum jmy_error module_ntag_signature(struct module *module, struct span *signature);

/* The two steps of an Ultralight C's login. The module passes the enciphered bytes through. */
enum jmy_error module_ultralight_c_challenge(struct module *module, struct span *challenge);
enum jmy_error module_ultralight_c_respond(struct module *module, struct span response,
                                           struct span *proof);

enum jmy_error module_counter_read(struct module *module, unsigned counter, struct span *value);
enum jmy_error module_counter_tearing_flag(struct module *module, unsigned counter,
                                           struct span *flag);

/* For a module that has just read that counter, and so is known to have this command. */
enum jmy_error module_counter_add(struct module *module, unsigned counter, struct span amount);

/* ISO 15693: vicinity.c. All but the inventory and `ready` go to the tag found last. */

struct tag {
    uint8_t dsfid;
    uint8_t uid[TAG_UID_SIZE]; /* lowest byte first */
};

/* `afi` may be OPTION_UNSET. */
enum jmy_error module_tag_inventory(struct module *module, int afi, struct tag *tag);
enum jmy_error module_tag_quiet(struct module *module);
enum jmy_error module_tag_ready(struct module *module, struct span uid);
enum jmy_error module_tag_system_info(struct module *module, struct span *info);

/* The most blocks in one command. */
unsigned module_tag_limit(const struct module *module);

enum jmy_error module_tag_read(struct module *module, unsigned block, unsigned count,
                               struct span *data);
enum jmy_error module_tag_write(struct module *module, unsigned block, struct span data);
enum jmy_error module_tag_security(struct module *module, unsigned block, unsigned count,
                                   struct span *states);

/* `code` is one of CMD_TAG_LOCK_BLOCK to CMD_TAG_LOCK_DSFID. */
enum jmy_error module_tag_set(struct module *module, uint8_t code, struct span argument);

/* Contact cards: sockets.c */

/* True if the module's command set has a code for this bit rate. */
bool module_socket_has_rate(const struct module *module, unsigned rate);

/* The same for a PPS that nobody asked for. Only one of command 52's rates is in every manual. */
bool module_socket_may_propose(const struct module *module, unsigned rate);

enum jmy_error module_socket_reset(struct module *module, unsigned socket, unsigned rate,
                                   struct span *atr);
enum jmy_error module_socket_pps(struct module *module, unsigned socket, unsigned rate);
enum jmy_error module_socket_apdu(struct module *module, unsigned socket, struct span apdu,
                                  micros timeout, struct span *response);

/* JMY_UNSUPPORTED for the full-size socket, where the command would eject the card. */
enum jmy_error module_socket_off(struct module *module, unsigned socket);

/* The bytes of a frame that a socket's number takes from an APDU. */
size_t module_socket_overhead(const struct module *module);

/* The resident ID card: samv.c */

struct id_record {
    struct span text, photo, fingerprints;
};

enum jmy_error module_id_reset(struct module *module, struct type_b *card);
enum jmy_error module_id_apdu(struct module *module, struct span apdu, micros timeout,
                              struct span *response);

/* JMY_REFUSED if the card was silent, and JMY_UNSUPPORTED if it answered with no UID. */
enum jmy_error module_id_uid(struct module *module, struct span *uid);

/* The same for a module that lacks that command, by the APDU that it would send. */
enum jmy_error module_id_uid_by_apdu(struct module *module, struct span *uid);

/* `group` is GROUP_SAMV_RESET, GROUP_SAMV_STATUS or GROUP_SAMV_ID. */
enum jmy_error module_samv(struct module *module, uint8_t group, struct span *data);
enum jmy_error module_samv_find(struct module *module);
enum jmy_error module_samv_select(struct module *module);
enum jmy_error module_samv_read(struct module *module, struct id_record *record);

/* Splits the data of a SAMV's reply, which has two lengths, or three with fingerprints. */
bool id_record_parse(struct span data, bool with_fingerprints, struct id_record *record);

/* The meaning of module_status. */
const char *samv_status_name(uint8_t status);

#endif
