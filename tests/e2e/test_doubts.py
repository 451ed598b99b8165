"""The driver is right under every answer to the questions that the manuals leave open."""

import pytest

from harness import AABB, GA467, JCP04, JCP05, JMY501G, OK, Module, cards, doubts
from harness.cards import COUNTER, number, pattern

JMY635C = Module("JMY635C", "jcp04")


def combinations():
    """The defaults, each other setting alone, and then many at once."""
    table = doubts()
    del table["hid-reports"], table["spi-select"]  # for the tests of those links
    yield pytest.param({}, id="defaults")
    for name, settings in table.items():
        for setting in settings[1:]:
            yield pytest.param({name: setting}, id=f"{name}={setting}")
    for index, label in ((1, "all-second"), (-1, "all-last")):
        yield pytest.param({name: settings[index] for name, settings in table.items()}, id=label)


def commands_for(settings):
    """A full 300 ms on each of these tests' hundreds of exchanges is left to test_draws.py."""
    shorter = {"slow-module": ["set reply-ms 30"], "slow-line": ["set latency-ms 30"]}
    return ["set busy drop", *(f"doubt {name} {value}" for name, value in settings.items()),
            *shorter.get(settings.get("reply-delay"), [])]


def use_classic(station):
    card = station.swap("classic1k")
    card.ok(cards.load_key("01 02 03 04 05 06"))
    assert card(cards.authenticate(4)) == cards.REFUSED
    cards.open_sector(card, 4)
    card.ok(cards.set_value(5, 100))
    station.sim.wait_requests(6)
    card.ok(cards.debit(5, 10))
    assert card.ok(cards.read_value(5)) == number(90)


def use_pages(station, kind):
    card = station.swap(kind)
    assert not card(cards.read(200, 4)).endswith(OK)
    card.ok(cards.write(4, pattern(kind, 8)))
    station.sim.wait_requests(6)
    assert card.ok(cards.read(4, 8)) == pattern(kind, 8)


def use_session(station, kind):
    card = station.swap(kind)
    station.sim.wait_requests(6)
    assert card.ok(COUNTER) == number(1)
    assert station.sim.apdus(kind)[0] == COUNTER
    station.reader.assert_steady(0.4)
    assert card.ok("00 B0 00 00 00") == station.sim.peek(kind, 0, 256)
    assert card.ok(COUNTER) == number(2)
    card.reconnect()
    assert card.ok(COUNTER) == number(1)


def use_uid(station, kind):
    card = station.swap(kind)
    station.sim.wait_requests(6)
    assert card.uid == station.sim.uid(kind)


USES = {"classic1k": lambda station, _: use_classic(station), "ntag213": use_pages,
        "icode": use_pages, "cpu-a": use_session, "cpu-b": use_session, "felica": use_uid,
        "idcard": use_uid}
KINDS = {
    JCP04: ["classic1k", "cpu-a", "ntag213"],
    JMY501G: ["icode"],
    JMY635C: ["cpu-b", "classic1k", "cpu-a"],
    JCP05: ["classic1k", "cpu-b", "icode", "cpu-a", "ntag213"],
    GA467: list(USES),
}


@pytest.mark.parametrize("settings", combinations())
@pytest.mark.parametrize("model", KINDS, ids=str)
def test_every_card_works(rig, model, settings):
    has_socket = model in (JCP04, JCP05, GA467)
    station = model.start(rig, *commands_for(settings),
                          *["insert 1 sam warm-atr=3B021451"] * has_socket, options="hold=200ms")
    sam = station.slot(1).connect() if has_socket else None
    before = station.reader.events
    for turn, kind in enumerate(KINDS[model], 1):
        USES[kind](station, kind)
        if sam:
            assert cards.fetch_all(sam, cards.echo("01 02")) == f"01 02 {OK}"
            assert sam.ok(COUNTER) == number(turn)
    if sam:
        sam.reconnect()
        assert sam.ok(COUNTER) == number(1)
    station.sim("take")
    station.reader.wait_empty()
    assert station.reader.events == before + 2 * len(KINDS[model])
    assert station.sim.fields("settings")["writes"] == "0"


@pytest.mark.parametrize("setting", ["stuffed", "bare"])
def test_every_checksum_passes_both_ways_in_aabb(rig, setting):
    sim, card = AABB.connect(rig, "set baud 115200", f"doubt aa-checksum {setting}", "put cpu-a")
    for byte in range(256):
        assert card.ok(cards.echo(f"AA {byte:02X}")) == f"AA {byte:02X}"
    assert sim.info("cpu-a", "apdus") == 256


def test_a_slow_empty_socket_does_not_keep_cards_from_the_antenna(rig, dialect):
    station = dialect.start(rig, "doubt search-time slow")
    use_classic(station)
    use_session(station, "cpu-a")
    assert not station.slot(1).present
