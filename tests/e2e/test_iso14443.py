"""ISO 14443-4 cards: ATRs, power, APDUs and FF CA."""

import time

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, OK, Module, cards
from harness.cards import COUNTER, number

JMY635C = Module("JMY635C", "jcp04")
TYPE_B_MODULES = [JMY635C, JCP05, GA467]
BOTH_TYPES = [(JCP04, "cpu-a"), (JCP05, "cpu-a"), (GA467, "cpu-a"),
              *((model, "cpu-b") for model in TYPE_B_MODULES)]
TWENTY = cards.pattern("historical", 20)

# An ATS and its historical bytes.
ATS_FORMS = [
    ("06 75 77 81 02 80", "80"),
    ("01", ""),
    ("02 05", ""),
    ("05 78 80 70 02", ""),
    ("05 45 02 AA BB", "AA BB"),
    (f"19 78 80 70 02 {TWENTY}", TWENTY),
]


def test_the_atr_of_type_a_holds_at_most_15_historical_bytes(rig, module):
    station = module.start(rig, options="hold=100ms")
    for index, (ats, historical) in enumerate(ATS_FORMS):
        card = station.swap(f"cpu-a name=c{index} ats={ats.replace(' ', '')}")
        assert card.atr == station.reader.atr == cards.atr_of(historical[:15 * 3])
        assert card.ok("FF CA 01 00 00") == historical
        cards.assert_echoes(card)


@pytest.mark.parametrize("model", TYPE_B_MODULES, ids=str)
def test_the_atr_and_uid_of_type_b(rig, model):
    _, card = model.connect(rig, "put cpu-b atqb=50112233441C2D9411F77185")
    assert card.atr == "3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE"
    assert card.uid == "11 22 33 44"
    assert card("FF CA 01 00 00") == cards.NOT_SUPPORTED


@pytest.mark.parametrize("attrib, last", [('""', "00"), ("31", "30"), ("3100", "30")])
def test_type_b_with_any_number_of_bytes_after_the_atqb(rig, attrib, last):
    _, card = JCP05.connect(rig, f"put cpu-b atqb=50112233441C2D9411F77185 attrib={attrib}")
    assert card.atr == cards.atr_of(f"1C 2D 94 11 F7 71 85 {last}")


def test_uids_of_every_length(rig, dialect):
    station = dialect.start(rig)
    for uid in ("11 22 33 44", "04 11 22 33 44 55 66", "04 11 22 33 44 55 66 77 98 99"):
        card = station.swap(f"cpu-a name=c{len(uid)} uid={uid.replace(' ', '')}")
        size = cards.size_of(uid)
        assert card.uid == card.ok(f"FF CA 00 00 {size:02X}") == uid
        assert card("FF CA 00 00 03") == f"6C {size:02X}"
        assert card(f"FF CA 00 00 {size + 2:02X}") == f"{uid} 00 00 62 82"


@pytest.mark.parametrize("model, kind", BOTH_TYPES, ids=str)
def test_apdus_pass_unchanged_and_class_ff_never_reaches_the_card(rig, model, kind):
    sim, card = model.connect(rig, f"put {kind}")
    sent = ["00 A4 04 00 02 3F 00", "00 A4 00 00", "00 84 00 00 08", "80 EE 00 00 02 AA AA 00"]
    for apdu in sent:
        card.ok(apdu)
        assert card.uid == sim.uid(kind)
        assert card(cards.read(0, 4)) == cards.NOT_SUPPORTED
    assert card("00 20 00 00 04 39 39 39 39") == "63 C3"
    assert sim.apdus(kind)[:-1] == sent


@pytest.mark.parametrize("model, kind", BOTH_TYPES, ids=str)
def test_a_reset_or_a_power_cycle_ends_the_session_and_leaving_does_not(rig, model, kind):
    reader = model.start(rig, f"put {kind}").reader
    card = reader.connect()
    events = reader.events
    assert card.ok(COUNTER) == number(1)
    card.reconnect(scard.SCARD_LEAVE_CARD)
    assert card.ok(COUNTER) == number(2)
    for disposition in (scard.SCARD_RESET_CARD, scard.SCARD_UNPOWER_CARD):
        card.reconnect(disposition)
        assert [card.ok(COUNTER), card.ok(COUNTER)] == [number(1), number(2)]
    card.disconnect(scard.SCARD_UNPOWER_CARD)
    assert reader.connect().ok(COUNTER) == number(1)
    assert reader.events == events


@pytest.mark.parametrize("protocol", [scard.SCARD_PROTOCOL_T0, scard.SCARD_PROTOCOL_T1])
def test_either_protocol_can_be_asked_for(rig, protocol):
    card = JCP04.start(rig, "put cpu-a").reader.connect(protocol)
    assert card.protocol == protocol
    cards.assert_echoes(card)


def test_a_native_response_keeps_its_last_two_bytes(rig, module):
    """They stand where a status word would, and are data."""
    station = module.start(rig)
    for ending in ("00 00", "90 00", "61 10", "6C 04", "67 00", "FF FF"):
        value = f"64 00 {ending}"
        card = station.swap(f"desfire purse={int.from_bytes(bytes.fromhex(value), 'little')}")
        assert card("6C 01") == f"00 {value}"
        card.disconnect()


@pytest.mark.parametrize("empty_apdu", ["refused", "echoed", "delivered"])
def test_desfire_sees_the_clients_command_first(rig, dialect, empty_apdu):
    """The first command fixes a DESFire's mode, so no presence check may come before it."""
    station = dialect.start(rig, f"doubt empty-apdu {empty_apdu}", "put desfire")
    card = station.reader.connect()
    time.sleep(1)
    assert card("60").startswith("AF 04")
    assert card("AF").startswith("AF")
    assert card("AF").startswith("00")
    assert card("5A 00 00 00") == f"00 {OK}"
    assert station.sim.apdus("desfire")[0] == "60"
    card.reconnect()
    time.sleep(0.5)
    assert card("90 60 00 00 00").endswith("91 AF")
