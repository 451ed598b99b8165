"""Once a change has been sent, an error word needs a read that shows that the card had to refuse,
or that it holds what it held just before."""

import pytest

from harness import DIALECTS, GA467, JCP05, JMY501G, cards
from harness.cards import BAD_DATA, WRITE_FAILED

DATA = "01 02 03 04"
TAG_MODULES = [JMY501G, JCP05, GA467]
UID, BLOCK_0 = "BD323063", "BD 32 30 63 DC 08 04 00 01 02 03 04 05 06 07 08"
LONG_UID = "04112233445566"
TAG_UID, PAGE_0 = "04A1B2C3D4E5F6", "04 A1 B2 9F"


@pytest.mark.parametrize("fault", ["torn ms=1", "miss", "answer-lost"])
@pytest.mark.parametrize("model, kind, code", [
    *((model, "ntag213", "42") for model in DIALECTS),
    *((model, "icode", "55") for model in TAG_MODULES)], ids=str)
def test_that_the_new_data_is_not_there_is_no_evidence(rig, model, kind, code, fault):
    sim, card = model.connect(rig, f"put {kind}", f"poke {kind} 24 AABBCCDD")
    sim(f"fault {fault} cmd={code}")
    assert card.attempt(cards.write(6, DATA)) is None
    assert sim.count(code) == 1


@pytest.mark.parametrize("model", TAG_MODULES, ids=str)
def test_a_counter_of_an_unknown_chip_never_counts_twice(rig, model):
    """An ICODE DNA has the SLIX2's kind of counter, and another UID."""
    sim, card = model.connect(rig, "put slix2 uid=E004011812345678", "poke slix2 316 05",
                              "fault answer-lost cmd=55")
    assert card.attempt(cards.write(79, "01 00 00 00")) is None
    assert sim.peek("slix2", 79 * 4, 2) == "06 00"


@pytest.mark.parametrize("changeable, word", [("yes", None), ("no", WRITE_FAILED)])
def test_block_0_is_read_first(rig, dialect, changeable, word):
    sim, card = dialect.connect(rig, f"put classic1k uid={UID} changeable-uid={changeable}",
                                "fault answer-lost cmd=22")
    cards.open_sector(card, 0)
    assert card.attempt(cards.write(0, f"{BLOCK_0} {cards.pattern(1, 16)}")) == word
    assert (sim.peek("classic1k", 0, 16) == BLOCK_0) == (word is None)


@pytest.mark.parametrize("page, data", [(0, "04 A1 B3 9E"), (1, DATA)])
@pytest.mark.parametrize("changeable, word", [("yes", None), ("no", WRITE_FAILED)])
def test_pages_0_and_1_are_read_first(rig, dialect, page, data, changeable, word):
    sim, card = dialect.connect(rig, f"put ntag213 uid={TAG_UID} changeable-uid={changeable}",
                                "fault answer-lost cmd=42")
    assert card.attempt(cards.write(page, data)) == word
    assert (sim.peek("ntag213", 4 * page, 4) == data) == (word is None)


def test_a_torn_auth0_is_not_its_own_excuse(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213", "fault torn ms=1 cmd=42")
    assert card.attempt(cards.write(41, "04 00 00 30")) is None
    assert sim.peek("ntag213", 41 * 4, 4) == "04 00 00 00"


@pytest.mark.parametrize("page", [10, 43, 44])
@pytest.mark.parametrize("protect", ["write", "read"])
def test_an_auth0_that_was_not_yet_in_force_is_no_excuse(rig, dialect, page, protect):
    sim, card = dialect.connect(rig, f"put ntag213 protect={protect}")
    card.ok(cards.write(41, "04 00 00 04"))
    sim("fault answer-lost cmd=42")
    assert card.attempt(cards.write(page, DATA)) is None
    assert sim.peek("ntag213", 4 * page, 4) == DATA


@pytest.mark.parametrize("protect", ["write", "read"])
def test_a_protected_page_keeps_its_word_after_other_writes(rig, dialect, protect):
    """The pages before it are where smaller chips have their AUTH0."""
    _, card = dialect.connect(rig, f"put ntag215 auth0=50 protect={protect}")
    for page in 16, 37, 41, 42, 43:
        card.ok(cards.write(page, DATA))
    assert card(cards.write(50, DATA)) == WRITE_FAILED


def test_a_change_that_was_never_sent_keeps_its_word(rig):
    sim, card = GA467.connect(rig, "put classic1k", "value classic1k 5 100")
    cards.open_sector(card, 4)
    sim("fault miss cmd=2E rate=1")
    for command, word in ((cards.write(4, cards.pattern(1, 16)), WRITE_FAILED),
                          (cards.debit(5, 1), cards.REFUSED)):
        sim.wait_requests(4)
        assert card(command) == word
    assert sim.count("22", "26") == 0


def test_a_wrong_check_byte_is_never_sent(rig, dialect):
    station = dialect.start(rig, f"put classic1k uid={UID} changeable-uid=yes")
    sim, card = station.sim, station.reader.connect()
    cards.open_sector(card, 0)
    assert card(cards.write(0, BLOCK_0.replace("DC", "DD"))) == BAD_DATA
    assert card(cards.set_value(0, 1)) == card("FF D7 00 01 02 03 00") == BAD_DATA
    assert sim.count("22", "2B", "23", "27") == 0
    card.ok(cards.write(0, BLOCK_0))

    card = station.swap(f"classic1k uid={LONG_UID} changeable-uid=yes")
    cards.open_sector(card, 0)
    card.ok(cards.write(0, f"{LONG_UID} 08 44 00 01 02 03 04 05 06"))

    card = station.swap(f"ntag213 uid={TAG_UID} changeable-uid=yes")
    for command in cards.write(0, "04 A1 B2 00"), cards.pass_through("A2 00 04 A1 B2 00"):
        assert card(command) == BAD_DATA
    assert sim.count("42") == 0
    card.ok(cards.write(0, PAGE_0))
