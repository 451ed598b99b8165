"""jmyctl status: a reader's health, from the running driver."""

import datetime
import threading
import time

import pytest
from smartcard import scard

from harness import JCP04, JCP05, TIMEOUT, PcscError, cards, wait_until
from harness.client import Card

from .system import System
from .tool import BUSY, DONE, NOT_FOUND, ask, run, status

ONE_SLOT = "sams=0"


def seconds(text):
    return datetime.datetime.strptime(text, "%Y-%m-%dT%H:%M:%S%z").timestamp()


def test_a_reader_that_is_unplugged_and_comes_back(rig, dialect):
    started = int(time.time())
    station = dialect.start(rig, "insert 1 sam", options="sams=1")
    sim = station.sim
    [first] = ask("status")["readers"]
    assert started <= seconds(first.pop("since")) <= time.time()
    assert first.pop("commands") > 0
    assert first == {"reader": "JMY0 00 00", "device": str(sim.path), "online": True, "taps": 0,
                     "timeouts": 0, "reconnections": 0}

    unplugged = int(time.time())
    sim("unplug")
    wait_until(lambda: "no such device" in status().get("last_error", ""), "the cause")
    result = ask("status", code=NOT_FOUND)
    [lost] = result["readers"]
    assert result["message"] == '"JMY0 00 00" is offline' and lost["online"] is False
    assert unplugged <= seconds(lost["since"]) <= seconds(lost["last_error_time"]) <= time.time()
    assert "online: no\n" in run("status", code=NOT_FOUND).stdout
    assert not station.reader.present

    sim("plug")
    wait_until(lambda: status()["online"], "the module")
    [back] = ask("status")["readers"]
    assert back["reconnections"] == 1 and seconds(back["since"]) >= seconds(lost["since"])
    assert back["last_error"] == lost["last_error"]


def test_the_counts_are_true_and_asking_sends_the_module_nothing(rig):
    station = JCP05.start(rig, options=f"{ONE_SLOT}:hold=600:timeout=2")
    sim = station.sim
    station.swap("classic1k").disconnect()
    card = station.swap("cpu-a")
    # During a session the driver sends nothing of its own.
    card.ok(cards.COUNTER)
    sent, before = sim.count(), status()
    assert status() == before and sim.count() == sent
    assert (before["taps"], before["timeouts"]) == (2, 0) and "last_error" not in before

    for count in 2, 3, 4:
        assert card.ok(cards.COUNTER) == cards.number(count)
    assert status()["commands"] == before["commands"] + 3

    sim("fault lost cmd=31")
    with pytest.raises(PcscError):
        card.ok(cards.COUNTER)
    after = status()
    assert after["online"] and (after["timeouts"], after["last_error"]) == (1, "no reply in time")


def test_a_module_that_was_never_there(rig):
    rig.pcscd([f"serial:{rig.folder}/absent:model=JMY602A"])
    [reader] = ask("status", code=NOT_FOUND)["readers"]
    assert not reader["online"] and "no such device" in reader["last_error"]
    assert reader["reconnections"] == 0


def test_a_path_that_looks_escaped_comes_through_as_it_is(rig):
    path = f"{rig.folder}/%0Ataps%3D7%é"
    rig.pcscd([f'"serial:{path}:model=JMY602A"'])
    reader = status()
    assert (reader["device"], reader["online"], reader["taps"]) == (f"serial:{path}", False, 0)
    assert path in reader["last_error"]


def test_one_dead_reader_among_several(rig):
    sims = JCP04.sim(rig), JCP05.sim(rig)
    rig.pcscd([sim.path for sim in sims])
    sims[1]("silence on")
    wait_until(lambda: not status("--reader", "JMY1")["online"], "the loss")
    readers = ask("status", code=NOT_FOUND)["readers"]
    assert [(each["reader"], each["online"]) for each in readers] == [
        ("JMY0 00 00", True), ("JMY1 01 00", False)]
    assert readers[1]["timeouts"] > 0
    assert len(ask("status", "--reader", "jmy0")["readers"]) == 1


def test_no_reader_and_no_pcscd(rig):
    pcscd = rig.pcscd()
    assert ask("status", code=NOT_FOUND)["readers"] == []
    pcscd.stop()
    assert "not running" in ask("status", code=NOT_FOUND)["message"]


@pytest.mark.parametrize("options", ["sams=1", ONE_SLOT])
def test_it_answers_while_a_card_is_slow(rig, options):
    station = JCP05.start(rig, "put cpu-a", options=f"{options}:hold=600:timeout=60")
    sim, card = station.sim, station.reader.connect()
    card.ok(cards.COUNTER)
    sim("clear")
    sim("fault lost cmd=31")
    failed = threading.Event()

    def transmit():
        with pytest.raises(PcscError):
            card.ok(cards.COUNTER)
        failed.set()

    threading.Thread(target=transmit, daemon=True).start()
    wait_until(lambda: sim.count("31") == 1, "the APDU")
    result = ask("status", "--reader", station.reader.name)
    assert not failed.is_set()
    [reader] = result["readers"]
    assert reader["online"]
    # pcscd lets nobody through to a slot while it carries an APDU.
    assert ("taps" in reader) == ("notes" not in result) == (options != ONE_SLOT)
    sim("unplug")
    assert failed.wait(TIMEOUT)


def test_a_question_that_was_given_up_harms_no_session(rig):
    card = JCP05.start(rig, "put cpu-a", options=f"{ONE_SLOT}:hold=600").reader.connect()
    assert scard.SCardBeginTransaction(card.handle) == scard.SCARD_S_SUCCESS
    card.ok(cards.COUNTER)
    assert status() == {"reader": "JMY0 00 00", "online": True}
    scard.SCardEndTransaction(card.handle, scard.SCARD_LEAVE_CARD)
    assert status()["taps"] == 1
    assert card.ok(cards.COUNTER) == cards.number(2)


def test_a_reader_that_cannot_be_asked_is_not_called_online(rig):
    station = JCP05.start(rig, "put cpu-a", options=ONE_SLOT)
    station.reader.wait_present()
    rig.callback(Card(station.reader.name, scard.SCARD_SHARE_EXCLUSIVE).close)
    station.sim("unplug")
    station.reader.wait_empty()
    assert ask("status", code=BUSY)["readers"] == [{"reader": "JMY0 00 00"}]


def test_an_entry_that_gave_no_reader_is_offline(rig):
    system = System(rig)
    library = system.drop / "serial" / "libifdjmy.so"
    long_name = "L" * 125
    entries = {"Door": JCP04.sim(rig).path, "Door 2": "serial:/dev/ttyJMY9",
               long_name: JCP05.sim(rig).path}
    (system.conf / "doors").write_text("".join(
        f'FRIENDLYNAME "{name}"\nDEVICENAME {device}\nLIBPATH {library}\n\n'
        for name, device in entries.items()))
    system.pcscd()

    def ask_status(*words, code):
        return ask("status", "--root", system.root, *words, code=code, isolated=False)
    result = ask_status(code=NOT_FOUND)
    assert result["message"] == '"Door 2" is offline'
    assert [reader["online"] for reader in result["readers"]] == [True, True, False]
    missing = result["readers"][-1]
    assert missing["device"] == entries["Door 2"] and "doors" in missing["last_error"]
    assert ask_status("--reader", "door 2", code=NOT_FOUND)["readers"] == [missing]
    assert len(ask_status("--reader", "LLL", code=DONE)["readers"]) == 1
