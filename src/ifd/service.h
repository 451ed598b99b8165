/*
 * The service operations: all that jmyctl can ask of a module while the driver has it. Any PC/SC
 * client can reach them, so none may store anything, reveal a key or the EEPROM, or disturb a card.
 * jmyctl runs the same functions on a module that it has opened itself.
 *
 * A request names an operation, and may give it a value. Its reply has a `status`, and:
 *
 *     facts         the module_facts; the module is sent nothing
 *     info          the same, with the module's present reply to the info command
 *     leds, beep    nothing; the value is a bitmap, or milliseconds
 *     samv-status   the SAMV's status byte, after a refusal too, and its data
 *     samv-id       likewise
 *     card          the card that the driver has
 *     tags          the ISO 15693 tags, as FF 00 40 lists them; JMY_BUSY during a session
 *     health        the reader's health; this neither waits for the module nor uses it
 */
#ifndef JMY_IFD_SERVICE_H
#define JMY_IFD_SERVICE_H

#include "module/module.h"

/* SCARD_ATTR_VENDOR_NAME, with its final zero. By it jmyctl knows any version of this driver. */
#define DRIVER_VENDOR "Jinmuyu"

enum {
    SERVICE_CONTROL = 0x4A4D59, /* for SCARD_CTL_CODE; "JMY", which no other driver will know */
};

struct message {
    char text[4096]; /* holds any reply, even if each byte of its values is escaped */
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

struct slot;

/* service.c */

struct module_facts module_facts(const struct module *module);
struct module_facts service_read_facts(const struct message *reply);
enum jmy_error service_read_status(const struct message *reply);

/* It lacks card, tags and health, which need a reader. */
void service_run(struct module *module, const char *operation, unsigned value,
                 struct message *reply);

/* Answers the control code. Fails, and does nothing, if `text` is no message of this version. */
enum jmy_error service_answer(struct slot *antenna, struct span text, struct buffer *out);

/* service_message.c */

void message_start(struct message *message);
void message_put_bytes(struct message *message, const char *key, struct span value);
void message_put_text(struct message *message, const char *key, const char *value);
void message_put_number(struct message *message, const char *key, uint64_t value);

/* False if `text` is no message of this version. */
bool message_take(struct message *message, struct span text);

/* A field that is missing is empty or 0, and one that is too large is cut down. */
size_t message_bytes(const struct message *message, const char *key, void *value, size_t room);
void message_text(const struct message *message, const char *key, char *value, size_t size);
uint64_t message_number(const struct message *message, const char *key, uint64_t highest);

#endif
