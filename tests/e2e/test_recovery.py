"""A module that falls silent, loses power or is unplugged: clients are told, and it comes back.

These tests use only the `module` fixture, so that they can be run over any link.
How soon it all happens is tested in tests/unit/deadlines.c, on a clock that load does not affect.
"""

import signal
import time

import pytest

from harness import cards, wait_until
from harness.cards import COUNTER, SECURE_COUNTER, number

pytestmark = pytest.mark.threaded


def unplug(station):
    station.sim("unplug")
    time.sleep(0.5)
    station.sim("plug")


def power_cycle(station):
    station.sim("reboot")


def suspend(station):
    """pcscd stands still, and its ports lose power."""
    station.pcscd.popen.send_signal(signal.SIGSTOP)
    station.sim("reboot")
    time.sleep(1.5)
    station.pcscd.popen.send_signal(signal.SIGCONT)


def hostile_defaults(module):
    """What a jcp module may wake up with. It ends sessions and talks unasked."""
    return [] if module.framing == "ga467" else ["set auto-detect on", "set uid-output on"]


def test_a_silent_module_fails_a_command_empties_its_slots_and_comes_back(rig, module):
    station = module.start(rig, "put ultralight", "insert 1 sam")
    card, socket = station.reader.connect(), station.slot(1)
    socket.wait_present()
    station.sim("silence on")
    assert card.attempt(cards.read(4, 4)) is None
    station.reader.wait_empty()
    socket.wait_empty()
    station.sim("silence off")
    station.reader.eventually(lambda card: card.ok(cards.read(4, 4)))
    socket.eventually(cards.assert_echoes)


@pytest.mark.parametrize("outage", ["silence on", "unplug"])
def test_a_module_that_goes_during_a_held_session_is_noticed(rig, module, outage):
    """Secure messaging spares the card any check for 120 s, which is far longer than this waits."""
    station = module.start(rig, "put cpu-a", options="sams=0")
    card = station.reader.connect()
    card.ok("80 82 00 00")
    card.ok(SECURE_COUNTER)
    station.sim(outage)
    station.reader.wait_empty()


def test_pcscd_shuts_down_while_a_module_is_silent(rig, module):
    station = module.start(rig, "put ultralight")
    station.reader.wait_present()
    station.sim("silence on")
    time.sleep(0.3)
    station.pcscd.shut_down()


@pytest.mark.parametrize("outage", [unplug, power_cycle, suspend])
def test_sessions_do_not_outlive_an_outage_and_the_reader_does(rig, module, outage):
    station = module.start(rig, *hostile_defaults(module), "put cpu-a", "insert 1 sam")
    socket = station.slot(1)
    card, sam = station.reader.connect(), socket.connect()
    assert card.ok(COUNTER) == sam.ok(COUNTER) == number(1)
    outage(station)
    station.reader.eventually(cards.assert_echoes)
    socket.eventually(cards.assert_echoes)
    assert card.attempt(COUNTER) is None
    assert sam.attempt(COUNTER) is None
    mode = station.sim.fields("mode")
    assert (mode["auto-detect"], mode["uid-output"]) == ("off", "off")
    assert station.sim.fields("settings")["writes"] == "0"


@pytest.mark.parametrize("uid_output", ["on", "off"])
def test_a_power_cycle_that_no_command_met_is_noticed(rig, module, uid_output):
    defaults = hostile_defaults(module)
    station = module.start(rig, *defaults, *[f"set uid-output {uid_output}"] * bool(defaults))
    station.sim.wait_requests(5)
    station.sim("reboot")
    station.sim("put cpu-a")
    station.reader.eventually(cards.assert_echoes)
    wait_until(lambda: station.sim.fields("mode")["auto-detect"] == "off", "auto-detect to end")
    card = station.reader.connect()
    first = int(card.ok(COUNTER).replace(" ", ""), 16)
    time.sleep(0.5)
    assert card.ok(COUNTER) == number(first + 1)


def test_a_storage_card_is_not_reported_from_a_rebooted_modules_cache(rig, module):
    station = module.start(rig, *hostile_defaults(module)[:1], "put classic1k")
    station.reader.wait_present()
    station.sim("reboot")
    time.sleep(0.3)
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("down, up", [("unplug", "plug"), ("silence on", "silence off")])
def test_a_long_outage_neither_spins_nor_floods_the_log(rig, module, down, up):
    station = module.start(rig, "put classic1k")
    pcscd = station.pcscd
    station.reader.wait_present()
    station.sim(down)
    station.reader.wait_empty()
    time.sleep(0.5)
    lines, cpu = pcscd.log.count("\n"), pcscd.cpu_seconds()
    time.sleep(4)
    assert pcscd.log.count("\n") - lines <= 3
    assert pcscd.cpu_seconds() - cpu < 0.4
    station.sim(up)
    station.reader.eventually(lambda card: card.uid)
