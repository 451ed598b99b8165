"""What the programs of docs/acr122u.md send, in their order, and what each needs of the answers."""

import re

import pytest
from smartcard import scard

from harness import JCP04, JCP05, OK, cards, spaced, wait_until
from harness.cards import REFUSED, TRANSPORT_KEY, pattern

ESCAPE = scard.SCARD_CTL_CODE(1)
SHORT_UID, LONG_UID = "BD 32 30 63", "04 A1 B2 C3 D4 E5 F6"
FIRMWARE = "FF 00 48 00 00"
DONE = "D5 41 00"


def start(rig, module, *commands):
    return module.start(rig, "set baud 115200", *commands, options="dialect=acr122u")


def put(kind, uid):
    return f"put {kind} name=card uid={uid.replace(' ', '')}"


def by_control(connection):
    return lambda command: connection.control(ESCAPE, command)


def pn532(send, command):
    response = send(cards.pass_through(command))
    assert response.endswith(OK), f"{command} was answered {response}"
    return response.removesuffix(OK).strip()


def assert_is_firmware(response):
    assert re.fullmatch(b"[ -~]{10}", bytes.fromhex(response))


def test_nfc_pcsc_leds(rig, dialect):
    """It mutes every slot before a card comes. Its buffer for each answer is two bytes."""
    station = start(rig, dialect)
    for slot in (station.reader, station.slot(1)):
        direct = slot.direct()
        assert direct.control(ESCAPE, "FF 00 52 00 00") == OK
        direct.disconnect()
    card = station.swap("classic1k")
    assert card.control(ESCAPE, "FF 00 40 5D 04 02 01 05 01") == "90 01"
    assert card.control(ESCAPE, "FF 00 40 2E 04 01 00 01 01") == "90 02"


def test_nfc_pcsc_password_and_fast_read(rig):
    """Its FAST_READ has an Lc of 7 and five bytes."""
    station = start(rig, JCP05, "put ntag213 name=card password=11223344 pack=ABCD auth0=4 "
                                "protect=read")
    data = pattern(1, 16)
    station.sim.poke("card", 16 * 4, data)
    card = station.reader.connect()
    assert re.fullmatch("D5 43 (?!00)..", pn532(card, "D4 42 1B FF FF FF FF"))
    assert pn532(card, "D4 42 1B 11 22 33 44") == "D5 43 00 AB CD"
    assert card("FF 00 00 00 07 D4 42 3A 10 13") == f"D5 43 00 {data} {OK}"


def test_py_acr122u_settings(rig, dialect):
    """It takes the search's bits from SW2, and only if no data comes. Its LEDs' Lc is FC."""
    station = start(rig, dialect, put("classic1k", SHORT_UID))
    card = station.reader.connect(scard.SCARD_PROTOCOL_T1)
    for command, response in (
            ("FF 00 52 00 00", OK), ("FF 00 41 01 00", OK), ("FF 00 50 00 00", "90 FF"),
            ("FF 00 51 7F 00", "90 7F"), ("FF 00 50 00 00", "90 7F"),
            ("FF CA 00 00 00", f"{SHORT_UID} {OK}"), ("FF 00 51 FF 00", "90 FF"),
            ("FF 00 40 0F FC 01 01 01 01", "90 03"), ("FF 00 40 0C FC 00 00 00 00", "90 00")):
        assert card(command) == response, command


def test_py_acr122u_blocks_and_values(rig, dialect):
    station = start(rig, dialect, put("classic1k", SHORT_UID))
    card = station.reader.connect(scard.SCARD_PROTOCOL_T1)
    data = pattern(1, 16)
    for command in (cards.load_key(TRANSPORT_KEY, 1), "FF 88 00 04 60 01", cards.write(4, data),
                    cards.set_value(5, 9), "FF D7 00 05 05 01 00 00 00 02", cards.debit(5, 1),
                    "FF D7 00 05 02 03 06"):
        assert card(command) == OK, command
    assert card.ok(cards.read(4, 16)) == data
    assert card.ok(cards.read_value(6)) == cards.number(10)


def test_acs_acr122u_tool(rig, dialect):
    """Each command is a process of its own, so the key must outlast its connection."""
    key = "B0 B1 B2 B3 B4 B5"
    station = start(rig, dialect, f"put classic1k name=card key-b={key.replace(' ', '')} "
                                  "access=7F0788")

    def run(*commands):
        card = station.reader.connect()
        responses = [card(command) for command in commands]
        card.disconnect(scard.SCARD_UNPOWER_CARD)
        return responses

    assert_is_firmware(*run(FIRMWARE))
    assert run(cards.load_key(key)) == [OK]
    assert run(cards.authenticate(4), cards.authenticate(4, cards.KEY_B), cards.read(4, 16)) == [
        REFUSED, OK, f"{station.sim.peek('card', 64, 16)} {OK}"]


def test_acs_acr122u_tool_unmutes(rig):
    station = start(rig, JCP05, "put classic1k")
    card = station.reader.connect()
    assert card("FF 00 52 FF 00") == OK
    card.disconnect(scard.SCARD_UNPOWER_CARD)
    station.swap("ntag213")
    wait_until(lambda: station.sim.fields("mode")["beeps"] == "1", "the tap's beep")


def test_acr122u_settings(rig, dialect):
    card = start(rig, dialect, "put classic1k").reader.connect()
    assert pn532(card, "D4 04") == "D5 05 00 00 01 01 00 00 00 80"


def test_the_go_librarys_uid(rig, dialect):
    card = start(rig, dialect, put("ntag213", LONG_UID)).reader.connect()
    assert card("FF CA 00 00 04") == f"{LONG_UID} {OK}"


def test_nfctools_tries_its_keys_block_by_block(rig):
    station = start(rig, JCP04, "put classic1k name=card key-a=A0A1A2A3A4A5")
    card = station.reader.connect()
    assert card.atr == cards.storage_atr("03 00 01")
    for block in (4, 5):
        data = pattern(block, 16)
        card.ok(cards.load_key(TRANSPORT_KEY))
        assert card(cards.authenticate(block)) == REFUSED
        cards.open_sector(card, block, "A0 A1 A2 A3 A4 A5")
        card.ok(cards.write(block, data))
        assert card.ok(cards.read(block, 16)) == station.sim.peek("card", block * 16, 16) == data


def rfidiot_opens(send):
    assert pn532(send, "D4 32 05 00 00 00") == "D5 33"
    rfidiot_resets(send)
    assert_is_firmware(send(FIRMWARE))


def rfidiot_resets(send):
    assert [pn532(send, f"D4 32 01 {field}") for field in ("00", "01")] == ["D5 33"] * 2


def rfidiot_selects(send):
    rfidiot_resets(send)
    return pn532(send, "D4 4A 01 00")


@pytest.fixture(params=["transmit", "control"])
def rfidiot(request, rig, dialect):
    """Gives the simulator, and RFIDIOt's way to send once it has seen the card. If it started
    before the card came, that is SCardControl for good."""
    def begin(put_card):
        by_transmit = request.param == "transmit"
        station = start(rig, dialect, *[put_card] * by_transmit)
        send = station.reader.connect() if by_transmit else by_control(station.reader.direct())
        rfidiot_opens(send)
        if not by_transmit:
            station.sim(put_card)
            station.reader.connect()
        return station.sim, send
    return begin


@pytest.mark.parametrize("uid, atqa", [(SHORT_UID, "00 04"), (LONG_UID, "00 44")])
def test_rfidiot_classic(rfidiot, uid, atqa):
    """It logs in with the whole UID, selects again after a wrong key, and writes by FF D6."""
    sim, send = rfidiot(put("classic1k", uid))
    listed = f"D5 4B 01 01 {atqa} 08 {cards.size_of(uid):02X} {uid}"
    data = pattern(1, 16)
    assert rfidiot_selects(send) == listed
    assert pn532(send, f"D4 40 01 60 04 A0 A1 A2 A3 A4 A5 {uid}") == "D5 41 14"
    assert rfidiot_selects(send) == listed
    assert pn532(send, f"D4 40 01 60 04 {TRANSPORT_KEY} {uid}") == DONE
    assert send(cards.write(5, data)) == OK
    assert pn532(send, "D4 40 01 30 05") == f"{DONE} {data}"
    assert sim.peek("card", 5 * 16, 16) == data


def test_rfidiot_ultralight(rfidiot):
    sim, send = rfidiot(put("ultralight", LONG_UID))
    assert rfidiot_selects(send) == f"D5 4B 01 01 00 44 00 07 {LONG_UID}"
    assert pn532(send, "D4 40 01 30 02") == f"{DONE} {sim.peek('card', 8, 16)}"


def test_rfidiot_apdus(rfidiot):
    """It drops the field to reset the card."""
    _, send = rfidiot(put("cpu-a", SHORT_UID))
    for _ in range(2):
        assert rfidiot_selects(send) == f"D5 4B 01 01 00 04 20 04 {SHORT_UID} 06 75 77 81 02 80"
        assert pn532(send, f"D4 40 01 {cards.COUNTER}") == spaced(f"{DONE} 00000001 {OK}")
