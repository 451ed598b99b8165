"""The card acts and its answer is lost: no status word may then say that nothing was done."""

import pytest
from smartcard import scard

from harness import AABB, GA467, JCP04, JCP05, JMY501G, OK, cards
from harness.cards import (KEY_B, REFUSED, WRITE_FAILED, WRONG_LENGTH, access_bits, number,
                           open_sector, pass_through, pattern, write)

DEBIT = f"80 54 00 00 04 {number(10)}"


def lose(sim, card, code, apdu):
    """The response to an APDU when the answer to the next module command with that code is lost."""
    sim(f"fault answer-lost cmd={code}")
    response = card.attempt(apdu)
    assert sim.fields("faults")["armed"] == "0"
    return response


@pytest.mark.parametrize("place", ["antenna", "socket"])
def test_a_debit_with_any_le(rig, module, place):
    station = module.start(rig, "put cpu-a name=antenna", "insert 1 sam name=socket protocol=t1")
    code = "31" if place == "antenna" else "53" if module.model == "JMY602A" else "4F"
    card = station.slot(int(place == "socket")).connect()
    cards.assert_echoes(card)
    debits = [DEBIT, f"{DEBIT} 00", f"{DEBIT} FF", f"80 54 00 00 00 00 04 {number(10)} 00 00"]
    for done, apdu in enumerate(debits, 1):
        assert lose(station.sim, card, code, apdu) is None
        assert station.sim.info(place, "purse") == 100 - 10 * done


@pytest.mark.parametrize("setting", ["fail", "cut"])
@pytest.mark.parametrize("model", [JCP04, AABB], ids=str)
def test_a_response_that_is_too_long_gets_67_00_only_after_a_read(rig, model, setting):
    long_answer = pattern(1, 256).replace(" ", "") + "9000"
    answers = {"00B2010400": WRONG_LENGTH, "00CA010000": WRONG_LENGTH, "00B2000200": None,
               "0CB2010400": None, "80CA010000": None, "002A9E9A010100": None}
    _, card = model.connect(rig, "set baud 115200", f"doubt long-response {setting}", "put cpu-a",
                            *(f"answer cpu-a {apdu} {long_answer}" for apdu in answers))
    assert {apdu: card.attempt(apdu) for apdu in answers} == answers


def test_an_id_cards_apdu(rig):
    sim, card = GA467.connect(rig, "put idcard")
    assert lose(sim, card, "91", "00 84 00 00 00 00 00") is None


def test_every_change_of_a_classic(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k")
    many = "22" if dialect is GA467 else "2B"
    open_sector(card, 4)
    for code, apdu in (("22", write(4, pattern(1, 16))), (many, write(4, pattern(2, 48))),
                       ("23", cards.set_value(5, 100)), ("26", cards.debit(5, 1)),
                       ("25", "FF D4 00 05 04 01 00 00 00"), ("27", "FF D7 00 05 02 03 06"),
                       ("26", "FF C2 00 03 0B A1 09 80 01 05 81 04 01 00 00 00")):
        assert lose(sim, card, code, apdu) is None, apdu
    assert (sim.value("classic1k", 5), sim.value("classic1k", 6)) == (99, 100)
    frozen = access_bits("010", "010", "010", "110")
    assert lose(sim, card, "22", write(7, f"{'FF' * 6} {frozen} 69 {'FF' * 6}")) is None


def test_a_classic_that_shows_its_reason_keeps_its_status_word(rig, dialect):
    access = access_bits("100", "010", "000", "011")
    sim, card = dialect.connect(rig, f"put classic1k access={access}", "value classic1k 5 7")
    open_sector(card, 4)
    trailer = f"{'FF' * 6} {access} 69 {'FF' * 6}"
    assert card(write(4, "00" * 16)) == card(write(4, "00" * 48)) == WRITE_FAILED
    assert card(write(7, trailer)) == WRITE_FAILED
    card.ok(cards.read(6, 16))
    for apdu in ("FF D7 00 06 02 03 06", cards.set_value(4, 1), "FF D7 00 05 02 03 06"):
        assert card(apdu) == REFUSED
    assert sim.info("classic1k", "writes") == 0
    open_sector(card, 4, key_type=KEY_B)
    assert card.attempt(write(4, pattern(1, 32))) is None  # its first block was written
    assert sim.peek("classic1k", 64, 16) == pattern(1, 32)[:47]


@pytest.mark.parametrize("kind, page, data", [
    ("ntag213", 4, "01020304"), ("ntag215", 41, "01020304"), ("ntag213", 2, "00001000"),
    ("ntag213", 3, "0000000F"), ("ntag213", 40, "01000000"), ("ntag213", 41, "04000004"),
    ("ntag213 protect=read", 41, "04000004"), ("ntag213", 43, "11223344"),
    ("ultralight-c", 44, "11223344")])
def test_a_page_that_was_written(rig, dialect, kind, page, data):
    sim, card = dialect.connect(rig, f"put {kind} name=tag")
    assert lose(sim, card, "42", write(page, data)) is None
    assert sim.info("tag", "writes") == 1


def test_a_tag_that_shows_its_reason_keeps_its_status_word(rig, dialect):
    station = dialect.start(rig, "set baud 115200")
    for index, (spec, lock, pages) in enumerate((
            ("ntag213", write(2, "00 00 18 00"), (1, 3, 4)),
            ("ntag213", write(40, "02 00 00 00"), (18, 19)),
            ("ntag216", write(226, "02 00 00 00"), (32, 47)),
            ("ntag213 auth0=8", None, (8, 39, 40, 41, 42, 43)),
            ("ntag215 auth0=8 protect=read", None, (8, 16, 41, 131)),
            ("ultralight-c auth0=40", None, (44,)))):
        card = station.swap(f"{spec} name=t{index}")
        if lock:
            card.ok(lock)
            card.reconnect()
        for page in pages:
            for data in ("00 00 00 00", "01 02 03 04"):
                assert card.attempt(write(page, data)) == WRITE_FAILED, (spec, page, data)


def test_a_write_that_stops_part_of_the_way(rig, dialect):
    sim, card = dialect.connect(rig, "put ultralight")
    card.ok(write(2, "00 00 20 00"))
    card.reconnect()
    assert card.attempt(write(4, pattern(1, 8))) is None
    assert sim.peek("ultralight", 16, 4) == pattern(1, 8)[:11]


@pytest.mark.parametrize("model", [JMY501G, JCP05, GA467], ids=str)
def test_every_change_of_an_iso_15693_tag(rig, model):
    sim, card = model.connect(rig, "put icode")
    for code, apdu in (("55", write(2, "01 02 03 04")), ("55", "FF FB 00 00 06 21 03 01 02 03 04"),
                       ("56", "FF 30 00 02 05 01 00 00 00 02"), ("57", "FF FB 00 00 02 27 C2"),
                       ("58", "FF 30 00 02 03 01 02 00"), ("59", "FF 30 00 01 04 01 03 00 77"),
                       ("5A", "FF FB 00 00 01 2A")):
        assert lose(sim, card, code, apdu) is None, apdu
    for apdu in (write(2, "01 02 03 04"), "FF 30 00 02 05 01 00 00 00 02", "FF FB 00 00 02 27 C2"):
        assert card(apdu) == WRITE_FAILED


def test_a_felica_write_and_not_a_read(rig):
    sim, card = GA467.connect(rig, "put felica", options="poll=10000")
    idm = card.uid
    assert lose(sim, card, "2F", pass_through(f"20 08 {idm} 01 09 00 01 80 02 {'AB' * 16}")) is None
    assert sim.peek("felica", 32, 1) == "AB"
    read = pass_through(f"10 06 {idm} 01 0B 00 01 80 02")
    assert lose(sim, card, "2F", read) == REFUSED
    assert card(read).endswith(f"AB {OK}")


def key_b_card(rig, dialect):
    """A Classic whose key B works, and is authenticated."""
    access = access_bits("000", "000", "000", "011")
    sim, card = dialect.connect(rig, f"put classic1k access={access}")
    open_sector(card, 4, key_type=KEY_B)
    return sim, card, access


@pytest.mark.parametrize("code, apdu", [("22", write(5, pattern(1, 16))),
                                        ("23", cards.set_value(5, 100))], ids=["write", "value"])
def test_a_change_by_key_b_whose_check_is_lost_too(rig, dialect, code, apdu):
    sim, card, _ = key_b_card(rig, dialect)
    card.ok(cards.read(4, 16))
    sim("fault miss cmd=21 count=2")
    assert lose(sim, card, code, apdu) is None
    assert sim.info("classic1k", "writes") == 1


def test_a_trailer_that_cannot_be_read_is_not_written(rig, dialect):
    sim, card, access = key_b_card(rig, dialect)
    sim("fault miss cmd=21 count=2")
    sim("fault answer-lost cmd=22")
    assert card(write(7, f"{'11' * 6} {access} 69 {'22' * 6}")) == WRITE_FAILED
    assert sim.info("classic1k", "writes") == 0


def test_lost_reads_after_a_change_of_key_do_not_keep_the_old_one(rig, dialect):
    sim, card, access = key_b_card(rig, dialect)
    sim(f"fault miss cmd={'2E' if dialect is GA467 else '21 skip=1'} count=9")
    card.ok(write(7, f"{'11' * 6} {access} 69 {'22' * 6}"))
    sim("fault off")
    card.ok(cards.read(4, 16))
    assert card(cards.authenticate(4, KEY_B)) == REFUSED


@pytest.mark.parametrize("apdu", [
    cards.debit(5, 1), "FF D8 00 05 04 01 00 00 00",
    "FF C2 00 03 0B A1 09 80 01 05 81 04 01 00 00 00"], ids=["acs", "omnikey", "part3"])
def test_a_torn_change_of_a_value(rig, dialect, apdu):
    sim, card = dialect.connect(rig, "put classic1k", "value classic1k 5 100")
    open_sector(card, 5)
    sim("fault torn ms=1")
    assert card.attempt(apdu) is None
    assert sim("changes").endswith(":torn")


def test_a_copy_from_a_block_with_no_value_keeps_its_status_word(rig, dialect):
    """A copy does not write its source, so it cannot have spoilt it."""
    _, card = dialect.connect(rig, "put classic1k")
    open_sector(card, 4)
    assert card("FF D7 00 05 02 03 06") == REFUSED


@pytest.mark.parametrize("seen_by", ["read", "write", "failure"])
def test_a_block_that_was_known_to_hold_no_value_keeps_its_status_word(rig, dialect, seen_by):
    sim, card = dialect.connect(rig, "put classic1k")
    open_sector(card, 4)
    if seen_by == "failure":
        assert card.attempt(cards.debit(5, 1)) is None
    else:
        card.ok(cards.read(5, 16) if seen_by == "read" else write(5, pattern(1, 16)))
    assert card(cards.debit(5, 1)) == REFUSED
    card.ok(cards.set_value(5, 100))
    sim("fault torn ms=1")
    assert card.attempt(cards.debit(5, 1)) is None


def test_a_good_debit_is_one_command(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k", "value classic1k 5 100",
                                options="sams=0:poll=10000")
    open_sector(card, 4)
    sim("clear")
    card.ok(cards.debit(5, 1))
    assert (sim.count("26"), sim.count("20", "21", "24", "2A", "2E")) == (1, 0)


def test_a_torn_debit_of_a_value_that_a_raw_command_set(rig):
    sim, card = JCP04.connect(rig, "put classic1k", options="escape=yes")
    open_sector(card, 4)
    card.control(scard.SCARD_CTL_CODE(1), f"23 00 04 {cards.TRANSPORT_KEY} 64 00 00 00")
    sim("fault torn ms=1")
    assert card.attempt(cards.debit(4, 1)) is None
