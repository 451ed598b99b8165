"""restore of Classics and ISO 15693 tags, and what all cards share."""

import random

import pytest

from harness import GA467, JCP04, JCP05, JMY501G

from . import card_files as files
from .card_files import FACTORY, KEY_A, KEY_B, PERSONAL, classic, memory, ntag, pattern, save
from .tool import BAD_INPUT, DONE, FAILED, INCOMPLETE, NO_CARD, ask, run

MINI = bytes(classic(320))
DATA_BLOCKS = [block for block in range(1, 20) if block % 4 != 3]


def restore(folder, content, *words, code=DONE):
    return ask("restore", save(folder, content), "--yes", *words, code=code)


def reasons(result):
    return {change.get("block"): change["reason"] for change in result["changes"]
            if "reason" in change}


def with_trailer(data, sector, trailer):
    return data[:sector * 64 + 48] + bytes.fromhex(trailer) + data[sector * 64 + 64:]


def put_back(station, card):
    station.reader.wait_empty()
    station.sim(f"put {card}")


def test_data_first_and_trailers_only_if_asked(rig, tmp_path, module):
    station = module.start(rig, "put mini")
    sim, maker = station.sim, memory(station.sim, "mini")[:16]
    result = restore(tmp_path, MINI, "--data-only")
    assert result["written_blocks"] == DATA_BLOCKS and result["file_uid"] == files.CLASSIC_UID
    assert any("--trailers" in note for note in restore(tmp_path, MINI)["notes"])
    assert memory(sim, "mini") == maker + classic(320, FACTORY)[16:]

    sim("poke mini 288 00")
    result = restore(tmp_path, MINI, "--trailers")
    assert [change["block"] for change in result["changes"]] == [18, 3, 7, 11, 15, 19]
    assert KEY_A not in str(result) and KEY_B not in str(result)
    assert memory(sim, "mini") == maker + MINI[16:]
    assert station.reader.connect()("FF 86 00 00 05 01 00 03 61 FE") == "63 00"

    writes = sim.info("mini", "writes")
    assert restore(tmp_path, MINI, "--trailers")["changes"] == []
    assert sim.info("mini", "writes") == writes


@pytest.mark.parametrize("card, size", [("classic4k", 4096), ("plus2k", 2048)])
def test_large_cards(rig, tmp_path, card, size):
    wanted = classic(size)
    sim = JCP05.start(rig, f"card file name=it path={save(tmp_path, wanted, 'start')}", "put it",
                      f"poke it {size - 112} 00", f"poke it {size - 16} {FACTORY}").sim
    assert restore(tmp_path, wanted, "--trailers")["written_blocks"] == [size // 16 - 7,
                                                                         size // 16 - 1]
    assert sim.fields("info it")["kind"] == card and memory(sim, "it") == wanted


def test_a_plus2k_takes_a_1k_file_and_a_mirror_is_no_plus2k(rig, tmp_path):
    half = classic(1024, FACTORY)
    sim = JCP05.start(rig, f"put file path={save(tmp_path, classic(2048, FACTORY), 'start')}").sim
    sim("poke file 16 00")
    assert restore(tmp_path, half)["written_blocks"] == [1]
    sim(f"poke file 1024 {half[:16].hex()}")
    assert "this one has 1024" in restore(tmp_path, classic(2048), code=BAD_INPUT)["message"]


def test_it_shows_and_asks(rig, tmp_path):
    sim = JCP05.start(rig, "put mini").sim
    path = save(tmp_path, with_trailer(MINI, 4, f"{KEY_A}078F0F00{KEY_B}"))
    line = f"planned block=1 part=data from={'00' * 16} to={MINI[16:32].hex().upper()}\n"
    assert line in run("restore", path, "--dry-run", "--yes").stdout
    process = run("restore", path, "--trailers", stdin="n\n", code=FAILED)
    assert line in process.stdout and "19, of which 1 can never be undone" in process.stderr
    assert "--yes" in run("restore", path, "--data-only", code=BAD_INPUT).stderr
    assert "--yes" in ask("restore", path, "--data-only", stdin="y\n", code=BAD_INPUT)["message"]
    assert sim.info("mini", "writes") == 0
    output = run("restore", path, "--data-only", stdin=" Yes\r\n").stdout
    assert output.count(line) == 1 and "written-blocks: 1 2 4 " in output


@pytest.mark.parametrize("name", ["raw", "eml", "json", "nfc", "mct"])
def test_what_a_dump_could_not_read_is_never_written(rig, tmp_path, name):
    """Sector 1 is closed, 2 has a hidden key B, 3 needs it for reading, and 4 is truly blank."""
    station = JCP05.start(rig, "put mini name=old", f"poke old 112 {PERSONAL}",
                          f"poke old 182 78778800{KEY_B}", f"poke old 246 0F00FF00{KEY_B}",
                          f"card file name=new path={save(tmp_path, classic(320, FACTORY))}")
    ask("dump", tmp_path / "dump", "--format", name, code=INCOMPLETE)
    station.swap("new")
    result = ask("restore", tmp_path / "dump", "--yes", "--trailers", code=INCOMPLETE)
    assert result["skipped_blocks"] == [4, 5, 6, 7, 11, 12, 13, 14, 15]
    expected = classic(320, FACTORY)
    for block in 1, 2, 8, 9, 10, 16, 17, 18:
        expected[block * 16:block * 16 + 16] = bytes(16)
    assert memory(station.sim, "new") == expected


def test_a_key_of_zeros_counts_only_where_the_format_can_say_unknown(rig, tmp_path):
    sim = JCP05.start(rig, "put mini").sim
    wanted = with_trailer(bytes(classic(320, FACTORY)), 1, "00" * 6 + FACTORY[12:])
    restore(tmp_path, wanted, "--data-only")
    for write in bytes, files.eml, files.pm3_json:
        result = restore(tmp_path, write(wanted), "--trailers", code=INCOMPLETE)
        assert result["skipped_blocks"] == [7]
    assert restore(tmp_path, files.mct(wanted), "--trailers")["written_blocks"] == [7]
    assert memory(sim, "mini")[16:] == wanted[16:]
    assert restore(tmp_path, wanted, "--trailers")["changes"] == []


def test_what_cannot_or_must_not_be_written_is_listed(rig, tmp_path):
    station = JCP05.start(
        rig, "put mini", f"poke mini 112 {'11' * 6}78778800{'22' * 6}",
        f"poke mini 182 78778800{'22' * 6}", "poke mini 246 8F078700", "poke mini 310 FF0F0000")
    before = memory(station.sim, "mini")
    wanted = with_trailer(MINI, 0, f"{KEY_A}FF078169{KEY_B}")
    wanted = with_trailer(wanted, 3, f"{KEY_A}078F0F00{KEY_B}")
    restore(tmp_path, wanted, "--data-only", code=INCOMPLETE)
    why = reasons(restore(tmp_path, wanted, "--trailers", code=INCOMPLETE))
    assert sorted(why) == [*range(3, 16), 19]
    for block, cause in [(3, "shut the sector"), (4, "no key opens"), (8, "key B"), (11, "key B"),
                         (12, "forbid"), (15, "not restored"), (19, "forbid")]:
        assert cause in why[block]
    after = memory(station.sim, "mini")
    assert (after[48:256], after[304:]) == (before[48:256], before[304:])
    result = restore(tmp_path, wanted, "--data-only", "--key", "22" * 6, code=INCOMPLETE)
    assert result["skipped_blocks"] == [12, 13, 14]


def random_trailer(draw):
    c1, c2, c3 = (draw.randrange(16) for _ in range(3))
    access = f"{15 - c2:X}{15 - c1:X}{c1:X}{15 - c3:X}{c3:X}{c2:X}00"
    return bytes.fromhex(draw.choice([KEY_A, "FF" * 6]) + access + KEY_B)


def test_under_any_access_bits_a_block_is_written_whole_or_left(rig, tmp_path):
    draw = random.Random(1)
    start, wanted = classic(4096), classic(4096)
    for block in files.trailers(4096):
        for data in start, wanted:
            data[block * 16:block * 16 + 16] = random_trailer(draw)
        for other in block - 1, block - draw.choice([2, 3] if block < 128 else range(2, 16)):
            start[other * 16 + 15] ^= 0xFF if other else 0
    sim = GA467.start(rig, f"put file path={save(tmp_path, start, 'start')}").sim
    for flag in "--data-only", "--trailers":
        result = restore(tmp_path, wanted, flag, code=INCOMPLETE)
        assert result["remaining_blocks"] == [] and len(result["written_blocks"]) > 2
        for block in result["written_blocks"]:
            start[block * 16:block * 16 + 16] = wanted[block * 16:block * 16 + 16]
    assert memory(sim, "file") == start


@pytest.mark.parametrize("module, fault, done", [
    (JCP04, "tear-before cmd=2B skip=2", 5), (JCP04, "tear-after cmd=22 skip=2", 16),
    (GA467, "tear-before cmd=22 skip=5", 5), (GA467, "tear-after cmd=22 skip=16", 16)], ids=str)
def test_a_second_run_finishes_the_job(rig, tmp_path, module, fault, done):
    station = module.start(rig, f"put mini key-a={'11' * 6} key-b={'22' * 6} access=78778800",
                           f"fault {fault}")
    words = "--trailers", "--key", "11" * 6, "--key", "22" * 6
    result = restore(tmp_path, MINI, *words, code=NO_CARD)
    assert len(result["written_blocks"]) == done and len(result["remaining_blocks"]) == 19 - done
    assert result["changes"][done]["state"] == "unconfirmed" and "again" in result["message"]
    put_back(station, "mini")
    assert restore(tmp_path, MINI, *words)["complete"]
    assert memory(station.sim, "mini")[16:] == MINI[16:]
    assert station.sim.info("mini", "writes") == 19


@pytest.mark.parametrize("fault", ["lost", "answer-lost"])
@pytest.mark.parametrize("write", ["2B", "22"], ids=["data", "trailer"])
def test_reading_back_settles_a_write_without_an_answer(rig, tmp_path, fault, write):
    sim = JCP05.start(rig, "put mini", f"fault {fault} cmd={write} skip=1").sim
    assert restore(tmp_path, MINI, "--trailers")["complete"]
    assert memory(sim, "mini")[16:] == MINI[16:] and sim.info("mini", "writes") == 19
    assert sim.count(write) == 5


def test_a_block_that_fails_does_not_take_the_rest_of_its_run_along(rig, tmp_path):
    sim = GA467.start(rig, "put mini", "fault refused cmd=22 skip=3").sim
    result = restore(tmp_path, MINI, "--data-only", code=FAILED)
    assert reasons(result) == {5: "the card did not take it"}
    assert result["written_blocks"] == [block for block in DATA_BLOCKS if block != 5]
    assert sim.info("mini", "writes") == len(DATA_BLOCKS) - 1


def test_a_classic_is_written_and_checked_a_sector_at_a_time(rig, tmp_path):
    sim = JCP04.start(rig, "set baud 115200", "put classic1k").sim
    assert len(restore(tmp_path, classic(1024, FACTORY))["written_blocks"]) == 47
    assert sim.count("2B") == 16 and sim.count("21", "22", "2A", "2B") <= 90


def test_another_kind_or_size_is_refused(rig, tmp_path):
    station = GA467.start(rig)
    for card, contents in [
            ("mini", [classic(1024), files.mct(classic(1024)), ntag(), pattern(320)]),
            ("classic4k", [classic(1024)]),
            ("ntag213", [ntag(135), MINI, pattern(180)]),
            ("ultralight-c", [bytes.fromhex(KEY_A) * 32]),
            ("iso15693 blocks=80", [MINI, pattern(112), files.flipper_iso15693(pattern(324))])]:
        station.swap(f"{card} name=it")
        for content in contents:
            assert "nothing was written" in restore(tmp_path, content, code=BAD_INPUT)["message"]
        assert station.sim.info("it", "writes") == 0


def test_files_that_hold_more_or_less_than_the_card(rig, tmp_path):
    wanted = classic(1024, FACTORY)
    sim = JCP05.start(rig, f"put file path={save(tmp_path, wanted, 'start')}").sim
    own = f"jmysim-card 1\nkind classic1k\nblock 5: {wanted[80:96].hex()}\n"
    for content, code in [(wanted.ljust(4096, b"\0"), DONE), (own, INCOMPLETE),
                          (files.mct(wanted, range(2, 16)), INCOMPLETE)]:
        sim("poke file 80 00")
        assert restore(tmp_path, content, code=code)["written_blocks"] == [5]
        assert memory(sim, "file") == wanted


@pytest.mark.parametrize("module", [JMY501G, JCP05, GA467], ids=str)
def test_iso15693(rig, tmp_path, module):
    station = module.start(rig, "put icode")
    card, wanted = station.reader.connect(), list(pattern(112))
    assert card("FF 30 00 02 05 01 00 00 00 05") == "90 00"
    wanted[36:40] = [None] * 4
    content = files.flipper_iso15693(wanted, locked=[2, 9])
    assert restore(tmp_path, content, code=INCOMPLETE)["skipped_blocks"] == [5, 9]
    wanted[20:24] = wanted[36:40] = bytes(4)
    assert memory(station.sim, "icode") == bytes(wanted)
    assert card("FF 30 02 00 00") == "00 90 00"

    result = restore(tmp_path, content, "--trailers", code=INCOMPLETE)
    assert [change["part"] for change in result["changes"] if change["state"] == "written"] == [
        "afi", "dsfid", "lock"]
    assert (card("FF 30 02 00 00"), card("FF 30 03 00 00")) == ("07 90 00", "2B 90 00")
    assert card("FF 30 00 03 05 01 00 00 00 00 0A") == "00 00 01 00 00 01 00 00 00 00 90 00"

    wanted[:4] = bytes(4)
    result = restore(tmp_path, bytes(wanted))
    assert result["written_blocks"] == [0] and "taken for zeros" in result["notes"][0]


def test_the_acr122u_dialect_changes_nothing(rig, tmp_path):
    station = JCP05.start(rig, options="dialect=acr122u")
    for card, wanted, start in ("mini", MINI, 16), ("ntag213", ntag(45, auth0=4, access=0x80), 12):
        station.swap(card)
        assert restore(tmp_path, wanted, "--trailers")["complete"]
        secrets = "--keys", tmp_path / "card", "--password", "11223344"
        ask("dump", tmp_path / card, *(secrets[:2] if card == "mini" else secrets[2:]))
        assert (tmp_path / card).read_bytes()[start:] == wanted[start:]
    result = ask("dump", tmp_path / "other", "--password", "00000001", code=FAILED)
    assert "refused the password" in result["message"]
