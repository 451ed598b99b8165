"""The commands that go straight to a module."""

import pytest

from harness import GA467, JCP04, JCP05, JMY501G
from links.bench import Bench

from .tool import DENIED, DONE, FAILED, NO_CARD, UNCONFIRMED, UNSUPPORTED, ask, run, uid, writes


def test_probe(rig, module):
    sim = module.sim(rig, "set baud 115200")
    result = ask("probe", sim.path)
    assert result["model"].startswith(module.model)
    assert (result["framing"], result["baud"]) == (module.framing, 115200)
    assert result["device_name"] == f"serial:{sim.path}:model={result['model']}"
    text = run("probe", sim.path).stdout
    assert f"firmware: {result['firmware']}\n" in text and text.endswith(result["entry"])
    assert writes(sim) == 0


def test_a_port_without_permission_says_what_to_check(rig):
    sim = JCP04.sim(rig)
    sim.path.chmod(0)
    # In a user namespace with no mapping, even root has only an owner's rights.
    result = ask("probe", sim.path, code=DENIED, prefix=["unshare", "--user"])
    assert "check the device's group and permissions" in result["message"]


def test_settings_of_the_manuals_example(rig):
    assert ask("settings", JMY501G.sim(rig).path) == {
        "baud": 19200, "i2c_address": "50", "multi_card": "off", "afi": "off", "interval": 200,
        "auto_detect": "on", "uid_output": "off"}


@pytest.mark.parametrize("name, typed, shown, request_", [
    ("address", "0x07", "07", "18:07"),
    ("i2c-address", "51", "51", "19:A2"),
    ("I2C_Address", "a4", "52", "19:A4"),
    ("multi-card", " ON ", "on", "1A:01"),
    ("afi", "c1", "C1", "1B:C101"),
    ("interval", "350 ms", 350, "1C:23"),
    ("auto-detect", "yes", "on", "1D:01"),
    ("uid-output", "on", "on", "1E:01"),
    ("uid-output", "continuous", "continuous", "1E:03"),
])
def test_set_stores_once(rig, name, typed, shown, request_):
    sim = JCP05.sim(rig)
    assert ask("set", sim.path, name, typed)["changed"]
    assert request_ in sim("log 64").split()
    assert ask("settings", sim.path)[name.lower().replace("-", "_")] == shown
    assert not ask("set", sim.path, name, typed)["changed"]
    assert writes(sim) == 1


@pytest.mark.parametrize("fault", [None, "lost", "corrupt"])
def test_baud_change_is_proven_and_never_repeated(rig, module, fault):
    baud, code = (38400, "6002") if module is GA467 else (115200, "17")
    sim = module.sim(rig, *([f"fault {fault} cmd={code}"] if fault else []))
    assert ask("set", sim.path, "baud", baud)["answers_at"] == baud
    assert sim.fields("mode")["baud"] == str(baud)
    assert sim.count(code) == 1


def test_a_module_that_is_mute_after_the_change(rig):
    sim = JCP04.sim(rig, "fault unplug cmd=17")
    assert "sent once" in ask("set", sim.path, "baud", 115200, code=UNCONFIRMED)["message"]


@pytest.mark.parametrize("setting", ["fail", "silent"])
def test_a_setting_that_the_module_lists_but_cannot_store(rig, setting):
    sim = rig.sim("--model", "JMY635C", commands=[f"doubt bad-command {setting}"])
    assert "was not stored" in ask("set", sim.path, "baud", 115200, code=FAILED)["message"]
    assert sim.count("17") == 1


def test_set_follows_the_module_to_its_new_address(rig):
    sim = JCP05.sim(rig)
    assert ask("set", f"{sim.path}:addr=01", "address", "09")["changed"]
    assert ask("settings", f"{sim.path}:addr=09")["address"] == "09"

    bench = Bench(rig)
    bus = bench.i2c(rig.sim(link="i2c"))
    assert ask("set", f"i2c:{bus.path}", "i2c-address", "33", env=bench.env)["changed"]
    assert ask("settings", f"i2c:{bus.path}:addr=33", env=bench.env)["i2c_address"] == "33"


@pytest.mark.parametrize("module, words", [
    (JCP04, "set baud 9600"), (JCP04, "set auto-detect on"), (JCP04, "set afi 01"),
    (JCP04, "set address 02"), (JCP04, "antenna 1"), (JCP04, "beep"), (JCP04, "samv id"),
    (JMY501G, "store-key 0 FFFFFFFFFFFF"), (GA467, "idle"), (GA467, "eeprom-read"),
    (GA467, "eeprom-write 0 00"), (GA467, "set multi-card on"), (GA467, "factory-reset --yes"),
    (GA467, "field on --auto-detect"),
], ids=str)
def test_what_a_model_lacks_is_not_sent(rig, module, words):
    sim = module.sim(rig)
    command, *rest = words.split()
    assert module.model in ask(command, sim.path, *rest, code=UNSUPPORTED)["message"]
    assert set(sim.fields("counts")) <= {"10", "11"}


def test_eeprom(rig, tmp_path):
    sim = JMY501G.sim(rig, "fault lost cmd=16 skip=2", "fault corrupt cmd=15")
    data = bytes(range(256)) * 2
    (tmp_path / "in").write_bytes(data)
    run("eeprom-write", sim.path, 0, "--input", tmp_path / "in")
    assert bytes.fromhex(sim("eeprom 0 512")) == data
    assert sim.count("16") == 8

    run("eeprom-write", sim.path, "0x1FD", "aa:BB", "0xCC")
    assert ask("eeprom-read", sim.path, 508)["data"] == "FCAABBCC"
    assert run("eeprom-read", sim.path, 16, 3).stdout == "0x010: 10 11 12\n"
    run("eeprom-read", sim.path, "--output", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data[:-3] + b"\xAA\xBB\xCC"
    assert (tmp_path / "out").stat().st_mode & 0o777 == 0o600


def test_store_key(rig, module):
    sim = module.sim(rig)
    run("store-key", sim.path, 31, "-", stdin="\ufeffa0 a1 a2 a3 a4 a5\r\n")
    assert sim("key 31") == "A0A1A2A3A4A5"

    sim("fault lost cmd=2D")
    process = run("store-key", sim.path, 3, "112233445566", "--verbose", code=UNCONFIRMED)
    assert sim.count("2D") == 2
    assert "112233445566" not in process.stdout + process.stderr


def test_factory_reset(rig):
    sim = JCP05.sim(rig, "set baud 115200")
    assert "powered off and on" in run("factory-reset", sim.path, "--yes").stderr
    sim("reboot")
    assert ask("settings", sim.path)["baud"] == 19200


@pytest.mark.parametrize("module, words, state", [
    (JCP04, "field off", {"field": "off"}),
    (GA467, "field off", {"field": "off"}),
    (JCP04, "field on --auto-detect", {"field": "on", "auto-detect": "on", "uid-output": "off"}),
    (JMY501G, "field on --uid-output", {"auto-detect": "on", "uid-output": "on"}),
    (JCP04, "idle", {"idle": "on"}),
    (GA467, "antenna 3", {"antenna": "3"}),
    (JCP05, "leds 03", {"leds": "03"}),
    (JCP05, "beep 50", {"beeps": "1"}),
], ids=str)
def test_passing_states(rig, module, words, state):
    sim = module.sim(rig)
    command, *rest = words.split()
    run(command, sim.path, *rest)
    assert state.items() <= sim.fields("mode").items()
    assert writes(sim) == 0


@pytest.mark.parametrize("module, card, state", [
    (JCP04, "classic1k", "halted"), (GA467, "icode", "quiet")], ids=str)
def test_halt(rig, module, card, state):
    sim = module.sim(rig, f"put {card}")
    assert ask("halt", sim.path)["uid"] == uid(sim, card)
    assert sim.fields(f"info {card}")["state"] == state
    run("halt", sim.path, code=NO_CARD)


def test_samv(rig):
    sim = GA467.sim(rig)
    result = ask("samv", sim.path, "id")
    data = bytes.fromhex(result["data"])
    assert int(result["id"].split("-")[1]) == int.from_bytes(data[4:8], "little")
    assert ask("samv", sim.path, "reset") == {"status": "90"}
    sim("set samv-error 0x66")
    assert "not authorised" in ask("samv", sim.path, "status", code=FAILED)["message"]


@pytest.mark.parametrize("module, command, reply, refusal", [
    (JCP04, "20 00", "20BD323063040008", "DF"),
    (GA467, "FA 20 00", "000090BD323063040008", "000086")], ids=str)
def test_raw(rig, module, command, reply, refusal):
    sim = module.sim(rig, "put classic1k uid=BD323063")
    assert ask("raw", sim.path, *command.split()) == {"reply": reply}
    sim("take")
    assert ask("raw", sim.path, command, code=FAILED)["reply"] == refusal
    sim("fault lost cmd=20")
    run("raw", sim.path, command, code=UNCONFIRMED)
    assert sim.count("20") == 3


CROWD = {"classic1k": "classic1k", "classic4k": "classic4k", "mini": "mini",
         "ntag213": "ultralight", "cpu-a": "iso14443-4a", "cpu-b": "iso14443-4b",
         "icode": "iso15693", "tagit": "iso15693", "felica": "felica"}


@pytest.mark.parametrize("module", [JCP05, GA467], ids=str)
@pytest.mark.parametrize("trouble", [
    "doubt 1 drop-field", "doubt 1 silent", "doubt 7 drop-field", "doubt 7 select", "doubt 9 yes",
    "fault lost cmd=20 skip=2", "fault corrupt cmd=28 skip=1"])
def test_cards_lists_each_card_once_and_leaves_it_awake(rig, module, trouble):
    sim = module.sim(rig, trouble, *module.multi_card, *(f"put {card}" for card in CROWD))
    found = [(card["type"], card["uid"]) for card in ask("cards", sim.path)["cards"]]
    assert sorted(found) == sorted((name, uid(sim, card)) for card, name in CROWD.items())
    assert {sim.fields(f"info {card}")["state"] for card in CROWD} == {"idle"}


def test_cards_lists_an_id_card_once(rig):
    sim = GA467.sim(rig, "put idcard")
    assert run("cards", sim.path).stdout == f"id-card uid={uid(sim, 'idcard')}\n"


def test_cards_says_when_multi_card_is_off(rig):
    sim = JMY501G.sim(rig, "put icode", "put tagit")
    result = ask("cards", sim.path, code=NO_CARD)
    assert result["cards"] == [] and "multi-card is off" in result["notes"][0]
    run("set", sim.path, "multi-card", "on")
    assert len(ask("cards", sim.path, code=DONE)["cards"]) == 2


@pytest.mark.parametrize("how", ["refuse", "mute"])
def test_an_id_card_that_gives_no_uid_is_listed_without_one(rig, how):
    sim = JCP05.sim(rig, f"put idcard uid-command={how}")
    assert ask("cards", sim.path)["cards"] == [{"type": "id-card"}]


@pytest.mark.parametrize("state, is_named", [("1", True), ("0", False)])
def test_selinux_is_named_only_where_it_is_enforcing(rig, state, is_named):
    sim = JCP04.sim(rig)
    sim.path.chmod(0)
    script = f"""mount -t tmpfs none /sys/fs && mkdir /sys/fs/selinux &&
                 printf {state} >/sys/fs/selinux/enforce && exec unshare --user "$@" """
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
    assert ("SELinux" in ask("probe", sim.path, code=DENIED, prefix=prefix)["message"]) == is_named


@pytest.mark.parametrize("bits, output, form", [
    ("00", "off", None), ("01", "on", None), ("02", "off", None), ("03", "continuous", None),
    ("05", "on", "ascii"), ("07", "continuous", "ascii")])
def test_uid_output_is_a_bitmap(rig, bits, output, form):
    sim = JCP05.sim(rig)
    run("raw", sim.path, "1E", bits)
    settings = ask("settings", sim.path)
    assert (settings["uid_output"], settings.get("uid_format")) == (output, form)


def test_a_new_address_is_confirmed_by_its_reply(rig):
    sim = JCP05.sim(rig, "set address 1")
    trace = rig.folder / "trace"
    result = ask("set", f"{sim.path}:addr=1:trace={trace}", "address", "2")
    assert result["changed"] and "command 18" not in str(result)
    assert " < 00 04 02 18 1E\n" in trace.read_text()


def test_without_jcp05_the_series_gets_only_the_values_of_its_manuals(rig):
    sim = rig.sim("--model", "JMY680G", "--framing", "jcp04")
    assert "19200 or 115200" in ask("set", sim.path, "baud", 38400, code=UNSUPPORTED)["message"]
    run("leds", sim.path, "06")
    assert "13:01" in sim("log 64").split() and sim.count("17") == 0


@pytest.mark.parametrize("card", ["classic1k", "cpu-a", "cpu-b"])
@pytest.mark.parametrize("slowness", ["wake-ms=50", "reset-ms=45"])
def test_cards_lists_a_slow_card_each_time(rig, dialect, card, slowness):
    model = JCP05 if dialect is JCP04 and card == "cpu-b" else dialect
    sim = model.sim(rig, "doubt 1 silent", f"put {card} {slowness}")
    for _ in range(2):
        assert [one["uid"] for one in ask("cards", sim.path)["cards"]] == [uid(sim, card)]
