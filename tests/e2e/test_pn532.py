"""The PN532's commands, which reach the same card operations as every other dialect."""

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, OK, cards
from harness.cards import TRANSPORT_KEY, number, pass_through, pattern

ACR122U = "dialect=acr122u"
DONE = "D5 41 00"


def chip(card, command):
    return card.ok(pass_through(f"D4 {command}"))


def exchange(command):
    return pass_through(f"D4 40 01 {command}")


def log_in(card, block, key=TRANSPORT_KEY):
    return card(exchange(f"60 {block:02X} {key} {card.uid[-11:]}"))


def test_status_and_listing_with_no_card(rig):
    direct = JCP04.start(rig).reader.direct()
    for command, answer in (("02", "03 32 01 06 07"), ("04", "05 00 00 00 80"),
                            ("32 05 00 00 00", "33"), ("32 01 00", "33"), ("4A 01 00", "4B 00"),
                            ("60 01 01 10 20", "61 00"), ("14 01", "15"), ("14 01 14 01", "15"),
                            ("12 14", "13"), ("44 00", "45 00"), ("52 01", "53 00")):
        assert direct.control(scard.SCARD_CTL_CODE(3500),
                              pass_through(f"D4 {command}")) == f"D5 {answer} {OK}"


def test_each_card_is_listed_by_its_own_modulation(rig):
    station = GA467.start(rig)
    card = station.swap("ntag213 uid=04112233445566")
    target = "01 00 44 00 07 04 11 22 33 44 55 66"
    assert chip(card, "04") == "D5 05 00 00 01 01 00 00 00 80"
    for name in ("", "88 04 11 22 33 44 55 66"):
        assert chip(card, f"4A 01 00 {name}") == f"D5 4B 01 {target}"
    assert chip(card, "4A 01 00 01 02 03 04") == chip(card, "4A 01 03 00") == "D5 4B 00"
    assert chip(card, "60 01 01 20 11 10") == f"D5 61 01 10 0C {target}"
    card = station.swap("cpu-a uid=11223344 atqa=0400 sak=20")
    assert chip(card, "4A 01 00") == "D5 4B 01 01 00 04 20 04 11 22 33 44 06 75 77 81 02 80"
    card = station.swap("cpu-b atqb=50112233441C2D9411F77185")
    assert chip(card, "4A 01 03 00") == "D5 4B 01 01 50 11 22 33 44 1C 2D 94 11 F7 71 85 01 00"
    card = station.swap("felica")
    assert chip(card, "04") == "D5 05 00 00 01 01 00 00 10 80"
    assert chip(card, "4A 01 01 00 FF FF 00 00").startswith(f"D5 4B 01 01 12 01 {card.uid}")
    assert card.ok(exchange(f"0A 04 {card.uid}")) == f"{DONE} 0B 05 {card.uid} 00"
    assert chip(station.swap("idcard"), "4A 01 03 00") == "D5 4B 00"


def test_a_classic_shares_its_authentication_and_its_guards(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k uid=04A1B2C3D4E5F6")
    assert card(exchange("30 04")) == cards.NOT_AUTHENTICATED
    assert log_in(card, 4, "01 02 03 04 05 06") == cards.REFUSED
    assert card(exchange(f"60 04 {TRANSPORT_KEY} 01 02 03 04")) == cards.REFUSED
    assert log_in(card, 4) == f"{DONE} {OK}"
    assert card.ok(exchange(f"A0 04 {pattern(1, 16)}")) == DONE
    assert card.ok(exchange("30 04")) == f"{DONE} {pattern(1, 16)}"
    assert card.ok(cards.read(4, 16)) == sim.peek("classic1k", 64, 16) == pattern(1, 16)
    assert card(exchange(f"A0 07 {'00' * 16}")) == cards.BAD_DATA
    assert card(pass_through("D4 42 30 04")) == card(exchange("50 00")) == cards.NOT_SUPPORTED
    assert chip(card, "32 01 00") == chip(card, "32 01 01") == "D5 33"
    assert card(exchange("30 04")) == cards.NOT_AUTHENTICATED
    assert card.ok(exchange(f"60 04 {TRANSPORT_KEY} {card.uid}")) == DONE


@pytest.mark.parametrize("command, answer", [("44", "D5 45"), ("52", "D5 53")])
def test_deselect_and_release_end_the_session_and_leave_the_card(rig, command, answer):
    station = JCP04.start(rig, "put classic1k")
    card = station.reader.connect()
    events = station.reader.events
    for target in ("00", "01"):
        log_in(card, 4)
        assert chip(card, f"{command} 02") == f"{answer} 27"
        card.ok(exchange("30 04"))
        assert chip(card, f"{command} {target}") == f"{answer} 00"
        assert card(exchange("30 04")) == cards.NOT_AUTHENTICATED
        assert chip(card, "4A 01 00").endswith(card.uid)
    assert station.reader.events == events
    card = station.swap("cpu-a")
    assert card.ok(cards.COUNTER) == number(1)
    chip(card, f"{command} 01")
    assert card.ok(cards.COUNTER) == number(1)


def test_the_chips_parameters_switch_rats_for_the_next_card(rig):
    station = JCP04.start(rig, "put ntag213")
    card = station.reader.connect()
    assert chip(card, "12 04") == "D5 13"
    assert card("FF 00 50 00 00") == "90 BF"
    card = station.swap("dual1k")
    cards.open_sector(card, 4)
    assert station.sim.count("30") == 0
    chip(card, "12 14")
    assert station.swap("cpu-a").ok(cards.COUNTER) == number(1)


def test_a_missing_argument_and_card_emulation_are_refused(rig):
    _, card = JCP04.connect(rig, "put ntag213")
    for code in ("12", "14", "44", "52"):
        assert card(pass_through(f"D4 {code}")) == cards.WRONG_LENGTH
    assert card(pass_through("D4 14 02 00")) == cards.NOT_SUPPORTED


def test_a_value_changes_once_at_its_transfer(rig, dialect):
    sim, card = dialect.connect(rig, "put classic1k", "value classic1k 5 100")
    log_in(card, 4)
    debit = exchange(f"C0 05 {number(10, 'little')}")
    for apdu, answer, value in (
            (debit, OK, 100), (exchange("B0 05"), OK, 90), (exchange("B0 05"), cards.REFUSED, 90),
            (debit, OK, 90), (exchange("B0 06"), cards.NOT_SUPPORTED, 90),
            (debit, OK, 90), (exchange("30 05"), OK, 90), (exchange("B0 05"), cards.REFUSED, 90),
            (exchange(f"C1 05 {number(1, 'little')}"), OK, 90), (exchange("B0 05"), OK, 91),
            (exchange("C2 05"), OK, 91), (exchange("B0 07"), cards.BAD_DATA, 91),
            (exchange("C2 05"), OK, 91), (exchange("B0 06"), OK, 91)):
        assert card(apdu).endswith(answer), apdu
        assert sim.value("classic1k", 5) == value
    assert sim.value("classic1k", 6) == 91


def test_an_ultralight_takes_both_writes(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213")
    card.ok(exchange("A2 26 01 02 03 04"))
    card.ok(exchange(f"A0 27 05 06 07 08 {'00' * 12}"))
    assert card.ok(exchange("30 26")).startswith(f"{DONE} 01 02 03 04 05 06 07 08")
    assert sim.info("ntag213", "writes") == 2


def test_apdus_and_native_commands_keep_their_own_status(rig, dialect):
    sim, card = dialect.connect(rig, "put desfire")
    assert card.ok(exchange("5A 00 00 00")) == f"{DONE} 00"
    chip(card, "32 01 00")
    assert card.ok(exchange(cards.COUNTER)) == f"{DONE} {number(1)} {OK}"
    assert card.ok(cards.COUNTER) == number(2)
    assert sim.apdus("desfire") == [cards.COUNTER] * 2


def test_the_dialect_gives_a_refusal_as_the_chips_status(rig):
    station = JCP05.start(rig, options=ACR122U)
    card = station.swap("classic1k")
    assert log_in(card, 4, "01 02 03 04 05 06") == card(exchange("30 04")) == f"D5 41 14 {OK}"
    log_in(card, 0)
    assert card.ok(exchange(f"A0 00 {'00' * 16}")) == "D5 41 01"
    card = station.swap("ntag213 password=11223344")
    assert chip(card, "42 1B 00 00 00 00") == "D5 43 01"
    assert card(pass_through("D4 8C 00")) == cards.NOT_SUPPORTED


@pytest.mark.parametrize("kind, before, command, code", [
    ("cpu-a", [cards.COUNTER], f"80 54 00 00 04 {number(10)} 00", "31"),
    ("ntag213", [], "A2 04 01 02 03 04", "42"),
    ("classic1k", [f"60 04 {TRANSPORT_KEY} 11223344", "C0 05 01 00 00 00"], "B0 05", "26")])
def test_a_lost_answer_is_a_transmit_error_in_the_dialect_too(rig, kind, before, command, code):
    options = " uid=11223344" if kind == "classic1k" else ""
    sim, card = JCP04.connect(rig, f"put {kind}{options}", options=ACR122U)
    if kind == "classic1k":
        sim("value classic1k 5 100")
    for step in before:
        card.ok(exchange(step))
    sim(f"fault answer-lost cmd={code}")
    assert card.attempt(exchange(command)) is None


def test_a_key_stays_out_of_the_trace(rig):
    trace = rig.folder / "trace"
    station = JCP04.start(rig, "put classic1k key-a=A1B2C3D4E5F6", options=f"trace={trace}")
    assert log_in(station.reader.connect(), 4, "A1B2C3D4E5F6") == f"{DONE} {OK}"
    station.pcscd.stop()
    text = trace.read_text().replace(" ", "").upper()
    assert "0A2100" in text and "A1B2C3" not in text + station.pcscd.log.replace(" ", "")
