"""Modules and lines that are a little different from the usual. Each is deaf while it is busy."""

import re

import pytest

from harness import AABB, GA467, JCP04, JCP05, OK, Module, cards, wait_until
from harness.cards import COUNTER, number, pattern

DEAF = "set busy drop"
JMY607H = Module("JMY607H", "jcp04", ("--framing", "jcp04"))
JMY680G = Module("JMY680G", "jcp04", ("--framing", "jcp04"))
JMY635 = Module("JMY635C", "jcp04", ("--name", "JMY6802C"))
FWI_12 = "cpu-a ats=067577C10280"
LOST = "lost the module"


def assert_debits(station):
    sim, card = station.sim, station.reader.connect()
    sim("value classic1k 5 100")
    assert card.uid == sim.uid("classic1k")
    cards.open_sector(card, 4)
    for _ in range(2):
        card.ok(cards.debit(5, 10))
    assert card.ok(cards.read_value(5)) == number(80)
    assert sim.fields("settings")["writes"] == "0"
    assert LOST not in station.pcscd.log


@pytest.mark.parametrize("slowness", [
    "fault late ms=110 rate=100%", "set reply-ms 300", "set latency-ms 300"])
def test_a_slow_line_works_with_default_options(rig, module, slowness):
    assert_debits(module.start(rig, DEAF, slowness, "put classic1k", options="sams=0"))


def test_an_option_allows_a_slower_line(rig):
    assert_debits(JCP04.start(rig, DEAF, "set latency-ms 700", "put classic1k",
                              options="sams=0:baud=19200:max-delay=1s"))


@pytest.mark.parametrize("delay", [0, 5])
def test_a_port_may_be_faster_than_its_baud_rate(rig, module, delay):
    station = module.start(rig, DEAF, "set pacing off", f"set reply-ms {delay}", "put classic1k")
    assert_debits(station)
    card = station.swap("cpu-a")
    for seed in range(3):
        card.ok("00 A4 00 00")
        card.ok(cards.with_data("00 D6 00 00", pattern(seed, 200)))
        assert card.ok("00 B0 00 00 C8") == pattern(seed, 200)


@pytest.mark.parametrize("batch", [0, 16])
def test_an_adapter_may_echo(rig, module, batch):
    station = module.start(rig, DEAF, "doubt echo yes", "doubt empty-apdu echoed",
                           f"set batch-ms {batch}", "put classic1k")
    assert_debits(station)
    cards.assert_echoes(station.swap("cpu-a"), size=100)
    assert "the line echoes" in station.pcscd.log


@pytest.mark.parametrize("fault, kind", [
    ("late cmd=20 count=2 ms=300", "classic1k"), ("lost cmd=20 count=2", "classic1k"),
    ("late cmd=70 count=3 ms=120", "icode"), ("lost cmd=70 count=2", "icode")])
def test_slow_or_lost_first_replies_turn_no_technology_off(rig, fault, kind):
    station = JCP05.start(rig, DEAF, "doubt other-technology select", f"fault {fault}",
                          f"put {kind}")
    assert station.reader.connect().uid == station.sim.uid(kind)
    assert station.sim.fields("faults")["armed"] == "0"


def test_jcp05_is_asked_for_again(rig):
    station = JCP05.start(rig, DEAF, "fault lost cmd=11 count=2")
    assert "framing jcp04" in station.pcscd.log
    station.pcscd.wait_for_log("answers jcp05 after all")
    cards.assert_echoes(station.swap("cpu-a"), size=250)


@pytest.mark.parametrize("bad_command", ["fail", "silent"])
@pytest.mark.parametrize("model, baud", [
    (JCP04, 19200), (JCP04, 115200), (JMY635, 19200), (JMY607H, 19200), (JCP05, 9600)], ids=str)
def test_a_module_may_keep_a_partial_frame(rig, model, baud, bad_command):
    assert_debits(model.start(rig, DEAF, "doubt partial-frame kept", "set wrong-baud garbled",
                              f"doubt bad-command {bad_command}", f"set baud {baud}",
                              "put classic1k"))


@pytest.mark.parametrize("latency", [0, 3])
def test_a_probe_waits_for_the_refusal_of_a_partial_frame(rig, latency):
    """The echo holds that refusal back until the zeros have passed."""
    assert_debits(JMY607H.start(
        rig, DEAF, "doubt partial-frame kept", "doubt bad-command fail", "doubt echo yes",
        "set wrong-baud garbled", "set baud 115200", "set batch-ms 16",
        f"set latency-ms {latency}", "put classic1k"))


@pytest.mark.parametrize("baud, delay, line, options", [
    (19200, 300, [], ""), (115200, 113, ["doubt echo yes"], ""),
    (115200, 113, [], "model=JMY602A"), (115200, 113, [], "baud=115200")])
def test_a_slow_module_may_take_its_time_to_drop_a_partial_frame(rig, baud, delay, line, options):
    station = JCP04.start(rig, DEAF, "doubt partial-frame kept", "doubt bad-command silent",
                          "set wrong-baud garbled", f"set baud {baud}", f"set reply-ms {delay}",
                          *line, "put classic1k", options=options)
    assert station.reader.connect(timeout=60).uid == station.sim.uid("classic1k")


@pytest.mark.parametrize("latency", [128, 140])
def test_a_late_aabb_reply_is_not_taken_for_jcp04(rig, latency):
    station = AABB.start(rig, DEAF, "set wrong-baud heard", f"set latency-ms {latency}",
                         "put classic1k")
    assert "framing aabb" in station.pcscd.log
    assert_debits(station)


@pytest.mark.parametrize("model", [JCP04, GA467], ids=str)
def test_a_known_model_is_sent_no_other_framing(rig, model):
    trace = rig.folder / "trace"
    station = model.start(rig, "put classic1k", options=f"model={model.model}:trace={trace}")
    station.reader.wait_present()
    assert set(re.findall(r"framing=(\w+)", trace.read_text())) == {model.framing}


@pytest.mark.parametrize("model, spec", [
    (JCP04, FWI_12), (GA467, "cpu-b atqb=50112233441C2D9411F771C5")], ids=["a", "b"])
def test_a_slow_card_that_keeps_silent_loses_neither_module_nor_sam(rig, model, spec):
    station = model.start(rig, DEAF, "doubt empty-apdu ignored", "doubt mute-card three-waits",
                          "insert 1 sam", f"put {spec}", options="hold=0.2:timeout=1")
    sam, card = station.slot(1).connect(), station.reader.connect()
    assert sam.ok(COUNTER) == card.ok(COUNTER) == number(1)
    station.sim("take")
    assert card.attempt(COUNTER) is None
    station.reader.wait_empty()
    assert sam.ok(COUNTER) == number(2)
    assert LOST not in station.pcscd.log


@pytest.mark.parametrize("bad_command", ["fail", "silent"])
def test_the_old_info_command_is_used(rig, bad_command):
    station = GA467.start(rig, DEAF, "set info-command F1", f"doubt bad-command {bad_command}",
                          "put classic1k")
    assert "found JMY613" in station.pcscd.log
    station.sim("fault corrupt cmd=20")
    wait_until(lambda: station.sim.fields("faults")["armed"] == "0", "a resync")
    assert_debits(station)


@pytest.mark.parametrize("model", [JCP04, AABB, JCP05], ids=str)
def test_a_jcp_module_may_refuse_the_info_command(rig, model):
    station = model.start(rig, DEAF, "set info-command refused", "put classic1k")
    assert "refuses the info command" in station.pcscd.log
    assert_debits(station)


@pytest.mark.parametrize("commands, words", [
    (["silence on"], "heard nothing. Check the module's power"),
    (["silence on", "doubt echo yes"], "heard only an echo.*A and B"),
    (["set baud 4800", "set noise-ms 40"], "heard only garbage.*signal levels"),
    (["set info-command refused"], "ga467 at 115200 baud, but refuses.*wiring is right")],
    ids=["nothing", "echo", "garbage", "refusal"])
def test_a_failure_says_what_was_heard(rig, commands, words):
    pcscd = rig.pcscd([f"{GA467.sim(rig, *commands).path}:baud=115200"])
    assert pcscd.names() == []
    assert re.search(words, pcscd.log)


@pytest.mark.parametrize("model, kind", [(JMY607H, "classic1k"), (JMY680G, "icode")], ids=str)
def test_a_600_series_module_without_jcp05_is_no_jmy635(rig, model, kind):
    station = model.start(rig, DEAF, "insert 1 sam", f"put {kind}")
    sim, card = station.sim, station.reader.connect()
    cards.assert_echoes(station.slot(1).connect())
    assert card("FF 00 40 0F 04 01 00 01 01").startswith("90")
    assert (sim.fields("mode")["leds"], sim.fields("mode")["beeps"]) == ("01", "1")
    if kind == "classic1k":
        assert card("FF 82 20 03 06 A0 A1 A2 A3 A4 A5") == OK
        assert sim("key 3") == "A0A1A2A3A4A5"


def test_with_a_model_a_silent_port_keeps_no_client_waiting(rig):
    station = JCP04.start(rig, "silence on", "put classic1k", options="model=JMY602A")
    station.pcscd.wait_for_log("no module answers")
    log = station.pcscd.log
    assert log.index("daemon ready") < log.index("no module answers")
    station.sim("silence off")
    assert station.reader.connect().uid == station.sim.uid("classic1k")


@pytest.mark.parametrize("options", ["model=JMY602A", "model=JMY602A:try-baud=9600"])
def test_a_module_whose_rate_has_changed_is_found(rig, options):
    assert_debits(JCP04.start(rig, "set baud 115200", "put classic1k", options=options))


def test_the_full_size_socket_never_ejects_its_card(rig):
    station = JCP05.start(rig, "insert 0 sam", options="contact=yes:sams=0")
    card = station.slot(1).connect()
    cards.assert_echoes(card)
    card.disconnect()
    resets = int(station.sim.fields("socket 0")["resets"])
    wait_until(lambda: int(station.sim.fields("socket 0")["resets"]) > resets + 2, "checks")
    assert station.sim.fields("mode")["ejections"] == "0"


@pytest.mark.parametrize("long_response", ["fail", "cut"])
def test_a_stated_frame_size_is_kept_to(rig, long_response):
    station = JCP05.start(rig, "set jcp05-data 64", f"doubt long-response {long_response}",
                          "put classic4k", options="max-data=64")
    card, data = station.reader.connect(), pattern(1, 240)
    cards.open_sector(card, 128)
    card.ok(cards.write(128, data))
    assert card.ok(cards.read(128, 240)) == data
    card = station.swap("cpu-a")
    assert card.ok("00 B0 00 00 C8") == station.sim.peek("cpu-a", 0, 200)


def test_a_response_cut_by_a_shorter_frame_is_not_passed_on(rig):
    station = JCP05.start(rig, "set jcp05-data 128", "doubt long-response cut", "put cpu-a")
    card = station.reader.connect()
    assert card.attempt("00 B0 00 00 C8") is None
