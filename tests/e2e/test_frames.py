"""What one card has shown may save frames on the next, and changes none of its answers."""

import pytest

from harness import GA467, JCP04, JCP05, cards, wait_until
from harness.cards import COUNTER, number

# Slow checks keep themselves out of the count.
QUIET = "sams=0:poll=1500"


def tap(station, spec):
    """A connection to a new card, with the count of requests begun just before it arrived."""
    station.sim("take")
    station.reader.wait_empty()
    station.sim.wait_requests(3)
    station.sim("clear")
    station.sim(f"put {spec}")
    return station.reader.connect()


@pytest.mark.parametrize("empty_apdu", ["refused", "echoed", "delivered"])
@pytest.mark.parametrize("model, kind, activations", [(JCP04, "cpu-a", 1), (JCP05, "cpu-b", 2)],
                         ids=str)
def test_the_second_cpu_card_of_a_product_is_spared_a_failed_trial(rig, model, kind, activations,
                                                                   empty_apdu):
    """A type B card needs a second activation to show that its PUPI is fixed."""
    station = model.start(rig, f"doubt empty-apdu {empty_apdu}", f"put {kind} name=first",
                          options=QUIET)
    station.reader.connect().disconnect()
    station.reader.connect().ok(COUNTER)
    station.reader.connect().reconnect()
    card = tap(station, f"{kind} name=second")
    assert card.ok(COUNTER) == number(1)
    assert station.sim.info("second", "activations") == activations
    assert station.sim.apdus("second") == [COUNTER]


def test_a_later_card_lifted_in_session_is_seen_to_go(rig):
    station = JCP04.start(rig, "doubt empty-apdu echoed", "put cpu-a name=first",
                          options="hold=off")
    station.reader.connect().ok(COUNTER)
    station.swap("cpu-a name=second").ok(COUNTER)
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("empty_apdu", ["refused", "delivered"])
def test_a_card_that_is_unlike_the_last_of_its_product_sees_no_check(rig, empty_apdu):
    station = JCP04.start(rig, "doubt empty-apdu echoed", "put cpu-a name=first")
    station.reader.connect().ok(COUNTER)
    station.sim("take")
    station.reader.wait_empty()
    station.sim(f"doubt empty-apdu {empty_apdu}")
    card = station.swap("cpu-a name=second")
    assert card.ok(COUNTER) == number(1)
    station.reader.assert_steady(1)
    assert card.ok(COUNTER) == number(2)
    assert station.sim.apdus("second") == [COUNTER, COUNTER]


def test_an_empty_block_that_failed_is_tried_again_on_an_unused_card(rig):
    station = JCP04.start(rig, "put cpu-a name=first", options="hold=off")
    station.reader.connect().ok(COUNTER)
    station.reader.connect().reconnect()
    station.sim("doubt empty-apdu echoed")
    card = station.swap("cpu-a name=second")
    station.sim("clear")
    wait_until(lambda: station.sim.count("31") > 1, "empty blocks")
    card.ok(COUNTER)
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("model, large, small, end", [
    (GA467, "iso15693", "iso15693 blocks=10", 10), (JCP05, "ntag216", "ntag213", 45),
    (JCP05, "ntag216", "ultralight", 16)], ids=str)
def test_a_smaller_tag_after_a_larger_one(rig, model, large, small, end):
    station = model.start(rig, "set baud 115200", f"put {large}")
    card = station.reader.connect()
    for block in range(64):
        card.ok(cards.read(block, 4))
    card = station.swap(f"{small} name=small")
    for block in range(end - 2):
        assert card.ok(cards.read(block, 4)) == station.sim.peek("small", block * 4, 4)
    assert card(cards.read(end, 4)) in (cards.NO_SUCH_BLOCK, cards.REFUSED)


@pytest.mark.parametrize("model, others", [(GA467, ["60", "5C", "2F", "90"]),
                                           (JCP05, ["60", "5C", "2F"])], ids=str)
@pytest.mark.parametrize("queue", [0, 9])
def test_no_card_waits_for_more_than_two_rounds(rig, model, others, queue):
    """Type B has two forms of request, of which only one may work."""
    station = model.start(rig, "set baud 115200", options="sams=0")
    for place in range(queue):
        station.swap(f"ntag213 name=t{place}")
    station.sim("take")
    station.reader.wait_empty()
    station.sim("clear")
    station.sim.wait_requests(60)
    searches = [request for request in station.sim("log 256").split()
                if request[:2] in ("20", *others)]
    kinds = set(searches)
    assert len(kinds) == 2 + len(others)
    # Unless a card has just left, the search dwells on one technology for 60 ms now and then.
    two_rounds = 2 * len(kinds) + (0 if queue else 8)
    for start in range(len(searches) - two_rounds):
        assert set(searches[start:start + two_rounds]) == kinds
    assert searches.count("20:00") > len(searches) * 0.4


def test_a_wrong_key_costs_one_try_from_the_second_on(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k", options=QUIET)
    card.ok(cards.load_key("00 00 00 00 00 01", 1))
    assert card(cards.authenticate(4, slot=1)) == cards.REFUSED
    sim("clear")
    for block in range(4, 44, 4):
        assert card(cards.authenticate(block, slot=1)) == cards.REFUSED
        cards.open_sector(card, block)
    assert sim.count("21", "2A", "2E") == 20


def test_a_client_that_reads_a_sector_at_a_time_gets_one_frame_for_each(rig):
    sim, card = JCP04.connect(rig, "set baud 115200", "put classic1k", options=QUIET)
    card.ok(cards.load_key(cards.TRANSPORT_KEY))
    for first in range(4, 64, 4):
        card.ok(cards.authenticate(first))
        card.ok(cards.read(first, 48))
    # 16, and more only if the host stalls. Proving each key by a block of its own would take 30.
    assert sim.count("21", "2A") < 24
