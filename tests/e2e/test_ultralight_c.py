"""An Ultralight C's login and an Ultralight EV1's counters, by every route to a tag's commands."""

import pytest
from Cryptodome.Cipher import DES3

from harness import GA467, JCP04, JCP05, OK, cards, spaced, wait_until
from harness.cards import NOT_SUPPORTED, REFUSED, WRITE_FAILED, pass_through, pattern, read, write

FACTORY_KEY = "49454D4B41455242214E4143554F5946"
PROTECTED = "put ultralight-c name=c auth0=16 protect=read"
EXCHANGED = "C0 03 00 90 00 92 01 00 96 02 00 00 97"


def after(prefix, response):
    assert response.startswith(prefix), response
    return response[len(prefix):].strip()


def direct(card, command):
    return card.ok(pass_through(command))


def in_data_exchange(card, command):
    return after("D5 41 00", direct(card, f"D4 40 01 {command}"))


def in_communicate_thru(card, command):
    return after("D5 43 00", direct(card, f"D4 42 {command}"))


def transparent(card, command):
    apdu = cards.with_data("FF C2 00 01", cards.with_data("95", command))
    return after(EXCHANGED, card.ok(apdu))[3:]


def cipher(key, iv):
    return DES3.new(bytes.fromhex(key), DES3.MODE_CBC, iv)


def rotated(data):
    return data[1:] + data[:1]


def response_to(challenge, own_random, key=FACTORY_KEY):
    tag_random = cipher(key, bytes(8)).decrypt(challenge)
    return cipher(key, challenge).encrypt(own_random + rotated(tag_random))


def log_in(card, send=direct, key=FACTORY_KEY, between=lambda: None):
    own_random = bytes(range(8))
    response = response_to(bytes.fromhex(after("AF", send(card, "1A 00"))), own_random, key)
    between()
    proof = bytes.fromhex(after("00", send(card, f"AF {spaced(response)}")))
    assert cipher(key, response[8:]).decrypt(proof) == rotated(own_random)


def test_the_login_of_these_tests_is_that_of_the_data_sheet():
    response = response_to(bytes.fromhex("577293FD2F34CA51"), bytes.fromhex("A8AF3B256C75ED40"))
    assert response.hex().upper() == "0A638559FC7737F9F15D7862EBBE967A"


@pytest.mark.parametrize("send", [direct, in_data_exchange, in_communicate_thru, transparent])
def test_the_login_outlasts_presence_checks(rig, send):
    station = JCP05.start(rig, PROTECTED)
    sim, card = station.sim, station.reader.connect()
    sim.poke("c", 64, pattern(1, 96))
    assert card(read(16, 4)) == REFUSED
    log_in(card, send, between=lambda: station.reader.assert_steady(0.3))
    sim("clear")
    wait_until(lambda: sim.count("41") >= 3, "three presence checks")
    assert send(card, "30 10") == sim.peek("c", 64, 16)
    assert " ".join(card.ok(read(page, 4)) for page in range(16, 40)) == pattern(1, 96)
    card.ok(write(36, pattern(2, 16)))
    assert card(write(39, "00" * 16)) == cards.BAD_DATA
    assert card.ok(read(36, 16)) == pattern(2, 16)
    assert sim.count("20") == 0
    sim("take")
    station.reader.wait_empty()


def test_a_new_key_a_wrong_key_and_a_reset(rig):
    _, card = JCP05.connect(rig, PROTECTED)
    log_in(card)
    card.ok(write(44, "07060504 03020100 0F0E0D0C 0B0A0908"))
    log_in(card, key=bytes(range(16)).hex())
    card.reconnect()
    assert card(read(16, 4)) == REFUSED
    response = response_to(bytes.fromhex(direct(card, "1A 00")[3:]), bytes(8))
    assert card(pass_through(f"AF {spaced(response)}")) == REFUSED
    assert card(read(16, 4)) == REFUSED


def test_a_login_that_is_left_half_done(rig):
    station = JCP05.start(rig, PROTECTED)
    card = station.reader.connect()
    direct(card, "1A 00")
    card.ok(write(4, "01 02 03 04"))
    assert card(pass_through(f"AF {'00' * 16}")) == REFUSED
    assert station.sim.count("45") == 0

    direct(card, "1A 00")
    card.disconnect()
    station.sim("take")
    station.reader.wait_empty()


def test_a_write_whose_failure_ends_the_login_gets_no_status_word(rig):
    sim, card = JCP05.connect(rig, PROTECTED)
    for page in (16, 44):
        log_in(card)
        sim("fault answer-lost cmd=42")
        assert card.attempt(write(page, "01 02 03 04")) is None
        assert sim.peek("c", page * 4, 4) == "01 02 03 04"


def test_other_tags_refuse_the_login(rig):
    _, card = JCP05.connect(rig, "put ntag213")
    assert card(pass_through("1A 00")) == REFUSED
    assert card(pass_through("1A 01")) == NOT_SUPPORTED
    assert card(pass_through("AF 00")) == cards.WRONG_LENGTH
    card.ok(read(44, 4))


@pytest.mark.parametrize("model", [JCP04, GA467], ids=str)
def test_other_modules_have_neither_login_nor_counters(rig, model):
    _, card = model.connect(rig, "put ultralight-c")
    for command in ("1A 00", f"AF {'00' * 16}", "39 00", "A5 00 01 00 00 00", "3E 00"):
        assert card(pass_through(command)) == NOT_SUPPORTED


def test_counters(rig):
    _, card = JCP05.connect(rig, "put ultralight-ev1-48")
    for total, send in enumerate((direct, in_data_exchange, in_communicate_thru), 1):
        assert send(card, "A5 01 01 02 00 FF") == ""
        assert transparent(card, "39 01") == send(card, "39 01") == f"0{total} 0{2 * total} 00"
        assert send(card, "3E 01") == "BD"
    assert card(pass_through("A5 01 FF FF FF 00")) == WRITE_FAILED
    assert card(pass_through("A5 03 01 00 00 00")) == WRITE_FAILED
    assert card(pass_through("39 03")) == REFUSED
    assert card(pass_through("39 00")) == f"00 00 00 {OK}"


def test_an_addition_is_sent_at_most_once(rig):
    sim, card = JCP05.connect(rig, "put ultralight-ev1-48")
    add = pass_through("A5 00 01 00 00 00")
    for total, faults in enumerate((["answer-lost cmd=49"], ["corrupt cmd=49"],
                                    ["answer-lost cmd=49", "miss cmd=48 skip=1 count=2"]), 1):
        for fault in faults:
            sim(f"fault {fault}")
        assert card.attempt(add) is None
        sim("fault off")
        assert (direct(card, "39 00"), sim.count("49")) == (f"0{total} 00 00", total)
    sim("fault miss cmd=49")
    assert card(add) == WRITE_FAILED
    assert direct(card, "39 00") == "03 00 00"


@pytest.mark.parametrize("trouble, checks, command, word", [
    *((f"fault {fault} cmd=41", checks, read(4, size), REFUSED)
      for fault in ("answer-lost", "corrupt") for checks in (0, 4) for size in (16, 32)),
    ("fault answer-lost cmd=41", 4, write(4, "01 02 03 04"), WRITE_FAILED),
    ("reboot", 8, read(4, 16), REFUSED)])
def test_a_lost_login_fails_the_command_under_way_or_the_next(rig, trouble, checks, command, word):
    sim, card = JCP05.connect(rig, "set auto-detect on",
                              "put ultralight-c name=c auth0=6 protect=read")
    sim.poke("c", 16, pattern(1, 32))
    log_in(card)
    sim("set boot-ms 300")
    sim(trouble)
    sim.wait_requests(checks)
    assert card(command) == word
    assert card.ok(read(4, 8)) == pattern(1, 32)[:23]
    log_in(card)
    assert card.ok(read(4, 32)) == pattern(1, 32)
