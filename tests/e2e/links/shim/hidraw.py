"""hidraw. The node is a pseudo-terminal, so that poll() on it works: it holds a byte for each
report that waits, and hangs up when the device goes."""

import collections
import contextlib
import errno
import os
import pty
import struct
import threading
import tty

from .node import Bus, Hang, Node, content, fail, pointed_at, rule
from .testbed import add_device, real_path

REPORT_SIZE = 64
REPORTS = "A101 1500 26FF00 7508 9540 0901 8102 0901 9102 0901 B102 C0"
KEYS = "0501 0906 A101 {} 0507 1900 2965 1500 2565 7508 9506 8100 C0"
MEDIA_KEYS = "050C 0901 A101 8502 1900 2AFF03 1500 26FF03 7510 9501 8100 C0"
POWER_KEYS = "0501 0980 A101 8503 1981 2983 1500 2501 7501 9508 8102 C0"
HOT_KEYS = "0600FF 0901 A101 8504 1500 26FF00 7508 9507 0901 8102 C0"
MODULES = {"hid": f"0600FF 0901 {REPORTS}", "hid-on-desktop-page": f"0501 0900 {REPORTS}"}
DESCRIPTORS = {
    **MODULES,
    "keyboard": KEYS.format(""),
    "media-keyboard": f"{KEYS.format('8501')} {MEDIA_KEYS}",
    "vendor-keyboard": f"{HOT_KEYS} {KEYS.format('8501')}",
    "media-keys": f"{MEDIA_KEYS} {POWER_KEYS}",
}


class Hidraw(Node):
    IOCTLS = {0x4801: "descriptor_size", 0x4806: "set_feature", 0x4807: "get_feature",
              0x480A: "get_input"}

    def __init__(self, device, interface_path, number, kind):
        super().__init__(f"/dev/hidraw{number}")
        self.device = device
        self.is_keyboard = kind not in MODULES
        self.descriptor = bytes.fromhex(DESCRIPTORS[kind])
        self.reports = collections.deque()
        self.present = True
        self.last_report = bytes(REPORT_SIZE)
        self.master, self.slave = pty.openpty()
        tty.setraw(self.slave)
        real_path(self.path).symlink_to(os.ttyname(self.slave))
        parent = f"{interface_path}/0003:{device.vendor:04X}:{device.product:04X}.{number:04X}"
        self.sysfs = [f"{parent}/hidraw/hidraw{number}", parent]
        add_device(parent, "hid", {"HID_ID": f"0003:{device.vendor:08X}:{device.product:08X}",
                                   "HID_NAME": "mocked module", "HID_UNIQ": ""},
                   {"report_descriptor": self.descriptor})
        real_path(f"{self.sysfs[0]}/device").symlink_to("../..")
        add_device(self.sysfs[0], "hidraw", node=self.path, number=(240, number))
        if not self.is_keyboard:
            threading.Thread(target=self._fetch_reports, daemon=True).start()

    def _fetch_reports(self):
        bus = Bus(self.device.socket)
        with contextlib.suppress(OSError):  # until the device goes
            while True:
                status, report = self.device.request(self, "input 100", bus)
                with self.device.lock:
                    if status == "ok" and self.present:
                        self.reports.append(report)
                        self.last_report = report
                        os.write(self.master, b"r")

    def remove(self):
        self.present = False
        os.close(self.master)
        os.close(self.slave)

    def _request(self, line):
        rule(not self.is_keyboard, "a keyboard was sent a report")
        if ("output" if line.startswith("output") else "control") in self.device.hung_pipes:
            self.device.hangs += 1
            raise Hang
        status, data = self.device.request(self, line)
        return data if status == "ok" else fail(errno.EPIPE)

    def _send(self, verb, report):
        rule(report[0] == 0 and len(report) == 1 + REPORT_SIZE,
             f"a report numbered {report[0]}, of {len(report) - 1} bytes")
        if self.device.refuses_report is not None and self.device.refuses_report in report.hex():
            self.device.refuses_report = None
            fail(errno.EPIPE)
        self._request(f"{verb} {report[1:].hex()}")
        return len(report)

    def descriptor_size(self, client):
        pointed_at(client).update(0, struct.pack("i", len(self.descriptor)))

    def write(self, client):
        if self.device.stalls_output:
            fail(errno.EPIPE if self.present else errno.ENODEV)
        return self._send("output", content(client.get_arg()))

    def set_feature(self, client):
        return self._send("set-feature", content(pointed_at(client)))

    @staticmethod
    def _give(client, data):
        buffer = pointed_at(client)
        rule(content(buffer)[0] == 0, "a numbered report was asked for")
        report = (b"\0" + data)[:len(content(buffer))]
        buffer.update(0, report)
        return len(report)

    def _fetch(self, line):
        report = self._request(line)
        if any(report) or not self.device.keeps_reply:
            self.last_report = report
        return self.last_report

    def get_feature(self, client):
        return self._give(client, self._fetch("get-feature"))

    def get_input(self, client):
        repeats = self.device.repeats_input
        return self._give(client, self.last_report if repeats else self._fetch("get-input"))

    def read(self, client):
        with self.device.lock:
            if not self.present:
                fail(errno.EIO)
            assert self.reports, "a read that would block"
            os.read(self.slave, 1)
            report = self.reports.popleft()
        rule(len(content(client.get_arg())) >= len(report), "a report was read in part")
        client.get_arg().update(0, report)
        return len(report)
