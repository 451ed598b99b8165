"""From installing the package to purging it, with live systemd, udev and polkit."""

import json

import pytest

from machine import eventually

SET_UP = ["ftdi", "16550", "hid"]
ON_USB = ["ftdi", "hid", "bulk"]

XHCI = "0000:00:02.0"  # the USB controller that has the FTDI adapter

ACCOUNTS = ["kiosk", "clerk", "stranger"]
NOT_FOUND, DENIED = 3, 5  # jmyctl's exit codes


def system_files(machine):
    """What is in the places that the package and setup write to, as a set of paths."""
    return set(machine("find /etc /usr/lib/pcsc /usr/lib/udev /usr/share/polkit-1").split())


def probe(machine, module, user):
    return json.loads(machine(f"jmyctl probe --json {module.device}", user))["model"]


def assert_refused(machine, user):
    """polkit takes a moment to notice that a rule has gone."""
    eventually(lambda: "Access denied" in machine.attempt("pcsc_scan -r 2>&1", user).stdout,
               f"pcscd to refuse {user}")


@pytest.fixture(scope="module")
def files_before(machine):
    for account in ACCOUNTS:
        machine(f"useradd --system --user-group {account}")
    machine("groupadd --users clerk tills")
    return system_files(machine)


def test_the_package_installs(machine, files_before):
    assert "trixie" in machine("cat /etc/os-release")
    assert machine("ls /sys/class/net").split() == ["lo"]
    machine("dpkg --install /mnt/ifd-jmy.deb")
    assert "/usr/lib/udev/rules.d/60-ifd-jmy.rules" in system_files(machine) - files_before
    assert machine("ls /usr/share/bash-completion/completions/jmyctl")


def test_the_bulk_reader_needs_no_setup(machine, modules):
    modules["bulk"].plug(machine)
    modules["bulk"].assert_serves(machine, "root")


@pytest.mark.parametrize("name", SET_UP)
def test_setup_makes_pcscd_serve_a_module(machine, modules, name):
    module = modules[name]
    module.plug(machine)
    result = json.loads(machine(f"jmyctl setup --json {module.device}{module.options}"))
    assert result["activated"]
    module.assert_serves(machine, "root")


def test_a_hot_plugged_module_has_the_options_given_to_setup(machine, modules):
    hid = modules["hid"]
    hid.sim("insert 2 sam purse=77")
    hid.assert_answers(machine, "80 50 00 00 04", "00 00 00 4D", "root", slot=2)
    assert machine("head -n 1 /run/pcscd/jmy.trace").startswith("# ifd-jmy trace")


def test_an_account_is_refused_and_told_what_to_do(machine):
    assert_refused(machine, "kiosk")
    done = machine.attempt("jmyctl watch --count 1", "kiosk")
    assert done.returncode == DENIED and "--allow" in done.stderr


def test_setup_lets_one_account_in(machine, modules):
    machine("jmyctl setup --allow kiosk")
    for module in modules.values():
        module.assert_serves(machine, "kiosk")
    assert_refused(machine, "clerk")
    assert_refused(machine, "stranger")


def test_setup_lets_a_group_in_and_out(machine, modules):
    machine("jmyctl setup --allow-group tills")
    modules["ftdi"].assert_serves(machine, "clerk")
    assert_refused(machine, "stranger")
    machine("jmyctl setup --undo --allow-group tills")
    assert_refused(machine, "clerk")
    modules["ftdi"].assert_serves(machine, "kiosk")


def test_the_grant_follows_the_readers_that_setup_has_made(machine, modules):
    module = modules["16550"]
    machine("cd /etc/reader.conf.d && cp $(grep -l ttyS1 ifd-jmy-*) /tmp/by-hand")
    machine(f"jmyctl setup --undo {module.device}")
    machine("mv /tmp/by-hand /etc/reader.conf.d && systemctl restart pcscd")
    module.assert_serves(machine, "root")
    command = f"scriptor -r '{module.slot(machine, 0)}' </dev/null 2>&1"
    eventually(lambda: "Access denied" in machine.attempt(command, "kiosk").stdout,
               "pcscd to refuse the card")
    modules["ftdi"].assert_serves(machine, "kiosk")

    machine("rm /etc/reader.conf.d/by-hand && systemctl stop pcscd.service")
    machine(f"jmyctl setup --name '{module.reader} 门' {module.device}{module.options}")
    module.assert_serves(machine, "kiosk")


@pytest.mark.parametrize("name", SET_UP)
def test_probe_works_beside_pcscd(machine, modules, name):
    module = modules[name]
    module.assert_serves(machine, "kiosk")
    pcscd = machine("systemctl show --property MainPID pcscd")
    assert probe(machine, module, "root") == module.model
    assert machine("systemctl show --property MainPID pcscd") == pcscd
    module.assert_serves(machine, "kiosk")


def test_setup_raises_the_baud_rate_of_a_module_in_use(machine, modules):
    module = modules["ftdi"]
    assert module.sim.fields("mode")["baud"] == "19200"
    module.assert_serves(machine, "kiosk")
    machine(f"jmyctl setup --fast {module.device}")
    assert module.sim.fields("mode")["baud"] == "115200"
    module.assert_serves(machine, "kiosk")


@pytest.mark.parametrize("name", ON_USB)
def test_a_module_is_replugged(machine, modules, name):
    module = modules[name]
    module.assert_serves(machine, "kiosk")
    pcscd = machine("systemctl show --property MainPID pcscd")
    module.unplug(machine)
    module.assert_gone(machine)
    # A hot-plugged reader leaves pcscd's list. One with an entry stays in it, and is offline.
    verdict = NOT_FOUND if name == "ftdi" else 0
    eventually(lambda: machine.attempt("jmyctl status", "kiosk").returncode == verdict,
               f"jmyctl status to exit with {verdict}")
    module.sim("reboot")
    module.plug(machine)
    module.assert_serves(machine, "kiosk")
    machine("jmyctl status", "kiosk")
    assert machine("systemctl show --property MainPID pcscd") == pcscd


def identities(machine, modules):
    return {name: module.identity(machine) for name, module in modules.items()}


def gadget_buses(machine):
    return machine("cat /sys/devices/platform/dummy_hcd.*/usb*/busnum")


def test_each_reader_says_where_it_is_attached(machine, modules):
    found = identities(machine, modules)
    assert found["16550"][0] == "/dev/ttyS1"
    assert found["ftdi"][0] == machine(
        "udevadm info --query property --value --property ID_SERIAL_SHORT /dev/ttyUSB0").strip()
    assert found["hid"][0] == "usb-dummy_hcd.0-1"
    assert found["bulk"][0] == "usb-dummy_hcd.1-1"
    assert len({channel for _, channel in found.values()}) == len(modules)


def test_all_is_as_before_after_a_reboot(machine, modules):
    before = identities(machine, modules)
    buses = gadget_buses(machine)
    machine.reboot()
    # As on a computer whose controllers start in another order.
    machine(f"echo {XHCI} >/sys/bus/pci/drivers/xhci_hcd/unbind")
    machine("modprobe dummy_hcd num=2 is_high_speed=0")
    machine(f"echo {XHCI} >/sys/bus/pci/drivers/xhci_hcd/bind")
    machine.wait_for_usb()
    assert gadget_buses(machine) != buses
    for module in modules.values():
        module.sim("reboot")
        module.plug(machine)
    for module in modules.values():
        module.assert_serves(machine, "kiosk")
    assert_refused(machine, "stranger")
    assert identities(machine, modules) == before


def test_pcscd_never_crashed_and_the_rules_were_understood(machine):
    journal = machine("journalctl --unit pcscd --unit systemd-udevd --unit polkit")
    for complaint in "code=killed", "code=dumped", "Error compiling", "Error evaluating":
        assert complaint not in journal
    machine("udevadm verify /etc/udev/rules.d/*jmy* /usr/lib/udev/rules.d/*jmy*")


def test_the_rules_open_each_device_to_the_user_pcscd(machine, modules):
    """pcscd runs as that user since 2.4.0, which Debian 13 does not have."""
    machine("systemctl stop pcscd.socket pcscd && useradd --system --user-group pcscd")
    machine("udevadm trigger --settle --subsystem-match=tty --subsystem-match=usb"
            " --subsystem-match=hidraw")
    for module in modules.values():
        command = f"jmyctl probe {module.device}"
        assert machine.attempt(command, "stranger").returncode == DENIED
        eventually(lambda: machine.attempt(command, "pcscd").returncode == 0,
                   f"the user pcscd to open {module.device}")


def test_purging_leaves_nothing(machine, files_before):
    machine("dpkg --purge ifd-jmy")
    assert system_files(machine) == files_before
    machine("systemctl restart pcscd")
    assert "No reader found" in machine.attempt("pcsc_scan -r").stdout
    assert_refused(machine, "kiosk")
