"""A USB device, which comes and goes as its jmysim is plugged and unplugged."""

import errno
import functools
import itertools
import struct
import threading
import time

from .hidraw import DESCRIPTORS, MODULES, Hidraw
from .node import Bus, fail
from .testbed import add_device, announce_removal, real_path, remove_device
from .usbfs import BULK_IN, BULK_OUT, PACKET_SIZE, Usbfs

# umockdev falls back to the real /dev, so mocked nodes get numbers that no real one has.
BUS = 90
HUB = f"/sys/devices/platform/usb{BUS}"
ports = itertools.count(1)
device_numbers = itertools.count(2)
hidraw_numbers = itertools.count(900)

BULK_PAIR = [(BULK_OUT, 2), (BULK_IN, 2)]
# Class, subclass, protocol, and the address and type of each endpoint.
INTERFACES = {
    "bulk": (0xFF, 0, 0, BULK_PAIR),
    "storage": (0x08, 6, 0x50, [(0x05, 2), (0x85, 2)]),
    **dict.fromkeys(DESCRIPTORS, (0x03, 1, 1, [(0x82, 3)])),
    **dict.fromkeys(MODULES, (0x03, 0, 0, [(0x81, 3), (0x01, 3)])),
}


def descriptors(vendor, product, kinds):
    body = b""
    for number, kind in enumerate(kinds):
        *codes, endpoints = INTERFACES[kind]
        body += bytes([9, 4, number, 0, len(endpoints), *codes, 0])
        for address, transfer_type in endpoints:
            body += struct.pack("<4BHB", 7, 5, address, transfer_type, PACKET_SIZE, 1)
    device = struct.pack("<2BH4B3H4B", 18, 1, 0x110, 0, 0, 0, 64, vendor, product, 1, 0, 0, 0, 1)
    return device + struct.pack("<2BH5B", 9, 2, 9 + len(body), len(kinds), 1, 0, 0x80, 50) + body


def node_of(number):
    return f"/dev/bus/usb/{BUS:03}/{number:03}"


def add_usb_device(path, number, vendor, product, kinds, **attributes):
    add_device(path, "usb", {"DEVTYPE": "usb_device"}, {
        "idVendor": f"{vendor:04x}", "idProduct": f"{product:04x}", "busnum": BUS,
        "devnum": number, "speed": 12, "bConfigurationValue": 1,
        "descriptors": descriptors(vendor, product, kinds), **attributes,
    }, node_of(number), (189, (BUS - 1) * 128 + number - 1))


@functools.cache
def add_hub():
    real_path(node_of(1)).touch()
    add_usb_device(HUB, 1, 0x1D6B, 0x0001, [], devpath=0, serial="mock_hcd.0")


class Usb:
    """interfaces: keys of INTERFACES. node_delay: seconds from an interface's event to its hidraw
    node. stalls_output: it refuses output reports. kernel_driver: one has the bulk interface.
    stalled: its bulk IN endpoint is halted, until the host clears that. repeats_input: GET_REPORT
    gives the input report last sent. refuses_report: hex; the next report that holds it stalls.
    hung_pipes: those of "output" and "control" that take no transfer; `hangs` counts the tries.
    keeps_reply: a report that has been fetched is given again until there is a new one."""

    def __init__(self, socket, control, vendor, product, interfaces, node_delay=0,
                 stalls_output=False, kernel_driver=False, repeats_input=False, hung_pipes=(),
                 keeps_reply=False):
        self.socket, self.vendor, self.product, self.kinds = socket, vendor, product, interfaces
        self.node_delay, self.stalls_output = node_delay, stalls_output
        self.kernel_driver, self.repeats_input = kernel_driver, repeats_input
        self.refuses_report, self.keeps_reply = None, keeps_reply
        self.hung_pipes, self.hangs = hung_pipes, 0
        self.bus, self.control = Bus(socket), Bus(control)
        self.lock = threading.RLock()
        self.sysfs = f"{HUB}/{BUS}-{next(ports)}"
        self.interfaces = [f"{self.sysfs}/{self.sysfs.rpartition('/')[2]}:1.{number}"
                           for number in range(len(interfaces))]
        self.stalled = False
        self.usbfs, self.hidraws = None, []
        add_hub()
        self._follow()
        threading.Thread(target=self._keep_following, daemon=True).start()

    @property
    def path(self):
        """The node that carries frames, or None while unplugged."""
        modules = [node for node in self.hidraws if not node.is_keyboard]
        return modules[0].path if modules else self.usbfs and self.usbfs.path

    @property
    def keyboard_paths(self):
        return [node.path for node in self.hidraws if node.is_keyboard]

    @property
    def calls(self):
        return sum(node.calls for node in [self.usbfs, *self.hidraws] if node)

    @property
    def usb_path(self):
        return self.usbfs.path

    def request(self, node, line, bus=None):
        status, data = (bus or self.bus)(line) if node.present else ("gone", b"")
        if status == "gone":
            with self.lock:
                if node.present:
                    self._remove()
            fail(errno.ENODEV)
        return status, data

    def _follow(self):
        with self.lock:
            plugged = "plugged=on" in self.control.ask("mode")
            if plugged and not self.usbfs:
                self._add()
            elif self.usbfs and not plugged:
                self._remove()

    def _keep_following(self):
        while True:
            time.sleep(0.03)
            self._follow()

    def _add_hidraws(self):
        for path, kind in zip(self.interfaces, self.kinds):
            if kind in DESCRIPTORS:
                self.hidraws.append(Hidraw(self, path, next(hidraw_numbers), kind))

    def _add(self):
        number = next(device_numbers)
        self.usbfs = Usbfs(self, node_of(number))
        add_usb_device(self.sysfs, number, self.vendor, self.product, self.kinds,
                       devpath=self.sysfs.rpartition("-")[2])
        if not self.node_delay:
            self._add_hidraws()
        for index, (path, kind) in enumerate(zip(self.interfaces, self.kinds)):
            add_device(path, "usb", {"DEVTYPE": "usb_interface"}, {
                "bInterfaceNumber": f"{index:02x}",
                "bInterfaceClass": f"{INTERFACES[kind][0]:02x}"})
        if self.node_delay:
            time.sleep(self.node_delay)
            self._add_hidraws()

    def _remove(self):
        for path in [self.sysfs, *self.interfaces]:
            announce_removal(path)
        children = [path for node in self.hidraws for path in node.sysfs]
        for path in [*children, *self.interfaces, self.sysfs]:
            remove_device(path)
        for node in [self.usbfs, *self.hidraws]:
            node.remove()
        self.usbfs, self.hidraws = None, []
