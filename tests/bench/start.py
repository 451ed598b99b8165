"""From pcscd's start to a UID: what the first tap after an idle minute waits for."""

import contextlib
import itertools
import os
import re
import socket
import statistics
import time

from floor import codes_seen
from harness import Card, Pcscd, Reader, Rig
from modules import FRAMINGS
from owner import set_up
from report import JOBS, against
from smartcard import scard
from timing import TIMEOUT, block_until

_numbers = itertools.count()


def _held_back(rig):
    """A stand-in for pcscd that runs it when the pipe is closed, so that the making of its private
    mounts is not timed."""
    pipe, program = rig.folder / "go", rig.folder / "held-pcscd"
    os.mkfifo(pipe)
    program.write_text(f'#!/bin/sh\nread -r _ <"{pipe}"\n'
                       f'exec "{os.environ.get("PCSCD", "pcscd")}" "$@"\n')
    program.chmod(0o755)
    return pipe, program


def _wait_for_socket(path):
    deadline = time.monotonic() + TIMEOUT
    while True:
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                return
        assert time.monotonic() < deadline, "pcscd does not listen"
        time.sleep(0.0005)


def _first_uid(rig, sim, device, pipe, program):
    uid = sim.uid("classic1k")
    sim("reboot")
    sim("clear")
    with contextlib.closing(Pcscd(rig.folder / f"start{next(_numbers)}", [device],
                                  env={"PCSCD": str(program)})) as pcscd:
        with pipe.open("w"):
            start = time.perf_counter()
        _wait_for_socket(pcscd.folder / "run" / "pcscd.comm")
        with contextlib.closing(Reader("JMY0 00 00")) as reader:
            block_until(reader, scard.SCARD_STATE_PRESENT)
            with contextlib.closing(Card(reader.name)) as card:
                assert card.uid == uid
                return (time.perf_counter() - start) * 1000, codes_seen(sim)


def _start(module, effort):
    with Rig() as rig:
        sim = module.sim(rig, "put classic1k")
        written = set_up(rig, sim)
        pinned = (re.sub(":(baud|framing)=[^:]*", "", written)
                  + f":baud={module.baud}:framing={module.framing}")
        gate = _held_back(rig)
        runs = [[_first_uid(rig, sim, device, *gate) for device in (written, pinned)]
                for _ in range(effort)]
    ours, floor = (statistics.median(run[index][0] for run in runs) for index in (0, 1))
    return against(ours, floor, 1.3, *(frames for _, frames in runs[-1]))


def start(report, effort):
    report.row(JOBS, "From pcscd's start to a UID", (_start(module, effort) for module in FRAMINGS))
