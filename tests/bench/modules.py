"""The modules that jobs are measured on, one for each framing."""

import contextlib
import dataclasses

from floor import Wire


@dataclasses.dataclass(frozen=True)
class Module:
    model: str
    framing: str
    baud: int

    def at(self, baud):
        return dataclasses.replace(self, baud=baud)

    def sim(self, rig, *commands):
        framing = [] if self.framing == "ga467" else ["--framing", self.framing]
        return rig.sim("--model", self.model, "--baud", self.baud, *framing, commands=commands)

    def bare(self, rig, *commands):
        """A twin for the floor, and its port. Its samples take turns with the driver's, so that a
        slow spell of the machine falls on both."""
        sim = self.sim(rig, *commands)
        return sim, rig.enter_context(contextlib.closing(Wire(sim, self.framing, self.baud)))


# At the factory's rates, in the order of the table's columns.
JCP04 = Module("JMY602A", "jcp04", 19200)
AABB = Module("JMY602A", "aabb", 19200)
JCP05 = Module("JMY6801H", "jcp05", 19200)
GA467 = Module("JMY613", "ga467", 115200)
FRAMINGS = [JCP04, AABB, JCP05, GA467]
# A JMY602A reads no ISO 15693 tags.
TAG_READERS = [Module("JMY501G", "jcp04", 19200), Module("JMY501G", "aabb", 19200), JCP05, GA467]
