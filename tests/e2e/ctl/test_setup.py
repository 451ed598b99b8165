"""setup, under --root or in a mount namespace of its own, and probe's list of candidates."""

import os
import re
from pathlib import Path

import pytest

from harness import BUILD, JCP04, JCP05, Module
from links.bench import Bench

from .system import CONF, DROP, System, assert_serves
from .tool import BAD_INPUT, BUSY, DENIED, FAILED, NOT_FOUND, ask, run, writes

BY_ID = "/dev/serial/by-id/usb-Maker_Bridge+1_A1-if00-port0"


@pytest.fixture
def system(rig):
    return System(rig)


def test_what_it_writes_serves_a_card(rig, system, module):
    sim = module.sim(rig, "put classic1k")
    result = system.setup(sim.path, umask=0o077)
    assert writes(sim) == 0
    assert system.entry_file().stat().st_mode & 0o777 == 0o644
    assert_serves(system.pcscd(), result["reader"], sim)

    # Now pcscd has the port.
    before = system.files()
    assert [change["action"] for change in system.setup(sim.path)["changes"]] == ["keep"]
    assert system.files() == before
    system.setup("--undo", sim.path)
    assert system.files() == system.fresh
    assert system.setup("--undo", sim.path)["changes"] == []
    system.setup(sim.path, code=BUSY)


@pytest.mark.parametrize("module, slots", [
    (JCP04, 2), (JCP05, 2), (Module("JMY635C", "jcp04", ("--name", "JMY6802C")), 1)], ids=str)
def test_the_reader_outlives_an_absent_device_and_a_new_baud_rate(rig, system, module, slots):
    sim = module.sim(rig, "put classic1k")
    name = system.setup(sim.path)["reader"]
    sim("unplug")
    sim("set baud 115200")
    pcscd = system.pcscd()
    sim("plug")
    assert_serves(pcscd, name, sim)
    assert len(pcscd.names()) == slots
    pcscd.wait_for_log(f"framing {module.framing} at 115200")


def test_a_name_that_model_does_not_take(rig, system):
    sim = rig.sim("--name", 'X"#=:+', commands=["put classic1k"])
    result = system.setup(sim.path)
    assert "model=" not in result["device_name"]
    assert any("must be connected" in note for note in result["notes"])
    assert_serves(system.pcscd(), result["reader"], sim)


def test_options_and_odd_names_reach_the_driver(rig, system):
    sim = JCP04.sim(rig, "put classic1k")
    (rig.folder / "a+b, #1").symlink_to(sim.path)
    result = system.setup(' "a+b, #1: Cards = classic,b :SAMS=0" ', "--name", "Door #1's",
                          cwd=rig.folder)
    assert result["device_name"] == (
        f"serial:{rig.folder}/a+b, #1:cards=classic,b:sams=0:model=JMY602A")
    pcscd = system.pcscd()
    assert pcscd.names() == ["Door #1's 00 00"]
    assert_serves(pcscd, "Door", sim)


def test_a_repeat_keeps_options_and_name_and_sees_a_new_module(rig, system):
    port = rig.folder / "port"
    port.symlink_to(JCP04.sim(rig).path)
    system.setup(f"{port}:hold=off:poll=50", "--name", "Door")
    path = system.entry_file()
    path.write_text(re.sub("(DEVICENAME.*)", r"\1:escape=yes", path.read_text()))
    port.unlink()
    port.symlink_to(JCP05.sim(rig).path)
    result = system.setup(f"{port}:poll=30")
    assert result["reader"] == "Door"
    assert result["device_name"] == f"serial:{port}:hold=off:escape=yes:poll=30:model=JMY6801H"
    assert system.entry_file() == path


def test_a_repeat_keeps_the_comments(rig, system):
    port = JCP04.sim(rig).path
    system.setup(port, "--name", "Door #2")
    path = system.entry_file()
    path.write_text(re.sub("(DEVICENAME.*)", r"# The lobby\n\1  # left socket", path.read_text()))
    for poll in 30, 40:
        system.setup(f"{port}:poll={poll}")
        comments = [line for line in path.read_text().splitlines() if line.startswith("#")]
        assert comments[2:] == ["# The lobby", "# left socket"]


def test_two_modules_and_undo_all(rig, system):
    sims = [JCP04.sim(rig, f"put classic1k uid=0102030{number}") for number in (1, 2)]
    assert [system.setup(sim.path)["reader"] for sim in sims] == [
        "Jinmuyu JMY602A", "Jinmuyu JMY602A 2"]
    assert_serves(system.pcscd(), "Jinmuyu JMY602A 2", sims[1])
    system.setup("hid:1234/5678", env=Bench(rig).env)
    system.setup("--undo", "--all")
    assert system.files() == system.fresh
    assert not (system.drop / "ifd-jmy-local.bundle").exists()


def test_dry_run_changes_nothing_and_shows_what_would_be_written(rig, system):
    sim = JCP04.sim(rig)
    [change] = system.setup(sim.path, "--dry-run")["changes"]
    text = run("setup", sim.path, "--dry-run", "--root", system.root).stdout
    assert f"would write {change['path']}\n" in text and "    LIBPATH" in text
    assert system.files() == system.fresh
    system.setup(sim.path)
    assert Path(change["path"]).read_text() == change["content"]
    system.setup("--undo", sim.path, "--dry-run")
    assert Path(change["path"]).exists()


@pytest.mark.parametrize("name", ['say "hi"', "two\nLIBPATH /lines", "x" * 101])
def test_a_name_that_would_stop_pcscd(rig, system, name):
    system.setup(JCP04.sim(rig).path, "--name", name, code=BAD_INPUT)
    assert system.files() == system.fresh


def test_needs_the_driver_and_a_module_or_a_model(rig, system):
    absent = f"i2c:{rig.folder}/absent"
    system.setup(absent, code=NOT_FOUND)
    assert system.files() == system.fresh
    for address in "50", "51":
        system.setup(f"{absent}:addr={address}:model=jmy501g")
    assert len(system.pcscd().names()) == 2
    (system.drop / "serial" / "libifdjmy.so").unlink()
    assert "not installed" in system.setup(JCP04.sim(rig).path, code=FAILED)["message"]


def test_files_that_are_not_ours_stay(rig, system):
    sim = JCP04.sim(rig)
    system.setup(sim.path)
    ours = system.entry_file()
    entry = f'FRIENDLYNAME "Mine"\nDEVICENAME {sim.path.resolve()}\nLIBPATH /lib/other.so\n'
    for path, text in [(ours, ours.read_text() + entry.replace("/dev/", "/elsewhere/")),
                       (ours, "# Mine.\n"), (system.conf / "mine", entry)]:
        ours.unlink()
        path.write_text(text)
        before = system.files()
        assert str(path) in system.setup(sim.path, code=FAILED)["message"]
        system.setup("--undo", sim.path)
        system.setup("--undo", "--all")
        assert system.files() == before and path.read_text() == text


def test_edited_and_copied_entries_are_not_lost(rig, system):
    sim = JCP04.sim(rig)
    system.setup(sim.path)
    edited = system.entry_file()
    edited.write_text(edited.read_text().replace(str(sim.path), "/dev/ttyJMY1"))
    copy = system.conf / "copy"
    copy.write_text(edited.read_text().replace("ttyJMY1", "ttyJMY2"))
    system.setup(sim.path)
    assert "ttyJMY1" in edited.read_text()
    system.setup("--undo", "--all")
    assert list(system.conf.iterdir()) == [copy]


def test_without_permission_nothing_is_changed(rig, system):
    system.conf.chmod(0o555)
    # In a user namespace with no mapping, even root has only an owner's rights.
    result = system.setup("/dev/ttyJMY9:model=JMY602A", code=DENIED, prefix=["unshare", "--user"])
    assert "sudo" in result["message"]
    assert system.files() == system.fresh


def test_an_added_usb_id_is_hot_plugged_beside_other_readers(rig, system):
    bench = Bench(rig)
    hid = rig.sim("--model", "JMY626", commands=["put classic1k uid=01020304"], link="hid")
    serial = JCP04.sim(rig, "put classic1k")
    bench.hid(hid)
    bench.usb(rig.sim("--model", "C35A", link="usb"))
    assert system.setup("usb:0400:C35A", env=bench.env)["changes"] == []
    system.setup("hid:1234/5678", env=bench.env, umask=0o077)
    assert 'ATTRS{idVendor}=="1234", ATTRS{idProduct}=="5678"' in system.rule()
    assert (system.drop / "ifd-jmy-local.bundle").stat().st_mode & 0o777 == 0o755
    system.setup("hid:1234/9999", env=bench.env)
    system.setup(serial.path)

    pcscd = system.pcscd(bench)
    assert_serves(pcscd, "JMY module", hid)
    assert_serves(pcscd, "Jinmuyu", serial)
    pcscd.reader("ID card reader")

    before = system.files()
    system.setup("hid:1234/5678", env=bench.env)
    assert system.files() == before
    system.setup("--undo", "hid:1234/5678")
    plist = (system.drop / "ifd-jmy-local.bundle" / "Contents" / "Info.plist").read_text()
    assert re.findall("0x(....)", plist) == ["1234", "9999"]
    assert "9999" in system.rule()


@pytest.mark.parametrize("device, code, cause", [
    ("usb:0403/6001", BAD_INPUT, "USB-serial bridge"), ("hid:1A86:7523", BAD_INPUT, "bridge"),
    ("hid:1234/5678:model=JMY626", BAD_INPUT, "options"),
    ("hid:1234/0001", FAILED, "other.bundle"),
    ("hid:1234/0002", NOT_FOUND, "no module answers")])
def test_usb_ids_that_are_refused(rig, system, device, code, cause):
    bench = Bench(rig)
    bench.hid(rig.sim("--model", "JMY626", commands=["silence on"], link="hid"), ids=(0x1234, 2))
    other = system.drop / "other.bundle" / "Contents"
    other.mkdir(parents=True)
    (other / "Info.plist").write_text((BUILD / "Info.plist").read_text().replace(
        "0x0400", "0x1234").replace("0xc35a", "0x0001"))
    before = system.files()
    assert cause in system.setup(device, code=code, env=bench.env)["message"]
    assert system.files() == before


@pytest.mark.parametrize("link, model, match", [
    ("i2c", "JMY602A", 'SUBSYSTEM=="i2c-dev", KERNEL=="i2c-900"'),
    ("spi", "JMY613", 'SUBSYSTEM=="spidev", KERNEL=="spidev900.0"')])
def test_a_bus(rig, system, link, model, match):
    bench = Bench(rig)
    sim = rig.sim("--model", model, commands=["put classic1k"], link=link)
    name = system.setup(getattr(bench, link)(sim).path, env=bench.env)["reader"]
    assert f'{match}, PROGRAM="/usr/bin/id -un pcscd", OWNER="%c"\n' in system.rule()
    assert_serves(system.pcscd(bench), name, sim)


def machine(rig, sim, mounts=""):
    """The start of a command line that sees the simulator as a USB-serial adapter, and no other
    hardware."""
    dev, sys = rig.folder / "dev", rig.folder / "sys"
    adapter = sys / "devices" / "usb1" / "1-1"
    texts = {adapter / "idVendor": "abcd", adapter / "idProduct": "0042",
             adapter / "product": "Bridge\x1b[2J", adapter / "1-1:1.0" / "ttyUSB0" / "device": "",
             sys / "class/tty/tty1/dev": "4:1", sys / "class/tty/ttyS0/device": "",
             sys / "class/tty/ttyS0/type": "0", sys / "class/i2c-dev/i2c-1/name": "Bus one",
             dev / "ttyUSB0": "", dev / "null": ""}
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    (sys / "class/tty/ttyUSB0").symlink_to("../../devices/usb1/1-1/1-1:1.0/ttyUSB0")
    (dev / "serial" / "by-id").mkdir(parents=True)
    (rig.folder / BY_ID[1:]).symlink_to("../../ttyUSB0")
    script = f"""set -e
        mount --bind {sim.path} {dev}/ttyUSB0
        mount --bind /dev/null {dev}/null
        mount --rbind {dev} /dev
        mount --bind {sys} /sys
        {mounts}
        exec "$@"
    """
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]


def test_candidates_are_listed_and_sent_nothing(rig):
    sim = JCP04.sim(rig)
    prefix = machine(rig, sim)
    assert ask("probe", prefix=prefix)["candidates"] == [
        {"device": "serial:/dev/ttyUSB0", "usb_id": "abcd/0042", "description": "Bridge\x1b[2J",
         "stable_name": BY_ID},
        {"device": "i2c:/dev/i2c-1", "description": "Bus one"}]
    assert "\x1b" not in run("probe", prefix=prefix).stdout
    assert sim.count() == 0


def test_an_adapter_is_set_up_under_its_stable_name(rig, system):
    prefix = machine(rig, JCP04.sim(rig))
    assert "bridge" in system.setup("usb:abcd/0042", prefix=prefix, code=BAD_INPUT)["message"]
    system.setup("/dev/ttyUSB0", prefix=prefix)
    assert f'DEVICENAME   "serial:{BY_ID}:model=JMY602A"\n' in system.entry_file().read_text()
    assert f'SYMLINK=="{BY_ID[5:]}", ENV{{ID_MM_DEVICE_IGNORE}}="1"' in system.rule()
    assert len(system.pcscd().names()) == 2

    # Once it is unplugged, only that name is left.
    assert BY_ID in " ".join(system.setup("--undo", "/dev/ttyJMY9")["notes"])
    system.setup("--undo", BY_ID)
    assert system.files() == system.fresh


def test_on_the_system_itself_udev_and_pcscd_take_the_change_up(rig, system):
    stubs, calls = rig.folder / "bin", rig.folder / "calls"
    stubs.mkdir()
    for name in "udevadm", "systemctl":
        (stubs / name).write_text(f'#!/bin/sh\necho {name} "$1" "$2" | /usr/bin/tee -a {calls}\n')
        (stubs / name).chmod(0o755)
    if CONF.parts[1] != "etc" or not DROP.is_dir():
        pytest.skip("the build is not configured for this system's directories")
    prefix = machine(rig, JCP04.sim(rig), f"""
        mount --bind {system.drop} {DROP}
        mount --bind {system.root}/etc /etc
        PATH={stubs}""")

    assert not ask("setup", "/dev/ttyUSB0", "--no-restart", prefix=prefix)["activated"]
    assert not calls.exists() and os.listdir(system.rules)
    assert ask("setup", "/dev/ttyUSB0:poll=30", prefix=prefix)["activated"]
    assert calls.read_text().splitlines() == [
        "udevadm control --reload", "udevadm trigger --settle",
        "systemctl try-restart pcscd.service"]

    (stubs / "systemctl").unlink()
    result = ask("setup", "--undo", "/dev/ttyUSB0", prefix=prefix)
    assert not result["activated"] and "restart pcscd" in result["notes"][0]
    assert system.files() == system.fresh


def test_with_framing_jcp04_setup_does_not_vouch_for_a_jmy6802c(rig, system):
    sim = Module("JMY635C", "jcp04", ("--name", "JMY6802C")).sim(rig)
    result = system.setup(f"{sim.path}:framing=jcp04")
    assert "model=" not in result["device_name"] and "add model=" in " ".join(result["notes"])
