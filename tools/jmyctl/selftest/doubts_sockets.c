/* How the module treats the cards in its sockets. They only get resets, a PPS and SELECT. */
#include "jmyctl/selftest/doubts.h"

#define A_T0_SAM "a T=0 SAM in socket 1, or in another that sams= includes"
#define A_SLOW_SAM "a SAM that cannot work at 38400 bit/s"
#define SELECT_MASTER_FILE BYTES(0x00, 0xA4, 0x00, 0x00, 0x02, 0x3F, 0x00)

enum {
    PPS_RATE = 38400, /* which every manual lists */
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

/* Notes the first ATR of the run, since no later reset is sure to be a cold one. */
static bool reset_card(struct bench *bench, unsigned socket, struct span *atr)
{
    static const unsigned rates[] = {9600, 38400};

    for (size_t i = 0; i < COUNT(rates); i++) {
        if (module_socket_reset(bench->module, socket, rates[i], atr) != JMY_OK)
            continue;
        if (bench->first_atr[socket].length == 0) {
            bench->first_atr[socket].length = MIN(atr->length, ATR_ROOM);
            memcpy(bench->first_atr[socket].bytes, atr->data, bench->first_atr[socket].length);
        }
        return true;
    }
    return false;
}

typedef struct finding socket_test(struct bench *bench, unsigned socket, struct span atr);

/* Resets the card in each socket in turn, until the test settles something. */
static struct finding try_sockets(struct bench *bench, socket_test *test, const char *needs)
{
    const struct options *options = &bench->module->options;
    unsigned sams =
        options->sams != OPTION_UNSET ? (unsigned)options->sams : bench->module->model.sams;
    struct finding finding = NEEDS(needs);
    struct span atr;

    if (sams == 0 && !options->contact)
        return SKIP("the module has no socket in use");
    for (unsigned socket = !options->contact;
         socket <= sams && socket < SOCKETS && finding.state == OPEN; socket++) {
        if (reset_card(bench, socket, &atr))
            finding = test(bench, socket, atr);
    }
    return finding;
}

/* In T=0 a command with data gets no data back, but 61 xx; and a wrong Le gets 6C xx. */
static struct finding ask_t0_card(struct bench *bench, unsigned socket, struct span atr)
{
    const struct span apdus[] = {
        SELECT_MASTER_FILE,
        BYTES(0x00, 0xA4, 0x04, 0x00, 0x0E, '1', 'P', 'A', 'Y', '.', 'S', 'Y', 'S', '.', 'D', 'D',
              'F', '0', '1'),
    };
    struct span response;

    if (!offers_t0_first(atr))
        return NEEDS(A_T0_SAM);
    for (size_t i = 0; i < COUNT(apdus); i++) {
        if (module_socket_apdu(bench->module, socket, apdus[i], APDU_TIMEOUT, &response) != JMY_OK)
            return RETRY;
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
    return try_sockets(bench, ask_t0_card, A_T0_SAM);
}

static struct finding reset_again(struct bench *bench, unsigned socket, struct span atr)
{
    const struct span first = {bench->first_atr[socket].bytes, bench->first_atr[socket].length};

    if (!reset_card(bench, socket, &atr))
        return RETRY;
    if (!span_equal(atr, first))
        return SETTLE("warm", "a second reset gave another ATR");
    return SETTLE("cold", "a second reset gave the same ATR, as a warm one also would if the card "
                          "has only one, or had power before this run");
}

struct finding try_second_reset(struct bench *bench)
{
    return try_sockets(bench, reset_again, "a SAM in socket 1, or in another that sams= includes");
}

static struct finding propose_rate(struct bench *bench, unsigned socket, struct span atr)
{
    struct span response;
    enum jmy_error pps = module_socket_pps(bench->module, socket, PPS_RATE);
    enum jmy_error apdu =
        pps == JMY_OK
            ? module_socket_apdu(bench->module, socket, SELECT_MASTER_FILE, APDU_TIMEOUT, &response)
            : pps;

    if (!reset_card(bench, socket, &atr) || jmy_is_wire_fault(apdu))
        return RETRY;
    if (pps != JMY_OK)
        return SETTLE("fail", "a PPS to 38400 bit/s got the failure reply");
    if (apdu != JMY_OK)
        return SETTLE("mute",
                      "a PPS to 38400 bit/s was reported as done, and the next APDU failed");
    return NEEDS(A_SLOW_SAM);
}

struct finding try_bad_pps(struct bench *bench)
{
    return try_sockets(bench, propose_rate, A_SLOW_SAM);
}
