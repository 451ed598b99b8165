"""The options and the name of a hot-plugged USB module."""

import re

import pytest

from links.bench import HID, Bench

from .system import System, assert_serves
from .tool import BAD_INPUT, FAILED

MODULE = "hid:1234/5678"


@pytest.fixture
def bench(rig):
    return Bench(rig)


@pytest.fixture
def system(rig, bench):
    system = System(rig)
    system.options = system.drop / "ifd-jmy-usb" / "1234-5678.conf"
    system.usb = lambda *words, **options: system.setup(*words, env=bench.env, **options)
    return system


def options(system):
    return system.options.read_text().splitlines()[1:]


def write_options(system, content):
    system.options.parent.mkdir(exist_ok=True)
    system.options.write_bytes(content)


def test_options_and_name_reach_the_reader_of_that_id_alone(rig, bench, system):
    sim = HID.sim(rig, "put classic1k", "insert 2 sam")
    bench.hid(sim, interfaces=("keyboard", "hid"))
    bench.hid(HID.sim(rig), ids=(0x1234, 0x9999))
    trace = rig.folder / "trace"
    result = system.usb(f"{MODULE}:SAMS=2:trace={trace}", "--as", "acr122u", umask=0o077)
    assert result["reader"] == "JMY module as ACS ACR122U"
    assert any(f"ReadWritePaths={rig.folder} " in note for note in result["notes"])
    assert not trace.exists()
    assert options(system) == ["sams=2", f"trace={trace}", "dialect=acr122u"]
    assert system.options.stat().st_mode & 0o777 == 0o644
    assert system.options.parent.stat().st_mode & 0o777 == 0o755
    system.usb("hid:1234/9999", "--name", "Exit #2")

    pcscd = system.pcscd(bench)
    assert_serves(pcscd, result["reader"], sim)
    assert pcscd.reader(result["reader"], 2).connect().atr
    pcscd.reader("Exit #2", 1)
    assert len(pcscd.names()) == 3 + 2
    assert trace.read_text().count("# ifd-jmy trace") >= 1


def test_a_repeat_keeps_them_and_undo_removes_them(system):
    system.usb("hid:1234/0001", "--name", "First")
    system.usb(f"{MODULE}:sams=2:poll=50", "--name", "Door")
    system.options.write_text(system.options.read_text() + "hold = off\n")
    assert system.usb(f"{MODULE}:poll=30")["reader"] == "Door"
    assert options(system) == ["sams=2", "poll=30", "hold = off"]
    system.usb("--undo", "hid:1234/0001")
    assert system.usb(MODULE)["reader"] == "Door"
    system.usb("--undo", MODULE)
    assert system.files() == system.fresh and not system.options.parent.exists()


def test_a_repeat_keeps_the_comments(system):
    system.usb(f"{MODULE}:sams=2")
    notes = "\n# The lobby: ask first\nPoll = 50  # battery\n# hold=off\n"
    mine = system.options.read_text() + notes
    system.options.write_text(mine)
    system.usb(MODULE)
    assert system.options.read_text() == mine
    system.usb(f"{MODULE}:poll=100:hold=1")
    assert system.options.read_text() == mine.replace("Poll = 50", "poll=100") + "hold=1\n"


def test_an_id_that_the_driver_was_built_with(system):
    assert "built" in system.usb("usb:0400/c35a", "--name", "Desk", code=BAD_INPUT)["message"]
    [change] = system.usb("usb:0400/c35a:poll=200")["changes"]
    assert change["path"].endswith("/0400-c35a.conf") and "\npoll=200\n" in change["content"]
    system.usb("--undo", "--all")
    assert system.files() == system.fresh and not system.options.parent.exists()


@pytest.mark.parametrize("words, cause", [
    ([f"{MODULE}:trace=/run/a\nescape=yes"], "line break"), ([f"{MODULE}:trace=/run/a #1"], "#"),
    ([f"{MODULE}:model=JMY626"], "model="), ([MODULE, "--name", "</string>"], "no <"),
    ([MODULE, "--name", "two\nlines"], "control character")])
def test_what_the_files_cannot_hold(system, words, cause):
    assert cause in system.usb(*words, code=BAD_INPUT)["message"]
    assert system.files() == system.fresh


def test_a_file_as_people_save_it(rig, bench, system):
    bench.hid(HID.sim(rig))
    system.usb(MODULE)
    write_options(system, '\ufeff# Mine: a=b\r\n\r\n  Sams = "3"  # all\r\n:hold=off'.encode())
    system.pcscd(bench).reader("JMY module", 3)
    system.usb(f"{MODULE}:sams=2", code=FAILED)


@pytest.mark.parametrize("content, cause", [
    (b"sams=9\n", "wrong value"), (b"sams 2\n", "one key=value"), (b"x:sams=2", "one key=value"),
    ("sams=2\n".encode("utf-16"), "UTF-8"), (b"#" * 9000, "longer than")],
    ids=["value", "no-equals", "no-key", "utf-16", "long"])
def test_a_wrong_file_is_named_in_the_log(rig, bench, system, content, cause):
    bench.hid(HID.sim(rig))
    system.usb(MODULE)
    write_options(system, content)
    system.pcscd(bench).wait_for_log(f"{re.escape(system.options.name)}: .*{cause}")
