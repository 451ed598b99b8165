/* The entry points for channels, presence, power and APDUs. */
#include "base/log.h"
#include "commit.h"
#include "ifd/ifd.h"

#include <debuglog.h>
#include <stdatomic.h>

/* pcscd supplies this; another host may not. */
#pragma weak log_msg

static void log_through_pcscd(enum log_level level, const char *line)
{
    static const int priorities[] = {
        [LOG_LEVEL_DEBUG] = PCSC_LOG_DEBUG,
        [LOG_LEVEL_INFO] = PCSC_LOG_INFO,
        [LOG_LEVEL_ERROR] = PCSC_LOG_ERROR,
    };
    static atomic_bool has_logged[COUNT(priorities)];

    if (log_msg == NULL)
        return;
    /* Whichever level pcscd shows, its first line of ours says which build this is. */
    if (!atomic_exchange(&has_logged[level], true))
        log_msg(priorities[level], "ifd-jmy: version %s", VERSION_AND_COMMIT);
    log_msg(priorities[level], "ifd-jmy: %s", line);
}

/*
 * Never IFD_NO_SUCH_DEVICE for a module that went away: pcscd would drop the reader, and one from
 * reader.conf would not come back.
 */
RESPONSECODE ifd_finish(enum jmy_error error, struct buffer *out, PDWORD length)
{
    if (error == JMY_OK && !out->overflow) {
        *length = out->length;
        return IFD_SUCCESS;
    }
    if (out->length > 0)
        wipe(out->data, out->length);
    *length = 0;
    switch (error) {
    case JMY_OK:
        return IFD_ERROR_INSUFFICIENT_BUFFER;
    case JMY_NO_CARD:
        return IFD_ICC_NOT_PRESENT;
    case JMY_TIMEOUT:
        return IFD_RESPONSE_TIMEOUT;
    case JMY_DENIED:
    case JMY_UNSUPPORTED:
        return IFD_ERROR_NOT_SUPPORTED;
    default:
        return IFD_COMMUNICATION_ERROR;
    }
}

RESPONSECODE IFDHCreateChannelByName(DWORD Lun, LPSTR DeviceName)
{
    struct problem problem;

    log_set_sink(log_through_pcscd);

    enum jmy_error error = lun_open(Lun, DeviceName != NULL ? DeviceName : "", &problem);
    if (error == JMY_OK)
        return IFD_SUCCESS;
    log_error("%s", problem.text);
    return error == JMY_NO_DEVICE ? IFD_NO_SUCH_DEVICE : IFD_COMMUNICATION_ERROR;
}

RESPONSECODE IFDHCreateChannel(DWORD Lun, DWORD Channel)
{
    (void)Lun;
    log_set_sink(log_through_pcscd);
    log_error("CHANNELID %lu names no device: give the entry a line like DEVICENAME /dev/ttyUSB0",
              (unsigned long)Channel);
    return IFD_COMMUNICATION_ERROR;
}

RESPONSECODE IFDHCloseChannel(DWORD Lun)
{
    return lun_close(Lun) ? IFD_SUCCESS : IFD_COMMUNICATION_ERROR;
}

/* Never waits for the module: the polling function does the looking. */
RESPONSECODE IFDHICCPresence(DWORD Lun)
{
    struct slot *slot = lun_get(Lun);

    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    bool present = slot_seems_present(slot);
    lun_put(Lun);
    return present ? IFD_ICC_PRESENT : IFD_ICC_NOT_PRESENT;
}

static RESPONSECODE power(struct slot *slot, DWORD action, struct buffer *out, PDWORD length)
{
    struct atr atr = {.length = 0};

    if (action == IFD_POWER_DOWN)
        slot_power_down(slot);
    else if (action != IFD_POWER_UP && action != IFD_RESET)
        return IFD_NOT_SUPPORTED;
    else if (slot_power_up(slot, action == IFD_RESET, &atr) != JMY_OK)
        return IFD_ERROR_POWER_ACTION;
    buffer_add(out, atr_span(&atr));
    return ifd_finish(JMY_OK, out, length);
}

RESPONSECODE IFDHPowerICC(DWORD Lun, DWORD Action, PUCHAR Atr, PDWORD AtrLength)
{
    DWORD unused = 0;
    PDWORD length = AtrLength != NULL ? AtrLength : &unused;
    struct buffer out = {.data = Atr, .size = Atr != NULL ? *length : 0};
    struct slot *slot = lun_get(Lun);

    *length = 0;
    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    RESPONSECODE code = power(slot, Action, &out, length);
    lun_put(Lun);
    return code;
}

RESPONSECODE IFDHSetProtocolParameters(DWORD Lun, DWORD Protocol, UCHAR Flags, UCHAR PTS1,
                                       UCHAR PTS2, UCHAR PTS3)
{
    struct slot *slot = lun_get(Lun);

    /* The rate was negotiated at the reset: a module allows PPS only straight after one. */
    (void)Flags, (void)PTS1, (void)PTS2, (void)PTS3;
    if (slot == NULL)
        return IFD_COMMUNICATION_ERROR;

    struct slot_facts facts = slot_facts(slot);
    lun_put(Lun);
    if (Protocol != SCARD_PROTOCOL_T0 && Protocol != SCARD_PROTOCOL_T1)
        return IFD_PROTOCOL_NOT_SUPPORTED;
    /* No module command chooses a protocol. But the driver can make T=0 look like T=1. */
    if (facts.contact && (Protocol == SCARD_PROTOCOL_T1 ? !facts.offers_t1 : facts.protocol == 1))
        return IFD_PROTOCOL_NOT_SUPPORTED;
    return IFD_SUCCESS;
}

RESPONSECODE IFDHTransmitToICC(DWORD Lun, SCARD_IO_HEADER SendPci, PUCHAR TxBuffer, DWORD TxLength,
                               PUCHAR RxBuffer, PDWORD RxLength, PSCARD_IO_HEADER RecvPci)
{
    /* pcscd copies RecvPci back to the client, whose protocol numbers are not the driver's. */
    (void)RecvPci;
    if (RxLength == NULL)
        return IFD_COMMUNICATION_ERROR;

    struct buffer out = {.data = RxBuffer, .size = RxBuffer != NULL ? *RxLength : 0};
    /* A command whose outcome could not be reported is not sent. */
    if (out.size < SW_SIZE) {
        *RxLength = 0;
        return IFD_ERROR_INSUFFICIENT_BUFFER;
    }

    struct slot *slot = lun_get(Lun);
    if (slot == NULL)
        return ifd_finish(JMY_INVALID, &out, RxLength);

    enum jmy_error error =
        slot_transmit(slot, (struct span){TxBuffer, TxBuffer != NULL ? TxLength : 0},
                      SendPci.Protocol == 1, &out);
    lun_put(Lun);
    return ifd_finish(error, &out, RxLength);
}
