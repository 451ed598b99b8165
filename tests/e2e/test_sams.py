"""SAM sockets and the full-size socket."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, OK, Card, PcscError, cards
from harness.cards import COUNTER, number

# TA1 asks for four times the reset rate.
FAST_ATR = "3B12131450"


def test_an_empty_socket_is_empty_not_mute(rig, dialect):
    socket = dialect.start(rig).slot(1)
    socket.wait_empty()
    assert socket.state & (scard.SCARD_STATE_EMPTY | scard.SCARD_STATE_MUTE
                           | scard.SCARD_STATE_PRESENT) == scard.SCARD_STATE_EMPTY
    with pytest.raises(PcscError) as error:
        Card(socket.name)
    assert error.value.code == scard.SCARD_E_NO_SMARTCARD


@pytest.mark.parametrize("name, protocol, atr", [
    ("t0", scard.SCARD_PROTOCOL_T0, "3B 02 14 50"), ("t1", scard.SCARD_PROTOCOL_T1, "3B 80 01 81")])
def test_a_sam_has_its_own_atr_and_protocol(rig, module, name, protocol, atr):
    card = module.start(rig, f"insert 1 sam protocol={name}").slot(1).connect()
    assert (card.atr, card.protocol) == (atr, protocol)
    assert [card.ok(COUNTER), card.ok(COUNTER)] == [number(1), number(2)]
    for disposition in (scard.SCARD_RESET_CARD, scard.SCARD_UNPOWER_CARD):
        card.reconnect(disposition)
        assert card.ok(COUNTER) == number(1)


def test_class_ff_goes_to_a_sam(rig):
    station = JCP05.start(rig, "insert 1 sam", "answer sam FFCA000000 01029000")
    assert station.slot(1).connect().ok("FF CA 00 00 00") == "01 02"


def test_t0_status_words_reach_the_client(rig, dialect):
    station = dialect.start(rig, "doubt t0-response pass", "insert 1 sam protocol=t0")
    card = station.slot(1).connect()
    assert card(cards.echo("01 02 03")) == "61 03"
    assert card("00 C0 00 00 03") == f"01 02 03 {OK}"
    assert card("80 50 00 00 00") == "6C 04"
    assert card.ok("80 50 00 00 04") == number(100)


T0_THEN_T1 = "atr=3B80800101"


@pytest.mark.parametrize("setting", ["fetch", "pass"])
def test_a_card_that_offers_t1_second_serves_a_t1_client(rig, dialect, setting):
    station = dialect.start(rig, f"doubt t0-response {setting}", f"insert 1 sam {T0_THEN_T1}")
    card = station.slot(1).connect(scard.SCARD_PROTOCOL_T1)
    for le in ("", "00", "03"):
        assert card(f"{cards.echo('01 02 03')} {le}") == f"01 02 03 {OK}"
    assert [card.ok(f"80 01 00 00 {le}") for le in ("", "00", "20")] == [
        number(count) for count in (1, 2, 3)]
    assert card.ok(f"80 54 00 00 04 {number(10)} 00") == number(90)
    assert station.sim.info("sam", "debits") == 1


def test_a_t1_client_gets_no_more_than_it_asks_for(rig, dialect):
    station = dialect.start(rig, "set pacing off", "doubt t0-response pass",
                            f"insert 1 sam {T0_THEN_T1}")
    card = station.slot(1).connect()
    assert card(f"{cards.echo('01 02 03')} 02") == "01 02 61 01"
    assert card("80 50 00 00 02") == "6C 04"
    assert card("80 03 01 2C") == f"{bytes(range(256)).hex(' ').upper()} 61 2C"
    assert station.sim.apdus("sam")[-1][:5] == "00 C0"


def test_a_t0_client_that_comes_first_keeps_t0(rig):
    station = JCP04.start(rig, "doubt t0-response pass", f"insert 1 sam {T0_THEN_T1}")
    assert station.slot(1).connect(scard.SCARD_PROTOCOL_T0)(cards.echo("01 02 03")) == "61 03"


@pytest.mark.parametrize("atr", ["3B021450", "3B8090000111"], ids=["only", "fixed by TA2"])
def test_a_t0_card_is_not_given_to_a_t1_client(rig, atr):
    with pytest.raises(PcscError):
        JCP04.start(rig, f"insert 1 sam atr={atr}").slot(1).connect(scard.SCARD_PROTOCOL_T1)


@pytest.mark.parametrize("rate, options", [(38400, ""), (19200, "sam-rate=19200"),
                                           (57600, "sam-rate=57600")])
def test_reset_rates(rig, dialect, rate, options):
    station = dialect.start(rig, f"insert 1 sam rate={rate}", options=options)
    cards.assert_echoes(station.slot(1).connect())
    assert station.sim.fields("socket 1")["rate"] == str(rate)
    assert station.sim.fields("settings")["writes"] == "0"


@pytest.mark.parametrize("sam, options, rate", [
    ("", "", 38400), ("", "sam-pps=off", 9600), ("", "sam-pps=19200", 19200), ("pps=no", "", 9600)])
def test_pps(rig, dialect, sam, options, rate):
    station = dialect.start(rig, f"insert 1 sam atr={FAST_ATR} {sam}", options=options)
    cards.assert_echoes(station.slot(1).connect())
    assert station.sim.fields("socket 1")["rate"] == str(rate)


@pytest.mark.threaded
@pytest.mark.parametrize("model", [JCP05, GA467], ids=str)
def test_sams_follow_the_antenna_and_the_full_size_socket_is_last(rig, model):
    sams = [f"insert {socket} sam name=s{socket} purse={socket}" for socket in range(5)]
    station = model.start(rig, *sams, options="sams=4:contact=yes")
    assert len(station.pcscd.names()) == 6
    connections = [station.slot(slot).connect() for slot in range(1, 6)]
    assert [card.ok("80 50 00 00 04") for card in connections] == [
        number(socket) for socket in (1, 2, 3, 4, 0)]


@pytest.mark.parametrize("options, slots", [("sams=0", 1), ("sams=0:contact=yes", 2)])
def test_sockets_can_be_left_out(rig, options, slots):
    station = GA467.start(rig, "insert 1 sam", options=options)
    assert len(station.pcscd.names()) == slots
    station.sim.wait_requests(20)
    assert station.sim.fields("socket 1")["resets"] == "0"


@pytest.mark.threaded
def test_a_sam_session_and_a_contactless_session_run_side_by_side(rig, module):
    station = module.start(rig, "put cpu-a", "insert 1 sam")
    connections = [station.reader.connect(), station.slot(1).connect()]

    def count(card):
        return [card.ok(COUNTER) for _ in range(40)]
    with ThreadPoolExecutor() as pool:
        for counted in pool.map(count, connections):
            assert counted == [number(value) for value in range(1, 41)]


@pytest.mark.threaded
def test_a_sam_session_outlasts_the_cards_on_the_antenna(rig, dialect):
    station = dialect.start(rig, "insert 1 sam", options="hold=200ms")
    sam = station.slot(1).connect()
    for expected, kind in enumerate(("classic1k", "cpu-a", "ntag213"), 1):
        assert sam.ok(COUNTER) == number(expected)
        station.swap(kind).reconnect(scard.SCARD_UNPOWER_CARD)
    time.sleep(1)
    assert sam.ok(COUNTER) == number(4)
    assert station.sim.apdus("sam") == [COUNTER] * 4


def test_a_sam_is_seen_to_come_and_to_go(rig, dialect):
    station = dialect.start(rig)
    socket = station.slot(1)
    station.sim.wait_requests(10)
    station.sim("insert 1 sam")
    card = socket.connect(timeout=60)
    cards.assert_echoes(card)
    station.sim("eject 1")
    assert card.attempt(COUNTER) is None
    socket.wait_empty()


def test_an_empty_socket_is_not_tried_while_the_antenna_is_busy(rig):
    station = JCP05.start(rig, "doubt search-time slow", "put cpu-a")
    card = station.reader.connect()
    cards.assert_echoes(card)
    station.sim("clear")
    for _ in range(60):
        card.ok("80 04 00 64")
    assert station.sim.count("4D") == 0


@pytest.mark.parametrize("model, options, words", [
    (JCP04, "sams=2", "one SAM socket"), (JMY501G, "sams=1", "no SAM socket"),
    (JCP04, "contact=yes", "no full-size socket"), (JCP04, "sam-rate=115200", "57600")], ids=str)
def test_a_socket_option_beyond_the_model_is_named(rig, model, options, words):
    pcscd = rig.pcscd([f"{model.sim(rig).path}:{options}"])
    assert pcscd.names() == []
    assert words in pcscd.log


def test_a_card_swapped_in_the_full_size_socket_is_seen(rig):
    station = GA467.start(rig, "insert 0 sam name=old", options="sams=0:contact=yes")
    socket = station.slot(1)
    socket.connect().disconnect(scard.SCARD_UNPOWER_CARD)
    station.sim("eject 0")
    station.sim("insert 0 sam name=new protocol=t1")
    socket.wait_events(2)
    assert socket.connect().atr == "3B 80 01 81"


@pytest.mark.parametrize("model, socket", [(JCP04, 1), (JCP05, 1), (GA467, 1), (GA467, 0)], ids=str)
def test_a_warm_reset_gives_the_warm_atr(rig, model, socket):
    cold, warm = "3B 02 14 50", "3B 82 01 14 50 C7"
    station = model.start(rig, "doubt second-reset warm",
                          f"insert {socket} sam warm-atr={warm.replace(' ', '')}",
                          options="" if socket else "sams=0:contact=yes")
    reader = station.slot(1)
    card = reader.connect()
    events = reader.events
    assert card.atr == cold
    card.reconnect()
    assert (card.atr, card.protocol) == (warm, scard.SCARD_PROTOCOL_T1)
    cards.assert_echoes(card)
    card.disconnect(scard.SCARD_UNPOWER_CARD)
    reader.assert_steady(2.5)
    cards.assert_echoes(reader.connect())
    assert reader.events == events
