"""The fewest frames for each operation on a card that is selected, from the manuals. Each is a
command's code and data; one that starts with "!" is meant to fail."""

import dataclasses

from harness.cards import TRANSPORT_KEY

KEY = TRANSPORT_KEY.replace(" ", "")


def pieces(first, count, most):
    """The start and the size of each."""
    return [(at, min(most, first + count - at)) for at in range(first, first + count, most)]


def sectors(blocks):
    return pieces(0, min(blocks, 128), 4) + pieces(128, max(blocks - 128, 0), 16)


def zeros(size):
    return "00" * size


@dataclasses.dataclass(frozen=True)
class Fewest:
    framing: str
    report: int = 0  # the size of a HID report, which is all that such a module is sure to take

    @property
    def frame(self):
        """The bytes of data that a frame holds."""
        return 251 if self.framing in ("jcp04", "aabb") else 506

    @property
    def room(self):
        """The same, where the driver chooses the size."""
        return self.report - 5 if self.report else self.frame - 1

    @property
    def keyed(self):
        """Every Classic command carries the key, and none only authenticates."""
        return self.framing != "ga467"

    def classic(self, code, block, data="", place="", key=KEY):
        if self.keyed:
            return f"{code} 00 {block:02X} {place} {key} {data}"
        return f"{code} {block:02X} {place} {data}"

    def prove_key(self, block, key=KEY):
        """A client must be told at once whether its key is right."""
        return [self.classic("21", block, key=key) if self.keyed else f"2E 00 {block:02X} {key}"]

    def log_in(self, block):
        """Where a read follows, that proves the key on jcp."""
        return [] if self.keyed else self.prove_key(block)

    def classic_read(self, first, count):
        if not self.keyed:
            return [self.classic("21", block) for block in range(first, first + count)]
        return [self.classic("2A", at, place=f"{n:02X}")
                for at, n in pieces(first, count, self.room // 16)]

    def classic_write(self, first, count):
        if not self.keyed:
            return [self.classic("22", block, zeros(16)) for block in range(first, first + count)]
        return [self.classic("2B", at, zeros(16 * n), f"{n:02X}")
                for at, n in pieces(first, count, (self.room - 9) // 16)]

    def classic_whole(self, blocks):
        return [frame for first, count in sectors(blocks)
                for frame in self.log_in(first) + self.classic_read(first, count)]

    def ntag_read(self, first, count):
        if self.framing != "jcp05" or count <= 4:
            return [f"41 {page:02X}" for page, _ in pieces(first, count, 4)]
        return [f"47 {at:02X} {at + n - 1:02X}" for at, n in pieces(first, count, self.room // 4)]

    def ntag_write(self, first, count):
        return [f"42 {page:02X} {zeros(4)}" for page in range(first, first + count)]

    def _tag_pieces(self, first, count):
        """No command crosses a 32nd block, which some tags refuse."""
        return [piece for start, size in pieces(0, first + count, 32) for piece in pieces(
            max(start, first), start + size - max(start, first), min(32, (self.room - 2) // 4))]

    def tag_read(self, first, count):
        return [f"54 {at:02X} {n:02X}" for at, n in self._tag_pieces(first, count)]

    def tag_write(self, first, count):
        return [f"55 {at:02X} {n:02X} {zeros(4 * n)}" for at, n in self._tag_pieces(first, count)]

    def tag_settings(self, blocks):
        return ["5E", *(f"5B {at:02X} {n:02X}" for at, n in pieces(0, blocks, 32))]

    def file_read(self, size):
        """By short APDUs, which every card takes."""
        return [f"31 00B0{at:04X}{n % 256:02X}"
                for at, n in pieces(0, size, min(self.frame - 3, 256))]

    def file_write(self, size):
        return [f"31 00D6{at:04X}{n:02X}{zeros(n)}"
                for at, n in pieces(0, size, min(self.frame - 5, 255))]
