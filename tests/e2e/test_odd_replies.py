"""A module that differs from its manual: the driver says what it heard. tests/virtual/sweep.c has
every command of every model on a serial port; this has the real log, jmyctl and the other links."""

import re
import subprocess

import pytest

from ctl.tool import DONE, NOT_FOUND, ask, run, status
from harness import DIALECTS, JCP04, JCP05, JMYSIM, SOURCE, cards, wait_until
from links.bench import HID, I2C, I2C_JCP05, SPI, SPI_JCP05
from links.servers import TCP

DEFAULT_LEVEL = "--error"
EVERY_LINK = [*DIALECTS, I2C, I2C_JCP05, SPI, SPI_JCP05, HID, TCP]


@pytest.mark.parametrize("module", EVERY_LINK, ids=str)
@pytest.mark.parametrize("fault, code, words", [
    ("longer", "20", "expected 7, 10 or 13 bytes, got 8 bytes: BD 32 30 63 44 03 20 5A"),
    ("empty", "30", "expected an ATS that starts with its length, got 0 bytes"),
    ("refused", "11", "expected success, got the ")], ids=["20", "30", "11"])
def test_the_log_and_status_say_the_same_once(rig, module, fault, code, words):
    station = module.start(rig, "put cpu-a uid=BD323063 atqa=4403",
                           f"fault {fault} cmd={code} rate=1", log_level=DEFAULT_LEVEL,
                           options="" if module is TCP else f"model={module.model}")
    line = f"command {code}: {words}"
    station.pcscd.wait_for_log(line)
    wait_until(lambda: line in status().get("last_error", ""), "the words in status")
    goal = station.sim.count(code) + 3
    wait_until(lambda: station.sim.count(code) >= goal, "more such replies")
    assert station.pcscd.log.count(f"ifd-jmy: {status()['device']}: {line}") == 1

    station.sim("fault off")
    cards.assert_echoes(station.reader.connect())


@pytest.mark.parametrize("module", EVERY_LINK, ids=str)
@pytest.mark.parametrize("fault", ["longer", "shorter"])
def test_a_block_of_another_length_is_named_but_not_shown(rig, module, fault):
    station = module.start(rig, "put classic1k", "poke classic1k 64 C0FFEEC0FFEE",
                           f"fault {fault} cmd=21 rate=1", f"fault {fault} cmd=2A rate=1",
                           log_level=DEFAULT_LEVEL)
    card = station.reader.connect()
    card.attempt(cards.load_key(cards.TRANSPORT_KEY))
    card.attempt(cards.authenticate(4))
    assert "C0 FF EE" not in (card.attempt(cards.read(4, 16)) or "")
    station.pcscd.wait_for_log(r"command (21|2A): expected \d+ bytes, got \d+ bytes\n")
    assert "C0 FF" not in station.pcscd.log + str(status())


def test_lost_replies_are_logged_at_a_limited_rate(rig):
    station = JCP04.start(rig, "put ntag213", "fault corrupt cmd=42 at=1 rate=1")
    card = station.reader.connect()
    for _ in range(12):
        assert card.attempt(cards.write(4, "01 02 03 04")) is None
    assert station.sim.count("42") == 12
    assert len(re.findall("command 42: (?!expected)", station.pcscd.log)) == 10


@pytest.mark.parametrize("fault", ["longer", "shorter", "empty", "refused"])
@pytest.mark.parametrize("code, words", [
    ("15", "eeprom-read 0 16"), ("16", "eeprom-write 0 AB"), ("1A", "set multi-card on"),
    ("2D", "store-key 0 A0A1A2A3A4A5"), ("12", "idle"), ("13", "leds 1"), ("14", "beep"),
    ("20", "cards"), ("28", "halt"), ("0F", "factory-reset --yes")])
def test_jmyctl_works_or_names_the_command(rig, code, words, fault):
    command, *rest = words.split()
    sims = [JCP05.sim(rig, "put classic1k") for _ in range(2)]
    sims[1](f"fault {fault} cmd={code} rate=1")
    plain, odd = (run(command, sim.path, *rest, code=None) for sim in sims)
    assert plain.returncode == DONE and sims[1].count(code) > 0
    is_no_card = code in ("20", "28") and fault == "refused"
    assert (odd.returncode, odd.stdout) == (DONE, plain.stdout) or is_no_card or \
        f"command {code}" in odd.stderr


def test_a_trace_shows_what_is_no_frame_only_until_a_module_is_found(rig):
    trace = rig.folder / "trace"
    sim = JCP04.sim(rig, "fault cut at=5 rate=1")
    ask("probe", f"{sim.path}:baud=19200:framing=jcp04:trace={trace}", code=NOT_FOUND)
    assert " 10 4A 4D 59" in trace.read_text() and "? .." not in trace.read_text()

    trace.unlink()
    sim = JCP04.sim(rig, "put classic1k", "fault corrupt cmd=20 at=4")
    ask("cards", f"{sim.path}:trace={trace}")
    assert " ? .. .." in trace.read_text()


def test_everything_that_a_bug_report_holds_names_the_build(rig):
    version = run("--version").stdout.strip().removeprefix("jmyctl (ifd-jmy) ")
    if (SOURCE / ".git").exists():
        commit = re.fullmatch(r"[\d.]+ \(commit ([0-9a-f]{7,})(-dirty)?\)", version)[1]
        subprocess.run(["git", "-C", SOURCE, "cat-file", "-e", commit], check=True)
    trace = rig.folder / "trace"
    report = ask("selftest", f"{JCP04.sim(rig).path}:trace={trace}")
    assert version == report["version"] + (f" (commit {report['commit']})" if "commit" in report
                                           else "")
    assert trace.read_text().splitlines()[:2] == ["# ifd-jmy trace 1", f"# version {version}"]
    assert subprocess.check_output([JMYSIM, "--version"], text=True) == f"jmysim {version}\n"
    for level in DEFAULT_LEVEL, "--info":
        pcscd = rig.pcscd(["serial:/dev/ttyJMY9"], log_level=level)
        assert re.search("ifd-jmy: (.*)", pcscd.log)[1] == f"version {version}"
