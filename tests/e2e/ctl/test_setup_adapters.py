"""setup with USB-serial adapters that their by-id name does not tell apart."""

import itertools

import pytest

from harness import JCP04

from .system import DROP, System
from .tool import FAILED, ask

CH340 = "/dev/serial/by-id/usb-1a86_USB_Serial-if00-port0"
# As version 0.1.0 wrote them for a CH340.
STEM = "ifd-jmy-usb-1a86-USB-Serial-if00-port0-92fa79f8"
ENTRY = f"""# Written by jmyctl setup, format 1.
# Found by probing: :model=JMY602A
FRIENDLYNAME "Door"
DEVICENAME   serial:{CH340}:hold=off:model=JMY602A
LIBPATH      {DROP}/serial/libifdjmy.so
"""
RULE = f"""# Written by jmyctl setup, format 1.
ACTION!="remove", SUBSYSTEM=="tty", SYMLINK=="{CH340[5:]}", \
PROGRAM="/usr/bin/id -un pcscd", OWNER="%c"
ACTION!="remove", SUBSYSTEM=="tty", SYMLINK=="{CH340[5:]}", ENV{{ID_MM_DEVICE_IGNORE}}="1"
"""
_numbers = itertools.count()


@pytest.fixture
def system(rig):
    return System(rig)


@pytest.fixture
def upgraded(system):
    system.rules.mkdir(parents=True)
    (system.conf / STEM).write_text(ENTRY)
    (system.rules / f"99-{STEM}.rules").write_text(RULE)
    return system


def by_path(number):
    return f"/dev/serial/by-path/pci-0000:00:14.0-usb-0:{number + 1}:1.0-port0"


def by_id(serial):
    return CH340.replace("Serial-", f"Serial_{serial}-") if serial else CH340


def adapters(rig, *serials):
    """The start of a command line that sees a module behind each adapter, named as udev would:
    of those that share a by-id name, the last has it."""
    top = rig.folder / f"machine{next(_numbers)}"
    for folder in "dev/serial/by-id", "dev/serial/by-path", "sys/class/tty":
        (top / folder).mkdir(parents=True)
    (top / "dev/null").touch()
    mounts = [f"--bind /dev/null {top}/dev/null"]
    for number, serial in enumerate(serials):
        tty, usb = f"ttyUSB{number}", top / f"sys/devices/usb1/1-{number + 1}"
        (usb / tty / "device").mkdir(parents=True)
        texts = {"idVendor": "1a86", "idProduct": "7523", "product": "USB Serial", "serial": serial}
        for name in filter(texts.get, texts):
            (usb / name).write_text(texts[name] + "\n")
        (top / "sys/class/tty" / tty).symlink_to(f"../../devices/usb1/{usb.name}/{tty}")
        (top / "dev" / tty).touch()
        for link in by_id(serial), by_path(number), by_path(number).replace("usb-", "usbv2-"):
            (top / link[1:]).unlink(missing_ok=True)
            (top / link[1:]).symlink_to(f"../../{tty}")
        mounts.append(f"--bind {JCP04.sim(rig).path} {top}/dev/{tty}")
    mounts += [f"--rbind {top}/dev /dev", f"--bind {top}/sys /sys"]
    script = "".join(f"mount {words} && " for words in mounts) + 'exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]


@pytest.mark.parametrize("serial", ["", "0001", "00000000"])
def test_a_second_adapter_does_not_replace_the_first(rig, system, serial):
    first = system.setup("/dev/ttyUSB0", prefix=adapters(rig, serial))
    both = adapters(rig, serial, serial)
    second = system.setup(by_id(serial), prefix=both)
    for number, result in enumerate([first, second]):
        assert result["device_name"] == f"serial:{by_path(number)}:model=JMY602A"
        assert any("USB socket" in note for note in result["notes"])
    assert sorted(name[:-6] for name in system.pcscd().names() if name.endswith("00")) == [
        "Jinmuyu JMY602A", "Jinmuyu JMY602A 2"]

    system.setup("--undo", "/dev/ttyUSB1", prefix=both)
    assert f'SYMLINK=="{by_path(0)[5:]}"' in system.rule()
    system.setup("--undo", by_path(0))
    assert system.files() == system.fresh


def test_only_a_serial_number_of_its_own_keeps_the_by_id_name(rig):
    candidates = ask("probe", prefix=adapters(rig, "A10K", "CLONE", "CLONE", ""))["candidates"]
    assert [candidate["stable_name"] for candidate in candidates] == [
        by_id("A10K"), by_path(1), by_path(2), by_path(3)]


def test_an_old_entry_moves_to_the_socket_with_its_name_and_options(rig, upgraded):
    result = upgraded.setup("/dev/ttyUSB0", prefix=adapters(rig, ""))
    assert result["reader"] == "Door" and CH340 in " ".join(result["notes"])
    assert f"serial:{by_path(0)}:hold=off:model=JMY602A\n" in upgraded.entry_file().read_text()
    assert "by-id" not in upgraded.rule()


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "/dev/ttyUSB1"])
def test_an_old_entry_that_fits_two_adapters_is_not_guessed_at(rig, upgraded, port):
    result = upgraded.setup(port, prefix=adapters(rig, "", ""), code=FAILED)
    assert CH340 in result["message"] and "Unplug" in result["message"]
    assert upgraded.entry_file().read_text() == ENTRY


@pytest.mark.parametrize("words, plugged", [
    (["/dev/ttyUSB0"], [""]), ([CH340], []), ([CH340], ["", ""]), (["--all"], [])])
def test_an_old_entry_is_undone(rig, upgraded, words, plugged):
    upgraded.setup("--undo", *words, prefix=adapters(rig, *plugged))
    assert upgraded.files() == upgraded.fresh
