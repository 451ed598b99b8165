#include "jmyctl/parse/pcscd_files.h"

#include "jmyctl/parse/text.h"

#include <ctype.h>

static struct span value_of(struct span rest)
{
    while (rest.length > 0 && isblank(rest.data[0]))
        rest = span_from(rest, 1);
    if (rest.length == 0 || (rest.data[0] != '"' && rest.data[0] != '\''))
        return text_cut(&rest, " \t\r#");

    const char quote[] = {(char)rest.data[0], '\0'};
    rest = span_from(rest, 1);
    return text_cut(&rest, quote);
}

/* As in pcscd, an entry ends as soon as it has a name, a library, and a device or a channel. */
bool conf_next_entry(struct span *text, struct conf_entry *entry)
{
    struct span channel = NO_BYTES;

    *entry = (struct conf_entry){NO_BYTES, NO_BYTES, NO_BYTES};
    while (text->length > 0) {
        struct span line = text_cut(text, "\n");

        while (line.length > 0 && isblank(line.data[0]))
            line = span_from(line, 1);

        struct span key = text_cut(&line, " \t");
        if (span_equal(key, text_span("FRIENDLYNAME")))
            entry->name = value_of(line);
        else if (span_equal(key, text_span("DEVICENAME")))
            entry->device = value_of(line);
        else if (span_equal(key, text_span("LIBPATH")))
            entry->library = value_of(line);
        else if (span_equal(key, text_span("CHANNELID")))
            channel = value_of(line);
        if (entry->name.length > 0 && entry->library.length > 0 &&
            entry->device.length + channel.length > 0)
            return true;
    }
    return false;
}

const char *conf_comment(const char *line)
{
    bool quoted = false;
    const char *at = line;

    for (; *at != '\0'; at++) {
        if (!quoted && *at == '#' && (at == line || isspace((uint8_t)at[-1]) || at[-1] == '"'))
            break;
        quoted ^= *at == '"';
    }
    while (*at != '\0' && at > line && isspace((uint8_t)at[-1]))
        at--;
    return at;
}

bool conf_is_word(const char *value)
{
    const char *at = value;

    while (*at != '\0' && (isalnum((unsigned char)*at) || strchr("=\\/-._@:", *at) != NULL))
        at++;
    return *at == '\0' && at != value;
}

bool conf_can_quote(const char *value)
{
    for (; *value != '\0'; value++) {
        if (*value == '"' || iscntrl((unsigned char)*value))
            return false;
    }
    return true;
}

static bool read_id_part(struct span text, uint16_t *part)
{
    char digits[16] = "";
    unsigned value = 0;

    if (text.length == 0 || text.length >= sizeof digits)
        return false;
    memcpy(digits, text.data, text.length);
    if (!lines_number(digits, 16, UINT16_MAX, &value))
        return false;
    *part = (uint16_t)value;
    return true;
}

bool plist_read_ids(struct span text, struct usb_ids *ids)
{
    struct span key = NO_BYTES;
    size_t products = 0;
    size_t names = 0;

    ids->count = 0;
    text_cut(&text, "<");
    while (text.length > 0) {
        struct span tag = text_cut(&text, ">");
        struct span content = text_cut(&text, "<");

        if (span_equal(tag, text_span("key")))
            key = content;
        if (!span_equal(tag, text_span("string")))
            continue;
        if (span_equal(key, text_span("ifdVendorID")) &&
            (ids->count == USB_IDS_MAX || !read_id_part(content, &ids->list[ids->count++].vendor)))
            return false;
        if (span_equal(key, text_span("ifdProductID")) &&
            (products == USB_IDS_MAX || !read_id_part(content, &ids->list[products++].product)))
            return false;
        if (span_equal(key, text_span("ifdFriendlyName")) && names < USB_IDS_MAX)
            ids->names[names++] = content;
    }
    while (names < ids->count)
        ids->names[names++] = NO_BYTES;
    return products == ids->count;
}

size_t usb_ids_find(const struct usb_ids *ids, struct usb_id id)
{
    size_t i = 0;

    while (i < ids->count &&
           (ids->list[i].vendor != id.vendor || ids->list[i].product != id.product))
        i++;
    return i;
}
