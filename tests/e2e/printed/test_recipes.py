"""Runs the commands of docs/recipes.md, and checks what each recipe achieves."""

import json
import os
import re
import socket
import subprocess
import urllib.request
from pathlib import Path

import pytest

from harness import OK, SOURCE, TIMEOUT, Process, cards, spaced, wait_until

from .machine import Machine
from .needs import is_excused
from .pages import is_mention, listings

READER = "Jinmuyu JMY602A"
ANTENNA = f"{READER} 00 00"
UID = "BD323063"
CLASSIC, SAM = f"put classic1k uid={UID}", "insert 1 sam"

RECIPES = {}
for listing in listings():
    if listing.page == "recipes.md" and not listing.inline:
        RECIPES.setdefault(listing.heading, []).extend(
            command for command in listing.commands
            if not is_excused(command) and not is_mention(listing, command))


@pytest.fixture
def commands(request):
    """Those of the recipe whose heading the test is named after."""
    [found] = [commands for heading, commands in RECIPES.items()
               if name_of_test(heading) == request.function.__name__]
    return found


def name_of_test(heading):
    return "test_" + re.sub(r"\W+", "_", heading.lower())


def test_every_recipe_has_a_test():
    assert [heading for heading, commands in RECIPES.items()
            if commands and name_of_test(heading) not in globals()] == []


def test_wait_for_one_tap(rig, commands):
    [command] = commands
    machine = Machine(rig, SAM)
    machine.start_pcscd().reader("Jinmuyu", 1).wait_present()
    waiting = machine.start(command)
    machine.sim.wait_requests(20)
    machine.sim(CLASSIC)
    assert waiting.finish() == f"{UID}\n"


def start_program(rig, *command, env=None):
    process = Process(command, rig.folder / f"{command[0]}.log", env)
    rig.callback(process.popen.wait)
    rig.callback(process.popen.terminate)
    return process


def test_type_a_uid(rig, commands):
    [command] = commands
    machine = Machine(rig, SAM, CLASSIC)
    server = start_program(rig, "Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset")
    machine.env["DISPLAY"] = ":" + server.wait_for_log(r"(?m)^(\d+)\n")[1]
    typed = rig.folder / "typed"
    # With no window manager, the window under the pointer has the focus. This one fills the screen.
    start_program(rig, "xterm", "-geometry", "300x100+0+0", "-e", f"cat >{typed}", env=machine.env)
    subprocess.run(["xdotool", "search", "--sync", "--onlyvisible", "--class", "xterm"],
                   env=machine.env, check=True, capture_output=True, timeout=TIMEOUT)
    wait_until(typed.exists, "the terminal")
    machine.start(command)
    wait_until(typed.read_text, "the first UID")
    machine.sim("swap ntag213 uid=04A1B2C3D4E5F6")
    wait_until(lambda: typed.read_text().count("\n") > 1, "the second UID")
    assert typed.read_text() == f"{UID}\n04A1B2C3D4E5F6\n"


def first_websocket_message(port, origin):
    """None if the server refuses that origin."""
    with socket.create_connection(("127.0.0.1", port), TIMEOUT) as connection:
        connection.sendall(
            f"GET / HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nOrigin: {origin}\r\n"
            "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n".encode())
        stream = connection.makefile("rb")
        if b" 101 " not in stream.readline():
            return None
        while stream.readline().strip():
            pass
        length = stream.read(2)[1]
        return stream.read(length if length < 126 else int.from_bytes(stream.read(2), "big"))


def first_message_to_page(machine, command, folder):
    """Also checks that the page is served, and that no other site may listen."""
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    machine.renamed["8080"] = str(port)
    # websocketd gives its program no other variables than these.
    machine.renamed["^websocketd"] = "websocketd --passenv PATH,PCSCLITE_CSOCK_NAME"
    machine.start(command).wait_for("Serving static")

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0
    wait_until(listens, "websocketd to listen")
    site = f"http://127.0.0.1:{port}"
    page = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(site).read()
    assert page == (SOURCE / "examples" / folder / "index.html").read_bytes()
    assert first_websocket_message(port, "http://another.example") is None
    assert first_websocket_message(port, f"http://127.0.0.1:{port + 1}") is None
    return json.loads(first_websocket_message(port, site))


def test_hand_a_uid_to_a_web_page(rig, commands):
    [command] = commands
    event = first_message_to_page(Machine(rig, SAM, CLASSIC), command, "uid_page")
    assert (event["event"], event["uid"]) == ("inserted", UID)


def test_run_an_id_kiosk(rig, commands):
    [command] = commands
    machine = Machine(rig, "put idcard", options=["--model", "JMY613"])
    record = first_message_to_page(machine, command, "id_page")
    assert record["name"] and spaced(record["uid"]) == machine.sim.uid("idcard")


def test_run_a_library_desk(rig, commands):
    set_up, watch, lend = commands
    machine = Machine(rig, "put icode name=first", options=["--model", "JMY501G"])
    machine.run(set_up)
    watching = machine.start(watch)
    machine.sim("put icode name=second")
    uids = [machine.sim.uid(book).replace(" ", "") for book in ("first", "second")]
    for uid in uids:
        watching.wait_for(f'"inserted".*{uid}')
    assert sorted(re.findall(r"(\w+)  AFI C2", machine.run(lend))) == sorted(uids)
    assert "removed" not in watching.output


def test_run_a_till(rig, commands):
    set_up, pay = commands
    machine = Machine(rig, "put cpu-a purse=100", f"{SAM} purse=1000")
    machine.run(set_up)
    assert machine.run(pay).startswith("Paid 25")
    assert (machine.sim.info("cpu-a", "purse"), machine.sim.info("sam", "purse")) == (75, 1025)


def test_move_a_program_from_the_maker_s_protocol(rig, commands):
    set_up, send = commands
    machine = Machine(rig, f"put cpu-a uid={UID}")
    machine.run(set_up)
    found, activated, answered = machine.run(send).splitlines()
    assert found.startswith(spaced(f"20 {UID}")) and activated.startswith("30 06")
    assert re.fullmatch(f"31( ..){{8}} {OK}", answered)


def test_issue_a_classic_with_keys_and_a_purse(rig, commands):
    issue, pay = commands
    machine = Machine(rig, CLASSIC)
    reader = machine.start_pcscd().reader("Jinmuyu")
    reader.wait_present()
    assert re.findall(r"(?m)^< (.*?) :", machine.run(issue)) == [OK] * 4
    assert re.findall(r"(?m)^< (.*?) :", machine.run(pay)) == [OK] * 3 + [f"00 00 00 4B {OK}"]

    card, top_up = reader.connect(), "FF D7 00 04 05 01 00 00 00 05"
    cards.open_sector(card, 4, "1A 2A 3A 4A 5A 6A")
    assert card(top_up) != OK and card(cards.set_value(4, 1000)) != OK
    assert card("FF D7 00 04 02 03 05") == card("FF D7 00 04 02 03 06") == cards.REFUSED
    cards.open_sector(card, 4, "1B 2B 3B 4B 5B 6B", cards.KEY_B)
    card.ok(top_up)
    assert machine.sim.value("classic1k", 4) == 80
    card.ok(cards.write(7, f"{cards.TRANSPORT_KEY} 68 77 89 00 {cards.TRANSPORT_KEY}"))


# As an NTAG213 leaves the factory: a Lock Control TLV, then an empty NDEF message.
LOCK_CONTROL = "01 03 A0 0C 34"
DATA_AREA = 16
NDEF_TAG = f'node examples/ndef_tag.js "{READER}"'


def machine_with_node(rig, *commands):
    machine = Machine(rig, "set baud 115200", *commands)
    modules = Path(os.environ.get("JMY_NFC_PCSC", "unset")) / "node_modules"
    assert (modules / "ndef").is_dir(), "scripts/test installs ndef, in the folder JMY_NFC_PCSC"
    machine.env.update(NODE_PATH=str(modules), NODE_NO_WARNINGS="1")
    return machine


def test_read_and_write_ndef_text_and_urls(rig, commands):
    write_url, write_text, read, write_url_in_python = commands
    machine = machine_with_node(rig, SAM, "put ntag213")
    machine.sim.poke("ntag213", DATA_AREA, f"{LOCK_CONTROL} 03 00 FE")

    def assert_holds(message):
        expected = spaced(f"{LOCK_CONTROL} 03 {cards.size_of(message):02X} {message} FE")
        assert machine.sim.peek("ntag213", DATA_AREA, cards.size_of(expected)) == expected
    url = f"D1 01 11 55 04 {b'example.org/menu'.hex()}"
    machine.run(write_url)
    assert_holds(url)
    machine.run(write_text)
    assert_holds(f"D1 01 0B 54 02 {b'enTable 12'.hex()}")
    assert machine.run(read) == '{"type":"T","value":"Table 12"}\n'
    machine.run(write_url_in_python)
    assert_holds(url)


def test_an_ndef_record_is_written_whole_or_not_at_all(rig):
    machine = machine_with_node(rig, "put ntag215")
    long_text = "门" * 100
    assert json.loads(machine.run(f"{NDEF_TAG} text {long_text}"))["value"] == long_text
    writes = machine.sim.info("ntag215", "writes")
    assert "too long" in machine.run(f"{NDEF_TAG} text {long_text * 2}", code=1)
    assert "usage" in machine.run(f"{NDEF_TAG} txt hello", code=2)
    assert machine.sim.info("ntag215", "writes") == writes
    machine.sim("fault tear-after cmd=42 skip=2")
    machine.run(f"{NDEF_TAG} text 'something else'", code=1)
    machine.pcscd.reader("Jinmuyu").wait_empty()
    machine.sim("put ntag215")
    assert machine.run(NDEF_TAG) == ""


def test_log_in_with_a_card(rig, commands):
    [command] = commands
    keys = rig.folder / "cac"
    subprocess.run([SOURCE / "scripts" / "make-cac", keys], check=True)
    machine = Machine(rig, "set baud 115200", f"put cac db={keys}")
    machine.start_pcscd().reader("Jinmuyu").wait_present()
    machine.run(command)
    expected = machine.run(f"ssh-keygen -i -m PKCS8 -f {keys}/public.pem").strip()
    assert expected.startswith("ssh-rsa ") and expected in (machine.folder / "card.pub").read_text()


def test_run_a_door(rig, commands):
    build, door, shorten_hold = commands
    machine = Machine(rig, CLASSIC)
    machine.run(build)
    running = machine.start(door)
    running.wait_for(f"open {UID}")
    running.stop()

    # A program that stays connected after an authentication. By default it would wait for 120 s.
    machine.run(shorten_hold)
    machine.sim("swap desfire")
    reader = machine.start_pcscd().reader("Jinmuyu")
    reader.connect().ok("00 88 00 00 08 01 02 03 04 05 06 07 08")
    machine.sim("take")
    reader.wait_empty()


def test_monitor_a_reader(rig, commands):
    status, watch = commands
    machine = Machine(rig, CLASSIC)
    assert READER in machine.run(status)
    watching = machine.start(watch)
    watching.wait_for('"inserted"')
    machine.sim("unplug")
    watching.wait_for('"offline"')
    machine.run(status, code=3)
    assert UID not in watching.output


def test_run_in_a_container(rig, commands):
    [command] = commands
    machine = Machine(rig, CLASSIC)
    machine.renamed = {"--bind /run/pcscd": f"--bind {machine.start_pcscd().folder}/run"}
    assert ANTENNA in machine.run(command)
