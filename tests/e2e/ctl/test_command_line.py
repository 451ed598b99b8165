"""Help, mistakes, exit codes and progress."""

import os
import re
import subprocess

import pytest

from harness import JMYCTL, SOURCE

from .tool import BAD_INPUT, BUSY, FAILED, NOT_FOUND, ask, run


def commands():
    return re.findall(r"^  ([a-z][a-z-]+) ", run("--help").stdout, re.MULTILINE)


def test_every_command_and_option_has_help_and_is_in_the_manuals():
    manual = (SOURCE / "tools" / "jmyctl" / "jmyctl.1").read_text().replace("\\-", "-")
    page = (SOURCE / "docs" / "jmyctl.md").read_text()
    assert {"probe", "setup", "watch", "dump", "id-card", "selftest"} < set(commands())
    for command in commands():
        text = run(command, "--help").stdout
        assert text.startswith(f"Usage: jmyctl {command}")
        assert re.search(rf"^\.B\w? {command}\b", manual, re.MULTILINE)
        assert f"`{command}" in page
        for option in re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE):
            assert option in manual


def test_every_command_in_the_manuals_frames_is_in_the_table():
    table = (SOURCE / "docs" / "commands.md").read_text()
    # Nothing of ours builds a command that can only be sent raw, so it needs no constant.
    built = re.sub(r".*\| Only as a raw command \|", "", table)
    listed = {code for row in re.findall(r"^\| (`.*?) \|", built, re.MULTILINE)
              for code in re.findall(r"`(\w\w)`", row)}
    codes = "".join((SOURCE / "src" / header).read_text()
                    for header in ("module/codes.h", "session/session.h", "frame/frame.h"))
    assert set(re.findall(r"^    CMD_\w+ = 0x(\w\w)", codes, re.MULTILINE)) == listed
    assert set(re.findall(r"`jmyctl ([a-z-]+)", table)) <= set(commands())


@pytest.mark.parametrize("words, cause", [
    ([], "no command"),
    (["prbe"], 'unknown command "prbe"'),
    (["probe", "--frob"], "unknown option --frob"),
    (["probe", "--undo"], "probe takes no --undo"),
    (["probe", "a", "b"], "too many arguments"),
    (["set", "PORT"], "usage: jmyctl set DEVICE NAME VALUE"),
    (["probe", "PORT:bau=9600"], 'unknown option "bau"'),
    (["set", "PORT", "speed", "1"], "it takes baud, address"),
    (["set", "PORT", "baud", "1234"], "115200"),
    (["set", "PORT", "i2c-address", "03"], "08 to 77"),
    (["set", "PORT", "interval", "15"], "steps of 10"),
    (["set", "PORT", "multi-card", "maybe"], '"maybe"'),
    (["eeprom-read", "PORT", "512"], "0 to 511"),
    (["eeprom-read", "PORT", "500", "13"], "0 to 12"),
    (["eeprom-write", "PORT", "511", "0102"], "room for 1"),
    (["eeprom-write", "PORT", "0", "123"], "two digits each"),
    (["eeprom-write", "PORT", "0"], "no bytes"),
    (["store-key", "PORT", "32", "FFFFFFFFFFFF"], "0 to 31"),
    (["store-key", "PORT", "1", "FFFF"], "12 hexadecimal digits"),
    (["factory-reset", "PORT"], "--yes"),
    (["field", "PORT", "off", "--auto-detect"], "needs the field on"),
    (["setup"], "usage"),
    (["dump", "-"], "name a file"),
    (["dump", "x", "--password", "12"], "8 hexadecimal digits"),
    (["dump", "x", "--keys", "missing"], "cannot read missing"),
])
def test_a_mistake_is_named_before_any_device_is_opened(tmp_path, words, cause):
    result = ask(*words, code=BAD_INPUT, cwd=tmp_path)
    assert result["error"] == "bad-input"
    assert cause in result["message"]


def test_typed_text_cannot_drive_the_terminal():
    process = run("\x1b[2J\x9b\u202e", code=BAD_INPUT)
    assert process.stdout == ""
    assert process.stderr.isascii() and process.stderr[:-1].isprintable()


def test_missing_device_and_silent_module(rig):
    message = ask("probe", rig.folder / "gone", code=NOT_FOUND)["message"]
    assert "no such device" in message and "jmyctl probe lists" in message
    sim = rig.sim(commands=["silence on"])
    assert "wiring" in ask("probe", f"{sim.path}:baud=19200", code=NOT_FOUND)["message"]


def test_a_port_that_pcscd_holds(rig):
    sim = rig.sim()
    pcscd = rig.pcscd([sim.path])
    message = ask("set", sim.path, "baud", "115200", code=BUSY)["message"]
    assert f"held by pcscd (process {pcscd.pid})" in message
    assert "Stop pcscd first" in message
    assert sim.fields("mode")["baud"] == "19200"


def test_progress_goes_only_to_a_terminal(rig):
    sim = rig.sim()
    assert run("eeprom-read", sim.path).stderr == ""
    ours, theirs = os.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
        subprocess.run([JMYCTL, "eeprom-read", sim.path], stdout=subprocess.DEVNULL,
                       stderr=terminal, check=True)
        assert b"Reading: 64 of 512 bytes" in screen.read(4096)


def test_a_full_disk_is_a_failure():
    with open("/dev/full", "w") as full:
        assert subprocess.run([JMYCTL, "--help"], stdout=full).returncode == FAILED


@pytest.mark.parametrize("short, flag", [
    ("--co=1", "--count"), ("--pass=1", "--password"), ("--read=1", "--reader"),
    ("--tr", "--trailers")])
def test_a_newer_flag_does_not_take_an_abbreviation_away(short, flag):
    assert f"idle takes no {flag};" in run("idle", short, code=BAD_INPUT).stderr
