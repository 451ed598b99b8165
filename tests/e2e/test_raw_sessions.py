"""A program that speaks the maker's protocol through the escape, with pauses."""

import time

import pytest

from harness import GA467, JCP04, OK, cards, wait_until
from harness.cards import COUNTER, number
from test_right_card import ESCAPE, raw


def assert_counts(direct, model, command, count):
    answer = direct.control(ESCAPE, f"{'FA' * (model is GA467)} {command} {COUNTER}")
    assert answer.endswith(f"{number(count)} {OK}")


@pytest.mark.parametrize("shown", [True, False], ids=["shown", "not yet found"])
def test_sessions_outlast_a_pause_and_a_disconnect(rig, dialect, shown):
    station = dialect.start(rig, "insert 1 sam", *["put cpu-a"] * shown,
                            options="escape=yes:hold=60")
    station.slot(1).wait_present()
    direct = station.reader.direct()
    reset, to_sam = ("51", "53") if dialect is JCP04 else ("4D 01 00", "4F 01")
    assert raw(direct, dialect, "11 00")
    station.sim("put cpu-a")
    assert all(raw(direct, dialect, command) for command in ("11 01", "20 00", "30", reset))
    for count in 1, 2:
        assert_counts(direct, dialect, "31", count)
        assert_counts(direct, dialect, to_sam, count)
        direct.disconnect()
        time.sleep(2.5 * (count == 1))
        direct = station.reader.direct()


def test_the_search_then_finds_a_card_that_was_left_in_session(rig, dialect):
    station = dialect.start(rig, "doubt request-in-session silent", options="escape=yes:hold=2")
    direct = station.reader.direct()
    assert raw(direct, dialect, "11 01")
    station.sim("put cpu-a")
    assert raw(direct, dialect, "20 00") and raw(direct, dialect, "30")
    cards.assert_echoes(station.reader.connect())


def test_hold_off_lasts_as_long_as_the_program(rig):
    station = JCP04.start(rig, options="escape=yes:hold=off")
    direct = station.reader.direct()
    assert raw(direct, JCP04, "11 01") and raw(direct, JCP04, "50 00")
    station.sim("put classic1k")
    station.sim("insert 1 sam")
    station.reader.assert_steady(2)
    assert not station.slot(1).present
    direct.disconnect()
    station.reader.wait_present()
    station.slot(1).wait_present()


def test_a_module_that_is_lost_meanwhile_is_missed_and_found_again(rig):
    station = JCP04.start(rig, "put classic1k", options="escape=yes:hold=600")
    station.reader.wait_present()
    assert raw(station.reader.direct(), JCP04, "11 01")
    station.sim("unplug")
    station.reader.wait_empty()
    station.sim("plug")
    station.reader.wait_present()


def test_a_raw_command_finds_the_field_on_between_rounds(rig, dialect):
    station = dialect.start(rig, options="escape=yes:poll=10000")
    wait_until(lambda: station.sim.fields("mode")["field"] == "off", "the field to go off")
    station.sim("put classic1k wake-ms=45")
    assert raw(station.reader.direct(), dialect, "20 00")
