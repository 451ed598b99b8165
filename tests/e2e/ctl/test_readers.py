"""jmyctl as a PC/SC client: on many readers, on every kind of reader, and when it is refused."""

import json
import os
import plistlib
import pwd
import socket
import threading

import pytest

from harness import GA467, JCP05, JMYCTL, TIMEOUT, Module, Process, wait_until
from links.bench import BULK, Bench

from .tool import DENIED, UNSUPPORTED, ask, run, uid


def test_watch_outlasts_any_number_of_readers(rig):
    """17 slots in all, but never more than the 16 that every pcscd can hold."""
    bench = Bench(rig)
    bundle = bench.bundle()
    info = bundle / "Contents" / "Info.plist"
    info.write_bytes(plistlib.dumps({
        **plistlib.loads(info.read_bytes()), "ifdVendorID": ["0x1234"] * 2,
        "ifdProductID": ["0x0001", "0x0002"], "ifdFriendlyName": ["Entry", "Exit"]}))
    pcscd = bench.pcscd([f"{GA467.sim(rig).path}:model=JMY613:sams=4" for _ in range(3)],
                        bundles=[bundle])
    assert len(pcscd.names()) == 15
    watch = Process([JMYCTL, "watch"], rig.folder / "watch.log")
    rig.callback(watch.popen.wait)
    rig.callback(watch.popen.kill)
    for product, name in (1, "Entry"), (2, "Exit"):
        sim = BULK.sim(rig, "put idcard")
        bench.usb(sim, ids=(0x1234, product))
        watch.wait_for_log(f'inserted .* reader="{name} ')
        sim("unplug")
        watch.wait_for_log(f'removed .* reader="{name} ')
        wait_until(lambda: len(pcscd.names()) == 15, "the reader to go")
    assert watch.popen.poll() is None


def first_event():
    return json.loads(run("watch", "--json", "--count", "1").stdout)


@pytest.mark.parametrize("module", [JCP05, Module("JMY635C", "jcp04")], ids=str)
def test_an_id_cards_real_uid_without_a_samv(rig, module):
    station = module.start(rig, "put idcard")
    station.reader.wait_present()
    real = uid(station.sim, "idcard")
    assert int(real, 16) != 0
    assert {"type": "id-card", "uid": real}.items() <= first_event().items()
    assert ask("id-card", code=UNSUPPORTED)["uid"] == real


def test_a_reader_that_answers_as_an_acr122u(rig):
    station = GA467.start(rig, "put ntag213", options="dialect=acr122u")
    sim = station.sim
    station.reader.wait_present()
    assert first_event()["uid"] == ask("cards", sim.path)["cards"][0]["uid"] == uid(sim, "ntag213")
    assert ask("probe", sim.path)["model"].startswith("JMY613")
    station.swap("idcard")
    record = ask("id-card")
    assert (record["uid"], record["kind"]) == (uid(sim, "idcard"), "citizen")


def test_the_help_says_how_to_get_a_uid():
    line, = [line for line in run("--help").stdout.splitlines() if line.startswith("  watch")]
    assert "UID" in line


@pytest.mark.parametrize("command", ["watch", "id-card", "probe"])
def test_a_refusal_names_the_command_that_lets_the_account_in(rig, command):
    port = JCP05.start(rig).sim.path
    server = rig.enter_context(socket.socket(socket.AF_UNIX))
    server.settimeout(TIMEOUT)
    server.bind(str(rig.folder / "refusing"))
    server.listen()

    def refuse():
        """As pcscd does on polkit's word: it hangs up with the first request unread."""
        with server.accept()[0] as client:
            wait_until(lambda: len(client.recv(64, socket.MSG_PEEK)) > 8, "the whole request")

    thread = threading.Thread(target=refuse)
    thread.start()
    words = [command, port] if command == "probe" else [command]
    result = ask(*words, code=DENIED, env={"PCSCLITE_CSOCK_NAME": server.getsockname()})
    thread.join()
    account = pwd.getpwuid(os.getuid()).pw_name
    assert result["message"].endswith(f"sudo jmyctl setup --allow {account}")
