"""watch, dump and id-card, through pcscd."""

import json
import os

import pytest

from harness import GA467, JCP04, JCP05, JMY501G, JMYCTL, TIMEOUT, Process, wait_until
from harness.cards import ULTRALIGHT_AES_VERSION
from links.bench import BULK, Bench

from .tool import BAD_INPUT, FAILED, INCOMPLETE, NO_CARD, NOT_FOUND, UNSUPPORTED, ask, run, uid

KEY_A, KEY_B = "1A2B3C4D5E6F", "6F5E4D3C2B1A"
KEY_B_HIDDEN = "78778800"  # either key reads the data
ONLY_B_READS = "0F00FF00"


def memory(sim, card):
    return bytes.fromhex(sim(f"peek {card} 0 {sim.info(card, 'size')}"))


def trailer(sector):
    """Its offset."""
    return sector * 64 + 48


def watch(rig, *words):
    process = Process([JMYCTL, "watch", *words], rig.folder / "watch.log")
    rig.callback(process.popen.wait)
    rig.callback(process.popen.kill)
    return process


def test_watch(rig):
    station = JCP04.start(rig, "put classic1k")
    sim = station.sim
    process = watch(rig, "--json", "--count", "6")
    for lines, command in (1, "swap ntag213"), (3, "take"), (4, "put cpu-a"), (5, "take"):
        wait_until(lambda: process.log.count("\n") == lines, f"{lines} events")
        sim(command)
    assert process.popen.wait(TIMEOUT) == 0
    events = [json.loads(line) for line in process.log.splitlines()]
    assert [(event["event"], event["type"], event["uid"]) for event in events] == [
        (event, name, uid(sim, card)) for card, name in
        [("classic1k", "classic1k"), ("ntag213", "ultralight"), ("cpu-a", "iso14443-4")]
        for event in ("inserted", "removed")]
    assert {event["reader"] for event in events} == {station.reader.name}


def test_watch_sends_a_contact_card_nothing_and_ends_with_pcscd(rig):
    station = JCP04.start(rig, "insert 1 sam", "put classic1k")
    process = watch(rig, "--reader", "00 01")
    process.wait_for_log('inserted .* reader="JMY0 00 01" type=contact atr=3B021450\n')
    station.pcscd.stop()  # its orderly way out can crash under a waiting client, with any driver
    assert process.popen.wait(TIMEOUT) == NOT_FOUND
    assert "classic" not in process.log and "pcscd is not running" in process.log
    assert station.sim.info("sam", "apdus") == 0


def test_watch_follows_readers_that_come_and_go(rig):
    bench = Bench(rig)
    bench.pcscd(bundles=[bench.bundle()])
    process = watch(rig, "--count", "3")
    process.wait_for_log("pcscd has no reader")
    sim = BULK.sim(rig, "put idcard")
    bench.usb(sim)
    process.wait_for_log("inserted .* type=id-card")
    sim("unplug")
    process.wait_for_log("removed .* type=id-card")
    sim("plug")
    assert process.popen.wait(TIMEOUT) == 0
    assert process.log.count("inserted") == 2


@pytest.mark.parametrize("module, card", [
    (JCP04, "mini"), (JCP04, "classic1k"), (GA467, "classic4k"), (JCP04, "ultralight"),
    (JCP04, "ntag203"), (JCP04, "ntag213"), (GA467, "ntag215"), (JCP05, "ntag216"),
    (JCP04, "ultralight-c"), (JCP05, "ultralight-c"), (JCP04, "ultralight-ev1-48"),
    (JCP05, "ultralight-ev1-48"), (GA467, "ultralight-ev1-128"), (JCP05, "ultralight-ev1-128"),
    (JMY501G, "icode"), (GA467, "tagit")], ids=str)
def test_dump_is_the_cards_memory_and_jmysim_loads_it(rig, tmp_path, module, card):
    sim = module.sim(rig, f"card {card}", f"poke {card} 16 {bytes(range(1, 33)).hex()}",
                     f"put {card}")
    rig.pcscd([sim.path])
    path = tmp_path / "card.dump"
    expected = memory(sim, card)
    # These modules cannot tell a small chip from an Ultralight C that hides its end.
    needs_size = module in (JCP04, GA467) and len(expected) < 176
    result = ask("dump", path, *["--blocks", len(expected) // 4] * needs_size)
    assert result["complete"] and result["uid"] == uid(sim, card)
    if card.startswith(("ntag21", "ultralight-ev1")):
        expected = expected[:-8] + bytes(8)  # a tag does not show its password
    assert path.read_bytes() == (expected[:-16] if card == "ultralight-c" else expected)
    assert path.stat().st_mode & 0o777 == 0o600
    assert sim.info(card, "writes") == 0

    sim(f"swap file name=copy path={path}" + (" kind=tagit" if card == "tagit" else ""))
    assert sim.fields("info copy")["kind"] == card
    assert memory(sim, "copy") == expected


@pytest.mark.parametrize("spec, hint", [
    ("iso15693 blocks=80", "kind=iso15693"), ("iso15693 blocks=256", "kind=iso15693"),
    ("mini uid=04112233445566", "")])
def test_a_loaded_dump_is_the_same_card(rig, tmp_path, spec, hint):
    station = GA467.start(rig, f"put {spec} name=first", "poke first 272 C0FFEE")
    first = ask("dump", tmp_path / "1")
    station.sim("take")
    station.reader.wait_empty()
    station.sim(f"put file path={tmp_path / '1'} {hint}")
    second = ask("dump", tmp_path / "2")
    assert (tmp_path / "2").read_bytes() == memory(station.sim, "first")
    assert hint or second["uid"] == first["uid"]


def test_dump_finds_both_keys(rig, tmp_path, module):
    station = module.start(rig, f"put mini key-a={KEY_A} key-b={KEY_B} access={KEY_B_HIDDEN}",
                           f"poke mini {trailer(2) + 6} {ONLY_B_READS}", "poke mini 128 C0FFEE")
    (tmp_path / "keys").write_text(f"# site keys\n000000000001\n{KEY_B}\n")
    process = run("dump", tmp_path / "1", "--key", KEY_A, "--keys", tmp_path / "keys")
    assert (tmp_path / "1").read_bytes() == memory(station.sim, "mini")
    assert KEY_A not in process.stdout + process.stderr

    # No key stays behind in the driver, and a dump serves as a key file.
    card = station.reader.connect()
    assert {card(f"FF 86 00 00 05 01 00 03 {kind} FE") for kind in ("60", "61")} == {"63 00"}
    run("dump", tmp_path / "2", "--keys", tmp_path / "1")
    assert (tmp_path / "2").read_bytes() == (tmp_path / "1").read_bytes()


def test_dump_reports_what_it_could_not_read(rig, tmp_path):
    station = JCP04.start(
        rig, "put mini", f"poke mini {trailer(1)} {KEY_A}{KEY_B_HIDDEN}{KEY_B}",
        f"poke mini {trailer(2) + 6} {KEY_B_HIDDEN}{KEY_B}",
        f"poke mini {trailer(3) + 6} {ONLY_B_READS}{KEY_B}", "poke mini 256 C0FFEE")
    result = ask("dump", tmp_path / "card", code=INCOMPLETE)
    assert not result["complete"] and "--key" in result["message"]
    assert result["unread_blocks"] == [4, 5, 6, 7, 12, 13, 14]
    assert result["unread_sectors"] == [1, 3]
    assert (result["sectors_without_key_a"], result["sectors_without_key_b"]) == ([1], [1, 2, 3])
    saved = (tmp_path / "card").read_bytes()
    assert saved[256:] == memory(station.sim, "mini")[256:]
    assert saved[trailer(1):][:16].hex() == "000000000000ff078069000000000000"
    assert "unread-sectors: 1 3\n" in run("dump", tmp_path / "again", code=INCOMPLETE).stdout


def test_dump_of_a_closed_card_writes_no_file(rig, tmp_path):
    JCP04.start(rig, f"put mini key-a={KEY_A} key-b={KEY_B}")
    assert "no file was written" in ask("dump", tmp_path / "card", code=FAILED)["message"]
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("module", [JCP04, JCP05], ids=str)
@pytest.mark.parametrize("card, first, pages", [
    ("ntag213", 16, 45), ("ntag213", 43, 45), ("ntag215", 45, 135), ("ntag216", 6, 231)])
def test_dump_does_not_take_protection_for_the_end(rig, tmp_path, module, card, first, pages):
    module.start(rig, f"put {card} password=01020304 auth0={first} protect=read")
    result = ask("dump", tmp_path / "card", code=INCOMPLETE)
    assert result["unread_blocks"] == list(range(first, pages))
    assert (tmp_path / "card").read_bytes()[first * 4:].partition(b"\n")[0] == bytes(
        (pages - first) * 4)
    assert ((tmp_path / "card").stat().st_size == pages * 4) == result["size_known"]


@pytest.mark.parametrize("card, pages", [("ntag210", 20), ("ntag215", 135)])
def test_dump_does_not_guess_the_size_of_a_later_chip(rig, tmp_path, card, pages):
    JCP05.start(rig, f"put {card} version={ULTRALIGHT_AES_VERSION}")
    result = ask("dump", tmp_path / "card", code=INCOMPLETE)
    assert result["size"] == pages * 4 and "--blocks" in result["message"]
    assert ask("dump", tmp_path / "stated", "--blocks", pages)["size"] == pages * 4


def test_dump_with_a_password(rig, tmp_path):
    tag = "put ntag213 password=01020304 pack=ABCD auth0=4 protect=read"
    sim = JCP05.start(rig, tag).sim
    run("dump", tmp_path / "card", "--password", "FFFFFFFF", code=FAILED)
    assert sim.count("4A") == 1
    run("dump", tmp_path / "card", "--password", "-", stdin="01 02 03 04\n")
    assert (tmp_path / "card").read_bytes() == memory(sim, "ntag213")
    JCP04.start(rig, tag)
    run("dump", tmp_path / "other", "--password", "01020304", code=UNSUPPORTED)


def test_a_card_torn_away_leaves_the_old_file(rig, tmp_path):
    JCP04.start(rig, "put classic1k", "fault tear-before cmd=2A skip=3")
    (tmp_path / "card").write_text("old")
    assert "--force" in ask("dump", tmp_path / "card", code=BAD_INPUT)["message"]
    run("dump", tmp_path / "card", "--force", code=NO_CARD)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_choosing_the_reader(rig, tmp_path):
    path = tmp_path / "card"
    run("dump", path, code=NOT_FOUND, env={"PCSCLITE_CSOCK_NAME": str(tmp_path / "none")})
    sims = [rig.sim(commands=[f"put {card}"]) for card in ("mini", "ultralight", "cpu-a")]
    pcscd = rig.pcscd([sim.path for sim in sims])
    for number in range(len(sims)):
        pcscd.reader(number).wait_present()
    assert "--reader" in ask("dump", path, code=BAD_INPUT)["message"]
    run("dump", path, "--reader", "other", code=NOT_FOUND)
    assert "iso14443-4" in ask("dump", path, "--reader=JMY2", "--wait=0", code=NO_CARD)["message"]
    assert ask("dump", path, "--reader", "jmy1", "--blocks", 16)["type"] == "ultralight"


def test_key_files_as_people_save_them(rig, tmp_path):
    JCP04.start(rig, f"put mini key-a={KEY_A}")
    plain = f"# clés\n000000000001\n{KEY_A}\n"
    for content in [plain.encode("utf-8-sig"), plain.encode("utf-16"),
                    f"\uFEFF{plain}".encode("utf-16-be"),
                    plain.encode("cp1252"), plain.replace("\n", "\r\n").encode(),
                    plain.replace("\n", "\r").encode(), b' "1a:2b:3c:4d:5e:6f" // door',
                    b"\n\n0x1A, 0x2B, 0x3C, 0x4D, 0x5E, 0x6F"]:
        (tmp_path / "keys").write_bytes(content)
        assert ask("dump", tmp_path / "card", "--force", "--keys", tmp_path / "keys")["complete"]


@pytest.mark.parametrize("content, cause", [
    (f"# one\r\n\r\n{KEY_A[:-1]}\r\n", "line 3"), ("# none\n", "no key"),
    (f"{KEY_A[:-1]}\n".ljust(1024), "line 1"),
    ("#" * (2 ** 20 + 1), "longer than")], ids=lambda text: text[:16])
def test_a_wrong_key_file_is_named_but_not_quoted(tmp_path, content, cause):
    (tmp_path / "keys").write_text(content)
    message = ask("dump", tmp_path / "card", "--keys", tmp_path / "keys", code=BAD_INPUT)["message"]
    assert cause in message and KEY_A[:-1] not in message


def record(*fields):
    """Invented text, from (offset, string) pairs."""
    text = bytearray(" ".encode("utf-16-le") * 128)
    for offset, value in fields:
        encoded = value.encode("utf-16-le", "surrogatepass")
        text[offset:offset + len(encoded)] = encoded
    return text.hex()


PERSON = [(0, "测试样"), (30, "2"), (36, "19900131"), (122, "000000199001310000"),
          (188, "20200101"), (204, "长期")]
DECODED = {"name": "测试样", "sex": "female", "birth": "1990-01-31",
           "number": "000000199001310000", "valid_from": "2020-01-01", "valid_to": "长期"}
HOME = [(52, "样例市虚构路1号"), (158, "样例公安局")]
HOME_DECODED = {"address": "样例市虚构路1号", "issuer": "样例公安局"}
LATIN = "SPECIMEN, EXAMPLE OF A LONG NAME TO SPLIT"
RECORDS = {
    "citizen": ([*PERSON, *HOME, (32, "56")],
                {**DECODED, **HOME_DECODED, "ethnicity": "基诺", "ethnicity_code": "56"}),
    "hmt": ([*PERSON, *HOME, (220, "H00000000"), (238, "02"), (248, "J")],
            {**DECODED, **HOME_DECODED, "pass_number": "H00000000", "times_issued": "02"}),
    "foreigner": ([(0, LATIN), (120, "1"), (122, "UTO000000000000"), (152, "UTO"), (158, "测试样"),
                   (188, "20200101"), (204, "长期"), (220, "19900131"), (248, "I")],
                  {**DECODED, "sex": "male", "number": "UTO000000000000", "latin_name": LATIN,
                   "country": "UTO"}),
    "foreigner2023": ([*PERSON, (52, LATIN[:35]), (220, LATIN[35:]), (242, "UTO"), (248, "Y")],
                      {**DECODED, "latin_name": LATIN, "country": "UTO"}),
}


@pytest.mark.parametrize("kind", RECORDS)
def test_id_card(rig, kind):
    fields, decoded = RECORDS[kind]
    station = GA467.start(rig, "put idcard", f"poke idcard 0 {record(*fields)}")
    assert ask("id-card") == {"reader": station.reader.name, "uid": uid(station.sim, "idcard"),
                              "kind": kind, **decoded}
    assert "name: 测试样\n" in run("id-card", env={"LC_ALL": "C"}).stdout


@pytest.mark.parametrize("kind", RECORDS)
def test_id_card_agrees_with_the_simulator(rig, kind):
    GA467.start(rig, f"put idcard type={kind}")
    result = ask("id-card")
    assert result["kind"] == kind and result["sex"] in ("male", "female")
    assert result["birth"].count("-") == 2 and all(result.values())


def test_hostile_id_text_stays_text(rig):
    address = '\x1b[2J\nsex: x\x9b"\\\u202e\x00%n\x7f\U00020000'
    GA467.start(rig, "put idcard", f"poke idcard 0 {record((0, 'a' + chr(0xD800) + 'b'))}",
                f"poke idcard 52 {address.encode('utf-16-le').hex()}")
    result = ask("id-card")
    assert (result["name"], result["address"]) == ("a\ufffdb", address)
    for words in [], ["--json"]:
        lines = run("id-card", *words).stdout.split("\n")
        assert all(line.isprintable() and not line.startswith("sex: x") for line in lines)


@pytest.mark.parametrize("module", [GA467, BULK], ids=str)
def test_photo_and_fingerprints(rig, tmp_path, module):
    sim = module.start(rig, "put idcard fingerprints=yes").sim
    photo, prints = tmp_path / "photo", tmp_path / "prints"
    run("id-card", "--photo", photo, "--fingerprints", prints)
    assert photo.read_bytes() + prints.read_bytes() == memory(sim, "idcard")[256:]
    assert {path.stat().st_mode & 0o777 for path in (photo, prints)} == {0o600}


@pytest.mark.parametrize("scene, code, cause", [
    (["put idcard"], INCOMPLETE, "no fingerprints"),
    (["put idcard", "set samv off"], UNSUPPORTED, "SAMV"),
    (["put idcard error=41"], FAILED, "could not read"),
    (["put idcard", "poke idcard 248 5A00"], UNSUPPORTED, "unknown kind"),
])
def test_id_card_failures(rig, tmp_path, scene, code, cause):
    GA467.start(rig, *scene)
    assert cause in ask("id-card", "--fingerprints", tmp_path / "prints", code=code)["message"]
    assert os.listdir(tmp_path) == []
