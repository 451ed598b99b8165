"""I2C as the kernel's drivers present it, and on a bus that other chips share."""

import socket
import time

import pytest

from ctl.tool import NOT_FOUND, ask
from harness import wait_until
from harness.cards import WRONG_LENGTH, assert_echoes, echo, number

from .bench import I2C, I2C_JCP05
from .cards import DEBIT_10, assert_serves

QUIET = "sams=0:contact=no:poll=10000"
CHALLENGE = "00 84 00 00 08"
# The card gives as many bytes as P2 says, whatever Le asks for.
MORE_THAN_LE = "80 02 00 64 04"


@pytest.mark.parametrize("content", ["FF", "00", "5A C3"])
def test_an_eeprom_is_soon_left_alone(rig, bench, content):
    bus = bench.i2c(eeprom=content)
    pcscd = bench.pcscd([f"i2c:{bus.path}:model=JMY602A"])
    pcscd.wait_for_log("most likely an EEPROM")
    writes = bus.writes
    time.sleep(1)
    assert 0 < bus.writes == writes < 50
    assert not pcscd.reader().present


@pytest.mark.parametrize("longest", [8192, 512, 60])
@pytest.mark.parametrize(
    "content", ["55 AA C3 00 01 02 FF", "FF" * 40 + "4A4D59", bytes(range(256)).hex()],
    ids=["pattern", "nearly blank", "full"])
def test_an_eeprom_that_holds_data_gets_no_write(rig, bench, content, longest):
    bus = bench.i2c(eeprom=content, longest=longest)
    message = ask("probe", f"i2c:{bus.path}", env=bench.env, code=NOT_FOUND)["message"]
    assert "nothing was written" in message and "model=" in message
    assert "as from an EEPROM" in bench.pcscd([f"i2c:{bus.path}"]).log
    assert bus.writes == 0


def test_a_module_that_is_away_at_the_start_is_not_taken_for_an_eeprom(rig):
    station = I2C.start(rig, "put cpu-a", options="model=JMY602A", node_options={"deaf_for": 4})
    assert_serves(station.reader, station.sim)


def test_a_module_that_has_answered_is_never_taken_for_an_eeprom(rig):
    station = I2C.start(rig, "put cpu-a", node_options={"chip": "ch341"})
    station.reader.wait_present()
    station.sim("silence on")
    station.reader.wait_empty()
    time.sleep(4)
    station.sim("silence off")
    assert_serves(station.reader, station.sim)


@pytest.mark.parametrize("chip", ["gpio", "bcm2835", "cp2112"])
def test_a_module_that_is_busy_at_the_start_is_found(rig, chip):
    station = I2C.start(rig, "put cpu-a", node_options={"chip": chip, "deaf_for": 0.3})
    assert_serves(station.reader, station.sim, size=50)


@pytest.mark.parametrize("nack, answer, purse", [
    ("ENXIO", f"{number(90)} 90 00", 90), ("EREMOTEIO", None, 100)])
def test_a_write_is_tried_again_only_if_nothing_can_have_been_sent(rig, nack, answer, purse):
    station = I2C.start(rig, "put cpu-a", options=QUIET, node_options={"nack": nack})
    card = assert_serves(station.reader, station.sim)
    station.node.refuse = 0x31
    assert card.attempt(DEBIT_10) == answer
    assert station.node.refuse is None
    assert station.sim.info("cpu-a", "purse") == purse


@pytest.mark.parametrize("module", [I2C, I2C_JCP05], ids=str)
def test_a_ch341_reads_a_busy_module_as_ff(rig, module):
    station = module.start(rig, "set reply-ms 20", "put cpu-a", node_options={"chip": "ch341"})
    card = assert_serves(station.reader, station.sim)
    assert card("80 04 01 00") == "90 00"
    assert card.ok(echo("FF" * 100)).split() == ["FF"] * 100


def test_a_ch341_driver_that_cannot_read_a_reply_is_named(rig, bench):
    pcscd = bench.pcscd([I2C.attach(bench, I2C.sim(rig), chip="ch341-short")[1]])
    assert "CH341" in pcscd.log and pcscd.names() == []


@pytest.mark.parametrize("frame_size", [256, 290, 317])
def test_a_frame_that_a_cp2112_would_cut_is_refused_unsent(rig, frame_size):
    station = I2C_JCP05.start(rig, "put cpu-a", options="timeout=1",
                              node_options={"chip": "cp2112"})
    card, size = station.reader.connect(), frame_size - 12
    assert card(f"80 EE 00 00 00 {size:04X}" + "00" * size) == WRONG_LENGTH
    assert_echoes(card, size=50)
    assert len(station.sim.apdus("cpu-a")) == 1


@pytest.mark.parametrize("chip", ["gpio", "bcm2835", "cp2112", "ch341"])
def test_a_reply_left_from_before_the_start_is_read_whole(rig, bench, chip):
    sim = I2C.sim(rig, "doubt i2c-short-read blocks", "put cpu-a")
    with socket.socket(socket.AF_UNIX) as earlier_program:
        earlier_program.connect(str(sim.path))
        earlier_program.sendall(b"write 50 021012\n")
        assert earlier_program.recv(16) == b"ok\n"
    assert_serves(bench.pcscd([I2C.attach(bench, sim, chip=chip)[1]]).reader(), sim, size=50)


def test_a_late_reply_is_read_whole(rig):
    station = I2C.start(rig, "doubt i2c-short-read blocks", "put cpu-a", options="timeout=300ms")
    card = station.reader.connect()
    assert card.attempt("80 04 02 00") is None
    station.reader.eventually(assert_echoes)
    assert "lost the module" not in station.pcscd.log


@pytest.mark.parametrize("module", [I2C, I2C_JCP05], ids=str)
def test_le_sizes_the_read(rig, module):
    station = module.start(rig, "put cpu-a", options=QUIET)
    card = station.reader.connect()
    card.ok(CHALLENGE)
    before = station.node.bus_bytes
    assert len(card.ok(CHALLENGE).split()) == 8
    assert station.node.bus_bytes - before < 100


@pytest.mark.parametrize("empty_apdu, used, check", [
    ("echoed", True, "31"), ("refused", True, "31"), ("refused", False, "30")])
def test_checking_a_resting_card_takes_few_bytes(rig, empty_apdu, used, check):
    station = I2C_JCP05.start(rig, f"doubt empty-apdu {empty_apdu}", "put cpu-a",
                              options="sams=0:contact=no:hold=0")
    card = station.reader.connect()
    if used:
        assert_echoes(card)
    before, checks = station.node.bus_bytes, station.sim.count(check)
    wait_until(lambda: station.sim.count(check) >= checks + 5, "five checks")
    assert (station.node.bus_bytes - before) / (station.sim.count(check) - checks) < 200


@pytest.mark.parametrize("short_read", ["keeps", "blocks"])
def test_a_reply_longer_than_le_is_read_again(rig, short_read):
    station = I2C.start(rig, f"doubt i2c-short-read {short_read}", "put cpu-a")
    assert len(station.reader.connect().ok(MORE_THAN_LE).split()) == 100


def test_a_module_that_forgets_such_a_reply_loses_only_the_first(rig):
    station = I2C.start(rig, "doubt i2c-short-read clears", "put cpu-a", options="hold=60")
    card = station.reader.connect()
    assert card.attempt(MORE_THAN_LE) is None
    assert station.sim.apdus("cpu-a") == [MORE_THAN_LE]
    assert "more than the APDU's Le" in station.pcscd.log
    assert len(card.ok(MORE_THAN_LE).split()) == 100
