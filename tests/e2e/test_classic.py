"""Mifare Classic: keys, sectors, access bits and values."""

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, OK, Module, cards
from harness.cards import (BAD_DATA, KEY_A, KEY_B, NO_SUCH_BLOCK, NOT_AUTHENTICATED, REFUSED,
                           WRITE_FAILED, WRONG_LENGTH, access_bits, authenticate, load_key, number,
                           open_sector, pattern, read, read_value, set_value, write)

JMY635A = Module("JMY635A", "jcp04")
SECRET_A, SECRET_B = "A0A1A2A3A4A5", "B0B1B2B3B4B5"
KEYS = f"key-a={SECRET_A} key-b={SECRET_B}"
# In a trailer, this hides key B and so lets it open the sector.
B_IS_A_KEY = "011"


@pytest.fixture(params=["idle", "reselect"])
def after_refusal(request):
    return f"doubt after-refusal {request.param}"


def test_sizes_atrs_and_last_blocks(rig, dialect):
    station = dialect.start(rig)
    for kind, name, blocks in (("mini", "00 26", 20), ("classic1k", "00 01", 64),
                               ("classic4k", "00 02", 256)):
        card = station.swap(kind)
        assert card.atr == cards.storage_atr(f"03 {name}")
        open_sector(card, blocks - 2)
        card.ok(write(blocks - 2, pattern(kind, 16)))
        assert station.sim.peek(kind, (blocks - 2) * 16, 16) == pattern(kind, 16)
        assert card(authenticate(blocks)) == card(read(blocks, 16)) == NO_SUCH_BLOCK
    assert card.atr.endswith("03 00 02 00 00 00 00 69")


def test_a_7_byte_uid(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k uid=04A1B2C3D4E5F6")
    assert card.uid == "04 A1 B2 C3 D4 E5 F6"
    assert card("FF CA 00 00 04") == "6C 07"
    open_sector(card, 0)
    assert card.ok(read(0, 0)) == sim.peek("classic1k", 0, 16)


def test_a_wrong_key_fails_at_once_and_the_right_key_then_works(rig, module, after_refusal):
    station = module.start(rig, after_refusal, f"put classic1k {KEYS}")
    card = station.reader.connect()
    events = station.reader.events
    card.ok(load_key(cards.TRANSPORT_KEY, 0))
    card.ok(load_key(SECRET_A, 1))
    assert card(authenticate(4, KEY_A, 0)) == card(authenticate(4, KEY_B, 1)) == REFUSED
    assert card(read(4, 16)) == NOT_AUTHENTICATED
    card.ok(authenticate(4, KEY_A, 1))
    card.ok(read(4, 16))
    assert card(authenticate(4, KEY_A, 0)) == REFUSED
    assert card(read(4, 16)) == NOT_AUTHENTICATED
    card.ok("FF 88 00 08 60 01")
    card.ok(read(8, 16))
    assert station.reader.events == events


def test_a_right_key_that_may_not_read_the_block_is_accepted(rig, dialect, after_refusal):
    access = access_bits("011", "111", "000", B_IS_A_KEY)
    sim, card = dialect.connect(rig, after_refusal, f"put classic1k {KEYS} access={access}")
    sim.poke("classic1k", 64, pattern(1, 48))
    open_sector(card, 4, SECRET_A)
    assert card(read(4, 16)) == REFUSED
    assert card.ok(read(6, 16)) == sim.peek("classic1k", 96, 16)
    assert card(write(4, pattern(2, 16))) == WRITE_FAILED
    open_sector(card, 5, SECRET_B, KEY_B)
    assert card(read(5, 16)) == card(read(4, 48)) == REFUSED
    card.ok(write(4, pattern(3, 16)))
    assert card.ok(read(4, 16)) == pattern(3, 16)


def test_access_is_for_the_authenticated_sector_only(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k")
    assert card(read(4, 16)) == NOT_AUTHENTICATED
    open_sector(card, 4)
    for apdu in (read(8, 16), read(6, 48), write(8, pattern(1, 16)), set_value(8, 1),
                 read_value(8), "FF D7 00 04 02 03 08"):
        assert card(apdu) == NOT_AUTHENTICATED
    card.reconnect()
    assert card(read(4, 16)) == NOT_AUTHENTICATED
    assert sim.info("classic1k", "writes") == 0


def test_keys_outlive_cards_and_an_authentication_does_not(rig, dialect):
    station = dialect.start(rig, f"put classic1k name=old {KEYS}")
    card = station.reader.connect()
    card.ok(load_key(SECRET_A, 0xFF))
    card.ok(authenticate(4, KEY_A, 0xFF))
    card = station.swap(f"classic1k name=new {KEYS}")
    assert card(read(4, 16)) == NOT_AUTHENTICATED
    card.ok(authenticate(4, KEY_A, 0xFF))
    assert station.sim.fields("settings")["writes"] == "0"


def test_loading_another_key_does_not_disturb_an_authentication(rig, dialect):
    _, card = dialect.connect(rig, f"put classic1k {KEYS}")
    open_sector(card, 4, SECRET_A)
    card.ok(load_key(SECRET_B))
    card.ok(write(5, pattern(1, 16)))


def test_a_key_stored_in_the_module_outlives_pcscd(rig, dialect):
    station = dialect.start(rig, f"put classic1k {KEYS}")
    station.reader.connect().ok(f"FF 82 20 1F 06 {SECRET_A}")
    assert station.sim("key 31").upper() == SECRET_A
    station.pcscd.stop()
    card = rig.pcscd([station.sim.path]).reader().connect()
    card.ok(authenticate(4, KEY_A, 31))
    card.ok(write(4, pattern(1, 16)))
    assert card(authenticate(4, KEY_A, 30)) == REFUSED
    assert card(authenticate(4, KEY_A, 32)) == "69 88"


def test_a_module_that_stores_no_keys(rig):
    sim, card = JMY635A.connect(rig, "put classic1k")
    assert card(authenticate(4, KEY_A, 3)) == "69 88"
    card.ok(f"FF 82 20 03 06 {cards.TRANSPORT_KEY}")
    card.ok(authenticate(4, KEY_A, 3))
    assert sim.count("2D") == 0


def test_wrong_forms(rig):
    sim, card = JCP04.connect(rig, "put classic1k")
    open_sector(card, 4)
    assert card("FF 82 00 00 05 01 02 03 04 05") == "69 89"
    assert card(write(4, pattern(1, 15))) == card(write(4, pattern(1, 17))) == WRONG_LENGTH
    assert card("FF 86 00 00 04 01 00 04 60") == card("FF D4 00 04 02 01 00") == WRONG_LENGTH
    for apdu in (authenticate(4, "62"), "FF D7 00 04 05 07 00 00 00 01"):
        assert card(apdu) != OK
    assert sim.info("classic1k", "writes") == 0


@pytest.mark.parametrize("model", [JCP04, JMY635A, JCP05, GA467], ids=str)
def test_several_blocks_at_once_and_the_large_sectors_of_a_4k(rig, model):
    sim, card = model.connect(rig, "put classic4k")
    for block, size in ((4, 48), (128, 240), (144, 64)):
        open_sector(card, block)
        card.ok(write(block, pattern(block, size)))
        assert card.ok(read(block, size)) == pattern(block, size)
        assert sim.peek("classic4k", block * 16, size) == pattern(block, size)
    assert card.ok(read(144, 20)) == pattern(144, 64)[:20 * 3 - 1]
    for block in (131, 147):
        open_sector(card, block)
        card.ok(write(block, "00" * 16))
        card.ok(set_value(block, 7))
        assert sim.value("classic4k", block) == 7


def test_a_trailer_is_written_only_alone_and_with_consistent_access_bits(rig, dialect):
    sim, card = dialect.connect(rig, "put classic4k")
    good = f"{SECRET_A} {access_bits('000', '000', '000', B_IS_A_KEY)} 69 {SECRET_B}"
    for trailer in (7, 143):
        open_sector(card, trailer)
        for apdu in (write(trailer, f"{SECRET_A} FF 07 81 69 {SECRET_B}"),
                     write(trailer - 1, f"{pattern(1, 16)} {good}"), set_value(trailer, 1),
                     f"FF D7 00 {trailer - 1:02X} 02 03 {trailer:02X}"):
            assert card(apdu) == BAD_DATA
    assert sim.info("classic4k", "writes") == 0
    card.ok(write(143, good))
    assert card(authenticate(128)) == REFUSED
    open_sector(card, 128, SECRET_B, KEY_B)


def test_block_0_cannot_be_written(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k")
    open_sector(card, 0)
    assert card(write(0, "00" * 16)) == WRITE_FAILED
    assert card.ok(read(0, 4)) == sim.uid("classic1k")


def test_values_in_all_three_dialects(rig, module):
    sim, card = module.connect(rig, "put classic1k")
    open_sector(card, 4)
    part3 = "FF C2 00 03 0B {} 09 80 01 05 81 04 {}".format
    for apdu, answer, value in (
            (set_value(5, 0x01020304), "", 0x01020304),
            (set_value(5, 1000), "", 1000),
            (f"FF D7 00 05 05 01 {number(300)}", "", 1300),
            (cards.debit(5, 1), "", 1299),
            (f"FF D4 00 05 04 {number(258, 'little')}", "", 1557),
            (f"FF D8 00 05 04 {number(2000, 'little')}", "", -443),
            (part3("A0", number(500, "little")), "C0 03 00 90 00", 57),
            (part3("A1", number(7, "little")) + " 00", "C0 03 00 90 00", 50)):
        assert card.ok(apdu) == answer
        assert sim.value("classic1k", 5) == value
        assert card.ok(read_value(5)) == number(value)
    card.ok("FF D7 00 05 02 03 06")
    assert sim.value("classic1k", 6) == 50


def test_values_obey_access_bits_and_format(rig, dialect, after_refusal):
    access = access_bits("000", "110", "110", B_IS_A_KEY)
    sim, card = dialect.connect(rig, after_refusal, f"put classic1k {KEYS} access={access}",
                                "value classic1k 5 100")
    open_sector(card, 4, SECRET_A)
    card.ok(read(4, 16))
    assert card(read_value(4)) == card(cards.debit(4, 1)) == REFUSED
    assert card(f"FF D7 00 05 05 01 {number(1)}") == REFUSED
    card.ok(cards.debit(5, 10))
    assert sim.value("classic1k", 5) == 90


@pytest.mark.parametrize("block, group", [(5, 1), (132, 0), (133, 1), (142, 2)])
def test_63_00_to_a_change_of_value_means_that_the_card_forbids_it(rig, block, group):
    """A change that is allowed, and torn once it is stored, gets an error instead."""
    station = JCP05.start(rig)
    for condition in (f"{bits:03b}" for bits in range(8)):
        # The other groups allow the opposite.
        others = "111" if condition in ("000", "001", "110") else "000"
        groups = [condition if index == group else others for index in range(3)]
        access = access_bits(*groups, B_IS_A_KEY)
        card = station.swap(f"classic4k name=c{condition} {KEYS} access={access}")
        station.sim(f"value c{condition} {block} 100")
        for key in ((SECRET_A, KEY_A), (SECRET_B, KEY_B)):
            for apdu, code in ((f"FF D4 00 {block:02X} 04 01 00 00 00", "25"),
                               (cards.debit(block, 1), "26")):
                before = station.sim.value(f"c{condition}", block)
                open_sector(card, block, *key)
                station.sim(f"fault tear-after ms=1 cmd={code}")
                answer = card.attempt(apdu)
                changed = station.sim.value(f"c{condition}", block) != before
                assert answer == (None if changed else REFUSED), (condition, key, code)


def test_a_sector_stays_open_when_its_key_is_changed(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k")
    open_sector(card, 4)
    card.ok(write(7, f"{SECRET_A} FF 07 80 69 {SECRET_B}"))
    sim.wait_requests(4)
    card.ok(write(4, pattern(1, 16)))
    assert card.ok(read(4, 16)) == pattern(1, 16)


@pytest.mark.parametrize("slot", [0, 1])
def test_a_key_can_be_loaded_before_any_card_comes(rig, dialect, slot):
    station = dialect.start(rig)
    key = "A1 A2 A3 A4 A5 A6"
    assert station.slot(slot).direct().control(scard.SCARD_CTL_CODE(1), cards.load_key(key)) == OK
    station.swap(f"classic1k key-a={key.replace(' ', '')}").ok(cards.authenticate(4))
