"""Runs the driver inside a real pcscd against jmysim. A test usually begins:

    def test_something(rig):
        station = JCP04.start(rig, "put classic1k", options="poll=50")
        card = station.reader.connect()
        assert card.uid == station.sim.uid("classic1k")
"""

from .client import OK, Card, PcscError, Reader, spaced
from .pcscd import Pcscd
from .process import BUILD, DRIVER, JMYCTL, JMYSIM, SOURCE, TIMEOUT, Process, wait_until
from .rig import AABB, DIALECTS, FRAMINGS, GA467, JCP04, JCP05, JMY501G, Module, Rig, Station
from .sim import Sim, doubts

__all__ = [
    "AABB", "BUILD", "DIALECTS", "DRIVER", "FRAMINGS", "GA467", "JCP04", "JCP05", "JMY501G",
    "JMYCTL", "JMYSIM", "OK", "SOURCE", "TIMEOUT", "Card", "Module", "PcscError", "Pcscd",
    "Process", "Reader", "Rig", "Sim", "Station", "doubts", "spaced", "wait_until",
]
