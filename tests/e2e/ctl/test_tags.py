"""A stack of ISO 15693 tags: setup --multi-card, and jmyctl cards beside a running pcscd."""

import pytest
from smartcard import scard

from harness import GA467, JCP05, JMY501G, cards
from harness.client import Card
from links.bench import Bench

from .system import System
from .tool import BAD_INPUT, BUSY, INCOMPLETE, NOT_FOUND, ask, uid, writes


def stack(count):
    return [f"put icode name=book{number}" for number in range(count)]


def uids(result):
    return sorted(card["uid"] for card in result["cards"])


def books(sim, count):
    return sorted(uid(sim, f"book{number}") for number in range(count))


def test_multi_card_makes_a_library_desk_work(rig):
    sim, system = JMY501G.sim(rig, *stack(5)), System(rig)
    assert "would store" in " ".join(system.setup(sim.path, "--multi-card", "--dry-run")["notes"])
    assert writes(sim) == 0
    for _ in "first", "again":
        assert system.setup(sim.path, "--multi-card")["multi_card"] == "on"
        assert (sim.fields("settings")["multi-card"], writes(sim)) == ("on", 1)
    direct = ask("cards", sim.path)

    reader = system.pcscd().reader("Jinmuyu JMY501G")
    card = reader.connect()
    first, events = card.ok(cards.read(0, 4)), reader.events
    beside = ask("cards", sim.path)
    assert uids(beside) == uids(direct) == books(sim, 5) and "notes" not in beside
    assert card.ok(cards.read(0, 4)) == first and reader.events == events
    system.setup(sim.path, "--multi-card", code=BUSY)


def test_multi_card_with_fast_and_on_usb(rig):
    system, bench = System(rig), Bench(rig)
    serial = JMY501G.sim(rig)
    usb = rig.sim("--model", "JMY6801H", commands=["set multi-card off"], link="hid")
    bench.hid(usb)
    assert system.setup(serial.path, "--multi-card", "--fast")["baud"] == 115200
    system.setup("hid:1234/5678", "--multi-card", env=bench.env)
    assert [sim.fields("settings")["multi-card"] for sim in (serial, usb)] == ["on", "on"]


def test_multi_card_where_it_cannot_be_stored(rig):
    system = System(rig)
    system.setup("/dev/ttyJMY9:model=JMY501G", "--multi-card", code=NOT_FOUND)
    system.setup("/dev/ttyJMY9", "--multi-card", "--undo", code=BAD_INPUT)
    assert system.files() == system.fresh
    result = system.setup(GA467.sim(rig).path, "--multi-card", code=INCOMPLETE)
    assert "no setting multi-card" in result["message"] and system.entry_file()


def test_the_tallest_stack_past_a_client_that_keeps_the_antenna(rig):
    station = JCP05.start(rig, "set pacing off", *JCP05.multi_card, *stack(64))
    station.reader.wait_present()
    rig.callback(Card(station.reader.name, scard.SCARD_SHARE_EXCLUSIVE).close)
    result = ask("cards", station.sim.path)
    assert uids(result) == books(station.sim, 64) and "notes" not in result


@pytest.mark.parametrize("beside_pcscd", [False, True])
@pytest.mark.parametrize("commands, listed, note", [
    (stack(65), 64, "stops at 64"), (["put icode stays-quiet=no", *stack(2)], 1, "stay quiet")],
    ids=["65", "loud"])
def test_a_list_that_is_cut_short_exits_with_8(rig, commands, listed, note, beside_pcscd):
    sim = JCP05.sim(rig, "set pacing off", *JCP05.multi_card, *commands)
    if beside_pcscd:
        rig.pcscd([sim.path]).reader().wait_present()
    result = ask("cards", sim.path, code=INCOMPLETE)
    assert len(result["cards"]) == listed and note in result["notes"][0]


def test_tags_beside_a_card_are_listed_unless_it_is_in_session(rig):
    station = JCP05.start(rig, "put cpu-a", *JCP05.multi_card, options="hold=600")
    sim, card = station.sim, station.reader.connect()
    for command in stack(3):
        sim(command)
    assert uids(ask("cards", sim.path)) == sorted([uid(sim, "cpu-a"), *books(sim, 3)])

    assert card.ok(cards.COUNTER) == cards.number(1)
    for count in 2, 3:
        result = ask("cards", sim.path)
        assert uids(result) == [uid(sim, "cpu-a")] and "not listed" in result["notes"][0]
        card = card or station.reader.connect()
        assert card.ok(cards.COUNTER) == cards.number(count)
        card.disconnect()
        card = None
