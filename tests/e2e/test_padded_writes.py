"""A write that runs on past a tag's user memory must change nothing there."""

import pytest

from harness import JCP05, cards
from harness.cards import BAD_DATA, pattern, write

# The last user page, and the page whose byte is AUTH0.
TAGS = {"ultralight-ev1-48": (15, 16), "ntag210": (15, 16), "ultralight-ev1-128": (35, 37),
        "ntag212": (35, 37), "ntag213": (39, 41), "ultralight-c": (39, 42), "ntag215": (129, 131),
        "ntag216": (225, 227)}
PADDED = "01 02 03 04" + " 00" * 12


def test_it_is_refused_before_any_page_is_written(rig, dialect):
    station = dialect.start(rig, "set baud 115200")
    for kind, (last, auth0_page) in TAGS.items():
        card = station.swap(kind)
        assert card(write(last, PADDED)) == BAD_DATA, kind
        assert card(write(auth0_page - 3, PADDED)) == BAD_DATA, kind
        assert card(write(last - 11, "00" * 4 * (auth0_page - last + 12))) == BAD_DATA, kind
        assert station.sim.info(kind, "writes") == 0
        card.ok(write(last, "01 02 03 04"))


def test_the_same_pages_of_a_larger_tag_are_written(rig, dialect):
    sim, card = dialect.connect(rig, "set baud 115200", "put ntag216")
    sim.poke("ntag216", 16, pattern(1, 600))
    for page in (15, 35, 39, 129):
        card.ok(write(page, PADDED))
        assert sim.peek("ntag216", page * 4, 16) == PADDED


def test_a_tag_without_a_password_is_written_to_its_end(rig, dialect):
    _, card = dialect.connect(rig, "put ntag203")
    card.ok(write(35, PADDED))
    card.ok(write(38, PADDED))


def test_a_write_may_not_run_into_the_lock_bytes(rig, dialect):
    station = dialect.start(rig, "set baud 115200")
    text = b"sixteen letters!".hex()
    for kind, end in ("ntag212", 36), ("ntag203", 40), ("ultralight-c", 40), ("ntag213", 40), (
            "ntag215", 130), ("ntag216", 226):
        card = station.swap(kind)
        assert card(write(end - 3, text)) == BAD_DATA, kind
        assert station.sim.info(kind, "writes") == 0
        card.ok(write(end - 3, PADDED))


def test_only_padding_that_changes_no_bit_goes_through(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213", "poke ntag213 160 01")
    settings = sim.peek("ntag213", 41 * 4, 8)
    for page, data in ((39, "00 00 00 00 04 00 00 2D"), (39, f"00 00 00 00 {settings} 00 00 00 00"),
                       (3, "00" * 36 * 4 + "02 00 00 00")):
        assert card(write(page, f"01 02 03 04 {data}")) == BAD_DATA
    assert sim.info("ntag213", "writes") == 0
    card.ok(write(39, f"01 02 03 04 01 00 00 00 {settings}"))
    assert sim.peek("ntag213", 39 * 4, 16) == f"01 02 03 04 01 00 00 BD {settings}"


def test_a_tag_with_256_pages_of_user_memory_is_written_throughout(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag-i2c-2k name=tag")
    card.ok(write(224, pattern(1, 32)))
    assert sim.peek("tag", 224 * 4, 32) == pattern(1, 32)


def test_a_write_that_begins_in_the_configuration_goes_through(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213")
    card.ok(write(41, "04 00 00 2B 00 00 00 00"))
    assert sim.peek("ntag213", 41 * 4, 4) == "04 00 00 2B"


@pytest.mark.parametrize("spec, page", [("ntag213 auth0=43 protect=read", 39),
                                        ("ntag216 version=0004040502021503", 225)])
def test_a_tag_whose_size_is_hard_to_tell(rig, dialect, spec, page):
    sim, card = dialect.connect(rig, f"put {spec} name=tag")
    assert card(write(page, PADDED)) == BAD_DATA
    assert sim.info("tag", "writes") == 0


def test_a_password_that_is_on_may_stay_as_it_is(rig):
    _, card = JCP05.connect(rig, "put ntag213 password=11223344 auth0=16")
    card.ok(cards.pass_through("1B 11 22 33 44"))
    card.ok(write(39, "01 02 03 04 00 00 00 00 04 00 00 10"))
    assert card(write(39, PADDED)) == BAD_DATA
