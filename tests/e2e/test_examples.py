"""Runs the programs of examples/ as a user would."""

import signal
import subprocess
import sys

import pytest

from harness import BUILD, DRIVER, JCP04, JCP05, SOURCE, Process, spaced, wait_until

ANTENNA, SOCKET = "JMY0", "JMY0 00 01"
DOOR = BUILD / "examples" / "door"


def python(name, *arguments):
    return [sys.executable, "-B", SOURCE / "examples" / name, *arguments]


def run(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert "Traceback" not in done.stderr
    return done


def start(rig, command):
    process = Process(command, rig.folder / "example.log")
    rig.callback(process.popen.wait)
    rig.callback(process.popen.kill)
    return process


def verdicts(door, count):
    def enough():
        door.assert_running()
        lines = [line for line in door.log.splitlines() if not line.startswith("door: ")]
        return lines if len(lines) >= count else None
    return wait_until(enough, f"{count} taps")


def test_the_door_opens_once_a_tap_and_for_listed_cards_only(rig):
    station = JCP04.start(rig)
    door = start(rig, [DOOR, ANTENNA, "bd:32:30:63", "04 A1 B2 C3 D4 E5 F6"])
    taps = [("classic1k", "open BD323063"), ("ntag213", "refuse BD323063000000"),
            ("ntag215", "open 04A1B2C3D4E5F6"), ("classic4k", "refuse 04A1B2C3")]
    for count, (kind, verdict) in enumerate(taps, 1):
        station.sim(f"swap {kind} uid={verdict.split()[1]}")
        verdicts(door, count)
        station.reader.connect().disconnect()  # a change of state that is no tap
    assert verdicts(door, len(taps)) == [verdict for _, verdict in taps]
    door.stop()


def test_the_door_outlives_pcscd(rig):
    station = JCP04.start(rig, "put classic1k uid=BD323063")
    door = start(rig, [DOOR, ANTENNA, "BD323063"])
    verdicts(door, 1)
    station.pcscd.stop(signal.SIGKILL)
    door.wait_for_log("waiting for")
    rig.pcscd([JCP04.sim(rig, "put classic1k uid=01020304").path])
    assert verdicts(door, 2) == ["open BD323063", "refuse 01020304"]
    door.stop()  # pcscd 1.9.9 can crash if it is interrupted while a client waits


def test_a_reader_is_found_by_the_start_of_its_name(rig):
    names = {"Door 2": "04000000000002", "Door": "04000000000001", "Desk": "04000000000003"}
    sims = {name: JCP04.sim(rig, f"put ntag213 uid={uid}") for name, uid in names.items()}
    rig.pcscd(conf="".join(f'FRIENDLYNAME "{name}"\nDEVICENAME {sim.path}\nLIBPATH {DRIVER}\n\n'
                           for name, sim in sims.items()))
    for start_of_name, name in [("Door", "Door"), ("Door 2", "Door 2"), ("De", "Desk"),
                                ("Door 01 00", "Door")]:
        door = start(rig, [DOOR, start_of_name, names[name]])
        assert verdicts(door, 1) == [f"open {names[name]}"]
        door.stop()
        writes = sims[name].info("ntag213", "writes")
        url = f"https://example.org/{len(start_of_name)}"
        assert run(python("ntag_url.py", start_of_name, url)).stdout == url + "\n"
        assert sims[name].info("ntag213", "writes") > writes
    assert "several readers" in run(python("ntag_url.py", "Do")).stderr
    door = start(rig, [DOOR, "Do", "04000000000001"])
    door.wait_for_log("several readers")
    door.stop()


def test_raw_commands_need_the_option(rig):
    JCP04.start(rig)
    assert "escape=yes" in run(python("raw_commands.py", ANTENNA, "10")).stderr
    assert run(python("raw_commands.py", ANTENNA, "1")).returncode == 2


@pytest.mark.parametrize("uid", ["BD32306", "BD32306G", "", "00" * 11])
def test_the_door_refuses_a_bad_list(uid):
    done = run([DOOR, ANTENNA, uid])
    assert done.returncode == 2 and "is no UID" in done.stderr


def ntag_url(*arguments):
    return run(python("ntag_url.py", ANTENNA, *arguments))


# As an NTAG213 leaves the factory: a Lock Control TLV, then an empty NDEF message.
LOCK_CONTROL = "01 03 A0 0C 34"
DATA_AREA = 16


def test_a_url_is_written_as_ndef_and_read_back(rig, dialect):
    station = dialect.start(rig, "put ntag213")
    station.sim.poke("ntag213", DATA_AREA, f"{LOCK_CONTROL} 03 00 FE")
    assert "holds no URL" in ntag_url().stderr
    assert ntag_url("https://example.org/é").stdout == "https://example.org/é\n"
    expected = spaced(f"{LOCK_CONTROL} 03 13 D1 01 0F 55 04 {'example.org/é'.encode().hex()} FE")
    assert station.sim.peek("ntag213", DATA_AREA, len(expected.split())) == expected


def test_a_long_url_takes_the_long_forms(rig):
    station = JCP05.start(rig, "put ntag215")
    url = "https://www.example.org/" + "a" * 287
    assert ntag_url(url).stdout == url + "\n"
    assert station.sim.peek("ntag215", DATA_AREA, 12) == "03 FF 01 33 C1 01 00 00 01 2C 55 02"


def test_a_url_may_fill_the_tag_and_no_more(rig):
    sim = JCP05.start(rig, "put ntag213").sim
    sim.poke("ntag213", DATA_AREA, "03 00 FE 00 00 00 00 00")
    url = "https://" + "a" * (144 - 7)
    assert "too long" in ntag_url(url + "a").stderr
    assert sim.info("ntag213", "writes") == 0
    configuration = sim.peek("ntag213", DATA_AREA + 144, 20)
    assert ntag_url(url).stdout == url + "\n"
    assert sim.peek("ntag213", DATA_AREA + 144, 20) == configuration


def test_a_tag_taken_away_never_holds_half_a_url(rig):
    station = JCP04.start(rig, "put ntag213")
    assert ntag_url("https://example.org/old/page").returncode == 0
    station.sim("fault tear-after cmd=42 skip=2")
    assert ntag_url("https://example.net/new/place").returncode == 1
    station.reader.wait_empty()
    station.sim("put ntag213")
    assert "holds no URL" in ntag_url().stderr
    assert ntag_url("https://example.net/new/place").stdout == "https://example.net/new/place\n"


def test_a_url_from_elsewhere_is_printed_as_text(rig):
    sim = JCP05.start(rig, "put ntag213").sim
    # After padding, a record with an id, whose URL holds an escape; a text record follows.
    sim.poke("ntag213", DATA_AREA, "00 03 0F 99 01 04 01 55 37 03 61 1B 62 51 01 01 54 00 FE")
    assert ntag_url().stdout == "http://a\\x1bb\n"


def test_a_url_goes_on_no_other_card(rig):
    station = JCP05.start(rig)
    assert "no tag came" in ntag_url("--wait", "0.2").stderr
    assert "no reader 'JMY9'" in run(python("ntag_url.py", "JMY9")).stderr
    station.sim("put icode")
    assert "is no NTAG" in ntag_url("https://example.org").stderr
    assert station.sim.info("icode", "writes") == 0


class Till:
    """A card with 100, and a SAM with 1000."""

    def __init__(self, rig, module):
        self.station = module.start(rig, "put cpu-a name=alice uid=A11CE000 purse=100",
                                    "insert 1 sam purse=1000", options="timeout=2:hold=off")
        self.sim = self.station.sim
        self.station.reader.wait_present()
        self.station.slot(1).wait_present()

    def command(self, amount, *options):
        return python("purse.py", ANTENNA, SOCKET, str(amount), *options)

    @property
    def balances(self):
        return self.sim.info("alice", "purse"), self.sim.info("sam", "purse")


PAID = "Paid 25: card A11CE000 has 75, the SAM has 1025\n"


def test_a_purse_pays_what_it_can(rig, dialect):
    till = Till(rig, dialect)
    assert run(till.command(25)).stdout == PAID
    done = run(till.command(76))
    assert (done.returncode, done.stderr) == (1, "Not paid: card A11CE000 refused with 69 85\n")
    assert till.balances == (75, 1025)


# The driver sends APDUs of its own before the first of a client, so a fault can be aimed at the
# debit only after that. This runs purse.py with a stop between reading the balances and paying.
WITH_A_STOP = """
import sys, purse
pay = purse.pay
purse.pay = lambda *arguments: (print(flush=True), input(), pay(*arguments))
sys.exit(purse.main())
"""
CARD_APDU, SAM_APDU = "31", "53"


def pay_with_fault(till, fault, *options, meanwhile=lambda: None):
    """The exit code, the output and the errors of a payment of 25."""
    command = [sys.executable, "-B", "-c", WITH_A_STOP, ANTENNA, SOCKET, "25", *options]
    with subprocess.Popen(command, cwd=SOURCE / "examples", text=True, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as payment:
        assert payment.stdout.readline() == "\n", payment.stderr.read()
        till.sim(f"fault {fault}")
        print(file=payment.stdin, flush=True)
        assert payment.stderr.readline().startswith("No answer.")
        meanwhile()
        errors, output = payment.stderr.read(), payment.stdout.read()
    assert "Traceback" not in errors
    return payment.returncode, output, errors


@pytest.mark.parametrize("fault", [
    *(f"{kind} cmd={CARD_APDU}" for kind in
      ["answer-lost", "lost", "corrupt", "reboot", "tear-before ms=300", "tear-after ms=300"]),
    *(f"{kind} cmd={SAM_APDU}" for kind in ["answer-lost", "lost"])])
def test_a_payment_is_made_once_after_a_transmit_error(rig, fault):
    till = Till(rig, JCP04)
    assert pay_with_fault(till, fault)[:2] == (0, PAID)
    assert till.balances == (75, 1025)


def test_another_card_neither_pays_nor_settles_a_payment(rig):
    till = Till(rig, JCP04)

    def bob_then_alice():
        till.sim("put cpu-a name=bob purse=100")
        wait_until(lambda: till.sim.info("bob", "activations"), "the other card to be seen")
        till.sim.wait_requests(5)
        till.sim("swap alice")
    fault = f"tear-after cmd={CARD_APDU}"
    assert pay_with_fault(till, fault, meanwhile=bob_then_alice)[:2] == (0, PAID)
    assert till.balances == (75, 1025) and till.sim.info("bob", "purse") == 100


def test_a_card_that_does_not_come_back_is_reported(rig):
    till = Till(rig, JCP04)
    code, _, errors = pay_with_fault(till, f"tear-after cmd={CARD_APDU}", "--wait", "0.5")
    assert code == 3 and "card A11CE000 had 100, and has 75 if the command ran" in errors
    assert till.balances == (75, 1000)
