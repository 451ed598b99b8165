"""A USB module, made of the kernel's gadget drivers and a jmysim outside the guest. It is plugged
into the guest's own USB stack from when this starts until it gets SIGTERM.

    gadget.py hid|usb VENDOR PRODUCT

The virtio ports LINK-out and LINK-in are connections to jmysim's bus socket (docs/simulator.md).
"""

import os
import signal
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

PACKET = 64
# Unnumbered input and output reports of 64 bytes, in a vendor's usage page.
REPORT_DESCRIPTOR = bytes.fromhex("0600FF 0901 A101 1500 26FF00 7508 9540 0901 8102 0901 9102 C0")


def write(folder, **values):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in values.items():
        (folder / name).write_bytes(value if isinstance(value, bytes) else f"{value}\n".encode())


class Hid:
    controller, function = "dummy_udc.0", "hid.module"
    send, receive = "output", "input 200"

    def describe(self, folder):
        write(folder, report_length=PACKET, report_desc=REPORT_DESCRIPTOR)

    def prepare(self):
        pass

    def endpoints(self):
        node = os.open("/dev/hidg0", os.O_RDWR)
        return node, node


class Bulk:
    """By FunctionFS, whose formats are in the kernel's linux/usb/functionfs.h."""
    controller, function = "dummy_udc.1", "ffs.module"
    send, receive = "out", "in 4096 200"
    files = Path("/run/functionfs")

    def describe(self, folder):
        folder.mkdir()
        self.files.mkdir()
        subprocess.run(["mount", "-t", "functionfs", "module", self.files], check=True)

    def prepare(self):
        descriptors_v2, strings, full_speed, bulk = 3, 2, 1, 2
        body = bytes([9, 4, 0, 0, 2, 0xFF, 0, 0, 0])
        for address in 0x01, 0x82:
            body += struct.pack("<4BHB", 7, 5, address, bulk, PACKET, 0)
        control = os.open(self.files / "ep0", os.O_RDWR)
        os.write(control, struct.pack("<4I", descriptors_v2, 16 + len(body), full_speed, 3) + body)
        os.write(control, struct.pack("<4I", strings, 16, 0, 0))

    def endpoints(self):
        return [os.open(self.files / name, os.O_RDWR) for name in ("ep1", "ep2")]


def connect(name):
    port = open(f"/dev/virtio-ports/{name}", "r+b", buffering=0)
    answers = open(port.fileno(), closefd=False)

    def ask(line):
        port.write(f"{line}\n".encode())
        return answers.readline().split()
    return ask


def pass_requests(gadget, endpoint, ask):
    while True:
        try:
            ask(f"{gadget.send} {os.read(endpoint, PACKET).hex()}")
        except BrokenPipeError:  # the host has not chosen a configuration yet
            time.sleep(0.02)


def pass_replies(gadget, endpoint, ask):
    while True:
        match ask(gadget.receive):
            case "ok", data:
                os.write(endpoint, bytes.fromhex(data))


def main(link, vendor, product):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    gadget = {"hid": Hid, "usb": Bulk}[link]()
    subprocess.run(["modprobe", "dummy_hcd", "num=2", "is_high_speed=0"], check=True)
    subprocess.run(["modprobe", "libcomposite"], check=True)
    folder = Path("/sys/kernel/config/usb_gadget") / link
    if not folder.exists():
        write(folder, idVendor=f"0x{vendor}", idProduct=f"0x{product}")
        function = folder / "functions" / gadget.function
        gadget.describe(function)
        write(folder / "configs/c.1")
        (folder / "configs/c.1" / gadget.function).symlink_to(function)
    gadget.prepare()
    ports = connect(f"{link}-out"), connect(f"{link}-in")
    write(folder, UDC=gadget.controller)
    for job, endpoint, ask in zip([pass_requests, pass_replies], gadget.endpoints(), ports):
        threading.Thread(target=job, args=(gadget, endpoint, ask)).start()
    signal.sigwait([signal.SIGTERM])
    write(folder, UDC="")
    os._exit(0)  # the threads never return


main(*sys.argv[1:])
