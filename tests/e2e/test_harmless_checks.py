"""A presence check costs the card nothing, and a card is taken for what it is."""

import time

import pytest

from ctl.tool import ask
from harness import GA467, JCP05, OK, cards

ULTRALIGHT_ATR = cards.storage_atr("03 00 03")


def wait_for_checks(sim, count=3):
    goal = sim.count("20", "41") + count
    while sim.count("20", "41") < goal:
        sim.wait_requests(1)


def test_a_tag_is_configured_in_any_order_and_at_leisure(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213")
    pages = {44: "AB CD 00 00", 43: "11 22 33 44", 41: "04 00 00 04", 42: "80 05 00 00"}
    for page, data in pages.items():
        card.ok(cards.write(page, data))
        wait_for_checks(sim)
    assert {page: sim.peek("ntag213", 4 * page, 4) for page in pages} == pages
    card.reconnect()
    assert card(cards.read(4, 4)) == cards.REFUSED


def test_a_tag_is_read_only_once_a_client_has_reached_it(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213")
    assert card.uid == sim.uid("ntag213")
    wait_for_checks(sim)
    assert sim.info("ntag213", "reads") == 0

    card.ok(cards.read(4, 4))
    activations = sim.info("ntag213", "activations")
    wait_for_checks(sim)
    assert sim.info("ntag213", "activations") == activations

    card.reconnect()
    reads = sim.info("ntag213", "reads")
    wait_for_checks(sim)
    assert sim.info("ntag213", "reads") == reads


def test_a_tag_that_hides_page_0_stays(rig, dialect):
    station = dialect.start(rig, "put ntag213 auth0=0 protect=read")
    assert station.reader.connect()(cards.read(4, 4)) == cards.REFUSED
    events = station.reader.events
    wait_for_checks(station.sim, 12)
    assert station.reader.events == events


def test_a_password_that_is_lost_fails_the_read(rig):
    sim, card = JCP05.connect(rig, "put ntag213 password=11223344 auth0=6 protect=read",
                              "poke ntag213 24 0606060607070707")
    card.ok(cards.pass_through("1B 11 22 33 44"))
    sim("fault miss cmd=4A")
    sim("fault miss cmd=41")
    sim.wait_requests(4)
    assert card(cards.read(4, 40)) == cards.REFUSED
    card.ok(cards.pass_through("1B 11 22 33 44"))
    assert card.ok(cards.read(6, 8)) == "06 06 06 06 07 07 07 07"


@pytest.mark.parametrize("first, more", [("60", "AF"), ("90 60 00 00 00", "90 AF 00 00 00")],
                         ids=["native", "wrapped"])
def test_a_desfire_may_pause_between_its_frames(rig, dialect, first, more):
    sim, card = dialect.connect(rig, "put desfire", options="hold=100ms")
    assert "AF" in card(first)
    time.sleep(0.6)
    assert "AF" in card(more)
    time.sleep(0.6)
    assert sim.apdus("desfire") == [first, more]


@pytest.mark.parametrize("uid", ["BD323063", "08000000"], ids=["short", "random"])
def test_an_ultralight_with_four_bytes_of_uid(rig, dialect, uid):
    sim = dialect.sim(rig, f"put ntag213 short-uid={uid}")
    assert [card["type"] for card in ask("cards", sim.path)["cards"]] == ["ultralight"]
    reader = rig.pcscd([sim.path]).reader()
    card = reader.connect()
    shown, events = card.uid, reader.events
    assert card.atr == ULTRALIGHT_ATR
    for page in 4, 5:
        card.ok(cards.write(page, "01 02 03 04"))
        card.reconnect()
        wait_for_checks(sim)
        assert card(cards.read(page, 4)) == f"01 02 03 04 {OK}"
    assert (card.uid, reader.events) == (shown, events)
    assert [card["type"] for card in ask("cards", sim.path)["cards"]] == ["ultralight"]

    sim("swap ntag213 name=other short-uid=08000000")
    assert card.attempt(cards.write(6, "01 02 03 04")) is None
    reader.wait_events(events + 2)
    assert sim.info("other", "writes") == 0


@pytest.mark.parametrize("model", [JCP05, GA467], ids=str)
def test_a_classic_with_sak_00_is_still_one(rig, model):
    sim = model.sim(rig, "put classic1k sak=00 uid=08323063")
    assert [card["type"] for card in ask("cards", sim.path)["cards"]] == ["classic1k"]
    card = rig.pcscd([sim.path]).reader().connect()
    cards.open_sector(card, 4)
    card.ok(cards.write(4, cards.pattern(1, 16)))
