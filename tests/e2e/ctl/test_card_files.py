"""The card files and key files of other tools, in jmysim, dump and --keys."""

import json

import pytest

from harness import GA467, JCP04, JCP05

from . import card_files as files
from .card_files import CLASSIC_UID, KEY_A, KEY_B, TAG_UID, classic, memory, ntag, pattern, save
from .tool import BAD_INPUT, INCOMPLETE, UNSUPPORTED, ask, uid

CLASSIC, NTAG, TAG = bytes(classic()), bytes(ntag()), bytes(pattern(320))
TAG_SENT = bytes.fromhex(files.ISO_UID)[::-1].hex().upper()
CLASSIC_TEXTS = [files.eml(CLASSIC), files.mct(CLASSIC), files.flipper_classic(CLASSIC),
                 files.pm3_json(CLASSIC, UID=CLASSIC_UID, ATQA="0400", SAK="08")]
OLD_HEADER = bytes.fromhex(files.NTAG215_VERSION) + bytes(8) + b"\x5A" * 32


def load(sim, folder, content, options=""):
    sim(f"card file path={save(folder, content)} {options}")
    return sim.fields("info file")["kind"], uid(sim, "file"), memory(sim, "file")


def refusal(sim, folder, content, options=""):
    with pytest.raises(AssertionError, match="jmysim answered") as caught:
        load(sim, folder, content, options)
    return str(caught.value)


def warning(sim, folder, content, kind_and_memory):
    before = len(sim.log)
    assert load(sim, folder, content)[::2] == kind_and_memory
    return sim.log[before:]


def test_jmysim_loads_every_format(rig, tmp_path):
    sim = rig.sim()
    for content in [*CLASSIC_TEXTS, files.flipper_classic(CLASSIC, version=2),
                    files.pm3_json(CLASSIC, "mfcard"), files.eml(classic(1152))]:
        assert load(sim, tmp_path, content) == ("classic1k", CLASSIC_UID, CLASSIC)
    for kind, size in ("mini", 320), ("plus2k", 2048), ("classic4k", 4096):
        for write in bytes, files.eml, files.mct, files.pm3_json:
            assert load(sim, tmp_path, write(classic(size))) == (kind, CLASSIC_UID, classic(size))
    for content in [NTAG + b"\x5A" * 32, files.pm3_header(NTAG) + NTAG, OLD_HEADER + NTAG,
                    files.eml(NTAG, 4), files.eml(files.pm3_header(NTAG) + NTAG, 4),
                    files.pm3_json(NTAG, "mfu", 4, Version=files.NTAG215_VERSION),
                    files.flipper_ntag215(NTAG), files.flipper_ntag215(NTAG, version=2)]:
        assert load(sim, tmp_path, content) == ("ntag215", TAG_UID, NTAG)
    for content in [files.flipper_iso15693(TAG), files.pm3_json(TAG, "15693 v4", 4, uid=TAG_SENT),
                    files.pm3_iso15693_bin(TAG)]:
        assert load(sim, tmp_path, content) == ("icode", TAG_SENT, TAG)
    for content in [files.eml(TAG, 4), json.dumps({"FileType": "15693", "raw": TAG.hex()})]:
        assert load(sim, tmp_path, content)[::2] == ("iso15693", TAG)


def test_what_a_file_does_not_know_is_as_delivered(rig, tmp_path):
    sim = rig.sim()
    blank = CLASSIC[:64] + bytes(48) + bytes.fromhex(files.FACTORY) + CLASSIC[128:]
    holed = [*CLASSIC[:64], *[None] * 64, *CLASSIC[128:]]
    dead = files.mct(CLASSIC, without=[1]) + "\n+Sector: 1\n*No keys found or dead sector"
    for content in files.mct(holed), files.mct(CLASSIC, [1]), dead, files.flipper_classic(holed):
        assert load(sim, tmp_path, content)[2] == blank
    assert load(sim, tmp_path, files.mct(CLASSIC, range(5, 16)))[0] == "classic1k"
    assert load(sim, tmp_path, NTAG[:532])[::2] == ("ntag215", NTAG[:532] + b"\xFF" * 4 + bytes(4))
    assert load(sim, tmp_path, files.pm3_header(NTAG[:64]) + NTAG[:64])[0] == "ntag215"


def test_files_as_people_save_them(rig, tmp_path):
    sim = rig.sim()
    for text in CLASSIC_TEXTS:
        for content in [text.encode("utf-8-sig"), text.encode("utf-16"),
                        f"\uFEFF{text}".encode("utf-16-be"),
                        text.replace("\n", "\r\n"), text.replace("\n", "\r"), text.lower(),
                        "\n\n" + text.replace("\n", " \t\n\n  ") + "\n\x1A",
                        text.replace(" ", "\u00A0")]:
            assert load(sim, tmp_path, content) == ("classic1k", CLASSIC_UID, CLASSIC)
    noted = ("# clé du bureau\n" + files.eml(CLASSIC)).encode("cp1252")
    assert load(sim, tmp_path, noted)[2] == CLASSIC


def test_a_small_tag_whose_bytes_could_be_text_is_a_raw_dump(rig, tmp_path):
    sim = rig.sim()
    for content in b"12345678\n".ljust(112, b"\xFF"), "图书\n馆".encode("gbk").ljust(112):
        assert load(sim, tmp_path, content)[::2] == ("icode", content)


def test_size_and_content_that_disagree(rig, tmp_path):
    sim = rig.sim()
    for filler in b"\x00", b"\xFF":
        padded = CLASSIC.ljust(4096, filler)
        assert "kind=classic1k" in warning(sim, tmp_path, padded, ("classic1k", CLASSIC))
        assert load(sim, tmp_path, padded, "kind=classic1k")[2] == CLASSIC
        assert load(sim, tmp_path, padded, "kind=classic4k")[2] == padded
    for content, kind in [(bytes.fromhex(KEY_A) * 32, "ultralight-c"), (TAG, "mini"),
                          (bytes(320), "mini"), (pattern(1024), "classic1k"),
                          (pattern(64), "ultralight")]:
        assert f"size of kind {kind}, but not its content" in warning(
            sim, tmp_path, content, (kind, content))
        log = sim.log
        for stated in kind, "iso15693":
            assert load(sim, tmp_path, content, f"kind={stated}")[::2] == (stated, content)
        assert sim.log == log
    half_read = classic(4096)[:1024].ljust(4096, b"\0")
    assert load(sim, tmp_path, half_read)[0] == "classic4k"
    assert "dump of a Classic" in refusal(sim, tmp_path, files.eml(CLASSIC), "kind=ntag215")
    assert "has 1024 bytes" in refusal(sim, tmp_path, files.eml(CLASSIC), "kind=mini")


EML, MCT, NFC, JSON = CLASSIC_TEXTS
BAD_FILES = [
    ("# jmyctl unknown bytes: 1000-1024\n" + EML, "line 1: \"unknown bytes\" takes numbers"),
    (JSON.replace("{", '{"jmyctl": {"unknown bytes": [5]},', 1), "must be text"),
    (files.pm3_iso15693_bin(TAG, block_size=8), "blocks of 8 bytes"),
    (files.pm3_iso15693_bin(b""), "has 0 blocks"),
    (EML[:-33], "the file has 63"),
    (EML[1:], "line 1: block 0 is not 16 bytes"),
    (EML.replace(KEY_A, KEY_A[:-1] + "O", 1), "line 4: block 3 is not 16 bytes"),
    ("\n".join([EML] * 5), "at most 256 blocks"),
    (MCT[:-33], "sector 15 ends after 3 of its 4 blocks"),
    (MCT + "\n" + MCT, "block 0 is given twice"),
    (MCT.replace(": 15", ": 40"), "from 0 to 39"),
    (NFC[:NFC.index("Block 60")], "64 blocks, but has 60"),
    (NFC + "\0", "a NUL byte"),
    (NFC + NFC, "a second card"),
    (NFC.replace("Version: 4", "Version: 5"), "line 2: only versions 2 to 4"),
    (NFC.replace("Mifare Classic\n", "Mifare DESFire\n"), "Mifare DESFire is no Classic"),
    (NFC.replace("NFC device", "SubGhz Key File"), "holds no card"),
    (files.flipper_iso15693(TAG).replace("Size: 04", "Size: 08"), "only blocks of 4 bytes"),
    (JSON[:-40], "not valid JSON"),
    (JSON + JSON, "more after its end"),
    (JSON.replace("mfc v2", "iclass"), '"iclass"'),
    (JSON.replace("mfc v2", "\\u001b[2J"), 'is ""'),
    ("uid,name\n1,door\n", "none of them"),
    (bytes(4097), "larger than any card"),
    ("#" * (2 ** 20 + 1), "longer than"),
]


@pytest.mark.parametrize("content, cause", BAD_FILES, ids=[cause for _, cause in BAD_FILES])
def test_a_bad_file_names_its_cause_and_no_key(tmp_path, content, cause):
    message = ask("restore", save(tmp_path, content), code=BAD_INPUT)["message"]
    assert cause in message and KEY_A[:-1] not in message


def test_key_files_of_other_tools(rig, tmp_path):
    JCP05.start(rig, f"put mini key-a={KEY_A} key-b={KEY_B} access=78778800")
    table = ("[usb] pm3 --> hf mf chk\n[+] found keys:\n"
             "[+] -----+-----+--------------+---+--------------+----\n"
             "[+]  Sec | Blk | key A        |res| key B        |res\n"
             f"[+]  000 | 003 | \x1b[32m{KEY_A}\x1b[0m | D | ------------ | 0 \n"
             f"[+]  001 | 007 | ------------ | 0 | {KEY_B} | 1 \n[+] ( 0:Failed / 1:Success )\n")
    old_table = f"|sec|key A |res|key B |res|\n|000|  {KEY_A.lower()}  | 1 |  {KEY_B}  | 1 |\n"
    own = f"jmysim-card 1\nkind mini\nkey-a {KEY_A}\nkey-b {KEY_B}\n"
    for content in [table, old_table, bytes.fromhex(KEY_A * 16 + KEY_B * 16), own, *CLASSIC_TEXTS]:
        ask("dump", tmp_path / "out", "--force", "--keys", save(tmp_path, content))
    for content, cause in [(NTAG, "no Classic keys"), (bytes(50), "nor a key.bin"),
                           (EML[1:], "line 1: block 0")]:
        assert cause in ask("dump", tmp_path / "other", "--keys", save(tmp_path, content),
                            code=BAD_INPUT)["message"]
    damaged = save(tmp_path, table.replace(KEY_B, KEY_B[1:]))
    result = ask("dump", tmp_path / "other", "--keys", damaged, code=INCOMPLETE)
    assert "4, 6, 7" in result["notes"][0] and result["sectors_without_key_a"] == []


@pytest.mark.parametrize("module, card, formats", [
    (JCP05, "mini uid=04112233445566", "eml json nfc mct"), (GA467, "plus2k", "json nfc"),
    (JCP05, "ntag212 password=01020304 pack=ABCD", "eml json nfc"),
    (JCP04, "ultralight-c", "eml json nfc"), (GA467, "tagit afi=07", "eml json nfc")], ids=str)
def test_a_dump_in_text_is_the_same_card(rig, tmp_path, module, card, formats):
    sim = module.start(rig, f"put {card} name=first", "poke first 16 C0FFEE").sim
    for name in formats.split():
        path = tmp_path / name
        result = ask("dump", path, "--format", name.upper(),
                     *(["--password", "01020304"] if "password" in card else []))
        assert result["format"] == name and path.stat().st_mode & 0o777 == 0o600
        assert load(sim, tmp_path, path.read_text("ascii")) == (
            card.split()[0], uid(sim, "first"), memory(sim, "first"))


def test_a_dump_in_text_keeps_the_uid_and_what_is_unknown(rig, tmp_path):
    JCP05.start(rig, f"put mini uid={CLASSIC_UID}", f"poke mini 48 {files.PERSONAL}",
                f"poke mini 118 78778800{KEY_B}")
    known = [*bytes.fromhex(CLASSIC_UID), *[None] * 60, *bytes(48),
             *bytes.fromhex("FFFFFFFFFFFF78778800"), *[None] * 6,
             *(bytes(48) + bytes.fromhex(files.FACTORY)) * 3]

    def dump(name):
        ask("dump", tmp_path / name, "--format", name, code=INCOMPLETE)
        return (tmp_path / name).read_text()

    filled = [byte or 0 for byte in known]
    filled[54:58] = bytes.fromhex("FF078069")
    assert dump("eml") == f"# jmyctl unknown bytes: 4-63 122-127\n{files.eml(filled)}\n"
    assert dump("mct") == files.mct(known) + "\n"
    assert dump("nfc") == files.flipper_classic(known, sak="09").replace("# an invented card\n", "")
    saved = json.loads(dump("json"))
    assert saved["blocks"] == json.loads(files.pm3_json(filled))["blocks"]
    assert saved["jmyctl"] == {"unknown bytes": ["4-63 122-127"]}


def test_the_extension_chooses_the_format(rig, tmp_path):
    sim = JCP05.start(rig, "put mini").sim
    for name, chosen in [("card.EML", "eml"), ("card.json", "json"), ("card.nfc", "nfc"),
                         ("card.mct", "mct"), ("card.json.bin", "raw"), ("json", "raw")]:
        assert ask("dump", tmp_path / name)["format"] == chosen
        assert ask("restore", tmp_path / name, "--dry-run")["format"] == chosen
    ask("dump", tmp_path / "raw.json", "--format=raw")
    assert (tmp_path / "raw.json").read_bytes() == memory(sim, "mini")


def test_jmysim_saves_keys_for_their_owner_alone(rig, tmp_path):
    sim = rig.sim(commands=["card mini"])
    save(tmp_path, "old", "old").chmod(0o644)
    for path in tmp_path / "new", tmp_path / "old":
        sim(f"save mini {path}")
        assert path.stat().st_mode & 0o777 == 0o600 and path.read_bytes() == memory(sim, "mini")


def test_a_format_that_will_not_do(rig, tmp_path):
    JCP05.start(rig, "put ultralight")
    assert "cannot hold" in ask("dump", tmp_path / "x", "--format=mct", code=UNSUPPORTED)["message"]
    assert "nfc" in ask("dump", tmp_path / "x", "--format=xml", code=BAD_INPUT)["message"]
