"""Cards are seen to come and go, and looking for them harms no session."""

import contextlib
import time

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, OK, Card, Module, PcscError, cards, wait_until
from harness.cards import COUNTER, SECURE_COUNTER, number

EMPTY_APDU = ["refused", "echoed", "delivered"]
# Well under the 5 s for which a 14443-4 session is left alone.
PROMPTLY = 3


@pytest.mark.parametrize("empty_apdu", EMPTY_APDU)
def test_a_session_survives_a_pause_of_2_s(rig, dialect, empty_apdu):
    sim, card = dialect.connect(rig, f"doubt empty-apdu {empty_apdu}", "put cpu-a")
    assert card.ok(COUNTER) == number(1)
    time.sleep(2)
    assert card.ok(COUNTER) == number(2)
    assert sim.apdus("cpu-a") == [COUNTER, COUNTER]


@pytest.mark.parametrize("model, empty_apdu", zip([JCP04, JCP05, GA467], EMPTY_APDU), ids=str)
def test_secure_messaging_survives_a_pause_of_10_s(rig, model, empty_apdu):
    _, card = model.connect(rig, f"doubt empty-apdu {empty_apdu}", "put cpu-a")
    card.ok("80 82 00 00")
    assert card.ok(SECURE_COUNTER) == number(1)
    time.sleep(10)
    assert card.ok(SECURE_COUNTER) == number(2)


def test_after_hold_the_check_leaves_the_basic_channel_alone(rig, dialect):
    sim, card = dialect.connect(rig, "put cpu-a", options="hold=200ms")
    assert card.ok(COUNTER) == number(1)
    wait_until(lambda: len(sim.apdus("cpu-a")) > 2, "two presence checks")
    assert card.ok(COUNTER) == number(2)
    assert {apdu[:5] for apdu in sim.apdus("cpu-a") if apdu != COUNTER} == {"03 B0"}


@pytest.mark.parametrize("command", [
    "AA 00", "90 71 00 00 02 00 00 00", "76 00 40", "70 00 40 01 00 00"])
def test_a_desfire_or_plus_authentication_is_held_like_secure_messaging(rig, command):
    station = JCP04.start(rig, "put cpu-a", options="hold=200ms")
    card = station.reader.connect()
    card(command)
    station.reader.assert_steady(1)
    assert station.sim.apdus("cpu-a") == [command]


def test_hold_secure_shortens_the_hold_after_an_authentication(rig, dialect):
    station = dialect.start(rig, "put cpu-a", options="hold=200ms:hold-secure=300ms")
    card = station.reader.connect()
    card("90 71 00 00 02 00 00 00")
    station.sim("take")
    station.reader.wait_empty()


def test_hold_secure_never_shortens_hold(rig):
    station = JCP04.start(rig, "put cpu-a", options="hold=60:hold-secure=0")
    station.reader.connect()("AA 00")
    station.reader.assert_steady(0.6)
    assert station.sim.apdus("cpu-a") == ["AA 00"]


@pytest.mark.parametrize("command", [
    "00 82 00 00 02 01 02 28", "00 86 00 00 02 7C 00 00", "00 87 00 00 02 7C 00 00",
    "00 88 00 00 02 01 02 00", "00 22 C1 A4 02 01 02"])
def test_the_long_hold_starts_with_the_authentication(rig, command):
    station = JCP04.start(rig, "put cpu-a", options="hold=200ms")
    card = station.reader.connect()
    card.ok(command)
    station.reader.assert_steady(1)
    assert card.ok(SECURE_COUNTER) == number(1)


def test_a_globalplatform_session_shows_itself_by_its_second_command(rig):
    station = JCP04.start(rig, "put cpu-a", options="hold=200ms")
    card = station.reader.connect()
    for command in (f"80 50 00 00 08 {'01 ' * 8}00", "84 82 00 00 02 01 02"):
        card.ok(command)
        station.reader.assert_steady(1)
    assert card.ok(SECURE_COUNTER) == number(1)


def test_a_card_is_seen_to_leave_after_a_purchase(rig, dialect):
    initialize = f"80 50 01 02 0B 01 {number(10)} 11 22 33 44 55 66 0F"
    station = dialect.start(rig, "put cpu-a", f"answer cpu-a {initialize.replace(' ', '')} 9000",
                            options="hold=200ms")
    card = station.reader.connect()
    card.ok(initialize)
    station.reader.assert_steady(1)
    assert station.sim.apdus("cpu-a") == [initialize]
    card.ok(f"80 54 01 00 04 {number(10)}")
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("first, second", [
    ("00 84 00 00 08", "00 82 00 00 02 01 02 28"), ("80 03 00 04", "00 C0 00 00 04"),
    ("10 EE 00 00 01 01", "00 EE 00 00 01 02")])
def test_no_check_comes_between_two_commands_that_belong_together(rig, first, second):
    station = JCP04.start(rig, "put cpu-a", options="hold=200ms")
    card = station.reader.connect()
    card(first)
    station.reader.assert_steady(1)
    card.ok(second)
    assert station.sim.apdus("cpu-a")[:2] == [first, second]


def test_hold_off_never_checks_a_session(rig):
    station = JCP04.start(rig, "put cpu-a", options="hold=off:sams=0")
    card = station.reader.connect()
    card.ok(COUNTER)
    station.sim("take")
    station.reader.assert_steady(6)
    assert card.attempt(COUNTER) is None
    station.reader.wait_empty()


@pytest.mark.parametrize("empty_apdu", EMPTY_APDU)
def test_a_card_lifted_in_session_is_seen_to_go(rig, dialect, empty_apdu):
    hold = "off" if empty_apdu == "echoed" and dialect is JCP04 else "1"
    station = dialect.start(rig, f"doubt empty-apdu {empty_apdu}", "put cpu-a",
                            options=f"hold={hold}")
    card = station.reader.connect()
    card.ok(COUNTER)
    station.sim("take")
    station.reader.wait_empty()
    assert card.attempt(COUNTER) is None


def test_with_default_options_too(rig):
    station = JCP04.start(rig, "put cpu-a")
    station.reader.connect().ok(COUNTER)
    station.sim("take")
    station.reader.wait_empty()


def test_a_card_lifted_after_its_last_client_left_goes_at_once(rig, dialect):
    station = dialect.start(rig, "put cpu-a", options="hold=60")
    card = station.reader.connect()
    card.ok(COUNTER)
    card.disconnect()
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("model", [JCP05, GA467], ids=str)
def test_every_family_is_seen_to_go_while_a_program_holds_it(rig, model):
    station = model.start(rig)
    kinds = ["classic1k", "ntag213", "icode", "cpu-a", "cpu-b"]
    for kind in kinds + (["felica", "idcard"] if model is GA467 else []):
        card = station.swap(kind)
        station.reader.assert_steady(0.3)
        station.sim("take")
        station.reader.wait_empty(PROMPTLY)
        assert card.attempt("FF CA 00 00 00") is None


@pytest.mark.parametrize("setting", ["drop-field", "silent"])
@pytest.mark.parametrize("model, spec", [
    (JCP04, "phone"), (GA467, "phone"), (JCP05, "cpu-b uid=random"),
    (JCP04, "desfire uid=random"), (GA467, "desfire uid=random")], ids=str)
def test_a_phone_whose_uid_changes_is_one_insertion(rig, model, spec, setting):
    station = model.start(rig, f"doubt request-in-session {setting}")
    before = station.reader.events
    card = station.swap(spec)
    uid = card.uid
    station.reader.assert_steady(1)
    cards.assert_echoes(card)
    card.reconnect(scard.SCARD_UNPOWER_CARD)
    assert card.uid == uid
    assert station.sim.info(spec.split()[0], "activations") > 1
    assert station.reader.events == before + 1


def test_a_phone_is_one_insertion_on_a_model_that_reads_only_its_uid(rig):
    station = Module("JMY635M", "jcp04").start(rig)
    before = station.reader.events
    card = station.swap("phone")
    uid = card.uid
    station.sim.wait_requests(10)
    assert station.sim.uid("phone") != uid
    assert (card.uid, station.reader.events) == (uid, before + 1)


def test_fixed_uids_that_start_as_a_random_desfires_are_told_apart(rig):
    station = JCP04.start(rig, "put cpu-a uid=80112233")
    station.reader.connect()
    assert station.swap("cpu-a uid=80445566 name=next").uid == "80 44 55 66"


def test_one_missed_search_is_not_a_removal(rig, module):
    station = module.start(rig, "put classic1k")
    card = station.reader.connect()
    events = station.reader.events
    station.sim("fault corrupt cmd=20")
    wait_until(lambda: station.sim.fields("faults")["armed"] == "0", "the fault")
    station.sim.wait_requests(10)
    assert card.uid == station.sim.uid("classic1k")
    assert station.reader.events == events


def test_an_authenticated_card_stays_so_and_is_seen_to_go(rig, dialect):
    station = dialect.start(rig, "put classic1k", options="hold=60")
    card = station.reader.connect()
    cards.open_sector(card, 4)
    station.sim.wait_requests(10)
    card.ok(cards.write(5, cards.pattern(1, 16)))
    station.sim.wait_requests(10)
    assert card.ok(cards.read(5, 16)) == cards.pattern(1, 16)
    station.sim("take")
    station.reader.wait_empty(PROMPTLY)


@pytest.mark.parametrize("after_refusal", ["idle", "reselect"])
@pytest.mark.parametrize("model, kind, size", [
    (JCP04, "classic1k", 16), (GA467, "classic1k", 16), (JCP04, "ntag213", 4),
    (GA467, "ntag213", 4), (JMY501G, "icode", 4), (GA467, "icode", 4)], ids=str)
def test_a_swap_between_polls_is_one_removal_and_one_insertion(
        rig, model, kind, size, after_refusal):
    station = model.start(rig, f"doubt after-refusal {after_refusal}", f"put {kind} name=old",
                          f"card {kind} name=new", options="poll=300")
    sim, reader = station.sim, station.reader
    old = reader.connect()
    if kind == "classic1k":
        cards.open_sector(old, 4)
    old.ok(cards.write(4, cards.pattern(1, size)))
    events = reader.events
    sim("swap new")
    for _ in range(3):
        assert old.attempt(cards.write(4, cards.pattern(2, size))) != OK
    reader.wait_events(events + 2)
    assert reader.connect().uid == sim.uid("new")
    assert old.attempt(cards.write(4, cards.pattern(2, size))) is None
    assert sim.info("new", "writes") == 0
    assert reader.events == events + 2


def test_a_swapped_14443_4_card_gets_no_apdu_from_the_old_connection(rig, dialect):
    station = dialect.start(rig, "put cpu-a name=old", "card cpu-a name=new", options="poll=300")
    old = station.reader.connect()
    events = station.reader.events
    station.sim("swap new")
    assert old.attempt("80 54 00 00 04 00 00 00 0A") is None
    station.reader.wait_events(events + 2)
    assert station.reader.connect().uid == station.sim.uid("new")
    assert station.sim.info("new", "purse") == 100


def test_a_card_that_no_client_holds_is_still_watched(rig, dialect):
    """pcscd powers such a card down after 5 s."""
    station = dialect.start(rig, "put cpu-a")
    station.reader.wait_present()
    station.reader.assert_steady(6)
    station.sim("take")
    station.reader.wait_empty(PROMPTLY)


def test_a_client_that_keeps_resetting_learns_that_the_card_has_left(rig):
    station = JCP05.start(rig, "put cpu-a")
    card = station.reader.connect()
    cards.assert_echoes(card)
    station.sim("take")
    for _ in range(20):
        with pytest.raises(PcscError) as failure:
            card.reconnect()
    assert failure.value.code in (scard.SCARD_E_NO_SMARTCARD, scard.SCARD_W_REMOVED_CARD)
    station.reader.wait_empty()


@pytest.mark.threaded
@pytest.mark.parametrize("reset", [Card.disconnect, Card.reconnect, Card.end_transaction])
@pytest.mark.parametrize("slot, put, take", [(0, "put cpu-a", "take"),
                                             (1, "insert 0 sam", "eject 0")],
                         ids=["antenna", "socket"])
def test_resetting_a_card_that_has_left_leaves_the_slot_empty(rig, slot, put, take, reset):
    """After a failed reset pcscd marks the slot present and mute, over any removal that it has
    recorded meanwhile. That is a race, so one tap would not show it."""
    station = JCP05.start(rig, "set baud 115200", options="sams=0:contact=yes")
    station.pcscd.favour_polling_threads()
    reader = station.slot(slot)
    for _ in range(12):
        station.sim(put)
        with contextlib.closing(reader.connect()) as card:
            card.begin_transaction()
            cards.assert_echoes(card)
            station.sim(take)
            with contextlib.suppress(PcscError):
                reset(card, scard.SCARD_RESET_CARD)
            reader.wait_empty()
