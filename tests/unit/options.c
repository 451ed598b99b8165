/* Device names and the table of models. */
#include "unit.h"

static struct options parse(const char *name)
{
    struct options options;
    struct problem problem;

    ck_assert_msg(options_parse(name, &options, &problem) == JMY_OK, "%s: %s", name, problem.text);
    return options;
}

static const char *const spellings[] = {
    "serial:/dev/ttyUSB0:model=JMY602A:baud=115200",
    "/dev/ttyUSB0:baud=115200:model=jmy602a",
    "\"SERIAL:/dev/ttyUSB0:MODEL=JMY602A:Baud=115200\"",
    "'/dev/ttyUSB0:model=\"JMY602A\":baud=115200'",
    " serial : /dev/ttyUSB0 : model = JMY602A : baud = 115200 \r\n",
    "/dev/ttyUSB0::model=JMY602A:baud=115200:",
};

START_TEST(names_work_as_people_type_them)
{
    struct options options = parse(spellings[_i]);

    ck_assert_int_eq(options.address.kind, LINK_SERIAL);
    ck_assert_str_eq(options.address.path, "/dev/ttyUSB0");
    ck_assert_int_eq(options.baud, 115200);
    ck_assert_int_eq(strcasecmp(options.model, "JMY602A"), 0);
}
END_TEST

static const struct {
    const char *name, *path;
    enum link_kind kind;
    unsigned vendor, product;
    int interface;
} addresses[] = {
    {"/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0:sams=0",
     "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0", LINK_SERIAL, 0, 0, -1},
    {"i2c:/dev/i2c-1", "/dev/i2c-1", LINK_I2C, 0, 0, -1},
    {"/dev/i2c-1", "/dev/i2c-1", LINK_I2C, 0, 0, -1},
    {"/dev/spidev0.0:speed=500000", "/dev/spidev0.0", LINK_SPI, 0, 0, -1},
    {"hid:/dev/hidraw0", "/dev/hidraw0", LINK_HID, 0, 0, -1},
    {"HID:0x1234/0XABCD", "", LINK_HID, 0x1234, 0xABCD, -1},
    {"hid:1234:9600", "", LINK_HID, 0x1234, 0x9600, -1},
    {"usb:0400:c35a", "", LINK_USB, 0x0400, 0xC35A, -1},
    {"usb:1234/5678:libudev:2:/dev/bus/usb/001/002", "/dev/bus/usb/001/002", LINK_USB, 0x1234,
     0x5678, 2},
    {"tcp:192.168.1.20:4001", "192.168.1.20:4001", LINK_TCP, 0, 0, -1},
    {"\" TCP : Gate-1.Example : 04001 : sams=0\"\r\n", "gate-1.example:4001", LINK_TCP, 0, 0, -1},
    {"tcp://gate:65535:", "gate:65535", LINK_TCP, 0, 0, -1},
    {"tcp:[FD00:0:0::20]:4001:model=JMY602A", "[fd00::20]:4001", LINK_TCP, 0, 0, -1},
    {"tcp:fd00::20:4001", "[fd00::20]:4001", LINK_TCP, 0, 0, -1},
    {"tcp:[fe80::1%Eth0]:1:addr=2", "[fe80::1%Eth0]:1", LINK_TCP, 0, 0, -1},
};

START_TEST(each_link_has_its_address)
{
    struct link_address address = parse(addresses[_i].name).address;

    ck_assert_int_eq(address.kind, addresses[_i].kind);
    ck_assert_str_eq(address.path, addresses[_i].path);
    ck_assert_uint_eq(address.vendor, addresses[_i].vendor);
    ck_assert_uint_eq(address.product, addresses[_i].product);
    ck_assert_int_eq(address.interface, addresses[_i].interface);
}
END_TEST

START_TEST(an_address_that_is_written_reads_back)
{
    struct link_address address = parse(addresses[_i].name).address;
    char text[LINK_ADDRESS_TEXT_SIZE];
    struct link_address again = parse(link_address_write(&address, text)).address;

    ck_assert_int_eq(again.kind, address.kind);
    ck_assert_uint_eq(again.product, address.product);
    ck_assert_str_eq(again.path, address.vendor != 0 ? "" : address.path);
}
END_TEST

static bool same_port(const char *one, const char *other)
{
    struct options first = parse(one);
    struct options second = parse(other);

    return link_same_port(&first.address, &second.address);
}

START_TEST(two_names_of_one_port_are_known_as_that)
{
    ck_assert(same_port("/dev/null:addr=1", "serial:/dev/../dev/null:addr=2"));
    ck_assert(same_port("tcp:[::1]:4001", "tcp:0::1:4001"));
    ck_assert(!same_port("/dev/null", "/dev/zero"));
    ck_assert(!same_port("/dev/absent0", "/dev/absent1"));
    ck_assert(!same_port("tcp:gate:4001", "tcp:gate:4002"));
}
END_TEST

START_TEST(a_link_that_was_left_out_names_its_switch)
{
    struct problem problem = {""};

#ifdef HAVE_HIDAPI
    ck_assert_int_eq(link_check_built(LINK_HID, &problem), JMY_OK);
#else
    ck_assert_int_eq(link_check_built(LINK_HID, &problem), JMY_INVALID);
    ck_assert_ptr_nonnull(strstr(problem.text, "--without-hidapi"));
#endif
#if defined HAVE_LIBUSB || defined HAVE_HIDAPI
    ck_assert_int_eq(link_check_built(LINK_USB, &problem), JMY_OK);
#else
    ck_assert_int_eq(link_check_built(LINK_USB, &problem), JMY_INVALID);
    ck_assert_ptr_nonnull(strstr(problem.text, "--without-libusb"));
#endif
    ck_assert_int_eq(link_check_built(LINK_TCP, &problem), JMY_OK);
}
END_TEST

START_TEST(values_take_their_units)
{
    struct options options = parse("/dev/x:poll=0.5s:hold=2.5:timeout=300ms:afi=1F:max_le=0x80:"
                                   "cards=Classic/15693:escape=ON:sam-pps=off:sam-rate=38400");

    ck_assert_int_eq(options.poll, 500000);
    ck_assert_int_eq(options.hold, 2500000);
    ck_assert_int_eq(options.timeout, 300000);
    ck_assert_int_eq(options.afi, 0x1F);
    ck_assert_int_eq(options.max_le, 128);
    ck_assert_uint_eq(options.cards, CARDS_CLASSIC | CARDS_ISO15693);
    ck_assert(options.escape);
    ck_assert(!options.acr122u);
    ck_assert(parse("/dev/x:dialect=ACR122U").acr122u);
    ck_assert(!parse("/dev/x:dialect=standard").acr122u);
    ck_assert_int_eq(options.sam_pps, PPS_OFF);
    ck_assert_int_eq(options.sam_rate, 38400);
    ck_assert_int_eq(parse("/dev/x:hold=OFF").hold, NEVER);
    ck_assert_uint_eq(parse("\"/dev/x:cards=a, b\"").cards, CARDS_TYPE_A | CARDS_ISO14443B);
    ck_assert_uint_eq(parse("i2c:/dev/i2c-1").address.i2c_address, 0x50);
    ck_assert_uint_eq(parse("i2c:/dev/i2c-1:addr=0x51").address.i2c_address, 0x51);
    ck_assert_uint_eq(parse("i2c:/dev/i2c-1:addr=A2").address.i2c_address, 0x51);
    ck_assert_int_eq(parse("/dev/x:addr=2").framing, FRAMING_JCP05);
}
END_TEST

static const struct {
    const char *name, *cause;
} mistakes[] = {
    {"", "no device"},
    {"serial:", "no device"},
    {"uart:/dev/x", "the links are serial, i2c"},
    {"/dev/x:buad=9600", "\"buad\"; the options are model, framing, baud"},
    {"/dev/x:baud=14400", "\"14400\" for baud; it takes 4800"},
    {"/dev/x:baud=", "for baud"},
    {"/dev/x:escape", "escape needs a value"},
    {"/dev/x:baud=9600:baud=19200", "twice"},
    {"/dev/x:model=JMY999", "JMY602A, JMY501G"},
    {"/dev/x:model=JMY6801", "with its letter"},
    {"/dev/x:cards=a/nfc", "joined by /"},
    {"/dev/x:dialect=yes", "standard or acr122u"},
    {"/dev/ttyUSB0:19200", "write :baud=19200"},
    {"serial:/dev/ttyUSB0: 115200 :8N1:sams=1", "write :baud=115200"},
    {"/dev/ttyUSB0@19200", "write :baud=19200"},
    {"\"/dev/ttyUSB0,9600\"", "write :baud=9600"},
    {"/dev/ttyUSB0:jmy602a", "write :model=jmy602a"},
    {"/dev/ttyUSB0:AABB", "write :framing=AABB"},
    {"i2c:/dev/i2c-1:0x50", "write :addr=0x50"},
    {"/dev/spidev0.0:500000", "write :speed=500000"},
    {"/dev/x:max-delay=20", "300 to 10000"},
    {"/dev/x:max-data=507", "32 to 506"},
    {"i2c:/dev/i2c-1:try-baud=9600", "serial links only"},
    {"/dev/x:sams=-1", "0 to 4"},
    {"/dev/x:sams=99999999999999999999", "0 to 4"},
    {"/dev/x:timeout=0", "0.1 to 3600"},
    {"/dev/x:timeout=1.2.3", "for timeout"},
    {"/dev/x:hold=99999999999999999999", "for hold"},
    {"/dev/x:sam-rate=off", "for sam-rate"},
    {"/dev/x baud=9600", "each option is :key=value"},
    {"/dev/x:trace=/tmp/a:b", "no value may hold a colon"},
    {"/dev/x:speed=100000", "SPI only"},
    {"/dev/x:addr=1:framing=aabb", "framing=jcp05"},
    {"i2c:/dev/i2c-1:baud=9600", "serial links only"},
    {"i2c:/dev/i2c-1:addr=A1", "no I2C address"},
    {"tcp:", "needs a host and a port"},
    {"tcp:gate", "needs a host and a port"},
    {"tcp:4001", "needs a host and a port"},
    {"tcp:[fd00::20]", "needs a host and a port"},
    {"tcp::4001", "no valid host"},
    {"tcp:[]:4001", "no valid host"},
    {"tcp:gate:telnet", "1 to 65535"},
    {"tcp:gate:0", "1 to 65535"},
    {"tcp:gate:65536", "1 to 65535"},
    {"tcp:gate:4294971297", "1 to 65535"},
    {"tcp:gate:4001:19200", "no valid host"},
    {"tcp:192.168.1:4001", "no valid host"},
    {"tcp:192.168.001.020:4001", "no valid host"},
    {"tcp:my gate:4001", "no valid host"},
    {"tcp:[fd00::20:4001", "no valid host"},
    {"tcp:gate:4001:baud=19200", "set in the device server"},
    {"192.168.1.20:4001", "usb and tcp"},
    {"usb:0400", "USB id"},
    {"hid:12345/1", "USB id"},
    {"/dev/x:a\nb=1", "\"a?b\""},
};

START_TEST(a_wrong_name_gets_its_cause)
{
    struct options options;
    struct problem problem;
    enum jmy_error error = options_parse(mistakes[_i].name, &options, &problem);

    ck_assert_int_eq(error == JMY_OK ? model_check(&options, &problem) : error, JMY_INVALID);
    ck_assert_msg(strstr(problem.text, mistakes[_i].cause) != NULL, "got: %s", problem.text);
}
END_TEST

START_TEST(limits_are_stated)
{
    char name[DEVICE_NAME_MAX + 2] = {0};
    struct options options;
    struct problem problem;

    memset(name, '/', LINK_PATH_SIZE);
    ck_assert_int_eq(options_parse(name, &options, &problem), JMY_INVALID);
    ck_assert_ptr_nonnull(strstr(problem.text, "255 bytes"));
    snprintf(name, sizeof name, "tcp:a%0300d:4001", 0);
    ck_assert_int_eq(options_parse(name, &options, &problem), JMY_INVALID);
    ck_assert_ptr_nonnull(strstr(problem.text, "longer than 247 bytes"));
    memset(name, '/', sizeof name - 1);
    ck_assert_int_eq(options_parse(name, &options, &problem), JMY_INVALID);
    ck_assert_ptr_nonnull(strstr(problem.text, "1000 bytes"));
}
END_TEST

START_TEST(a_name_is_only_a_hint)
{
    ck_assert_uint_eq(model_identify("JMY613C", FRAMING_GA467, false).cards, CARDS_ALL);
    ck_assert_uint_eq(model_identify("JMY622G", FRAMING_JCP05, false).cards, CARDS_ISO15693);
    ck_assert_uint_eq(model_identify("JMY6802C", FRAMING_JCP05, false).sams, 1);
    ck_assert_uint_eq(model_identify("JMY6802C", FRAMING_JCP04, false).sams, 0);
    ck_assert_uint_eq(model_identify("JMY6802C", FRAMING_JCP04, false).abilities & CAN_WRITE_MANY,
                      0);
    ck_assert_uint_eq(model_identify("JMY6802C", FRAMING_JCP04, true).sams, 1);
    ck_assert_uint_eq(model_identify("JMY607H", FRAMING_JCP04, false).sams, 1);
    ck_assert_uint_ne(model_identify("JMY680G", FRAMING_JCP04, false).abilities & CAN_SIGNAL, 0);
    ck_assert_uint_ne(model_identify("JMY602A", FRAMING_GA467, false).abilities & MODEL_GUESSED, 0);
    ck_assert_uint_ne(model_identify("ACME", FRAMING_AABB, false).cards & CARDS_ISO15693, 0);
}
END_TEST

TCase *option_tests(void)
{
    TCase *tests = tcase_create("options");

    tcase_add_loop_test(tests, names_work_as_people_type_them, 0, COUNT(spellings));
    tcase_add_loop_test(tests, each_link_has_its_address, 0, COUNT(addresses));
    tcase_add_loop_test(tests, an_address_that_is_written_reads_back, 0, COUNT(addresses));
    tcase_add_test(tests, two_names_of_one_port_are_known_as_that);
    tcase_add_test(tests, a_link_that_was_left_out_names_its_switch);
    tcase_add_test(tests, values_take_their_units);
    tcase_add_loop_test(tests, a_wrong_name_gets_its_cause, 0, COUNT(mistakes));
    tcase_add_test(tests, limits_are_stated);
    tcase_add_test(tests, a_name_is_only_a_hint);
    return tests;
}
