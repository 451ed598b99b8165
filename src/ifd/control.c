/* Control codes: the features of PC/SC part 10, the escape, and jmyctl's service operations. */
#include "ifd/identity.h"
#include "ifd/ifd.h"
#include "ifd/service.h"
#include "pseudo/pseudo.h"

#include <reader.h>

#define CONTROL_ESCAPE SCARD_CTL_CODE(1)
#define CONTROL_ESCAPE_ACS SCARD_CTL_CODE(3500)
#define CONTROL_SERVICE SCARD_CTL_CODE(SERVICE_CONTROL)
#define CONTROL_PROPERTIES SCARD_CTL_CODE(0x330000 + FEATURE_GET_TLV_PROPERTIES)

enum {
    LUN_SLOT_MASK = 0xFFFF,
    SHORT_OVERHEAD = 6, /* header, Lc and Le */
    EXTENDED_OVERHEAD = 9,
    SHORT_APDUS_ONLY = 0,
};

static void add_feature(struct buffer *out, uint8_t feature, uint32_t code)
{
    buffer_add(out, BYTES(feature, sizeof code));
    buffer_add_be16(out, code >> 16);
    buffer_add_be16(out, code);
}

static size_t data_size_max(const struct slot_facts *facts)
{
    if (!facts->stated_limit)
        return SHORT_APDUS_ONLY;
    /* Part 10 has no way to say "less than a short APDU", so we give the plain number. */
    if (facts->apdu_limit <= SHORT_LE_MAX + EXTENDED_OVERHEAD)
        return facts->apdu_limit - SHORT_OVERHEAD;
    return facts->apdu_limit - EXTENDED_OVERHEAD;
}

static void add_properties(struct buffer *out, const struct slot_facts *facts)
{
    size_t size = data_size_max(facts);
    size_t length = strlen(facts->info.version);

    /* These numbers go low byte first. */
    buffer_add(out, BYTES(PCSCv2_PART10_PROPERTY_wLcdLayout, 2, 0, 0));
    buffer_add(out, BYTES(PCSCv2_PART10_PROPERTY_sFirmwareID, (uint8_t)length));
    buffer_add(out, (struct span){(const uint8_t *)facts->info.version, length});
    buffer_add(out, BYTES(PCSCv2_PART10_PROPERTY_dwMaxAPDUDataSize, 4, (uint8_t)size,
                          (uint8_t)(size >> 8), 0, 0));
}

static enum jmy_error escape(struct slot *slot, const struct slot_facts *facts, struct span command,
                             struct buffer *out)
{
    enum jmy_error error = slot_escape(slot, command, out);

    if (error != JMY_UNSUPPORTED || !acs_asks_serial_number(command))
        return error;

    /* Programs tell readers apart by this, so a module with no number goes by its attachment. */
    struct identity identity = identity_of(facts->options, facts->device);
    acs_answer_location(span_digest(text_span(identity.serial)), out);
    return JMY_OK;
}

static enum jmy_error control(struct slot *slot, DWORD code, struct span input, struct buffer *out)
{
    struct slot_facts facts = slot_facts(slot);

    switch (code) {
    case CM_IOCTL_GET_FEATURE_REQUEST:
        add_feature(out, FEATURE_GET_TLV_PROPERTIES, CONTROL_PROPERTIES);
        if (facts.escape)
            add_feature(out, FEATURE_CCID_ESC_COMMAND, CONTROL_ESCAPE);
        return JMY_OK;
    case CONTROL_PROPERTIES:
        add_properties(out, &facts);
        return JMY_OK;
    case CONTROL_ESCAPE:
    case CONTROL_ESCAPE_ACS:
        return escape(slot, &facts, input, out);
    case CONTROL_SERVICE:
        return service_answer(slot, input, out);
    default:
        return JMY_UNSUPPORTED;
    }
}

RESPONSECODE IFDHControl(DWORD Lun, DWORD dwControlCode, PUCHAR TxBuffer, DWORD TxLength,
                         PUCHAR RxBuffer, DWORD RxLength, LPDWORD pdwBytesReturned)
{
    struct buffer out = {.data = RxBuffer, .size = RxBuffer != NULL ? RxLength : 0};

    if (pdwBytesReturned == NULL)
        return IFD_COMMUNICATION_ERROR;

    /* Any slot stands for the antenna here, so jmyctl can use one that no client is holding. */
    DWORD lun = dwControlCode == CONTROL_SERVICE ? Lun & ~(DWORD)LUN_SLOT_MASK : Lun;
    struct slot *slot = lun_get(lun);
    if (slot == NULL)
        return ifd_finish(JMY_INVALID, &out, pdwBytesReturned);

    enum jmy_error error = control(slot, dwControlCode,
                                   (struct span){TxBuffer, TxBuffer != NULL ? TxLength : 0}, &out);
    lun_put(lun);
    return ifd_finish(error, &out, pdwBytesReturned);
}
