"""selftest must name whichever setting the simulator plays."""

import pytest

from harness import AABB, GA467, JCP04, JCP05, JMY501G, TIMEOUT, Module, doubts
from lines import TcpSim
from links.bench import BULK, HID_JCP05, I2C, I2C_JCP05, SPI, Bench

from .system import stand_in_for_systemd
from .tool import BUSY, DONE, FAILED, INCOMPLETE, ask, run, uid, writes

JMY635C = Module("JMY635C", "jcp04")
CARDS = ["set multi-card on", "put classic1k", "put cpu-a"]
SAM = ["insert 1 sam warm-atr=3B021451 pps=no", "answer sam 00A40000023F00 6F0483023F009000"]
DOUBTS = doubts()

# Modules and cards with which each doubt can be settled.
SCENES = {
    "request-in-session": [(JCP04, ["put classic1k"]), (JCP04, ["put phone"]), (JCP05, CARDS),
                           (JMY635C, ["put cpu-b"]), (GA467, ["put idcard"])],
    "empty-apdu": [(JCP04, ["put cpu-a"]), (GA467, ["put cpu-b"])],
    "after-refusal": [(JCP04, ["put classic1k"]), (GA467, ["put classic4k"]),
                      (JCP05, ["put ntag216"]), (JCP04, CARDS), (GA467, CARDS[::-1])],
    "long-response": [(AABB, ["put cpu-a"]), (JCP05, CARDS), (JMY635C, ["put cpu-b"])],
    "aa-checksum": [(AABB, []), (JMY501G, ["put icode"])],
    "bad-command": [(JCP04, []), (JMY501G, []), (JCP05, []), (GA467, [])],
    "other-technology": [(JCP05, CARDS), (JCP05, ["put icode"]), (JMY635C, ["put classic1k"])],
    "t0-response": [(JCP04, SAM), (GA467, SAM)],
    "extra-byte": [(JCP04, ["put cpu-a"]), (JCP05, ["put cpu-b"]), (GA467, ["put cpu-b"])],
    "search-time": [(JCP04, CARDS), (JMY501G, []), (GA467, SAM)],
    "partial-frame": [(JCP04, []), (AABB, []), (JCP05, []), (GA467, [])],
    "reply-delay": [(JCP04, []), (JMY501G, ["set busy drop"]), (GA467, [])],
    "echo": [(JCP04, CARDS), (GA467, ["set batch-ms 1"])],
    "mute-card": [(JCP04, ["put cpu-a"]), (GA467, ["put cpu-b"])],
    "second-reset": [(JCP04, SAM), (GA467, ["insert 1 sam protocol=t1 warm-atr=3B810177F7"])],
    "zero-length": [(JCP04, []), (JMY635C, ["doubt bad-command silent"]),
                    (JCP04, ["doubt partial-frame kept"])],
    "bad-pps": [(JCP04, SAM), (JCP05, SAM), (GA467, SAM)],
}
# A third of the doubt's own delay shows the same, and saves the time.
SHORTER = {"slow-module": ["set reply-ms 100"], "slow-line": ["set latency-ms 100"]}


def findings(result):
    assert [doubt["name"] for doubt in result["doubts"]] == list(DOUBTS)
    return {doubt["name"]: doubt for doubt in result["doubts"]}


def settled(result):
    return {name: doubt["setting"] for name, doubt in findings(result).items()
            if doubt["state"] == "settled"}


def test_every_doubt_has_a_test():
    assert {*SCENES, "hid-reports", "spi-select", "i2c-short-read"} == set(DOUBTS)


@pytest.mark.parametrize("doubt, setting, module, scene", [
    pytest.param(doubt, setting, module, scene, id=f"{doubt}={setting}-{module}-{number}")
    for doubt, scenes in SCENES.items() for setting in DOUBTS[doubt]
    for number, (module, scene) in enumerate(scenes)])
def test_names_the_setting(rig, doubt, setting, module, scene):
    sim = module.sim(rig, f"doubt {doubt} {setting}", *SHORTER.get(setting, []), *scene)
    found = settled(ask("selftest", sim.path))
    assert found[doubt] == setting
    assert found.items() <= sim.fields("doubts").items()


@pytest.mark.parametrize("setting", DOUBTS["hid-reports"])
def test_names_the_hid_reports(rig, setting):
    bench = Bench(rig)
    bench.hid(rig.sim("--model", "JMY626", commands=[f"doubt hid-reports {setting}"], link="hid"))
    assert settled(ask("selftest", "hid:1234/5678", env=bench.env))["hid-reports"] == setting


@pytest.mark.parametrize("setting", DOUBTS["spi-select"])
def test_names_the_chip_select(rig, setting):
    bench = Bench(rig)
    name = SPI.attach(bench, SPI.sim(rig, f"doubt spi-select {setting}"))[1]
    assert settled(ask("selftest", name, env=bench.env))["spi-select"] == setting


@pytest.mark.parametrize("chip", [None, "ch341"])
@pytest.mark.parametrize("setting", DOUBTS["i2c-short-read"])
def test_names_what_a_short_read_does(rig, setting, chip):
    bench = Bench(rig)
    name = I2C.attach(bench, I2C.sim(rig, f"doubt i2c-short-read {setting}"), chip=chip)[1]
    assert settled(ask("selftest", name, env=bench.env))["i2c-short-read"] == setting


def test_through_a_device_server(rig):
    sim = TcpSim(rig, "--model", "JMY602A", commands=["doubt partial-frame kept", *CARDS])
    found = findings(ask("selftest", sim.path))
    assert (found["partial-frame"]["setting"], found["echo"]["setting"]) == ("kept", "no")
    assert found["reply-delay"].get("setting") not in ("paced", "unpaced")


@pytest.mark.parametrize("module", [I2C, I2C_JCP05, SPI, HID_JCP05], ids=str)
@pytest.mark.parametrize("setting", DOUBTS["bad-command"])
def test_on_the_other_links(rig, module, setting):
    bench = Bench(rig)
    sim = module.sim(rig, f"doubt bad-command {setting}", *CARDS, *SAM)
    result = ask("selftest", module.attach(bench, sim)[1], env=bench.env)
    found = settled(result)
    found.pop("reply-delay", None)  # on a loaded machine, a mocked bus is a slow one
    assert found.items() <= sim.fields("doubts").items()
    assert "open" not in {doubt["state"] for doubt in result["doubts"]}


def test_an_id_card_reader_has_none_of_the_doubts(rig):
    bench = Bench(rig)
    result = ask("selftest", BULK.attach(bench, BULK.sim(rig, "put idcard"))[1], env=bench.env)
    assert result["cards"] == ["id-card"] and "info" not in result
    assert {doubt["state"] for doubt in result["doubts"]} == {"not-applicable"}


@pytest.mark.parametrize("place", [1, -1])
def test_every_doubt_off_its_default_at_once(rig, module, place):
    played = {name: settings[place] for name, settings in DOUBTS.items()}
    if module is GA467:
        played["other-technology"] = "drop-field"  # it has no command to select with
    sim = module.sim(rig, *(f"doubt {name} {setting}" for name, setting in played.items()),
                     *SHORTER.get(played["reply-delay"], []), *CARDS, *SAM)
    result = ask("selftest", sim.path)
    assert settled(result).items() <= played.items()
    assert "open" not in {doubt["state"] for doubt in result["doubts"]}


@pytest.mark.parametrize("module, command", [(GA467, "F1"), (JCP04, "refused")], ids=str)
def test_firmware_without_command_10(rig, module, command):
    sim = module.sim(rig, f"set info-command {command}", "doubt partial-frame kept")
    found = settled(ask("selftest", sim.path, code=DONE if module is GA467 else INCOMPLETE))
    assert {"bad-command", "partial-frame", "reply-delay"} <= found.keys()
    assert found.items() <= sim.fields("doubts").items()


def test_says_what_would_settle_the_rest(rig):
    found = findings(ask("selftest", JCP04.sim(rig).path))
    assert "ISO 14443-4 card" in found["empty-apdu"]["needs"]
    assert "Mifare Classic" in found["after-refusal"]["needs"]
    assert "T=0 SAM" in found["t0-response"]["needs"]
    assert found["aa-checksum"]["state"] == "not-applicable"


def test_writes_nothing_and_tells_no_secret(rig, module):
    key = "5EC2E75EC2E7"
    sim = module.sim(rig, f"put classic1k key-a={key}", "poke classic1k 16 C0FFEEC0FFEE", *SAM)
    assert "--key" in findings(ask("selftest", sim.path))["after-refusal"]["needs"]
    sim("set multi-card on")
    sim("put cpu-a")
    sim("doubt after-refusal reselect")
    trace = rig.folder / "trace"
    process = run("selftest", f"{sim.path}:trace={trace}", "--key", key, "--verbose")
    assert "after-refusal      reselect" in process.stdout

    assert writes(sim) == 0
    assert [sim.info(card, "writes") for card in ("classic1k", "cpu-a", "sam")] == [0, 0, 0]
    for secret in key, "C0FFEE", uid(sim, "classic1k"), uid(sim, "cpu-a"), "6F0483":
        assert secret not in process.stdout + process.stderr
    assert key not in trace.read_text().replace(" ", "")


def test_its_trace_can_be_replayed(rig):
    trace = rig.folder / "trace"
    sim = JCP04.sim(rig, "put cpu-a", "doubt empty-apdu echoed", "doubt long-response cut")
    real = settled(ask("selftest", f"{sim.path}:trace={trace}"))
    replay = rig.sim("--replay", trace)
    assert settled(ask("selftest", replay.path)) == real
    assert replay.fields("replay")["mismatches"] == "0"


def test_a_module_that_goes_away(rig):
    sim = JCP04.sim(rig, "put cpu-a", "fault unplug cmd=31")
    assert "stopped answering in test 2" in ask("selftest", sim.path, code=FAILED)["message"]


@pytest.mark.parametrize("fault, words", [
    ("longer cmd=20", "command 20: expected 7, 10 or 13 bytes, got 8 bytes: "),
    ("shorter cmd=30", "command 30: expected an ATS that starts with its length, got 5 bytes: 06 "),
    ("refused cmd=11", "command 11: expected success, got the failure reply")])
def test_goes_on_past_a_reply_of_no_use_and_shows_it(rig, fault, words):
    sim = JCP04.sim(rig, "put cpu-a", *SAM, f"fault {fault} rate=1")
    result = ask("selftest", sim.path, code=INCOMPLETE)
    assert any(reply.startswith(words) for reply in result["unusable_replies"])
    assert {"bad-command", "echo", "t0-response"} <= settled(result).keys()
    assert f"unusable reply: {words}" in run("selftest", sim.path, code=INCOMPLETE).stdout


@pytest.mark.parametrize("card", ["cpu-a", "cpu-b"])
@pytest.mark.parametrize("slowness", ["wake-ms=45", "reset-ms=45"])
def test_a_slow_card_settles_what_a_prompt_one_does(rig, card, slowness):
    prompt, slow = (ask("selftest", JMY635C.sim(rig, "doubt 1 silent", f"put {card} {more}").path)
                    for more in ("", slowness))
    assert slow["cards"] == prompt["cards"] != []
    assert settled(slow) == settled(prompt)


def test_says_why_two_cards_look_like_none(rig):
    result = ask("selftest", JCP05.sim(rig, *CARDS, "set multi-card off").path)
    assert result["cards"] == [] and "multi-card is off" in result["notes"][0]


def test_takes_the_port_from_the_systems_pcscd(rig):
    station = JCP04.start(rig, "put cpu-a")
    stubs, calls = stand_in_for_systemd(rig, station.pcscd)
    options = {"env": {"PATH": str(stubs)}, "isolated": False}

    ask("selftest", station.sim.path, "--no-restart", code=BUSY, **options)
    assert not calls.exists()
    result = ask("selftest", station.sim.path, **options)
    assert result["cards"] == ["iso14443-4a"] and "pcscd was stopped" in result["notes"][-1]
    assert calls.read_text().split() == ["stop", "try-restart"]
    station.pcscd.popen.wait(TIMEOUT)
