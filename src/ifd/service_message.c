/*
 * The service's requests and replies. Each is lines of key=value, of which the version is first:
 *
 *     version=1            version=1
 *     operation=beep       status=0
 *     value=100
 *
 * In a value, `%`, `=` and all that is not printable ASCII are written as %XX.
 */
#include "ifd/service.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Raise it with any change to the fields, or to the numbers of an enum that travels in one. */
static const char version_line[] = "version=1\n";

void message_start(struct message *message)
{
    memcpy(message->text, version_line, sizeof version_line);
}

bool message_take(struct message *message, struct span text)
{
    if (text.length < strlen(version_line) || text.length >= sizeof message->text)
        return false;
    memcpy(message->text, text.data, text.length);
    message->text[text.length] = '\0';
    return strncmp(message->text, version_line, strlen(version_line)) == 0 &&
           strlen(message->text) == text.length && message->text[text.length - 1] == '\n';
}

static void append(struct message *message, const char *text)
{
    strncat(message->text, text, sizeof message->text - 1 - strlen(message->text));
}

void message_put_bytes(struct message *message, const char *key, struct span value)
{
    append(message, key);
    append(message, "=");
    for (size_t i = 0; i < value.length; i++) {
        uint8_t byte = value.data[i];
        bool is_plain = byte >= ' ' && byte <= '~' && byte != '%' && byte != '=';
        char spelling[sizeof "%00"];

        snprintf(spelling, sizeof spelling, is_plain ? "%c" : "%%%02X", byte);
        append(message, spelling);
    }
    append(message, "\n");
}

void message_put_text(struct message *message, const char *key, const char *value)
{
    message_put_bytes(message, key, text_span(value));
}

void message_put_number(struct message *message, const char *key, uint64_t value)
{
    char digits[sizeof "18446744073709551615"];

    snprintf(digits, sizeof digits, "%" PRIu64, value);
    message_put_text(message, key, digits);
}

/* The value ends at a newline. */
static const char *find_value(const struct message *message, const char *key)
{
    size_t length = strlen(key);

    for (const char *at = message->text; (at = strchr(at, '\n')) != NULL; at++) {
        if (strncmp(at + 1, key, length) == 0 && at[1 + length] == '=')
            return at + 1 + length + 1;
    }
    return "";
}

size_t message_bytes(const struct message *message, const char *key, void *value, size_t room)
{
    struct buffer out = {.data = value, .size = room};

    for (const char *at = find_value(message, key); *at != '\n' && *at != '\0'; at++) {
        if (*at == '%' && strspn(at + 1, "0123456789ABCDEF") >= 2) {
            buffer_add_byte(&out, strtoul((const char[]){at[1], at[2], '\0'}, NULL, 16));
            at += 2;
        } else {
            buffer_add_byte(&out, (uint8_t)*at);
        }
    }
    return out.length;
}

void message_text(const struct message *message, const char *key, char *value, size_t size)
{
    value[message_bytes(message, key, value, size - 1)] = '\0';
}

uint64_t message_number(const struct message *message, const char *key, uint64_t highest)
{
    uint64_t value = strtoull(find_value(message, key), NULL, 10);

    return MIN(value, highest);
}
