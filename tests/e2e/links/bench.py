"""Puts jmysim's modules behind mocked I2C, SPI and USB device nodes, for pcscd or any program:

    bench = Bench(rig)
    bus = bench.i2c(rig.sim("--model", "JMY602A", link="i2c"))
    pcscd = bench.pcscd([f"i2c:{bus.path}"])
    subprocess.run([JMYCTL, "probe", f"i2c:{bus.path}"], env={**os.environ, **bench.env})

A breach of a bus's rules fails the test when the rig is left. The options of each kind of device,
and what can be asked of it, are in shim/.
"""

import ctypes
import dataclasses
import itertools
import json
import os
import shutil
import socket
import sys
from pathlib import Path

from harness import BUILD, DRIVER, TIMEOUT, Module, Process, Station

PRELOAD = "libumockdev-preload.so.0"
NO_READERS = 0x8010002E
ID_READER = (0x0400, 0xC35A)
# No source gives a HID module's id. This one is for tests alone.
HID_MODULE = (0x1234, 0x5678)
# On a loaded machine the shim can stall in the middle of a frame.
LONG_BUS_PAUSE = "set bus-pause-ms 2000"


def list_readers():
    """In one call. pyscard asks for the size first, and fails if a reader comes or goes between."""
    library = ctypes.CDLL("libpcsclite.so.1")
    context, names = ctypes.c_long(), ctypes.create_string_buffer(4096)
    size = ctypes.c_ulong(len(names))
    assert library.SCardEstablishContext(ctypes.c_ulong(0), None, None, ctypes.byref(context)) == 0
    result = library.SCardListReaders(context, None, names, ctypes.byref(size))
    library.SCardReleaseContext(context)
    assert result & 0xFFFFFFFF in (0, NO_READERS), f"SCardListReaders gave {result:X}"
    return [name.decode() for name in names.raw.split(b"\0") if name]


class Device:
    """Its attributes are those of its twin in the shim."""

    def __init__(self, ask, index):
        self.__dict__.update(_ask=ask, _index=index)

    def __getattr__(self, name):
        return self._ask("get", self._index, name)

    def __setattr__(self, name, value):
        self._ask("set", self._index, name, value)


class Bench(Process):
    def __init__(self, rig):
        self.rig = rig
        # umockdev falls back to the real /dev, so mocked nodes get numbers that no real one has.
        self._numbers = itertools.count(900)
        control = rig.folder / "shim.control"
        super().__init__([sys.executable, "-B", "-m", "shim", control], rig.folder / "shim.log", {
            "LD_PRELOAD": PRELOAD, "TMPDIR": str(rig.folder),
            "PYTHONPATH": str(Path(__file__).parent)})
        rig.callback(self.stop)
        self.wait_for_log("ready")
        connection = rig.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(TIMEOUT)
        connection.connect(str(control))
        self._control = connection.makefile("rw")
        self._root = {"UMOCKDEV_DIR": self._ask("root")}
        rig.callback(self._assert_rules_kept)

    def _ask(self, *request):
        print(json.dumps(request), file=self._control, flush=True)
        answer = self._control.readline()
        assert answer, f"the shim ended:\n{self.log}"
        return json.loads(answer)

    def _assert_rules_kept(self):
        violations = self._ask("violations")
        assert not violations, "\n".join(violations)
        assert "Traceback" not in self.log, self.log

    def _add(self, kind, **options):
        return Device(self._ask, self._ask("add", kind, options))

    def i2c(self, *sims, **options):
        sockets = [str(sim.path) for sim in sims]
        return self._add("i2c", number=next(self._numbers), sockets=sockets, **options)

    def spi(self, sim, **options):
        return self._add("spi", number=next(self._numbers), socket=str(sim.path), **options)

    def usb(self, sim, ids=ID_READER, interfaces=("bulk",), **options):
        return self._add("usb", socket=str(sim.path), control=str(sim.path.with_suffix(".control")),
                         vendor=ids[0], product=ids[1], interfaces=interfaces, **options)

    def hid(self, sim, ids=HID_MODULE, interfaces=("hid",), **options):
        return self.usb(sim, ids, interfaces, **options)

    @property
    def env(self):
        """What a program needs to see the mocked devices. A sanitizer's library must be first."""
        return {**self._root, "LD_PRELOAD": f"{os.environ.get('PCSCD_PRELOAD', '')} {PRELOAD}"}

    def pcscd(self, devices=(), env=None, preload=(), **options):
        pcscd = self.rig.pcscd(devices, env={**self._root, **(env or {})},
                               preload=[*preload, PRELOAD], **options)
        pcscd.names = list_readers
        return pcscd

    def bundle(self, ids=ID_READER):
        """The bundle as it was built, or with `ids` in place of the ID-card reader's."""
        bundle = self.rig.folder / "ifd-jmy.bundle"
        (bundle / "Contents" / "Linux").mkdir(parents=True)
        shutil.copy(DRIVER, bundle / "Contents" / "Linux")
        text = (BUILD / "Info.plist").read_text()
        for built, wanted in zip(ID_READER, ids):
            text = text.replace(f"0x{built:04x}", f"0x{wanted:04x}")
        (bundle / "Contents" / "Info.plist").write_text(text)
        return bundle


@dataclasses.dataclass
class LinkStation(Station):
    bench: Bench = None
    node: Device = None


@dataclasses.dataclass(frozen=True)
class LinkModule(Module):
    """A model on a link other than serial, named in reader.conf."""

    def __str__(self):
        return "-".join([self.link, super().__str__(), *self.arguments[1:]])

    def sim(self, rig, *commands):
        # Until it is found, a module has to time out wrong framings. ga467 is tried first.
        pause = [LONG_BUS_PAUSE] if self.framing == "ga467" else []
        return super().sim(rig, *pause, *commands)

    def attach(self, bench, sim, **options):
        """The mocked device, and a DEVICENAME for it that outlives an unplug."""
        node = getattr(bench, self.link)(sim, **options)
        ids = {"hid": HID_MODULE, "usb": ID_READER}.get(self.link)
        return node, f"{self.link}:" + ("%04x/%04x" % ids if ids else node.path)

    def start(self, rig, *commands, options="", node_options=(), **pcscd_options):
        sim = self.sim(rig, *commands)
        bench = Bench(rig)
        node, name = self.attach(bench, sim, **dict(node_options))
        pcscd = bench.pcscd([f"{name}:{options}" if options else name], **pcscd_options)
        sim(LONG_BUS_PAUSE)
        return LinkStation(sim, pcscd, pcscd.reader(), bench=bench, node=node)


I2C = LinkModule("JMY602A", "jcp04", link="i2c")
I2C_JCP05 = LinkModule("JMY6801H", "jcp05", link="i2c")
SPI = LinkModule("JMY613", "ga467", link="spi")
SPI_JCP05 = LinkModule("JMY6801H", "jcp05", link="spi")
SPI_HELD = LinkModule("JMY6801H", "jcp05", ("--doubt", "spi-select=held"), link="spi")
HID = LinkModule("JMY626", "ga467", link="hid")
HID_FEATURES = LinkModule("JMY626", "ga467", ("--doubt", "hid-reports=feature"), link="hid")
HID_GET_INPUT = LinkModule("JMY6801H", "jcp05", ("--doubt", "hid-reports=get-report"), link="hid")
HID_JCP05 = LinkModule("JMY6801H", "jcp05", link="hid")
BULK = LinkModule("C35A", "ga467", link="usb")
