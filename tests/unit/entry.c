/* What the entry points do with calls that pcscd's clients cannot provoke. */
#include "ifd/ifd.h"
#include "unit.h"

#include <reader.h>

static char name[] = "/dev/x:model=JMY635M";
static UCHAR get_uid[] = {0xFF, 0xCA, 0x00, 0x00, 0x00};
static const SCARD_IO_HEADER t1 = {.Protocol = 1};

static void with_a_classic(struct span frame)
{
    if (!answer_set_up(FRAMING_JCP04, frame) && span_equal(frame, hex("03200023")))
        fake_reply(hex("0920BD323063040008F9"), 0);
}

static void open_reader(void)
{
    fake_start(with_a_classic);
    ck_assert_int_eq(IFDHCreateChannelByName(0, name), IFD_SUCCESS);
}

static void close_reader(void)
{
    ck_assert_int_eq(IFDHCloseChannel(0), IFD_SUCCESS);
    ck_assert_int_eq(IFDHICCPresence(0), IFD_COMMUNICATION_ERROR);
}

static const DWORD unknown_luns[] = {1, 31, 32, 0xFFFF, 0x10000, 0x3F0000, 0x400000, (DWORD)-1};

START_TEST(an_unknown_lun_gets_an_error)
{
    DWORD lun = unknown_luns[_i];
    UCHAR room[64];
    DWORD length = sizeof room;

    ck_assert_int_eq(IFDHICCPresence(lun), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHGetCapabilities(lun, TAG_IFD_ATR, &length, room), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHSetCapabilities(lun, TAG_IFD_ATR, 1, room), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHSetProtocolParameters(lun, SCARD_PROTOCOL_T1, 0, 0, 0, 0),
                     IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHTransmitToICC(lun, t1, get_uid, sizeof get_uid, room, &length, NULL),
                     IFD_COMMUNICATION_ERROR);
    ck_assert_uint_eq(length, 0);
    ck_assert_int_eq(IFDHPowerICC(lun, IFD_POWER_UP, room, &length), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(
        IFDHControl(lun, CM_IOCTL_GET_FEATURE_REQUEST, NULL, 0, room, sizeof room, &length),
        IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHCloseChannel(lun), IFD_COMMUNICATION_ERROR);
}
END_TEST

START_TEST(a_lun_is_opened_once)
{
    ck_assert_int_eq(IFDHCreateChannelByName(0, name), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHCreateChannelByName(1, name), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHCreateChannelByName(0x400000, name), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHCreateChannelByName(0x10000, NULL), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHCreateChannel(0x10000, 1), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(IFDHICCPresence(0), IFD_ICC_PRESENT);
}
END_TEST

START_TEST(a_short_buffer_is_never_overrun)
{
    UCHAR room[8] = {0};
    DWORD length = (DWORD)_i;

    room[_i] = 0x5A;
    ck_assert_int_eq(IFDHTransmitToICC(0, t1, get_uid, sizeof get_uid, room, &length, NULL),
                     IFD_ERROR_INSUFFICIENT_BUFFER);
    ck_assert_uint_eq(length, 0);
    length = (DWORD)_i;
    ck_assert_int_eq(IFDHPowerICC(0, IFD_RESET, room, &length), IFD_ERROR_INSUFFICIENT_BUFFER);
    length = (DWORD)_i;
    ck_assert_int_eq(IFDHGetCapabilities(0, TAG_IFD_ATR, &length, room),
                     IFD_ERROR_INSUFFICIENT_BUFFER);
    ck_assert_int_eq(
        IFDHControl(0, CM_IOCTL_GET_FEATURE_REQUEST, NULL, 0, room, (DWORD)_i, &length),
        IFD_ERROR_INSUFFICIENT_BUFFER);
    ck_assert_uint_eq(room[_i], 0x5A);
}
END_TEST

START_TEST(odd_requests_get_errors)
{
    UCHAR room[64];
    DWORD length = sizeof room;

    ck_assert_int_eq(IFDHGetCapabilities(0, 0xDEAD, &length, room), IFD_ERROR_TAG);
    ck_assert_uint_eq(length, sizeof room);
    ck_assert_int_eq(IFDHSetCapabilities(0, 0xDEAD, 1, room), IFD_ERROR_TAG);
    ck_assert_int_eq(IFDHSetCapabilities(0, TAG_IFD_ATR, 1, room), IFD_ERROR_VALUE_READ_ONLY);
    ck_assert_int_eq(IFDHSetProtocolParameters(0, SCARD_PROTOCOL_T15, 0, 0, 0, 0),
                     IFD_PROTOCOL_NOT_SUPPORTED);
    ck_assert_int_eq(IFDHTransmitToICC(0, t1, NULL, 5, room, &length, NULL), IFD_SUCCESS);
    assert_span(((struct span){room, length}), hex("6700"));
    ck_assert_int_eq(IFDHPowerICC(0, 12345, room, &length), IFD_NOT_SUPPORTED);
    ck_assert_int_eq(IFDHPowerICC(0, IFD_POWER_DOWN, NULL, NULL), IFD_SUCCESS);
}
END_TEST

/* If the stop were lost, this wait would last for ever: the fake clock stands still. */
START_TEST(a_stop_between_two_waits_is_not_lost)
{
    RESPONSECODE (*watch)(DWORD, int) = NULL;
    RESPONSECODE (*stop)(DWORD) = NULL;
    DWORD length = sizeof watch;

    ck_assert_int_eq(
        IFDHGetCapabilities(0, TAG_IFD_POLLING_THREAD_WITH_TIMEOUT, &length, (PUCHAR)&watch),
        IFD_SUCCESS);
    ck_assert_int_eq(IFDHGetCapabilities(0, TAG_IFD_STOP_POLLING_THREAD, &length, (PUCHAR)&stop),
                     IFD_SUCCESS);
    ck_assert_int_eq(stop(0), IFD_SUCCESS);
    ck_assert_int_eq(watch(0, 600000), IFD_SUCCESS);
    ck_assert_int_eq(watch(7, 0), IFD_COMMUNICATION_ERROR);
    ck_assert_int_eq(stop(7), IFD_COMMUNICATION_ERROR);
}
END_TEST

TCase *entry_tests(void)
{
    TCase *tests = tcase_create("entry");

    tcase_add_checked_fixture(tests, open_reader, close_reader);
    tcase_add_loop_test(tests, an_unknown_lun_gets_an_error, 0, COUNT(unknown_luns));
    tcase_add_test(tests, a_lun_is_opened_once);
    tcase_add_loop_test(tests, a_short_buffer_is_never_overrun, 0, 6);
    tcase_add_test(tests, odd_requests_get_errors);
    tcase_add_test(tests, a_stop_between_two_waits_is_not_lost);
    return tests;
}
