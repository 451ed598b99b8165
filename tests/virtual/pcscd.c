#include "pcscd.h"

#include "story.h"
#include "threads.h"

#include <debuglog.h>
#include <ifdhandler.h>
#include <reader.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    SLOTS_MAX = 128,
    READER_SHIFT = 16,
    POWER_OFF_MS = 5000,
    WATCH_MS = 600000,
    /* How long a client's thread may go without a core, on a busy machine. */
    STALL_MS_MAX = 20,
};

static struct slot slots[SLOTS_MAX];
static size_t slot_count;
static unsigned reader_count;

struct text pcscd_errors, pcscd_infos;

void log_msg(const int priority, const char *format, ...)
{
    char line[ENTRY_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    story_note("%s", line);
    if (priority > PCSC_LOG_DEBUG)
        text_add(priority == PCSC_LOG_INFO ? &pcscd_infos : &pcscd_errors, "%s\n", line);
}

static DWORD get(const struct slot *slot, DWORD tag, void *value, DWORD size)
{
    require(IFDHGetCapabilities(slot->lun, tag, &size, value) == IFD_SUCCESS,
            "the driver lacks tag %lX", (unsigned long)tag);
    return size;
}

static void lock(struct slot *slot)
{
    while (slot->locked)
        thread_wait(slot, NEVER);
    slot->locked = true;
}

static void unlock(struct slot *slot)
{
    slot->locked = false;
    thread_signal(slot);
}

static bool is_present(const struct slot *slot)
{
    return IFDHICCPresence(slot->lun) == IFD_ICC_PRESENT;
}

static bool power(const struct slot *slot, DWORD action)
{
    UCHAR atr[MAX_ATR_SIZE];
    DWORD length = sizeof(atr);

    return IFDHPowerICC(slot->lun, action, atr, &length) == IFD_SUCCESS;
}

static void note_change(struct slot *slot, bool present)
{
    story_note("Lun %X: a card has %s", slot->lun, present ? "come" : "gone");
    bool powered = present && is_present(slot) && power(slot, IFD_POWER_UP);
    slot->power = powered ? POWERED : UNPOWERED;
    slot->present = present;
    slot->mute = present && !powered;
    slot->connected = false;
    slot->removals += !present;
}

static void poll_slot(void *argument)
{
    struct slot *slot = argument;
    RESPONSECODE (*watch)(DWORD, int) = NULL;
    bool present = false; /* its own record, which a client's thread cannot overwrite */

    get(slot, TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, &watch, sizeof(watch));
    while (!slot->stopping) {
        lock(slot);
        if (is_present(slot) != present) {
            present = !present;
            note_change(slot, present);
        }
        unlock(slot);
        watch(slot->lun, slot->power == POWERED ? POWER_OFF_MS : WATCH_MS);
        lock(slot);
        if (slot->power == POWERED && is_present(slot))
            power(slot, IFD_POWER_DOWN);
        if (slot->power == POWERED || slot->power == IN_GRACE)
            slot->power = slot->power == IN_GRACE ? POWERED : UNPOWERED;
        unlock(slot);
    }
}

static void stop_watching(const struct slot *slot)
{
    RESPONSECODE (*stop)(DWORD) = NULL;

    get(slot, TAG_IFD_STOP_POLLING_THREAD, &stop, sizeof(stop));
    stop(slot->lun);
}

struct slot *pcscd_try_open(const char *format, ...)
{
    struct slot *first = &slots[slot_count];
    char name[ENTRY_SIZE];
    UCHAR count = 1;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(name, sizeof(name), format, arguments);
    va_end(arguments);
    for (unsigned i = 0; i < count; i++) {
        require(slot_count < SLOTS_MAX, "no room for another slot");
        struct slot *slot = &slots[slot_count];

        *slot = (struct slot){.lun = reader_count << READER_SHIFT | i};
        story_note("Lun %X: opening %s", slot->lun, name);
        if (IFDHCreateChannelByName(slot->lun, name) != IFD_SUCCESS)
            return NULL;
        slot_count++;
        get(slot, TAG_IFD_SLOTS_NUMBER, &count, sizeof(count));
        slot->poller = thread_start(poll_slot, slot);
    }
    reader_count++;
    return first;
}

struct slot *pcscd_opened(struct slot *slot)
{
    require(slot, "the reader did not open");
    return slot;
}

void pcscd_close_all(void)
{
    while (slot_count > 0) {
        struct slot *slot = &slots[--slot_count];

        slot->stopping = true;
        stop_watching(slot);
        thread_join(slot->poller);
        require(IFDHCloseChannel(slot->lun) == IFD_SUCCESS, "Lun %X did not close", slot->lun);
    }
}

unsigned pcscd_readers_max(const struct slot *slot)
{
    UCHAR count = 0;

    get(slot, TAG_IFD_SIMULTANEOUS_ACCESS, &count, sizeof(count));
    return count;
}

bool pcscd_connect(struct slot *slot)
{
    lock(slot);
    slot->connected = slot->present && !slot->mute &&
                      (slot->power != UNPOWERED || (is_present(slot) && power(slot, IFD_POWER_UP)));
    if (slot->connected)
        slot->power = IN_USE;
    unlock(slot);
    return slot->connected;
}

void pcscd_disconnect(struct slot *slot, enum disposition disposition)
{
    lock(slot);
    bool failed = disposition != LEAVE_CARD && is_present(slot) &&
                  !power(slot, disposition == RESET_CARD ? IFD_RESET : IFD_POWER_DOWN);
    slot->connected = false;
    if (slot->power != UNPOWERED)
        slot->power = disposition == UNPOWER_CARD ? UNPOWERED : IN_GRACE;
    unlock(slot);
    if (failed) {
        /* With no lock, so this overwrites a removal that the polling thread notes meanwhile. */
        thread_sleep((nanos)draw(2) * (nanos)draw(STALL_MS_MAX) * MILLISECOND);
        story_note("Lun %X: a failed reset marks the card mute", slot->lun);
        slot->present = slot->mute = true;
    }
    stop_watching(slot);
}

void pcscd_finish_reset(struct slot *slot)
{
    require(!power(slot, IFD_RESET), "Lun %X reset a card that has left", slot->lun);
    slot->present = slot->mute = true;
}

bool pcscd_transmit(struct slot *slot, struct span apdu, struct buffer *response)
{
    struct buffer command;
    DWORD length = BUFFER_MAX;

    buffer_assign(&command, apdu);
    lock(slot);
    story_add(ENTRY_APDU, slot->lun, apdu);
    bool done = slot->connected &&
                IFDHTransmitToICC(slot->lun, (SCARD_IO_HEADER){.Protocol = 1}, command.data,
                                  command.len, response->data, &length, NULL) == IFD_SUCCESS;
    response->len = done ? length : 0;
    story_add(ENTRY_RESPONSE, slot->lun, SPAN_OF(*response));
    unlock(slot);
    return done;
}

bool pcscd_escape(struct slot *slot, struct span command, struct buffer *answer)
{
    struct buffer bytes;
    DWORD length = 0;

    buffer_assign(&bytes, command);
    lock(slot);
    story_note("Lun %X gets an escape", slot->lun);
    bool done = slot->connected && IFDHControl(slot->lun, SCARD_CTL_CODE(1), bytes.data, bytes.len,
                                               answer->data, BUFFER_MAX, &length) == IFD_SUCCESS;
    answer->len = length;
    unlock(slot);
    return done;
}

void pcscd_atr(const struct slot *slot, struct buffer *atr)
{
    atr->len = get(slot, TAG_IFD_ATR, atr->data, MAX_ATR_SIZE);
}
