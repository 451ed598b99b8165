/* A virtual card in another process, by vsmartcard's protocol: a 2-byte length, then a message. */
#include "jmysim/card/apdu.h"
#include "jmysim/card/cpu.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    DEFAULT_PORT = 35963,
    TIMEOUT_S = 30,
    /* Messages of one byte. */
    POWER_OFF = 0,
    POWER_ON = 1,
    GET_ATR = 4,
};

struct vpcd {
    int listener, peer;
    bool atr_given;
};

static void enable(int fd, int level, int name)
{
    int on = 1;
    setsockopt(fd, level, name, &on, sizeof(on));
}

static void take_peer(struct vpcd *vpcd, int fd)
{
    struct timeval timeout = {.tv_sec = TIMEOUT_S};
    vpcd->peer = fd;
    enable(fd, IPPROTO_TCP, TCP_NODELAY);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
}

static bool hang_up(struct card *card)
{
    struct vpcd *vpcd = card->own;
    if (vpcd->peer >= 0)
        close(vpcd->peer);
    vpcd->peer = -1;
    card_power_down(card);
    return false;
}

static bool send_message(struct card *card, struct span message)
{
    const struct vpcd *vpcd = card->own;
    struct buffer framed = {0};
    buffer_be16(&framed, message.len);
    buffer_append(&framed, message);
    return send(vpcd->peer, framed.data, framed.len, MSG_NOSIGNAL) == (ssize_t)framed.len ||
           hang_up(card);
}

static bool receive_exactly(const struct vpcd *vpcd, uint8_t *to, size_t len)
{
    /* A card that writes length and body apart would otherwise wait for a delayed ACK. */
    enable(vpcd->peer, IPPROTO_TCP, TCP_QUICKACK);
    return len == 0 || recv(vpcd->peer, to, len, MSG_WAITALL) == (ssize_t)len;
}

static bool ask(struct card *card, struct span message, struct buffer *reply)
{
    uint8_t length[2];
    if (!send_message(card, message) || !receive_exactly(card->own, length, sizeof(length)) ||
        load_be16(length) > BUFFER_MAX ||
        !receive_exactly(card->own, reply->data, load_be16(length)))
        return hang_up(card);
    reply->len = load_be16(length);
    return true;
}

static bool attached(struct card *card)
{
    struct vpcd *vpcd = card->own;
    uint8_t byte;
    if (vpcd->peer >= 0 && recv(vpcd->peer, &byte, 1, MSG_PEEK | MSG_DONTWAIT) == 0)
        return hang_up(card);
    if (vpcd->peer < 0 && vpcd->listener >= 0) {
        int fd = accept4(vpcd->listener, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0)
            take_peer(vpcd, fd);
    }
    return vpcd->peer >= 0;
}

static void activate(struct card *card)
{
    const struct vpcd *vpcd = card->own;
    struct buffer atr = {0};
    if (send_message(card, BYTES(POWER_OFF)) && send_message(card, BYTES(POWER_ON)) &&
        ask(card, BYTES(GET_ATR), &atr) && !vpcd->atr_given)
        octets_assign(&card->atr, SPAN_OF(atr));
}

static bool answer(struct card *card, struct span command, struct buffer *response)
{
    /* The protocol would take anything shorter for a control message. */
    if (command.len > 1)
        return ask(card, command, response);
    buffer_be16(response, SW_WRONG_LENGTH);
    return true;
}

static bool open_socket(struct vpcd *vpcd, size_t port, bool outwards)
{
    struct sockaddr_in loopback = {.sin_family = AF_INET,
                                   .sin_port = htons((uint16_t)port),
                                   .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const struct sockaddr *address = (const struct sockaddr *)&loopback;
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | (outwards ? 0 : SOCK_NONBLOCK), 0);
    if (fd < 0)
        return false;
    if (outwards) {
        take_peer(vpcd, fd);
        return connect(fd, address, sizeof(loopback)) == 0;
    }
    vpcd->listener = fd;
    enable(fd, SOL_SOCKET, SO_REUSEADDR);
    return bind(fd, address, sizeof(loopback)) == 0 && listen(fd, 1) == 0;
}

static void setup(struct card *card, struct options *options)
{
    struct vpcd *vpcd = card->own;
    size_t port = DEFAULT_PORT;
    bool outwards = false;

    cpu_setup(card, options);
    *vpcd = (struct vpcd){-1, -1, card->atr.len > 0};
    option_number(options, "port", 1, UINT16_MAX, &port);
    option_switch(options, "connect", &outwards);
    if (options_done(options) && !open_socket(vpcd, port, outwards)) {
        text_fail(options->error, "cannot %s 127.0.0.1 port %zu: %s",
                  outwards ? "connect to" : "listen on", port, strerror(errno));
        options->failed = true;
    }
}

static void release(struct card *card)
{
    const struct vpcd *vpcd = card->own;
    hang_up(card);
    if (vpcd->listener >= 0)
        close(vpcd->listener);
}

const struct card_family vpcd_family = {
    .own_size = sizeof(struct vpcd),
    .contact = true,
    .hosted = true,
    .setup = setup,
    .attached = attached,
    .activate = activate,
    .apdu = answer,
    .release = release,
};
