#include "card/relay.h"

#include "base/log.h"

#define PROBE_TIMEOUT SECONDS(2)

enum {
    INS_READ_BINARY = 0xB0,
    INS_GET_RESPONSE = 0xC0,
    CLASS_PROPRIETARY = 0x80,
    CLASS_CHAINING = 0x10,
    DESFIRE_NEXT_FRAME = 0xAF, /* any data follows it, and may look like an APDU by chance */
    P1_SHORT_FILE_ID = 0x80,
    OFFSET_MAX = 0x7FFF,
    SHORT_LC_MAX = 255,
    SW1_MASK = 0xFF00,
    SW2_MASK = 0x00FF,
};

/* A response, split up. `data` lasts until the next command. */
struct response {
    struct span data;
    unsigned sw;
};

static size_t overhead(const struct relay *relay)
{
    return relay->route == ROUTE_SOCKET ? module_socket_overhead(relay->module) : 0;
}

static size_t send_limit(const struct relay *relay)
{
    return module_send_limit(relay->module) - overhead(relay);
}

static size_t receive_limit(const struct relay *relay)
{
    return module_receive_limit(relay->module) - overhead(relay);
}

static enum jmy_error carry(struct relay *relay, struct span command, micros timeout,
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

static enum jmy_error send_bytes(struct relay *relay, struct span command,
                                 struct response *response)
{
    struct span bytes;

    if (command.length > send_limit(relay)) {
        log_error("%s: a command of %zu bytes was not sent: this module's frames hold %zu",
                  relay->module->options.label, command.length, send_limit(relay));
        return JMY_TOO_LONG;
    }

    enum jmy_error error = carry(relay, command, relay->module->options.timeout, &bytes);
    if (error != JMY_OK)
        return error;
    if (bytes.length > receive_limit(relay)) {
        log_error("%s: a response may have been cut short: this module's frames are sure to hold "
                  "only %zu bytes (see the option max-le)",
                  relay->module->options.label, receive_limit(relay));
        return JMY_TOO_LONG;
    }
    /* DESFire's native responses can be a single byte, which PC/SC programs do not expect. */
    *response = (struct response){bytes, SW_DONE};
    if (bytes.length >= SW_SIZE) {
        response->data.length -= SW_SIZE;
        response->sw = read_be16(bytes.data + response->data.length);
    }
    return JMY_OK;
}

static enum jmy_error send_apdu(struct relay *relay, const struct apdu *apdu,
                                struct response *response)
{
    uint8_t room[FRAME_REQUEST_DATA_MAX];
    struct buffer command = BUFFER(room);

    apdu_build(apdu, &command);
    relay->may_overflow = apdu->le + SW_SIZE > receive_limit(relay);

    enum jmy_error error =
        command.overflow ? JMY_TOO_LONG : send_bytes(relay, buffer_span(&command), response);
    wipe(room, command.length);
    return error;
}

static size_t le_of(unsigned sw)
{
    return (sw & SW2_MASK) != 0 ? sw & SW2_MASK : SHORT_LE_MAX;
}

static enum jmy_error join_get_response(struct relay *relay, struct apdu apdu, size_t piece,
                                        struct buffer *out)
{
    size_t left = apdu.le;
    size_t offered = piece;
    struct response response;

    apdu.extended = false;
    do {
        apdu.le = LESSER(LESSER(left, piece), offered);

        enum jmy_error error = send_apdu(relay, &apdu, &response);
        if (error != JMY_OK)
            return error;
        buffer_add(out, response.data);
        left -= LESSER(left, response.data.length);
        offered = le_of(response.sw);
    } while (left > 0 && response.data.length > 0 && (response.sw & SW1_MASK) == SW_MORE);
    return respond(out, response.sw);
}

/* A card may object to an exact Le where it would have taken the client's zero. */
static enum jmy_error read_piece(struct relay *relay, struct apdu apdu, bool may_adjust,
                                 struct response *response)
{
    enum jmy_error error = send_apdu(relay, &apdu, response);

    if (error != JMY_OK || !may_adjust || (response->sw & SW1_MASK) != SW_WRONG_LE ||
        le_of(response->sw) >= apdu.le)
        return error;
    apdu.le = le_of(response->sw);
    return send_apdu(relay, &apdu, response);
}

static enum jmy_error join_read_binary(struct relay *relay, struct apdu apdu, size_t piece,
                                       struct buffer *out)
{
    /* A short file identifier selects its file, so the later pieces can use a plain offset. */
    size_t start = (apdu.p1 & P1_SHORT_FILE_ID) != 0 ? apdu.p2 : apdu_p1p2(&apdu);
    size_t wanted = apdu.le;
    unsigned ended = apdu.le_zero ? SW_DONE : SW_END_OF_DATA;
    struct response response;

    apdu.extended = false;
    for (size_t got = 0;;) {
        apdu.le = LESSER(wanted - got, piece);

        enum jmy_error error = read_piece(relay, apdu, apdu.le_zero || got > 0, &response);
        if (error != JMY_OK)
            return error;
        if (got > 0 && (response.sw == SW_WRONG_P1_P2 || response.sw == SW_WRONG_PARAMETERS))
            return respond(out, ended);
        if (got > 0 && response.sw != SW_DONE && response.sw != SW_END_OF_DATA)
            return respond_only(out, response.sw);
        buffer_add(out, response.data);
        got += response.data.length;
        if (response.sw != SW_DONE)
            return respond(out, response.sw == SW_END_OF_DATA ? ended : response.sw);
        if (got >= wanted || response.data.length < apdu.le || out->overflow)
            return respond(out, SW_DONE);
        if (start + got > OFFSET_MAX)
            return respond(out, ended);
        apdu.p1 = (uint8_t)((start + got) >> 8);
        apdu.p2 = (uint8_t)(start + got);
    }
}

/* Sends all links but the last, and leaves that one in `apdu`. */
static enum jmy_error send_leading_links(struct relay *relay, struct apdu *apdu,
                                         struct response *response)
{
    /* Room for the header, Lc and Le. */
    size_t size = LESSER(send_limit(relay) - APDU_HEADER_SIZE - 2, SHORT_LC_MAX);

    response->sw = SW_DONE;
    while (apdu->data.length > size && response->sw == SW_DONE) {
        const struct apdu link = {
            .cla = apdu->cla | CLASS_CHAINING,
            .ins = apdu->ins,
            .p1 = apdu->p1,
            .p2 = apdu->p2,
            .data = {apdu->data.data, size},
        };
        enum jmy_error error = send_apdu(relay, &link, response);

        if (error != JMY_OK)
            return error;
        apdu->data = span_from(apdu->data, size);
    }
    apdu->extended = false;
    apdu->le = LESSER(apdu->le, SHORT_LE_MAX);
    return JMY_OK;
}

static enum jmy_error transmit_apdu(struct relay *relay, struct span command, struct apdu apdu,
                                    bool chaining, struct buffer *out)
{
    int max_le = relay->module->options.max_le;
    size_t le_limit = max_le != OPTION_UNSET ? (size_t)max_le : EXTENDED_LE_MAX;
    size_t fitting = LESSER(le_limit, receive_limit(relay) - SW_SIZE);
    bool interindustry = (apdu.cla & CLASS_PROPRIETARY) == 0;
    bool plain = interindustry && !apdu_is_secured(&apdu);
    bool link = interindustry && (apdu.cla & CLASS_CHAINING) != 0;
    struct response response = {NO_BYTES, SW_DONE};
    enum jmy_error error = JMY_OK;

    if (apdu.le > fitting && apdu.data.length == 0) {
        if (apdu.ins == INS_GET_RESPONSE)
            return join_get_response(relay, apdu, LESSER(fitting, SHORT_LE_MAX), out);
        if (apdu.ins == INS_READ_BINARY && plain)
            return join_read_binary(relay, apdu, LESSER(fitting, SHORT_LE_MAX), out);
    }
    apdu.le = LESSER(apdu.le, le_limit);
    if (command.length > send_limit(relay)) {
        /* Under secure messaging each link has its own checksum, which we cannot make. */
        if (!plain || !(link || (chaining && apdu.ins == relay->chain_ins)))
            return send_bytes(relay, command, &response);
        error = send_leading_links(relay, &apdu, &response);
    }
    if (error == JMY_OK && response.sw == SW_DONE)
        error = send_apdu(relay, &apdu, &response);
    if (error != JMY_OK)
        return error;
    relay->chaining = link && response.sw == SW_DONE;
    relay->chain_ins = apdu.ins;
    buffer_add(out, response.data);
    return respond(out, response.sw);
}

enum jmy_error relay_transmit(struct relay *relay, struct span command, struct buffer *out)
{
    bool chaining = relay->chaining;
    struct response response;
    struct apdu apdu;
    enum jmy_error error;

    relay->chaining = false;
    relay->may_overflow = false;
    if (apdu_parse(command, &apdu) && apdu.cla != DESFIRE_NEXT_FRAME) {
        error = transmit_apdu(relay, command, apdu, chaining, out);
    } else {
        error = send_bytes(relay, command, &response);
        if (error == JMY_OK) {
            buffer_add(out, response.data);
            respond(out, response.sw);
        }
    }
    return error == JMY_TOO_LONG ? respond_only(out, SW_WRONG_LENGTH) : error;
}

enum jmy_error relay_probe(struct relay *relay)
{
    /* One byte, on logical channel 3. Most cards refuse it, which is answer enough. */
    static const uint8_t read_binary[] = {0x03, INS_READ_BINARY, 0x00, 0x00, 0x01};
    struct span response;
    enum jmy_error error = JMY_REFUSED;

    for (int tries = 0; tries < 2 && error == JMY_REFUSED; tries++)
        error = carry(relay, SPAN(read_binary), PROBE_TIMEOUT, &response);
    return error == JMY_REFUSED ? JMY_NO_CARD : error;
}

enum jmy_error relay_conclude(struct relay *relay, enum jmy_error presence, struct buffer *out)
{
    if (presence != JMY_OK)
        return presence;
    /* Without a reason to blame the length, no status word may suggest that nothing was done. */
    if (!relay->may_overflow)
        return JMY_REFUSED;
    log_error("%s: the module gave no response, most likely because it was longer than the %zu "
              "bytes that its frames hold (see the option max-le)",
              relay->module->options.label, receive_limit(relay));
    return respond_only(out, SW_WRONG_LENGTH);
}
