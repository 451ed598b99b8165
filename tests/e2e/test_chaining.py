"""When the driver chains a command, changes its Le or joins its response, and when it must not."""

import re

import pytest
from smartcard import scard

from harness import AABB, JCP04, JCP05, OK, cards, spaced
from harness.cards import WRONG_LENGTH, pattern, with_data
from virtual_cards import OpenPgpCard, PivCard, attach
from virtual_cards.iso7816 import Card, Command, tlv
from virtual_cards.piv import AUTHENTICATION_CERTIFICATE, MANAGEMENT_SLOT

FAST = "set pacing off"
SELECT_PIV = "00 A4 04 00 05 A0 00 00 03 08"
SELECT_OPENPGP = "00 A4 04 00 06 D2 76 00 01 24 01"
SELECT_GIDS = "00 A4 04 00 09 A0 00 00 03 97 42 54 46 59"
SELECT_OTHER = "00 A4 04 00 07 D2 76 00 00 85 01 00"
GET_DATA = "00 CB 3F FF 05 5C 03 5F C1 05"
EXTENDED_GET_DATA = "00 CB 3F FF 00 00 05 5C 03 5F C1 05"
CONTENT = tlv(0x53, bytes.fromhex(pattern(1, 684)))
PUT_DATA = f"00 DB 3F FF 00 02 B5 5C 03 5F C1 05 {spaced(CONTENT)}"
DECLARES_CHAINING = "80 73 00 00 80"


def open_piv(rig, module, *commands, socket=False):
    """The station, the card itself with its management key accepted, and a connection to it."""
    piv = PivCard()
    place = "insert 1" if socket else "put"
    station = module.start(rig, FAST, *commands, f"{place} {attach(piv)}")
    card = station.slot(int(socket)).connect()
    card.ok(SELECT_PIV)
    piv.verified.add(MANAGEMENT_SLOT)
    piv.apdus.clear()
    return station, piv, card


def with_historical(historical):
    return f"cpu-a ats={5 + cards.size_of(historical):02X}78807002{historical.replace(' ', '')}"


def extended(header, data, le=""):
    return f"{header} 00 {cards.size_of(data):04X} {data} {le}"


@pytest.mark.parametrize("socket", [False, True], ids=["antenna", "socket"])
def test_an_extended_apdu_is_chained_and_its_response_joined(rig, module, socket):
    _, piv, card = open_piv(rig, module, socket=socket)
    assert card(PUT_DATA) == OK
    assert piv.objects[AUTHENTICATION_CERTIFICATE] == CONTENT
    assert [apdu[0] for apdu in piv.apdus] == [0x10, 0x10, 0x00]
    for le in ("", "00 00", "08 00"):
        assert card.ok(f"{EXTENDED_GET_DATA} {le}") == spaced(CONTENT)
    assert card(f"{EXTENDED_GET_DATA} 02 58") == f"{spaced(CONTENT[:600])} 61 58"
    assert card.ok("00 C0 00 00 00 00 00") == spaced(CONTENT[600:])


def test_a_joined_response_under_t0(rig):
    piv = PivCard(selected_at_reset=True)
    piv.objects[AUTHENTICATION_CERTIFICATE] = CONTENT
    station = JCP04.start(rig, FAST, "doubt t0-response pass",
                          f"insert 1 {attach(piv)} protocol=t0")
    card = station.slot(1).connect()
    assert cards.fetch_all(card, SELECT_PIV).endswith(OK)
    assert card.ok(EXTENDED_GET_DATA) == spaced(CONTENT)
    assert cards.fetch_all(card, GET_DATA) == f"{spaced(CONTENT)} {OK}"


@pytest.mark.parametrize("model", [JCP04, AABB], ids=str)
def test_a_short_client_gets_one_frame_for_each_piece(rig, model):
    _, piv, card = open_piv(rig, model, "doubt long-response cut")
    piv.objects[AUTHENTICATION_CERTIFICATE] = CONTENT
    for le in ("", "00", "F9"):
        piv.apdus.clear()
        assert cards.fetch_all(card, f"{GET_DATA} {le}") == f"{spaced(CONTENT)} {OK}"
        assert list(map(spaced, piv.apdus)) == [
            f"{GET_DATA} F8", "00 C0 00 00 F8", "00 C0 00 00 C0"]


def test_commands_of_every_size_around_a_links(rig):
    """The test card takes any SELECT, and echoes the data of a whole chain."""
    _, card = JCP04.connect(rig, FAST, "put cpu-a")
    card.ok(SELECT_PIV)
    for size in (*range(243, 249), *range(489, 495), 737, 738):
        data = pattern(size, size)
        assert card.ok(extended("00 EE 00 00", data)) == data, size


@pytest.mark.parametrize("select", [SELECT_PIV, SELECT_OPENPGP, SELECT_GIDS],
                         ids=["PIV", "OpenPGP", "GIDS"])
def test_what_a_known_application_still_gets_unchanged(rig, select):
    sim, card = JCP04.connect(rig, FAST, "put cpu-a")
    sent = [select, "00 CA 00 6E 10",
            # These return no data.
            "00 20 00 80 04 31 32 33 34", "00 20 00 80 00", "00 20 00 80", "00 DA 00 5B 01 41",
            # Secure messaging, a DESFire's commands, and another logical channel.
            "0C CB 3F FF 01 AA 00", "90 60 00 00 00", "60", "01 CA 00 6E 00"]
    for apdu in sent:
        card(apdu)
    for cla in ("0C", "1C", "90", "01"):
        assert card(extended(f"{cla} DB 3F FF", pattern(1, 300))) == WRONG_LENGTH
    assert sim.apdus("cpu-a") == sent


def test_gids_is_fitted_even_after_one_of_its_files_was_selected(rig):
    sim, card = JCP04.connect(rig, FAST, "put cpu-a")
    select_key, delete = "00 A4 00 0C 02 B0 81", "00 E4 00 00"
    for apdu in (SELECT_GIDS, f"{GET_DATA} 00", select_key, delete, f"{GET_DATA} 00", SELECT_OTHER,
                 f"{GET_DATA} 00"):
        card(apdu)
    assert sim.apdus("cpu-a") == [SELECT_GIDS, f"{GET_DATA} F8", select_key, delete,
                                  f"{GET_DATA} F8", SELECT_OTHER, f"{GET_DATA} 00"]
    card.ok(SELECT_GIDS)
    assert card.ok(extended("00 EE 00 00", pattern(1, 300))) == pattern(1, 300)


def test_longer_frames_change_no_short_apdu(rig):
    sim, card = JCP05.connect(rig, FAST, "put cpu-a")
    sent = [SELECT_PIV, GET_DATA, f"{GET_DATA} 00", with_data("00 87 07 9A", pattern(1, 255))]
    for apdu in sent:
        card(apdu)
    assert sim.apdus("cpu-a") == sent


def test_an_extended_apdu_that_fits_stays_extended_for_openpgp(rig):
    """Cards of version 2 take no chain."""
    openpgp = OpenPgpCard()
    _, card = JCP05.connect(rig, FAST, f"put {attach(openpgp)}")
    card.ok(SELECT_OPENPGP)
    card(extended("00 2A 80 86", pattern(1, 257), "08 00"))
    assert spaced(openpgp.apdus[-1]) == spaced(extended("00 2A 80 86", pattern(1, 257), "01 F7"))


@pytest.mark.parametrize("answer, le", [("9000", ""), ("6283", ""), ("6999", ""), ("6A82", " F8")])
def test_another_selection_ends_the_rules_unless_the_card_refuses_it(rig, answer, le):
    sim, card = JCP04.connect(rig, FAST, "put cpu-a",
                              f"answer cpu-a {SELECT_OTHER.replace(' ', '')} {answer}")
    for apdu in (SELECT_PIV, GET_DATA, SELECT_OTHER, GET_DATA):
        card(apdu)
    assert sim.apdus("cpu-a") == [SELECT_PIV, f"{GET_DATA} F8", SELECT_OTHER, f"{GET_DATA}{le}"]


@pytest.mark.parametrize("place, slot", [("put", 0), ("insert 1", 1)])
def test_a_reset_ends_the_rules(rig, place, slot):
    station = JCP04.start(rig, FAST, f"{place} cpu-a protocol=t1")
    card = station.slot(slot).connect()
    card.ok(SELECT_PIV)
    card.reconnect()
    card(GET_DATA)
    assert station.sim.apdus("cpu-a") == [GET_DATA]


def test_the_historical_bytes_say_whether_any_card_takes_a_chain(rig):
    station = JCP04.start(rig, FAST)
    data = pattern(1, 693)
    for historical, chains in (
            (DECLARES_CHAINING, True), ("80 31 C0 73 D6 21 C0 81 07", True),
            ("00 31 C5 73 C0 01 80 05 90 00", True),
            ("80 73 C0 C0 40", False), ("80 73 80 80", False), ("80 72 80 80 80", False),
            ("80 64 73 00 00 80", False), ("00 73 00 00 80", False), ("4A 73 00 00 80", False)):
        card = station.swap(with_historical(historical))
        expected = f"{data} {OK}" if chains else WRONG_LENGTH
        assert card(extended("00 EE 00 00", data, "00 00")) == expected, historical
        card.disconnect(scard.SCARD_UNPOWER_CARD)


@pytest.mark.parametrize("place, slot", [
    (f"put {with_historical(DECLARES_CHAINING)}", 0), ("insert 1 cpu-a atr=3B85018073000080F7", 1)],
    ids=["antenna", "socket"])
def test_declared_chaining_changes_only_what_does_not_fit(rig, dialect, place, slot):
    station = dialect.start(rig, FAST, place)
    card = station.slot(slot).connect()
    fitting = [GET_DATA, f"{GET_DATA} 00", f"{EXTENDED_GET_DATA} 00 00"]
    for apdu in fitting:
        card(apdu)
    data = pattern(1, 693)
    for cla in ("80", "0C", "90"):
        assert card(extended(f"{cla} EE 00 00", data)) == WRONG_LENGTH
    assert station.sim.apdus("cpu-a") == fitting
    assert card.ok(extended("00 EE 00 00", data)) == data


@pytest.mark.parametrize("fault", ["answer-lost", "corrupt", "miss"])
@pytest.mark.parametrize("socket", [False, True], ids=["antenna", "socket"])
def test_a_chain_that_fails_midway_resets_the_card(rig, fault, socket):
    station, piv, card = open_piv(rig, JCP04, socket=socket)
    reader = station.slot(int(socket))
    events = reader.events
    # A socket has no air in which a request could be missed.
    station.sim(f"fault {'refused' if socket and fault == 'miss' else fault} "
                f"cmd={53 if socket else 31} skip=1")
    assert card.attempt(PUT_DATA) is None
    links = [apdu for apdu in piv.apdus if apdu[1] == 0xDB]
    assert len(set(links)) == len(links) == (1 if fault == "miss" else 2)
    assert AUTHENTICATION_CERTIFICATE not in piv.objects

    reader.wait_events(events + 2)
    card = reader.connect()
    assert not piv.verified
    card.ok(SELECT_PIV)
    piv.verified.add(MANAGEMENT_SLOT)
    assert card(PUT_DATA) == OK
    assert piv.objects[AUTHENTICATION_CERTIFICATE] == CONTENT


def test_a_response_that_fails_midway_is_an_error(rig):
    station, piv, card = open_piv(rig, JCP04)
    piv.objects[AUTHENTICATION_CERTIFICATE] = CONTENT
    station.sim("fault answer-lost cmd=31 skip=1")
    assert card.attempt(EXTENDED_GET_DATA) is None
    assert sum(apdu[1] == 0xC0 for apdu in piv.apdus) == 1
    station.sim("answer vpcd 00C00000C0 6F00")
    assert card.attempt(EXTENDED_GET_DATA) is None


def test_the_cards_refusal_of_a_link_ends_the_chain(rig):
    sim, card = JCP04.connect(rig, FAST, f"put {with_historical(DECLARES_CHAINING)}")
    assert card(extended("02 EE 00 00", pattern(1, 693))) == "68 81"
    assert [apdu[:11] for apdu in sim.apdus("cpu-a")] == ["12 EE 00 00"]


@pytest.mark.parametrize("setting", ["fail", "cut"])
@pytest.mark.parametrize("model, command, advice", [
    (JCP04, "80 02 01 00", {"had no Le", "longer frames"}),
    (JCP04, "80 02 01 00 00", {"max-le=248", "longer frames"}),
    (JCP04, "80 02 01 00 10", {"may ignore Le", "longer frames"}),
    (JCP04, "8C 02 01 00 00", {"ask for less", "longer frames"}),
    (JCP05, "80 02 02 58 00", {"may ignore Le"}),
    (JCP05, "80 02 02 58 00 00 00", {"max-le=256"})],
    ids=lambda value: "" if isinstance(value, set) else str(value))
def test_the_log_advises_only_what_can_help(rig, setting, model, command, advice):
    station = model.start(rig, FAST, f"doubt long-response {setting}", "put cpu-a")
    card = station.reader.connect()
    card.ok("00 88 00 00 01 01")
    assert card.attempt(command) is None
    line = station.pcscd.wait_for_log("may have been too long.*")[0]
    assert set(re.findall(r"had no Le|max-le=?\d*|may ignore Le|ask for less|longer frames",
                          line)) == advice


@pytest.mark.parametrize("size, helps", [(300, True), (600, False)])
def test_longer_frames_are_advised_only_for_a_command_that_they_hold(rig, size, helps):
    station = JCP04.start(rig, FAST, "put cpu-a")
    assert station.reader.connect()(extended("84 E8 00 00", pattern(1, size))) == WRONG_LENGTH
    assert ("longer frames" in station.pcscd.wait_for_log("was not sent.*")[0]) == helps


def test_the_log_explains_a_card_that_insists_on_a_long_le(rig):
    station = JCP04.start(rig, FAST, "put cpu-a", "answer cpu-a 00CA006EF8 6CFE")
    card = station.reader.connect()
    card.ok(SELECT_OPENPGP)
    assert card("00 CA 00 6E 00") == "6C FE"
    station.pcscd.wait_for_log("insists on a larger Le.*longer frames")


class Signer(Card):
    """Declares chaining, and takes each link for a whole command."""
    HISTORICAL = bytes.fromhex(DECLARES_CHAINING)

    def answer(self, apdu):
        self.apdus.append(apdu)
        return b"signature\x90\x00"


@pytest.mark.parametrize("socket", [False, True], ids=["antenna", "socket"])
def test_data_after_a_link_is_not_passed_over(rig, socket):
    signer = Signer()
    station = JCP04.start(rig, FAST, f"{'insert 1' if socket else 'put'} {attach(signer)}")
    card = station.slot(int(socket)).connect()
    assert card.attempt(with_data("00 2A 9E 9A", pattern(1, 255)) + " 00") is None
    assert [apdu[0] for apdu in signer.apdus if apdu[1:2] == b"\x2A"] == [0x10]


class BigFile(Card):
    def __init__(self, size):
        super().__init__()
        self.content = bytearray.fromhex(pattern(2, size))

    def answer(self, apdu):
        if apdu[:2] == b"\x00\xD6":
            self.apdus.append(apdu)
            command = Command.parse(apdu)
            offset = command.p2 if command.p1 & 0x80 else command.p1p2
            self.content[offset:offset + len(command.data)] = command.data
            return b"\x90\x00"
        command = Command.parse(apdu) if apdu[:2] == b"\x00\xB0" else None
        if command is None or command.p1p2 >= min(len(self.content), 0x8000):
            return b"\x6B\x00"
        data = self.content[command.p1p2:command.p1p2 + command.le]
        return data + (b"\x90\x00" if len(data) == command.le else b"\x62\x82")


@pytest.mark.parametrize("module", [JCP04, JCP05], ids=str)
@pytest.mark.parametrize("size, le, length, word", [
    (32768, 0, 32768, OK), (32769, 0, 32769, OK), (32768, 33000, 32768, "62 82"),
    (40000, 32800, 32800, OK), (40000, 0, 0, WRONG_LENGTH), (40000, 40000, 0, WRONG_LENGTH)])
def test_a_read_is_whole_or_refused_at_the_last_offset(rig, module, size, le, length, word):
    file = BigFile(size)
    _, card = module.connect(rig, FAST, "set work-ms 0", f"put {attach(file)}")
    assert card(f"00 B0 00 00 00 {le:04X}") == spaced(file.content[:length] + bytes.fromhex(word))


def update(offset, data):
    header = f"00 D6 {offset:04X}"
    return with_data(header, data) if cards.size_of(data) < 256 else extended(header, data)


@pytest.mark.parametrize("place, slot", [
    (f"put {with_historical(DECLARES_CHAINING)}", 0), ("insert 1 cpu-a", 1)],
    ids=["antenna", "socket"])
def test_update_binary_is_split_by_offset_and_never_chained(rig, dialect, place, slot):
    station = dialect.start(rig, FAST, place)
    card = station.slot(slot).connect()
    for offset, size in ((0, 246), (1, 247), (0xF0, 255), (0x301, 492), (7, 1531)):
        expected = bytearray.fromhex(station.sim.peek("cpu-a", 0, 1600))
        expected[offset:offset + size] = bytes.fromhex(pattern(size, size))
        assert card(update(offset, pattern(size, size))) == OK
        assert station.sim.peek("cpu-a", 0, 1600) == spaced(expected)
    assert {apdu[:5] for apdu in station.sim.apdus("cpu-a")} == {"00 D6"}


@pytest.mark.parametrize("p1p2, size, pieces", [
    (0x8105, 600, ["81 05", "00 FB", "01 F1"]), (0x7F09, 255, ["7F 09", "7F FF"]),
    (0x7F0A, 255, []), (0, 40000, [])])
def test_no_piece_of_an_update_starts_past_the_last_offset(rig, p1p2, size, pieces):
    file = BigFile(40000)
    _, card = JCP04.connect(rig, FAST, f"put {attach(file)}")
    assert card(update(p1p2, pattern(1, size))) == (OK if pieces else WRONG_LENGTH)
    assert [spaced(apdu[2:4]) for apdu in file.apdus] == pieces


def test_an_update_that_fails_after_its_first_piece_is_a_transmit_error(rig):
    sim, card = JCP04.connect(rig, FAST, "put cpu-a")
    assert (card(update(4000, pattern(1, 255))), sim.info("cpu-a", "writes")) == ("6B 00", 0)
    assert (card.attempt(update(3845, pattern(1, 255))), sim.info("cpu-a", "writes")) == (None, 1)
    sim("fault answer-lost cmd=31 skip=1")
    assert (card.attempt(update(0, pattern(1, 600))), sim.info("cpu-a", "writes")) == (None, 3)
    assert card(with_data("0C D6 00 00", pattern(1, 255))) == WRONG_LENGTH
