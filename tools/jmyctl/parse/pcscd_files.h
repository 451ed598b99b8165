/* pcscd's own files: reader.conf, and a bundle's Info.plist. */
#ifndef JMY_JMYCTL_PARSE_PCSCD_FILES_H
#define JMY_JMYCTL_PARSE_PCSCD_FILES_H

#include "base/bytes.h"

enum {
    USB_IDS_MAX = 2048, /* libccid lists some 600 */
};

/* Each value is without its quotes, and empty if it was left out. */
struct conf_entry {
    struct span name, device, library;
};

/* Cuts the next entry off `text`. False at the end. */
bool conf_next_entry(struct span *text, struct conf_entry *entry);

/* The comment that ends a line, with the spaces before it. Empty if there is none. */
const char *conf_comment(const char *line);

/* True if pcscd's lexer takes `value` as one word without quotes. */
bool conf_is_word(const char *value);

/* True if it does so within double quotes. */
bool conf_can_quote(const char *value);

struct usb_id {
    uint16_t vendor, product;
};

struct usb_ids {
    struct usb_id list[USB_IDS_MAX];
    struct span names[USB_IDS_MAX]; /* each reader's, within the text that was read */
    size_t count;
};

/* False if the lists are malformed, of unlike lengths or too long. */
bool plist_read_ids(struct span text, struct usb_ids *ids);

/* The id's place in the list, or `ids->count`. */
size_t usb_ids_find(const struct usb_ids *ids, struct usb_id id);

#endif
