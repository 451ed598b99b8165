/* Which APDUs may be split or changed on their way. docs/long-apdus.md states the same rules. */
#include "base/log.h"
#include "card/relay/private.h"

/* A card may ask for more time than it declares, and a card in a socket declares none. */
#define PROBE_TIMEOUT_MIN SECONDS(2)

enum {
    INS_READ_BINARY = 0xB0,
    INS_READ_RECORD = 0xB2,
    INS_GET_DATA = 0xCA,
    INS_UPDATE_BINARY = 0xD6,
    INS_ODD = 0x01,          /* the same instruction, with data objects */
    P2_RECORD_NUMBER = 0x04, /* other ways of naming a record move the card's pointer */
    SW_APPLET_SELECT_FAILED = 0x6999,
    DESFIRE_SELECT = 0x5A,
};

/*
 * In an interindustry class, without secure messaging. Under secure messaging each link has its
 * own checksum, and even a read moves a counter.
 */
static bool is_plain(const struct apdu *apdu)
{
    return (apdu->cla & CLASS_PROPRIETARY) == 0 && !apdu_is_secured(apdu);
}

/* A link of a client's chain, with more to come. */
static bool is_link(const struct apdu *apdu)
{
    return (apdu->cla & (CLASS_PROPRIETARY | CLASS_CHAINING)) == CLASS_CHAINING;
}

static bool only_reads(const struct apdu *apdu)
{
    unsigned ins = apdu->ins & ~(unsigned)INS_ODD;

    return is_plain(apdu) && (ins == INS_READ_BINARY || ins == INS_GET_DATA ||
                              (ins == INS_READ_RECORD && (apdu->p2 & P2_RECORD_NUMBER) != 0));
}

/* A card may refuse an Le on a command that returns nothing, or take it for an Lc. */
static bool may_return_data(const struct apdu *apdu)
{
    static const uint8_t return_nothing[] = {
        0x20,       /* VERIFY */
        0x22,       /* MANAGE SECURITY ENVIRONMENT */
        0x24,       /* CHANGE REFERENCE DATA */
        0x2C,       /* RESET RETRY COUNTER */
        0x44,       /* ACTIVATE FILE */
        0xDA, 0xDB, /* PUT DATA */
        0xE0, 0xE4, /* CREATE FILE, DELETE FILE */
        0xE6,       /* TERMINATE DF */
    };

    return (apdu->cla & CLASS_CHAINING) == 0 &&
           memchr(return_nothing, apdu->ins, sizeof return_nothing) == NULL;
}

/*
 * A client of short APDUs follows 61 xx by itself. One of extended APDUs expects it all at once,
 * and so does one that takes a T=0 card to speak T=1.
 */
static enum jmy_error append_or_join(struct relay *relay, const struct apdu *command, bool fitted,
                                     const struct response *response, struct buffer *out)
{
    return (fitted && command->extended) || relay->hides_t0
               ? transfer_join(relay, command, response, out)
               : response_append(response, out);
}

static enum jmy_error to_known_application(struct relay *relay, const struct apdu *command,
                                           struct buffer *out)
{
    size_t max_le = transfer_max_le(relay);
    /* Without an Le, a card may answer with as much as the APDU's form allows. */
    bool needs_le = command->le == 0 && (command->extended || max_le < SHORT_LE_MAX);
    struct apdu fitted = *command;
    struct response response;

    if (may_return_data(command) && (needs_le || command->le > max_le))
        fitted.le = max_le;

    bool stays_extended = command->extended && relay->application->keeps_extended &&
                          apdu_size(&fitted) <= transfer_max_command(relay);
    enum jmy_error error = stays_extended ? transfer_apdu(relay, &fitted, &response)
                                          : transfer_chain(relay, fitted, &response);
    if (error != JMY_OK)
        return error;
    if ((response.sw & SW1_MASK) == SW_WRONG_LE && status_word_count(response.sw) > max_le)
        transfer_log_long_response(relay, "the card insists on a larger Le");
    return append_or_join(relay, command, true, &response, out);
}

/*
 * A card that refuses a SELECT stays in its application, and clients count on that when they probe
 * for others. The exception is a Java Card that has left one applet and could not start the next.
 */
static bool keeps_selection(const struct relay *relay, const struct apdu *select, unsigned sw)
{
    if (relay->application != NULL && relay->application->has_files &&
        select->p1 != P1_SELECT_BY_NAME)
        return true;
    return status_word_is_error(sw) && sw != SW_APPLET_SELECT_FAILED;
}

/* `in_chain`: the client's last command was a link with the same instruction. */
static enum jmy_error to_other_application(struct relay *relay, const struct apdu *command,
                                           bool in_chain, struct buffer *out)
{
    int max_le = relay->module->options.max_le;
    bool takes_chain = is_plain(command) && (is_link(command) || in_chain ||
                                             historical_declares_chaining(relay->historical));
    bool splits = takes_chain && apdu_size(command) > transfer_max_command(relay);
    struct apdu fitted = *command;
    struct response response;

    if (max_le != OPTION_UNSET || (splits && command->extended))
        fitted.le = MIN(command->le, splits ? transfer_max_le(relay) : (size_t)max_le);

    enum jmy_error error = splits ? transfer_chain(relay, fitted, &response)
                                  : transfer_apdu(relay, &fitted, &response);
    if (command->ins == INS_SELECT &&
        (error != JMY_OK || !keeps_selection(relay, command, response.sw)))
        relay->application = NULL;
    if (error != JMY_OK)
        return error;
    error = append_or_join(relay, command, splits, &response, out);
    if (relay->application == NULL &&
        (response.sw == SW_DONE || status_word_offers_more(response.sw)))
        relay->application = known_application_shown_by(command, buffer_span(out));
    relay->chaining = is_link(command) && response.sw == SW_DONE;
    relay->chain_ins = command->ins;
    return error;
}

static enum jmy_error transmit_apdu(struct relay *relay, const struct apdu *command, bool in_chain,
                                    struct buffer *out)
{
    bool asks_too_much = command->data.length == 0 && command->le > transfer_max_le(relay);

    if (command->ins == INS_SELECT)
        return to_other_application(relay, command, in_chain, out);
    if (asks_too_much && command->ins == INS_READ_BINARY && is_plain(command))
        return transfer_read_binary(relay, *command, out);
    /* Some cards that declare chaining refuse it for this command. */
    if (command->ins == INS_UPDATE_BINARY && is_plain(command) && !is_link(command) && !in_chain &&
        apdu_size(command) > transfer_max_command(relay))
        return transfer_update_binary(relay, *command, out);
    if (relay->application != NULL && relay->application->covers(command))
        return to_known_application(relay, command, out);
    if (asks_too_much && command->ins == INS_GET_RESPONSE)
        return transfer_get_response(relay, *command, out);
    return to_other_application(relay, command, in_chain, out);
}

static bool is_desfire_selection(struct span command)
{
    return command.length > 1 &&
           (command.data[0] == DESFIRE_SELECT ||
            (command.data[0] == CLASS_DESFIRE && command.data[1] == DESFIRE_SELECT));
}

/* `after_link`: the client's last command was a link of a chain, and the card accepted it. */
static enum jmy_error transmit(struct relay *relay, struct span command, bool after_link,
                               struct buffer *out)
{
    struct apdu apdu;
    bool is_apdu = apdu_parse(command, &apdu) && apdu.cla != DESFIRE_NEXT_FRAME;

    relay->sent = false;
    relay->only_reads = is_apdu && only_reads(&apdu);
    relay->secured = is_apdu && apdu_is_secured(&apdu);
    if (is_desfire_selection(command))
        relay->application = NULL;
    if (is_apdu)
        return transmit_apdu(relay, &apdu, after_link && apdu.ins == relay->chain_ins, out);

    struct response response;
    enum jmy_error error = transfer_bytes(relay, command, &response);
    return error == JMY_OK ? response_append(&response, out) : error;
}

enum jmy_error relay_transmit(struct relay *relay, struct span command, struct buffer *out)
{
    bool after_link = relay->chaining;
    size_t limit;
    enum jmy_error error;

    relay->chaining = false;
    /* An I2C adapter tells its limit only by refusing a longer frame, before any byte moves. */
    do {
        limit = transfer_max_command(relay);
        error = transmit(relay, command, after_link, out);
    } while (error == JMY_TOO_LONG && !relay->sent && transfer_max_command(relay) < limit);
    if (error == JMY_TOO_LONG && !relay->sent)
        log_error(
            "%s: a command of %zu bytes was not sent: this module's frames hold %zu. Have the "
            "program send shorter ones%s (see long-apdus.md)",
            relay->module->options.label, command.length, limit,
            command.length < FRAME_REQUEST_DATA_MAX ? ", or use a module with longer frames" : "");
    return error;
}

void relay_note_reset(struct relay *relay)
{
    relay->application = NULL;
    relay->chaining = false;
}

enum jmy_error relay_probe(struct relay *relay)
{
    /* One byte, on logical channel 3. Most cards refuse it, which is answer enough. */
    static const uint8_t read_binary[] = {0x03, INS_READ_BINARY, 0x00, 0x00, 0x01};
    micros timeout = MAX(PROBE_TIMEOUT_MIN, module_card_timeout(relay->module));
    struct span response;
    enum jmy_error error = JMY_REFUSED;

    for (int tries = 0; tries < 2 && error == JMY_REFUSED; tries++)
        error = transfer_frame(relay, SPAN(read_binary), timeout, &response);
    return error == JMY_REFUSED ? JMY_NO_CARD : error;
}

enum jmy_error relay_conclude(const struct relay *relay, enum jmy_error presence)
{
    if (presence != JMY_OK)
        return presence == JMY_NO_CARD ? JMY_NO_CARD : JMY_UNCONFIRMED;
    transfer_log_long_response(relay, "the module gave no response, though the card is there");

    /* To a client, "wrong length" says that nothing was done. */
    bool asked_too_much = relay->last_le + SW_SIZE > transfer_max_response(relay);
    return asked_too_much && relay->only_reads ? JMY_TOO_LONG : JMY_UNCONFIRMED;
}
