/* How the module treats the cards in its sockets. They are only reset, and sent SELECT. */
#include "jmyctl/selftest/doubts.h"

enum {
    SW1_MORE = 0x61,
    SW1_WRONG_LE = 0x6C,
    ATR_HAS_TD = 0x80,
};

static bool offers_t0_first(struct span atr)
{
    if (atr.length < 2 || (atr.data[1] & ATR_HAS_TD) == 0)
        return atr.length >= 2;

    size_t td = 1 + (size_t)__builtin_popcount(atr.data[1] >> 4);
    return td < atr.length && (atr.data[td] & 0x0F) == 0;
}

static bool reset_t0_card(struct module *module, unsigned socket)
{
    static const unsigned rates[] = {9600, 38400};
    struct span atr;

    for (size_t i = 0; i < COUNT(rates); i++) {
        if (module_socket_reset(module, socket, rates[i], &atr) == JMY_OK)
            return offers_t0_first(atr);
    }
    return false;
}

/* In T=0 a command with data gets no data back, but 61 xx; and a wrong Le gets 6C xx. */
static struct finding ask_t0_card(struct module *module, unsigned socket)
{
    const struct span apdus[] = {
        BYTES(0x00, 0xA4, 0x00, 0x00, 0x02, 0x3F, 0x00),
        BYTES(0x00, 0xA4, 0x04, 0x00, 0x0E, '1', 'P', 'A', 'Y', '.', 'S', 'Y', 'S', '.', 'D', 'D',
              'F', '0', '1'),
    };
    struct span response;

    for (size_t i = 0; i < COUNT(apdus); i++) {
        if (module_socket_apdu(module, socket, apdus[i], APDU_TIMEOUT, &response) != JMY_OK)
            return SPOILT;
        if (response.length > SW_SIZE)
            return SETTLE("fetch", "SELECT on a T=0 card came back with its data");
        if (response.length == SW_SIZE &&
            (response.data[0] == SW1_MORE || response.data[0] == SW1_WRONG_LE))
            return SETTLE("pass", "SELECT on a T=0 card came back as 61 xx or 6C xx");
    }
    return NEEDS("a T=0 SAM that has data to give when its master file is selected");
}

struct finding try_t0_response(struct bench *bench)
{
    struct module *module = bench->module;
    const struct options *options = &module->options;
    unsigned sams = options->sams != OPTION_UNSET ? (unsigned)options->sams : module->model.sams;
    struct finding finding = NEEDS("a T=0 SAM in socket 1, or in another that sams= includes");

    if (sams == 0 && !options->contact)
        return MOOT("the module has no socket in use");
    for (unsigned socket = !options->contact; socket <= sams && finding.standing == OPEN;
         socket++) {
        if (reset_t0_card(module, socket))
            finding = ask_t0_card(module, socket);
    }
    return finding;
}
