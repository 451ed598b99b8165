/* Capabilities: pcscd's own tags, and the attributes that any client may ask for. */
#include "ifd/identity.h"
#include "ifd/ifd.h"
#include "ifd/service.h"

#include <ctype.h>
#include <reader.h>
#include <stdlib.h>

enum {
    PRESENCE_ABSENT = 0,
    PRESENCE_IN_PLACE = 2,
};

/* pcscd powers an unused card down at every return, so this returns only when it must. */
static RESPONSECODE watch(DWORD lun, int milliseconds)
{
    struct slot *slot = lun_get(lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;
    slot_watch(slot, MILLISECONDS(milliseconds));
    lun_put(lun);
    return IFD_SUCCESS;
}

/* Called at shutdown, and whenever the slot's last client disconnects. */
static RESPONSECODE stop_watching(DWORD lun)
{
    struct slot *slot = lun_get(lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;
    slot_wake(slot);
    lun_put(lun);
    return IFD_SUCCESS;
}

static void add_value(struct buffer *out, const void *value, size_t size)
{
    buffer_add(out, (struct span){value, size});
}

static void add_text(struct buffer *out, const char *text)
{
    add_value(out, text, strlen(text) + 1);
}

static void add_number(struct buffer *out, uint32_t number)
{
    add_value(out, &number, sizeof number);
}

/* "V2.40" as 0xMMmmbbbb. */
static uint32_t version_number(const char *text)
{
    char *end = NULL;

    while (*text != '\0' && !isdigit((unsigned char)*text))
        text++;

    uint8_t major = (uint8_t)strtoul(text, &end, 10);
    uint8_t minor = *end == '.' ? (uint8_t)strtoul(end + 1, NULL, 10) : 0;
    return (uint32_t)major << 24 | (uint32_t)minor << 16;
}

static bool add_daemon_tag(DWORD lun, DWORD tag, struct buffer *out)
{
    RESPONSECODE (*watcher)(DWORD, int) = watch;
    RESPONSECODE (*stopper)(DWORD) = stop_watching;

    switch (tag) {
    case TAG_IFD_SIMULTANEOUS_ACCESS:
        buffer_add_byte(out, READERS_MAX);
        return true;
    case TAG_IFD_THREAD_SAFE:
    case TAG_IFD_SLOT_THREAD_SAFE:
        buffer_add_byte(out, 1);
        return true;
    case TAG_IFD_SLOTS_NUMBER:
        buffer_add_byte(out, lun_slot_count(lun));
        return true;
    case TAG_IFD_POLLING_THREAD_WITH_TIMEOUT:
        add_value(out, (const void *)&watcher, sizeof watcher);
        return true;
    case TAG_IFD_STOP_POLLING_THREAD:
        add_value(out, (const void *)&stopper, sizeof stopper);
        return true;
    default:
        return false;
    }
}

static bool add_attribute(const struct slot_facts *facts, DWORD tag, struct buffer *out)
{
    switch (tag) {
    case TAG_IFD_ATR:
    case SCARD_ATTR_ATR_STRING:
        buffer_add(out, atr_span(&facts->atr));
        return true;
    case SCARD_ATTR_VENDOR_NAME:
        add_text(out, DRIVER_VENDOR);
        return true;
    case SCARD_ATTR_VENDOR_IFD_TYPE:
        add_text(out, facts->info.name);
        return true;
    case SCARD_ATTR_VENDOR_IFD_VERSION:
        add_number(out, version_number(facts->info.version));
        return true;
    case SCARD_ATTR_VENDOR_IFD_SERIAL_NO:
        add_text(out, identity_of(facts->options, facts->device).serial);
        return true;
    case SCARD_ATTR_CHANNEL_ID:
        add_number(out, identity_of(facts->options, facts->device).channel);
        return true;
    case SCARD_ATTR_ICC_PRESENCE:
        buffer_add_byte(out, facts->present ? PRESENCE_IN_PLACE : PRESENCE_ABSENT);
        return true;
    case SCARD_ATTR_ICC_INTERFACE_STATUS:
        buffer_add_byte(out, facts->powered);
        return true;
    case SCARD_ATTR_ICC_TYPE_PER_ATR:
        buffer_add_byte(out, facts->type);
        return true;
    case SCARD_ATTR_MAXINPUT:
        add_number(out, (uint32_t)facts->apdu_limit);
        return true;
    default:
        return false;
    }
}

RESPONSECODE IFDHGetCapabilities(DWORD Lun, DWORD Tag, PDWORD Length, PUCHAR Value)
{
    struct slot *slot = Length != NULL ? lun_get(Lun) : NULL;

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    struct buffer out = {.data = Value, .size = Value != NULL ? *Length : 0};
    struct slot_facts facts = slot_facts(slot);
    bool known = add_daemon_tag(Lun, Tag, &out) || add_attribute(&facts, Tag, &out);
    lun_put(Lun);
    /* The length must survive an unknown tag: pcscd then answers the reader's name by itself. */
    return known ? ifd_finish(JMY_OK, &out, Length) : IFD_ERROR_TAG;
}

RESPONSECODE IFDHSetCapabilities(DWORD Lun, DWORD Tag, DWORD Length, PUCHAR Value)
{
    struct slot *slot = lun_get(Lun);
    struct buffer nowhere = {.size = 0};

    (void)Length, (void)Value;
    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    struct slot_facts facts = slot_facts(slot);
    lun_put(Lun);
    return add_attribute(&facts, Tag, &nowhere) ? IFD_ERROR_VALUE_READ_ONLY : IFD_ERROR_TAG;
}
