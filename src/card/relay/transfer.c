/* The ways to move a command or a response through a module's frames. */
#include "card/relay/private.h"

#include "base/log.h"

#include <stdio.h>

enum {
    P1_SHORT_FILE_ID = 0x80,
    OFFSET_MAX = 0x7FFF,
    SHORT_LC_MAX = 255,
};

enum jmy_error response_append(const struct response *response, struct buffer *out)
{
    buffer_add(out, response->data);
    return response->sw != NO_STATUS_WORD ? respond(out, response->sw) : JMY_OK;
}

/* A socket's number takes room in the frame. */
static size_t route_overhead(const struct relay *relay)
{
    return relay->route == ROUTE_SOCKET ? module_socket_overhead(relay->module) : 0;
}

size_t transfer_max_command(const struct relay *relay)
{
    return module_send_limit(relay->module) - route_overhead(relay);
}

size_t transfer_max_response(const struct relay *relay)
{
    return module_receive_limit(relay->module) - route_overhead(relay);
}

size_t transfer_max_le(const struct relay *relay)
{
    int max_le = relay->module->options.max_le;
    size_t fitting = transfer_max_response(relay) - SW_SIZE;

    return max_le != OPTION_UNSET ? MIN(fitting, (size_t)max_le) : fitting;
}

static size_t max_short_le(const struct relay *relay)
{
    return MIN(transfer_max_le(relay), SHORT_LE_MAX);
}

static size_t max_short_data(const struct relay *relay)
{
    return MIN(transfer_max_command(relay) - APDU_HEADER_SIZE - 1, SHORT_LC_MAX);
}

void transfer_log_long_response(const struct relay *relay, const char *symptom)
{
    size_t limit = transfer_max_response(relay);
    char advice[96] = "The card may ignore Le, and then no option helps";

    if (relay->last_le == 0)
        snprintf(advice, sizeof advice,
                 "The command had no Le: have the program send one that fits");
    else if (relay->last_le + SW_SIZE > limit && relay->secured)
        snprintf(advice, sizeof advice, "Have the program ask for less");
    else if (relay->last_le + SW_SIZE > limit)
        snprintf(advice, sizeof advice,
                 "If the card heeds Le and offers the rest by 61 xx, the option max-le=%zu helps",
                 max_short_le(relay));
    session_report(&relay->module->session,
                   "%s. The response may have been too long: this module's frames are sure to hold "
                   "only %zu bytes, or an Le of %zu. %s%s (see long-apdus.md)",
                   symptom, limit, limit - SW_SIZE, advice,
                   limit < SHORT_LE_MAX + SW_SIZE ? ". Or use a module with longer frames" : "");
}

/* The card has carried something out, and its response does not say what. */
static enum jmy_error reject(const struct relay *relay, const char *expected)
{
    session_report_reply(&relay->module->session, "%s", expected);
    return JMY_UNCONFIRMED;
}

enum jmy_error transfer_frame(struct relay *relay, struct span command, micros timeout,
                              struct span *response)
{
    switch (relay->route) {
    case ROUTE_SOCKET:
        return module_socket_apdu(relay->module, relay->socket, command, timeout, response);
    case ROUTE_ID_CARD:
        return module_id_apdu(relay->module, command, timeout, response);
    default:
        return module_apdu(relay->module, command, timeout, response);
    }
}

/* `le` is the command's: 0 if it has none, or is no APDU. */
static enum jmy_error exchange(struct relay *relay, struct span command, size_t le,
                               struct response *response)
{
    micros timeout = relay->timeout != 0 ? relay->timeout : relay->module->options.timeout;
    struct span bytes;

    if (command.length > transfer_max_command(relay))
        return JMY_TOO_LONG;
    if (relay->sent)
        module_give_way(relay->module);

    /* No other card can answer an APDU, so a new epoch is no reason to hold it back. */
    enum jmy_error error = module_settle(relay->module);
    if (error == JMY_OK)
        error = transfer_frame(relay, command, timeout, &bytes);
    if (error == JMY_TOO_LONG)
        return error;
    relay->sent = true;
    relay->last_le = le;
    if (jmy_is_wire_fault(error) && (le == 0 || le + SW_SIZE > transfer_max_response(relay)))
        transfer_log_long_response(relay, "the module's reply was lost or damaged");
    if (error != JMY_OK)
        return error;
    if (bytes.length > transfer_max_response(relay)) {
        transfer_log_long_response(relay,
                                   "a response filled its frame, and may have been cut short");
        return relay->only_reads ? JMY_TOO_LONG : JMY_UNCONFIRMED;
    }
    /* Only a DESFire's native responses are shorter than a status word. */
    if (bytes.length < (relay->route == ROUTE_ANTENNA ? 1 : SW_SIZE))
        return reject(relay, "a status word");
    *response = (struct response){bytes, NO_STATUS_WORD};
    if (bytes.length >= SW_SIZE) {
        response->data.length -= SW_SIZE;
        response->sw = read_be16(bytes.data + response->data.length);
    }
    return JMY_OK;
}

enum jmy_error transfer_bytes(struct relay *relay, struct span command, struct response *response)
{
    return exchange(relay, command, 0, response);
}

static enum jmy_error send_apdu(struct relay *relay, const struct apdu *apdu,
                                struct response *response)
{
    uint8_t room[FRAME_REQUEST_DATA_MAX];
    struct buffer command = BUFFER(room);

    apdu_build(apdu, &command);

    enum jmy_error error = command.overflow
                               ? JMY_TOO_LONG
                               : exchange(relay, buffer_span(&command), apdu->le, response);
    wipe(room, command.length);
    return error;
}

/* 6C xx says that the card has done nothing, and wants the command again with that Le. */
static enum jmy_error send_and_lower_le(struct relay *relay, struct apdu apdu, bool may_lower,
                                        struct response *response)
{
    enum jmy_error error = send_apdu(relay, &apdu, response);

    if (error != JMY_OK || !may_lower || apdu.data.length > 0 ||
        (response->sw & SW1_MASK) != SW_WRONG_LE ||
        (apdu.le != 0 && status_word_count(response->sw) >= apdu.le))
        return error;
    apdu.le = status_word_count(response->sw);
    return send_apdu(relay, &apdu, response);
}

enum jmy_error transfer_apdu(struct relay *relay, const struct apdu *apdu,
                             struct response *response)
{
    return send_and_lower_le(relay, *apdu, relay->hides_t0, response);
}

static bool fits_one_link(const struct relay *relay, const struct apdu *apdu)
{
    return apdu->data.length <= SHORT_LC_MAX && apdu_size(apdu) <= transfer_max_command(relay);
}

static enum jmy_error send_links(struct relay *relay, struct apdu rest, struct response *response)
{
    while (!fits_one_link(relay, &rest)) {
        struct apdu link = rest;

        link.cla |= CLASS_CHAINING;
        link.le = 0;
        /* The last link needs some data too. */
        link.data.length = MIN(rest.data.length - 1, max_short_data(relay));

        enum jmy_error error = transfer_apdu(relay, &link, response);
        if (error != JMY_OK)
            return error;
        /* A card that has a response already has taken this link for the whole command. */
        if (status_word_offers_more(response->sw) ||
            (response->sw == SW_DONE && response->data.length > 0))
            return reject(relay, "no response yet to a link of a chain");
        if (response->sw != SW_DONE)
            return JMY_OK;
        rest.data = span_from(rest.data, link.data.length);
    }
    return transfer_apdu(relay, &rest, response);
}

enum jmy_error transfer_chain(struct relay *relay, struct apdu apdu, struct response *response)
{
    apdu.extended = false;
    apdu.le = MIN(apdu.le, SHORT_LE_MAX);
    if (fits_one_link(relay, &apdu))
        return transfer_apdu(relay, &apdu, response);
    relay->only_reads = false;

    enum jmy_error error = send_links(relay, apdu, response);
    if (error == JMY_OK || !relay->sent)
        return error;
    /* The client does not know of the chain, and its second try would be added to these links. */
    log_error("%s: a chain of commands broke (%s), so the card is reset and shown as removed",
              relay->module->options.label, jmy_strerror(error));
    return JMY_NO_CARD;
}

/*
 * Sends `request`, a GET RESPONSE, until its Le is met or the card has no more. Appends the data.
 */
static enum jmy_error fetch(struct relay *relay, struct apdu request, size_t offered,
                            struct response *last, struct buffer *out)
{
    size_t wanted = request.le;
    size_t left = wanted;

    request.extended = false;
    do {
        request.le = MIN(MIN(left, max_short_le(relay)), offered);

        enum jmy_error error = transfer_apdu(relay, &request, last);
        if (error != JMY_OK)
            return error;
        if (last->sw == NO_STATUS_WORD && left < wanted)
            return reject(relay, "a status word");
        buffer_add(out, last->data);
        left -= MIN(left, last->data.length);
        offered = status_word_count(last->sw);
    } while (left > 0 && last->data.length > 0 && status_word_offers_more(last->sw) &&
             !out->overflow);
    return JMY_OK;
}

enum jmy_error transfer_get_response(struct relay *relay, struct apdu apdu, struct buffer *out)
{
    struct response last;
    enum jmy_error error = fetch(relay, apdu, SHORT_LE_MAX, &last, out);

    return error == JMY_OK ? response_append(&(struct response){NO_BYTES, last.sw}, out) : error;
}

enum jmy_error transfer_join(struct relay *relay, const struct apdu *command,
                             const struct response *first, struct buffer *out)
{
    size_t most = command->extended ? EXTENDED_LE_MAX : SHORT_LE_MAX;
    size_t wanted = command->le != 0 ? command->le : most;

    if (!status_word_offers_more(first->sw) || first->data.length >= wanted)
        return response_append(first, out);
    buffer_add(out, first->data);
    relay->only_reads = false;

    /* Payment cards take a T=0 GET RESPONSE only in the plain class. */
    const struct apdu request = {.cla = relay->hides_t0 ? apdu_plain_class(command)
                                                        : apdu_unchained_class(command),
                                 .ins = INS_GET_RESPONSE,
                                 .le = wanted - first->data.length};
    struct response last;
    enum jmy_error error = fetch(relay, request, status_word_count(first->sw), &last, out);
    if (error != JMY_OK)
        return error;
    /* The command has run, so a refusal of our GET RESPONSE must not pass for its status. */
    if (last.sw == NO_STATUS_WORD || (last.data.length == 0 && status_word_is_error(last.sw)))
        return reject(relay, "the rest of the response that the card offered");
    return respond(out, last.sw);
}

/* A short file identifier selects its file, so the later pieces can use a plain offset. */
static size_t first_offset(const struct apdu *apdu)
{
    return (apdu->p1 & P1_SHORT_FILE_ID) != 0 ? apdu->p2 : apdu_p1p2(apdu);
}

static void set_offset(struct apdu *apdu, size_t offset)
{
    apdu->p1 = (uint8_t)(offset >> 8);
    apdu->p2 = (uint8_t)offset;
}

enum jmy_error transfer_read_binary(struct relay *relay, struct apdu apdu, struct buffer *out)
{
    size_t start = first_offset(&apdu);
    size_t wanted = apdu.le;
    unsigned end_of_file = apdu.le_zero ? SW_DONE : SW_END_OF_DATA;
    struct response response;

    apdu.extended = false;
    for (size_t got = 0, overlap = 0;;) {
        apdu.le = MIN(wanted - got + overlap, max_short_le(relay));

        /* A card may object to an exact Le where it would have taken the client's zero. */
        enum jmy_error error =
            send_and_lower_le(relay, apdu, apdu.le_zero || got > 0 || relay->hides_t0, &response);
        if (error != JMY_OK)
            return error;
        if (response.sw == NO_STATUS_WORD)
            return got == 0 ? response_append(&response, out) : reject(relay, "a status word");
        if (got > 0 && (response.sw == SW_WRONG_P1_P2 || response.sw == SW_WRONG_PARAMETERS))
            return respond(out, end_of_file);
        if (got > 0 && response.sw != SW_DONE && response.sw != SW_END_OF_DATA) {
            out->length -= out->overflow ? 0 : got;
            return respond(out, response.sw);
        }

        struct span fresh = span_from(response.data, MIN(overlap, response.data.length));
        buffer_add(out, fresh);
        got += fresh.length;
        if (response.sw != SW_DONE)
            return respond(out, response.sw == SW_END_OF_DATA ? end_of_file : response.sw);
        if (got >= wanted || response.data.length < apdu.le || out->overflow)
            return respond(out, SW_DONE);

        /* A read at the last offset that an APDU can name shows whether the file goes on. */
        size_t offset = MIN(start + got, OFFSET_MAX);
        overlap = start + got - offset;
        if (overlap >= max_short_le(relay)) {
            log_error("%s: a READ BINARY runs past offset 7FFF, where it cannot be split (see "
                      "long-apdus.md)",
                      relay->module->options.label);
            return JMY_TOO_LONG;
        }
        set_offset(&apdu, offset);
    }
}

enum jmy_error transfer_update_binary(struct relay *relay, struct apdu apdu, struct buffer *out)
{
    struct span data = apdu.data;
    size_t start = first_offset(&apdu);
    size_t piece = max_short_data(relay);
    struct response response;

    if (start + (data.length - 1) / piece * piece > OFFSET_MAX)
        return JMY_TOO_LONG;
    apdu.extended = false;
    apdu.le = 0;
    for (size_t done = 0; done < data.length; set_offset(&apdu, start + (done += piece))) {
        apdu.data = (struct span){data.data + done, MIN(data.length - done, piece)};

        enum jmy_error error = transfer_apdu(relay, &apdu, &response);
        if (error != JMY_OK)
            return error == JMY_TOO_LONG && done > 0 ? JMY_UNCONFIRMED : error;
        if (done == 0 && status_word_is_error(response.sw))
            return response_append(&response, out);
        if (response.sw != SW_DONE) {
            log_error("%s: an UPDATE BINARY was split, and the card answered %04X after %zu of its "
                      "%zu bytes had been written",
                      relay->module->options.label, response.sw, done, data.length);
            return JMY_UNCONFIRMED;
        }
    }
    return respond(out, SW_DONE);
}
