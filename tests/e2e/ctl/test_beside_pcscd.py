"""Commands on a device that a running pcscd holds, and the control code that carries them."""

import fcntl
import os
import urllib.parse

import pytest
from smartcard import scard

from harness import GA467, JCP04, JCP05, JMY501G, Module, PcscError, cards, wait_until
from harness.client import Card
from links.bench import BULK, HID, HID_MODULE, I2C, ID_READER, SPI, Bench

from .tool import BUSY, DENIED, DONE, FAILED, NO_CARD, NOT_FOUND, UNSUPPORTED, ask, run, uid, writes

SERVICE = scard.SCARD_CTL_CODE(0x4A4D59)
OPERATIONS = "facts info leds beep samv-status samv-id card tags health".split()
ONE_SLOT = "sams=0"
# In a user namespace with no mapping, even root has only an owner's rights.
UNPRIVILEGED = ["unshare", "--user"]


def commands(module):
    """Each command that goes through the driver, with its exit code on that module."""
    signal = DONE if module is JCP05 else UNSUPPORTED
    samv = DONE if module is GA467 else UNSUPPORTED
    return [("probe", DONE), ("settings", DONE), ("cards", DONE), ("leds 03", signal),
            ("beep 20", signal), ("samv status", samv), ("samv id", samv)]


def outputs(module, device, forms=([], ["--json"])):
    results = {}
    for words, code in commands(module):
        command, *rest = words.split()
        for form in forms:
            process = run(*form, command, device, *rest, code=code)
            results[words, *form] = process.stdout, process.stderr
    return results


def test_the_output_is_that_of_a_direct_run(rig, module):
    sim = module.sim(rig, "put classic1k")
    device = f"{sim.path}:framing={module.framing}"
    direct = outputs(module, device)
    rig.pcscd([sim.path]).reader().wait_present()
    assert outputs(module, device) == direct
    if module is JCP05:
        assert {"leds": "03", "beeps": "4"}.items() <= sim.fields("mode").items()
    assert writes(sim) == 0


@pytest.mark.parametrize("module, card", [
    *((JCP05, card) for card in ("mini", "classic4k", "ntag213", "cpu-a", "cpu-b", "icode",
                                 "felica", "idcard")),
    (GA467, "idcard"), (Module("JMY635C", "jcp04"), "idcard"), (JMY501G, "icode")], ids=str)
def test_cards_shows_the_drivers_card(rig, module, card):
    sim = module.sim(rig, f"put {card}")
    direct = ask("cards", sim.path)
    assert [found["uid"] for found in direct["cards"]] == [uid(sim, card)]
    reader = rig.pcscd([sim.path]).reader()
    reader.wait_present()
    assert ask("cards", sim.path) == direct
    sim("take")
    reader.wait_empty()
    assert ask("cards", sim.path, code=NO_CARD)["cards"] == []


@pytest.mark.parametrize("options", ["", ONE_SLOT])
def test_a_session_goes_on(rig, dialect, options):
    # With this setting any probe of the card would reach its application.
    station = dialect.start(rig, "doubt 2 delivered", "put cpu-a", options=f"hold=600:{options}")
    sim, card = station.sim, station.reader.connect()
    assert card.ok(cards.COUNTER) == cards.number(1)
    before = sim.fields("info cpu-a"), station.reader.events
    outputs(dialect, sim.path, forms=[[]])
    assert (sim.fields("info cpu-a"), station.reader.events) == before
    assert card.ok(cards.COUNTER) == cards.number(2)


def test_a_sams_session_and_an_open_sector_go_on(rig):
    station = JCP05.start(rig, "put classic1k", "insert 1 sam", options="sams=1")
    card, sam = station.reader.connect(), station.slot(1).connect()
    cards.open_sector(card, 4)
    assert sam.ok(cards.COUNTER) == cards.number(1)
    outputs(JCP05, station.sim.path, forms=[[]])
    assert sam.ok(cards.COUNTER) == cards.number(2)
    assert cards.size_of(card.ok(cards.read(4, 16))) == 16


def test_a_card_between_two_connections_keeps_its_power(rig):
    station = JCP05.start(rig, "put cpu-a", options=ONE_SLOT)
    for count in range(1, 4):
        card = station.reader.connect()
        assert card.ok(cards.COUNTER) == cards.number(count)
        card.disconnect()
        run("probe", station.sim.path)


def exclusive(rig, reader):
    reader.wait_present()
    card = Card(reader.name, scard.SCARD_SHARE_EXCLUSIVE)
    rig.callback(card.close)
    return card


def in_transaction(rig, reader):
    card = reader.connect()
    assert scard.SCardBeginTransaction(card.handle) == scard.SCARD_S_SUCCESS
    return card


@pytest.mark.parametrize("take", [exclusive, in_transaction])
def test_a_socket_leads_past_a_client_that_keeps_the_antenna(rig, take):
    station = JCP05.start(rig, "put cpu-a")
    card = take(rig, station.reader)
    card.ok(cards.COUNTER)
    assert ask("cards", station.sim.path)["cards"][0]["uid"] == uid(station.sim, "cpu-a")
    assert card.ok(cards.COUNTER) == cards.number(2)


@pytest.mark.parametrize("take", [exclusive, in_transaction])
def test_a_client_that_keeps_the_only_slot_is_named_as_the_cause(rig, take):
    station = JCP05.start(rig, "put cpu-a", options=ONE_SLOT)
    card = take(rig, station.reader)
    card.ok(cards.COUNTER)
    message = ask("beep", station.sim.path, code=BUSY)["message"]
    assert f'another program has "{station.reader.name}" to itself' in message
    scard.SCardEndTransaction(card.handle, scard.SCARD_LEAVE_CARD)
    station.reader.assert_steady(0.3)  # pcscd now lets the abandoned connection in
    assert card.ok(cards.COUNTER) == cards.number(2)
    assert station.sim.fields("mode")["beeps"] == "0"


def test_the_device_may_be_spelt_otherwise_and_is_told_from_its_neighbours(rig):
    sims = [JCP05.sim(rig, "put cpu-a") for _ in range(3)]
    pcscd = rig.pcscd([f"serial:{sim.path}:baud=19200:{ONE_SLOT}" for sim in sims])
    exclusive(rig, pcscd.reader(2))
    link = rig.folder / "door"
    link.symlink_to(sims[1].path)
    for device in link, os.path.realpath(link), f"SERIAL:{link}:hold=1", f"{link}:addr=01", "door":
        run("beep", device, cwd=rig.folder)
    assert [sim.fields("mode")["beeps"] for sim in sims] == ["0", "5", "0"]


def test_another_address_on_the_line_is_another_module(rig):
    sim = JCP05.start(rig).sim
    assert "addr=" in ask("beep", f"{sim.path}:addr=07", code=BUSY)["message"]
    assert sim.fields("mode")["beeps"] == "0"


def test_a_link_that_now_leads_elsewhere_does_not_mislead(rig):
    first, second = JCP05.sim(rig), GA467.sim(rig)
    link = rig.folder / "door"
    link.symlink_to(first.path)
    rig.pcscd([second.path, link])
    link.unlink()
    link.symlink_to(second.path)
    assert ask("probe", first.path)["framing"] == "jcp05"
    assert ask("probe", link)["framing"] == "ga467"


@pytest.mark.parametrize("module", [I2C, SPI, HID, BULK], ids=str)
def test_every_link(rig, module):
    sim, bench = module.sim(rig), Bench(rig)
    _, device = module.attach(bench, sim)
    direct = ask("probe", device, env=bench.env)
    bench.pcscd([device]).reader()
    assert ask("probe", device, env=bench.env) == direct


@pytest.mark.parametrize("entry", ["hot-plugged", "by id", "by node"])
def test_every_spelling_of_a_hid_module(rig, entry):
    sim, bench = HID.sim(rig, "put classic1k"), Bench(rig)
    node = bench.hid(sim)
    if entry == "hot-plugged":
        pcscd = bench.pcscd(bundles=[bench.bundle(HID_MODULE)])
    else:
        pcscd = bench.pcscd(["hid:1234/5678" if entry == "by id" else node.path])
    wait_until(pcscd.names, "the reader")
    pcscd.reader("").wait_present()
    for device in "hid:1234/5678", "usb:1234:5678", node.path:
        assert ask("cards", device, env=bench.env)["cards"][0]["uid"] == uid(sim, "classic1k")


def test_a_hot_plugged_id_card_reader(rig):
    sim, bench = BULK.sim(rig, "put idcard"), Bench(rig)
    bench.usb(sim)
    device = "usb:%04x/%04x" % ID_READER
    direct = ask("cards", device, env=bench.env)
    bench.pcscd(bundles=[bench.bundle()]).reader("").wait_present()
    assert ask("cards", device, env=bench.env) == direct
    assert ask("samv", device, "status", env=bench.env) == {"status": "90"}


def test_a_samvs_refusal_is_passed_on(rig):
    sim = GA467.start(rig, "set samv-error 0x66").sim
    assert "not authorised" in ask("samv", sim.path, "status", code=FAILED)["message"]


def test_an_account_that_may_not_open_the_device_goes_through_pcscd(rig):
    sim, other = JCP05.start(rig).sim, JCP05.sim(rig)
    for port in sim.path, other.path:
        port.chmod(0)
    run("beep", sim.path, prefix=UNPRIVILEGED)
    assert sim.fields("mode")["beeps"] == "1"
    assert "permissions" in ask("beep", other.path, prefix=UNPRIVILEGED, code=DENIED)["message"]


def test_a_module_that_the_driver_is_still_looking_for(rig):
    sim = JCP05.sim(rig, "silence on")
    rig.pcscd([f"{sim.path}:model=JMY6801H:baud=19200:framing=jcp05"])
    sim.path.chmod(0)
    assert "still looking" in ask("probe", sim.path, prefix=UNPRIVILEGED, code=NOT_FOUND)["message"]


def test_another_programs_lock_is_not_taken_for_pcscds(rig):
    sim = JCP04.sim(rig)
    port = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
    rig.callback(os.close, port)
    fcntl.flock(port, fcntl.LOCK_EX)
    message = ask("probe", sim.path, code=BUSY)["message"]
    assert f"(process {os.getpid()}); close that program first" in message


def test_settings_that_a_raw_command_changed(rig):
    station = JCP05.start(rig, options="escape=yes")
    station.reader.direct().control(scard.SCARD_CTL_CODE(1), "1C 23")
    station.sim("fault lost cmd=10")
    assert ask("settings", station.sim.path)["interval"] == 350


def test_what_cannot_go_through_the_driver_says_why(rig):
    sim = JCP05.start(rig, options="escape=yes").sim
    for words in ("set baud 115200", "eeprom-read", "eeprom-write 0 00", "store-key 0 A0A1A2A3A4A5",
                  "factory-reset --yes", "field off", "antenna 1", "idle", "halt", "samv reset",
                  "raw 10", "selftest"):
        command, *rest = words.split()
        message = ask(command, sim.path, *rest, code=BUSY)["message"]
        assert "this command cannot go through it: its driver passes on nothing that" in message
    assert writes(sim) == 0 and sim.count("12", "15") == 0


def control(card, request):
    return bytes.fromhex(card.control(SERVICE, request.hex()))


def test_what_is_no_request_of_this_version_reaches_no_module(rig):
    station = JCP05.start(rig, "put cpu-a", options=f"{ONE_SLOT}:hold=600")
    card = station.reader.connect()
    # During a session the driver sends nothing of its own.
    card.ok(cards.COUNTER)
    station.sim("clear")
    beep = b"version=1\noperation=beep\nvalue=20\n"
    wrong = [b"", beep[:-1], beep * 200, beep[10:], beep + b"\0\n", beep.replace(b"=1", b"=10")]
    wrong += [bytes([first, *rest]) for first in range(9) for rest in (b"", b"\x01")]
    for request in wrong:
        with pytest.raises(PcscError):
            control(card, request)
    assert station.sim.count() == 0
    assert control(card, beep) == b"version=1\nstatus=0\n"
    assert station.sim.fields("mode")["beeps"] == "1"


@pytest.mark.parametrize("module, harmless", [
    (JCP05, "10 13 14"), (GA467, "11FF 12FF")], ids=str)
def test_the_control_code_reaches_only_its_list(rig, module, harmless):
    secret = bytes.fromhex("A0A1A2A3A4A5")
    sim = module.sim(rig, "put cpu-a")
    run("store-key", sim.path, 0, secret.hex())
    if module is JCP05:
        run("eeprom-write", sim.path, 0, secret.hex() * 10)
    stored = writes(sim)
    # During a session the driver sends nothing of its own.
    card = rig.pcscd([f"{sim.path}:{ONE_SLOT}:hold=600:escape=yes"]).reader().connect()
    card.ok(cards.load_key(secret.hex()))
    card.ok(cards.COUNTER)
    sim("clear")
    for operation in OPERATIONS + "raw set eeprom-read store-key field samv-reset".split():
        reply = control(card, f"version=1\noperation={operation}\nvalue=10\n".encode())
        assert b"\nstatus=" in reply
        assert secret not in urllib.parse.unquote_to_bytes(reply)
    assert set(sim.fields("counts")) == set(harmless.split())
    assert writes(sim) == stored
    assert card.ok(cards.COUNTER) == cards.number(2)
