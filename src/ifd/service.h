/*
 * The service operations: all that jmyctl can ask of a module while the driver has it. Any PC/SC
 * client can reach them, so none may store anything, reveal a key or the EEPROM, or touch a card.
 * jmyctl runs the same functions on a module that it has opened itself.
 *
 * A request is an operation and its argument. A reply is a status byte and the operation's data.
 * jmyctl may be newer than a running driver, so a new layout needs a new operation.
 */
#ifndef JMY_IFD_SERVICE_H
#define JMY_IFD_SERVICE_H

#include "card/find/request.h"
#include "card/states.h"

enum {
    SERVICE_CONTROL = 0x4A4D59, /* for SCARD_CTL_CODE; "JMY", which no other driver will know */
    SERVICE_REPLY_MAX = 512,
};

enum service_operation {
    SERVICE_FACTS = 1,   /* gives a module_facts, and sends the module nothing */
    SERVICE_INFO,        /* gives the module's present reply to the info command */
    SERVICE_LEDS,        /* takes a bitmap */
    SERVICE_BEEP,        /* takes a length in units of SERVICE_BEEP_UNIT_MS */
    SERVICE_SAMV_STATUS, /* gives the SAMV's status byte and its data, after a refusal too */
    SERVICE_SAMV_ID,     /* likewise */
    SERVICE_CARD,        /* gives the card_id that the driver has; service_run does not know it */
};

enum {
    SERVICE_BEEP_UNIT_MS = 10,
};

/*
 * The operations that need a reader and not only its module. They have a control code of their
 * own, and the same form of request and reply.
 */
enum {
    READER_CONTROL = SERVICE_CONTROL + 1,
    READER_REPLY_MAX = 1024,
};

enum reader_operation {
    READER_HEALTH = 1, /* gives a health_report, and neither waits for the module nor uses it */
    READER_TAGS, /* gives a tag_stack, as FF 00 40 does for any client; JMY_BUSY during a session */
};

/* A reader's `struct health`, for another process. Times are seconds since 1970. */
struct health_report {
    char device[LINK_ADDRESS_TEXT_SIZE + sizeof ":addr=00"]; /* with no other option */
    bool online;
    int64_t since;
    struct problem last_error;
    int64_t last_error_time;
    uint64_t taps, commands, timeouts, reconnections;
};

/* Where a module is, and what it is. */
struct module_facts {
    char path[LINK_PATH_SIZE];   /* as in its device name */
    unsigned vendor, product;    /* likewise */
    uint64_t node_dev, node_ino; /* stat's name for the node that is open; 0 if unknown */
    unsigned address;            /* on I2C; or the jcp05 address that was asked for, or 0 */
    bool connected;              /* if false, the rest is empty */
    enum link_kind link;
    enum framing framing;
    unsigned baud;  /* 0 unless the host sets it */
    unsigned cards; /* as in its model */
    unsigned sams;
    struct module_info info;
};

/* service.c */

struct module_facts module_facts(const struct module *module);

/*
 * Appends the reply to `request`. Fails, and sends the module nothing, if the operation is not in
 * the list or its argument has the wrong length. The module's own failures go into the reply.
 */
enum jmy_error service_run(struct module *module, struct span request, struct buffer *reply);

/* service_slot.c */

struct slot;

/* As service_run, in a running driver: for SERVICE_CONTROL, and for READER_CONTROL. */
enum jmy_error service_answer(struct slot *antenna, struct span request, struct buffer *reply);
enum jmy_error service_answer_reader(struct slot *antenna, struct span request,
                                     struct buffer *reply);

/* service_reply.c */

void service_add_status(struct buffer *reply, enum jmy_error status);

/* Takes the status off the start of a reply. */
enum jmy_error service_cut_status(struct span *reply);

void service_add_facts(struct buffer *reply, const struct module_facts *facts);
void service_add_card(struct buffer *reply, const struct card_id *id);
void service_add_tags(struct buffer *reply, const struct tag_stack *stack);
void service_add_health(struct buffer *reply, const struct health_report *report);

/* These give false if `data` is malformed. */
bool service_read_facts(struct span data, struct module_facts *facts);
bool service_read_card(struct span data, struct card_id *id);
bool service_read_tags(struct span data, struct tag_stack *stack);
bool service_read_health(struct span data, struct health_report *report);

#endif
