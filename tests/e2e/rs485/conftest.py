import pytest

from harness import Module, Station
from lines import rs485


class BetweenNeighbours(Module):
    """The second of three modules on a line. A card rests on the first, and the third is empty."""

    for_slow_cards = "timeout=20"

    def start(self, rig, *commands, options="", **pcscd_options):
        first, own, third = rs485(rig, 3, "module 1 put classic1k",
                                  *(f"module 2 {command}" for command in commands))
        pcscd = rig.pcscd([f"{own.path}:{options}".rstrip(":"), f"{first.path}:sams=0",
                           f"{third.path}:sams=0"], **pcscd_options)
        pcscd.reader(1).wait_present()
        return Station(own, pcscd, pcscd.reader())


@pytest.fixture
def module():
    """A module on a shared line, in place of one for each framing."""
    return BetweenNeighbours("JMY6801H", "jcp05")
