"""The baud rate: setup's advice, setup --fast, and how the entry follows jmyctl set."""

import re
import signal
import subprocess

import pytest

from harness import AABB, GA467, JCP04, JCP05, JMYCTL, TIMEOUT, Module
from harness.process import wait_until
from links.bench import Bench

from .system import CONF, DROP, System, assert_serves, stand_in_for_systemd
from .tool import BAD_INPUT, BUSY, DENIED, FAILED, INCOMPLETE, UNCONFIRMED, ask, run, writes

BAD_LINE = "set max-baud 19200"
JMY635 = Module("JMY635C", "jcp04", ("--name", "JMY6802C"))


@pytest.fixture
def system(rig):
    return System(rig)


def baud(sim):
    return int(sim.fields("mode")["baud"])


def options(system):
    """Those of the entry, as it is on disk."""
    return re.search(r"DEVICENAME .*?(:[a-z-]+=.*)", system.entry_file().read_text())[1]


def set_(system, *words, **more):
    return ask("set", "--root", system.root, *words, **more)


@pytest.mark.parametrize("module, rate, written, gain", [
    (JCP04, 19200, ":model=JMY602A", 6), (JCP05, 9600, ":model=JMY6801H:try-baud=9600", 12),
    (AABB, 115200, ":model=JMY602A:try-baud=115200:try-framing=aabb", None),
    (GA467, 115200, ":model=JMY613C", None)], ids=str)
def test_setup_says_what_115200_would_give_and_what_to_try_first(rig, system, module, rate, written,
                                                                 gain):
    sim = module.sim(rig, f"set baud {rate}", "put classic1k")
    result = system.setup(sim.path)
    advice = re.findall(r"(\d+) times as fast. Add --fast", " ".join(result["notes"]))
    assert advice == ([str(gain)] if gain else [])
    assert (result["baud"], options(system), writes(sim)) == (rate, written, 0)
    assert_serves(system.pcscd(), result["reader"], sim)
    assert {change["action"] for change in system.setup(sim.path)["changes"]} == {"keep"}


@pytest.mark.parametrize("doubt", ["fail", "silent"])
def test_fast_stores_the_rate_alone_and_touches_no_card(rig, system, module, doubt):
    sim = module.sim(rig, "set baud 19200", f"doubt bad-command {doubt}", "put classic1k")
    result = system.setup(sim.path, "--fast")
    assert (result["baud"], baud(sim), writes(sim)) == (115200, 115200, 1)
    assert ("try-baud=115200" in options(system)) == (module is not GA467)
    assert sim.info("classic1k", "activations") == 0
    system.setup(sim.path, "--fast")
    assert writes(sim) == 1
    sim("reboot")
    assert_serves(system.pcscd(), result["reader"], sim)


def test_fast_goes_back_when_long_frames_fail(rig, system, module):
    sim = module.sim(rig, "set baud 19200", BAD_LINE, "put classic1k")
    result = system.setup(f"{sim.path}:baud=19200", "--fast", code=INCOMPLETE)
    assert "back at 19200" in result["message"] and options(system).startswith(":baud=19200:")
    assert (result["baud"], baud(sim), writes(sim)) == (19200, 19200, 2)
    sim("reboot")
    assert_serves(system.pcscd(), result["reader"], sim)


def test_fast_goes_back_when_no_info_gets_through(rig, system):
    sim = JCP04.sim(rig, BAD_LINE, "set good-bytes 16", "doubt partial-frame kept")
    system.setup(sim.path, "--fast", code=INCOMPLETE)
    assert baud(sim) == 19200 and options(system) == ":model=JMY602A"


def test_a_line_that_carries_nothing_at_115200_is_reported(rig, system):
    sim = JCP04.sim(rig, BAD_LINE, "set good-bytes 0", "put classic1k")
    name = system.setup(f"{sim.path}:baud=19200:framing=jcp04")["reader"]
    assert "set DEVICE baud 19200" in system.setup(sim.path, "--fast", code=UNCONFIRMED)["message"]
    sim("set max-baud 0")
    assert_serves(system.pcscd(), name, sim)


def test_a_line_that_is_bad_already_keeps_its_rate(rig, system):
    sim = JCP04.sim(rig, "set max-baud 9600")
    assert "present 19200" in system.setup(sim.path, "--fast", code=INCOMPLETE)["message"]
    assert writes(sim) == 0


def test_a_module_that_cannot_store_a_rate_is_set_up_as_it_is(rig, system):
    result = system.setup(JMY635.sim(rig).path, "--fast", code=INCOMPLETE)
    assert "was not stored" in result["message"] and result["baud"] == 19200
    assert options(system).endswith(":try-framing=jcp04")


def test_fast_stores_nothing_unless_setup_goes_through(rig, system):
    sim = JCP04.sim(rig)
    assert "try-baud=115200" in system.setup(sim.path, "--fast", "--dry-run")["device_name"]
    system.setup(sim.path, "--fast", "--name", '"', code=BAD_INPUT)
    system.setup(sim.path, "--fast", "--undo", code=BAD_INPUT)
    system.setup("i2c:/dev/i2c-900:model=JMY602A", "--fast", code=BAD_INPUT)
    system.conf.chmod(0o555)
    # In a user namespace with no mapping, even root has only an owner's rights.
    system.setup(sim.path, "--fast", code=DENIED, prefix=["unshare", "--user"])
    assert writes(sim) == 0 and system.files() == system.fresh


def test_fast_takes_the_port_from_the_systems_pcscd(rig, system):
    if CONF.parts[1] != "etc" or not DROP.is_dir():
        pytest.skip("the build is not configured for this system's directories")
    sim = JCP04.sim(rig)
    system.setup(sim.path)
    pcscd = system.pcscd()
    stubs, calls = stand_in_for_systemd(rig, pcscd)
    script = f"""mount --bind {system.drop} {DROP} && mount --bind {system.root}/etc /etc &&
                 PATH={stubs} exec "$@" """
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]

    for word in "--no-restart", "--dry-run":
        ask("setup", sim.path, "--fast", word, prefix=prefix, code=BUSY)
    assert not calls.exists()
    assert ask("setup", sim.path, "--fast", prefix=prefix)["baud"] == baud(sim) == 115200
    assert calls.read_text().split() == ["stop", "try-restart"]
    pcscd.popen.wait(TIMEOUT)


def interrupt(system, sim, words, code, skip, how=signal.SIGKILL):
    """Signals jmyctl once the module has carried out that command `skip` + 1 times."""
    sim("clear")
    sim(f"fault lost {f'cmd={code}' if code else ''} skip={skip}")
    with subprocess.Popen([JMYCTL, *map(str, words), "--root", system.root]) as process:
        wait_until(lambda: sim.count(code) > skip, f"command {code}")
        process.send_signal(how)
        return process.wait(TIMEOUT)


@pytest.mark.parametrize("line, code, skip, rate", [
    ([], "15", 0, 19200), ([], "17", 0, 115200), ([], "15", 2, 115200),
    ([BAD_LINE], "15", 1, 115200), ([BAD_LINE], "17", 1, 19200)],
    ids=["before", "stored", "testing", "failing", "going-back"])
def test_a_killed_change_leaves_a_module_that_the_driver_finds(rig, system, line, code, skip, rate):
    sim = JCP04.sim(rig, *line, "put classic1k")
    name = system.setup(f"{sim.path}:baud=19200")["reader"]
    assert interrupt(system, sim, ["setup", sim.path, "--fast"], code, skip) == -signal.SIGKILL
    assert baud(sim) == rate
    pcscd = system.pcscd()
    assert_serves(pcscd, name, sim)

    # A private pcscd is not setup's to stop. Without it, running again finishes the job.
    system.setup(sim.path, "--fast", code=BUSY)
    pcscd.stop()
    system.setup(sim.path, "--fast", code=INCOMPLETE if line else 0)
    assert baud(sim) == (19200 if line else 115200)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGHUP], ids=["ctrl-c", "hang-up"])
def test_ctrl_c_does_not_leave_an_untested_rate(rig, system, how):
    sim = JCP04.sim(rig, BAD_LINE)
    assert interrupt(system, sim, ["setup", sim.path, "--fast"], "17", 0, how) == INCOMPLETE
    assert baud(sim) == 19200


@pytest.mark.parametrize("typed, mended", [
    (":baud=19200:hold=off", ":baud=115200:hold=off:model=JMY602A"),
    ("", ":model=JMY602A:try-baud=115200")])
def test_set_baud_mends_the_entry_and_nothing_else_in_it(rig, system, typed, mended):
    sim = JCP04.sim(rig, "put classic1k")
    name = system.setup(f"{sim.path}{typed}")["reader"]
    path = system.entry_file()
    path.write_text(before := path.read_text() + "# By the door.\n")
    assert set_(system, sim.path.resolve(), "baud", 115200)["mended"] == str(path)
    assert options(system) == mended
    pcscd = system.pcscd()
    assert_serves(pcscd, name, sim)
    pcscd.stop()
    set_(system, sim.path, "baud", 19200)
    assert path.read_text() == before


def test_a_killed_set_leaves_a_module_that_the_driver_finds(rig, system):
    sim = JCP04.sim(rig, "put classic1k")
    name = system.setup(f"{sim.path}:baud=19200")["reader"]
    interrupt(system, sim, ["set", sim.path, "baud", 115200], "17", 0)
    assert baud(sim) == 115200
    assert_serves(system.pcscd(), name, sim)


def test_a_refused_set_leaves_the_entry_as_it_was(rig, system):
    sim = JMY635.sim(rig)
    system.setup(f"{sim.path}:baud=19200")
    before = system.entry_file().read_text()
    set_(system, sim.path, "baud", 115200, code=FAILED)
    assert system.entry_file().read_text() == before


def test_set_says_what_an_entry_that_it_cannot_write_needs(rig, system):
    sim = JCP04.sim(rig)
    system.setup(f"{sim.path}:baud=19200")
    system.conf.chmod(0o555)
    text = run("set", "--root", system.root, sim.path, "baud", 115200,
               prefix=["unshare", "--user"]).stderr
    assert f"should now be serial:{sim.path}:baud=115200:model=JMY602A" in text


def test_the_entry_follows_a_new_address(rig, system):
    sim = JCP05.sim(rig)
    system.setup(f"{sim.path}:addr=01")
    set_(system, sim.path, "address", "09")
    assert options(system) == ":addr=09:model=JMY6801H"
    system.setup("--undo", "--all")

    bench = Bench(rig)
    sim = rig.sim(commands=["put classic1k"], link="i2c")
    bus = f"i2c:{bench.i2c(sim).path}"
    name = system.setup(bus, env=bench.env)["reader"]
    set_(system, bus, "i2c-address", "33", env=bench.env)
    assert_serves(system.pcscd(bench), name, sim)


@pytest.mark.parametrize("setting, code, rate", [("doubt bad-command silent", 0, 115200),
                                                 (BAD_LINE, INCOMPLETE, 19200)])
def test_fast_with_firmware_whose_info_command_is_the_old_one(rig, system, setting, code, rate):
    sim = GA467.sim(rig, "set baud 19200", "set info-command F1", setting)
    system.setup(sim.path, "--fast", code=code)
    assert baud(sim) == rate


def test_a_module_that_does_not_tell_its_name_or_rate(rig, system):
    sim = JCP04.sim(rig, "set info-command refused", "put classic1k")
    result = system.setup(sim.path, "--fast", code=INCOMPLETE)
    assert (result["reader"], result["baud"], writes(sim)) == ("Jinmuyu module", 19200, 0)
    assert_serves(system.pcscd(), result["reader"], sim)
