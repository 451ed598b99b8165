/* The handlers of each command set, and the help that they get. Private to this folder. */
#ifndef JMY_PSEUDO_HANDLER_H
#define JMY_PSEUDO_HANDLER_H

#include "pseudo/pseudo.h"

enum {
    INS_READER = 0x00, /* the ACR122U's commands, and the listing of tags */
    INS_ID_CARD = 0x1D,
    INS_TAG = 0x30, /* an ISO 15693 tag's settings */
    INS_LOAD_KEY = 0x82,
    INS_AUTHENTICATE = 0x86,
    INS_AUTHENTICATE_OLD = 0x88,
    INS_READ = 0xB0,
    INS_READ_VALUE = 0xB1,
    INS_OBJECTS = 0xC2, /* a transparent session, or a Classic's values */
    INS_GET_DATA = 0xCA,
    INS_ADD = 0xD4,
    INS_WRITE = 0xD6,
    INS_VALUE = 0xD7,
    INS_SUBTRACT = 0xD8,
    INS_TAG_BY_CODE = 0xFB,
};

enum {
    SW_IN_SESSION = 0x6985, /* the command would end a session of the slot's card */
};

/*
 * Parses a command, calls a card operation, and appends the response with its status word.
 * The table in pseudo.c says which cards each handler takes.
 */
typedef enum jmy_error handler(struct card *card, const struct apdu *apdu, struct buffer *out);

/* part3.c: PC/SC part 3 */
handler part3_get_data, part3_load_key, part3_authenticate, part3_read, part3_write, part3_values;

/* transparent.c: part 3's transparent session. The slot may hold any card, or none. */
bool transparent_takes(const struct apdu *apdu);
handler transparent_command;

/* sony.c: FeliCa by service and block */
handler sony_select, sony_transfer;

/* acs.c, omnikey.c */
handler acs_value, acs_read_value, omnikey_value, omnikey_tag;

/* iso15693.c. For these two the slot may hold any card, or none. */
handler iso15693_by_code, iso15693_list;

/* Appends the tag's response. Both start with their flags. JMY_INVALID for a wrong length. */
enum jmy_error iso15693_frame(struct card *card, struct span frame, struct buffer *out);

/* id_record.c: this driver's own commands for resident ID cards */
handler id_record_command;

/* acr122u.c: FF 00. `card` may be empty. */

enum {
    P1_TO_CARD = 0x00,
};

enum jmy_error acr122u_command(struct pseudo *pseudo, struct card *card, const struct apdu *apdu,
                               struct buffer *out);

/* True with dialect=acr122u, which chooses that reader's answer where the standard's differs. */
static inline bool is_acr122u(const struct card *card)
{
    return card->module->options.acr122u;
}

/* pn532.c: the ACR122U's chip. `command` starts with D4. */

enum {
    PN532_COMMAND = 0xD4,
};

enum jmy_error pn532_command(struct pseudo *pseudo, struct card *card, struct span command,
                             struct buffer *out);

/* native.c: an Ultralight's or a FeliCa's own command */

/* SW_DONE, or why `command` cannot be sent. */
unsigned native_admit(const struct card *card, struct span command);

/* Appends the card's answer, without a status word. */
enum jmy_error native_run(struct card *card, struct span command, struct buffer *out);

/* The status word for the card's refusal of `command`. */
unsigned native_refusal(const struct card *card, struct span command);

/* handler.c */

struct tlv {
    unsigned tag;
    struct span value;
};

/* Takes one object off the front of `rest`. False if it is cut short. */
bool tlv_take(struct span *rest, struct tlv *object);
void tlv_add(struct buffer *out, uint8_t tag, struct span value);

/* Starts an answer of FF C2. `failed_object` counts from 1, and is 0 for success. */
void tlv_add_status(struct buffer *out, size_t failed_object, unsigned sw);

/*
 * Ends a response with the status word for `error`; `refused` is the one for JMY_REFUSED. An error
 * after which the card may have changed has no status word, and is returned.
 */
enum jmy_error conclude(enum jmy_error error, unsigned refused, struct buffer *out);

#endif
