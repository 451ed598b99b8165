"""A stack of ISO 15693 tags: setup --multi-card, jmyctl cards beside pcscd, and watch --tags."""

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, cards, wait_until
from harness.client import Card
from links.bench import Bench

from .system import System
from .test_watch import Watch
from .tool import BAD_INPUT, BUSY, INCOMPLETE, NOT_FOUND, ask, run, uid, writes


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


def wait_for_lists(sim, count, tags):
    goal = sim.count("5D") + count * tags
    wait_until(lambda: sim.count("5D") >= goal, f"{count} more lists")


@pytest.mark.parametrize("module", [JMY501G, JCP05, GA467], ids=str)
def test_watch_tells_of_each_tag_of_a_stack(rig, module):
    station = module.start(rig, *module.multi_card, *stack(3))
    sim, watch = station.sim, Watch(rig, "--tags")
    watch.expect(*["inserted"] * 3)
    assert sorted(event["uid"] for event in watch.events) == books(sim, 3)
    sim("put icode name=late")
    event = watch.expect("inserted")
    assert (event["reader"], event["type"], event["uid"]) == (
        station.reader.name, "iso15693", uid(sim, "late"))
    # The first is the one in the slot.
    for book in "book0", "book2", "late", "book1":
        sim(f"take {book}")
        assert watch.expect("removed")["uid"] == uid(sim, book)
    sim("put book2")
    assert watch.expect("inserted")["uid"] == uid(sim, "book2")
    sim("unplug")
    watch.expect("removed")
    assert len(watch.events) == len(watch.expected)


def test_no_miss_and_no_quiet_tag_gives_an_event(rig):
    station = JMY501G.start(rig, "set pacing off", "set finds random", *JMY501G.multi_card,
                            *stack(10))
    sim, watch = station.sim, Watch(rig, "--tags")
    watch.expect(*["inserted"] * 10)
    card = station.reader.connect()
    card.ok("FF 30 00 01 03 01 00 01")
    wait_for_lists(sim, 3, 10)
    # These end one list early, wherever they begin.
    sim("fault miss cmd=5C count=4")
    wait_for_lists(sim, 3, 10)
    card.close()
    sim("fault miss cmd=5C rate=5%")
    wait_for_lists(sim, 25, 10)
    assert len(watch.events) == 10


def test_other_cards_are_watched_beside_the_tags(rig):
    sims = [JCP05.sim(rig, *JCP05.multi_card, "put classic1k", "insert 1 sam atr=3B80800101"),
            JCP04.sim(rig)]
    rig.pcscd([sim.path for sim in sims]).reader(slot=1).wait_present()
    watch = Watch(rig, "--tags")
    watch.expect("inserted", "inserted")
    sims[0]("put icode")
    assert watch.expect("inserted")["uid"] == uid(sims[0], "icode")
    sims[1]("put ntag213")
    assert watch.expect("inserted")["type"] == "ultralight"
    wait_for_lists(sims[0], 3, 1)
    assert len(watch.events) == 4


def test_watch_says_what_keeps_it_from_listing(rig):
    run("watch", "--tags", "--passive", code=BAD_INPUT)
    sim = JMY501G.start(rig, "put icode").sim
    watch = Watch(rig, "--tags")
    watch.wait_for_log("multi-card is off")
    watch.expect("inserted")
    sim("set multi-card on")
    sim("set finds in-turn")
    sim("put icode name=loud stays-quiet=no")
    watch.wait_for_log("cannot be listed to its end")
