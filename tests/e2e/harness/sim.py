"""A running jmysim and its control socket (docs/simulator.md)."""

import socket
import subprocess
import threading
from pathlib import Path

from .client import spaced
from .process import JMYSIM, TIMEOUT, Process, wait_until


def doubts():
    """The settings of each doubt, the default first."""
    lines = subprocess.run([JMYSIM, "--list-doubts"], check=True, capture_output=True, text=True)
    return {name: settings for _, name, *settings in map(str.split, lines.stdout.splitlines())}


class Sim(Process):
    """`commands` run before the module is powered. `path` is its port, or its bus socket.
    A busy module drops what it is sent, as the vendor describes."""

    def __init__(self, stem, arguments, commands=(), link="serial"):
        self.path = Path(f"{stem}.port")
        control = f"{stem}.control"
        command = [JMYSIM, *arguments, "--control", control]
        command += ["--pty"] if link == "serial" else ["--link", link, "--bus"]
        command.append(self.path)
        for line in ("set busy drop", *commands):
            command += ["--do", line]
        super().__init__(command, f"{stem}.log")
        self.wait_for_log("ready ")
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT)
            connection.connect(control)
            self._control = connection.makefile("rw")
        self._lock = threading.Lock()

    def __call__(self, command):
        """The result of a command that must succeed."""
        with self._lock:
            print(command, file=self._control, flush=True)
            answer = self._control.readline().strip()
        status, _, result = answer.partition(" ")
        assert status == "ok", f"jmysim answered {command!r} with {answer!r}"
        return result

    def fields(self, command):
        """A result of key=value words."""
        return dict(word.split("=", 1) for word in self(command).split())

    def info(self, card, key):
        """One of a card's counters."""
        return int(self.fields(f"info {card}")[key])

    def uid(self, card):
        return spaced(self.fields(f"info {card}")["uid"])

    def peek(self, card, offset, count):
        return spaced(self(f"peek {card} {offset} {count}"))

    def poke(self, card, offset, data):
        self(f"poke {card} {offset} {spaced(data).replace(' ', '')}")

    def value(self, card, block):
        return int(self(f"value {card} {block}"))

    def apdus(self, card):
        """What the card's application saw since its activation."""
        return [spaced(apdu.strip("-")) for apdu in self(f"apdus {card}").split()]

    def count(self, *codes):
        """Requests with any of these codes, or all requests."""
        return sum(int(self(f"count {code}")) for code in codes or [""])

    def wait_requests(self, count):
        """Lets the driver poll that many more times."""
        goal = self.count() + count
        wait_until(lambda: self.count() >= goal, f"{count} more requests")

    def close(self):
        self._control.close()
        self.stop()
