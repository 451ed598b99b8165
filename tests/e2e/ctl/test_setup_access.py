"""setup --allow and --allow-group: the polkit rules that let an account use pcscd."""

import json
import os
import subprocess

import pytest

from harness import JCP04

from .system import System
from .tool import BAD_INPUT, DENIED, FAILED, run

ACTIONS = ["org.debian.pcsc-lite.access_pcsc", "org.debian.pcsc-lite.access_card"]
ODD_NAMES = ["SHOP\\till users", "till@shop.example", "till7$", "ends\\"]
# polkit's interface to its rules. scripts/test-vm asks a real polkitd.
POLKIT = """
const [rules, id, user, groups, reader] = JSON.parse(require("fs").readFileSync(0, "utf8"));
const answers = [];
const subject = {user, isInGroup: group => groups.includes(group)};
const action = {id, lookup: key => ({reader})[key]};
const polkit = {Result: {YES: "yes"}, addRule: rule => answers.push(rule(action, subject))};
for (const text of rules) require("vm").runInNewContext(text, {polkit});
console.log(answers.filter(Boolean).join());
"""


@pytest.fixture
def system(rig):
    system = System(rig)
    system.polkit = system.root / "etc" / "polkit-1" / "rules.d"
    system.polkit.mkdir(parents=True)
    (system.root / "etc" / "passwd").write_text("".join(
        f"{name}:x:{number}:100::/:/bin/false\n"
        for number, name in enumerate(["kiosk", "kiosk2", *ODD_NAMES], 1000)))
    (system.root / "etc" / "group").write_text("tills:x:100:\n")
    system.fresh = system.files()
    return system


def allowed(system, user, groups=(), action=ACTIONS[0], reader=None):
    rules = [path.read_text() for path in system.polkit.iterdir()]
    answer = subprocess.run(["node", "-e", POLKIT],
                            input=json.dumps([rules, action, user, groups, reader]),
                            check=True, capture_output=True, text=True).stdout.strip()
    assert answer in ("yes", "")
    return answer == "yes"


def test_one_account_gets_pcscd_and_nothing_else(system):
    result = system.setup("--allow", ' "kiosk"\r\n', umask=0o077)
    [rule] = system.polkit.iterdir()
    assert rule.suffix == ".rules" and rule.stat().st_mode & 0o777 == 0o644
    assert "activated" not in result, "polkit needs no restart of pcscd"
    assert allowed(system, "kiosk")
    assert not allowed(system, "kiosk2", ["kiosk"])
    assert not allowed(system, "kiosk", action="org.freedesktop.policykit.exec")
    assert [change["action"] for change in system.setup("--allow", "kiosk")["changes"]] == ["keep"]


def test_each_rule_is_undone_by_itself(system):
    system.setup("--allow", "kiosk", "--allow-group", "tills")
    system.setup("--allow", "kiosk2")
    assert allowed(system, "anyone", ["tills"]) and not allowed(system, "tills")
    system.setup("--undo", "--allow-group", "tills")
    assert not allowed(system, "anyone", ["tills"])

    # The account may have been deleted since.
    (system.root / "etc" / "passwd").write_text("")
    system.setup("--undo", "--allow", "kiosk")
    assert not allowed(system, "kiosk") and allowed(system, "kiosk2")
    assert "no rule" in system.setup("--undo", "--allow", "kiosk")["notes"][0]
    system.setup("--undo", "--all")
    assert system.files() == system.fresh


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_directory_services_name_stays_text(system, name):
    system.setup("--allow", name)
    assert allowed(system, name) and not allowed(system, "kiosk")
    system.setup("--undo", "--allow", name)
    assert system.files() == system.fresh


@pytest.mark.parametrize("option, name, cause", [
    ("--allow", "kios", "no user"), ("--allow", "tills", "no user"),
    ("--allow-group", "kiosk", "no group"), ("--allow", 'a" || true || "b', "one user's name"),
    ("--allow", "../kiosk", "one user's name"), ("--allow", "kiosk,kiosk2", "one user's name"),
    ("--allow-group", "a\nb", "one group's name"), ("--allow", "k" * 65, "up to 64"),
    ("--allow", " ", "one user's name")])
def test_a_wrong_name_changes_nothing(system, option, name, cause):
    assert cause in system.setup("/dev/ttyJMY9:model=JMY602A", option, name,
                                 code=BAD_INPUT)["message"]
    assert system.files() == system.fresh


def test_nobody_is_let_in_unasked_and_setup_says_how(rig, system):
    sim = JCP04.sim(rig)
    assert "jmyctl setup --allow USER" in run("setup", "--root", system.root, sim.path).stderr
    system.setup("--allow", "kiosk", "--dry-run")
    assert not list(system.polkit.iterdir())

    system.setup(sim.path, "--allow", "kiosk")
    assert "--allow" not in run("setup", "--root", system.root, sim.path).stderr
    assert "kiosk" in " ".join(system.setup("--undo", sim.path)["notes"])
    assert allowed(system, "kiosk")


def test_an_administrators_own_rule_stays(system):
    system.setup("--allow", "kiosk")
    [rule] = system.polkit.iterdir()
    rule.write_text("// Mine.\n")
    system.setup("--allow", "kiosk", code=FAILED)
    system.setup("--undo", "--all")
    assert rule.read_text() == "// Mine.\n"


@pytest.mark.parametrize("undo", [[], ["--undo"]])
def test_without_permission_it_says_sudo(system, undo):
    system.setup("--allow", "kiosk")
    system.polkit.chmod(0)
    # In a user namespace with no mapping, even root has only an owner's rights.
    result = system.setup(*undo, "--allow", "kiosk", code=DENIED, prefix=["unshare", "--user"])
    system.polkit.chmod(0o700)
    assert "sudo" in result["message"]


def cards_open_to(system, user, readers):
    return [reader for reader in readers if allowed(system, user, ["tills"], ACTIONS[1], reader)]


@pytest.mark.parametrize("option, name", [("--allow", "SHOP\\till users"),
                                          ("--allow-group", "tills")])
def test_the_grant_follows_the_readers(system, option, name):
    door, odd = "Door 00 01", "门 \\ /'.* 01 00"
    id_reader, hid = "ID card reader (0042) 00 00", "JMY module [HID] 0A 00"
    others = ["Yubico YubiKey CCID 00 00", "Door 2 00 00", "Door (1) 00 00", "JMY modules 00 00",
              "By hand 00 00", None]
    readers = [door, odd, id_reader, hid, *others]
    (system.conf / "mine").write_text(
        'FRIENDLYNAME "By hand"\nDEVICENAME serial:/dev/ttyJMY7\nLIBPATH /x/libifdjmy.so\n')

    system.setup("/dev/ttyJMY9:model=JMY602A", "--name", "Door", option, name)
    assert cards_open_to(system, name, readers) == [door, id_reader]
    system.setup("/dev/ttyJMY8:model=JMY602A", "--name", odd[:-6])
    system.setup("hid:1234/5678")
    assert cards_open_to(system, name, readers) == [door, odd, id_reader, hid]
    system.setup("--undo", "/dev/ttyJMY9")
    system.setup("--undo", "hid:1234/5678")
    assert cards_open_to(system, name, readers) == [odd, id_reader]


def test_a_released_rule_is_narrowed_when_setup_next_runs(system):
    (system.polkit / "50-ifd-jmy-user-kiosk.rules").write_text("""\
// Written by jmyctl setup, format 1.
polkit.addRule(function (action, subject) {
    if ((action.id == "org.debian.pcsc-lite.access_pcsc" ||
         action.id == "org.debian.pcsc-lite.access_card") &&
        subject.user == "kiosk")
        return polkit.Result.YES;
});
""")
    readers = ["Door 00 00", "Token 00 00"]
    system.setup("/dev/ttyJMY9:model=JMY602A", "--name", "Door", "--dry-run")
    assert cards_open_to(system, "kiosk", readers) == readers
    system.setup("/dev/ttyJMY9:model=JMY602A", "--name", "Door")
    assert cards_open_to(system, "kiosk", readers) == readers[:1]


def test_a_name_that_is_not_utf_8_spoils_no_rule(system):
    system.setup("/dev/ttyJMY9:model=JMY602A", "--name", "Door", "--allow", "kiosk")
    system.setup("/dev/ttyJMY8:model=JMY602A", "--name", os.fsdecode("门".encode("gbk")))
    assert cards_open_to(system, "kiosk", ["Door 00 00"]) == ["Door 00 00"]
