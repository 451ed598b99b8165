"""PC/SC part 3's transparent session."""

import random

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, OK, cards
from harness.cards import pattern, with_data

DONE = "C0 03 00 90 00"
TIMEOUT_AND_FWI = "5F 46 04 00 0F 42 40 FF 6E 03 03 01 0F"
SILENT, UNSUPPORTED, WRONG_LENGTH = "64 01", "6A 81", "67 00"


def manage(objects):
    return with_data("FF C2 00 00", objects) + " 00"


def exchange(objects):
    return with_data("FF C2 00 01", objects) + " 00"


def switch(protocol):
    return f"FF C2 00 02 04 8F 02 {protocol}"


def send(frame):
    return with_data("95", frame)


def received(frame):
    return f"92 01 00 96 02 00 00 {with_data('97', frame)}"


def failed(number, word):
    return f"C0 03 {number:02X} {word}"


def test_an_ultralights_commands(rig, dialect):
    sim, card = dialect.connect(rig, "put ntag213")
    assert card("FF C2 00 00 02 81 00 00") == card(switch("00 03")) == f"{DONE} {OK}"
    assert card.ok(exchange(send("A2 04 01 02 03 04"))) == f"{DONE} 92 01 04 96 02 00 00 97 01 0A"
    assert card.ok(exchange(send("30 04"))) == f"{DONE} {received(sim.peek('ntag213', 16, 16))}"
    assert sim.peek("ntag213", 16, 4) == "01 02 03 04"
    for frame, word in (("30 80", SILENT), ("A2 01 00 00 00 00", SILENT), ("E0 50", UNSUPPORTED),
                        ("A2 00 00 00 00 00", "6A 80"), ("30", WRONG_LENGTH), ("", WRONG_LENGTH)):
        assert card.ok(exchange(send(frame))) == failed(1, word), frame
    assert card.ok(manage("82 00")) == DONE


@pytest.mark.parametrize("model", [JMY501G, GA467], ids=str)
def test_iso_15693_frames(rig, model):
    sim, card = model.connect(rig, "set multi-card on", "put icode dsfid=5A afi=07")
    sim("put tagit afi=C2")
    own, other = sim.uid("icode"), sim.uid("tagit")
    assert card.ok(switch("02 03")) == DONE
    for frame, response in (
            ("26 01 00", f"00 5A {own}"), ("36 01 C2 00", f"00 00 {other}"),
            ("02 21 03 01 02 03 04", "00"), (f"22 21 {other} 03 05 06 07 08", "00"),
            (f"22 20 {own} 03", "00 01 02 03 04"), (f"62 20 {other} 03", "00 00 05 06 07 08"),
            ("02 2B", f"00 0F {own} 5A 07 1B 03 01")):
        assert card.ok(exchange(f"{TIMEOUT_AND_FWI} {send(frame)}")) == (
            f"{DONE} {received(response)}"), frame
    for frame, word in (("02 20 80", SILENT), ("02 A2 04", UNSUPPORTED), ("02", WRONG_LENGTH),
                        ("0A 20 00 00", UNSUPPORTED), ("26 01 04 0F", UNSUPPORTED),
                        ("02 20", WRONG_LENGTH), ("", WRONG_LENGTH)):
        assert card.ok(exchange(f"{TIMEOUT_AND_FWI} {send(frame)}")) == failed(3, word), frame


def test_long_objects_have_long_lengths(rig):
    sim, card = GA467.connect(rig, "put iso15693 blocks=100")
    data = pattern(1, 160)
    assert card.ok(exchange(f"95 81 A4 02 24 00 27 {data}")) == f"{DONE} {received('00')}"
    assert card.ok(exchange(send("02 23 00 27"))).endswith(f"97 81 A1 00 {data}")
    assert card.ok(exchange("95 82 00 04 02 23 00 63")).endswith(
        f"97 82 01 91 00 {sim.peek('iso15693', 0, 400)}")


def test_felica_frames(rig):
    _, card = GA467.connect(rig, "put felica pmm=0102030405060708")
    assert card.ok(switch("03 01")) == DONE
    assert card.ok(exchange(send("06 00 FF FF 01 00"))) == (
        f"{DONE} {received(f'14 01 {card.uid} 01 02 03 04 05 06 07 08 88 B4')}")
    assert card.ok(exchange(send("06 00 00 03 01 00"))) == failed(1, SILENT)
    assert card.ok(exchange(send("00 FF FF 01 00"))) == failed(1, WRONG_LENGTH)


def test_objects_run_in_order_and_stop_at_the_first_failure(rig):
    sim, card = JCP04.connect(rig, "put ultralight")
    first, last = send("A2 04 01 02 03 04"), send("A2 05 01 02 03 04")
    assert card.ok(exchange(f"{first} 95 09 30")) == failed(2, WRONG_LENGTH)
    assert sim.info("ultralight", "writes") == 0
    assert card.ok(exchange(f"{first} 94 00 {last}")).startswith(failed(2, UNSUPPORTED))
    assert sim.info("ultralight", "writes") == 1


def test_a_change_whose_outcome_is_unknown_is_a_transmit_error(rig):
    sim, card = JCP04.connect(rig, "put ultralight")
    sim("fault answer-lost cmd=42")
    assert card.attempt(exchange(send("A2 04 01 02 03 04"))) is None
    assert sim.count("42") == 1


def test_managing_the_session(rig):
    _, card = JCP05.connect(rig, "put ntag213 password=11223344 auth0=16 protect=read")
    card.ok(exchange(send("1B 11 22 33 44")))
    assert card.ok(manage("81 00 5F 46 04 10 27 00 00 5F 46 04 00 00 27 10")) == DONE
    card.ok(cards.read(16, 4))
    assert card.ok(manage("83 00 84 00")) == DONE
    assert card(cards.read(16, 4)) == cards.REFUSED
    assert card.ok(manage("80 00")) == f"{DONE} 80 03 02 02 00"
    assert card.ok(exchange("90 02 00 00 91 01 00")) == DONE
    for objects, word in (("5F 46 04 7F 00 00 7F", cards.BAD_DATA), ("5F 46 01 00", WRONG_LENGTH),
                          ("90 02 1F 00", UNSUPPORTED), ("91 01 07", UNSUPPORTED),
                          ("93 01 26", UNSUPPORTED), ("5F", WRONG_LENGTH)):
        assert card.ok(manage(objects)) == failed(1, word), objects
    assert card.ok("FF C2 00 00") == failed(1, WRONG_LENGTH)


def test_other_cards_and_none(rig):
    station = JCP04.start(rig)
    reader, escape = station.reader.direct(), scard.SCARD_CTL_CODE(3500)
    assert reader.control(escape, manage("81 00 83 00")) == f"{DONE} {OK}"
    for apdu in (switch("00 03"), exchange(send("30 00"))):
        assert reader.control(escape, apdu) == f"{failed(1, SILENT)} {OK}"
    for kind in ("classic1k", "cpu-a"):
        card = station.swap(kind)
        assert card.ok(switch("00 03")) == DONE
        for apdu in (switch("00 05"), switch("03 01"), switch("07 00"), exchange(send("30 00"))):
            assert card.ok(apdu) == failed(1, UNSUPPORTED), apdu
    _, card = GA467.connect(rig, "put ntag213")
    assert card.ok(switch("03 01")) == failed(1, SILENT)
    assert card.ok(switch("03 00")) == DONE


LAYER_3, LAYER_4, END = switch("00 03"), switch("00 04"), manage("82 00")


def counted(count):
    return f"{DONE} {received(f'{cards.number(count)} {OK}')}"


@pytest.mark.parametrize("setting", ["drop-field", "silent"])
@pytest.mark.parametrize("kind, block", [("dual1k", 4), ("dual4k", 240)])
def test_layer_3_is_the_classic_of_a_card_with_two_sides(rig, dialect, kind, block, setting):
    station = dialect.start(rig, f"doubt request-in-session {setting}", f"put {kind}")
    card = station.reader.connect()
    atr, events, data = card.atr, station.reader.events, pattern(1, 16)
    assert card.ok(cards.COUNTER) == cards.number(1)
    assert card.ok(manage("81 00")) == card.ok(LAYER_3) == DONE
    cards.open_sector(card, block)
    card.ok(cards.write(block, data))
    station.sim.wait_requests(6)
    assert card.ok(cards.read(block, 16)) == station.sim.peek(kind, 16 * block, 16) == data
    assert (card(cards.COUNTER), card("FF CA 01 00 00")) == ("6E 00", UNSUPPORTED)
    assert card.ok(LAYER_4) == DONE
    assert card.ok(exchange(send(cards.COUNTER))) == counted(1)
    assert card(cards.read(block, 16)) == UNSUPPORTED
    assert (card.atr, station.reader.events) == (atr, events)


@pytest.mark.parametrize("settings", [[], ["request-in-session silent", "extra-byte yes"]])
def test_layer_4_reaches_a_plus_that_promises_none(rig, dialect, settings):
    station = dialect.start(rig, *(f"doubt {each}" for each in settings), "put plus2k")
    card, events = station.reader.connect(), station.reader.events
    cards.open_sector(card, 4)
    for _ in "first", "again":
        assert card.ok(LAYER_4) == DONE
        assert card.ok(exchange(send(cards.COUNTER))) == counted(1)
        assert card.ok(LAYER_4) == DONE
        station.reader.assert_steady(0.3)
        assert card.ok(cards.COUNTER) == cards.number(2)
        assert card.ok(LAYER_3) == DONE
        assert card(cards.read(4, 16)) == cards.NOT_AUTHENTICATED
        cards.open_sector(card, 4)
    assert station.reader.events == events


@pytest.mark.parametrize("ending", ["end", "field", "reset", "unpower", "disconnect"])
@pytest.mark.parametrize("kind, layer", [("dual1k", LAYER_3), ("plus2k", LAYER_4)])
def test_a_switch_lasts_until_the_session_ends_or_the_card_is_reset(rig, kind, layer, ending):
    reader = JCP04.start(rig, f"put {kind}").reader
    card = reader.connect()
    card.ok(cards.load_key(cards.TRANSPORT_KEY))

    def side():
        return card(cards.authenticate(4)), card(cards.COUNTER)
    first = side()
    assert card.ok(layer) == DONE and side() != first
    if ending == "disconnect":
        card.disconnect()
        card = reader.connect()
    elif ending in ("end", "field"):
        assert card.ok(END if ending == "end" else manage("83 00 84 00")) == DONE
    else:
        card.reconnect(scard.SCARD_RESET_CARD if ending == "reset" else scard.SCARD_UNPOWER_CARD)
    assert side() == first


@pytest.mark.parametrize("kind, protocol", [("cpu-a", "00 04"), ("phone", "00 04"),
                                            ("cpu-b", "01 04")])
def test_frames_are_apdus_at_layer_4(rig, kind, protocol):
    sim, card = JCP05.connect(rig, f"put {kind}")
    assert card.ok(switch(protocol)) == DONE
    assert card.ok(exchange(send(cards.COUNTER))) == counted(1)
    assert card.ok(exchange(send("00 77 00 00"))) == f"{DONE} {received('6D 00')}"
    assert card.ok(exchange(send(""))) == failed(1, WRONG_LENGTH)
    assert card.ok(END) == DONE and card.ok(cards.COUNTER) == cards.number(2)
    assert card.attempt(exchange(send("00 B0 00 00 00 10 00"))) is None
    sim("fault answer-lost cmd=31")
    assert card.attempt(exchange(send(f"80 54 00 00 04 {cards.number(10)}"))) is None
    assert sim.info(kind, "purse") == 90


@pytest.mark.parametrize("kind", ["classic1k", "ntag213"])
def test_a_card_that_gives_no_ats_stays_what_it_was(rig, dialect, kind):
    station = dialect.start(rig, f"put {kind}")
    card, events = station.reader.connect(), station.reader.events
    assert card.ok(LAYER_4) == failed(1, SILENT)
    if kind == "classic1k":
        cards.open_sector(card, 0)
    assert card.ok(cards.read(0, 16)) == station.sim.peek(kind, 0, 16)
    assert station.reader.events == events


def test_a_switch_never_reaches_another_card(rig):
    station = JCP04.start(rig, "put dual1k name=first", "card dual1k name=second",
                          options="poll=10000")
    card = station.reader.connect()
    station.sim("swap second")
    assert card.attempt(LAYER_3) is None
    # Any phone of that make would pass for this one, so it gets no Classic's commands.
    _, card = JCP04.connect(rig, "put phone sak=28")
    assert card.ok(LAYER_3) == DONE and card(cards.authenticate(4)) == UNSUPPORTED


@pytest.mark.parametrize("kind", ["ultralight-ev1-48", "icode", "felica", "dual1k"])
def test_random_objects_get_a_well_formed_answer(rig, kind):
    station = JCP05.start(rig, "doubt reply-delay unpaced", f"put {kind}")
    card, draw = station.reader.connect(), random.Random(kind)
    tags = ["95", "95", "95", "8F", "90", "80", "FF 6E", "5F", "95 81", "95 82"]
    likely = [0x00, 0x01, 0x02, 0x03, 0x06, 0x20, 0x22, 0x23, 0x2C, 0x30, 0x39, 0x3A, 0xFF]
    for _ in range(300):
        objects = " ".join(
            with_data(draw.choice(tags), bytes(draw.choices(likely, k=draw.randrange(13))).hex())
            for _ in range(draw.randint(1, 3)))
        answer = card.attempt(exchange(objects))
        # A FeliCa frame that may be a change, and gets no response, is a transmit error.
        if answer is not None or kind != "felica":
            assert answer.startswith("C0 03") and answer.endswith(OK), objects
    assert card.uid == station.sim.uid(kind)


def test_the_timers_of_one_command_share_one_limit(rig):
    _, card = JCP04.connect(rig, "put ntag213")
    ten_milliseconds, five_seconds = "5F 46 04 00 00 27 10", "5F 46 04 00 4C 4B 40"
    assert card.ok(manage(f"{ten_milliseconds} {five_seconds}")) == f"C0 03 02 {cards.BAD_DATA}"
