/* The ways to write where a module is, after the link's prefix. Each is a link's parse_place. */
#include "link/private.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

bool link_skip(const char **text, const char *start)
{
    if (strncasecmp(*text, start, strlen(start)) != 0)
        return false;
    *text += strlen(start);
    return true;
}

enum jmy_error link_parse_path(const char *place, const char *name, struct link_address *address,
                               struct problem *problem)
{
    (void)name;
    if (strlen(place) >= sizeof address->path)
        return problem_set(problem, JMY_INVALID, "the device's path is longer than %d bytes",
                           LINK_PATH_SIZE - 1);
    snprintf(address->path, sizeof address->path, "%s", place);
    return JMY_OK;
}

static bool cut_number(const char **text, int base, unsigned long max, unsigned long *number)
{
    const char *start = *text;
    char *end;

    *number = strtoul(start, &end, base);
    *text = end;
    return isxdigit((unsigned char)*start) && end != start && *number <= max;
}

/* Leaves `*text` at the path of a hot-plugged device's node, or at the end. */
static bool cut_usb_id(const char **text, struct link_address *address)
{
    unsigned long vendor = 0;
    unsigned long product = 0;
    unsigned long interface = 0;

    if (!cut_number(text, 16, UINT16_MAX, &vendor) ||
        !(link_skip(text, "/") || link_skip(text, ":")) ||
        !cut_number(text, 16, UINT16_MAX, &product) || vendor == 0)
        return false;
    address->vendor = (uint16_t)vendor;
    address->product = (uint16_t)product;
    if (**text == '\0')
        return true;
    if (!link_skip(text, ":libudev:") || !cut_number(text, 10, UINT8_MAX, &interface))
        return false;
    address->interface = (int)interface;
    return link_skip(text, ":") && **text == '/';
}

enum jmy_error link_parse_usb_id(const char *place, const char *name, struct link_address *address,
                                 struct problem *problem)
{
    if (!cut_usb_id(&place, address))
        return problem_set(problem, JMY_INVALID,
                           "cannot read the USB id in \"%.270s\"; write it in hexadecimal, like "
                           "usb:0400/c35a",
                           name);
    return link_parse_path(place, name, address, problem);
}

enum jmy_error link_parse_path_or_usb_id(const char *place, const char *name,
                                         struct link_address *address, struct problem *problem)
{
    return *place == '/' ? link_parse_path(place, name, address, problem)
                         : link_parse_usb_id(place, name, address, problem);
}

/* Reading HOST:PORT, and writing it in one spelling. */

#define DIGITS "0123456789"
#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" DIGITS ".-_"

enum {
    PORT_DIGITS_MAX = 5,
    HOST_LENGTH_MAX = LINK_PATH_SIZE - sizeof "[]:65535",
};

static bool consists_of(const char *text, const char *letters)
{
    return *text != '\0' && text[strspn(text, letters)] == '\0';
}

/* Cuts the spaces off both ends. */
static char *trim(char *text)
{
    size_t length = strlen(text);

    while (length > 0 && text[length - 1] == ' ')
        text[--length] = '\0';
    return text + strspn(text, " ");
}

/* A link-local address has its interface after a percent sign. */
static bool write_ipv6(char *host, unsigned port, struct link_address *address)
{
    char shortest[INET6_ADDRSTRLEN];
    struct in6_addr number;
    char *zone = strchr(host, '%');

    if (zone != NULL)
        *zone++ = '\0';
    if (inet_pton(AF_INET6, host, &number) != 1 ||
        (zone != NULL && !consists_of(zone, NAME_LETTERS)))
        return false;
    inet_ntop(AF_INET6, &number, shortest, sizeof shortest);
    snprintf(address->path, sizeof address->path, "[%s%s%.64s]:%u", shortest,
             zone != NULL ? "%" : "", zone != NULL ? zone : "", port);
    return true;
}

/* A resolver would take 10.1 for 10.0.0.1 and 010 for 8, which is seldom what was meant. */
static bool write_name_or_ipv4(char *host, unsigned port, struct link_address *address)
{
    struct in_addr number;

    if (!consists_of(host, NAME_LETTERS) ||
        (consists_of(host, DIGITS ".") && inet_pton(AF_INET, host, &number) != 1))
        return false;
    for (char *letter = host; *letter != '\0'; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    snprintf(address->path, sizeof address->path, "%.*s:%u", HOST_LENGTH_MAX, host, port);
    return true;
}

static enum jmy_error refuse(const char *name, const char *cause, struct problem *problem)
{
    return problem_set(problem, JMY_INVALID,
                       "\"%.270s\" %s; write it like tcp:192.168.1.20:4001, tcp:gate.example:4001 "
                       "or tcp:[fd00::20]:4001",
                       name, cause);
}

enum jmy_error link_parse_host_and_port(const char *place, const char *name,
                                        struct link_address *address, struct problem *problem)
{
    char copy[LINK_PATH_SIZE + 1];

    link_skip(&place, "//"); /* as in a URL */
    snprintf(copy, sizeof copy, "%s", place);

    char *colon = strrchr(copy, ':');
    if (strcspn(copy, ":") > HOST_LENGTH_MAX || strlen(copy) >= LINK_PATH_SIZE)
        return problem_set(problem, JMY_INVALID, "the host's name is longer than %d bytes",
                           HOST_LENGTH_MAX);
    if (colon == NULL || strchr(colon, ']') != NULL)
        return refuse(name, "needs a host and a port", problem);
    *colon = '\0';

    char *host = trim(copy);
    const char *digits = trim(colon + 1);
    bool is_number = consists_of(digits, DIGITS) && strlen(digits) <= PORT_DIGITS_MAX;
    unsigned port = is_number ? (unsigned)strtoul(digits, NULL, 10) : 0;
    if (port == 0 || port > UINT16_MAX)
        return refuse(name, "does not end in a port from 1 to 65535", problem);
    if (host[0] == '[' && host[strlen(host) - 1] == ']') {
        host[strlen(host) - 1] = '\0';
        host++;
    }
    if (strchr(host, ':') != NULL ? write_ipv6(host, port, address)
                                  : write_name_or_ipv4(host, port, address))
        return JMY_OK;
    return refuse(name, "has no valid host name or address before its port", problem);
}
