"""Which technologies are looked for, and several cards in the field at once."""

import contextlib

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, OK, Module, PcscError, cards, wait_until

SEARCHES = {"a": "20", "b": "60", "15693": "5C", "felica": "2F"}


def searched(sim):
    sim("clear")
    sim.wait_requests(40)
    return {technology for technology, code in SEARCHES.items() if sim.count(code)}


@pytest.mark.parametrize("model, options, technologies", [
    (JCP04, "", {"a"}),
    (JMY501G, "", {"15693"}),
    (Module("JMY635C", "jcp04"), "", {"a", "b"}),
    (GA467, "", {"a", "b", "15693", "felica"}),
    (GA467, "cards=15693/felica", {"15693", "felica"}),
    (JCP05, "cards=mifare", {"a"}),
    (JCP05, "cards=b", {"b"}),
], ids=lambda value: "+".join(sorted(value)) if isinstance(value, set) else str(value))
def test_a_module_looks_only_for_what_it_has_and_was_asked_for(rig, model, options, technologies):
    assert searched(model.start(rig, options=options).sim) == technologies


@pytest.mark.parametrize("wanted, seen, unseen", [
    ("classic", "classic1k", "ntag213"), ("ultralight", "ntag213", "cpu-a"),
    ("iso14443a", "cpu-a", "classic1k"), ("id", "idcard", "icode")])
def test_cards_leaves_other_families_unreported(rig, wanted, seen, unseen):
    station = GA467.start(rig, f"put {unseen}", options=f"cards={wanted}")
    station.sim.wait_requests(20)
    assert not station.reader.present
    assert station.swap(seen).uid == station.sim.uid(seen)


@pytest.mark.parametrize("after_refusal", ["idle", "reselect"])
@pytest.mark.parametrize("model, kind, uids", [
    (JCP04, "ntag213", ("04111111111111", "04EEEEEEEEEEEE")),
    (GA467, "ntag213", ("04EEEEEEEEEEEE", "04111111111111")),
    (JCP05, "ntag213", ("04EEEEEEEEEEEE", "04111111111111")),
    (JCP05, "icode", ("E0040100111111EE", "E0040100EEEEEE11")),
    (GA467, "icode", ("E0040100EEEEEE11", "E0040100111111EE"))], ids=str)
def test_a_second_card_never_gives_mixed_data(rig, model, kind, uids, after_refusal):
    station = model.start(rig, f"doubt after-refusal {after_refusal}",
                          f"put {kind} name=first uid={uids[0]}",
                          f"card {kind} name=second uid={uids[1]}")
    sim = station.sim
    contents = {}
    for name in ("first", "second"):
        contents[sim.uid(name)] = cards.pattern(name, 64)
        sim.poke(name, 16, cards.pattern(name, 64))
    card = station.reader.connect()
    sim("put second")
    for _ in range(8):
        card.attempt(cards.read(200, 4))
        assert card.attempt(cards.read(4, 64)) in (
            f"{contents[sim.uid('first')]} {OK}", cards.REFUSED, None)
        sim.wait_requests(2)
    sim("take first")
    uid, data = station.reader.eventually(lambda card: (card.uid, card(cards.read(4, 64))))
    assert data in (f"{contents[uid]} {OK}", cards.REFUSED)


@pytest.mark.parametrize("model, setting", [
    (JCP05, "keep"), (JCP05, "drop-field"), (JCP05, "select"), (GA467, "drop-field")], ids=str)
def test_a_card_of_another_technology_waits_its_turn(rig, model, setting):
    station = model.start(rig, f"doubt other-technology {setting}", "put cpu-a", options="hold=1")
    card = station.reader.connect()
    assert card.ok(cards.COUNTER) == cards.number(1)
    events = station.reader.events
    station.sim("put icode")
    station.reader.assert_steady(1.5)
    assert card.ok(cards.COUNTER) == cards.number(2)
    station.sim("take cpu-a")
    station.reader.wait_events(events + 2)
    assert station.reader.connect().uid == station.sim.uid("icode")


@pytest.mark.parametrize("setting", ["drop-field", "silent"])
@pytest.mark.parametrize("model, kind", [
    (JCP04, "cpu-a"), (GA467, "cpu-a"), (JCP05, "cpu-b"), (GA467, "cpu-b")], ids=str)
def test_a_reset_does_not_move_a_connection_to_a_second_card(rig, model, kind, setting):
    for first, second in (("11111111", "EEEEEEEE"), ("EEEEEEEE", "11111111")):
        sim, card = model.connect(rig, f"doubt request-in-session {setting}",
                                  f"put {kind} name=first uid={first}")
        cards.assert_echoes(card)
        sim(f"put {kind} name=second uid={second}")
        with contextlib.suppress(PcscError):
            card.reconnect()
            if card.uid == sim.uid("first"):
                cards.assert_echoes(card)
        assert sim.info("second", "apdus") == 0


@pytest.mark.parametrize("multi_card", ["on", "off"])
def test_two_cards_laid_down_together_are_one_card_or_none(rig, dialect, multi_card):
    commands = [] if dialect is GA467 else [f"set multi-card {multi_card}"]
    station = dialect.start(rig, *commands, "put classic1k name=a", "put classic1k name=b")
    sim = station.sim
    sim.wait_requests(10)
    station.reader.assert_steady(0.7)
    if station.reader.present:
        card = station.reader.connect()
        cards.open_sector(card, 0)
        assert card.ok(cards.read(0, 4)) == card.uid
    sim("take a")
    wait_until(lambda: station.reader.eventually(lambda card: card.uid) == sim.uid("b"), "card b")


def field_of(sim):
    return sim.fields("mode")["field"]


@pytest.mark.parametrize("spec", ["classic1k", "cpu-a"])
def test_with_a_slow_poll_the_field_is_off_between_rounds(rig, dialect, spec):
    station = dialect.start(rig, options="poll=100")
    sim = station.sim
    for state in "off", "on", "off":
        wait_until(lambda: field_of(sim) == state, f"the field to be {state}")
    sim(f"put {spec} wake-ms=48 reset-ms=45")
    assert station.reader.connect().uid == sim.uid(spec)
    station.reader.assert_steady(0.4)
    sim("take")
    station.reader.wait_empty()
    wait_until(lambda: field_of(sim) == "off", "the field to go off again")


@pytest.mark.parametrize("options", ["", "poll=99"])
def test_with_a_quick_poll_the_field_stays_on(rig, options):
    sim = JCP04.start(rig, options=options).sim
    wait_until(lambda: sim.count("20") >= 15, "15 rounds")
    # Once to reset any card at the start, and once more for one that is slow to reset.
    assert sim("log 256").split().count("11:00") <= 2


def test_a_tag_can_be_named_while_the_field_is_off(rig):
    station = JCP05.start(rig, options="poll=10000")
    wait_until(lambda: field_of(station.sim) == "off", "the field to go off")
    station.sim("put icode")
    command = cards.with_data("FF FB 00 22", f"20 {station.sim.uid('icode')} 00")
    assert station.reader.direct().control(scard.SCARD_CTL_CODE(1), command).endswith(OK)
