"""Programs and cards that were written elsewhere, run unmodified."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from smartcard.System import readers

from harness import (BUILD, GA467, JCP04, JCP05, OK, SOURCE, TIMEOUT, Process, cards, spaced,
                     wait_until)


@pytest.fixture
def home(tmp_path):
    """An environment in which clients keep their caches to themselves. With a fresh list of ATRs
    there, pcsc_scan never tries to download one."""
    shutil.copyfile("/usr/share/pcsc/smartcard_list.txt", tmp_path / "smartcard_list.txt")
    return {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}


def run(*command, env=None, stdin=""):
    result = subprocess.run([str(word) for word in command], input=stdin, text=True,
                            errors="replace", capture_output=True, timeout=6 * TIMEOUT,
                            env={**os.environ, **(env or {})})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def start(rig, name, *command, env=None):
    process = Process(command, rig.folder / f"{name}.log", env)
    rig.callback(process.stop)
    return process


@pytest.fixture(scope="session")
def cac(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cac") / "db"
    run(SOURCE / "scripts" / "make-cac", folder)
    return folder


def assert_opensc_signs(rig, cac, home):
    message, signature = rig.folder / "message", rig.folder / "signature"
    message.write_text("Pay the bearer ten coins")
    run("pkcs11-tool", "--sign", "-m", "SHA256-RSA-PKCS", "--id", "0001", "--login",
        "--pin", "12345678", "-i", message, "-o", signature, env=home)
    assert "Verified OK" in run("openssl", "dgst", "-sha256", "-verify", cac / "public.pem",
                                "-signature", signature, message)


def test_opensc_signs_at_the_antenna(rig, module, cac, home):
    station = module.start(rig, "set baud 115200", f"put cac db={cac}")
    station.reader.wait_present()
    assert_opensc_signs(rig, cac, home)


def test_opensc_signs_when_a_long_response_would_be_cut(rig, cac, home):
    station = JCP04.start(rig, "doubt long-response cut", f"put cac db={cac}")
    station.reader.wait_present()
    assert_opensc_signs(rig, cac, home)


# A jcp04 module that fetches a T=0 response by itself cannot deliver 256 bytes to any driver.
@pytest.mark.parametrize("model, t0_response, number, options", [
    (JCP04, "pass", 1, ""), (JCP05, "fetch", 1, ""), (JCP05, "pass", 1, ""),
    (GA467, "fetch", 0, "sams=0:contact=yes")], ids=str)
def test_opensc_signs_in_a_socket(rig, model, t0_response, number, options, cac, home):
    station = model.start(rig, "set baud 115200", f"doubt t0-response {t0_response}",
                          f"insert {number} cac db={cac}", options=options)
    station.slot(1).wait_present()
    assert_opensc_signs(rig, cac, home)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize("place, slot", [("put", 0), ("insert 1", 1)])
def test_vsmartcards_card_answers(rig, place, slot):
    # Debian 12 installs vicc's modules off the path, and Crypto under another name.
    (rig.folder / "Crypto").symlink_to("/usr/lib/python3/dist-packages/Cryptodome")
    path = f"{rig.folder}:/usr/lib/python3/site-packages/virtualsmartcard"
    port = free_port()
    sim = JCP05.sim(rig, f"{place} vpcd port={port}")
    vicc = start(rig, "vicc", sys.executable, "/usr/bin/vicc", "-vvv", "--hostname", "127.0.0.1",
                 "--port", port, env={"PYTHONPATH": path})
    vicc.wait_for_log("Connected")
    card = rig.pcscd([sim.path]).reader(0, slot).connect()
    card.ok("00 A4 00 0C 02 3F 00")
    assert card("00 A4 00 0C 02 12 34") == "6A 82"
    assert cards.size_of(card.ok("00 84 00 00 08")) == 8
    assert card("00 20 00 00 04 39 39 39 39") == "63 00"
    card.ok("00 20 00 00 04 31 32 33 34")


def test_pcsc_scan_names_each_family(rig, home):
    station = GA467.start(rig, options="sams=0")
    scan = start(rig, "pcsc_scan", "stdbuf", "-oL", "pcsc_scan", env=home)
    scan.wait_for_log("Card removed")
    for spec, name in (
            ("classic1k", "MIFARE Classic 1K"), ("classic4k", "MIFARE Classic 4K"),
            ("mini", "Mifare Mini"), ("ntag213", "MIFARE Ultralight"), ("icode", "ICODESLI"),
            ("tagit", "TAG_IT"), ("felica", "FeliCa"), ("desfire", "DESFire"),
            ("cpu-b atqb=50112233441C2D9411F77185", "CEPAS")):
        assert name not in scan.log
        station.swap(spec)
        scan.wait_for_log(name)


def test_scriptor(rig, dialect):
    station = dialect.start(rig, "put classic1k uid=BD323063")
    station.reader.wait_present()
    data = cards.pattern(1, 16)
    script = ["reset", "FF CA 00 00 00", cards.load_key(cards.TRANSPORT_KEY),
              spaced(cards.authenticate(4)), cards.write(4, data), spaced(cards.read(4, 16))]
    output = run("scriptor", "-r", station.reader.name, stdin="\n".join(script) + "\n")
    responses = re.findall(r"^< ([0-9A-F\s]+) :", output, re.MULTILINE)
    assert list(map(spaced, responses)) == [f"BD 32 30 63 {OK}", OK, OK, OK, f"{data} {OK}"]


def test_pyscards_own_classes(rig):
    station = JCP04.start(rig, "put ntag213 uid=04A1B2C3D4E5F6")
    station.reader.wait_present()
    connection = readers()[0].createConnection()
    connection.connect()
    assert spaced(connection.getATR()) == cards.storage_atr("03 00 03")
    assert connection.transmit([0xFF, 0xCA, 0, 0, 0]) == (
        list(bytes.fromhex("04A1B2C3D4E5F6")), 0x90, 0x00)
    connection.disconnect()


def test_nfc_pcsc_reads_writes_and_sees_swaps(rig, dialect):
    modules = Path(os.environ.get("JMY_NFC_PCSC", "unset")) / "node_modules"
    assert modules.is_dir(), "scripts/test installs nfc-pcsc, and names its folder in JMY_NFC_PCSC"
    sim = dialect.start(rig).sim
    data = cards.pattern(1, 16)
    compact = data.replace(" ", "").lower()
    client = start(rig, "nfc-pcsc", "node", Path(__file__).parent / "nfc-pcsc" / "client.js",
                   compact, env={"NODE_PATH": str(modules)})
    expected = []
    for name, kind, offset in (("a", "classic1k", 64), ("b", "ntag213", 16), ("c", "ntag213", 16),
                               ("d", "classic1k", 64)):
        sim(f"swap {kind} name={name}")
        uid = sim.uid(name).replace(" ", "").lower()
        expected.append({"event": "card", "uid": uid, "read": compact})
        wait_until(lambda: client.log.count("\n") >= len(expected), f"card {name}")
        assert [json.loads(line) for line in client.log.splitlines()] == expected
        assert sim.peek(name, offset, 16) == data
        expected.append({"event": "off", "uid": uid})


DEMO = SOURCE / "scripts" / "demo"
# The demo would load an instrumented driver into a pcscd of its own, and never check its log.
plain_build = pytest.mark.skipif("PCSCD_PRELOAD" in os.environ, reason="a sanitizer's build")


@plain_build
def test_the_demo():
    output = run(DEMO, env={"JMY_BUILD": str(BUILD)})
    for text in ("Card inserted", "Verified OK", "MIFARE Classic 1K", "== Done"):
        assert text in output


@plain_build
def test_the_demo_shows_the_cards_on_a_device_and_cleans_up(rig):
    sim = GA467.sim(rig)
    log = rig.folder / "demo.log"
    # Tests that run in the background inherit an ignored SIGINT, which no shell can trap.
    command = ["env", "--default-signal=INT", "stdbuf", "-oL", DEMO, sim.path]
    with log.open("w") as output:
        demo = subprocess.Popen(command, stdout=output, stderr=output,
                                env={**os.environ, "JMY_BUILD": str(BUILD)}, process_group=0)
    try:
        wait_until(lambda: "Card removed" in log.read_text(), "pcsc_scan", 6 * TIMEOUT)
        sim("put felica")
        wait_until(lambda: "FeliCa" in log.read_text(), "the card's name")
    finally:
        os.killpg(demo.pid, signal.SIGINT)
        demo.wait(TIMEOUT)
    assert rig.pcscd([sim.path]).reader().connect().uid == sim.uid("felica")
