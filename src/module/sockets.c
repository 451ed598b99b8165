/* Commands for contact cards: 50 to 53 know one SAM, and 4C to 4F number their sockets. */
#include "module/private.h"

/* An empty socket may take 500 ms to fail, and a slow card as long over its ATR. */
#define RESET_TIMEOUT MILLISECONDS(1500)
/* ISO 7816-3: three of the waiting times that most cards declare, 1.6 s under T=1 and less under
 * T=0. */
#define SILENT_CARD_TIME SECONDS(5)

enum {
    ATR_REPLY_MAX = 64,
    SAM_PPS_RATE = 38400,
};

/* A rate's place is its code. */
static const unsigned sam_rates[] = {9600, 19200, 38400, 0, 55800, 57600};
static const unsigned socket_rates[] = {9600, 19200, 38400, 55800, 57600, 115200, 230400};

static bool numbered(const struct module *module)
{
    if (module->learned.sockets != 0)
        return module->learned.sockets == CAN_SOCKETS;
    return module_can(module, CAN_SOCKETS);
}

static int rate_code(bool sockets, unsigned rate)
{
    const unsigned *rates = sockets ? socket_rates : sam_rates;
    int count = sockets ? COUNT(socket_rates) : COUNT(sam_rates);

    for (int code = 0; code < count; code++) {
        if (rates[code] == rate)
            return code;
    }
    return -1;
}

bool module_socket_has_rate(const struct module *module, unsigned rate)
{
    return rate_code(numbered(module), rate) >= 0;
}

bool module_socket_may_propose(const struct module *module, unsigned rate)
{
    return numbered(module) ? module_socket_has_rate(module, rate) : rate == SAM_PPS_RATE;
}

size_t module_socket_overhead(const struct module *module)
{
    return numbered(module) ? 1 : 0;
}

/* The socket's number leads both the request and the reply. */
static enum jmy_error call_numbered(struct module *module, struct command command, unsigned socket,
                                    struct span data, struct span *reply)
{
    enum jmy_error error = module_call_joined(module, command, BYTES((uint8_t)socket), data, reply);

    if (error != JMY_OK)
        return error;
    if (reply->length == 0 || reply->data[0] != socket)
        return module_reject(module, "the socket's number first");
    *reply = span_from(*reply, 1);
    return JMY_OK;
}

static enum jmy_error reset_with(struct module *module, unsigned set, unsigned socket,
                                 unsigned rate, struct span *atr)
{
    int code = rate_code(set == CAN_SOCKETS, rate);
    struct command reset = {
        .code = set == CAN_SOCKETS ? CMD_SOCKET_RESET : CMD_SAM_RESET,
        .max_reply_length = ATR_REPLY_MAX,
        .timeout = RESET_TIMEOUT,
        .flags = module_guess_flag(module),
    };

    if (!module_can(module, set) || code < 0 || (set == CAN_SAM && socket != FIRST_SAM_SOCKET) ||
        (module->learned.sockets != 0 && module->learned.sockets != set))
        return JMY_UNSUPPORTED;
    if (set == CAN_SOCKETS)
        return call_numbered(module, reset, socket, BYTES((uint8_t)code), atr);

    const struct command set_rate = {
        .code = CMD_SAM_RATE,
        .data = BYTES((uint8_t)code),
        /* A model that is only guessed may well lack it. */
        .flags = reset.flags != 0 ? reset.flags : COMMAND_REQUIRED,
    };
    enum jmy_error error = module_call(module, &set_rate, NULL);
    return error == JMY_OK ? module_call(module, &reset, atr) : error;
}

enum jmy_error module_socket_reset(struct module *module, unsigned socket, unsigned rate,
                                   struct span *atr)
{
    static const unsigned sets[] = {CAN_SAM, CAN_SOCKETS};
    enum jmy_error outcome = JMY_UNSUPPORTED;

    /* A model that is only guessed may have either set. */
    for (size_t i = 0; i < COUNT(sets) && module_connected(module); i++) {
        enum jmy_error error = reset_with(module, sets[i], socket, rate, atr);

        if (error == JMY_OK) {
            module->learned.sockets = sets[i];
            return JMY_OK;
        }
        if (error != JMY_UNSUPPORTED && !jmy_is_wire_fault(outcome))
            outcome = error;
    }
    return module_connected(module) ? outcome : JMY_NO_MODULE;
}

enum jmy_error module_socket_pps(struct module *module, unsigned socket, unsigned rate)
{
    int code = rate_code(numbered(module), rate);
    struct span reply;

    if (code < 0)
        return JMY_UNSUPPORTED;
    if (numbered(module))
        return call_numbered(module,
                             (struct command){.code = CMD_SOCKET_PPS, .max_reply_length = 1},
                             socket, BYTES((uint8_t)code), &reply);
    return module_call(module, &(struct command){.code = CMD_SAM_PPS, .data = BYTES((uint8_t)code)},
                       NULL);
}

enum jmy_error module_socket_apdu(struct module *module, unsigned socket, struct span apdu,
                                  micros timeout, struct span *response)
{
    struct command command = {
        .code = numbered(module) ? CMD_SOCKET_APDU : CMD_SAM_APDU,
        .data = apdu,
        .max_reply_length = module_reply_capacity(module),
        .likely_reply_length = module_likely_response_length(apdu),
        .timeout = timeout,
        .card_time = SILENT_CARD_TIME,
    };
    enum jmy_error error = numbered(module) ? call_numbered(module, command, socket, apdu, response)
                                            : module_call(module, &command, response);

    return limits_check_response(module, apdu, error, *response);
}

enum jmy_error module_socket_off(struct module *module, unsigned socket)
{
    const struct command off = {
        .code = CMD_SOCKET_OFF,
        .data = BYTES((uint8_t)socket),
        .max_reply_length = 1,
        .flags = COMMAND_OPTIONAL,
    };

    if (!module_can(module, CAN_SOCKET_OFF) || !numbered(module) || socket == FULL_SIZE_SOCKET)
        return JMY_UNSUPPORTED;
    return module_call(module, &off, NULL);
}
