"""The ACR122U's reader commands, the answers of dialect=acr122u, and a reader's identity."""

import struct

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, OK, PcscError, cards, spaced, wait_until
from harness.cards import pass_through

CODES = [scard.SCARD_CTL_CODE(1), scard.SCARD_CTL_CODE(3500)]
ACR122U = "dialect=acr122u"
SEARCHES = {"a": "20", "b": "60", "15693": "5C", "felica": "2F", "id": "90"}


def searched(sim):
    sim.wait_requests(3)
    sim("clear")
    sim.wait_requests(40)
    return {technology for technology, code in SEARCHES.items() if sim.count(code)}


@pytest.mark.parametrize("options", ["", "escape=yes"])
def test_reader_commands_need_no_card_and_no_escape(rig, dialect, options):
    station = dialect.start(rig, options=options)
    for slot in (0, 1):
        direct = station.slot(slot).direct()
        for code in CODES:
            assert direct.control(code, "FF 00 50 00 00") == "90 FF"
            assert direct.control(code, "FF 00 52 00 00") == OK
            assert direct.control(code, "FF 00 41 02 00") == OK
            assert direct.control(code, "FF 00 48 00 00").startswith(spaced(dialect.model.encode()))
    direct = station.reader.direct()
    for apdu in "FF CA 00 00 00", pass_through("D4 40 01 30 04"):
        assert direct.control(CODES[0], apdu) == cards.REFUSED
    assert station.sim.count("FF") == 0
    assert station.sim.fields("settings")["writes"] == "0"
    assert direct.control(CODES[0], f"FF 82 20 00 06 {'A0' * 6}") == OK
    assert station.sim.fields("settings")["writes"] == "1"


def test_a_reader_command_by_control_spares_a_session(rig):
    station = JCP05.start(rig, "put cpu-a", "insert 1 sam")
    card = station.reader.connect()
    assert card.ok(cards.COUNTER) == cards.number(1)
    assert card.control(CODES[0], "FF 00 40 0F 04 01 01 01 01") == OK
    socket = station.slot(1).direct()
    assert socket.control(CODES[0], pass_through("D4 32 01 00")) == cards.NOT_SUPPORTED
    assert card.ok(cards.COUNTER) == cards.number(2)


def test_an_authentication_by_control_ends_with_its_connection(rig):
    station = JCP04.start(rig, "put classic1k")
    station.reader.connect().disconnect(scard.SCARD_UNPOWER_CARD)
    direct = station.reader.direct()
    for apdu in (cards.load_key(cards.TRANSPORT_KEY), cards.authenticate(4)):
        assert direct.control(CODES[0], apdu) == OK
    direct.disconnect()
    assert station.reader.direct().control(CODES[0], cards.read(4, 16)) == cards.NOT_AUTHENTICATED


def test_the_search_follows_its_bits_within_cards(rig):
    station = GA467.start(rig, options="cards=a/b/id/15693")
    direct = station.reader.direct()
    for bits, technologies in (("E1", {"a", "15693"}), ("FA", {"b", "id", "15693"}),
                               ("FF", {"a", "b", "id", "15693"})):
        assert direct.control(CODES[0], f"FF 00 51 {bits} 00") == f"90 {bits}"
        assert direct.control(CODES[0], "FF 00 50 00 00") == f"90 {bits}"
        assert searched(station.sim) == technologies


def test_without_rats_a_dual_card_shows_its_classic_side(rig):
    station = JCP04.start(rig)
    station.reader.direct().control(CODES[0], "FF 00 51 BF 00")
    cards.open_sector(station.swap("dual1k"), 4)
    assert station.swap("cpu-a").uid == station.sim.uid("cpu-a")
    assert station.sim.count("30") == 0


def test_a_beep_at_each_tap_once_asked_for(rig):
    station = JCP05.start(rig)
    for setting, kind, beeps in ((None, "ntag213", "0"), ("FF", "classic1k", "1"),
                                 ("FF", "cpu-a", "2"), ("00", "icode", "2")):
        if setting:
            assert station.reader.direct().control(CODES[0], f"FF 00 52 {setting} 00") == OK
        station.swap(kind)
        assert station.sim.fields("mode")["beeps"] == beeps


def test_the_cards_timeout_can_be_set(rig):
    station = JCP04.start(rig, "put cpu-a", options="timeout=200ms")
    card = station.reader.connect()
    slow = f"80 04 {2000:04X}"
    card.ok("FF 00 41 01 00")
    card.ok(slow)
    card.ok("FF 00 41 00 00")
    assert card.attempt(slow) is None


def test_sak_and_atqa(rig):
    station = GA467.start(rig)
    card = station.swap("classic4k")
    assert (card.ok("FF CA 02 00 00"), card.ok("FF CA 03 00 00")) == ("18", "02 00")
    card = station.swap("icode")
    assert card("FF CA 02 00 00") == card("FF CA 03 00 00") == cards.NOT_SUPPORTED


def test_the_dialect_changes_the_answers_that_conflict(rig, dialect):
    uid = "04 11 22 33 44 55 66"
    spec = f"put cpu-a uid={uid.replace(' ', '')}"
    leds = OK if dialect is JCP05 else cards.NOT_SUPPORTED
    answers = {
        "FF CA 00 00 04": ("6C 07", f"{uid} {OK}"),
        "FF CA 00 00 08": (f"{uid} 00 62 82", f"{uid} {OK}"),
        "FF CA 01 00 00": (f"80 {OK}", f"06 75 77 81 02 80 {OK}"),
        "FF 00 40 0D 04 00 00 00 00": (leds, "90 01"),
        "FF 00 40 0A 04 00 00 00 00": (leds, "90 03"),
        "FF 00 40 04 FC 00 00 00 00": (cards.WRONG_LENGTH, "90 02"),
        "FF 00 00 00 07 D4 02": (cards.WRONG_LENGTH, f"D5 03 32 01 06 07 {OK}"),
        "FF D6 00 04 08 01 02 03 04": (cards.WRONG_LENGTH, cards.WRONG_LENGTH),
    }
    for column, options in enumerate(("", ACR122U)):
        _, card = dialect.connect(rig, spec, options=options)
        assert {apdu: card(apdu) for apdu in answers} == {
            apdu: both[column] for apdu, both in answers.items()}
    assert bytes.fromhex(card("FF 00 48 00 00")) == b"ACR122U201"


def identities(pcscd, count):
    connections = [pcscd.reader(number).direct() for number in range(count)]
    return [(card.attribute(scard.SCARD_ATTR_VENDOR_IFD_SERIAL_NO),
             struct.unpack("=I", card.attribute(scard.SCARD_ATTR_CHANNEL_ID))[0])
            for card in connections]


def test_two_readers_are_told_apart_across_restarts(rig):
    paths = [JCP04.sim(rig).path for _ in range(2)]
    pcscd = rig.pcscd(paths)
    first = identities(pcscd, 2)
    assert [serial for serial, _ in first] == [bytes(path) + b"\0" for path in paths]
    assert first[0][1] != first[1][1] and {channel >> 16 for _, channel in first} == {1}
    pcscd.stop()
    swapped = rig.pcscd([f"serial:{path}:poll=50" for path in paths[::-1]])
    assert identities(swapped, 2) == first[::-1]


def test_raw_commands_stay_shut(rig):
    station = JCP04.start(rig, options=ACR122U)
    with pytest.raises(PcscError):
        station.reader.direct().control(CODES[0], "17 01")
    wait_until(lambda: "escape=yes" in station.pcscd.log, "the reason in the log")
