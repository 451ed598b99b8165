"""A module behind a serial device server: the real ser2net, or jmysim's own."""

import contextlib
import fcntl
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from smartcard import scard

from ctl.tool import FAILED, NOT_FOUND, ask, status
from harness import FRAMINGS, JCP04, wait_until
from harness.cards import COUNTER, assert_echoes, number
from lines import TcpSim

from .cards import DEBIT_10, assert_serves
from .servers import TCP, Cable, Ser2net, reserve_port, start_behind_ser2net, with_hosts


def balance(card):
    return card.ok("80 50 00 00 04")


@pytest.mark.parametrize("module", FRAMINGS, ids=str)
def test_each_framing_is_found_through_ser2net(rig, module):
    station = start_behind_ser2net(rig, module, "put cpu-a")
    card = assert_serves(station.reader, station.sim)
    assert_echoes(card, size=245)
    assert f"framing {module.framing}" in station.pcscd.log
    assert card.attribute(scard.SCARD_ATTR_CHANNEL_ID)[2] == 0xF2
    station.sim("take")
    station.reader.wait_empty()


@pytest.mark.parametrize("module", FRAMINGS, ids=str)
def test_replies_in_single_bytes_and_with_jitter_cost_no_frame(rig, module):
    sim = TcpSim(rig, "--model", module.model, *module.arguments, commands=["put cpu-a"])
    card = rig.pcscd([f"{sim.path}:sams=0:contact=no:poll=10000"]).reader().connect()
    assert_echoes(card)
    for command in "set piece-bytes 1", "set jitter-ms 15", "clear":
        sim(command)
    for _ in range(5):
        assert_echoes(card, size=8)
    assert sim.count() == sim.count("31") == 5


@pytest.mark.parametrize("model", ["", "model=JMY602A"])
@pytest.mark.threaded
def test_a_server_that_is_down_at_the_start_gives_a_reader(rig, model):
    sim, port = JCP04.sim(rig, "put cpu-a"), reserve_port(rig)
    pcscd = rig.pcscd([f"tcp:127.0.0.1:{port}:{model}"])
    assert len(pcscd.names()) == (2 if model else 1)
    pcscd.wait_for_log(f"tcp:127.0.0.1:{port}: cannot connect .Connection refused.; check the port")
    Ser2net(rig, sim, port)
    assert_serves(pcscd.reader(), sim)
    assert pcscd.log.count("cannot connect") == 1


def test_ser2net_is_killed_during_a_debit_and_started_again(rig):
    station = start_behind_ser2net(rig, JCP04, "put cpu-a", options="hold=60")
    card = assert_serves(station.reader, station.sim)
    events = station.reader.events
    station.sim("fault late cmd=31 ms=1000")
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(card.attempt, DEBIT_10)
        wait_until(lambda: station.sim.fields("faults")["total"] == "1", "the debit to arrive")
        station.server.stop(signal.SIGKILL)
        assert answer.result() is None
    station.reader.wait_empty()
    Ser2net(rig, station.sim, station.server.port)
    assert station.reader.eventually(balance) == number(90)
    assert station.reader.events == events + 2


def test_a_connection_that_drops_for_a_moment_is_an_error_and_a_removal(rig):
    station = TCP.start(rig, "put cpu-a", options="hold=60")
    card = assert_serves(station.reader, station.sim)
    events = station.reader.events
    station.sim("hangup 31")
    assert card.attempt(DEBIT_10) is None
    station.reader.wait_events(events + 2)
    assert card.attempt(COUNTER) is None
    assert station.reader.eventually(balance) == number(90)


@pytest.mark.parametrize("options", ["hold=0", "hold=off"])
def test_a_dead_server_is_noticed_with_no_traffic_from_a_client(rig, options):
    """With hold=off the driver sends nothing either, so only TCP's keepalive can tell."""
    sim = TCP.sim(rig, "put cpu-a")
    cable = Cable(rig, sim)
    reader = rig.pcscd([f"{cable.path}:sams=0:contact=no:{options}"]).reader()
    assert_serves(reader, sim)
    cable.cut()
    reader.wait_empty()
    cable.mend()
    assert_serves(reader, sim)


def test_a_server_that_dies_during_a_long_apdu_does_not_cost_the_whole_timeout(rig):
    sim = TCP.sim(rig, "put cpu-a")
    cable = Cable(rig, sim)
    pcscd = rig.pcscd([f"{cable.path}:timeout=3600"])
    card = assert_serves(pcscd.reader(), sim)
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(card.attempt, "80 04 75 30")
        wait_until(lambda: "80 04 75 30" in sim.apdus("cpu-a"), "the APDU to arrive")
        cable.cut()
        pcscd.wait_for_log("lost the module")
        assert answer.result() is None


def test_a_server_that_answers_no_packet_holds_up_nothing(rig):
    far, near = TCP.sim(rig, "put cpu-a"), JCP04.sim(rig, "put cpu-a")
    cable = Cable(rig, far)
    cable.cut()
    pcscd = rig.pcscd([cable.path, near.path])
    assert_serves(pcscd.reader(1), near)
    log = pcscd.wait_for_log("Connection timed out").string
    assert log.index("daemon ready") < log.index("Connection timed out")
    cable.mend()
    assert_serves(pcscd.reader(0), far)


@pytest.mark.parametrize("other", ["entry", "process"])
def test_a_port_has_one_owner(rig, other):
    sim = JCP04.sim(rig, "put cpu-a")
    name = Ser2net(rig, sim).path
    first = rig.pcscd([name, name] if other == "entry" else [name])
    first.wait_for_log("found JMY602A")
    (first if other == "entry" else rig.pcscd([name])).wait_for_log("is busy: another program")
    sim.wait_requests(20)
    assert "lost the module" not in first.log


def has_ipv6():
    with contextlib.suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True


@pytest.mark.skipif(not has_ipv6(), reason="the loopback interface has no IPv6 address")
@pytest.mark.parametrize("form", ['"tcp:[::1]:{}"', "tcp:::1:{}"])
def test_ipv6(rig, form):
    sim = TcpSim(rig, "--model", "JMY602A", commands=["put cpu-a"], at="[::1]:0")
    assert_serves(rig.pcscd([form.format(sim.address[1])]).reader(), sim)


def test_each_address_of_a_name_is_tried_and_an_unknown_name_is_told(rig):
    sim = TcpSim(rig, "--model", "JMY602A", commands=["put cpu-a"], at="127.0.0.3:0")
    _, options = with_hosts(rig, "::1 gate.test\n127.0.0.3 gate.test\n")
    pcscd = rig.pcscd([f"tcp:Gate.test:{sim.address[1]}", "tcp:absent.test:4001"], **options)
    assert_serves(pcscd.reader(), sim)
    pcscd.wait_for_log("tcp:absent.test:4001: cannot look up the host .*; check its name")
    assert not pcscd.reader(1).present


@pytest.mark.threaded
@pytest.mark.parametrize("ends_first", ["lookup", "pcscd"])
def test_a_lookup_that_hangs_holds_up_nothing(rig, ends_first):
    """While we hold a lease on the hosts file, opening it blocks."""
    far, near = TCP.sim(rig, "put cpu-a"), JCP04.sim(rig, "put cpu-a")
    hosts, options = with_hosts(rig, "127.0.0.1 gate.test\n")
    with hosts.open() as lease:
        fcntl.fcntl(lease, fcntl.F_SETSIG, signal.SIGURG)  # which is ignored by default
        fcntl.fcntl(lease, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        pcscd = rig.pcscd([f"tcp:gate.test:{far.address[1]}", near.path], **options)
        assert_serves(pcscd.reader(1), near)
        assert "still connecting" in pcscd.log and far.count() == 0
        if ends_first == "pcscd":
            return pcscd.shut_down()
    assert_serves(pcscd.reader(0), far)


def test_a_server_at_another_baud_rate_is_blamed(rig):
    name = Ser2net(rig, JCP04.sim(rig), baud=115200).path
    assert "the module's baud rate" in ask("probe", name, code=NOT_FOUND)["message"]


@pytest.mark.parametrize("accepter", ["telnet,tcp", "telnet(rfc2217),tcp"])
@pytest.mark.parametrize("module", FRAMINGS, ids=str)
def test_a_server_in_telnet_mode_is_named(rig, module, accepter):
    name = Ser2net(rig, module.sim(rig, "put classic1k"), accepter=accepter).path
    assert "greets as Telnet" in ask("probe", name, code=FAILED)["message"]
    pcscd = rig.pcscd([f"{name}:model={module.model}"], log_level="--error")
    pcscd.wait_for_log("greets as Telnet")
    assert "raw TCP" in status()["last_error"] and not pcscd.reader().present


def test_a_server_that_cannot_open_its_port_is_blamed(rig):
    sim = JCP04.sim(rig)
    server = Ser2net(rig, sim)
    sim("unplug")
    rig.pcscd([server.path]).wait_for_log("can open its serial port")
