"""Several modules on one RS-485 line: an entry for each, and jmyctl through a running pcscd."""

import pytest

from harness import wait_until
from lines import rs485

from .system import DROP, System, assert_serves
from .tool import BAD_INPUT, BUSY, FAILED, NOT_FOUND, ask, run, status, uid

ABSENT = "/dev/ttyJMY9:model=JMY6801H:sams=0:addr={:X}"


@pytest.fixture
def system(rig):
    return System(rig)


def entries(system):
    return sorted(path.read_text() for path in system.conf.iterdir())


def modules_with_cards(rig, count, **options):
    sims = rs485(rig, count, **options)
    for sim in sims:
        sim(f"put classic1k uid=0A0B0C0{sim.number}")
    return sims


@pytest.mark.parametrize("tcp", [False, True], ids=["serial", "tcp"])
def test_each_address_is_a_reader_that_jmyctl_reaches(rig, system, tcp):
    sims = modules_with_cards(rig, 3, tcp=tcp)
    line = sims[0].line
    names = [system.setup(sim.path)["reader"] for sim in sims[:2]]
    assert names == ["Jinmuyu JMY6801H", "Jinmuyu JMY6801H 2"]
    before = entries(system)
    assert {change["action"] for change in system.setup(sims[0].path)["changes"]} == {"keep"}
    assert entries(system) == before and len(before) == 2

    pcscd = system.pcscd()
    for sim, name in zip(sims, names):
        assert_serves(pcscd, f"{name} 0", sim)
        assert ask("cards", sim.path)["cards"][0]["uid"] == uid(sim, "classic1k")
    run("beep", sims[1].path)
    assert [sim.fields("mode")["beeps"] for sim in sims] == ["0", "1", "0"]
    assert "add addr=" in ask("beep", line.path, code=BAD_INPUT)["message"]
    assert "addr=" in ask("beep", sims[2].path, code=BUSY)["message"]
    assert "add model=" in system.setup(sims[2].path, code=BUSY)["message"]
    assert line.fields("line")["broadcasts"] == "0"

    sims[1]("silence on")
    wait_until(lambda: not status("--reader", names[1])["online"], "the loss")
    readers = ask("status", code=NOT_FOUND)["readers"]
    assert {each["device"][-8:]: each["online"] for each in readers} == {
        ":addr=01": True, ":addr=02": False}


def test_undo_takes_one_address(system):
    system.setup(ABSENT.format(1))
    first = entries(system)
    system.setup(ABSENT.format(2))
    for words in [], ["--undo"]:
        message = system.setup("/dev/ttyJMY9", *words, code=BAD_INPUT)["message"]
        assert ":addr=01" in message and ":addr=02" in message
    assert "no entry" in system.setup("--undo", "/dev/ttyJMY9:addr=3")["notes"][0]
    system.setup("--undo", "/dev/ttyJMY9:addr=0x02")
    assert entries(system) == first
    system.setup("--undo", "/dev/ttyJMY9")
    assert system.files() == system.fresh


def test_an_entry_of_the_first_release_is_kept_and_undone(system):
    old = system.conf / "ifd-jmy-ttyJMY9-3b0c55aa"
    old.write_text('# Written by jmyctl setup, format 1.\nFRIENDLYNAME "Door"\n'
                   'DEVICENAME   serial:/dev/ttyJMY9:model=JMY6801H:addr=1\n'
                   f'LIBPATH      {DROP}/serial/libifdjmy.so\n')
    text = old.read_text()
    system.setup(ABSENT.format(2))
    assert old.read_text() == text
    assert system.setup("/dev/ttyJMY9:addr=01")["reader"] == "Door" and len(entries(system)) == 2
    system.setup("--undo", "/dev/ttyJMY9:addr=1")
    assert not old.exists() and len(entries(system)) == 1


def test_an_entry_without_an_address_is_not_replaced_without_a_word(system):
    system.setup("/dev/ttyJMY9:model=JMY6801H")
    assert "now serves only address 02" in " ".join(system.setup(ABSENT.format(2))["notes"])
    assert len(entries(system)) == 1


def test_an_entry_written_by_hand_blocks_only_its_own_address(system):
    (system.conf / "mine").write_text(f'FRIENDLYNAME "Mine"\nDEVICENAME {ABSENT.format(1)}\n'
                                      f'LIBPATH {DROP}/serial/libifdjmy.so\n')
    system.setup(ABSENT.format(1), code=FAILED)
    system.setup(ABSENT.format(2))


def test_the_limits_of_a_line_and_of_pcscd(system):
    for address in range(1, 9):
        notes = system.setup(ABSENT.format(address).replace("sams=0", "sams=1"))["notes"]
    assert not any("slots" in note for note in notes)
    assert "8 modules" in system.setup(ABSENT.format(9), code=BAD_INPUT)["message"]
    notes = system.setup("/dev/ttyJMY9:addr=8:sams=2")["notes"]
    assert any("17 slots in all" in note for note in notes)


def test_a_line_keeps_one_rate_and_each_address_once(rig, system):
    sims = rs485(rig, 2)
    for sim in sims:
        assert "--fast" not in " ".join(system.setup(sim.path)["notes"])

    def set_(device, *words, **options):
        return ask("set", "--root", system.root, device, *words, **options)

    assert "one rate" in system.setup(sims[0].path, "--fast", code=BAD_INPUT)["message"]
    assert "both modules" in set_(sims[0].path, "address", "2", code=BAD_INPUT)["message"]
    set_(sims[0].line.path, "address", "7", code=BAD_INPUT)
    assert [sim.fields("settings")["writes"] for sim in sims] == ["0", "0"]

    [note] = set_(sims[0].path, "baud", "115200")["notes"]
    assert "notes" not in set_(*note.partition("run jmyctl set ")[2].split())
    assert [sim.fields("mode")["baud"] for sim in sims] == ["115200", "115200"]
    set_(sims[1].path, "address", "7")
    assert [text.count("try-baud=115200") for text in entries(system)] == [1, 1]
    assert sum(":addr=07" in text for text in entries(system)) == 1
