"""Everything that one test starts, and the modules that tests are run on."""

import contextlib
import dataclasses
import itertools
import shutil
import tempfile
from pathlib import Path

from .client import Reader
from .pcscd import Pcscd
from .sim import Sim


@dataclasses.dataclass
class Station:
    """One module served by a pcscd. `reader` is its antenna."""
    sim: Sim
    pcscd: Pcscd
    reader: Reader
    device: object = 0  # as Pcscd.reader() takes it

    def slot(self, number):
        return self.pcscd.reader(self.device, number)

    def swap(self, spec):
        """Replaces the card on the antenna in one step, and connects to the new one."""
        events = self.reader.events + (2 if self.reader.present else 1)
        self.sim(f"swap {spec}")
        self.reader.wait_events(events)
        return self.reader.connect()


@dataclasses.dataclass(frozen=True)
class Module:
    """A model on a serial port, and the framing that the driver should choose for it.
    For another link, subclass it and override start()."""
    model: str
    framing: str
    arguments: tuple = ()
    link: str = "serial"

    def __str__(self):
        return f"{self.model}-{self.framing}"

    @property
    def multi_card(self):
        """jmysim's commands that let it find one card among several."""
        return [] if self.framing == "ga467" else ["set multi-card on"]

    def sim(self, rig, *commands):
        return rig.sim("--model", self.model, *self.arguments, commands=commands, link=self.link)

    def start(self, rig, *commands, options="", **pcscd_options):
        """`commands` are jmysim's, and `options` the device name's, as "hold=1:sams=2"."""
        sim = self.sim(rig, *commands)
        pcscd = rig.pcscd([f"{sim.path}:{options}" if options else sim.path], **pcscd_options)
        return Station(sim, pcscd, pcscd.reader())

    def connect(self, rig, *commands, **options):
        """For tests that need only the simulator and a connection to the card."""
        station = self.start(rig, *commands, **options)
        return station.sim, station.reader.connect()


JCP04 = Module("JMY602A", "jcp04")
AABB = Module("JMY602A", "aabb", ("--framing", "aabb"))
JCP05 = Module("JMY6801H", "jcp05")
GA467 = Module("JMY613", "ga467")
JMY501G = Module("JMY501G", "aabb")

# Each has Classic, Ultralight, 14443-4 A and a SAM socket.
FRAMINGS = [JCP04, AABB, JCP05, GA467]
# One for each way of talking to cards, where the framing does not matter.
DIALECTS = [JCP04, JCP05, GA467]


class Rig(contextlib.ExitStack):
    """Leaving it stops what it started, last first, and fails if any of that had crashed."""

    def __init__(self):
        super().__init__()
        # Not under TMPDIR: a socket's path has to fit in 108 bytes.
        self.folder = Path(tempfile.mkdtemp(prefix="jmy-", dir="/tmp"))
        self.callback(shutil.rmtree, self.folder, ignore_errors=True)
        self._numbers = itertools.count()

    def _stem(self, name):
        return self.folder / f"{name}{next(self._numbers)}"

    def sim(self, *arguments, commands=(), link="serial"):
        sim = Sim(self._stem("jmysim"), arguments, commands, link)
        self.callback(sim.close)
        return sim

    def pcscd(self, devices=(), **options):
        pcscd = Pcscd(self._stem("pcscd"), devices, **options)
        self.callback(pcscd.close)
        return pcscd.wait_ready()

    def logs(self):
        """The name and the last lines of each log."""
        for path in sorted(self.folder.glob("**/*.log")):
            lines = path.read_text(errors="replace").splitlines()
            yield str(path.relative_to(self.folder)), "\n".join(lines[-60:])
