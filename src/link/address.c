#include "link/address.h"

#include "link/private.h"

#include <stdio.h>
#include <string.h>

/* Moves `*text` past a link's prefix. Without one, the node's name tells the kind. */
static enum link_kind cut_kind(const char **text)
{
    for (enum link_kind kind = 0; kind < LINK_KIND_COUNT; kind++) {
        const char *node_prefix = link_traits(kind)->node_prefix;
        const char *rest = *text;

        if (node_prefix != NULL && link_skip(&rest, node_prefix))
            return kind;
        if (!link_skip(&rest, link_kind_name(kind)))
            continue;
        rest += strspn(rest, " ");
        if (link_skip(&rest, ":") || *rest == '\0') {
            *text = rest + strspn(rest, " \t\r\n\"'");
            return kind;
        }
    }
    return LINK_SERIAL;
}

static enum jmy_error refuse_unknown_link(const char *text, struct problem *problem)
{
    char names[80] = "";

    for (enum link_kind kind = 0; kind < LINK_KIND_COUNT; kind++) {
        const char *between = kind + 1 < LINK_KIND_COUNT ? ", " : " and ";
        size_t used = strlen(names);

        snprintf(names + used, sizeof names - used, "%s%s", used > 0 ? between : "",
                 link_kind_name(kind));
    }
    return problem_set(problem, JMY_INVALID, "unknown link in \"%.270s\"; the links are %s", text,
                       names);
}

enum jmy_error link_address_parse(const char *text, struct link_address *address,
                                  struct problem *problem)
{
    const char *place = text;

    *address = (struct link_address){.kind = cut_kind(&place), .interface = -1};

    const struct link_traits *traits = link_traits(address->kind);
    if (*place == '\0' && traits->has_node)
        return problem_set(problem, JMY_INVALID,
                           "the device name has no device; write it like /dev/ttyUSB0");
    if (traits->parse_place == link_parse_path && place[strcspn(place, "/:")] == ':')
        return refuse_unknown_link(text, problem);
    return traits->parse_place(place, text, address, problem);
}

const char *link_address_write(const struct link_address *address,
                               char text[LINK_ADDRESS_TEXT_SIZE])
{
    const char *prefix = link_kind_name(address->kind);

    if (address->vendor != 0)
        snprintf(text, LINK_ADDRESS_TEXT_SIZE, "%s:%04x/%04x", prefix, address->vendor,
                 address->product);
    else
        snprintf(text, LINK_ADDRESS_TEXT_SIZE, "%s:%s", prefix, address->path);
    return text;
}

bool link_same_port(const struct link_address *a, const struct link_address *b)
{
    if (a->kind != b->kind || a->vendor != b->vendor || a->product != b->product)
        return false;
    if (strcmp(a->path, b->path) == 0)
        return true;

    dev_t device = link_traits(a->kind)->has_node ? link_device_at(a->path) : 0;
    return device != 0 && device == link_device_at(b->path);
}
