"""What is meant for the card whose UID a client was given reaches no other card."""

import time

import pytest
from smartcard import scard

from harness import GA467, JCP05, JMY501G, OK, Module, cards, wait_until
from harness.cards import COUNTER, number

TYPE_B_MODULES = [Module("JMY635C", "jcp04"), JCP05, GA467]
DEBIT = f"80 54 00 00 04 {number(10)}"
ESCAPE = scard.SCARD_CTL_CODE(1)
QUIET_TIME = 1
TICKETS = [f"card cpu-b name=t{digit} uid={str(digit) * 8}" for digit in (1, 2, 3)]


def debited(sim, *names):
    return [name for name in names if sim.info(name, "purse") != 100]


def raw(card, model, command):
    """True if the module carried the command out."""
    if model is GA467:
        return card.control(ESCAPE, f"FA {command}").startswith("00 00 90")
    return card.control(ESCAPE, command).startswith(command[:2])


def wait_for_a_check(station, name):
    """Until the driver has activated that card twice, or has seen the earlier one go."""
    events, activations = station.reader.events, station.sim.info(name, "activations")
    wait_until(lambda: station.reader.events > events or
               station.sim.info(name, "activations") > activations + 1, "a presence check")


@pytest.mark.parametrize("model", TYPE_B_MODULES, ids=str)
def test_a_swap_between_two_activations_does_not_make_a_pupi_random(rig, model):
    station = model.start(rig, *TICKETS, "put t1", "fault swap card=t2 cmd=60 skip=1")
    card = station.reader.connect()
    assert card.uid == "22 22 22 22"
    station.sim("swap t3")
    wait_for_a_check(station, "t3")
    assert card.attempt(DEBIT) is None
    assert debited(station.sim, "t1", "t2", "t3") == []


@pytest.mark.parametrize("tickets", [2, 3])
@pytest.mark.parametrize("model", TYPE_B_MODULES, ids=str)
def test_tickets_in_one_wallet(rig, model, tickets):
    names = ["t1", "t2", "t3"][:tickets]
    station = model.start(rig, *TICKETS, *model.multi_card, "set finds in-turn",
                          *(f"put {name}" for name in names))
    card = station.reader.connect()
    shown, events = f"t{card.uid[0]}", station.reader.events
    for debits in range(1, 4):
        card.ok(DEBIT)
        card.reconnect()
        assert debited(station.sim, *names) == [shown]
        assert station.sim.info(shown, "purse") == 100 - 10 * debits
    assert station.reader.events == events


@pytest.mark.parametrize("model", TYPE_B_MODULES, ids=str)
def test_a_ticket_does_not_pass_for_a_passport(rig, model):
    station = model.start(rig, *TICKETS, "put cpu-b name=passport uid=random")
    card = station.reader.connect()
    station.sim("swap t1")
    wait_for_a_check(station, "t1")
    assert card.attempt(DEBIT) is None
    assert debited(station.sim, "t1") == []


@pytest.mark.parametrize("model", TYPE_B_MODULES, ids=str)
def test_a_passport_after_a_ticket_of_the_same_product_is_one_card(rig, model):
    station = model.start(rig, "put cpu-b")
    station.reader.wait_present()
    station.sim("take")
    station.reader.wait_empty()
    before = station.reader.events
    card = station.swap("cpu-b name=passport uid=random")
    wait_until(lambda: station.sim.info("passport", "activations") > 10, "some checks")
    assert card.ok(COUNTER) == number(1)
    assert station.reader.events == before + 1


@pytest.mark.parametrize("model, code", [(JCP05, "31"), (GA467, "92")], ids=str)
def test_an_id_card_that_misses_the_request_for_its_uid_still_has_one(rig, model, code):
    sim, card = model.connect(rig, "put idcard", f"fault miss cmd={code} count=2")
    assert card.uid == sim.uid("idcard")
    if model is GA467:
        assert card("FF 1D 00 00 00") != cards.NOT_SUPPORTED


@pytest.mark.parametrize("kind", ["cpu-a", "phone"])
def test_a_raw_activation_of_another_card_does_not_take_over_a_session(rig, dialect, kind):
    station = dialect.start(rig, f"put {kind} name=old", options="escape=yes")
    card = station.reader.connect()
    card.ok(COUNTER)
    station.sim(f"swap {kind} name=new")
    assert raw(card, dialect, "20 00") and raw(card, dialect, "30")
    assert card.attempt(DEBIT) is None
    assert debited(station.sim, "old", "new") == []


@pytest.mark.parametrize("model, spec, activate, apdu", [
    (JCP05, "cpu-b", "60 00 00", COUNTER), (GA467, "cpu-b", "60", COUNTER),
    (JCP05, "cpu-a", "32", COUNTER), (GA467, "idcard", "90", "00 84 00 00 08")], ids=str)
def test_the_same_by_the_other_commands_that_activate(rig, model, spec, activate, apdu):
    station = model.start(rig, f"put {spec} name=old", options="escape=yes")
    card = station.reader.connect()
    card.ok(apdu)
    station.sim(f"swap {spec} name=new")
    assert raw(card, model, activate)
    assert card.attempt(apdu) is None
    assert apdu not in station.sim.apdus("new")


def test_a_raw_activation_of_the_same_card_keeps_the_connection(rig, dialect):
    _, card = dialect.connect(rig, "put cpu-a", options="escape=yes")
    card.ok(COUNTER)
    assert raw(card, dialect, "20 00") and raw(card, dialect, "30")
    assert card.ok(COUNTER) == number(1)


def test_a_raw_command_that_activates_nothing_keeps_the_session(rig, dialect):
    _, card = dialect.connect(rig, "put cpu-a", options="escape=yes")
    assert card.ok(COUNTER) == number(1)
    assert raw(card, dialect, "10") and raw(card, dialect, f"31 {COUNTER}")
    assert card.ok(COUNTER) == number(3)


@pytest.mark.parametrize("model", [JMY501G, JCP05, GA467], ids=str)
def test_no_check_comes_between_raw_commands(rig, model):
    """The client talks to the tag behind the one in the slot."""
    station = model.start(rig, "put icode name=shown uid=E004010000000011",
                          options="escape=yes:hold=0")
    card, sim = station.reader.connect(), station.sim
    sim("put icode name=behind uid=E004010000000022")
    if model is not GA467:
        sim("set multi-card on")
    started = time.monotonic()
    assert all(raw(card, model, command) for command in ("5C", "5D", "5C"))
    sim("clear")
    time.sleep(0.2)  # three times the interval of the checks
    assert raw(card, model, "55 00 01 01 02 03 04")
    if time.monotonic() - started > QUIET_TIME:
        pytest.skip("the host stalled for longer than the driver keeps quiet")
    assert (sim.peek("behind", 0, 4), sim.info("shown", "writes")) == ("01 02 03 04", 0)
    wait_until(lambda: sim.count("5C") > 0, "the checks to go on")
    assert card(cards.read(0, 4)) == f"{sim.peek('shown', 0, 4)} {OK}"


@pytest.mark.parametrize("command", ["13 01", "4D 01 00"])
def test_raw_commands_that_leave_the_antenna_alone_do_not_stop_the_search(rig, command):
    station = JCP05.start(rig, "insert 1 sam", options="escape=yes")
    direct = station.reader.direct()
    assert raw(direct, JCP05, command)
    station.sim("put classic1k")
    wait_until(lambda: raw(direct, JCP05, command) and station.reader.present, "the card")


def test_a_raw_reset_of_another_sam_does_not_take_over_a_session(rig, dialect):
    station = dialect.start(rig, "insert 1 sam name=old protocol=t1", options="escape=yes")
    sam = station.slot(1).connect()
    sam.ok(COUNTER)
    station.sim("eject 1")
    station.sim("insert 1 sam name=new protocol=t1")
    assert raw(sam, dialect, "51" if dialect.model == "JMY602A" else "4D 01 00")
    assert sam.attempt(DEBIT) is None
    assert debited(station.sim, "old", "new") == []
    station.slot(1).eventually(cards.assert_echoes)


@pytest.mark.parametrize("spec, commands", [("phone", ["20 00", "30"]),
                                            ("cpu-b uid=random", ["60 00 00"])], ids=["a", "b"])
def test_a_raw_activation_of_another_phone_before_the_first_apdu(rig, spec, commands):
    station = JCP05.start(rig, "doubt empty-apdu echoed", f"put {spec} name=old",
                          options="escape=yes:poll=10000")
    card = station.reader.connect()
    station.sim(f"swap {spec} name=new")
    assert all(raw(card, JCP05, command) for command in commands)
    assert card.attempt(DEBIT) is None
    assert debited(station.sim, "new") == []


def test_an_earlier_phone_does_not_make_two_phones_one(rig):
    station = JCP05.start(rig, "doubt empty-apdu echoed", "fault miss cmd=31", "put phone name=p1")
    station.reader.connect().ok(COUNTER)
    station.reader.connect().reconnect()
    station.sim("take")
    station.reader.wait_empty()
    station.sim("clear")
    card = station.swap("phone name=p2")
    # jmysim counts a request while it is still on the wire, so only a second shows the first done.
    wait_until(lambda: station.sim.count("31") > 1 or station.sim.info("p2", "activations") > 1,
               "a presence check")
    station.sim("swap phone name=p3")
    wait_for_a_check(station, "p3")
    assert card.attempt(DEBIT) is None
    assert debited(station.sim, "p3") == []


def test_one_of_six_type_a_cards_stays(rig, dialect):
    stack = [f"put classic1k name=c{place}" for place in range(6)]
    station = dialect.start(rig, "set baud 115200", "set finds in-turn", *dialect.multi_card,
                            *stack)
    station.reader.wait_present()
    events = station.reader.events
    station.sim.wait_requests(100)
    assert station.reader.events == events
