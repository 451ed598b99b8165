"""A dump is whole, or says that it is not."""

import json

import pytest

from harness import GA467, JCP04, JCP05

from .card_files import FACTORY, classic, mct, memory, pattern, save
from .tool import BAD_INPUT, DONE, INCOMPLETE, ask

NDEF_CONTAINER = "E1101200"


def put_tag(rig, spec, blocks, module=JCP05):
    return module.start(rig, f"put {spec} name=it", f"poke it 0 {pattern(blocks * 4).hex()}")


@pytest.mark.parametrize("options, unread", [
    ("info-flags=0B protected-from=10 protected-to=19", range(10, 20)),
    ("info=no protected-from=30", range(30, 40))])
def test_a_tag_without_a_size_is_read_past_its_protected_blocks(rig, tmp_path, options, unread):
    put_tag(rig, f"iso15693 blocks=40 {options}", 40)
    result = ask("dump", tmp_path / "dump", code=INCOMPLETE)
    assert (result["size"], result["size_known"]) == (160, False)
    assert result["unread_blocks"] == list(unread)
    expected = pattern(160)
    expected[unread.start * 4:unread.stop * 4] = bytes(len(unread) * 4)
    assert (tmp_path / "dump").read_bytes().startswith(expected)


def test_a_size_that_the_tag_does_not_tell_can_be_stated(rig, tmp_path):
    sim = put_tag(rig, "iso15693 blocks=250 info-flags=0B", 250).sim
    assert "--blocks" in ask("dump", tmp_path / "1", "--format=json", code=INCOMPLETE)["message"]
    sim("poke it 0 00")
    result = ask("restore", tmp_path / "1", "--yes", code=INCOMPLETE)
    assert result["written_blocks"] == [0] and not result["complete"]
    assert ask("restore", tmp_path / "1", "--yes", "--blocks", 250)["complete"]

    assert ask("dump", tmp_path / "2", "--blocks", 250)["complete"]
    assert (tmp_path / "2").read_bytes() == memory(sim, "it")
    assert ask("dump", tmp_path / "3", "--blocks", 252, code=INCOMPLETE)["unread_blocks"] == [
        250, 251]
    assert "shows 250" in ask("dump", tmp_path / "4", "--blocks", 20, code=BAD_INPUT)["message"]
    assert "1 to 256" in ask("dump", tmp_path / "4", "--blocks", 257, code=BAD_INPUT)["message"]
    assert not (tmp_path / "4").exists()


@pytest.mark.parametrize("spec, cause", [
    ("st25dv64k", "more than 256 blocks"), ("st25dv64k info-flags=0F", "more than 256 blocks"),
    ("ntag-i2c-2k", "more sectors")])
def test_a_tag_that_goes_on_past_the_modules_reach(rig, tmp_path, spec, cause):
    sim = JCP05.start(rig, f"put {spec} name=it", "poke it 1020 C0FFEE").sim
    for words in [], ["--blocks", 256]:
        result = ask("dump", tmp_path / "dump", "--force", *words, code=INCOMPLETE)
        assert cause in result["message"] and not result["complete"]
        assert (tmp_path / "dump").read_bytes().startswith(memory(sim, "it") + b"\n# jmyctl")
    if "st25" in spec:
        assert "lack the end" in ask("restore", tmp_path / "dump", "--yes",
                                     code=INCOMPLETE)["message"]


@pytest.mark.parametrize("options, unknown", [
    ("security=no", ["locks"]), ("info=no", ["afi", "dsfid"])])
def test_settings_that_could_not_be_read(rig, tmp_path, options, unknown):
    station = put_tag(rig, f"icode {options}", 28, GA467)
    for name in "raw", "eml", "json", "nfc":
        result = ask("dump", tmp_path / name, "--format", name, "--blocks", 28, code=INCOMPLETE)
        assert result["unknown_settings"] == unknown and unknown[0] in result["message"]
    station.swap("icode afi=07")
    for name in "raw", "eml", "json", "nfc":
        result = ask("restore", tmp_path / name, "--yes", "--trailers", code=INCOMPLETE)
        assert [change["part"] for change in result["changes"] if change["state"] == "skipped"] == [
            part.rstrip("s") for part in unknown]
        assert ask("restore", tmp_path / name, "--yes")["complete"]


def test_settings_that_a_tag_does_not_have_are_not_missing(rig, tmp_path):
    put_tag(rig, "icode info-flags=0C", 28)
    assert ask("dump", tmp_path / "dump", "--format=json")["unknown_settings"] == []


def test_every_format_keeps_the_settings(rig, tmp_path):
    station = put_tag(rig, "icode afi=07 dsfid=2B", 28)
    assert station.reader.connect()("FF 30 00 02 05 01 00 00 00 01") == "90 00"
    for name in "raw", "eml", "json", "nfc":
        ask("dump", tmp_path / name, "--format", name)
    for name in "raw", "eml", "json", "nfc":
        card = station.swap("icode name=copy afi=00")
        ask("restore", tmp_path / name, "--yes", "--trailers")
        assert (card("FF 30 02 00 00"), card("FF 30 03 00 00")) == ("07 90 00", "2B 90 00")
        assert card("FF 30 00 03 05 01 00 00 00 00 03") == "00 01 00 90 00"
    station.sim(f"card file kind=iso15693 path={tmp_path / 'raw'}")
    assert station.swap("file")("FF 30 02 00 00") == "07 90 00"


@pytest.mark.parametrize("module", [JCP04, GA467], ids=str)
@pytest.mark.parametrize("card, pages", [("ultralight", 16), ("ntag203", 42)])
def test_a_module_that_cannot_tell_a_small_chip_from_a_protected_one(rig, tmp_path, module, card,
                                                                     pages):
    station = module.start(rig, f"put ultralight-c name=c auth0={pages} protect=read")
    result = ask("dump", tmp_path / "c", code=INCOMPLETE)
    assert not result["size_known"] and b"# jmyctl size: uncertain" in (tmp_path / "c").read_bytes()
    result = ask("dump", tmp_path / "stated", "--blocks", 44, code=INCOMPLETE)
    assert result["size_known"] and result["unread_blocks"] == list(range(pages, 44))
    station.swap(card)
    assert "lack the end" in ask("restore", tmp_path / "c", "--yes", code=INCOMPLETE)["message"]
    assert "--blocks" in ask("dump", tmp_path / "plain", code=INCOMPLETE)["message"]
    assert ask("dump", tmp_path / "plain", "--force", "--blocks", pages)["size_known"]
    assert (tmp_path / "plain").read_bytes() == memory(station.sim, card)


@pytest.mark.parametrize("first, container", [
    (4, NDEF_CONTAINER), (16, "00"), (20, "00"), (41, NDEF_CONTAINER), (42, "00")])
def test_a_protected_ultralight_c_is_saved_as_one(rig, tmp_path, first, container):
    station = JCP05.start(rig, f"put ultralight-c name=it auth0={first} protect=read",
                          f"poke it 12 {container}")
    result = ask("dump", tmp_path / "dump", "--format=nfc", code=INCOMPLETE)
    assert result["unread_blocks"] == list(range(first, 44)) and "Ultralight C" in result["message"]
    text = (tmp_path / "dump").read_text()
    assert "type: Mifare Ultralight C\n" in text and f"version:{' 00' * 8}\n" in text
    station.sim(f"card file path={tmp_path / 'dump'}")
    assert station.sim.fields("info file")["kind"] == "ultralight-c"


@pytest.mark.parametrize("first, container", [(30, NDEF_CONTAINER), (20, "00"), (41, "00")])
def test_a_chip_that_is_only_guessed_gets_no_name(rig, tmp_path, first, container):
    station = JCP04.start(rig, f"put ultralight-c name=it auth0={first} protect=read",
                          f"poke it 12 {container}", f"poke it 16 {pattern(144).hex()}")
    for name in "nfc", "json":
        assert not ask("dump", tmp_path / name, "--format", name, code=INCOMPLETE)["size_known"]
    text = (tmp_path / "nfc").read_text()
    assert "type: Mifare Ultralight\n" in text and f"version:{' 00' * 8}\n" in text
    assert "Version" not in json.loads((tmp_path / "json").read_text())["Card"]
    if first < 40:
        station.swap("ultralight-c name=copy")
        result = ask("restore", tmp_path / "nfc", "--yes", code=INCOMPLETE)
        assert result["written_blocks"] == list(range(4, first))


@pytest.mark.parametrize("first", [41, 42, 44])
def test_an_ntag213_that_hides_its_end_is_no_smaller_chip(rig, tmp_path, first):
    JCP04.start(rig, f"put ntag213 auth0={first} protect=read")
    result = ask("dump", tmp_path / "dump", code=INCOMPLETE)
    assert result["unread_blocks"] == list(range(first, 45))


@pytest.mark.parametrize("card, cause", [("ntag213", "--password"), ("ultralight-c", "key")])
def test_a_secret_that_protects_writes_is_missing(rig, tmp_path, card, cause):
    JCP05.start(rig, f"put {card} auth0=4 protect=write")
    result = ask("dump", tmp_path / "dump", code=INCOMPLETE)
    assert result["unread_blocks"] == [] and cause in result["message"]


def test_a_plus_2k_whose_upper_keys_are_deep_in_a_list(rig, tmp_path):
    key = "C0FFEE000001"
    sim = JCP05.start(rig, "put plus2k", *(f"poke plus2k {sector * 64 + 48} {key}"
                                           for sector in (18, 31))).sim
    keys = save(tmp_path, "\n".join(["FF" * 6, *(f"{number:012X}" for number in range(9)), key]))
    assert "--blocks 128" in ask("dump", tmp_path / "half", "--keys", keys)["notes"][0]
    ask("dump", tmp_path / "whole", "--keys", keys, "--blocks", 128)
    assert (tmp_path / "whole").read_bytes() == memory(sim, "plus2k")


@pytest.mark.parametrize("form", ["dump", "gaps", "key.bin", "list"])
def test_a_plus_2k_with_a_key_for_each_sector(rig, tmp_path, form):
    card, keys = classic(2048, FACTORY), [bytes([0xC0, 0, 0, 0, 0, n]) for n in range(32)]
    for sector, key in enumerate(keys):
        card[sector * 64 + 48:sector * 64 + 54] = key
    sim = JCP05.start(rig, f"put file path={save(tmp_path, card, 'start')}").sim
    content = {"dump": card, "gaps": mct(card, without=[18, 31]),
               "key.bin": b"".join(keys) + b"\xFF" * 192,
               "list": "\n".join(key.hex() for key in keys)}[form]
    result = ask("dump", tmp_path / "dump", "--keys", save(tmp_path, content),
                 code=INCOMPLETE if form == "gaps" else DONE)
    assert result["size"] == 2048
    if form == "gaps":
        assert result["unread_sectors"] == [18, 31]
    else:
        assert (tmp_path / "dump").read_bytes() == memory(sim, "file")


def test_a_card_whose_sak_says_2k_is_not_saved_as_a_1k(rig, tmp_path):
    JCP05.start(rig, "put plus2k sak=19", *(f"poke plus2k {sector * 64 + 48} C0FFEE000001"
                                            for sector in (18, 31)))
    result = ask("dump", tmp_path / "dump", "--format=nfc", code=INCOMPLETE)
    assert (result["size"], result["unread_sectors"]) == (2048, [18, 31])
    result = ask("restore", tmp_path / "dump", "--dry-run", code=INCOMPLETE)
    assert result["skipped_blocks"] == [72, 73, 74, 124, 125, 126]
