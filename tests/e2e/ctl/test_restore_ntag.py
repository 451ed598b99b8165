"""restore of Ultralights and NTAGs, whose locks and passwords forgive nothing."""

import pytest

from harness import GA467, JCP04, JCP05
from harness.cards import ULTRALIGHT_AES_VERSION

from . import card_files as files
from .card_files import memory, ntag, save
from .test_restore import put_back, reasons, restore
from .tool import BAD_INPUT, FAILED, INCOMPLETE, NO_CARD, UNSUPPORTED, ask

READS_TOO, SEALED, ONE_TRY = 0x80, 0x40, 0x01
PASSWORD_TRIES = "4A"
OLD = "password=01020304 auth0=4"


def parts(result):
    return [(change["part"], change["block"]) for change in result["changes"]
            if change["part"] != "data" and change["state"] == "written"]


@pytest.mark.parametrize("module, card, end", [
    (JCP04, "ultralight", 16), (JCP05, "ultralight-c", 40), (GA467, "ntag203", 40),
    (JCP04, "ultralight-ev1-48", 16), (JCP05, "ntag212", 36), (JCP04, "ntag213", 40),
    (JCP05, "ntag216", 226)], ids=str)
def test_a_dump_goes_back(rig, tmp_path, module, card, end):
    sim = module.start(rig, f"put {card}", f"poke {card} {end * 4 - 8} C0FFEE").sim
    before = memory(sim, card)
    # These modules cannot tell a small chip from an Ultralight C that hides its end.
    needs_size = module != JCP05 and len(before) < 176
    ask("dump", tmp_path / "dump", *["--blocks", len(before) // 4] * needs_size)
    sim(f"poke {card} 16 AA")
    sim(f"poke {card} {end * 4 - 8} {'BB' * 8}")
    result = ask("restore", tmp_path / "dump", "--yes")
    assert result["written_blocks"] == [4, end - 2, end - 1] and "notes" not in result
    assert memory(sim, card) == before


@pytest.mark.parametrize("access, last", [(READS_TOO, [42, 41]), (READS_TOO | SEALED, [41, 42])])
def test_the_password_is_switched_on_last(rig, tmp_path, access, last):
    sim = JCP05.start(rig, "put ntag213").sim
    wanted = ntag(45, locks="F8FF", auth0=4, access=access)
    wanted[15] = wanted[160] = 0x0F
    blank = memory(sim, "ntag213")
    restore(tmp_path, wanted, "--data-only")
    assert memory(sim, "ntag213") == blank[:16] + wanted[16:160] + blank[160:]
    result = restore(tmp_path, wanted, "--trailers")
    assert parts(result) == [("one-time", 3), ("lock", 2), ("lock", 40), ("password", 43),
                             ("pack", 44), *(("configuration", page) for page in last)]
    assert memory(sim, "ntag213") == blank[:10] + wanted[10:] and "11223344" not in str(result)


def test_a_password_that_is_not_known_is_not_switched_on(rig, tmp_path):
    wanted = ntag(auth0=4, password="000000000000")
    sim = JCP05.start(rig, f"put file path={save(tmp_path, ntag(), 'start')}").sim
    for content in [wanted, wanted[:532], wanted + bytes(32), files.pm3_header(wanted) + wanted,
                    files.flipper_ntag215(wanted)]:
        why = reasons(restore(tmp_path, content, "--trailers", code=INCOMPLETE))
        assert sorted(why) == [131, 133, 134] and "not known" in why[131]
    assert sim.info("file", "writes") == 0


def test_pages_that_a_dump_could_not_read_are_left(rig, tmp_path):
    station = JCP05.start(rig, "put ntag215 password=01020304 auth0=20 protect=read",
                          "poke ntag215 76 C0FFEE", f"card file path={save(tmp_path, ntag())}")
    for name in "raw", "eml", "json", "nfc":
        ask("dump", tmp_path / name, "--format", name, code=INCOMPLETE)
    station.swap("file")
    for name in "raw", "eml", "json", "nfc":
        result = ask("restore", tmp_path / name, "--yes", "--trailers", code=INCOMPLETE)
        assert result["skipped_blocks"] == list(range(20, 135))
    assert memory(station.sim, "file")[80:] == ntag()[80:]


def test_locks_wait_for_the_data(rig, tmp_path):
    sim = JCP05.start(rig, "put ntag213", "poke ntag213 10 20", "poke ntag213 160 02").sim
    before = memory(sim, "ntag213")
    why = reasons(restore(tmp_path, ntag(45, locks="F0FF"), "--trailers", code=INCOMPLETE))
    assert [page for page in why if "locked" in why[page]] == [5, 18, 19] and "waits" in why[2]
    after = memory(sim, "ntag213")
    assert (after[:16], after[160:]) == (before[:16], before[160:])


def test_one_time_bits_and_counters_are_not_mixed(rig, tmp_path):
    sim = JCP05.start(rig, "put ultralight-c", "poke ultralight-c 12 01").sim
    wanted = bytearray(memory(sim, "ultralight-c"))
    wanted[12], wanted[164], wanted[168] = 0x02, 0x01, 0x10
    why = reasons(restore(tmp_path, wanted[:176], "--trailers", code=INCOMPLETE))
    assert "never be cleared" in why[3] and "counter" in why[41] and "Ultralight C" in why[42]
    assert sim.info("ultralight-c", "writes") == 0


def test_a_write_that_fails_holds_back_the_rest(rig, tmp_path):
    """The first lock bit freezes that of page 3, and the tag acknowledges the write regardless."""
    sim = JCP05.start(rig, "put ntag213", "poke ntag213 10 01").sim
    result = restore(tmp_path, ntag(45, locks="0900", auth0=4), "--trailers", code=FAILED)
    assert reasons(result)[2] == "it reads back differently" and result["remaining_blocks"] == [2]
    assert result["skipped_blocks"] == [41, 43, 44] and memory(sim, "ntag213")[167] == 0xFF


def test_no_password_is_sent_on_the_off_chance(rig, tmp_path):
    sim = JCP05.start(rig, f"put ntag213 {OLD}", f"poke ntag213 168 {ONE_TRY:02X}").sim
    wanted = ntag(45, auth0=4)
    assert "--password" in reasons(restore(tmp_path, wanted, "--trailers", code=INCOMPLETE))[4]
    assert sim.count(PASSWORD_TRIES) == 0
    restore(tmp_path, wanted, "--password", "01020304")
    assert memory(sim, "ntag213")[16:160] == wanted[16:160]


@pytest.mark.parametrize("skip", range(5))
def test_a_second_run_finishes_a_change_of_password(rig, tmp_path, skip):
    wanted = ntag(45, auth0=8, access=READS_TOO | 2)
    start = ntag(45, auth0=4, access=READS_TOO | ONE_TRY, password="010203040000")
    station = JCP05.start(rig, f"put file uid=04000000000001 path={save(tmp_path, start, 'start')}",
                          f"fault tear-after cmd=42 skip={skip}")
    restore(tmp_path, wanted, "--trailers", "--password", "01020304", code=NO_CARD)
    put_back(station, "file")
    again = ["--trailers", "--password", "01020304"]
    if skip == 4:  # that was the last write, and nothing shows which password the tag has now
        assert "--try-password" in restore(tmp_path, wanted, *again, code=BAD_INPUT)["message"]
        again += ["--try-password", "file"]
    assert restore(tmp_path, wanted, *again)["complete"]
    assert memory(station.sim, "file") == wanted
    assert station.sim.info("file", "wrong_passwords") == 0


@pytest.mark.parametrize("access", [ONE_TRY, ONE_TRY | READS_TOO])
def test_a_tag_that_looks_restored_gets_only_the_password_that_is_named(rig, tmp_path, access):
    wanted = ntag(45, auth0=4, access=access)
    start = ntag(45, auth0=4, access=access, password="111111110000")
    sim = JCP05.start(rig, f"put file path={save(tmp_path, start, 'start')}").sim
    # The file is of this very tag, but its password is not the tag's.
    assert "--try-password file" in reasons(restore(tmp_path, wanted, "--trailers",
                                                    code=INCOMPLETE))[43]
    words = "--trailers", "--password", "11111111"
    restore(tmp_path, wanted, *words, code=BAD_INPUT)
    assert sim.count(PASSWORD_TRIES) == 0
    restore(tmp_path, wanted, *words, "--try-password", "given")
    restore(tmp_path, wanted, *words, code=BAD_INPUT)
    # A till writes to the tag between two runs.
    sim.poke("file", 20, "30 34 41 31")
    restore(tmp_path, wanted, *words, code=BAD_INPUT)
    restore(tmp_path, wanted, *words, "--try-password=FILE")
    assert restore(tmp_path, wanted, *words, "--try-password=FILE")["changes"] == []
    assert memory(sim, "file") == wanted and sim.info("file", "wrong_passwords") == 0


@pytest.mark.parametrize("fault", ["lost", "answer-lost", "miss"])
def test_a_password_write_in_doubt_costs_no_attempt(rig, tmp_path, fault):
    wanted = ntag(45, auth0=8, access=ONE_TRY)
    start = ntag(45, auth0=4, access=ONE_TRY, password="010203040000")
    sim = JCP05.start(rig, f"put file path={save(tmp_path, start, 'start')}",
                      f"fault {fault} cmd=42 skip=1").sim
    restore(tmp_path, wanted, "--trailers", "--password", "01020304", code=FAILED)
    restore(tmp_path, wanted, "--trailers", "--password", "01020304")
    assert memory(sim, "file") == wanted and sim.info("file", "wrong_passwords") == 0


def test_a_password_is_not_changed_where_a_second_run_could_not_tell(rig, tmp_path):
    start = ntag(45, auth0=4, access=ONE_TRY | SEALED, password="010203040000")
    sim = JCP05.start(rig, f"put file path={save(tmp_path, start, 'start')}").sim
    result = restore(tmp_path, ntag(45, auth0=8), "--trailers", "--password", "01020304",
                     code=INCOMPLETE)
    assert "counts wrong passwords" in reasons(result)[43] and memory(sim, "file") == start


def test_stale_check_bytes_do_not_matter(rig, tmp_path):
    sim = JCP05.start(rig, "put ntag215", f"poke ntag215 16 {ntag()[16:520].hex()}").sim
    identity = memory(sim, "ntag215")[:12]
    wanted = ntag()
    wanted[1] ^= 0x55
    wanted[5] ^= 0x55
    for content in [wanted, wanted[:532], wanted + bytes(32), files.pm3_header(wanted) + wanted,
                    files.eml(wanted, 4)]:
        sim("poke ntag215 16 00")
        restore(tmp_path, content)
        after = memory(sim, "ntag215")
        assert (after[:12], after[16:520]) == (identity, wanted[16:520])


def test_a_module_that_cannot_send_a_password(rig, tmp_path):
    sim = JCP04.start(rig, f"put file path={save(tmp_path, ntag(45, password='FF' * 6), 'a')}").sim
    result = restore(tmp_path, ntag(45, auth0=4, access=READS_TOO), "--trailers", code=INCOMPLETE)
    assert result["skipped_blocks"] == [41, 42]
    assert "acknowledgement" in restore(tmp_path, ntag(45, auth0=4), "--trailers")["notes"][0]
    assert memory(sim, "file") == ntag(45, auth0=4)


def test_the_size_of_a_tag_is_never_guessed(rig, tmp_path):
    station = JCP04.start(rig, "put ntag213 name=it", "poke it 14 3E")
    restore(tmp_path, ntag(135), code=BAD_INPUT)
    station.swap("ntag215 name=it auth0=30 protect=read")
    restore(tmp_path, ntag(135), code=UNSUPPORTED)
    JCP05.start(rig, f"put ntag215 version={ULTRALIGHT_AES_VERSION}")
    assert "not known" in restore(tmp_path, ntag(135), code=UNSUPPORTED)["message"]


def test_the_advice_after_a_torn_run_does_not_lock_the_tag(rig, tmp_path):
    wanted = ntag(45, auth0=4, access=READS_TOO | ONE_TRY)
    start = ntag(45, auth0=4, access=READS_TOO | ONE_TRY, password="111111110000")
    station = JCP05.start(rig, f"put file path={save(tmp_path, start, 'start')}",
                          "fault tear-after cmd=42 skip=3")
    words = "--trailers", "--password", "11111111", "--try-password"
    message = restore(tmp_path, wanted, *words, "given", code=NO_CARD)["message"]
    assert "again with --try-password file in place of --try-password given" in message
    put_back(station, "file")
    assert restore(tmp_path, wanted, *words, "file")["complete"]
    assert station.sim.info("file", "wrong_passwords") == 0
