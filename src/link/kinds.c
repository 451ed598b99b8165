#include "link/kinds.h"

#include "link/link.h"
#include "link/private.h"

#ifdef HAVE_HIDAPI
#define HID_OPS (&link_hid)
#else
#define HID_OPS NULL
#endif

#ifdef HAVE_LIBUSB
#define USB_OPS (&link_usb)
#else
#define USB_OPS NULL
#endif

#define MODES(...) .modes = {__VA_ARGS__}, .mode_count = COUNT(((unsigned[]){__VA_ARGS__}))

enum {
    CHANNEL_SERIAL = 0x01,
    CHANNEL_USB = 0x20,
    CHANNEL_I2C = 0xF0, /* PC/SC leaves F0 to FF to the vendor */
    CHANNEL_SPI = 0xF1,
    CHANNEL_TCP = 0xF2,
};

static const char has_no_baud[] = "this link has no baud rate";

static const struct link_traits serial = {
    .name = "serial",
    .ops = &link_serial,
    .parse_place = link_parse_path,
    .subsystem = "tty",
    .has_node = true,
    .pcsc_channel = CHANNEL_SERIAL,
    .is_stream = true,
    .is_paced = true,
    .sets_baud = true,
    .takes_filler = true,
    MODES(19200, 115200, 9600, 38400, 57600, 4800),
    .check_if_silent = "the module's power, the wiring (TX to RX, RX to TX, ground), the signal "
                       "levels (TTL or RS-232), the baud rate, and that no console uses the port. "
                       "A slow line needs max-delay=",
    .check_if_garbled =
        "that this port is the module's and no other device's or console's, the "
        "signal levels (TTL or RS-232), the ground wire, and any baud= or "
        "framing=. A slow line needs max-delay=, and one with several modules addr=",
};

static const struct link_traits i2c = {
    .name = "i2c",
    .ops = &link_i2c,
    .parse_place = link_parse_path,
    .node_prefix = "/dev/i2c-",
    .subsystem = "i2c-dev",
    .has_chip_address = true,
    .has_node = true,
    .pcsc_channel = CHANNEL_I2C,
    .why_no_baud = has_no_baud,
    MODES(0),
    .lacks_ga467 = true,
    .check_if_silent = "the module's power, the wiring and its pull-ups, and the address (addr=). "
                       "Some CH341 drivers cannot read enough bytes for a module's replies",
    .check_if_garbled = "the address (addr=): another chip, such as an EEPROM, may be answering",
};

static const struct link_traits spi = {
    .name = "spi",
    .ops = &link_spi,
    .parse_place = link_parse_path,
    .node_prefix = "/dev/spidev",
    .subsystem = "spidev",
    .has_clock = true,
    .has_node = true,
    .pcsc_channel = CHANNEL_SPI,
    .why_no_baud = has_no_baud,
    MODES(LINK_SPI_RELEASED, LINK_SPI_HELD),
    .mode_names = {[LINK_SPI_RELEASED] = "released", [LINK_SPI_HELD] = "held"},
    .jcp04_mode = LINK_SPI_HELD,
    .check_if_silent = "the module's power, the wiring, the chip select and the clock (speed=)",
    .check_if_garbled = "the ground wire, and try a slower clock (speed=)",
};

static const struct link_traits hid = {
    .name = "hid",
    .ops = HID_OPS,
    .left_out_by = "--without-hidapi",
    .parse_place = link_parse_path_or_usb_id,
    .node_prefix = "/dev/hidraw",
    .subsystem = "hidraw",
    .is_usb = true,
    .has_node = true,
    .pcsc_channel = CHANNEL_USB,
    .why_no_baud = has_no_baud,
    .takes_filler = true,
    MODES(LINK_HID_REPORTS, LINK_HID_FEATURES, LINK_HID_GET_INPUT),
    .mode_names = {[LINK_HID_REPORTS] = "interrupt",
                   [LINK_HID_FEATURES] = "feature",
                   [LINK_HID_GET_INPUT] = "get-report"},
    .pushing_mode = LINK_HID_REPORTS,
    .check_if_silent = "that the device is a JMY module",
    .check_if_garbled = "that the device is a JMY module, and the interface is not its keyboard",
};

static const struct link_traits usb = {
    .name = "usb",
    .ops = USB_OPS,
    .left_out_by = "--without-libusb",
    .parse_place = link_parse_usb_id,
    .is_usb = true,
    .has_node = true,
    .pcsc_channel = CHANNEL_USB,
    .why_no_baud = has_no_baud,
    MODES(0),
    .is_samv_only = true,
    .check_if_silent = "that the device is an ID-card reader with a working SAMV",
    .check_if_garbled = "that the device is an ID-card reader",
};

static const struct link_traits tcp = {
    .name = "tcp",
    .ops = &link_tcp,
    .parse_place = link_parse_host_and_port,
    .has_host_name = true,
    .may_come_late = true,
    .pcsc_channel = CHANNEL_TCP,
    .is_stream = true,
    .why_no_baud = "over TCP the baud rate is set in the device server",
    .takes_filler = true,
    MODES(0),
    .check_if_silent =
        "that the server's port has the module's baud rate, 8N1 and no flow control; "
        "then the module's power and its wiring. A slow network needs max-delay=",
    .check_if_garbled = "that the server's port has the module's baud rate, and is raw TCP. "
                        "Several modules on one line need addr=",
    .check_if_dropped = "that the server has no other client, and can open its serial port",
};

const struct link_traits *link_traits(enum link_kind kind)
{
    static const struct link_traits *const table[LINK_KIND_COUNT] = {
        [LINK_SERIAL] = &serial, [LINK_I2C] = &i2c, [LINK_SPI] = &spi,
        [LINK_HID] = &hid,       [LINK_USB] = &usb, [LINK_TCP] = &tcp,
    };
    return table[kind];
}

bool link_pushes_in_mode(enum link_kind kind, unsigned mode)
{
    const struct link_traits *traits = link_traits(kind);

    return traits->is_stream || (traits->pushing_mode != 0 && mode == traits->pushing_mode);
}

enum jmy_error link_check_built(enum link_kind kind, struct problem *problem)
{
    const struct link_traits *traits = link_traits(kind);

    /* pcscd calls every device that it hot-plugs usb:, and a HID module needs no libusb. */
    if (traits->ops != NULL || (traits == &usb && hid.ops != NULL))
        return JMY_OK;
    return problem_set(problem, JMY_INVALID,
                       "this build of ifd-jmy has no %s link, because it was configured %s",
                       traits->name, traits->left_out_by);
}
