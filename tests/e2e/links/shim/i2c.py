"""i2c-dev."""

import errno
import struct

from .node import Bus, Node, content, fail, plain_argument, pointed_at, rule
from .testbed import add_device, real_path

FUNC_I2C = 0x00000001
FUNC_SMBUS = 0x0EFF0008
# Drivers that check lengths themselves, and refuse with EINVAL: the longest read and write.
# Older FT260 drivers refuse no write, but send each 60 bytes as a transaction of their own.
CHIPS = {None: (8192, 8192), "cp2112": (512, 61), "old-ft260": (60, 8192)}


class I2c(Node):
    """nack: this adapter's errno for a missing acknowledgement. owned: addresses that a kernel
    driver has. lose_ack: a command code, whose next write arrives but is reported as failed,
    with lost_ack_errno. longest: a limit that the I2C core enforces. chip: a key of CHIPS."""

    IOCTLS = {0x0703: "set_address", 0x0705: "abilities"}

    def __init__(self, number, sockets, nack="EREMOTEIO", smbus_only=False, owned=(),
                 longest=8192, chip=None):
        super().__init__(f"/dev/i2c-{number}")
        self.buses = [Bus(path) for path in sockets]
        self.nack, self.smbus_only, self.owned = getattr(errno, nack), smbus_only, owned
        self.longest, self.chip = longest, chip
        self.lose_ack, self.lost_ack_errno = None, self.nack
        self.addresses = {}
        self.touched = []
        self.unread = set()
        real_path(self.path).touch()
        add_device(f"/sys/devices/platform/i2c-{number}", "i2c-dev",
                   attributes={"name": "mocked adapter"}, node=self.path, number=(89, number))

    def abilities(self, client):
        bits = FUNC_SMBUS | (0 if self.smbus_only else FUNC_I2C)
        pointed_at(client, struct.calcsize("L")).update(0, struct.pack("L", bits))

    def set_address(self, client):
        address = plain_argument(client)
        if address > 0x7F:
            fail(errno.EINVAL)
        if address in self.owned:
            fail(errno.EBUSY)
        self.addresses[client] = address

    def _transact(self, verb, address, size, argument):
        if self.smbus_only or size > self.longest:
            fail(errno.EOPNOTSUPP)
        if size > CHIPS[self.chip][verb == "write"]:
            fail(errno.EINVAL)
        if address not in self.touched:
            self.touched.append(address)
        for bus in self.buses:
            status, data = bus(f"{verb} {address:02X} {argument}")
            if status == "ok":
                return data
            rule(status in ("nack", "gone"), f"jmysim refuses an I2C {verb} of {argument}")
        return fail(self.nack)

    def write(self, client):
        address, frame = self.addresses[client], content(client.get_arg())
        rule(self.chip != "old-ft260" or len(frame) <= 60, "the adapter cut a frame in two")
        self._transact("write", address, len(frame), frame.hex())
        self.unread.add(address)
        # The command's code follows a length byte, or in jcp05 two of them and an address.
        if frame[1 if frame[0] == len(frame) - 1 else 3:][:1] == bytes([self.lose_ack or 0]):
            self.lose_ack = None
            fail(self.lost_ack_errno)
        return len(frame)

    def read(self, client):
        address, buffer = self.addresses[client], client.get_arg()
        size = len(content(buffer))
        buffer.update(0, self._transact("read", address, size, size))
        rule(address in self.unread, "a reply took more than one I2C read transaction")
        self.unread.discard(address)
        return size
