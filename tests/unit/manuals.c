/*
 * The typed commands against the manuals' examples, with no simulator between: each must send the
 * printed request, and understand the printed reply.
 */
#include "module/commands.h"
#include "unit.h"

#define GA "AAAAAA9669"
#define DONE(call) ck_assert_int_eq((call), JMY_OK)

static const struct classic_key key = {.bytes = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}};
static enum framing framing;
static const char *next_request, *next_reply;

static void play(struct span frame)
{
    if (answer_set_up(framing, frame) || next_request == NULL)
        return;
    assert_span(frame, hex(next_request));
    fake_reply(hex(next_reply), 0);
    next_request = NULL;
}

static void expect(const char *request, const char *reply)
{
    next_request = request;
    next_reply = reply;
}

static struct module *start(enum framing wanted, const char *name)
{
    framing = wanted;
    next_request = NULL;
    return connect_to(play, name);
}

START_TEST(jmy635_examples)
{
    struct module *m = start(FRAMING_JCP04, "/dev/x");
    struct type_a a;
    struct type_b b;
    struct span data;
    uint32_t value = 0;

    ck_assert_str_eq(m->info.name, "JMY6802C");
    ck_assert_str_eq(m->info.version, "1.11");
    ck_assert_str_eq(m->info.date, "20140212");
    expect("03200023", "0920BD323063040008F9");
    DONE(module_request_a(m, true, &a));
    assert_span(((struct span){a.uid, a.uid_length}), hex("BD323063"));
    ck_assert_uint_eq(a.sak, 0x08);
    expect("02282A", "02282A");
    DONE(module_halt_a(m));
    expect("023032", "123010788090022090000000000021004132BA");
    DONE(module_rats(m, &data));
    ck_assert_uint_eq(data.length, 16);
    expect("0460000064", "0F60502002E96C555555550081C100D8");
    DONE(module_request_b(m, &b));
    assert_span(SPAN(b.atqb), hex("502002E96C555555550081C1"));
    expect("103100A4040009A0000000038698070133", "15316F0F8409A00000000386980701A5049F089000D4");
    DONE(module_apdu(m, hex("00A4040009A00000000386980701"), 0, &data));
    ck_assert_uint_eq(data.length, 19);
    expect("0A210000FFFFFFFFFFFF2B", "1221BD323063DC08040062636465666768693F");
    DONE(module_classic_read(m, &key, 0, 1, &data));
    expect("1A220001FFFFFFFFFFFF00112233445566778899AABBCCDDEEFF39", "022220");
    DONE(module_classic_write(m, &key, 1, hex("00112233445566778899AABBCCDDEEFF")));
    expect("0E230002FFFFFFFFFFFF012345672F", "022321");
    DONE(module_value_change(m, &key, CMD_VALUE_SET, 2, 0x67452301));
    expect("0A240002FFFFFFFFFFFF2C", "06240123456722");
    DONE(module_value_read(m, &key, 2, &value));
    ck_assert_uint_eq(value, 0x67452301);
    expect("0E260002FFFFFFFFFFFF100000003A", "022624");
    DONE(module_value_change(m, &key, CMD_VALUE_SUBTRACT, 2, 16));
    expect("0B27000201FFFFFFFFFFFF2F", "022725");
    DONE(module_value_copy(m, &key, 2, 1));
    expect("03410547", "1241FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF53");
    DONE(module_ultralight_read(m, 5, &data));
    expect("0742055555555540", "024240");
    DONE(module_ultralight_write(m, 5, hex("55555555")));
}
END_TEST

START_TEST(jmy600_examples)
{
    struct module *m = start(FRAMING_JCP05, "/dev/x:framing=jcp05");
    struct span data;

    expect("000D002A000102FFFFFFFFFFFF24",
           "0024012A05030201FAFCFDFE0503020102FD02FD05030201FAFCFDFE0503020102FD02FD0F");
    DONE(module_classic_read(m, &key, 1, 2, &data));
    ck_assert_uint_eq(data.length, 32);
    expect("002D002B000102FFFFFFFFFFFF000102030405060708090A0B0C0D0E0F"
           "101112131415161718191A1B1C1D1E1F05",
           "0004012B2E");
    DONE(module_classic_write(
        m, &key, 1, hex("000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F")));
    expect("001000250002FFFFFFFFFFFF0100000036", "0004012520");
    DONE(module_value_change(m, &key, CMD_VALUE_ADD, 2, 1));
}
END_TEST

/* This manual prints no replies to these, so they are its failure frames. */
START_TEST(jmy501g_examples)
{
    struct module *m = start(FRAMING_AABB, "/dev/x");
    struct span data;
    struct tag tag;

    ck_assert_str_eq(m->info.name, "JMY501G");
    expect("AABB035C005F", "AABB02A3A1");
    ck_assert_int_eq(module_tag_inventory(m, 0, &tag), JMY_REFUSED);
    expect("AABB0454000858", "AABB02ABA9");
    ck_assert_int_eq(module_tag_read(m, 0, 8, &data), JMY_REFUSED);
    expect("AABB0C55080211223344AA00BBCCDD17", "AABB02AA00A8");
    ck_assert_int_eq(module_tag_write(m, 8, hex("11223344AABBCCDD")), JMY_REFUSED);
}
END_TEST

START_TEST(jmy613_card_examples)
{
    struct module *m = start(FRAMING_GA467, "/dev/x");
    struct type_a a;
    struct type_b b;
    struct span data;
    struct tag tag;
    uint32_t value = 0;

    ck_assert_str_eq(m->info.name, "JMY613C");
    ck_assert_str_eq(m->info.version, "V2.40");
    ck_assert_str_eq(m->info.date, "20150122");
    expect(GA "0004FA2000DE", GA "000B0000903042CEEB080320E7");
    DONE(module_request_a(m, true, &a));
    ck_assert_uint_eq(a.sak, 0x20);
    expect(GA "0003FA30C9", GA "00150000901128A15343415F4F4F5F563130305F546444");
    DONE(module_rats(m, &data));
    expect(GA "0003FA6099", GA "001000009050400E0BA8544622080080A124");
    DONE(module_request_b(m, &b));
    expect(GA "000BFA2E0001FFFFFFFFFFFFDE", GA467_DONE);
    DONE(module_authenticate(m, &key, 1));
    expect(GA "0004FA2101DE", GA "001400009001000000FEFFFFFF0100000001FE01FE85");
    DONE(module_classic_read(m, &key, 1, 1, &data));
    expect(GA "0008FA230178563412D8", GA467_DONE);
    DONE(module_value_change(m, &key, CMD_VALUE_SET, 1, 0x12345678));
    expect(GA "0004FA2401DB", GA "00080000907856341290");
    DONE(module_value_read(m, &key, 1, &value));
    ck_assert_uint_eq(value, 0x12345678);
    expect(GA "0005FA270102DB", GA467_DONE);
    DONE(module_value_copy(m, &key, 1, 2));
    expect(GA "000AFA2D00FFFFFFFFFFFFDD", GA467_DONE);
    DONE(module_store_key(m, 0, SPAN(key.bytes)));
    expect(GA "0003FA5CA5", GA "000D00009000C0370817000104E090");
    DONE(module_tag_inventory(m, OPTION_UNSET, &tag));
    expect(GA "000BFA5FC0370817000104E0A3", GA467_DONE);
    DONE(module_tag_ready(m, SPAN(tag.uid)));
    expect(GA "000DFA5508020808080809090909A8", GA467_DONE);
    DONE(module_tag_write(m, 8, hex("0808080809090909")));
    expect(GA "0009FA2F0600FFFF0100DB", GA "00180000901401012E34E73055AB6A00F100000001430088B44A");
    DONE(module_felica(m, hex("0600FFFF0100"), true, &data));
}
END_TEST

START_TEST(jmy613_socket_and_id_examples)
{
    struct module *m = start(FRAMING_GA467, "/dev/x");
    struct type_b b;
    struct span data;

    expect(GA "0005FA4D0100B3", GA "0015000090013B6C00024321863807544200160E5B2D72");
    DONE(module_socket_reset(m, 1, 9600, &data));
    assert_span(data, hex("3B6C00024321863807544200160E5B2D"));
    expect(GA "0005FA4E0100B0", GA "00050000900194");
    DONE(module_socket_pps(m, 1, 9600));
    expect(GA "000BFA4F0100A40000023F0026",
           GA "001E000090016F15840E315041592E5359532E4444463031A5038801029000A5");
    DONE(module_socket_apdu(m, 1, hex("00A40000023F00"), 0, &data));
    ck_assert_uint_eq(data.data[0], 0x6F);
    expect(GA "0003FA9069", GA "00100000905000000000D103860700809093");
    DONE(module_id_reset(m, &b));
    expect(GA "0008FA910084000008EF", GA "000E000090EE04BC6E4D2446F49000ED");
    DONE(module_id_apdu(m, hex("0084000008"), 0, &data));
    expect(GA "0003FA926B", GA "000E0000902090D0E7F76F806F9000FE");
    DONE(module_id_uid(m, &data));
    assert_span(data, hex("2090D0E7F76F806F"));
    expect(GA "000312FFEE", GA "001400009005000300232D33019FCF1700E66C2B7921");
    DONE(module_samv(m, GROUP_SAMV_ID, &data));
    expect(GA "0003200122", GA "000800009F0000000097");
    DONE(module_samv_find(m));
    expect(GA "0003200221", GA "000C00009000000000000000009C");
    DONE(module_samv_select(m));
}
END_TEST

TCase *manual_tests(void)
{
    TCase *tests = tcase_create("manuals");

    tcase_add_test(tests, jmy635_examples);
    tcase_add_test(tests, jmy600_examples);
    tcase_add_test(tests, jmy501g_examples);
    tcase_add_test(tests, jmy613_card_examples);
    tcase_add_test(tests, jmy613_socket_and_id_examples);
    return tests;
}
