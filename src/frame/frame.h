/* The four framings, as pure functions from the host's side: encode requests, decode replies. */
#ifndef JMY_FRAME_FRAME_H
#define JMY_FRAME_FRAME_H

#include "base/bytes.h"
#include "config/choices.h"

enum {
    FRAME_REQUEST_DATA_MAX = 506,
    FRAME_REPLY_DATA_MAX = 2560, /* an ID record with fingerprints has 2310 */
    FRAME_REQUEST_MAX = 528,     /* an aabb frame can double in size */
    FRAME_REPLY_MAX = FRAME_REPLY_DATA_MAX + 16,
    FRAME_SHORT_FILLER = 256,
    FRAME_LONG_FILLER = 512,
    FRAME_OUTCOME_MAX = 3,
};

/* Classes of the ga467 dialect. The jcp dialect has only the module's own commands. */
enum {
    GROUP_SAMV_RESET = 0x10,
    GROUP_SAMV_STATUS = 0x11,
    GROUP_SAMV_ID = 0x12,
    GROUP_SAMV_CARD = 0x20,
    GROUP_SAMV_READ = 0x30,
    GROUP_SAMV_BAUD = 0x60,
    GROUP_MODULE = 0xFA,
};

/* The one command that a framing must know. */
enum {
    CMD_SET_UART_ADDRESS = 0x18,
};

/* The last status byte of a ga467 reply. */
enum {
    STATUS_BAD_CHECKSUM = 0x10,
    STATUS_BAD_LENGTH = 0x11,
    STATUS_BAD_COMMAND = 0x21,
    STATUS_NOT_PERMITTED = 0x23,
    STATUS_SELF_TEST_FAILED = 0x60,
    STATUS_NOT_AUTHORISED = 0x66,
    STATUS_NOT_FOUND = 0x80,
    STATUS_FAILED = 0x86,
    STATUS_DONE = 0x90,
    STATUS_FOUND = 0x9F,
};

/* True for a failure that is neither a missing card nor a card's no. */
static inline bool status_blames_module(uint8_t status)
{
    return status == STATUS_BAD_CHECKSUM || status == STATUS_BAD_LENGTH ||
           status == STATUS_BAD_COMMAND || status == STATUS_NOT_PERMITTED ||
           status == STATUS_SELF_TEST_FAILED || status == STATUS_NOT_AUTHORISED;
}

/* The start of a jcp module's info reply. The settings after it may change. */
enum {
    JCP_NAME_SIZE = 8,
    JCP_VERSION_SIZE = 4,
    JCP_DATE_SIZE = 8,
    JCP_IDENTITY_SIZE = JCP_NAME_SIZE + JCP_VERSION_SIZE + JCP_DATE_SIZE,
};

struct frame_request {
    uint8_t address; /* jcp05 only; 0 reaches every module */
    uint8_t group;   /* ga467 only: the command's class */
    uint8_t code;
    struct span data;
};

struct frame_reply {
    uint8_t address; /* jcp05 only */
    /* On jcp the command, which is inverted for a failure. On ga467 three status bytes. */
    uint8_t outcome[FRAME_OUTCOME_MAX];
    struct buffer data; /* the caller supplies the room */
    size_t size; /* FRAME_WHOLE: the bytes it took. FRAME_PARTIAL: the fewest still to come */
};

enum frame_verdict {
    FRAME_WHOLE,
    FRAME_PARTIAL,
    FRAME_NO_HEADER, /* the first byte starts no frame */
    FRAME_BAD,       /* an impossible length or a wrong checksum */
};

/* What a reply can be to a request. */
enum frame_fit {
    FIT_NONE,
    FIT_DONE,
    FIT_REFUSAL,
};

/* What a framing carries: jcp04, aabb and jcp05 have one set of commands, and ga467 another. */
struct dialect {
    bool has_class; /* a request has one before its command */
    size_t outcome_size;
    bool names_command; /* a reply does, so it cannot pass for that to another */
    bool states_limit;  /* a manual says how much a frame holds */
    unsigned slowest_baud;
    enum frame_fit (*fit)(const struct frame_request *request, const struct frame_reply *reply);

    /* The info command: */
    uint8_t old_info_code; /* its code on older firmware, or 0 */
    size_t info_min;       /* the least data in its reply */
    size_t identity_size;  /* so much of that never changes */
    bool info_has_words;   /* spaces part its fields, which otherwise have the JCP_ sizes */
};

struct codec {
    enum framing framing;
    const char *name;
    const struct dialect *dialect;
    size_t data_limit;     /* the most data in a request that every module of this framing takes */
    size_t max_reply_data; /* the most in any module's reply */
    size_t request_header; /* bytes before the data */
    size_t reply_header;
    size_t filler_size; /* this many zeros are sure to complete a frame that was half received */
    bool has_preamble;  /* without one, a receiver takes any byte for the start of a frame */
    bool is_stuffed;    /* 00 is added after every AA */
    /* Sets `out->overflow` if the framing cannot carry that much data. */
    void (*encode)(const struct frame_request *request, struct buffer *out);
    /* Looks at the start of `input` only. */
    enum frame_verdict (*decode)(struct span input, struct frame_reply *reply);
};

extern const struct codec codec_jcp04, codec_aabb, codec_jcp05, codec_ga467;

const struct codec *codec_for(enum framing framing);

/* For the codecs: body.c and jcp04.c */

extern const struct dialect dialect_jcp;

enum frame_verdict frame_needs(struct frame_reply *reply, size_t more);

/* Takes a frame of `size` bytes, whose checksum is last and covers the rest from `first` on. */
enum frame_verdict frame_take(struct span input, size_t size, size_t first, size_t header,
                              struct frame_reply *reply);

/* Appends the data, then the checksum of all from `first` on. */
void frame_finish(struct buffer *out, size_t first, struct span data, size_t limit);

#endif
