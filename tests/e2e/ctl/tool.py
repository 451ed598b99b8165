"""Runs jmyctl."""

import json
import os
import subprocess

from harness import JMYCTL, TIMEOUT
from harness.process import SANITIZER_REPORT

DONE, FAILED, BAD_INPUT, NOT_FOUND, BUSY, DENIED, NO_CARD, UNSUPPORTED = range(8)
INCOMPLETE, UNCONFIRMED = 8, 9

# What keeps a command from this system's own entries and pcscd.
ISOLATION = {"status": ("--root", os.path.dirname(__file__)), "selftest": ("--no-restart",)}


def run(*words, code=DONE, env=None, stdin="", prefix=(), isolated=True, **options):
    """The finished process, which must have ended with `code`, unless that is None."""
    if isolated:
        words += ISOLATION.get(next((word for word in words if word != "--json"), None), ())
    process = subprocess.run([*map(str, [*prefix, JMYCTL, *words])], input=stdin,
                             env={**os.environ, **(env or {})}, capture_output=True,
                             encoding="utf-8", timeout=6 * TIMEOUT, **options)
    assert not SANITIZER_REPORT.search(process.stderr), process.stderr
    assert code in (None, process.returncode), process.stdout + process.stderr
    return process


def ask(*words, **options):
    """The result as JSON."""
    return json.loads(run("--json", *words, **options).stdout)


def status(*words):
    """What `jmyctl status` says of the only reader, whether or not it is online."""
    [reader] = ask("status", *words, code=None)["readers"]
    return reader


def uid(sim, card):
    return sim.uid(card).replace(" ", "")


def writes(sim):
    """How many commands stored something in the module."""
    return int(sim.fields("settings")["writes"])
