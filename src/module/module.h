/*
 * One module: finding it, exchanging commands with it, and keeping in step with it.
 * Not thread-safe; the caller takes turns. No client's command is ever sent twice from here.
 */
#ifndef JMY_MODULE_MODULE_H
#define JMY_MODULE_MODULE_H

#include "config/options.h"
#include "module/codes.h"
#include "session/wire.h"

enum {
    MODULE_INFO_MAX = 64,
    /* A second form of a command has its own record of being answered. */
    COMMAND_FORMS = 2,
};

enum {
    /* The module may lack it, and may then keep silent: wait briefly, and learn. */
    COMMAND_OPTIONAL = 1 << 0,
    COMMAND_SECOND_FORM = 1 << 1,
    /* Money moves: a reply that equals the one before must be proven not to be its copy. */
    COMMAND_CONFIRM = 1 << 2,
    /* The reply has exactly `most` bytes of data. */
    COMMAND_EXACT = 1 << 3,
};

struct command {
    uint8_t group; /* 0 means GROUP_MODULE */
    uint8_t code;
    struct span data;
    size_t most;    /* the most data that a good reply has */
    micros timeout; /* beyond the wire time; 0 means 1 s */
    unsigned flags;
};

struct module_info {
    char name[MODEL_NAME_SIZE]; /* printable ASCII, as are version and date */
    char version[8];
    char date[12];
    uint8_t raw[MODULE_INFO_MAX]; /* the reply to `10`; on jcp, stored settings start at 20 */
    size_t raw_length;
};

enum module_step {
    STEP_IN,
    STEP_NEEDS_FENCE,
    STEP_NEEDS_MODE,
};

/* What a module has shown of itself since it was connected. */
struct module_learned {
    struct {
        bool answered;
        uint8_t silences;
    } optional[COMMAND_FORMS][UINT8_MAX + 1];
    bool needs_select; /* wants CMD_SELECT_TECHNOLOGY before a request */
    bool rats_padded;  /* `30` takes one more byte */
    bool rats_form_known;
    bool b_padded; /* `60` does; alternates until a card has answered */
    bool b_form_known;
    unsigned fingerprint_silences;
    unsigned sockets; /* CAN_SAM or CAN_SOCKETS, once a card has answered */
};

struct module {
    struct options options;
    struct model model; /* valid once connected, or from the start with `model=` */
    struct module_info info;
    struct wire wire;
    bool connected;
    unsigned connections; /* changes when every card's state may have been lost */
    uint8_t status;       /* the last status byte of the last ga467 reply */
    unsigned exchanges;   /* counts the commands sent */
    unsigned cycled_at;   /* `exchanges` when the field last came back on */
    unsigned epoch;       /* counts the times that the module may have changed its state unseen */
    uint8_t leds;
    micros troubled_at; /* when the line last misbehaved, or 0 */
    bool field_suspect; /* a card may be halted or active unknown to us */

    /* Private to this folder: */
    enum module_step step;
    bool mode_repeated;
    const struct codec *known_codec; /* the setting that last worked */
    unsigned known_mode;
    micros refreshed_at;
    int technology;
    bool antenna_set;
    struct module_learned learned;
};

/* Opens the trace, if one is asked for, but not the device. Always pair with module_close. */
enum jmy_error module_init(struct module *module, const struct options *options,
                           struct problem *problem);

/*
 * Opens the device, finds framing, baud rate and model, and switches auto-detect and UID output
 * off for this run. Takes under 3 s, or 4 s to fail. Also the way back after the module was lost.
 */
enum jmy_error module_connect(struct module *module, struct problem *problem);

void module_close(struct module *module);

/*
 * Sends a command once and waits for its reply. `reply` may be NULL; it lasts until the next call.
 * JMY_REFUSED is the module's failure reply. After JMY_IO and JMY_NO_MODULE it is not connected.
 */
enum jmy_error module_call(struct module *module, const struct command *command,
                           struct span *reply);

/* The same, with `head` and `tail` joined as the data, in a copy that is wiped afterwards. */
enum jmy_error module_call_joined(struct module *module, struct command command, struct span head,
                                  struct span tail, struct span *reply);

/* Gets back in step now if a fault calls for it. module_call does this by itself. */
enum jmy_error module_settle(struct module *module);

/* For a caller that used `wire` directly, or sent something whose effect is unknown. */
void module_distrust(struct module *module);

/* True once an optional command has gone unanswered so often that it is no longer sent. */
bool module_lacks(const struct module *module, uint8_t code, unsigned flags);

/* Clears the last reply from memory. */
void module_wipe(struct module *module);

static inline bool module_connected(const struct module *module)
{
    return module->connected;
}

/* Changes when every card's state may have been lost. */
static inline unsigned module_connections(const struct module *module)
{
    return module->connections;
}

/* Counts the commands sent. */
static inline unsigned module_exchanges(const struct module *module)
{
    return module->exchanges;
}

/* Changes whenever the module may have changed its state unseen, as by a reboot. */
static inline unsigned module_epoch(const struct module *module)
{
    return module->epoch;
}

/* When the line last misbehaved, or 0. */
static inline micros module_troubled_at(const struct module *module)
{
    return module->troubled_at;
}

/* The last status byte of the last ga467 reply. */
static inline uint8_t module_status(const struct module *module)
{
    return module->status;
}

static inline const struct link *module_link(const struct module *module)
{
    return &module->wire.link;
}

static inline const struct codec *module_codec(const struct module *module)
{
    return module->wire.codec;
}

static inline struct wire *module_wire(struct module *module)
{
    return &module->wire;
}

static inline bool module_is_ga467(const struct module *module)
{
    return module->wire.codec->framing == FRAMING_GA467;
}

/* A reader on USB bulk has none of a module's own commands. */
static inline bool module_is_samv_only(const struct module *module)
{
    return module->wire.link.kind == LINK_USB;
}

static inline bool module_can(const struct module *module, unsigned ability)
{
    return (module->model.abilities & ability) != 0;
}

/* The most data that a request holds. */
size_t module_send_limit(const struct module *module);

/* The most data that a reply can hold. */
size_t module_reply_capacity(const struct module *module);

/* The most data that a reply holds and is still sure not to have been cut short. */
size_t module_receive_limit(const struct module *module);

#endif
