"""Faults on the wire: nothing is applied twice, and no reply is taken for another's.

These tests use only the `module` fixture, so that they can be run over any link.
"""

import time

import pytest

from harness import OK, cards, wait_until
from harness.cards import number, pattern

# Module commands, the same in every dialect.
CLASSIC_DEBIT, PAGE_READ, PAGE_WRITE, APDU = "26", "41", "42", "31"
PURSE_DEBIT = f"80 54 00 00 04 {number(10)}"
SPOILT_REPLY = ["lost", "corrupt", "cut", "tear-after ms=100", "reboot"]


def require_serial(module):
    if module.link != "serial":
        pytest.skip("only a serial line carries bytes that were not asked for")


def assert_injected(sim):
    assert int(sim.fields("faults")["total"]) > 0


def classic_balance(card):
    cards.open_sector(card, 4)
    return card.ok(cards.read_value(5))


@pytest.mark.parametrize("fault", [*SPOILT_REPLY, "tear-after ms=1"])
def test_a_debit_whose_reply_is_spoilt_happens_once(rig, module, fault):
    station = module.start(rig, "put classic1k", "value classic1k 5 100")
    card = station.reader.connect()
    cards.open_sector(card, 4)
    station.sim(f"fault {fault} cmd={CLASSIC_DEBIT}")
    assert card.attempt(cards.debit(5, 10)) is None
    assert station.reader.eventually(classic_balance) == number(90)
    assert station.sim.count(CLASSIC_DEBIT) == 1


@pytest.mark.parametrize("fault", SPOILT_REPLY)
def test_an_apdu_reaches_a_card_at_most_once(rig, module, fault):
    station = module.start(rig, "put cpu-a", options="timeout=1:hold=60")
    card = station.reader.connect()
    cards.assert_echoes(card)
    station.sim(f"fault {fault} cmd={APDU}")
    assert card.attempt(PURSE_DEBIT) is None
    assert station.reader.eventually(lambda card: card.ok("80 50 00 00 04")) == number(90)


@pytest.mark.parametrize("fault", ["lost", "corrupt"])
def test_an_apdu_reaches_a_sam_at_most_once(rig, module, fault):
    station = module.start(rig, "insert 1 sam", options="timeout=1")
    socket = station.slot(1)
    card = socket.connect()
    station.sim(f"fault {fault} cmd={'53' if module.model == 'JMY602A' else '4F'}")
    assert card.attempt(PURSE_DEBIT) is None
    assert socket.eventually(lambda card: card.ok("80 50 00 00 04")) == number(90)


@pytest.mark.parametrize("fault", ["lost", "corrupt"])
def test_a_write_is_not_repeated_and_a_read_is(rig, module, fault):
    station = module.start(rig, "put ultralight")
    sim, card = station.sim, station.reader.connect()
    sim(f"fault {fault} cmd={PAGE_READ}")
    assert card.ok(cards.read(0, 16)) == sim.peek("ultralight", 0, 16)
    assert_injected(sim)
    sim(f"fault {fault} cmd={PAGE_WRITE}")
    assert card.attempt(cards.write(4, "01 02 03 04")) is None
    assert station.reader.eventually(lambda card: card.ok(cards.read(4, 4))) == "01 02 03 04"
    assert sim.count(PAGE_WRITE) == 1


def test_a_card_torn_away_before_a_debit_is_an_error_and_a_removal(rig, module):
    station = module.start(rig, "put classic1k", "value classic1k 5 100")
    card = station.reader.connect()
    cards.open_sector(card, 4)
    station.sim(f"fault tear-before cmd={CLASSIC_DEBIT}")
    assert card.attempt(cards.debit(5, 10)) is None
    station.reader.wait_empty()
    assert classic_balance(station.swap("classic1k")) == number(100)


@pytest.mark.parametrize("busy, delay", [("queue", 1800), ("queue", 3500), ("drop", 1800)])
def test_a_late_reply_is_not_taken_for_a_later_apdus(rig, module, busy, delay):
    station = module.start(rig, f"set busy {busy}", "put cpu-a", options="timeout=300ms:hold=60")
    card = station.reader.connect()
    cards.assert_echoes(card)
    station.sim(f"fault late cmd={APDU} ms={delay}")
    assert card.attempt(cards.echo("01 01")) is None
    assert card.attempt(cards.echo("02 02")) in (f"02 02 {OK}", None)
    for seed in range(3):
        station.reader.eventually(lambda card: cards.assert_echoes(card, seed))


@pytest.mark.parametrize("delay", [1300, 2500])
def test_a_late_reply_is_not_taken_for_a_later_read_or_write(rig, module, delay):
    station = module.start(rig, "put ultralight")
    sim, card = station.sim, station.reader.connect()
    sim.poke("ultralight", 16, pattern(1, 48))
    sim(f"fault late cmd={PAGE_READ} ms={delay}")
    for page in (4, 12, 8):
        expected = f"{sim.peek('ultralight', page * 4, 16)} {OK}"
        assert card.attempt(cards.read(page, 16)) in (expected, None)
    assert_injected(sim)

    def late_success_then_refusal(card):
        card.ok(cards.read(4, 4))
        sim(f"fault late cmd={PAGE_WRITE} ms={delay}")
        card.attempt(cards.write(4, "01 02 03 04"))
        return card.attempt(cards.write(0, "01 02 03 04"))
    assert station.reader.eventually(late_success_then_refusal) != OK


@pytest.mark.parametrize("fault", ["noise", "uid"])
def test_bytes_before_a_reply_never_give_wrong_data_or_a_second_debit(rig, module, fault):
    require_serial(module)
    station = module.start(rig, "put classic1k", "value classic1k 5 100")
    answers = []
    for _ in range(4):
        station.reader.eventually(classic_balance)
        card = station.reader.connect()
        cards.open_sector(card, 4)
        station.sim(f"fault {fault} cmd={CLASSIC_DEBIT}")
        answers.append(card.attempt(cards.debit(5, 10)))
    assert set(answers) <= {OK, None}
    assert station.reader.eventually(classic_balance) == number(60)


def test_noise_never_makes_a_card_appear(rig, module):
    require_serial(module)
    station = module.start(rig)
    sim, readers = station.sim, [station.reader, station.slot(1)]
    for command in ("set noise-ms 20", "fault noise rate=30%", "fault corrupt rate=30%"):
        sim(command)
    time.sleep(3)
    sim("set noise-ms 0")
    sim("fault off")
    for _ in range(3):
        # A card must answer twice only just after a fault, however slowly the driver polls.
        sim("fault corrupt cmd=20")
        sim("fault uid cmd=20 skip=1")
        wait_until(lambda: sim.fields("faults")["armed"] == "0", "an unasked UID")
        sim.wait_requests(16)
    assert [(reader.present, reader.events) for reader in readers] == [(False, 0)] * 2
    assert station.swap("classic1k").uid == sim.uid("classic1k")


@pytest.mark.threaded
def test_a_card_that_takes_12_s_is_waited_for(rig, module):
    station = module.start(rig, "put cpu-a", "insert 1 sam",
                           options=getattr(module, "for_slow_cards", ""))
    readers = [station.reader, station.slot(1)]
    card, sam = (reader.connect() for reader in readers)
    events = [reader.events for reader in readers]
    card.ok(f"80 04 {12000:04X}")
    cards.assert_echoes(card)
    cards.assert_echoes(sam)
    assert [reader.events for reader in readers] == events
