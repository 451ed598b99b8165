"""spidev, with the limits that it has on arm64."""

import collections
import errno
import struct

from .node import Bus, Node, content, fail, pointed_at, rule
from .testbed import add_device, real_path

LAYOUT = struct.Struct("QQIIHBB4x")
Transfer = collections.namedtuple("Transfer", "out into length hertz delay bits cs_change")
BUFFER_SIZE = 4096
ALIGNMENT = 128
MOST_HERTZ = 8_000_000
LEAST_GAP = 3

selected_on = collections.defaultdict(set)  # the devices of each controller whose select is low


class Spi(Node):
    """modes: those that the controller can do. controller: another device's, to share its bus.
    `fastest` is the highest clock rate seen, and `holds` counts the times that chip select was
    taken low for longer than a byte."""

    IOCTLS = {0x6B00: "message", 0x6B01: "set_mode", 0x6B03: "set_bits", 0x6B04: "set_speed"}

    def __init__(self, number, socket, modes=(0, 1, 2, 3), controller=None):
        super().__init__(f"/dev/spidev{number}.0")
        self.bus = Bus(socket)
        self.modes = modes
        # What another program might have left.
        self.mode, self.bits, self.hertz = 0, 16, 125_000_000
        self.fastest = self.holds = 0
        self.controller = controller or f"/sys/devices/platform/spi_master/spi{number}"
        if not controller:
            add_device(self.controller, "spi_master")
        sysfs = f"{self.controller}/spi{number}.0/spidev/spidev{number}.0"
        real_path(self.path).touch()
        real_path(f"{sysfs}/device").symlink_to("../..")
        add_device(sysfs, "spidev", node=self.path, number=(153, number))

    @property
    def selected(self):
        return self in selected_on[self.controller]

    def set_mode(self, client):
        mode = content(pointed_at(client))[0]
        self.mode = mode if mode in self.modes else fail(errno.EINVAL)

    def set_bits(self, client):
        self.bits = content(pointed_at(client))[0]

    def set_speed(self, client):
        self.hertz = struct.unpack("I", content(pointed_at(client)))[0]

    def _check(self, transfers):
        rule(self.mode == 3, f"SPI mode {self.mode}")
        rule(selected_on[self.controller] <= {self}, "two chips on one SPI bus were selected")
        for transfer in transfers:
            self.fastest = max(self.fastest, transfer.hertz or self.hertz)
            rule((transfer.bits or self.bits) == 8, "SPI words are not 8 bits")
            if transfer.length:
                rule(transfer.length == 1 and transfer.delay >= LEAST_GAP,
                     "less than 3 us between SPI bytes")
                rule(transfer.out or transfer.into, "the kernel skips a transfer with no buffer")
        rule(self.fastest <= MOST_HERTZ, f"SPI at {self.fastest} Hz")
        for direction in ("out", "into"):
            if ALIGNMENT * sum(1 for t in transfers if getattr(t, direction)) > BUFFER_SIZE:
                fail(errno.EMSGSIZE)

    def message(self, client):
        array = pointed_at(client)
        transfers = [Transfer(*fields) for fields in LAYOUT.iter_unpack(content(array))]
        self._check(transfers)
        size = sum(transfer.length for transfer in transfers)
        out, into = (self._buffer(array, transfers, field) for field in (0, 1))
        # cs_change releases the chip after a transfer, but after the last one keeps it selected.
        held = {not transfer.cs_change for transfer in transfers[:-1]}
        held.add(bool(transfers[-1].cs_change))
        assert len(held) == 1, "a message that both holds and releases chip select"
        status, answer = self._clock(content(out) if out else bytes(size), held.pop())
        if into:
            into.update(0, answer if status == "ok" else b"\xff" * size)
        return size

    def _clock(self, sent, held):
        if held:
            self.holds += not self.selected
            selected_on[self.controller].add(self)
            return self.bus(f"hold {sent.hex()}")
        selected_on[self.controller].discard(self)
        return self.bus(f"transfer {sent.hex(' ')}" if sent else "release")

    @staticmethod
    def _buffer(array, transfers, field):
        """All of a message's bytes in one direction, fetched at once since each fetch is slow."""
        first = transfers[0][field]
        assert all(transfer[field] == (first and first + index)
                   for index, transfer in enumerate(transfers)), "scattered SPI buffers"
        return array.resolve(8 * field, len(transfers)) if first else None
